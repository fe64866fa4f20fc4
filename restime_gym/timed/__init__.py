"""The line in clock time, which runs from event to event."""

from restime_gym.timed import families, model  # noqa: F401  (they register themselves)
