"""A wafer fab: routes that come back to the same tool groups, with queue-time limits."""

from restime_gym.fab import families, model  # noqa: F401  (they register themselves)
