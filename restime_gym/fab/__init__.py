"""A wafer fab: routes that come back to the same tool groups, with queue-time limits."""

from restime_gym.fab import model  # noqa: F401  (it registers itself)
