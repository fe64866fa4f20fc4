"""A copy of a line's sheet, with the fitted figures in it."""

import copy
import csv
import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

from restime_gym.errors import InputError, TooLargeError
from restime_gym.files.headings import read_heading
from restime_gym.support import storage
from restime_gym.tables.body import NOTHING, tidy
from restime_gym.tables.grids import MAX_BYTES, Grid, decode, read_grids
from restime_gym.tables.kinds import WORKBOOK_SUFFIXES, kind_of
from restime_gym.tables.quantities import SECONDS, decimal_mark
from restime_gym.tables.writer import as_xlsx, can_be_edited
from restime_gym.timed.line import MAX_CV
from restime_plant.logs.columns import key_of
from restime_plant.logs.fitting import Fit, MachineFit
from restime_plant.logs.stations import read_sheet, sheet_header

_HEADINGS = {"mtbf": "MTBF (min)", "mttr": "MTTR (min)", "repair_cv": "Repair CV"}
_CHANCES = ("failure", "repair")  # which say the same as MTBF and MTTR
Changes = dict[tuple[int, int], str | tuple[float, str]]  # text, or a number and its unit


def fill_sheet(fit: Fit, source: Path, out: Path, encoding: str | None = None) -> list[str]:
    """Returns what the user should know of it."""
    if out.suffix.lower() != _suffix(source):
        raise InputError(f"out is {out}; give a name that ends in {_suffix(source)}.")
    data = storage.read_bytes(source, MAX_BYTES)
    if kind_of(data, source) not in ("text", "xlsx"):
        raise InputError(f"{source} cannot be filled in its format; save it as xlsx or CSV.")
    grids = read_grids(source, encoding)
    g, top = sheet_header(grids)
    notes: list[str] = []
    changes = _changes(fit, grids[g].rows or [[]], top, source, notes)
    if grids[g].is_workbook:
        _write_workbook(data, grids, g, changes, out, notes)
    else:
        with warnings.catch_warnings(action="ignore"):  # said when it was first read
            _write_text(decode(data, source, encoding), grids[g], changes, out)
    return notes


def default_out(source: Path) -> Path:
    """The name of the filled sheet, in the working folder."""
    return Path(f"{source.stem}-fitted{_suffix(source)}")


def is_filled_copy(path: Path, source: Path, encoding: str | None = None) -> bool:
    """Whether a file has the stations of `source`, and all the columns that are filled."""
    found, sheet = read_sheet(path, None), read_sheet(source, encoding)
    names = [set(columns.get("machine", [])) - {""} for columns in (found, sheet)]
    return names[0] == names[1] and set(_HEADINGS) <= set(found)


def _suffix(source: Path) -> str:
    suffix = source.suffix.lower()
    return ".xlsx" if suffix in WORKBOOK_SUFFIXES else suffix


