"""The rows of a fab's folder. A cell that no reader asks for is a fault, so none is skipped."""

import csv
import io
import math
import re
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from restime_gym.errors import InputError, TooLargeError
from restime_gym.support import storage
from restime_gym.support.faults import Faults
from restime_gym.support.notes import note
from restime_gym.support.quantities import DAY, HOUR, MINUTE
from restime_gym.tables.grids import decode

T = TypeVar("T")
Fields: TypeAlias = dict[str, Any]
MAX_BYTES, MAX_ROWS = 200_000_000, 1_000_000  # of all files together
_SECONDS = {"sec": 1, "min": MINUTE, "hr": HOUR, "day": DAY}
_DATE = re.compile(r"(\d\d?)/(\d\d?)/(\d\d|\d{4})(?: +(\d\d?):(\d\d)(?::(\d\d))?)?")
_LONGEST_HEADER = 4000  # bytes


class Row:
    """A row's filled cells by their headings. Each way to read one raises an `InputError`."""

    def __init__(self, path: Path, number: int, cells: dict[str, str]) -> None:
        self.path, self.line, self.cells = path, number, cells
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
        try:
            value = float(text)
        except ValueError:
            value = math.nan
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

    def date(self, column: str) -> datetime:
        """A date with the month first."""
        found = _DATE.fullmatch(self.text(column))
        try:
            month, day, year, hour, minute, second = map(int, found.groups("0") if found else ())
            return datetime(year + 2000 if year < 100 else year, month, day, hour, minute, second)
        except ValueError:
            raise self.refuse(column, "; give a date as MM/DD/YY HH:MM:SS.") from None


class Folder:
    """The files of one fab, the faults found in them, and the row that gave each part."""

    def __init__(self, path: storage.PathLike, encoding: str | None) -> None:
        self.path, self._encoding = Path(path), encoding
        self.faults = Faults()
        self.notes: list[str] = []  # given only if the fab can be read
        self.origins: dict[str, Row] = {}  # by the words with which `Fab` names a part
        self._bytes = self._rows = 0
        self._opened: set[Path] = set()
        try:
            self.files = {file.name.lower(): file for file in sorted(self.path.iterdir())}
        except OSError as error:
            raise InputError(f"{path} cannot be read ({error.strerror}); check the path.") from None

    def inside(self, name: str) -> Path | None:
        """The file that another one names, in any case of letters; None if it is not in here."""
        path = self.path / name.replace("\\", "/")
        try:
            if not path.exists():
                path = self.files.get(name.lower(), path)
            is_inside = path.resolve().is_relative_to(self.path.resolve()) and path.is_file()
        except (OSError, ValueError, RuntimeError):  # too long, a null, or a loop of links
            return None
        return path if is_inside else None

    def text(self, path: Path) -> str:
        """A whole file."""
        if not path.is_file():
            raise InputError(f"{path} is not a file; give a table of that name.")
        data = storage.read_bytes(path, MAX_BYTES)
        self._opened.add(path)
        self._bytes += len(data)
        if self._bytes > MAX_BYTES:
            raise TooLargeError(f"{self.path} is over {MAX_BYTES // 10**6} MB; give a smaller fab.")
        return decode(data, path, self._encoding)

    def headings(self, path: Path) -> set[str]:
        """The cells of a file's first row, whatever it holds."""
        try:
            with path.open("rb") as file:
                head = file.read(_LONGEST_HEADER).replace(b"\0", b"")
        except OSError as error:
            raise InputError(f"{path} cannot be read ({error.strerror}); check it.") from None
        first_row = head.decode("ascii", "ignore").lstrip().partition("\n")[0]
        return {cell.strip('" \r') for cell in first_row.split("\t")}

    def text_files(self) -> list[Path]:
        """The files whose names end in .txt."""
        return [path for name, path in self.files.items() if name[-4:] == ".txt" and path.is_file()]

    def optional(self, name: str) -> list[Row]:
        """The rows of a file that a fab can do without."""
        return self.rows(self.files[name]) if name in self.files else []

    def rows(self, path: Path) -> list[Row]:
        """The rows under the header that have more than a comment."""
        reader = csv.reader(io.StringIO(self.text(path), newline=""), delimiter="\t", strict=True)
        header: list[str] = []
        rows, number = [], 1
        try:
            for cells in reader:
                if header:
                    rows.append(self._row(path, number, header, cells))
                elif any(map(str.strip, cells)):
                    header = _header(path, number, cells)
                number = reader.line_num + 1
        except csv.Error:
            raise InputError(f"{path}, row {number}: a quote is not closed; mend it.") from None
        return [row for row in rows if row.cells.keys() - {"IGNORE"}]

    def _row(self, path: Path, number: int, header: list[str], cells: list[str]) -> Row:
        self._rows += 1
        if self._rows > MAX_ROWS:
            raise TooLargeError(f"{self.path} has over {MAX_ROWS:,} rows; give a smaller fab.")
        filled = {}
        for place, cell in enumerate(cells):
            if cell and not cell.isspace():
                heading = header[place] if place < len(header) else ""
                filled[heading or f"column {place + 1}"] = cell.strip()
        row = Row(path, number, filled)
        if any("\t" in cell for cell in filled.values()):
            raise row.fault("a quote runs over several cells; close it, or take it out.")
        return row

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
        others = [path for path in self.text_files() if path not in skipped]
        unread = [path.name for path in others if len(self.headings(path)) > 1]
        if unread:
            note(f"{self.path}: these tables are not read: {', '.join(unread)}.")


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
