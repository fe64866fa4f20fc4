"""A sheet's breaks, cleaning, changeovers and maintenance, as the pauses of a timed line."""

import re
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from restime_gym.errors import InputError
from restime_gym.files.sheet import pause_layout
from restime_gym.files.sheet.omissions import DoubtNote, listing
from restime_gym.files.sheet.pause_layout import Slot
from restime_gym.files.sheet.phrases import (
    Frequency,
    frequency_of,
    is_given,
    phrase,
    seconds_of,
    with_clock_times,
)
from restime_gym.files.sheet.shifts import Week
from restime_gym.files.sheet.stations import StationSheet
from restime_gym.support.durations import in_words
from restime_gym.support.quantities import DAY, HOUR, MINUTE
from restime_gym.tables.reader import Cell, Row
from restime_gym.timed.hours import SOME_DAYS, weekly_times

_TIME = r"([01]?\d|2[0-4]):([0-5]\d)"
_BETWEEN = r"[,;+/&\s]|\b(?:and|und|y|et)\b"
_HOW_OFTEN = r" (?=(?:every|alle|cada|toutes les|tous les|per|once|twice)\b)"
_SHORTEST_INTERVAL, _LONGEST_WEEKS = 300, 12
_MOST_IN_A_CELL = 100


class _AtTimes(NamedTuple):
    """Pauses on the clock: of each, its `at` and its length."""

    pauses: tuple[tuple[str, float], ...]


class _InShift(NamedTuple):
    lengths: tuple[float, ...]


class _Recurring(NamedTuple):
    length: float
    frequency: Frequency


_Plan = _AtTimes | _InShift | _Recurring


