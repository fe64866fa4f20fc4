"""A copy of a line's sheet, with the fitted figures in it."""

import copy
import csv
import io
import re
import warnings
from pathlib import Path

from restime_gym.errors import InputError, TooLargeError
from restime_gym.support import storage
from restime_gym.support.answers import save_answers
from restime_gym.support.notes import warns_of_notes
from restime_gym.support.quantities import decimal_mark
from restime_gym.support.questions import answers_about, settle
from restime_gym.tables.grids import MAX_BYTES, Grid, decode, read_grids
from restime_gym.tables.headings.lines import field_of
from restime_gym.tables.kinds import WORKBOOK_SUFFIXES, kind_of
from restime_gym.tables.reader import find_header
from restime_gym.tables.writer import as_xlsx, can_be_edited
from restime_plant.logs.fitting.fit import Fit
from restime_plant.logs.reading.stations import headings_of, hours_of, read_sheet
from restime_plant.logs.writing.sheet import Changes, as_text
from restime_plant.logs.writing.sheet_changes import HEADINGS, sheet_changes


@warns_of_notes
def fill_sheet(fit: Fit, source: Path, out: Path, encoding: str | None = None) -> list[str]:
    """Returns what the user should know of it."""
    if out.suffix.lower() != _suffix(source):
        raise InputError(
            f"out is {out}; give a name that ends in {_suffix(source)}, .toml or .json."
        )
    data = storage.read_bytes(source, MAX_BYTES)
    if kind_of(data, source) not in ("text", "xlsx"):
        raise InputError(f"{source} cannot be filled in its format; save it as xlsx or CSV.")
    grids = read_grids(source, encoding)
    grid, top = find_header(grids, headings_of(source), source, ["machine"])
    notes: list[str] = []
    hours = hours_of(source, encoding) if fit.hours else None
    changes = sheet_changes(fit, grid.rows, top, source, hours, notes)
    settle()
    if grid.is_workbook:
        _write_workbook(data, grids, grids.index(grid), top, changes, out, notes)
    else:
        _write_text(decode(data, source, encoding), grid, changes, out)
    mapped = answers_about(source).get("columns", {})
    # A skipped column of MTBF now holds the fitted ones.
    carried = {
        text: to for text, to in mapped.items() if to != "skip" or field_of(text) not in HEADINGS
    }
    if carried:
        notes.append(f"The sheet's answers are in {save_answers(out, {'columns': carried})} too.")
    return notes


def default_out(source: Path) -> Path:
    """The name of the filled sheet, in the working folder."""
    return Path(f"{source.stem}-fitted{_suffix(source)}")


def is_filled_copy(path: Path, source: Path, encoding: str | None = None) -> bool:
    """Whether a file has the stations of `source`, and all the columns that are filled."""
    found, sheet = read_sheet(path, None), read_sheet(source, encoding)
    names = [set(columns.get("machine", [])) - {""} for columns in (found, sheet)]
    return names[0] == names[1] and set(HEADINGS) <= set(found)


def _suffix(source: Path) -> str:
    suffix = source.suffix.lower()
    return ".xlsx" if suffix in WORKBOOK_SUFFIXES else suffix


def _write_text(text: str, grid: Grid, changes: Changes, out: Path) -> None:
    marks = {decimal_mark(cell) for row in grid.rows for cell in row} - {None}
    mark = "," if marks == {","} or (grid.separator == ";" and not marks) else "."
    top = min((n for n, _ in changes), default=0)
    width = max((k + 1 for _, k in changes), default=0)
    rows = [
        row + [""] * (width - len(row)) if n >= top and row else row[:]
        for n, row in enumerate(grid.rows)
    ]
    for (n, k), change in changes.items():
        rows[n][k] = as_text(change, mark)
    file = io.StringIO()
    line_end = "\r\n" if "\r" in text else "\n"
    writer = csv.writer(file, delimiter=grid.separator, lineterminator=line_end)
    writer.writerows([re.sub(r"^(?=\s*([=+@]|-.))", "'", cell) for cell in row] for row in rows)
    content = file.getvalue()
    storage.write_text(out, content if content.isascii() else "\ufeff" + content)


def _write_workbook(
    data: bytes, grids: list[Grid], g: int, top: int, changes: Changes, out: Path, notes: list[str]
) -> None:
    import openpyxl

    if sum(len(rows) * len(columns) for grid in grids for rows, columns in grid.merges) > 200_000:
        raise TooLargeError("The sheet's merged cells are too large to copy; unmerge them.")
    if not can_be_edited(data):
        data = as_xlsx(grids)
        notes.append(
            f"The sheet's format cannot be written, so {out} is an ordinary xlsx workbook, with "
            "the visible sheets' values and no formulas or styles."
        )
    with warnings.catch_warnings(action="ignore"):  # openpyxl's own, about styles
        # A formula that is written back has no value until a spreadsheet has opened it.
        book, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), data_only=v) for v in (True, False)
        )
    if any(cell.data_type == "f" for sheet in formulas for cell in sheet._cells.values()):
        notes.append(f"{out} has values where the sheet has formulas.")
    sheet = [sheet for sheet in book if sheet.sheet_state == "visible"][g]
    for (n, k), change in changes.items():
        if any(n in rows and k in columns for rows, columns in grids[g].merges):
            raise InputError(f"The sheet's row {n + 1}, column {k + 1} is merged; unmerge it.")
        cell = sheet.cell(n + 1, k + 1)
        is_number = not isinstance(change, str) and not change[1]
        cell.value = float(as_text(change)) if is_number else as_text(change) or None
        if n == top:
            cell._style = copy.copy(sheet.cell(n + 1, k)._style)
        cell.number_format = "General"
    with storage.atomic_file(out) as file:
        book.save(file)
