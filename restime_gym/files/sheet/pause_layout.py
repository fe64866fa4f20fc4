"""Where to put the pauses for which a sheet gives no clock times. Times are the line's hours."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from restime_gym.files.sheet.shifts import Week
from restime_gym.support.quantities import HOUR

_STEP = 300  # pauses start on a multiple of five minutes
_MOST_WEEKS = 12  # after which all pauses repeat, since runs last whole periods
_MOST_STARTS = 50
_MOST_TRIED = 200
_FURTHEST_MOVE = 4 * HOUR


class Slot(NamedTuple):
    """A pause that starts at `start`, and again after each `every`."""

    start: int
    every: int
    length: float


def in_each_shift(week: Week, lengths: Sequence[float]) -> list[Slot]:
    """Breaks in this order, with the same stretch of work before, between and after them."""
    alike = len({length for _, length in week.shifts}) == 1
    slots = []
    for start, shift in week.shifts[:1] if alike else week.shifts:
        every = shift if alike else week.length
        stretch = (shift - sum(lengths)) / (len(lengths) + 1)
        step = _STEP if stretch > 2 * _STEP else 1
        for k, length in enumerate(lengths):
            offset = step * round(((k + 1) * stretch + sum(lengths[:k])) / step)
            slots.append(Slot((start + offset) % every, every, length))
    return slots


def repeating(week: Week, interval: Fraction, taken: Sequence[Slot]) -> tuple[int, int]:
    """A cycle and the number of pauses in it, as near to this interval as a calendar can be."""
    cycle, count = interval.numerator, interval.denominator
    if count <= _MOST_STARTS and _common_period(week, cycle, taken) <= _MOST_WEEKS * week.length:
        return cycle, count
    for weeks in (1, 2, 4, _MOST_WEEKS):
        count = max(1, round(weeks * week.length / interval))
        near = Fraction(weeks * week.length, count)
        if abs(near / interval - 1) < 0.02:
            break
    return near.numerator, near.denominator


def spread(
    week: Week, cycle: int, count: int, length: float, taken: Sequence[Slot]
) -> tuple[int, list[int]]:
    """A cycle and its starts: evenly spaced, and as far from other pauses and closing as can be."""
    interval = cycle / count
    starts = np.round(np.arange(count) * interval).astype(int)
    step = _STEP * math.ceil(interval / _STEP / _MOST_TRIED) if interval > 4 * _STEP else 30
    horizon = max(cycle, week.length)
    busy = _busy_minutes(week, taken, horizon)
    repeated = (np.arange(0, horizon, cycle)[:, None] + starts).ravel()

    def crowding(offset: int) -> tuple[float, ...]:
        off_centre = abs(offset - (interval - length) / 2)
        if not len(busy):
            return (off_centre,)
        begins = repeated + offset
        first, last = np.searchsorted(busy, begins), np.searchsorted(busy, begins + length)
        gaps = np.minimum(begins - busy[first - 1] - 60, busy[last] - begins - length)
        return (last - first).sum(), -gaps.min(), off_centre

    best = min(range(0, math.ceil(interval), step), key=crowding)
    whole = _common_period(week, cycle, taken)
    if len(busy) and crowding(best)[0] and whole / interval <= _MOST_TRIED:
        # No even spacing is clear of the others, so each pause moves aside on its own.
        each = (np.arange(0, whole, cycle)[:, None] + starts).ravel() + best
        busy = _busy_minutes(week, taken, whole)
        reach = (interval - length) / 2
        return whole, [_nearest_free(int(start), length, reach, busy) % whole for start in each]
    return cycle, [int(start + best) % cycle for start in starts]


def _common_period(week: Week, cycle: int, taken: Sequence[Slot]) -> int:
    return math.lcm(cycle, week.length if week.hours else 1, *(slot.every for slot in taken))


def _nearest_free(start: int, length: float, reach: float, busy: np.ndarray) -> int:
    """`start` itself if there is no room within reach."""
    for moved in range(0, min(int(reach), _FURTHEST_MOVE), 60):
        for begin in (start + moved, start - moved):
            if np.searchsorted(busy, begin - 59) == np.searchsorted(busy, begin + length):
                return begin
    return start


def _busy_minutes(week: Week, taken: Sequence[Slot], horizon: int) -> np.ndarray:
    """Each minute of a pause, and the last before closing, from well before 0 to past `horizon`."""
    closings = [Slot(closing - 60, week.length, 60) for closing in week.closings]
    minutes = [np.zeros(0)]
    for start, every, length in {*taken, *closings}:
        starts = np.arange(start - 2 * every, 3 * horizon + 2 * every, every)
        minutes.append((starts[:, None] + np.arange(0, length, 60)).ravel())
    return np.unique(np.concatenate(minutes))
