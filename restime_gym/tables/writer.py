"""Writing CSV and xlsx in which text stays text."""

import csv
import io
import re
import zipfile
from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from restime_gym.support import storage
from restime_gym.tables.grids import Grid
from restime_gym.tables.markup import is_strict

_USUAL_FORMATS = {
    datetime: "yyyy-mm-dd hh:mm:ss",
    date: "yyyy-mm-dd",
    time: "hh:mm:ss",
    timedelta: "[h]:mm:ss",
}


class Formatted(NamedTuple):
    """A workbook's number or date, and how it is shown."""

    value: object
    number_format: str


def stored_cell(grid: Grid, row: int, column: int) -> Formatted | None:
    """A workbook's number or date, to be written again. None for text."""
    value = grid.cells[row][column] if grid.cells else ""
    if isinstance(value, str):
        return None
    usual = _USUAL_FORMATS.get(type(value), "General")
    return Formatted(value, grid.formats.get(row, {}).get(column, usual))


def write_csv(
    path: storage.PathLike,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    separator: str = ",",
) -> None:
    """UTF-8, with the mark that Excel needs only if there is more than ASCII.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which
    `open_table` takes off again.
    """
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerows([guarded(value) for value in row] for row in (header, *rows))
    content = text.getvalue()
    storage.write_text(path, content if content.isascii() else "\ufeff" + content)


def guarded(value: object) -> object:
    """The value, or text that a spreadsheet would run with an apostrophe before it."""
    if isinstance(value, str) and re.match(r"\s*'*[=+@-]", value):
        return value if re.fullmatch(r"-[\d.,]*%?", value) else "'" + value
    return value


def write_xlsx(
    path: storage.PathLike, rows: Sequence[Sequence[object]], top: int, marked: Collection[int]
) -> None:
    """One sheet. `top` is the header's position, and the `marked` rows are coloured."""
    import openpyxl
    from openpyxl.styles import Font, PatternFill

    book, fill = openpyxl.Workbook(), PatternFill("solid", fgColor="FFF2CC")
    sheet = book.active
    for r, row in enumerate(rows):
        for c, value in enumerate(row):
            cell = sheet.cell(r + 1, c + 1)
            _fill(cell, value)
            if r == top:
                cell.font = Font(bold=True)
            elif r in marked:
                cell.fill = fill
            if r >= top:
                column = sheet.column_dimensions[cell.column_letter]
                column.width = max(column.width, min(len(str(cell.value)) + 2, 40))
    sheet.freeze_panes = f"A{top + 2}"
    with storage.atomic_file(path) as file:
        book.save(file)


def can_be_edited(data: bytes) -> bool:
    """Whether openpyxl can change a workbook that has been read: not xls, ods or Strict xlsx."""
    if not data.startswith(b"PK"):
        return False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return "xl/workbook.xml" in archive.namelist() and not is_strict(archive)


def as_xlsx(grids: Sequence[Grid]) -> bytes:
    """A workbook with the values, number formats and merged cells of these sheets."""
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for grid in grids:
        sheet = book.create_sheet()
        for r, row in enumerate(grid.rows):
            for c, text in enumerate(row):
                _fill(sheet.cell(r + 1, c + 1), stored_cell(grid, r, c) or text)
        for rows, columns in grid.merges:
            sheet.merge_cells(None, rows.start + 1, columns.start + 1, rows.stop, columns.stop)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _fill(cell: Any, value: object) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if isinstance(value, Formatted):
        cell.value, cell.number_format = value
    elif isinstance(value, str) and value:
        cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", value)
        cell.data_type = "s"  # never a formula
