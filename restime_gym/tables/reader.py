"""The one reader behind sheets of lines, shops, floor states and assembly schedules."""

import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

from restime_gym.errors import InputError, suggest
from restime_gym.support.faults import Faults
from restime_gym.support.notes import note
from restime_gym.support.quantities import (
    SECONDS,
    Number,
    Quantity,
    decimal_mark,
    is_ambiguous,
    parse_quantity,
    past_midnight,
)
from restime_gym.support.storage import PathLike
from restime_gym.tables.body import NOTHING, read_body, tidy
from restime_gym.tables.grids import MAX_COLUMNS, Grid, read_grids
from restime_gym.tables.headings.spelling import (
    is_remark,
    letters_of,
    spellings,
    split_unit,
    unit_of,
)
from restime_gym.tables.headings.vocabulary import SKIP, Heading, Vocabulary

_HEADER_WITHIN = 50


class CellError(InputError):
    """A fault in `cell`. `finding` is the message without the file, row and column."""

    cell: "Cell"
    finding = ""


@dataclass(frozen=True, slots=True)
class Cell:
    """One cell, which knows where it is. `unit` is that of its column's heading."""

    path: object
    row: int
    column: str
    text: str
    unit: str
    mark: str | None
    mark_in_doubt: bool = False

    def __bool__(self) -> bool:
        return self.text.casefold() not in NOTHING

    def error(self, complaint: str) -> CellError:
        """An error to raise, in which `complaint` follows the cell's place and text."""
        shown = reprlib.repr(self.text) if self.text else "an empty cell"
        finding = f"{shown} {complaint}."
        place = f"{self.path}, row {self.row}, column {self.column}: " if self.row else ""
        error = CellError(place + finding)
        error.cell, error.finding = self, finding
        return error

    def name(self) -> str:
        """The text, which must be a printable name."""
        if not self.text or not self.text.isprintable() or len(self.text) > 200:
            raise self.error("is not a name; give up to 200 characters on one line")
        return self.text

    def quantity(self, units: Collection[str] = ()) -> Quantity:
        """A number from 0, with no unit or one of `units`."""
        try:
            value, unit = parse_quantity(self.text, self.mark)
        except InputError as error:
            raise self.error(str(error)) from None
        if self.mark_in_doubt and is_ambiguous(self.text):
            like = "1,500" if "," in self.text else "1.500"
            taken, other = (1.5, 1500) if like[1] == self.mark else (1500, 1.5)
            note(
                f"{self.path}, column {self.column}: text like {like} is read as {taken}. "
                f"If that is wrong, write it as {other}."
            )
        if past_midnight(self.text):
            note(
                f"{self.path}, column {self.column}: a time's whole days count, though its format "
                "hides them: 26 hours show as 2:00. The format [h]:mm shows what is read."
            )
        unit = unit or self.unit
        if unit and unit not in units:
            raise self.error(f"has the unit {unit!r}, which does not fit here; check it")
        if value < 0:
            raise self.error("is negative; give 0 or more")
        return Quantity(value, unit)

    def whole(self, low: int, high: int) -> int:
        """A whole number from `low` to `high`."""
        value = self.quantity().value
        if value != int(value) or not low <= value <= high:
            raise self.error(f"is out of place; give a whole number from {low} to {high:,}")
        return int(value)

    def probability(self) -> float:
        """A share from 0 to 1, which may be written in per cent."""
        value, unit = self.quantity(["%"])
        value /= Decimal(100 if unit else 1)
        if value > 1:
            raise self.error("is over 1; give a share such as 0.95, or 95%")
        return float(value)

    def minutes(self) -> float:
        """A duration in minutes, which is also the unit of a bare number."""
        value, unit = self.quantity(SECONDS)
        minutes = value * SECONDS[unit or "min"] / 60
        if minutes > 10**8:
            raise self.error("is too large; give minutes from the start of the schedule")
        return float(minutes)


Row = dict[str, Cell]


class Table(NamedTuple):
    """A table's rows, and where in its file they stand."""

    rows: list[Row]
    grid: Grid
    top: int  # the header's position
    columns: dict[str, tuple[int, str]]  # the position and unit of each one that is known

    def heading(self, field: str) -> str:
        """As the file has it."""
        return " ".join(tidy(self.grid.rows[self.top][self.columns[field][0]]).split())


def open_table(
    path: PathLike,
    headings: Vocabulary,
    required: Collection[str] = (),
    encoding: str | None = None,
    others: bool = False,
    example: str = "",
) -> Table:
    """The rows below the header that are not empty. Absent columns have empty cells.

    With `others`, unknown columns are passed over. `example` is a header to suggest.
    """
    grid, top = find_header(read_grids(path, encoding), headings.read, path, required or [example])
    columns = read_header(grid.rows[top], headings, f"{path}, row {top + 1}", others)
    if missing := [name for name in required if name not in columns]:
        raise InputError(f"{path}, row {top + 1}: the column {missing[0]} is missing; add it.")
    return Table(read_rows(grid, top, columns, headings.fields, path), grid, top, columns)


