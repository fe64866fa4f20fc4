"""Which sheet of a file holds the log, and what its columns give."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from restime_gym.errors import InputError, suggest
from restime_gym.support.quantities import SECONDS, Number, decimal_mark
from restime_gym.support.storage import PathLike
from restime_gym.tables.body import read_body, tidy
from restime_gym.tables.grids import Grid, read_grids
from restime_gym.tables.limits import LOG_LIMITS
from restime_gym.tables.reader import Cell

_START = "start|started|begin|began|beginn|from|von|anfang|inicio|début|debut"
_END = "end|ended|ende|finish|finished|to|until|bis|restart|restarted|resumed|restored|repaired|fin"
_STOP = "downtime|down time|stop|stoppage|event|failure|fault|breakdown|outage|repair|state"
_WHEN = "( (date ?time|date time|time ?stamp|time|at|zeit|utc|local|unix|epoch))*"
_THING = (
    "machine|equipment|station|workstation|asset|resource|work cent(er|re)|maschine|anlage"
    "|m[áa]quina|equipo|équipement"
)
_HOURS = "(production|shift|operating|operation|run) "
# For each field, the headings that give it, the surest first.
_HEADINGS = {
    "machine": (
        f"({_THING})( name)?",
        f"({_THING}) (id|no|nr|number|code|tag)",
        "line|name|unit|tool( id)?",
    ),
    "start": (
        f"(({_STOP}) )?({_START}) ?(time|zeit)?{_WHEN}",
        "(stopped|failed|down)( at| since)?|time (down|stopped)|uhrzeit|zeit(stempel|punkt)"
        f"|(event )?(date ?)?time( ?stamp)?{_WHEN}",
    ),
    "end": (
        f"(({_STOP}) )?({_END}) ?(time|zeit)?{_WHEN}",
        "up( at)?|time up|back up",
        "stop( time)?",
    ),
    "duration": (
        f"(({_STOP}) )?(duration|length|dauer|duraci[óo]n|dur[ée]e)",
        "(downtime|down time)( time)?|(repair|lost) time|time lost|ttr|(lost|down)?",
    ),
    "date": (f"(({_STOP}) )?(({_START}) ?)?(date|datum|fecha)", "day"),
    "end_date": (f"(({_STOP}) )?({_END}) ?(date|datum)",),
    "opens": (f"{_HOURS}({_START}){_WHEN}",),
    "closes": (f"{_HOURS}({_END}){_WHEN}",),
}
FIELDS = ("machine", "start", "end", "duration", "date", "end_date", "state", "skip")
_CLOCKS = {
    "h mm": "h",
    "hh mm": "h",
    "m ss": "min",
    "mm ss": "min",
    "h mm ss": "h",
    "hh mm ss": "h",
}
_UNIT = re.compile(rf"(?:^| )(?:in )?({'|'.join([*_CLOCKS, *SECONDS])})$")


class Table(NamedTuple):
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
            unit, heading = words_and_unit(header[k])[1], header[k] or field
            cells[field] = [
                Cell(path, n, heading, row[k], unit, "." if isinstance(row[k], Number) else mark)
                for n, row in rows.items()
            ]
        return cells, list(rows.values())


def find_tables(
    path: PathLike, columns: Mapping[str, str], encoding: str | None
) -> tuple[Table, Table | None]:
    """The log, and another sheet that lists the production hours if there is one."""
    for field in columns.values():
        if field not in FIELDS:
            raise InputError(f"column names the field {field!r}. {suggest(field, FIELDS)}")
    tables = [
        Table(grid, top, _places(row, columns))
        for grid in read_grids(path, encoding, LOG_LIMITS)
        for top, row in enumerate(grid.rows[:50])
    ]
    started = [table for table in tables if "start" in table.places]
    logs = [table for table in started if {"end", "duration"} & set(table.places)] or started
    if not logs:
        raise lacks_times(path)
    best = max(logs, key=lambda table: len(table.places))
    if any(t.grid is not best.grid and len(t.places) == len(best.places) for t in logs):
        raise InputError(f"{path} holds several logs; put them on one sheet, or hide the others.")
    for heading in columns:
        if key_of(heading) not in map(key_of, best.header):
            raise InputError(f"{path} has no column {heading!r}. {suggest(heading, best.header)}")
    hours = (t for t in tables if {"opens", "closes"} <= set(t.places) and t.grid is not best.grid)
    return best, next(hours, None)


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
    plain = re.sub("(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:200]))
    return " ".join(re.findall(r"[^\W_]+", plain.casefold()))


def words_and_unit(heading: str) -> tuple[str, str]:
    """A heading's words, and its unit."""
    words = words_of(heading)
    found = _UNIT.search(words) if words != "day" else None
    return (words[: found.start()], _CLOCKS.get(found[1], found[1])) if found else (words, "")


def _places(header: list[str], columns: Mapping[str, str]) -> dict[str, int]:
    fields = {key_of(heading): field for heading, field in columns.items()}
    named = {k: fields[key_of(h)] for k, h in enumerate(header) if key_of(h) in fields}
    places = {field: k for k, field in named.items() if field != "skip"}
    headings = enumerate(map(words_and_unit, header[:200]))
    words = {k: said for k, (said, unit) in headings if (said or unit) and k not in named}
    for field, patterns in _HEADINGS.items():
        for pattern in patterns:
            for k, said in words.items():
                if k not in places.values() and re.fullmatch(pattern, said):
                    places.setdefault(field, k)
    for time, day in (("start", "date"), ("end", "end_date")):
        if day in places and not {time, "opens"} & set(places):  # it may have the time too
            places[time] = places.pop(day)
    return places
