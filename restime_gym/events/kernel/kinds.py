"""What kind of plant this is.

The core is compiled for each kind with these answers as constants, so that a line does not pay for
the features of a fab, nor a fab for those of a line.
"""

from restime_gym.events.kernel.records import Plant


def is_fab(p: Plant) -> bool:
    """Whether its parts are lots, which travel and are ranked. If not, it is a serial line."""
    return bool(p.clock["has_lots"])


def is_real_line(p: Plant) -> bool:
    """Whether it has a calendar, arrivals, a belt, or failures in working time."""
    return bool(p.clock["is_real_line"])
