"""Between a log's own clock, which keeps one offset from UTC, and the plant's local time."""

import zoneinfo
from collections.abc import Iterator
from datetime import UTC, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restime_gym.errors import InputError
from restime_gym.support.durations import in_words
from restime_gym.support.quantities import DAY, HOUR, WEEK
from restime_gym.support.questions import Question
from restime_gym.tables.dates import as_datetime
from restime_plant.logs.reading.spans import Floats

_SUNDAY_NIGHT = 6 * DAY + 2 * HOUR  # when most countries change their clocks
# One for each of the usual ways to change them.
_ZONES = ("Europe/Berlin", "America/Chicago", "Europe/London", "Europe/Athens", "Australia/Sydney")


class LocalTime(NamedTuple):
    """Local time is ahead of the log's clock by `shifts[k]` until `changes[k]`."""

    changes: Floats = np.zeros(0)
    shifts: Floats = np.zeros(1)

    def to_local(self, times: Floats) -> Floats:
        """What the plant's clocks showed at these times."""
        return times + self.shifts[np.searchsorted(self.changes, times, "right")]

    def to_log(self, times: Floats) -> Floats:
        """The reverse of `to_local`."""
        changes = self.changes + self.shifts[1:]
        return times - self.shifts[np.searchsorted(changes, times, "right")]


def local_time(times: Floats, offsets: Floats, offset: int | None, notes: list[str]) -> LocalTime:
    """As the `offsets` of a log's stamps show. Its own clock is `offset` ahead of UTC."""
    if offset is None:
        return LocalTime()
    order = np.argsort(times[:, 0])
    order = order[~np.isnan(offsets[order])]
    starts, shifts = times[order, 0], offsets[order] - offset
    changed = np.flatnonzero(np.diff(shifts))
    if len(order) < len(times) or len(changed) > 2 + np.ptp(starts) / (120 * DAY):
        notes.append(
            "The times are not all in one zone, and the hours are read in the first row's. If "
            "that is wrong, give --timezone, such as Europe/Berlin."
        )
        return LocalTime()
    if len(changed):
        notes.append("The hours are local, and follow the stamps' change of offset from UTC.")
    before, after = starts[changed], starts[changed + 1]
    sundays = after - (after - _SUNDAY_NIGHT) % WEEK
    return LocalTime(np.where(sundays > before, sundays, after), shifts[np.r_[0, changed + 1]])


def of_zone(timezone: str, times: Floats, offset: int | None) -> LocalTime:
    """Around these times. With no `offset`, the log's clock is the local one before the first."""
    zone = _zone(timezone)
    steps = np.arange(np.nanmin(times) // DAY * DAY - DAY, np.nanmax(times) + DAY, 1800)
    if offset is None:
        offset = int((zone.utcoffset(as_datetime(steps[0])) or timedelta()).total_seconds())
    moments = (as_datetime(time - offset).replace(tzinfo=UTC) for time in steps)
    local = [moment.astimezone(zone).replace(tzinfo=None) for moment in moments]
    shifts = np.array([(at - as_datetime(0)).total_seconds() for at in local]) - steps
    changed = np.flatnonzero(np.diff(shifts)) + 1
    return LocalTime(steps[changed], shifts[np.r_[0, changed]])


def on_one_clock(times: Floats, machines: NDArray[np.int_], local: LocalTime) -> Floats:
    """Local starts and ends on the log's clock.

    In the hour that comes twice, a time is the first one until its machine's rows go back.
    """
    late = local.to_log(times)
    early = times - local.shifts[np.searchsorted(local.changes + local.shifts[:-1], times, "right")]
    found, latest = early.copy(), dict[int, float]()
    twice = np.flatnonzero((late > early).any(axis=1))
    for k in twice[:: -1 if times[0, 0] > times[-1, 0] else 1]:
        if found[k, 0] < latest.get(machines[k], -np.inf) <= late[k, 0]:
            found[k, 0] = late[k, 0]
        if found[k, 1] < found[k, 0]:
            found[k, 1] = late[k, 1]
        # An end with no date, which is before its start on the clock, was put on the next day.
        back = local.to_log(times[k, 1:] - DAY)[0]
        if times[k, 1] - DAY < times[k, 0] and back >= found[k, 0]:
            found[k, 1] = back
        latest[machines[k]] = np.nanmax(found[k])
    return found


def across_changes(
    path: object, rows: NDArray[np.int_], times: Floats, among: NDArray[np.bool_]
) -> Iterator[tuple[int, float, Question]]:
    """Each row that a change of the clocks may give another length, that length, and a question.

    A zone is ruled out if any of the times lies in the hour that it skips.
    """
    lengths = times[:, 1] - times[:, 0]
    near = among & ((times[:, 0] - _SUNDAY_NIGHT + 3 * HOUR) % WEEK < 5 * HOUR) & (lengths < DAY)
    for k in np.flatnonzero(near & ((np.abs(lengths - HOUR) < 2 * HOUR) | (lengths > 23 * HOUR))):
        for timezone in _ZONES:
            local = of_zone(timezone, times[k], None)
            true = np.diff(on_one_clock(times[k : k + 1], rows[:1], local))[0, 0]
            differs = true >= 0 and abs(true - lengths[k]) > 1
            if differs and not (np.abs(local.to_local(local.to_log(times)) - times) > 1).any():
                text = (
                    f"The clocks may have changed during row {rows[k]}. It lasts {in_words(true)} "
                    f"in {timezone}, and {in_words(lengths[k] % DAY)} if they never change (UTC). "
                    "In which zone is the plant?"
                )
                yield int(k), true, about_zone(path, text, timezone)
                break


def about_zone(path: object, text: str, likely: str) -> Question:
    """A question that `timezone` answers."""
    text += " Give such as Europe/Berlin or America/Chicago."
    return Question(path, text, "timezone", likely, check=_zone)


def _zone(timezone: str) -> tzinfo:
    try:
        return UTC if timezone.upper() == "UTC" else zoneinfo.ZoneInfo(timezone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"timezone is {timezone!r}; give such as Europe/Berlin or America/Chicago."
        ) from None
