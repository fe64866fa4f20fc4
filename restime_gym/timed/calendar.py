"""A timed line's hours and pauses, as the event core's calendar. Times are ticks.

Pauses are laid out in the line's hours, which leave out the time when it is closed. Time 0 is the
week's first opening, or Monday's midnight if the line never closes.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_gym.errors import InputError, TooLargeError
from restime_gym.events.kernel import records
from restime_gym.events.kernel.records import CLOSED, NEVER, OPEN, PAUSE, RUN_OUT, TICKS, ticks
from restime_gym.support.durations import in_words
from restime_gym.support.quantities import WEEK
from restime_gym.timed.hours import openings, weekly_times
from restime_gym.timed.pauses import Pause

_MOST_ENTRIES = 500_000
_LONGEST_PERIOD = 53 * WEEK * TICKS
_A_NIGHT = 4 * 3600 * TICKS  # at least
_FAR = NEVER // 4  # which a time can still be added to
Array = NDArray[Any]


class Calendar:
    """What repeats on a line.

    Attributes:
        origin: time 0, from Monday's midnight.
        table: the core's calendar; it has no rows if nothing ever changes.
        period: the time in the line's hours after which its rates repeat; 0 with no rows.
        whole_period: that time if the line is not empty after a night, so that a weekend differs.
        night: the shortest closing that counts as a night; 0 if there is none.
        closes: whether the line is ever outside its hours.
        stretch: at least the time that passes on the clock for each unit of those hours.
        paused: each station's share of the hours in pauses.
    """

    def __init__(
        self, hours: str | None, pauses: tuple[Pause, ...], run_out: bool, stations: int
    ) -> None:
        spans = np.array(openings(hours)) * TICKS
        self.origin = int(spans[0, 0])
        self._spans = spans - self.origin
        self._week = int(np.diff(spans).sum())  # in the line's hours
        self.closes = self._week < WEEK * TICKS
        self.stretch = math.ceil(WEEK * TICKS / self._week)
        self.table, self.period = records.Shift.table(0, 0), 0
        self.whole_period = self.night = 0
        self.paused = np.zeros(stations)
        if pauses or self.closes:
            self._lay_out(pauses, run_out, stations)

    def _lay_out(self, pauses: tuple[Pause, ...], run_out: bool, stations: int) -> None:
        whole = self._common_period(pauses, stations)
        intervals = [self._intervals(place, pause, whole) for place, pause in enumerate(pauses, 1)]
        closings, closed_for = self._closings(whole)
        ends = np.concatenate([*(found.ravel() for found in intervals), closings]) % whole
        starts = np.union1d(ends, [0])
        shifts = np.full((len(starts), stations), OPEN)
        for pause, found in zip(pauses, intervals, strict=True):
            which = np.array([pause.holds(s + 1) for s in range(stations)])
            shifts[np.ix_(_within(found, starts, whole), which)] = PAUSE
        lengths = np.diff(starts, append=whole)
        self.paused = lengths @ (shifts == PAUSE) / whole

        # A row for each time that the line is closed goes in before its next opening.
        after_hours = np.full(stations, RUN_OUT if run_out else CLOSED)
        after_hours[0] = CLOSED
        places = np.searchsorted(starts, closings)
        shifts = np.insert(shifts, places, after_hours, axis=0)
        lengths = np.insert(lengths, places, closed_for)
        is_closed = shifts[:, 0] == CLOSED
        is_pause = shifts == PAUSE if run_out else shifts != OPEN

        self.table = records.Shift.table(*shifts.shape)
        self.table["shift"], self.table["length"] = shifts, lengths[:, None]
        self.table["to_closing"] = _time_until(is_closed, lengths)[:, None]
        for s in range(stations):
            self.table["to_pause"][:, s] = _time_until(is_pause[:, s], lengths)
            self.table["to_pause_end"][:, s] = _time_until(~is_pause[:, s], lengths)
        # A line that is run empty starts each day alike, whether after a night or a weekend.
        alike = np.where(is_closed & run_out, np.minimum(lengths, _A_NIGHT), lengths)
        self.period = whole // _repeats(shifts, alike)
        self.whole_period = whole // _repeats(shifts, lengths)
        self.night = int(min(closed_for[closed_for >= _A_NIGHT], default=0))

    def _common_period(self, pauses: tuple[Pause, ...], stations: int) -> int:
        periods = [ticks(pause.every) or self._week for pause in pauses]
        whole = math.lcm(*periods, self._week if self.closes else 1)
        rows = sum(2 * whole // period for period in periods)
        if whole * WEEK * TICKS // self._week > _LONGEST_PERIOD:
            raise TooLargeError(
                "pauses: together with the hours they would take over a year to repeat; round "
                "each every to a time that divides a day's or a week's hours."
            )
        if rows * stations > _MOST_ENTRIES:
            raise TooLargeError(
                f"pauses: there are {rows // 2:,} before they repeat; give rounder values of "
                "every, or add pauses that are so frequent to the process time."
            )
        return whole

    def in_hours(self, time: int) -> int:
        """The line's hours from time 0 up to a time on the clock."""
        weeks, rest = divmod(time, WEEK * TICKS)
        passed = np.clip(rest, self._spans[:, 0], self._spans[:, 1]) - self._spans[:, 0]
        return weeks * self._week + int(passed.sum())

    def _intervals(self, place: int, pause: Pause, whole: int) -> Array:
        """A pause's starts and ends in one common period. The last may pass its end."""
        if pause.every:
            starts = np.arange(0, whole, ticks(pause.every)) + ticks(pause.start % pause.every)
            return np.stack([starts, starts + ticks(pause.length)], axis=1)
        found = []
        for time in weekly_times("at", pause.at):
            start = (ticks(time) - self.origin) % (WEEK * TICKS)
            found.append((self.in_hours(start), self.in_hours(start + ticks(pause.length))))
        week = np.array([(start, end) for start, end in found if start < end])
        if not len(week):
            raise InputError(
                f"pause {place}: {in_words(pause.length)} from {pause.at} lie outside the hours; "
                "give a time within them."
            )
        return np.concatenate([week + start for start in range(0, whole, self._week)])

    def _closings(self, whole: int) -> tuple[Array, Array]:
        """When the line closes, in its hours, and for how long."""
        if not self.closes:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        weeks = np.arange(0, whole, self._week)
        closings = weeks[:, None] + np.cumsum(np.diff(self._spans))
        closed_for = np.append(self._spans[1:, 0], WEEK * TICKS) - self._spans[:, 1]
        return closings.ravel(), np.tile(closed_for, len(weeks))


