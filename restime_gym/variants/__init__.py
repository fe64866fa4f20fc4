"""Tasks on the core of `cycles/` that are not one fixed, visible line."""

from restime_gym.variants import drawn, hidden  # noqa: F401  (they register themselves)
