"""From a workbook to the text of its cells: xlsx in either kind of Open XML, ods and xls."""

import io
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any

from restime_gym.errors import InputError, TooLargeError
from restime_gym.support.notes import note
from restime_gym.tables import doubts
from restime_gym.tables.cell_texts import text_of
from restime_gym.tables.kinds import damaged
from restime_gym.tables.limits import Limits
from restime_gym.tables.markup import Extent, Markup, Merge, Place, ods_markup, xlsx_markup

_UNSEEN_IN_XLS = (
    "in an xls workbook, a unit that only a cell's format shows is not seen, an error such as "
    "#DIV/0! counts as an empty cell, and hidden rows are read like any other. If it has any of "
    "these, save it as xlsx."
)


def read_sheets(
    data: bytes, kind: str, path: object, limits: Limits
) -> Iterator[tuple[list[list[str]], list[list[Any]], Markup, str]]:
    """Each visible sheet's texts, stored values, markup and name. `kind` is from `kind_of`."""
    import python_calamine

    try:
        stored = list(_stored_sheets(data, kind, path, limits))
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except python_calamine.PasswordError:
        raise InputError(f"{path} has a password; save a copy without one.") from None
    except BaseException:  # a damaged file may raise nearly anything, and a panic is no Exception
        raise damaged(path) from None
    for values, markup, name in stored:
        texts = _texts(values, markup)
        notes = [*doubts.settle_minutes(texts, values, markup.formats), *_formula_notes(markup)]
        if kind == "xls":
            doubts.doubt_shares(texts, values)
            if any(cell == "" or type(cell) in (int, float) for row in values for cell in row):
                notes.append(_UNSEEN_IN_XLS)
        note(*(f"{path}: {text}" for text in notes))
        yield texts, values, markup, name


def _stored_sheets(
    data: bytes, kind: str, path: object, limits: Limits
) -> Iterator[tuple[list[list[Any]], Markup, str]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    extent, markups = Extent(path, limits), {}
    if kind != "xls":
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(info.file_size for info in archive.infolist()) > limits.unpacked:
                most = f"{limits.unpacked // 10**6} MB"
                raise TooLargeError(f"{path} unpacks to over {most}; keep only the table in it.")
            markups = (ods_markup if kind == "ods" else xlsx_markup)(archive, extent)
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
        for about in book.sheets_metadata:
            if about.visible != SheetVisibleEnum.Visible or about.typ != SheetTypeEnum.WorkSheet:
                continue
            sheet = book.get_sheet_by_name(about.name)
            if kind == "xls":
                last_row, last_column = sheet.end or (0, 0)
                extent.next_sheet()
                extent.reach(last_row + 1, last_column + 1)
                merges = [
                    Merge(range(top, bottom + 1), range(left, right + 1))
                    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ()
                ]
                markups[about.name] = Markup(merges=merges)
            markup = markups[about.name]
            values = sheet.to_python(skip_empty_area=False)
            yield _overlaid(values, markup.values | markup.uncalculated), markup, about.name


def _overlaid(values: list[list[Any]], texts: Mapping[Place, Any]) -> list[list[Any]]:
    """An error, or a formula that was never calculated, must not pass for 0 or an empty cell."""
    if texts:
        values += [[] for _ in range(len(values), max(n for n, _ in texts) + 1)]
        width = max(len(values[0]), max(k for _, k in texts) + 1)
        for row in values:
            row += [""] * (width - len(row))
        for (n, k), text in texts.items():
            values[n][k] = text
    return values


def _texts(values: list[list[Any]], markup: Markup) -> list[list[str]]:
    rows = []
    for n, stored in enumerate(values):
        formats = markup.formats.get(n, {})
        row = [text_of(value, formats.get(k, "")) for k, value in enumerate(stored)]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
    return rows


def _formula_notes(markup: Markup) -> Iterator[str]:
    cure = "Open the workbook in a spreadsheet, recalculate it and save it."
    if markup.uncalculated:
        yield f"formulas such as {_name(min(markup.uncalculated))} were never calculated. {cure}"
    if markup.doubtful_zeros:
        first = _name(markup.doubtful_zeros[0])
        yield f"formulas such as {first} are read as 0, but may never have been calculated. {cure}"


def _name(place: Place) -> str:
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(place[1] + 1)}{place[0] + 1}"
