"""`python -m restime_cli`, which is the `restime` command."""

from restime_cli.main import main

if __name__ == "__main__":
    main()
