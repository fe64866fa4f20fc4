"""The rows of a fab's folder. A cell that no reader asks for is a fault, so none is skipped."""

import math
import re
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from restime_gym.errors import InputError, TooLargeError
from restime_gym.support import storage
from restime_gym.support.faults import Faults
from restime_gym.support.notes import note
from restime_gym.support.quantities import (
    DAY,
    HOUR,
    MINUTE,
    decimal_mark,
    is_ambiguous,
    parse_quantity,
)
from restime_gym.tables.grids import Grid, decode, read_grids
from restime_gym.tables.kinds import WORKBOOK_SUFFIXES
from restime_gym.tables.limits import LOG_LIMITS

T = TypeVar("T")
Fields: TypeAlias = dict[str, Any]
MAX_BYTES, MAX_ROWS = 200_000_000, 1_000_000  # of all files together
_SECONDS = {"sec": 1, "min": MINUTE, "hr": HOUR, "day": DAY}
_SUFFIXES = (".txt", ".1l", ".csv", ".tsv", *WORKBOOK_SUFFIXES)
_LOT_HEADINGS = {"LOT", "PART", "START"}
_LONGEST_HEADER = 4000  # bytes


class Row:
    """A row's filled cells by their headings. Each way to read one raises an `InputError`."""

    def __init__(self, path: Path, number: int, cells: dict[str, str], marks: str = ".") -> None:
        self.path, self.line, self.cells = path, number, cells
        self._marks = marks  # those that are decimal in this file, even in 1.234 or 1,234
        self._asked = {"IGNORE"}

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def fault(self, text: str) -> InputError:
        """An error that names this row."""
        return InputError(f"{self.path}, row {self.line}: {text}")

    def refuse(self, column: str, why: str) -> InputError:
        """An error that quotes a cell, and goes on with `why`."""
        value = reprlib.repr(self.cells[column]) if column in self else "blank"
        return self.fault(f"{column} is {value}{why}")

    def labels(self, *columns: str) -> None:
        """Accept cells that have no bearing on a run."""
        self._asked.update(columns)

    def unread(self) -> list[str]:
        """The columns whose values nothing has asked for. A unit alone says nothing."""
        unread = [column for column in self.cells if column not in self._asked]
        return [column for column in unread if not column.upper().endswith("UNITS")]

    def text(self, column: str, default: str | None = None) -> str:
        """A cell, which must be filled unless there is a default."""
        self._asked.add(column)
        value = self.cells.get(column, default)
        if value is None:
            raise self.refuse(column, "; fill it in.")
        return value

    def word(self, column: str, known: Collection[str], default: str | None = None) -> str:
        """One of the words that are modelled."""
        value = self.text(column, default)
        if column in self and value not in known:
            raise self.refuse(column, f", which is not modelled; give {' or '.join(known)}.")
        return value

    def key(self, column: str, known: Collection[str], file: str) -> str:
        """A name that `file` must define."""
        value = self.text(column)
        if value not in known:
            raise self.refuse(column, f", which is not in {file}; add it there, or mend the name.")
        return value

    def number(self, column: str, most: float = 1e12) -> float:
        """A number from 0 to `most`."""
        text = self.text(column)
        mark = next((mark for mark in self._marks if mark in text), None)
        try:
            number, unit = parse_quantity(text, mark)
        except InputError as error:
            why = f", which {error}." if is_ambiguous(text) else "; give a number."
            raise self.refuse(column, why) from None
        value = math.nan if unit else float(number)
        if not 0 <= value <= most:
            raise self.refuse(column, f"; give a number from 0 to {most:g}.")
        return value

    def whole(self, column: str, least: int = 1) -> int:
        """A count, which may be written as 10.0."""
        value = self.number(column)
        if value < least or not value.is_integer():
            raise self.refuse(column, f"; give a whole number of at least {least}.")
        return int(value)

    def seconds(self, column: str, units: str) -> float:
        """A duration, whose unit is in the column `units`."""
        return self.number(column) * _SECONDS[self.word(units, _SECONDS)]

    def random_time(self, distribution: str, column: str, units: str) -> Fields:
        """The `time`, `cv` and `spread` of a part. A uniform time has its spread in `column`2."""
        kind = self.word(distribution, ("constant", "uniform", "exponential"))
        time = self.seconds(column, units)
        spread = self.seconds(f"{column}2", units) if kind == "uniform" else 0.0
        if spread > time:
            raise self.refuse(f"{column}2", f"; give at most {column}, as it is the half-width.")
        return {"time": time, "cv": 1.0 if kind == "exponential" else 0.0, "spread": spread}


