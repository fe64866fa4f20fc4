"""Dates and clock times as people save them, read a whole table at a time."""

import calendar
import functools
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from restime_gym.errors import InputError
from restime_gym.support.notes import note
from restime_gym.support.quantities import DAY, HOUR, parse_quantity
from restime_gym.support.questions import Question, ask
from restime_gym.tables.reader import Cell

ORDERS = ("day-first", "month-first")
EPOCH = datetime(1970, 1, 5)  # a Monday; times are seconds since then, on the table's own clock
_EXCEL = (date(1899, 12, 30) - EPOCH.date()).days
_UNIX = (date(1970, 1, 1) - EPOCH.date()).days
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {n[:k]: m for m, n in enumerate(_NAMES.split(), 1) for k in (3, 4, 9)}
_MONTHS |= {"mär": 3, "märz": 3, "mrz": 3, "mai": 5, "juni": 6, "juli": 7, "okt": 10, "dez": 12}
_CLOCK = re.compile(
    r"(?:^|(?<=\d)t|,? (?:at )?)(\d\d?)(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r"(?: ?([ap])\.? ?m\.?| ?uhr| ?h)?(?: ?(z|utc|gmt)? ?(?:([+-])([01]?\d):?([0-5]\d)?)?)$",
    re.ASCII,
)
_BASIC = re.compile(r"^(\d{8})t(\d\d)(\d\d)(\d\d)?", re.ASCII)  # as in 20260302T064100Z
_ELAPSED = re.compile(r"(2[4-9]|[3-9]\d|[1-9]\d\d):[0-5]\d:[0-5]\d", re.ASCII)  # [h]:mm, past a day
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_DATE = re.compile(r"(\w+?)(?:st|nd|rd|th)?([-/.]|\.? )(\w+?)(?:st|nd|rd|th)?[-/., ]+(\d+)\.?")


class Form(NamedTuple):
    """How a table writes its times. The patterns are those of `strftime`."""

    date: str = ""  # empty for clock times alone, which count from the first row's midnight
    clock: str = "%H:%M"
    joint: str = " "
    offset: int | None = None  # seconds ahead of UTC

    @property
    def order(self) -> str | None:
        """One of `ORDERS`; None unless the date begins with its day or its month."""
        return {"%d": ORDERS[0], "%m": ORDERS[1]}.get(self.date[:2])

    def write(self, time: float) -> str:
        """With seconds, if the time has any."""
        at = as_datetime(round(time))
        clock = self.clock.replace("%M", "%M:%S") if at.second else self.clock
        pattern = clock.replace(":%S:%S", ":%S")
        text = at.strftime(f"{self.date}{self.joint}{pattern}" if self.date else pattern)
        if self.offset is None:
            return text
        return text + (_zone(self.offset) if self.offset else "Z")


