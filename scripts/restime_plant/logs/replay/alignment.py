"""Where a log's moments fall on a line's clock, whose time 0 is the week's first opening."""

from typing import NamedTuple

import numpy as np

from restime_gym.errors import InputError
from restime_gym.support.quantities import DAY, HOUR, WEEK
from restime_gym.timed.hours import openings
from restime_gym.timed.line import TimedLine
from restime_plant.logs.reading import spans
from restime_plant.logs.reading.history import History
from restime_plant.logs.reading.questions import QuestionError, about_hours
from restime_plant.logs.reading.spans import Floats

_MATTERS = 0.1  # the share of the stops, or of the hours, on which log and line may disagree


class Alignment(NamedTuple):
    """The log's `counted` time is laid end to end into the line's `hours`, from `start` of them.

    Both are spans in seconds, `counted` in the plant's local time and `hours` from time 0.
    """

    counted: Floats
    hours: Floats
    start: float

    def on_line(self, stops: Floats) -> Floats:
        """These spans on the line's clock, without those that lie outside the counted time."""
        shown = (self.start + spans.elapsed(self.counted, stops)).round(3)
        return spans.on_clock(self.hours, shown[spans.lengths(shown) > 2e-3]).round(3)


def align(
    line: TimedLine, history: History, failures: Floats, is_told: bool, notes: list[str]
) -> Alignment:
    """`failures` are on the log's clock. `is_told` says that the user gave the log's hours."""
    produced, week = history.open_hours, openings(line.hours)
    first, last, origin = produced.min(), produced.max(), week[0][0]
    zero = first - (first - origin) % WEEK
    # The log may have more hours than the line has in the same weeks.
    weeks = 2 + (last - first) // spans.total(spans.union(week))
    hours = spans.repeated(week, WEEK, zero, zero + weeks * WEEK)
    counted = produced
    if line.hours is not None and history.log.form.date:
        failures = history.local.to_local(failures)
        within = spans.union(np.clip(hours, first, last))
        outside = int((spans.lengths(spans.elapsed(within, failures)) < 1e-3).sum())
        said = f"{outside:,} of the {len(failures):,} failures lie outside the line's hours"
        if outside > max(_MATTERS * len(failures), 1) and not is_told:
            text = (
                f"{said}, {line.hours}. Correct the line's hours, or give --timezone if the log "
                "is in UTC. Or else, in which hours do the log's failures count?"
            )
            raise QuestionError(about_hours(history.log.path, text, line.hours))
        if outside:
            notes.append(f"{said}, and are left out.")
        counted = _worked(hours, within, produced, failures, notes)
    elif len(produced) > 1 or line.hours is not None:
        why = "The line has no hours" if line.hours is None else "The log has no dates"
        notes.append(
            f"{why}, so the log's {spans.total(produced) / HOUR:,.1f} h of production are "
            "replayed end to end, without the time in which the plant stood, and the stops do "
            "not keep their times of day."
        )
    if not len(counted):
        raise InputError(f"{history.log.path} has no production within the line's hours.")
    return Alignment(counted, hours - zero, float(spans.elapsed(hours, counted.min())))


def _worked(
    hours: Floats, within: Floats, produced: Floats, failures: Floats, notes: list[str]
) -> Floats:
    """The line's hours in the log's period, less those in which the log shows no production."""
    if not len(within):
        return within
    # Leaving out whole days keeps the times of day, though the log's hours are known only roughly.
    days = np.array([(t, min(t + DAY, end)) for at, end in hours for t in np.arange(at, end, DAY)])
    days = np.clip(days, within.min(), within.max())
    shown, down = (
        spans.lengths(spans.elapsed(some, days)) for some in (produced, spans.union(failures))
    )
    idle = days[(shown < spans.lengths(days) / 4) & (down == 0)]
    worked = spans.without(within, idle)
    if spans.total(spans.without(worked, produced)) > _MATTERS * spans.total(worked):
        worked = spans.without(within, spans.without(within, produced))
        notes.append(
            f"The log shows production in only {spans.total(worked) / spans.total(within):.0%} "
            "of the line's hours. That part is replayed end to end, so the stops do not keep "
            "their times of day. If the line ran in all of its hours, give them with --hours."
        )
    elif len(idle):
        notes.append(
            f"Days on which the log shows no production are left out: {len(idle):,}. The later "
            "stops move up by as many hours, to other weekdays."
        )
    return worked
