"""Writing CSV and xlsx in which text stays text."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from restime_gym.support import storage


class Formatted(NamedTuple):
    """A workbook's number or date, and how it is shown."""

    value: object
    number_format: str


def write_csv(
    path: storage.PathLike,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    separator: str = ",",
) -> None:
    """UTF-8, with the mark that Excel needs only if there is more than ASCII.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which
    `read_table` takes off again.
    """
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerows([_guarded(value) for value in row] for row in (header, *rows))
    content = text.getvalue()
    storage.write_text(path, content if content.isascii() else "\ufeff" + content)


def _guarded(value: object) -> object:
    if isinstance(value, str) and re.match(r"\s*'*[=+@-]", value):
        return value if re.fullmatch(r"-[\d.,]*%?", value) else "'" + value
    return value


def write_xlsx(
    path: storage.PathLike, rows: Sequence[Sequence[object]], top: int, marked: Collection[int]
) -> None:
    """One sheet. `top` is the header's position, and the `marked` rows are coloured."""
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font, PatternFill

    book, fill = openpyxl.Workbook(), PatternFill("solid", fgColor="FFF2CC")
    sheet = book.active
    for r, row in enumerate(rows):
        for c, value in enumerate(row):
            cell = sheet.cell(r + 1, c + 1)
            if isinstance(value, Formatted):
                cell.value, cell.number_format = value
            elif isinstance(value, str) and value:
                cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", value)
                cell.data_type = "s"  # never a formula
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