def _zone(offset: int) -> str:
    hours, minutes = divmod(abs(offset) // 60, 60)
    sign = "-" if offset < 0 else "+"
    return f"{sign}{hours:02}:{minutes:02}"


class Times(NamedTuple):
    """A table's times, in seconds since `EPOCH`, and the form in which it writes them."""

    columns: list[list[float | None]]  # None for an empty cell
    form: Form


class _Stamp(NamedTuple):
    """A cell on its own. `readings` holds the day and its pattern in each possible order."""

    readings: dict[str, tuple[int, str]]
    clock: float | None
    form: Form


def as_datetime(time: float) -> datetime:
    """The date and time that lie so many seconds after `EPOCH`."""
    return EPOCH + timedelta(seconds=time)


def is_time(text: str) -> bool:
    """Whether text looks like a date or a clock time. No bare number does."""
    plain = _plain(text)
    return bool(_CLOCK.search(plain) or _readings(plain))


def has_date(cell: Cell) -> bool:
    """Whether a cell names a day. One that holds no kind of time is refused."""
    return bool(cell and _stamp(cell).readings)


def has_clock(cell: Cell) -> bool:
    """Whether a cell names a time of day other than midnight."""
    return bool(cell and _stamp(cell).clock)


def utc_offset(cell: Cell) -> int | None:
    """The seconds by which a cell says that its time is ahead of UTC."""
    return _stamp(cell).form.offset


def read_times(
    columns: Sequence[Sequence[Cell]],
    dates: Sequence[Sequence[Cell] | None] = (),
    order: str | None = None,
    groups: Sequence[Hashable] = (),
    back: float = DAY / 2,
    early: float = 0,
    *,
    whole_days: bool = False,
    note_zones: bool = True,
) -> Times:
    """Columns of times, of which the first is each row's start.

    Args:
        columns: the cells of each column.
        dates: for each column, the column that holds its dates, if there is one.
        order: one of `ORDERS`, for dates that leave it open.
        groups: each row's machine. A start with no date follows its group's row before it.
        back: such a start is on the next day if its clock goes back by more than this.
        early: another time with no date is the first that is at most this long before its start.
        whole_days: a date with no time of day stands for its midnight, and is not refused.
        note_zones: warn if the offsets from UTC differ. All times are read in the first.
    """
    if order not in (None, *ORDERS):
        raise InputError(f"dates is {order!r}; give day-first or month-first.")
    cells = [*columns, *filter(None, dates)]
    by_text: dict[str, _Stamp] = {}
    stamps = []
    for cell in filter(None, itertools.chain(*cells)):
        if cell.text not in by_text:
            by_text[cell.text] = _stamp(cell)
        stamps.append((cell, by_text[cell.text]))
    order = _order(stamps, order)
    form = _form(stamps, order, note_zones)
    found: list[list[float | None]] = [[] for _ in columns]
    latest: dict[Hashable, float] = {}
    first_start: float | None = None
    for row in range(len(columns[0])):
        for k, column in enumerate(columns):
            cell = column[row]
            date_column = dates[k] if k < len(dates) else None
            if not cell:
                found[k].append(None)
                continue
            stamp = by_text[cell.text]
            if stamp.clock is None and stamp.readings[order][1] != "excel" and not whole_days:
                raise cell.error("has no time of day; give one, as in 2026-03-02 14:30")
            dated = stamp
            if date_column and date_column[row] and not stamp.readings:
                dated = by_text[date_column[row].text]
                if dated is not stamp and not dated.readings:
                    raise date_column[row].error("is not a date; write it as in 2026-03-02")
            time = stamp.clock or 0.0
            if stamp.form.offset is not None:
                time += (form.offset or 0) - stamp.form.offset
            group = groups[row] if groups and not form.date else None
            start = found[0][row] if k else None
            if dated.readings:
                time += dated.readings[order][0] * DAY
            elif start is not None:
                time = _next(time, start - early)
            elif group in latest:
                time = _next(time, latest[group] - (DAY / 2 if form.date else back))
            elif form.date:
                raise cell.error("has no date, though other rows have; add it")
            elif first_start is not None and time < first_start - DAY / 2:
                time += DAY
            if k == 0:
                latest[group] = time
                if first_start is None:
                    first_start = time
            found[k].append(time)
    return Times(found, form)


def _next(clock: float, earliest: float) -> float:
    """The first time, from `earliest` on, at which the clock shows this."""
    return clock - (clock - earliest + 1e-4) // DAY * DAY


def _plain(text: str) -> str:
    plain = " ".join(unicodedata.normalize("NFKC", text[:80]).casefold().split())
    if basic := _BASIC.match(plain):
        day, *clock = filter(None, basic.groups())
        return f"{day}t{':'.join(clock)}{plain[basic.end() :]}"
    return _WEEKDAY.sub("", plain)


def _stamp(cell: Cell) -> _Stamp:
    text = _plain(cell.text)
    if ":" not in text and (counted := _counted(text)):
        return counted
    if _ELAPSED.fullmatch(text):
        return _Stamp({}, float(parse_quantity(text).value), Form())
    if len(text) == 14 and text.isdecimal():  # as in 20260302064100
        text = _plain(f"{text[:8]}t{text[8:]}")
    clock: float | None = None
    form = Form()
    if found := _CLOCK.search(text):
        clock, form = _clock(cell, found)
        text = text[: found.start()]
    if text in ("1899-12-30", "1899-12-31", "1900-01-01"):  # a workbook's time cell, as at 24:00
        text = ""
    if clock is not None and not text:
        return _Stamp({}, clock, form)
    readings = _readings(text)
    if not readings:
        raise cell.error("is not a date or a time; write it as in 2026-03-02 14:30")
    return _Stamp(readings, clock, form)


def _counted(text: str) -> _Stamp | None:
    """A time that is written as one number."""
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text, re.ASCII):  # Excel's own count of days
        day, part = divmod(float(text.replace(",", ".")), 1)
        readings = dict.fromkeys(ORDERS, (int(day) + _EXCEL, "excel"))
        return _Stamp(readings, round(part * DAY, 2) or None, Form())
    if re.fullmatch(r"\d{1,6}\.\d{6} s", text, re.ASCII):  # a workbook's cell in [mm]:ss
        return _Stamp({}, float(text[:-2]), Form())
    # Unix time, in seconds or their thousandths, millionths or billionths.
    if unix := re.fullmatch(r"(1\d{9})(?:[.,](\d+)|((?:\d{3}){0,3}))", text, re.ASCII):
        day, second = divmod(int(unix[1]), DAY)
        readings = dict.fromkeys(ORDERS, (day + _UNIX, "%Y-%m-%d"))
        clock = second + float(f"0.{unix[2] or unix[3]}")
        return _Stamp(readings, clock, Form("", "%H:%M:%S", "T", 0))
    return None