def _changes(fit: Fit, rows: list[list[str]], top: int, path: Path, notes: list[str]) -> Changes:
    width = max((k + 1 for row in rows[top:] for k, text in enumerate(row) if text), default=0)
    rows = [list(map(tidy, row)) + [""] * (width + len(_HEADINGS) - len(row)) for row in rows]
    found = {k: said for k, text in enumerate(rows[top]) if (said := read_heading(text))}
    # Of two columns for one field, the one that the sheet's reader takes comes last, and stays.
    ranked = sorted(found, key=lambda k: (not found[k].optional, not found[k].weak, -k))
    places = {found[k].field: k for k in ranked}
    units = {field: found[k].unit or "" for field, k in places.items()}
    changes: Changes = {}
    for field, heading in _HEADINGS.items():
        if field not in places:
            places[field], units[field], changes[top, width] = width, "min", heading
            width += 1
    machines = {key_of(machine.machine): machine for machine in fit.machines}
    naming = [k for k in found if found[k].field in ("machine", "parallel")]
    named = max(naming, key=lambda k: sum(key_of(r[k]) in machines for r in rows), default=0)
    keys = {n: key_of(row[named]) for n, row in enumerate(rows) if n > top}
    matched = {n: machines[key] for n, key in keys.items() if key in machines}
    if not matched:
        names = ", ".join(machine.machine for machine in fit.machines[:5])
        raise InputError(f"{path} names none of the log's machines ({names}); spell them alike.")
    few, shared = [], []
    for n, machine in matched.items():
        stated = [
            f
            for f in ("mtbf", "mttr", *_CHANCES)
            if f in places and rows[n][places[f]].casefold() not in NOTHING
        ]
        if not machine.mtbf or (stated and not machine.repair_cv):
            few.append(machine.machine)
            continue
        for field, value in _values(machine):
            unit = "" if field == "repair_cv" else units[field]
            if field == "repair_cv" or unit in SECONDS:
                changes[n, places[field]] = (value / SECONDS.get(unit, 1), "")
            else:  # the heading has no unit, or has it in a row below
                changes[n, places[field]] = (value / 60, "min")
        changes |= {(n, places[field]): "" for field in _CHANCES if field in stated}
        count = rows[n][places["parallel"]] if "parallel" in places else ""
        is_unpooled = count.isdecimal() and count != "1" and machine.parallel == 1
        if is_unpooled or list(matched.values()).count(machine) > 1:
            shared.append(machine.machine)
    rest = (row[named] for n, row in enumerate(rows) if n > top and n not in matched)
    for what, listed in (
        ("Not in the sheet", [m.machine for m in fit.machines if m not in matched.values()]),
        ("No stops in the log, so left as they were", list(filter(None, rest))),
        ("Too few stops, so left as they were", few),
        ("MTBF is written as one machine's; if the log mixes several, it is too short", shared),
        (
            f"The repair CV is written as {MAX_CV}, the most that a line takes",
            [m.machine for m in matched.values() if m.repair_cv and m.repair_cv.value > MAX_CV],
        ),
    ):
        if listed:
            notes.append(f"{what}: {', '.join(dict.fromkeys(listed))}.")
    if "" in changes.values():
        notes.append("The chances of failure and repair are cleared where times replace them.")
    return changes


def _values(machine: MachineFit) -> Iterator[tuple[str, float]]:
    for field in _HEADINGS:
        if figure := getattr(machine, field):
            yield field, min(figure.value, MAX_CV) if field == "repair_cv" else figure.value


def _text(change: str | tuple[float, str], mark: str = ".") -> str:
    if isinstance(change, str):
        return change
    digits = f"{float(f'{change[0]:.4g}'):.9f}".rstrip("0").rstrip(".")
    if re.search(r"\.\d{3}$", digits):  # 1.234 might be a thousand
        digits += "0"
    return f"{digits.replace('.', mark)} {change[1]}".strip()


def _write_text(text: str, grid: Grid, changes: Changes, out: Path) -> None:
    def gives_the_grid(separator: str) -> bool:
        lines = io.StringIO(text.rstrip("\x1a"), newline=None)
        try:
            return list(csv.reader(lines, delimiter=separator, skipinitialspace=True)) == grid.rows
        except csv.Error:
            return False

    separator = next(filter(gives_the_grid, ",;\t|"))
    marks = {decimal_mark(cell) for row in grid.rows for cell in row} - {None}
    mark = "," if marks == {","} or (separator == ";" and not marks) else "."
    top, width = (
        min(n for n, _ in changes) if changes else 0,
        max((k + 1 for _, k in changes), default=0),
    )
    rows = [
        row + [""] * (width - len(row)) if n >= top and row else row[:]
        for n, row in enumerate(grid.rows)
    ]
    for (n, k), change in changes.items():
        rows[n][k] = _text(change, mark)
    file = io.StringIO()
    writer = csv.writer(file, delimiter=separator, lineterminator="\r\n" if "\r" in text else "\n")
    writer.writerows([re.sub(r"^(?=\s*([=+@]|-.))", "'", cell) for cell in row] for row in rows)
    content = file.getvalue()
    storage.write_text(out, content if content.isascii() else "\ufeff" + content)


def _write_workbook(
    data: bytes, grids: list[Grid], g: int, changes: Changes, out: Path, notes: list[str]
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
    with warnings.catch_warnings(action="ignore"):  # about styles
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
        cell.value = float(_text(change)) if is_number else _text(change) or None
        if change in _HEADINGS.values():
            cell._style = copy.copy(sheet.cell(n + 1, k)._style)
        cell.number_format = "General"
    with storage.atomic_file(out) as file:
        book.save(file)