class Timetable:
    """A line's pauses. Each kind that is added keeps clear of those before it.

    Attributes:
        pauses: as `TimedLine` takes them.
        laid_out: the headings of those that have no clock times.
    """

    def __init__(self, sheet: StationSheet, rows: list[Row], week: Week) -> None:
        self.sheet, self.rows, self.week = sheet, rows, week
        self.pauses: list[dict[str, Any]] = []
        self.laid_out: list[str] = []
        self._taken: list[Slot] = []

    def add(self, kind: str) -> None:
        """Reads the columns of one kind of pause, and says how they are laid out."""
        stations: dict[_Plan, list[int]] = defaultdict(list)
        for station, plan in self._plans(kind).items():
            stations[plan].append(station)
        if not stations:
            return
        name = "break" if kind == "breaks" else kind
        starts = self._starts([plan for plan in stations if isinstance(plan, _Recurring)])
        said = []
        for plan, which in stations.items():
            everywhere = len(which) == len(self.rows)
            who = "every station" if everywhere else listing(self.sheet.labels[s] for s in which)
            shared = {"stations": [] if everywhere else [s + 1 for s in which], "name": name}
            if isinstance(plan, _AtTimes):
                pauses, words = self._on_the_clock(plan)
            elif isinstance(plan, _InShift):
                pauses, words = self._in_each_shift(plan)
            else:
                pauses, words = self._recurring(plan, *starts[plan.frequency])
            self.pauses += [pause | shared for pause in pauses]
            said.append(f"at {who}, {words}")
        self._say(kind, "; ".join(said), stations)

    def _say(self, kind: str, said: str, stations: dict[_Plan, list[int]]) -> None:
        sheet, heading = self.sheet, self.sheet.headings[kind]
        sheet.note(f"{heading!r} stops all of a station's machines: {said}.")
        if not all(isinstance(plan, _AtTimes) for plan in stations):
            self.laid_out.append(heading)
        if kind != "breaks":
            return
        if list(stations.values()) == [[0]]:
            only = f"only {sheet.labels[0]} stops for breaks."
            sheet.note(f"{only} If the others do too, fill in their rows.", DoubtNote)
        if self.week.is_stated:
            self._note_unbroken_shift()

    def _note_unbroken_shift(self) -> None:
        week = self.week
        for start, length in week.shifts:
            if not any((slot.start - start) % slot.every < length for slot in self._taken):
                self.sheet.note(
                    f"a shift from {week.clock(start)} has no breaks. If it does, add their times "
                    f"under {self.sheet.headings['breaks']!r}.",
                    DoubtNote,
                )
                return

    def _plans(self, kind: str) -> dict[int, _Plan]:
        """Of each station that has such pauses. One frequency in a column serves every row."""
        lengths = [row[kind] for row in self.rows]
        whens = [row[f"{kind}_every"] for row in self.rows]
        given = {cell.text: cell for cell in whens if is_given(cell)}
        if len(given) == 1:
            whens = [cell or next(iter(given.values())) for cell in whens]
        plans = {}
        for s, (cell, when) in enumerate(zip(lengths, whens, strict=True)):
            if is_given(cell) and (is_given(when) or not when):
                plans[s] = self._plan(kind, cell, when)
        for text, when in given.items():
            if not any(whens[s].text == text for s in plans):
                if kind == "breaks" and re.search(r"[a-z+:]", text):  # "2x15 min" per shift
                    return self._lengths_in_place_of_counts(kind)
                heading = "Break length (min)" if kind == "breaks" else f"{kind.title()} (min)"
                raise when.error(f"does not say for how long; give that under {heading!r}")
        return plans

    def _lengths_in_place_of_counts(self, kind: str) -> dict[int, _Plan]:
        cells = [row[f"{kind}_every"] for row in self.rows]
        if cells[0].unit != "/shift" or any(row[kind] for row in self.rows):
            raise next(filter(None, cells)).error("is not understood; write it as in '2x15 min'")
        self.sheet.headings[kind] = self.sheet.headings[f"{kind}_every"]
        return {
            s: self._plan(kind, replace(cell, unit=""), replace(cell, text=""))
            for s, cell in enumerate(cells)
            if is_given(cell)
        }

    def _plan(self, kind: str, cell: Cell, when: Cell) -> _Plan:
        if re.search(rf"{_TIME}-", with_clock_times(cell)):
            return _AtTimes(_spans(cell))
        text, *how_often = re.split(_HOW_OFTEN, phrase(cell), maxsplit=1)
        lengths = _lengths(cell, text)
        if when and when.unit == "at":
            if len(lengths) > 1:
                raise cell.error("has several lengths; write each as in '10:00-10:15'")
            return _AtTimes(tuple((at, lengths[0]) for at, *_ in _clock_items(when, _TIME)))
        if how_often:
            frequency = frequency_of(replace(cell, unit=""), how_often[0])
        elif when:
            frequency = frequency_of(when)
        elif kind == "breaks":
            frequency = Frequency(Fraction(1), "shift")
        else:
            often = "Changeovers per shift" if kind == "changeover" else f"{kind.title()} per day"
            raise cell.error(
                f"does not say how often; add the column {often!r} or '{kind.title()} every (h)'"
            )
        if kind == "breaks" and frequency.period == "shift" and frequency.times.denominator == 1:
            if len(lengths) == 1:
                lengths *= min(int(frequency.times), _MOST_IN_A_CELL)
            if sum(lengths) >= min(length for _, length in self.week.shifts):
                raise cell.error("leaves no time in a shift; check its unit")
            return _InShift(tuple(lengths))
        if len(set(lengths)) > 1 or (len(lengths) > 1 and not how_often):
            raise cell.error("has several lengths; give one, or each as in '10:00-10:15'")
        frequency = frequency._replace(times=frequency.times * len(lengths))
        self._check_interval(cell, lengths[0], self.week.interval(frequency))
        return _Recurring(lengths[0], frequency)

    def _check_interval(self, cell: Cell, length: float, interval: Fraction) -> None:
        every = f"comes every {in_words(float(interval))}"
        if length >= interval:
            raise cell.error(f"{every}, which leaves no time to work; check both units")
        if interval < _SHORTEST_INTERVAL:
            raise cell.error(f"{every}; add so frequent a pause to the cycle time instead")
        if interval > _LONGEST_WEEKS * self.week.length:
            raise cell.error(f"{every}, too seldom to simulate; leave it out")

    def _starts(self, plans: list[_Recurring]) -> dict[Frequency, tuple[int, list[int]]]:
        """The cycle and the starts of each frequency. Stations stop together where they can."""
        found: dict[Frequency, tuple[int, list[int]]] = {}
        week, taken = self.week, list(self._taken)
        for frequency in sorted(dict.fromkeys(plan.frequency for plan in plans), key=week.interval):
            longest = max(plan.length for plan in plans if plan.frequency == frequency)
            cycle, count = pause_layout.repeating(week, week.interval(frequency), taken)
            along = [at[0] for every, at in found.values() if count == 1 and cycle % every == 0]
            starts = along[:1]
            if not starts:
                cycle, starts = pause_layout.spread(week, cycle, count, longest, taken)
            found[frequency] = cycle, starts
            taken += [Slot(start, cycle, longest) for start in starts]
        return found

    def _on_the_clock(self, plan: _AtTimes) -> tuple[list[dict[str, Any]], str]:
        week = self.week
        for at, length in plan.pauses:
            times = weekly_times("at", at)
            inside = [t for t in times if week.position(t) != week.position(t + int(length))]
            if not inside and length < week.length:
                outside = f"the pause at {at} lies outside the hours {week.hours}"
                raise InputError(f"{outside}; mend one of the two.")
            self._taken += [Slot(week.position(time), week.length, length) for time in inside]
        words = listing(f"{in_words(length)} at {at}" for at, length in plan.pauses)
        return [{"at": at, "length": length} for at, length in plan.pauses], words

    def _in_each_shift(self, plan: _InShift) -> tuple[list[dict[str, Any]], str]:
        slots = pause_layout.in_each_shift(self.week, plan.lengths)
        self._taken += slots
        start, shift = self.week.shifts[0]
        times = [
            f"{in_words(slot.length)} after {_in_hours((slot.start - start) % slot.every)}"
            for slot in slots[: len(plan.lengths)]
        ]
        words = f"{listing(times)} of each {_in_hours(shift)} shift"
        return [slot._asdict() for slot in slots], words

    def _recurring(
        self, plan: _Recurring, cycle: int, starts: list[int]
    ) -> tuple[list[dict[str, Any]], str]:
        slots = [Slot(start, cycle, plan.length) for start in starts]
        self._taken += slots
        words = f"{in_words(plan.length)} every {in_words(cycle / len(starts))} of the line's hours"
        asked = self.week.interval(plan.frequency)
        if asked != Fraction(cycle, len(starts)):
            words += f" (rounded from {in_words(float(asked))}, so that the calendar repeats)"
        return [slot._asdict() for slot in slots], f"{words}, first after {_in_hours(min(starts))}"


