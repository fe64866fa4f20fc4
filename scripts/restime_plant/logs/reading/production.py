"""The time in which a log's line was in production."""

import re

import numpy as np

from restime_gym.errors import InputError
from restime_gym.support.quantities import DAY, HOUR, WEEK
from restime_gym.timed.hours import SOME_DAYS, plain_times, weekly_spans
from restime_plant.logs.reading import hours as calendar
from restime_plant.logs.reading import spans, zones
from restime_plant.logs.reading.log import Log
from restime_plant.logs.reading.questions import QuestionError, about_hours
from restime_plant.logs.reading.spans import Floats
from restime_plant.logs.reading.states import Reading
from restime_plant.logs.reading.words import FAILURE, RUNNING

A_NIGHT = 4 * HOUR  # at least; a shorter planned stop of all machines is a pause


def production_time(
    log: Log,
    reading: Reading,
    hours: str | None,
    timezone: str | None,
    local: zones.LocalTime,
    notes: list[str],
) -> Floats:
    """From `hours`, or else the workbook's list, or else from when the rows begin."""
    if not log.has_clock:
        return _whole_days(log, hours, notes)
    times = local.to_local(log.times[log.lengths > 0])
    if hours is not None:
        if not log.form.date and re.search(SOME_DAYS, plain_times(hours)):
            raise InputError(f"{log.path} has no dates; give --hours without days, such as 6-22.")
        running = spans.repeated(weekly_spans(hours), WEEK, times.min(), times.max())
        said = f"Production ran {hours}, from the log's first row to its last."
        if timezone is None and (log.offsets == 0).all():  # UTC says nothing of local time
            _ask_for_zone(log, reading, hours, running)
            said += " The hours are read in UTC, like the log."
    elif log.hours is not None:
        running, said = calendar.listed(log.hours, times)
    else:
        running, said = _inferred(log, reading, times)
    notes.append(said)
    return spans.union(local.to_log(running))


def day_of(log: Log, hours: str | None) -> Floats:
    """Each row's day, in a log with no clock times. A night shift counts for its first date."""
    begins = (spans.union(weekly_spans(hours))[:, 0] % DAY).min() if hours else 0
    return np.asarray(log.times[:, :1] + begins + np.array([0, DAY]))


def _whole_days(log: Log, hours: str | None, notes: list[str]) -> Floats:
    days = day_of(log, hours)
    if hours is not None:
        running = spans.repeated(weekly_spans(hours), WEEK, days.min(), days.max())
    elif log.hours is not None:
        running = spans.union(log.hours)
    else:
        weekdays = np.unique(days[:, 0] % WEEK // DAY)
        example = "Mon-Fri 6-22" if weekdays.max() < 5 else "24/7"
        text = (
            "The log has dates but no clock times, so it cannot show when the line ran, which "
            "decides MTBF. What are its production hours?"
        )
        raise QuestionError(about_hours(log.path, text, example))
    notes.append(
        f"The log has no clock times. Production ran {hours or 'as the workbook lists'} on every "
        "day from its first date to its last, and no two stops of a machine overlap."
    )
    return running


def _ask_for_zone(log: Log, reading: Reading, hours: str, running: Floats) -> None:
    """Stops outside the hours suggest that the hours are not in UTC."""
    starts = log.times[reading.kinds == FAILURE, :1] + np.array([0, 1])
    if (np.diff(spans.elapsed(running, starts)) == 0).mean() > 0.02:
        text = f"The times are in UTC. In which zone are the hours {hours}?"
        raise QuestionError(zones.about_zone(log.path, text, "UTC"))


def _inferred(log: Log, reading: Reading, times: Floats) -> tuple[Floats, str]:
    """`times` are the local ones of the rows that take any time."""
    kinds, machines = reading.kinds[log.lengths > 0], log.machines[log.lengths > 0]
    runs, failed = kinds == RUNNING, kinds == FAILURE
    if not runs.any():
        failures = [times[failed & (machines == m)] for m in np.unique(machines[failed])]
        return calendar.inferred(failures, times)
    # In a log of states some row covers the night too, so the moments of change must tell.
    tells = failed | (~runs & (spans.lengths(times) < A_NIGHT))
    moments = np.r_[times.min(), times[tells, 0], times.max() - 1][:, None] + np.array([0, 1])
    if not log.has_ends:  # a long row may only mean that the logger was off
        runs &= spans.lengths(times) < A_NIGHT
    running, said = calendar.inferred([moments], np.r_[moments, times[failed | runs]])
    shown = spans.union(np.r_[running, times[runs]])
    if spans.total(shown) > 0.99 * np.ptp(times):
        return shown, "The rows show production round the clock."
    if spans.total(shown) > 1.01 * spans.total(running):
        said += " Rows of running count as production in any case."
    return shown, said
