"""From a file's bytes to rows of text."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from restime_gym.errors import InputError, TooLargeError
from restime_gym.support import storage
from restime_gym.support.notes import note
from restime_gym.tables.kinds import kind_of
from restime_gym.tables.limits import SHEET_LIMITS, Limits
from restime_gym.tables.markup import Markup, Merge
from restime_gym.tables.workbooks import read_sheets

MAX_BYTES = SHEET_LIMITS.size
MAX_COLUMNS = 200
_MARKS = {
    "utf-8-sig": (codecs.BOM_UTF8,),
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# In Western European text, accents come singly or in pairs, and signs stay out of words.
_NOT_WESTERN = re.compile(r"[¡-ÿ]{3}|Ã[¡-¿]|\ufffd|[A-Za-z][¡-¯±-´¶-¹»-¿ƒ†‡ˆ‰‹›˜‚„][A-Za-z]")


class Grid(NamedTuple):
    """One way to read a file as rows of text."""

    rows: list[list[str]]
    point_is_decimal: bool  # as it is in a workbook's numbers and between commas
    merges: Sequence[Merge] = ()
    hidden: frozenset[int] = frozenset()
    is_workbook: bool = False
    separator: str = ","
    cells: Sequence[Sequence[Any]] = ()  # a workbook's values, as they are stored
    formats: Mapping[int, Mapping[int, str]] = {}  # their number formats, by row and column
    name: str = ""  # of a workbook's sheet


def decode(data: bytes, path: object, encoding: str | None = None) -> str:
    """A file's text: Unicode, or in `encoding`, or else Western European, with a note."""
    marked = next((name for name, marks in _MARKS.items() if data.startswith(marks)), None)
    head = data[:400]
    if not marked and head.count(0) > len(head) // 4:  # UTF-16 has a zero beside each ASCII letter
        marked = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(marked or encoding or "utf-8").lstrip("\ufeff")
    except LookupError:
        raise InputError(f"encoding is {encoding!r}; give one such as cp1250 or utf-8.") from None
    except UnicodeError:
        if marked or encoding:
            raise InputError(
                f"{path} is not {marked or encoding} text; save it as UTF-8."
            ) from None
    text = data.decode("cp1252", errors="replace")
    if odd := _NOT_WESTERN.search(text):
        row = text.count("\n", 0, odd.start()) + 1
        raise InputError(
            f"{path}, row {row}: {odd.group()!a} is neither UTF-8 nor Western European text. "
            "Save the file as UTF-8, or give its code page, as in --encoding cp1251."
        )
    note(f"{path} was read as Western European (cp1252); if names look wrong, give --encoding.")
    return text


def _of_sheet(rows: list[list[str]], cells: list[list[Any]], markup: Markup, name: str) -> Grid:
    grid = Grid(rows, point_is_decimal=True, is_workbook=True, cells=cells, formats=markup.formats)
    return grid._replace(merges=markup.merges, hidden=frozenset(markup.hidden), name=name)


def read_grids(
    path: storage.PathLike, encoding: str | None, limits: Limits = SHEET_LIMITS
) -> list[Grid]:
    """The ways to read a file: each sheet of a workbook, or each separator of a text."""
    data = storage.read_bytes(path, limits.size)
    kind = kind_of(data, path)
    if kind != "text":
        return [_of_sheet(*sheet) for sheet in read_sheets(data, kind, path, limits)]
    text = decode(data, path, encoding).rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not text; save it as CSV or xlsx.")
    grids, faults = [], []
    for separator in [mark for mark in ",;\t|" if mark in text] or ",":
        lines = io.StringIO(text, newline=None)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            rows = list(itertools.islice(reader, limits.rows + 1))
        except csv.Error:
            faults.append(reader.line_num)
            continue
        if len(rows) > limits.rows:
            raise TooLargeError(
                f"{path} has over {limits.rows:,} rows; check that it is the right one."
            )
        grids.append(Grid(rows, separator == ",", separator=separator))
    if not grids:
        raise InputError(f"{path}, row {faults[0]}: a cell runs on and on; close its quote.")
    return grids
