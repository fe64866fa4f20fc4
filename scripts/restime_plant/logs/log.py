"""A stop log's rows, from whichever sheet and columns hold them."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from restime_gym.errors import InputError, suggest
from restime_gym.support.storage import PathLike
from restime_gym.tables.body import read_body, tidy
from restime_gym.tables.dates import DAY, Form, read_times
from restime_gym.tables.grids import Grid, read_grids
from restime_gym.tables.quantities import SECONDS, Number, decimal_mark
from restime_gym.tables.reader import Cell
from restime_plant.logs.spans import Floats

_START = "start|started|begin|began|beginn|from|von|anfang"
_END = "end|ended|ende|finish|finished|to|until|bis|restart|restarted|resumed|restored|repaired"
_STOP = "downtime|down time|stop|stoppage|event|failure|fault|breakdown|outage|repair"
_WHEN = "( (date ?time|date time|time ?stamp|time|at|zeit|utc|local))*"
_THING = "machine|equipment|station|workstation|asset|resource|work cent(er|re)|maschine|anlage"
_HOURS = "(production|shift|operating|operation|run) "
# For each field, the headings that give it, the surest first.
_HEADINGS = {
    "machine": (f"({_THING})( name)?", f"({_THING}) (id|no|nr|number|code|tag)", "line|name|unit"),
    "start": (
        f"(({_STOP}) )?({_START}) ?(time|zeit)?{_WHEN}",
        "(stopped|failed|down)( at| since)?|time (down|stopped)|(date ?)?time( ?stamp)?|uhrzeit",
    ),
    "end": (
        f"(({_STOP}) )?({_END}) ?(time|zeit)?{_WHEN}",
        "up( at)?|time up|back up",
        "stop( time)?",
    ),
    "duration": (
        f"(({_STOP}) )?(duration|length|dauer)",
        "(downtime|down time)( time)?|(repair|lost) time|time lost|ttr|(lost|down)?",
    ),
    "date": (f"(({_STOP}) )?(({_START}) ?)?(date|datum)", "day"),
    "end_date": (f"(({_STOP}) )?({_END}) ?(date|datum)",),
    "opens": (f"{_HOURS}({_START}){_WHEN}",),
    "closes": (f"{_HOURS}({_END}){_WHEN}",),
}
FIELDS = ("machine", "start", "end", "duration", "date", "end_date")
_CLOCKS = {
    "h mm": "h",
    "hh mm": "h",
    "m ss": "min",
    "mm ss": "min",
    "h mm ss": "h",
    "hh mm ss": "h",
}
_UNIT = re.compile(rf"(?:^| )(?:in )?({'|'.join([*_CLOCKS, *SECONDS])})$")
_YES = ("yes", "y", "true", "1", "x", "ja")
_LONGEST = 20 * 366 * DAY
WHOLE_LINE = "line"


class Stop(NamedTuple):
    """One row of a log. Times are in seconds."""

    row: int
    machine: str  # empty if the row names none
    start: float
    end: float
    remarks: str  # the row's other cells, a line for each


class Log(NamedTuple):
    """A log's stops, its production hours if it lists them, and what reading it assumed."""

    stops: list[Stop]
    form: Form
    hours: Floats | None  # of production, if the workbook lists them
    notes: list[str]


class _Table(NamedTuple):
    grid: Grid
    top: int
    places: dict[str, int]

    def read(self, path: PathLike) -> tuple[dict[str, list[Cell]], list[list[str]]]:
        """The cells of each field, and the rows. A header that is repeated is left out."""
        header = list(map(tidy, self.grid.rows[self.top]))
        body = read_body(self.grid, self.top, {k: f for f, k in self.places.items()}, path)
        rows = {
            n: row + [""] * (len(header) - len(row)) for n, row in body.items() if row != header
        }
        cells = {}
        for field, k in self.places.items():
            marks = {decimal_mark(row[k]) for row in rows.values() if field == "duration"} - {None}
            mark = "." if self.grid.point_is_decimal else None
            if len(marks) == 1:
                mark = marks.pop()
            unit, heading = _words(header[k])[1], header[k] or field
            cells[field] = [
                Cell(path, n, heading, row[k], unit, "." if isinstance(row[k], Number) else mark)
                for n, row in rows.items()
            ]
        return cells, list(rows.values())