def _within(intervals: Array, times: Array, period: int) -> Array:
    """Whether each time lies in one of the intervals, which repeat."""
    repeated = np.sort(np.concatenate([intervals - period, intervals]), axis=0)
    begun, ended = (np.searchsorted(edges, times, "right") for edges in repeated.T)
    return np.asarray(begun > ended)


def _time_until(wanted: Array, lengths: Array) -> Array:
    """From the start of each row to that of the first wanted row from there on, round and round."""
    if not wanted.any():
        return np.full(len(wanted), _FAR)
    starts = np.cumsum(lengths) - lengths
    goals = np.append(starts[wanted], starts[wanted][0] + lengths.sum())
    return np.asarray(goals[np.searchsorted(goals, starts)] - starts)


def _repeats(shifts: Array, lengths: Array) -> int:
    """How often the rows repeat, taken round in a circle."""
    changes = np.flatnonzero((shifts != np.roll(shifts, 1, axis=0)).any(axis=1))
    if not len(changes):
        return 1
    starts = (np.cumsum(lengths) - lengths)[changes]
    rows = np.column_stack([shifts[changes], np.diff(starts, append=starts[0] + lengths.sum())])
    for size in range(1, len(rows)):
        if len(rows) % size == 0 and np.array_equal(rows, np.roll(rows, size, axis=0)):
            return len(rows) // size
    return 1


calendar_for = functools.lru_cache(maxsize=16)(Calendar)