class Folder:
    """The files of one fab, the faults found in them, and the row that gave each part."""

    def __init__(self, path: storage.PathLike, encoding: str | None) -> None:
        self.path, self._encoding = Path(path), encoding
        self.faults = Faults()
        self.notes: list[str] = []  # given only if the fab can be read
        self.origins: dict[tuple[object, ...], Row] = {}  # by `InputError.part`
        self._bytes = self._rows = 0
        self._opened: set[Path] = set()
        try:
            self.files = {file.name.lower(): file for file in sorted(self.path.iterdir())}
        except OSError as error:
            raise InputError(f"{path} cannot be read ({error.strerror}); check the path.") from None
        # Excel keeps a file such as ~$tool.xlsx beside one that is open, and a Mac ._tool.txt.
        shown = [path for name, path in self.files.items() if not name.startswith(("~$", "."))]
        self._visible = [path for path in shown if path.is_file()]
        self.tables = [path for path in self._visible if path.suffix.lower() in _SUFFIXES]

    def table(self, name: str) -> Path | None:
        """The table of this name, or else the one that was saved with another ending."""
        alike = [path for path in self.tables if _stem(path.name) == _stem(name)]
        own = [path for path in alike if path.name.lower().removesuffix(".1l") == name.lower()]
        found = own or alike
        if len(found) > 1:
            both = f"{found[0].name} and {found[1].name}"
            raise InputError(f"{self.path} has both {both}; move one out of it.")
        return found[0] if found else None

    def inside(self, name: str) -> Path | None:
        """The file that another one names, in any case of letters; None if it is not in here."""
        path = self.path / name.replace("\\", "/")
        saved_again = None if name.lower() in self.files else self.table(name)
        try:
            if not path.exists():
                path = self.files.get(name.lower(), saved_again or path)
            is_inside = path.resolve().is_relative_to(self.path.resolve()) and path.is_file()
        except (OSError, ValueError, RuntimeError):  # too long, a null, or a loop of links
            return None
        return path if is_inside else None

    def text(self, path: Path) -> str:
        """A whole file."""
        self._open(path)
        return decode(storage.read_bytes(path, MAX_BYTES), path, self._encoding)

    def _open(self, path: Path) -> None:
        if not path.is_file():
            raise InputError(f"{path} is not a file; give a table of that name.")
        self._opened.add(path)
        self._bytes += path.stat().st_size
        if self._bytes > MAX_BYTES:
            raise TooLargeError(f"{self.path} is over {MAX_BYTES // 10**6} MB; give a smaller fab.")

    def holds_lots(self, path: Path) -> bool:
        """Whether a file is named or headed like one of orders or starting lots."""
        return _stem(path.name) in ("order", "wip") or _headings(path) >= _LOT_HEADINGS

    def optional(self, name: str) -> list[Row]:
        """The rows of a file that a fab can do without."""
        path = self.table(name)
        return self.rows(path) if path else []

    def rows(self, path: Path) -> list[Row]:
        """The rows under the header that have more than a comment."""
        self._open(path)
        if not path.stat().st_size:
            return []
        grid = max(_grids(path, self._encoding), key=_width)
        self._rows += len(grid.rows)
        if self._rows > MAX_ROWS:
            raise TooLargeError(f"{self.path} has over {MAX_ROWS:,} rows; give a smaller fab.")
        marks = _decimal_marks(grid)
        header: list[str] = []
        rows, number = [], 1
        for cells in grid.rows:
            if header:
                rows.append(Row(path, number, _filled(header, cells), marks))
            elif any(map(str.strip, cells)):
                header = _header(path, number, cells)
            if not grid.is_workbook:
                if any(_runs_on(cell, grid.separator) for cell in cells):
                    why = "a quote is not closed, or a cell holds a tab; mend it."
                    raise InputError(f"{path}, row {number}: {why}")
                number += sum(cell.count("\n") for cell in cells)
            number += 1
        return [row for row in rows if row.cells.keys() - {"IGNORE"}]

    def each(self, rows: Iterable[Row], read: Callable[[Row], T]) -> list[T]:
        """What `read` makes of each row that it accepts. The others' faults are kept."""
        results, reported = [], set()
        for row in rows:
            try:
                results.append(read(row))
            except InputError as error:
                self.faults.add(error)
                continue
            for column in row.unread():
                if (row.path, column) not in reported:
                    reported.add((row.path, column))
                    why = ", which is not modelled in such a row; clear it, here and in any others."
                    self.faults.add(row.refuse(column, why))
        return results

    def by_name(self, rows: Iterable[Row], column: str) -> Mapping[str, Row]:
        """Rows by a name that each must have to itself."""
        named: dict[str, Row] = {}
        for row in rows:
            name = self.faults.read(row.text, column)
            if name is not None and named.setdefault(name, row) is not row:
                why = f", as in row {named[name].line}; give each its own name."
                self.faults.add(row.refuse(column, why))
        return named

    def give_notes(self) -> None:
        """Pass on the notes, with one for the tables that nothing has opened."""
        note(*self.notes)
        skipped = {*self._opened, self.files.get("period.txt")}  # a run chooses its own lengths
        others = [path for path in self._visible if path not in skipped]
        unread = [path.name for path in others if _looks_like_table(path)]
        if unread:
            note(f"{self.path}: these tables are not read: {', '.join(unread)}.")