def read_log(
    path: PathLike,
    columns: Mapping[str, str],
    dates: str | None,
    unit: str | None,
    encoding: str | None,
) -> Log:
    """The stops in a CSV or xlsx file. The arguments are those of `fit_log`."""
    for field in columns.values():
        if field not in FIELDS:
            raise InputError(f"column names the field {field!r}. {suggest(field, FIELDS)}")
    tables = [
        _Table(grid, top, _places(row, columns))
        for grid in read_grids(path, encoding)
        for top, row in enumerate(grid.rows[:50])
    ]
    table = _log_table(tables, path, columns)
    cells, rows = table.read(path)
    header, notes = table.grid.rows[table.top], list[str]()
    if not rows:
        raise InputError(f"{path} has no stops below its header; add a row for each.")
    if "machine" in cells:
        named = (replace(cell, text=" ".join(cell.text.split())) for cell in cells["machine"])
        names = _spelt_alike([cell.name() if cell else "" for cell in named], notes)
    else:
        names = [WHOLE_LINE] * len(rows)
        notes.append(
            "No column names the machine, so all stops count as one machine's. If one does, "
            "give --column 'Heading=machine'."
        )
    timed = [cells[field] for field in ("start", "end") if field in cells]
    days = [cells.get("date"), cells.get("end_date")]
    times, form = read_times(timed, days, dates, names, back=3600)
    if not form.date:
        notes.append(
            "The log has no dates, so a day is assumed to pass whenever a machine's clock goes "
            "back. A day with no stop is missed; add a date column."
        )
    others = [k for k in range(len(header)) if k not in table.places.values()]
    stops, unfinished, unlike = [], [], []
    for k, (start, row) in enumerate(zip(times[0], rows, strict=True)):
        cell, end = cells["start"][k], times[1][k] if "end" in cells else None
        lasts = cells["duration"][k] if "duration" in cells else None
        if start is None:
            if end is None and not lasts:
                continue
            raise cell.error("is not a start; give the time at which the stop began")
        if end is None and lasts:
            end = start + _seconds(lasts, unit)
        elif end is not None and lasts and (said := _stated(lasts, unit)) is not None:
            days_more, rest = divmod(said - (end - start) + 60, DAY)
            if days_more > 0 and rest <= 120:  # an end with no date, days later
                end += days_more * DAY
            elif abs(said - (end - start)) > 60 + said / 20:
                unlike.append(cell.row)
        if end is None:
            unfinished.append(cell.row)
            continue
        if end < start:
            raise cells["end"][k].error("is before the stop's start; mend it, or its date")
        remarks = (header[j] if row[j].casefold() in _YES else row[j] for j in others)
        stops.append(Stop(cell.row, names[k], start, end, "\n".join(remarks)))
    if unfinished:
        notes.append(f"Stops with no end are left out: {some_rows(unfinished)}.")
    if unlike:
        notes.append(
            f"Where the duration disagrees with the end, the end counts: {some_rows(unlike)}."
        )
    if not stops:
        raise InputError(f"{path} has no stop with both a start and an end; fill them in.")
    first, last = min(stops, key=lambda s: s.start), max(stops, key=lambda s: s.end)
    if last.end - first.start > _LONGEST:
        raise InputError(
            f"{path}: rows {first.row} and {last.row} are over 20 years apart; check their times."
        )
    hours = next((t for t in tables if {"opens", "closes"} <= set(t.places)), None)
    if not hours or hours.grid is table.grid or not form.date:
        return Log(stops, form, None, notes)
    cells = hours.read(path)[0]
    listed = read_times([cells["opens"], cells["closes"]], [cells.get("date")], dates or form.order)
    pairs = [pair for pair in zip(*listed.columns, strict=True) if None not in pair]
    return Log(stops, form, np.array(pairs) if pairs and listed.form.date else None, notes)


