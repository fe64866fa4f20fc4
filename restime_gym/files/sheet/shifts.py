"""A line's working week, from a sheet's "Mon-Fri 6-22", "3x8" or "2 shifts".

See docs/reference/files.md.
"""

import itertools
import re
from dataclasses import replace
from fractions import Fraction

from restime_gym.errors import InputError
from restime_gym.files.sheet.phrases import (
    Frequency,
    for_the_line,
    seconds_of,
    with_clock_times,
)
from restime_gym.support.quantities import DAY, HOUR, MINUTE, WEEK
from restime_gym.tables.headings.spelling import in_english
from restime_gym.tables.reader import Cell, Row
from restime_gym.timed.hours import (
    DAYS,
    SOME_DAYS,
    doubtful_start,
    openings,
    plain_hours,
    time_in_words,
    weekly_spans,
)

_USUAL_SHIFT, _USUAL_START = 8 * HOUR, 6 * HOUR
_SHIFTS = r"-? ?(shifts?|schicht\w*|turnos|equipes|postes)"
_ALWAYS = r"continuous|round the clock|(voll)?konti\w*|continuo?|[45]" + _SHIFTS
_CURE = "write it as in 'Mon-Fri 06:00-22:00', '2 shifts', '3x8', '16 h' or '24/7'"