def _stem(name: str) -> str:
    """A name without the endings of tables, of which tool.txt.1l.txt has three."""
    name = name.lower()
    while name.endswith(_SUFFIXES):
        name = name.rpartition(".")[0]
    return name


def _headings(path: Path) -> set[str]:
    """The cells of a text file's first row, whatever it holds."""
    try:
        with path.open("rb") as file:
            head = file.read(_LONGEST_HEADER).replace(b"\0", b"")
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check it.") from None
    first_row = head.decode("ascii", "ignore").lstrip().partition("\n")[0]
    return {cell.strip('" \r') for cell in re.split("[\t,;]", first_row)}


def _looks_like_table(path: Path) -> bool:
    """By its ending, or by its first row. AutoSched's headings are in capitals."""
    if path.suffix.lower() in (".csv", ".tsv", ".xlsb", ".numbers", *WORKBOOK_SUFFIXES):
        return True
    headings = _headings(path)
    if path.suffix.lower() in _SUFFIXES:
        return len(headings) > 1
    return sum(heading.isalpha() and heading.isupper() for heading in headings) > 1


def _grids(path: Path, encoding: str | None) -> list[Grid]:
    grids = read_grids(path, encoding, LOG_LIMITS)
    if sum(grid.is_workbook and _width(grid) > 0 for grid in grids) > 1:
        raise InputError(f"{path} has several sheets; keep one, or hide the others.")
    return grids or [Grid([], point_is_decimal=True)]


def _width(grid: Grid) -> int:
    return next((len(row) for row in grid.rows if any(map(str.strip, row))), 0)


def _decimal_marks(grid: Grid) -> str:
    """AutoSched writes points, so a comma must be shown to be decimal by a number like 1,5."""
    has_commas = any("," in cell and decimal_mark(cell) == "," for row in grid.rows for cell in row)
    if not has_commas and grid.separator != ";":
        return "."
    has_points = any("." in cell and decimal_mark(cell) == "." for row in grid.rows for cell in row)
    return "," * has_commas + "." * (has_points or grid.is_workbook)


def _runs_on(cell: str, separator: str) -> bool:
    """Whether a cell has taken in its neighbours."""
    return "\t" in cell or cell.endswith("\n") or ("\n" in cell and separator in cell)


def _filled(header: list[str], cells: list[str]) -> dict[str, str]:
    filled = {}
    for place, cell in enumerate(cells):
        if cell and not cell.isspace():
            heading = header[place] if place < len(header) else ""
            filled[heading or f"column {place + 1}"] = cell.strip()
    return filled


def _header(path: Path, number: int, cells: list[str]) -> list[str]:
    header = [cell.strip() for cell in cells]
    if len(header) == 1:
        raise InputError(f"{path}, row {number}: there are no tabs; put one between the columns.")
    seen = set()
    for heading in header:
        if heading in seen and heading not in ("", "IGNORE"):
            raise InputError(f"{path}, row {number}: {heading[:40]} heads two columns; keep one.")
        seen.add(heading)
    return header
