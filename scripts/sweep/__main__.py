"""Run the named checks, or all."""

import importlib
import sys

PARTS = ["coverage", "analysis", "controllers", "gate", "search", "ceiling", "forecast", "triage"]
PARTS += ["levels"]


def main(parts: list[str]) -> None:
    if set(parts) - set(PARTS):
        sys.exit(f"Choose from: {', '.join(PARTS)}.")
    for part in parts or PARTS:
        importlib.import_module(f"sweep.{part}").main()


if __name__ == "__main__":
    main(sys.argv[1:])
