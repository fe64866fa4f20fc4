"""Checks on random lines far from the papers' ranges: cd scripts && python -m sweep [PART]."""
