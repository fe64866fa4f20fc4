"""From an xlsx workbook to the text that its cells show."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any, NamedTuple
from xml.etree import ElementTree

from restime_gym.errors import InputError, TooLargeError
from restime_gym.tables.limits import Limits
from restime_gym.tables.quantities import UNITS, Number

_LAST_ROW = 2**20
# The pieces of a number format: quoted or escaped text, padding, a [colour], or one sign.
_FORMAT = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|.')


class Merge(NamedTuple):
    """Cells that show as one, numbered from 0."""

    rows: range
    columns: range


class Sheet(NamedTuple):
    """One visible sheet of a workbook."""

    rows: list[list[str]]
    merges: Sequence[Merge]
    hidden: frozenset[int]  # rows, numbered from 0
    cells: Sequence[Sequence[Any]]  # openpyxl's, with their values and number formats


def read_sheets(data: bytes, path: object, limits: Limits) -> list[Sheet]:
    """The visible sheets."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(info.file_size for info in archive.infolist()) > limits.unpacked:
                raise TooLargeError(
                    f"{path} unpacks to over {limits.unpacked // 10**6} MB; keep only the table in it."
                )
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            values = _cells(data, path, values=True, limits=limits)
            formulas = _cells(data, path, values=False, limits=limits)
        sheets = []
        for (sheet, rows), (_, sources) in zip(values, formulas, strict=True):
            pairs = zip(rows, sources, strict=True)
            texts = [list(map(_text, row, source)) for row, source in pairs]
            merges, hidden = _layout(sheet)
            sheets.append(Sheet(texts, merges, hidden, rows))
        return sheets
    except InputError:
        raise
    except Exception:  # openpyxl lets a damaged file raise nearly anything
        raise InputError(f"{path} is damaged or not an xlsx workbook; save it again.") from None


def _cells(data: bytes, path: object, values: bool, limits: Limits) -> list[tuple[Any, list[Any]]]:
    import openpyxl

    sheets, cells = [], 0
    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values):
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()  # writers often state them wrongly
        rows = []
        for number, row in enumerate(sheet.iter_rows(), 1):
            cells += len(row)
            if number <= limits.rows:
                rows.append(row)
            # Far below the table, a cell with only a colour or a border is no content.
            is_far = number > limits.rows and any(cell.value is not None for cell in row)
            if is_far or cells > limits.cells or number > _LAST_ROW:
                raise TooLargeError(f"{path} has over a million cells; keep only the table in it.")
        while rows and not rows[-1]:
            rows.pop()
        sheets.append((sheet, rows))
    return sheets


def _layout(sheet: Any) -> tuple[list[Merge], frozenset[int]]:
    """Merged cells and hidden rows. openpyxl gives them only by building every cell they cover."""
    from openpyxl.utils import range_boundaries

    merges, hidden, row = [], set(), 0
    with sheet._get_source() as source:
        for _, element in ElementTree.iterparse(source):
            if element.tag.endswith("}mergeCell"):
                left, top, right, bottom = range_boundaries(element.get("ref"))
                merges.append(Merge(range(top - 1, bottom), range(left - 1, right)))
            elif element.tag.endswith("}row"):
                row = int(float(element.get("r", row + 1)))
                if element.get("hidden") in ("1", "true"):
                    hidden.add(row - 1)
            element.clear()
    return merges, frozenset(hidden)


def _text(cell: Any, source: Any) -> str:
    value = cell.value
    if value is None:  # a formula that was never calculated must not pass for an empty cell
        return str(source.value) if source.data_type == "f" and cell.data_type != "str" else ""
    if isinstance(value, datetime.timedelta):
        return Number(f"{value.total_seconds():f} s")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    pieces = _FORMAT.findall(cell.number_format)
    if ";" in pieces:
        pieces = pieces[: pieces.index(";")]  # the section for positive numbers
    if "%" in pieces:
        return Number(f"{value * 100:.15g}%")
    digits = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    return Number(f"{digits} {_unit(pieces)}".strip())


def _unit(pieces: list[str]) -> str:
    """The unit that a format such as `0.0 "min"` shows after the number, which it leaves as is."""
    shown = ""
    for piece in pieces:
        if piece.startswith("[$"):  # as in [$min-407]
            shown += piece[2:-1].partition("-")[0]
        elif piece[0] in '"\\':
            shown += piece.strip('"\\')
    unit = shown.strip().rstrip(".").casefold()
    return unit if unit in UNITS else ""