def _in_hours(time: int) -> str:
    """As in "1 h 45 min"."""
    hours, minutes = divmod(round(time / 60), 60)
    parts = [f"{hours} h"] if hours else []
    return " ".join([*parts, f"{minutes} min"] if minutes or not hours else parts)


def _clock_items(cell: Cell, pattern: str) -> list[tuple[str, ...]]:
    """Of each time in a list: its `at`, and the groups of `pattern`. Days hold until the next."""
    text, item = with_clock_times(cell), rf"(?:({SOME_DAYS}) )?(?<![\d:]){pattern}"
    found, days = [], ""
    for named, hour, minute, *rest in re.findall(item, text):
        days = f"{named} " if named else days
        found.append((f"{days}{int(hour) % 24:02}:{minute}", hour, minute, *rest))
    if not 0 < len(found) <= _MOST_IN_A_CELL or re.sub(f"{item}|{_BETWEEN}", "", text):
        like = "10:00, 14:30" if pattern == _TIME else "10:00-10:15, Fri 12:30-13:00"
        raise cell.error(f"is not understood; write clock times as in {like!r}")
    return found


def _spans(cell: Cell) -> tuple[tuple[str, float], ...]:
    spans = []
    for at, *clock in _clock_items(cell, f"{_TIME}-{_TIME}"):
        hour, minute, to_hour, to_minute = map(int, clock)
        length = (HOUR * (to_hour - hour) + MINUTE * (to_minute - minute)) % DAY
        if not 0 < length <= DAY / 2:
            raise cell.error(f"has a pause at {at} of no time or over 12 h; use the 24-hour clock")
        spans.append((at, float(length)))
    return tuple(spans)


def _lengths(cell: Cell, text: str) -> list[float]:
    """From "15+30+15 min" or "2x15 + 30 min". Of the second, the long one goes in the middle."""
    terms = re.split(r" ?(?:[+;]|, |\b(?:and|und|y|et)\b) ?", text.replace("'", " min"))
    last_unit = re.search(r"(?<![a-z])(s|min|mins|h)$", terms[-1])
    # A list of lengths with no unit can only be minutes, but a lone number may be a count.
    is_list = len(terms) > 1 or "x" in text
    unit = "min" if is_list else ""
    if last_unit and last_unit[1] != "h":
        cell = replace(cell, unit=last_unit[1])
    lengths: list[float] = []
    has_multiples = False
    for term in terms[:_MOST_IN_A_CELL]:
        found = re.fullmatch(r"(?:([1-9]\d?) ?[x*] ?)?(\d[\d.,: ]*(?:[a-z]+\.?[\d ]*){0,2})", term)
        if not found:
            raise cell.error("is not understood; write it as in '2x15 + 30 min' or '10:00-10:15'")
        lengths += [seconds_of(cell, found[2], unit)] * int(found[1] or 1)
        has_multiples |= found[1] not in (None, "1")
    if has_multiples:
        lengths.sort()
        lengths = lengths[::2] + lengths[1::2][::-1]
    return lengths