def _clock(cell: Cell, found: re.Match[str]) -> tuple[float, Form]:
    """The seconds since midnight in a match of `_CLOCK`, and how they are written."""
    hour, minute, second, half, utc, sign, zone_hours, zone_minutes = found.groups("")
    hours, minutes, seconds = int(hour), int(minute or 0), float(second.replace(",", ".") or 0)
    pattern = "%I:%M" if half else "%H:%M"
    if second:
        pattern += ":%S"
    if half:
        pattern += " %p"
        hours = hours % 12 + (12 if half == "p" else 0)
    clock = HOUR * hours + (60 * minutes + seconds)
    if clock > DAY or minutes > 59 or seconds >= 60 or (half and int(hour) > 12):
        raise cell.error("is not a time of day; write it as in 14:30")
    offset = 0 if utc else None
    if sign:
        offset = HOUR * int(sign + zone_hours) + 60 * int(sign + (zone_minutes or "0"))
    joint = "T" if found[0].startswith("t") else " "
    return clock, Form("", pattern, joint, offset)


@functools.lru_cache(4096)  # a log names each day many times
def _readings(text: str) -> dict[str, tuple[int, str]]:
    """For each order in which the text is a date, its day since `EPOCH` and its pattern."""
    # 20260302 and 2026年3月2日 become 2026-03-02 and 2026-3-2.
    text = re.sub(r"^(\d{4})年?(\d\d|\d(?=月))月?(\d\d|\d(?=日))日?$", r"\1-\2-\3", text)
    found = _DATE.fullmatch(text)
    if not found:
        return {}
    a, mark, b, c = found.groups()
    year = "%Y" if len(c) == 4 else "%y"
    if a in _MONTHS:
        ways = dict.fromkeys(ORDERS, (c, str(_MONTHS[a]), b, f"%b %d, {year}"))
    elif b in _MONTHS:
        ways = dict.fromkeys(ORDERS, (c, str(_MONTHS[b]), a, mark[-1].join(("%d", "%b", year))))
    elif len(a) == 4:
        ways = dict.fromkeys(ORDERS, (a, b, c, mark.join(("%Y", "%m", "%d"))))
    else:
        ways = {ORDERS[0]: (c, b, a, mark.join(("%d", "%m", year)))}
        ways[ORDERS[1]] = (c, a, b, mark.join(("%m", "%d", year)))
    readings = {}
    for order, (*parts, pattern) in ways.items():
        if all(map(str.isdecimal, parts)) and len(parts[0]) > 1:
            y, m, d = map(int, parts)
            if y < 100:
                y += 2000
            if 1970 <= y < 2200 and 1 <= m <= 12 and 1 <= d <= calendar.monthrange(y, m)[1]:
                readings[order] = ((date(y, m, d) - EPOCH.date()).days, pattern)
    return readings


def _order(stamps: list[tuple[Cell, _Stamp]], given: str | None) -> str:
    """One order for the whole table. Dates with points are day-first, unless one cannot be."""
    firsts: dict[tuple[tuple[str, tuple[int, str]], ...], Cell] = {}  # of each date
    for cell, stamp in stamps:
        firsts.setdefault(tuple(stamp.readings.items()), cell)
    dated = {cell: dict(readings) for readings, cell in firsts.items() if readings}
    sure = next((cell for cell, readings in dated.items() if len(readings) == 1), None)
    order = given
    if not order and sure:
        (order,) = dated[sure]
    for cell, readings in dated.items():
        if order and order not in readings:
            why = f"row {sure.row} is" if sure and not given else "--dates says"
            raise cell.error(f"is not {order}, as {why}; write all dates in one order")
        days = dict.fromkeys(day for day, pattern in readings.values() if "." not in pattern)
        if not order and len(days) > 1:
            both = " or ".join(f"{as_datetime(day * DAY):%d %B}".lstrip("0") for day in days)
            # Dates lie close together in their right order.
            spread = {o: [ways[o][0] for ways in dated.values()] for o in ORDERS}
            likely = min(ORDERS, key=lambda o: max(spread[o]) - min(spread[o]))
            text = f"Is {cell.text} on {both}?"
            ask(Question(cell.path, text, "dates", likely, choices=ORDERS))
            raise cell.error(f"may be {both}; give --dates {' or '.join(ORDERS)}")
    return order or ORDERS[0]


def _form(stamps: list[tuple[Cell, _Stamp]], order: str, note_zones: bool) -> Form:
    """The commonest pattern, in the first offset."""
    dates = Counter(s.readings[order][1] for _, s in stamps if s.readings)
    timed = [s.form for _, s in stamps if s.clock is not None] or [Form()]
    offsets = list(dict.fromkeys(form.offset for form in timed))
    offset = next((ahead for ahead in offsets if ahead is not None), None)
    path = stamps[0][0].path if stamps else ""
    if len(offsets) > 1 and note_zones:
        zone = _zone(offset or 0)
        note(f"{path}: the times are not all in one zone, and are read on a clock at UTC{zone}.")
    if {pattern[:2] for pattern in dates} & {"%d", "%m"} and {"%Y-%m-%d", "excel"} & set(dates):
        note(f"{path}: the dates are in two forms; check that Excel has not swapped day and month.")
    pattern = dates.most_common(1)[0][0].replace("excel", "%Y-%m-%d") if dates else ""
    return Counter(timed).most_common(1)[0][0]._replace(date=pattern, offset=offset)
