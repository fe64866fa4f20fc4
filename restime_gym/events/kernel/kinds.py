"""What a plant has.

The core is compiled for each `Kind` without the branches for what that lacks, so that a line does
not pay for the features of a fab, nor a fab for those of a line.
"""

from restime_gym.events.kernel.records import Plant

Kind = tuple[tuple[str, bool], ...]  # the functions here whose answer is known, with that answer


def is_fab(p: Plant) -> bool:
    """Whether its parts are lots, which travel and are ranked. If not, it is a serial line."""
    return bool(p.clock["has_lots"])


def has_calendar(p: Plant) -> bool:
    """Whether it has working hours or pauses."""
    return len(p.calendar) > 0


def has_arrivals(p: Plant) -> bool:
    """Whether it is a line whose raw parts arrive one by one."""
    return not is_fab(p) and len(p.sources) > 0


def has_belts(p: Plant) -> bool:
    """Whether parts ride through one of its machines."""
    return bool(p.clock["has_belts"])


def has_failure_clocks(p: Plant) -> bool:
    """Whether a machine's time to failure may stand still."""
    return has_calendar(p) or bool(p.clock["fails_in_work"])


def growing(p: Plant) -> tuple[str, ...]:
    """The tables that have a record for each part."""
    return ("parts", "links", "lots", "under_way", "scores") if is_fab(p) else ("parts", "links")


def kind_of(p: Plant) -> Kind:
    """One of three: a fab, a plain line, or a line that asks for the other features as it runs."""
    features = (has_calendar, has_arrivals, has_belts, has_failure_clocks)
    lacking = () if any(has(p) for has in features) else features
    return (("is_fab", is_fab(p)), *((has.__name__, False) for has in lacking))
