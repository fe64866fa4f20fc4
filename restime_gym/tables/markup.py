"""What calamine does not tell of a workbook: formats, formulas, errors and hidden rows.

It is read from the XML, before the values, so that a sheet that is too large is refused in time.
"""

import itertools
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from typing import IO, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from restime_gym.errors import TooLargeError
from restime_gym.tables.cell_texts import shown_by
from restime_gym.tables.limits import Limits

Place = tuple[int, int]  # a row and a column, from 0
_WRAPPED = ("-", "0.99999999")  # times that calamine would wrap round midnight


class Merge(NamedTuple):
    """Cells that show as one, numbered from 0."""

    rows: range
    columns: range


@dataclass
class Markup:
    """That of one sheet. Rows and columns are numbered from 0."""

    formats: dict[int, dict[int, str]] = field(default_factory=dict)  # by row, then by column
    # Values that calamine loses or changes, such as #DIV/0! and negative times.
    values: dict[Place, str | timedelta] = field(default_factory=dict)
    uncalculated: dict[Place, str] = field(default_factory=dict)  # formulas with no result
    doubtful_zeros: list[Place] = field(default_factory=list)  # perhaps with no result either
    merges: list[Merge] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)


class Extent:
    """Counts the cells up to the last row and column with content, as calamine builds them all."""

    def __init__(self, path: object, limits: Limits) -> None:
        self._path, self._limits = path, limits
        self._earlier = self._height = self._width = 0

    def next_sheet(self) -> None:
        """The cells so far still count."""
        self._earlier += self._height * self._width
        self._height = self._width = 0

    def reach(self, height: int, width: int) -> None:
        """Refuses content so far down or across that the limits are passed."""
        self._height, self._width = max(self._height, height), max(self._width, width)
        cells = self._earlier + self._height * self._width
        if self._height > self._limits.rows or cells > self._limits.cells:
            raise TooLargeError(
                f"{self._path} has over {self._limits.rows:,} rows or {self._limits.cells:,} "
                f"cells, as far as row {self._height:,} and column {self._width:,}; keep only the "
                "table in it."
            )


def is_strict(archive: zipfile.ZipFile) -> bool:
    """Whether an xlsx workbook is in Strict Open XML."""
    return "purl.oclc.org" in _part(archive, "xl/workbook.xml").tag


def xlsx_markup(archive: zipfile.ZipFile, extent: Extent) -> dict[str, Markup]:
    """For each visible sheet by its name, in either kind of Open XML."""
    book = _part(archive, "xl/workbook.xml")
    targets = {
        link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", "")))[1:]
        for link in _part(archive, "xl/_rels/workbook.xml.rels")
    }
    formats = _number_formats(archive)
    awaits_calculation = any(
        settings.get("fullCalcOnLoad") in ("1", "true") for settings in book.findall("{*}calcPr")
    )
    sheets = {}
    for sheet in book.findall("{*}sheets/{*}sheet"):
        if sheet.get("state", "visible") == "visible":
            extent.next_sheet()
            with archive.open(targets[_attributes(sheet)["id"]]) as source:
                sheets[sheet.attrib["name"]] = _xlsx_sheet(
                    source, formats, awaits_calculation, extent
                )
    return sheets


def _part(archive: zipfile.ZipFile, name: str) -> Element:
    return ElementTree.fromstring(archive.read(name))


def _attributes(element: Element) -> dict[str, str]:
    """Without their namespaces."""
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _number_formats(archive: zipfile.ZipFile) -> dict[str, str]:
    """By the number of a cell's style."""
    from openpyxl.styles.numbers import BUILTIN_FORMATS

    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = _part(archive, "xl/styles.xml")
    codes = {str(number): code for number, code in BUILTIN_FORMATS.items()}
    for custom in styles.findall("{*}numFmts/{*}numFmt"):
        codes[custom.attrib["numFmtId"]] = custom.get("formatCode", "")
    used = (style.get("numFmtId", "0") for style in styles.findall("{*}cellXfs/{*}xf"))
    return {str(k): codes[number] for k, number in enumerate(used) if number in codes}