def read_rows(
    grid: Grid,
    top: int,
    columns: Mapping[str, tuple[int, str]],
    names: Collection[str],
    path: object,
) -> list[Row]:
    """A cell for each of `names`. `columns` has the position and unit of those that are there."""
    named = {k for k, heading in enumerate(grid.rows[top]) if tidy(heading)}
    used = {k: name for name, (k, _) in columns.items()}
    body = read_body(grid, top, used, path)
    texts = [row[k] for row in body.values() for k in used if k < len(row)]
    typed = {decimal_mark(text) for text in texts if not isinstance(text, Number)} - {None}
    marks = typed or set(map(decimal_mark, texts)) - {None}
    mark = next(iter(marks)) if len(marks) == 1 else None
    rows, faults = [], Faults()
    for number, row in body.items():
        if stray := [k for k, text in enumerate(row) if text and k not in named]:
            faults.add(
                f"{path}, row {number}, column {stray[0] + 1}: {reprlib.repr(row[stray[0]])} has "
                "no heading. Name or clear the column; between commas, write decimals with a point."
            )
        cells = {}
        for name in names:
            k, unit = columns.get(name, (len(row), ""))
            text = row[k] if k < len(row) else ""
            point = mark or ("." if grid.point_is_decimal and "," not in text else None)
            doubt = (point or ".") not in text or (grid.is_workbook and typed != {point})
            if isinstance(text, Number):
                point, doubt = ".", False
            cells[name] = Cell(path, number, name, str(text), unit, point, doubt)
        rows.append(cells)
    faults.report()
    if not rows:
        raise InputError(f"{path} has no rows below its header in row {top + 1}; add them.")
    return rows


def find_header(
    grids: list[Grid],
    read: Callable[[str], Heading | None],
    path: object,
    required: Collection[str],
) -> tuple[Grid, int]:
    """The row, in whichever reading of the file, that names the most columns."""
    scores = {
        (g, top): len({found.field for text in row[:MAX_COLUMNS] if text and (found := read(text))})
        for g, grid in enumerate(grids)
        for top, row in enumerate(grid.rows[:_HEADER_WITHIN])
    }
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or not scores[best]:
        raise InputError(f"{path} has no header row; add one that names {', '.join(required)}.")
    rivals = {g for (g, _), score in scores.items() if score == scores[best] and score > 1}
    if len(rivals) > 1:
        raise InputError(f"{path} holds several such tables; keep one, or hide the other sheets.")
    return grids[best[0]], best[1]


def read_header(
    row: list[str], headings: Vocabulary, place: str, others: bool
) -> dict[str, tuple[int, str]]:
    """Each column's position and unit. With `others`, a heading gives way to a likelier one."""
    claims = []
    for k, text in enumerate(row):
        found = headings.meanings(text) if tidy(text) else []
        claims += [((one.rank, one.optional), k, one) for one in found[: None if others else 1]]
        if tidy(text) and not (found or others or is_remark(text)):
            cure = suggest(split_unit(text)[0], [*headings.fields, "notes"])
            raise InputError(f"{_column(place, row, k)} is not a known column. {cure}")
    columns: dict[str, tuple[int, str]] = {}
    ranks: dict[int, tuple[int, bool]] = {}  # of the columns that have their field
    for rank, k, heading in sorted(claims, key=lambda claim: claim[:2]):
        if k in ranks or heading.field == SKIP:
            continue
        if heading.field not in columns:
            columns[heading.field], ranks[k] = (k, heading.unit or ""), rank
        elif not others or ranks[columns[heading.field][0]] == rank:
            raise InputError(
                f"{_column(place, row, k)} is a second column for {heading.field}; keep one."
            )
    return dict(sorted(columns.items(), key=lambda column: column[1]))


def _column(place: str, row: list[str], k: int) -> str:
    return f"{place}, column {k + 1}: {reprlib.repr(row[k].strip())}"


def with_units_row(rows: list[Row]) -> list[Row]:
    """A first row that holds nothing but units gives them to the cells below it."""
    units = {name: unit_of(cell.text) for name, cell in rows[0].items() if cell}
    if None in units.values() or not any(units.values()):
        return rows
    return [
        {name: replace(cell, unit=cell.unit or units.get(name) or "") for name, cell in row.items()}
        for row in rows[1:]
    ]


def unread_columns(table: Table, headings: Vocabulary) -> list[str]:
    """The headings that give no field, but for remarks and those that the user has skipped."""
    used, unread = {k for k, _ in table.columns.values()}, []
    for k, text in enumerate(map(tidy, table.grid.rows[table.top])):
        is_skipped = (found := headings.read(text)) and found.field == SKIP
        if k not in used and split_unit(text)[0] and not (is_skipped or is_remark(text)):
            unread.append(text)
    return unread


def check_told(columns: Iterable[str], headings: Collection[str], path: object) -> None:
    """Refuse the user's word on a column that is not there."""
    known = {letters for heading in headings for letters in spellings(heading)}
    for text in columns:
        if letters_of(str(text)) not in known:
            raise InputError(f"{path} has no column {text!r}. {suggest(text, headings)}")


def has_heading(path: PathLike, heading: str, encoding: str | None) -> bool:
    """Whether a file has this text where a header may stand."""
    rows = (row for grid in read_grids(path, encoding) for row in grid.rows[:_HEADER_WITHIN])
    return any(letters_of(heading) in spellings(text) for row in rows for text in row)
