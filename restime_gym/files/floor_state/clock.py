"""The time at which a state was taken: on the wall, and on its line's own clock."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from restime_gym.errors import InputError
from restime_gym.events.kernel.records import CLOSED, TICKS, ticks
from restime_gym.fab.description import Fab
from restime_gym.support.durations import in_words, seconds
from restime_gym.support.quantities import DAY, WEEK
from restime_gym.tables.dates import has_date, read_times
from restime_gym.tables.reader import Cell, CellError
from restime_gym.timed.calendar import Calendar
from restime_gym.timed.hours import DAYS
from restime_gym.timed.keywords import LONGEST
from restime_gym.timed.layout import layout_of
from restime_gym.timed.line import TimedLine

_EXAMPLE = '--now "Tue 14:30" or --now "2026-03-03 14:30"'


class Now(NamedTuple):
    """Seconds, or None for what is not known.

    Attributes:
        on_the_wall: since `dates.EPOCH`; without a date, since midnight.
        offset: by which that clock is ahead of UTC.
        on_the_line: since the line's time 0.
    """

    on_the_wall: float | None = None
    has_date: bool = False
    offset: int | None = None
    on_the_line: float | None = None

    def since(self, cells: Sequence[Cell], order: str | None = None) -> list[float]:
        """The time since each stamp. One with no date is taken within twelve hours of now."""
        if not cells:
            return []
        if self.on_the_wall is None:
            raise cells[0].error(f"is a time on the clock; say what time it is, as in {_EXAMPLE}")
        found = {}
        if dated := [cell for cell in cells if has_date(cell)]:
            if not self.has_date:
                raise dated[0].error('has a date; give one too, as in --now "2026-03-03 14:30"')
            found = dict(zip(dated, self._before(dated, order), strict=True))
        for cell in cells:
            if cell not in found:
                found[cell] = (self._before([cell], order)[0] + DAY / 2) % DAY - DAY / 2
        return [round(found[cell], 6) for cell in cells]

    def _before(self, cells: Sequence[Cell], order: str | None) -> list[float]:
        (times,), form = read_times([cells], order=order)
        shift = 0
        if form.offset is not None:
            if self.offset is None:
                raise cells[0].error("has a time zone; give --now with its own, as in 14:30+01:00")
            shift = self.offset - form.offset
        return [(self.on_the_wall or 0) - (time or 0) - shift for time in times]


def text_cell(text: str) -> Cell:
    """A cell for an option's text. It is in no row, so its errors name no place."""
    return Cell("", 0, "", text.strip(), "", ".")


def read_now(line: TimedLine | Fab, now: str | datetime | None, order: str | None) -> Now:
    """A fab's time 0 has no date, so a time on the wall says nothing of its own clock."""
    if now is None:
        return Now()
    text = now.isoformat() if isinstance(now, datetime) else str(now).strip()
    if re.fullmatch(r"[\d.]+ ?(s|min|h|d|days?)", text):
        return Now(on_the_line=seconds("--now", text, 0, LONGEST))
    cell = text_cell(text)
    try:
        ((wall,),), form = read_times([[cell]], order=order)
    except CellError as error:
        raise InputError(f"--now: {error}") from None
    if wall is None:
        raise InputError(f"--now is empty; give such as {_EXAMPLE}.")
    found = Now(wall, has_date(cell), form.offset)
    if isinstance(line, Fab) or not layout_of(line).calendar.period:
        return found
    calendar = layout_of(line).calendar
    cycle = int(calendar.table["length"][:, 0].sum())
    if ticks(WEEK) % cycle:
        raise InputError(
            f"The line's pauses repeat after {in_words(cycle / TICKS)}, so the time of the week "
            'does not say when the next is. Give the time since their time 0, as in --now "3 h".'
        )
    named = [day for day, name in enumerate(DAYS) if text.casefold().startswith(name)]
    if calendar.closes and not line.run_out and not (named or found.has_date):
        raise _needs_day(text)  # parts may be left in place over a weekend
    days = [int(wall % WEEK // DAY)] if found.has_date else named or range(7)
    times = [(ticks(day * DAY + wall % DAY) - calendar.origin) % ticks(WEEK) for day in days]
    return found._replace(on_the_line=_any_of(calendar, times, text) / TICKS)


def _any_of(calendar: Calendar, times: list[int], text: str) -> int:
    """With no weekday, the first on which the line is open, if the same lies ahead on all such."""
    ends = np.cumsum(calendar.table["length"][:, 0])
    ahead = {}
    for time in times:
        row = int(np.searchsorted(ends, time % ends[-1], "right"))
        entries, left = calendar.table[row], int(ends[row] - time % ends[-1])
        past = entries["length"][0] - left
        waits = [entries[field] - past for field in ("to_closing", "to_pause", "to_pause_end")]
        outlook = np.clip(waits, 0, ticks(DAY))
        outlook[1:] = np.minimum(outlook[1:], outlook[0])  # what follows the closing is another day
        ahead[time] = (entries["shift"][0] == CLOSED, entries["shift"].tobytes(), outlook.tobytes())
    open_times = [time for time in times if not ahead[time][0]]
    if len(times) > 1 and len({ahead[time] for time in open_times}) != 1:
        raise _needs_day(text)
    return (open_times or times)[0]


def _needs_day(text: str) -> InputError:
    return InputError(f'What follows {text} depends on the day; give it, as in --now "Tue {text}".')
