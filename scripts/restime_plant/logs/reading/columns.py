"""Which sheet of a file holds the log, and what its columns give."""

import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from restime_gym.errors import InputError, suggest
from restime_gym.support.quantities import Number, decimal_mark, is_quantity
from restime_gym.support.questions import Question, ask, is_asking
from restime_gym.support.storage import PathLike
from restime_gym.tables.body import read_body, tidy
from restime_gym.tables.dates import is_time
from restime_gym.tables.grids import Grid, read_grids
from restime_gym.tables.headings import spelling
from restime_gym.tables.headings.vocabulary import Vocabulary
from restime_gym.tables.limits import LOG_LIMITS
from restime_gym.tables.reader import Cell

FIELDS = ("machine", "start", "end", "duration", "date", "end_date", "state", "skip")
_HEADINGS = Vocabulary.load("log")
_CLOCKS = {"h:mm": "h", "m:ss": "min"}


class LogSheet(NamedTuple):
    """A sheet, a row that may be its header, and the position of each field in that row."""

    grid: Grid
    top: int
    places: dict[str, int]

    @property
    def header(self) -> list[str]:
        """The headings."""
        return list(map(tidy, self.grid.rows[self.top]))

    def read(self, path: PathLike) -> tuple[dict[str, list[Cell]], list[list[str]]]:
        """The cells of each field, and the rows. A header that is repeated is left out."""
        header = self.header
        body = read_body(self.grid, self.top, {k: f for f, k in self.places.items()}, path)
        rows = {n: row for n, row in body.items() if row != header}
        for row in rows.values():
            row += [""] * (len(header) - len(row))
        cells = {}
        for field, k in self.places.items():
            mark = "." if self.grid.point_is_decimal else None
            if field == "duration":
                marks = set(map(decimal_mark, {row[k] for row in rows.values()})) - {None}
                if len(marks) == 1:
                    mark = marks.pop()
            unit, heading = _HEADINGS.unit_in(header[k]), header[k] or field
            unit = _CLOCKS.get(unit, unit)
            cells[field] = [
                Cell(path, n, heading, row[k], unit, "." if isinstance(row[k], Number) else mark)
                for n, row in rows.items()
            ]
        return cells, list(rows.values())


def find_tables(
    path: PathLike, columns: Mapping[str, str], encoding: str | None, named: Iterable[str] = ()
) -> tuple[LogSheet, LogSheet | None]:
    """The log, and any other sheet that lists the hours. The log must have the `named` headings."""
    for field in columns.values():
        if field not in FIELDS:
            raise InputError(f"column names the field {field!r}. {suggest(field, FIELDS)}")
    tables = [
        LogSheet(grid, top, _places(row, columns))
        for grid in read_grids(path, encoding, LOG_LIMITS)
        for top, row in enumerate(grid.rows[:50])
    ]
    started = [table for table in tables if "start" in table.places]
    logs = [table for table in started if {"end", "duration"} & set(table.places)] or started
    if is_asking():
        ask(*_unread_times(path, logs or tables, columns))
    if not logs:
        raise lacks_times(path)
    best = max(logs, key=lambda table: len(table.places))
    if any(t.grid is not best.grid and len(t.places) == len(best.places) for t in logs):
        raise InputError(f"{path} holds several logs; put them on one sheet, or hide the others.")
    for heading in named:
        if key_of(heading) not in map(key_of, best.header):
            raise InputError(f"{path} has no column {heading!r}. {suggest(heading, best.header)}")
    hours = (t for t in tables if {"opens", "closes"} <= set(t.places) and t.grid is not best.grid)
    return best, next(hours, None)


def _unread_times(
    path: PathLike, tables: list[LogSheet], columns: Mapping[str, str]
) -> list[Question]:
    """What the columns under unknown headings seem to be, if the log's times are lacking."""
    headers = [t for t in tables if t.grid.rows[t.top + 1 :] and not any(map(is_time, t.header))]
    table = max(headers, key=lambda t: (len(t.places), sum(map(bool, t.header))), default=None)
    if not table:
        return []
    rows, found = table.grid.rows[table.top + 1 :][:20], dict[str, tuple[str, str]]()
    places = dict(table.places)
    for k, heading in enumerate(table.header):
        cells = [text for row in rows if k < len(row) and (text := tidy(row[k]))]
        if not (heading and cells) or k in places.values() or heading in columns:
            continue
        has_unit = _HEADINGS.unit_in(heading) or (is_quantity(cells[0]) and cells[0][-1].isalpha())
        if all(map(is_time, cells)) and not has_unit:
            fields = ("start", "end") if any(":" in text for text in cells) else ("date",)
        elif all(is_quantity(text) or ":" in text for text in cells) and has_unit:
            fields = ("duration",)
        else:
            continue
        is_whole = "start" in places and {"end", "duration"} & set(places)
        if not is_whole and (field := next((f for f in fields if f not in places), None)):
            places[field], found[field] = k, (heading, cells[0])
    return [
        about_column(path, f"What is {heading!r}, which holds such as {example}?", heading, field)
        for field, (heading, example) in found.items()
    ]


def about_column(path: PathLike, text: str, heading: str, likely: str) -> Question:
    """A question that the field of a column answers."""
    return Question(path, text, "columns", likely, heading, FIELDS)


def lacks_times(path: PathLike) -> InputError:
    """The error for a file in which the times of the stops cannot be found."""
    return InputError(
        f"{path} has no columns for a stop's start, and its end or duration. Name them so, "
        "or give --column 'Heading=start' and the like."
    )


def key_of(name: str) -> str:
    """What is left of a name without its case and spaces."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def words_of(text: str) -> str:
    """The words in lower case, with a space between each two, as in "PlannedStop"."""
    words = spelling.words_of(spelling.without_camel_case(text), signs=False)
    return " ".join(word for word in words if word != "%")


def _places(header: list[str], columns: Mapping[str, str]) -> dict[str, int]:
    fields = {key_of(heading): field for heading, field in columns.items()}
    named = {k: fields[key_of(h)] for k, h in enumerate(header) if key_of(h) in fields}
    places = {field: k for k, field in named.items() if field != "skip"}
    claims = [
        (found.optional, _HEADINGS.fields.index(found.field), found.rank, k, found.field)
        for k, text in enumerate(header[:200])
        for found in _HEADINGS.meanings(text)
        if k not in named and found.field != "skip"
    ]
    for *_, k, field in sorted(claims):
        if k not in places.values():
            places.setdefault(field, k)
    for time, day in (("start", "date"), ("end", "end_date")):
        if day in places and not {time, "opens"} & set(places):  # it may have the time too
            places[time] = places.pop(day)
    return places
