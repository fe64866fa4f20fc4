"""Between a log's own clock, which keeps one offset from UTC, and the plant's local time."""

import zoneinfo
from datetime import UTC
from typing import NamedTuple

import numpy as np

from restime_gym.errors import InputError
from restime_gym.support.quantities import DAY, HOUR, WEEK
from restime_gym.tables.dates import as_datetime
from restime_plant.logs.reading.log import Log
from restime_plant.logs.reading.spans import Floats

_SUNDAY_NIGHT = 6 * DAY + 2 * HOUR  # when most countries change their clocks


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


def local_time(log: Log, timezone: str | None, notes: list[str]) -> LocalTime:
    """As `timezone` says, or else as the offsets of the log's stamps show."""
    if timezone is not None:
        return _of_zone(log, timezone)
    if log.form.offset is None:
        return LocalTime()
    order = np.argsort(log.times[:, 0])
    order = order[~np.isnan(log.offsets[order])]
    starts, shifts = log.times[order, 0], log.offsets[order] - log.form.offset
    changed = np.flatnonzero(np.diff(shifts))
    if len(order) < len(log.rows) or len(changed) > 2 + np.ptp(starts) / (120 * DAY):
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


def _of_zone(log: Log, timezone: str) -> LocalTime:
    if log.form.offset is None:
        raise InputError(f"{log.path} is in local time already; leave out --timezone.")
    try:
        zone = UTC if timezone.upper() == "UTC" else zoneinfo.ZoneInfo(timezone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"timezone is {timezone!r}; give such as Europe/Berlin or America/Chicago."
        ) from None
    times = np.arange(log.times.min() // DAY * DAY - DAY, log.times.max() + DAY, 1800)
    moments = (as_datetime(time - log.form.offset).replace(tzinfo=UTC) for time in times)
    local = [moment.astimezone(zone).replace(tzinfo=None) for moment in moments]
    shifts = np.array([(at - as_datetime(0)).total_seconds() for at in local]) - times
    changed = np.flatnonzero(np.diff(shifts)) + 1
    return LocalTime(times[changed], shifts[np.r_[0, changed]])