def some_rows(rows: list[int]) -> str:
    """The first few row numbers, and how many more there are."""
    more = f" and {len(rows) - 3:,} more" if rows[3:] else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:3]))}{more}"


def key_of(name: str) -> str:
    """What is left of a name without its case and spaces."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def _spelt_alike(names: list[str], notes: list[str]) -> list[str]:
    first: dict[str, str] = {}
    for name in dict.fromkeys(names):
        if first.setdefault(key_of(name), name) != name:
            notes.append(f"{name!r} is taken for {first[key_of(name)]!r}.")
    return [first[key_of(name)] for name in names]


def _words(heading: str) -> tuple[str, str]:
    """A heading's words, and its unit."""
    plain = re.sub("(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading[:100]))
    words = " ".join(re.findall(r"[^\W_]+", plain.casefold()))
    found = _UNIT.search(words) if words != "day" else None
    return (words[: found.start()], _CLOCKS.get(found[1], found[1])) if found else (words, "")


def _places(header: list[str], columns: Mapping[str, str]) -> dict[str, int]:
    named = {key_of(heading): field for heading, field in columns.items()}
    places = {named[key_of(h)]: k for k, h in enumerate(header) if key_of(h) in named}
    headings = map(_words, header[:200])
    words = {k: said for k, (said, unit) in enumerate(headings) if said or unit}
    for field, patterns in _HEADINGS.items():
        for pattern in patterns:
            for k, said in words.items():
                if k not in places.values() and re.fullmatch(pattern, said):
                    places.setdefault(field, k)
    for time, day in (("start", "date"), ("end", "end_date")):
        if day in places and not {time, "opens"} & set(places):  # it may have the time too
            places[time] = places.pop(day)
    return places


def _log_table(tables: list[_Table], path: PathLike, columns: Mapping[str, str]) -> _Table:
    logs = [t for t in tables if "start" in t.places and {"end", "duration"} & set(t.places)]
    if not logs:
        raise InputError(
            f"{path} has no columns for a stop's start, and its end or duration. Name them so, "
            "or give --column 'Heading=start' and the like."
        )
    best = max(logs, key=lambda table: len(table.places))
    if any(t.grid is not best.grid and len(t.places) == len(best.places) for t in logs):
        raise InputError(f"{path} holds several logs; put them on one sheet, or hide the others.")
    header = best.grid.rows[best.top]
    for heading in columns:
        if key_of(heading) not in map(key_of, header):
            raise InputError(f"{path} has no column {heading!r}. {suggest(heading, header)}")
    return best


def _seconds(cell: Cell, unit: str | None) -> float:
    text, unit = cell.text.casefold()[:50], cell.unit or unit
    if clock := re.fullmatch(
        r"(?:(\d+) ?d(?:ays?)?,? )?(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?", text
    ):
        days, a, b, c = (float(part.replace(",", ".")) for part in clock.groups("0"))
        if clock[4] or clock[1] or SECONDS.get(unit or "") == 3600:
            return DAY * days + 3600 * a + 60 * b + c
        if unit:
            return 60 * a + b
        raise cell.error("may be hours and minutes, or minutes and seconds; give --unit h or min")
    value, written_unit = cell.quantity(SECONDS)
    unit = written_unit or unit
    if not unit:
        raise cell.error("has no unit; give --unit s, min or h, or put it in the heading")
    return float(value * SECONDS[unit])


def _stated(cell: Cell, unit: str | None) -> float | None:
    """A duration beside an end is only a check."""
    try:
        return _seconds(cell, unit)
    except InputError:
        return None
