"""The speed benchmark. Run it on a quiet machine: cd scripts && python -m speed."""