class Week:
    """When a line works. Positions and lengths are whole seconds of its hours.

    Attributes:
        hours: as `TimedLine` takes them; None if it never closes.
        is_stated: whether the sheet gave the hours.
        is_guessed: whether it left the days or the clock times to us.
        length: of the week.
        shifts: the position and the length of each.
        closings: the positions at which the line closes.
    """

    def __init__(self, hours: str | None = None, shift: int = 0, is_guessed: bool = False) -> None:
        self.is_stated, self.is_guessed = hours is not None, is_guessed
        self._open = openings(hours)
        lengths = [end - start for start, end in self._open]
        self.length = sum(lengths)
        self.hours = hours if self.length < WEEK else None
        self.closings = list(itertools.accumulate(lengths)) if self.hours else []
        spans = weekly_spans(hours or "24/7")
        self._days = len({start // DAY for start, _ in spans})
        starts: set[int] = set()
        for start, end in spans:
            # Twelve hours are one long shift, and fourteen are two short ones.
            count = max(1, int((end - start) / (shift or _USUAL_SHIFT) + 0.25))
            starts |= {self.position(start + k * (end - start) // count) for k in range(count)}
        edges = [*sorted(starts), min(starts) + self.length]
        self.shifts = [(start, end - start) for start, end in itertools.pairwise(edges)]

    def position(self, time: int) -> int:
        """The hours worked from the week's first opening to a time from Monday's midnight."""
        origin = self._open[0][0]
        time = origin + (time - origin) % WEEK
        return sum(min(max(time, start), end) - start for start, end in self._open) % self.length

    def clock(self, position: float) -> str:
        """The time of day at a position."""
        rest = int(position) % self.length
        for start, end in self._open:
            if rest < end - start:
                break
            rest -= end - start
        return time_in_words((start + rest) % DAY)

    def period(self, name: str) -> Fraction:
        """The mean length of a shift, a day, a week or a second."""
        counts = {"shift": len(self.shifts), "day": self._days, "week": 1, "s": self.length}
        return Fraction(self.length, counts[name])

    def interval(self, frequency: Frequency) -> Fraction:
        """The mean time from one to the next."""
        return self.period(frequency.period) / frequency.times


def read_week(rows: list[Row]) -> Week:
    """From the columns of shifts, their length and the working days."""
    shift = for_the_line((row["shift_length"] for row in rows), _shift_length) or 0
    days = for_the_line((row["working_days"] for row in rows), _days) or ""
    found = for_the_line((row["shifts"] for row in rows), lambda cell: _pattern(cell, days, shift))
    if found:
        return Week(*found)
    if days:
        cell = next(row["working_days"] for row in rows if row["working_days"])
        raise cell.error("does not say how long the line works each day; add the column Shifts")
    return Week(None, shift)


def _shift_length(cell: Cell) -> int:
    unit = cell.unit.partition("/")[0] or "h"
    length = seconds_of(replace(cell, unit=unit, mark_in_doubt=False))
    if not HOUR <= length <= DAY:
        raise cell.error("is out of place; give a shift's length from 1 h to 24 h")
    return MINUTE * round(length / MINUTE)


def _first_days(count: str) -> str:
    return "Mon" if count == "1" else f"Mon-{DAYS[int(count) - 1].title()}"


def _days(cell: Cell) -> str:
    text = with_clock_times(cell)
    if re.fullmatch(SOME_DAYS, text):
        return text
    if count := re.fullmatch(r"([1-7])( day)?", in_english(text)):
        return _first_days(count[1])
    raise cell.error("is not understood; write the days as in 'Mon-Fri', or their number")


def _pattern(cell: Cell, days: str, shift: int) -> tuple[str, int, bool]:
    """The arguments of `Week`. `days` and `shift` come from other columns, if there are such."""
    text = with_clock_times(cell)
    if not re.search(r"\d-\d", text):
        return _counted(cell, text, days, shift)
    if doubtful_start(cell.text):
        raise cell.error("may be read in two ways; give am or pm after its start too")
    # As in "2 shifts (6-22)".
    count = re.search(rf"(?<![\d:-])\b([1-3]) ?{_SHIFTS}:?", text)
    hours = plain_hours(text.replace(count[0], "") if count else text)
    has_days = bool(re.search(SOME_DAYS, hours))
    if days and not has_days:
        hours = f"{days} {hours}"
    small = re.fullmatch(rf"(?:{SOME_DAYS} )?([1-9]|1[0-2])(?::\d\d)?-([1-9])(?::\d\d)?", hours)
    if small and not re.search("[ap]m", cell.text.casefold()):  # as in 9-5, or in 2-3 shifts
        raise cell.error("may be read in two ways; write it as in '08:00-17:00'")
    try:
        spans = weekly_spans(hours)
    except InputError:
        raise cell.error(f"is not understood; {_CURE}") from None
    if count and not shift:
        first_day = [end - start for start, end in spans if start // DAY == spans[0][0] // DAY]
        shift = sum(first_day) // int(count[1])
    return hours, shift, not (has_days or days)


def _counted(cell: Cell, text: str, days: str, shift: int) -> tuple[str, int, bool]:
    """A pattern with no clock times, which is laid out from 06:00 on Monday."""
    if named := re.search(SOME_DAYS, text):
        days, text = named[0], text.replace(named[0], "")
    said = in_english(text).strip(",;() ")
    if counted := re.search(r"[,; ]+([1-7]) ?day( per week)?$", said):
        days, said = _first_days(counted[1]), said[: counted.start()]
    said = said.removesuffix(" per day")
    in_hours = cell.unit.startswith("h")
    if re.fullmatch(_ALWAYS, said) and not days:
        return "24/7", shift, False
    if found := re.fullmatch(r"(8|1\d|2[0-4]) ?h? ?(?:per|x) ?([4-7])", said):  # as in 24/5
        days, daily = _first_days(found[2]), int(found[1]) * HOUR
    elif found := re.fullmatch(rf"([1-3]) ?(?:{_SHIFTS})? ?[x*-] ?(?P<h>\d\d?([.,]\d)?) ?h?", said):
        shift = round(float(found["h"].replace(",", ".")) * HOUR)
        daily = int(found[1]) * shift
    elif (found := re.fullmatch(rf"([1-3]) ?({_SHIFTS})?", said)) and (found[2] or not in_hours):
        daily = int(found[1]) * (shift or _USUAL_SHIFT)
    elif found := re.fullmatch(rf"(\d\d?(?:[.,]\d\d?)?) ?h{'?' if in_hours else ''}", said):
        daily = 60 * round(float(found[1].replace(",", ".")) * 60)
    else:
        raise cell.error(f"is not understood; {_CURE}")
    if not HOUR <= daily <= DAY:
        raise cell.error(f"gives {daily / HOUR:g} hours a day; {_CURE}")
    opens, closes = time_in_words(_USUAL_START), time_in_words((_USUAL_START + daily) % DAY)
    return f"{days or 'Mon-Fri'} {opens}-{closes}", shift, True