def _xlsx_sheet(
    source: IO[bytes], formats: dict[str, str], awaits_calculation: bool, extent: Extent
) -> Markup:
    from openpyxl.utils import range_boundaries

    markup, row = Markup(), -1
    zeros: dict[Place, str] = {}
    has_results = False
    for _, element in ElementTree.iterparse(source):
        if element.tag.endswith("}mergeCell"):
            left, top, right, bottom = range_boundaries(element.get("ref"))
            markup.merges.append(Merge(range(top - 1, bottom), range(left - 1, right)))
        if not element.tag.endswith("}row"):
            continue
        row = int(float(element.get("r", row + 2))) - 1
        if element.get("hidden") in ("1", "true"):
            markup.hidden.add(row)
        namespace, shown, width = element.tag.removesuffix("row"), {}, 0
        for column, cell in _filled_cells(element):
            width = max(width, column + 1)
            code = formats.get(cell.get("s", "0"), "General")
            if code != "General":
                shown[column] = code
            stored = cell.findtext(namespace + "v") or ""
            if cell.get("t") == "e":
                markup.values[row, column] = stored or "#N/A"
            elif stored.startswith(_WRAPPED) and shown_by(code).is_time and cell.get("t") != "str":
                markup.values[row, column] = timedelta(days=float(stored))
            formula = cell.findtext(namespace + "f")
            if formula is None:
                continue
            if not stored and cell.get("t") != "str":
                markup.uncalculated[row, column] = f"={formula or '…'}"
            elif stored == "0" and awaits_calculation:
                zeros[row, column] = f"={formula or '…'}"
            else:
                has_results = True
        if width:
            extent.reach(row + 1, width)
        if shown:
            is_repeated = shown == markup.formats.get(row - 1)  # a long log then keeps it once
            markup.formats[row] = markup.formats[row - 1] if is_repeated else shown
        element.clear()
    # A program that cannot calculate, such as XlsxWriter, stores 0 and asks Excel to do it.
    if has_results:
        markup.doubtful_zeros = list(zeros)
    else:
        markup.uncalculated |= zeros
    return markup


def _filled_cells(row: Element) -> Iterator[tuple[int, Element]]:
    """With their columns. A cell that has only a colour or a border is no content."""
    from openpyxl.utils import column_index_from_string

    column = -1
    for cell in row:
        letters = cell.get("r", "").rstrip("0123456789")
        column = column_index_from_string(letters) - 1 if letters else column + 1
        if len(cell):
            yield column, cell


def ods_markup(archive: zipfile.ZipFile, extent: Extent) -> dict[str, Markup]:
    """For each sheet by its name."""
    sheets, markup, row = {}, Markup(), 0
    with archive.open("content.xml") as source:
        for _, element in ElementTree.iterparse(source):
            if element.tag.endswith("}table-row"):
                row = _ods_rows(element, row, markup, extent).stop
                element.clear()
            elif element.tag.endswith("}table"):
                sheets[_attributes(element).get("name", "")] = markup
                markup, row = Markup(), 0
                extent.next_sheet()
    return sheets


def _ods_rows(element: Element, first: int, markup: Markup, extent: Extent) -> range:
    """Adds an element to `markup`, and returns the rows for which it stands."""
    about_row, column = _attributes(element), 0
    rows = range(first, first + int(about_row.get("number-rows-repeated", 1)))
    for cell in element:
        about = _attributes(cell)
        columns = range(column, column + int(about.get("number-columns-repeated", 1)))
        column = columns.stop
        shown = "".join("".join(line.itertext()) for line in cell.findall("{*}p"))
        if not (shown or "value-type" in about or "formula" in about):
            continue
        extent.reach(rows.stop, columns.stop)
        if about_row.get("visibility", "visible") != "visible":
            markup.hidden.update(rows)
        down, across = (int(about.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if down > 1 or across > 1:
            left = columns.start
            markup.merges.append(Merge(range(first, first + down), range(left, left + across)))
        code = _ods_format(about.get("value-type", ""), shown)
        for r, c in itertools.product(rows, columns):
            if code:
                markup.formats.setdefault(r, {})[c] = code
            is_error = "formula" in about and shown.startswith(("#", "Err:"))
            if is_error or (shown and "value-type" not in about):
                markup.values[r, c] = shown
            elif "formula" in about and "value-type" not in about and not len(cell):
                markup.uncalculated[r, c] = "=" + about["formula"].partition("=")[2]
    return rows


def _ods_format(value_type: str, shown: str) -> str:
    """A number's format as Excel would write it, from the text that the cell shows."""
    if value_type == "percentage":
        return "0.0%"
    unit = re.search(r"\d\s*([a-zA-Z%]+)\.?$", shown) if value_type == "float" else None
    return f'General" {unit[1]}"' if unit else ""
