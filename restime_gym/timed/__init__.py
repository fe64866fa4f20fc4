"""The line in clock time, as a discrete-event simulation."""

from restime_gym.timed import families, model  # noqa: F401  (they register themselves)
