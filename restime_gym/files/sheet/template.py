"""A sheet to fill in, with an example line."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from restime_gym.errors import InputError
from restime_gym.support import storage
from restime_gym.tables.writer import write_csv

# The plain headings of the columns that `fit` writes into a sheet.
MTBF_COUNTS = "MTBF counts"  # "working time" or "clock"
SHORT_MTBF, SHORT_MTTR = "Short stop MTBF (min)", "Short stop MTTR (min)"
REPAIR_TIMES = "Repair times (min)"  # such as "4; 12.5; 7"
SHIFTS = "Shifts"  # such as "Mon-Fri 06:00-22:00"
BREAKS = "Breaks"  # such as "10:00-10:15, 12:30-13:00"

_START = (
    "Replace the example with your line: a row for each station, in the order that parts flow.",
    "Buffer and waits describe the place after a station, so the last row leaves them empty.",
    "Leave empty what does not apply. A cell may have its own unit, as in 90 s or 1h 30min.",
)
# Each column's heading, what it means, and the example.
_COLUMNS = (
    ("Station", "its name", ("Mixer", "Divider", "Moulder", "Oven", "Packer")),
    ("Cycle time (s)", "of one machine, for one part or batch", (180, 4, 8, 4.5, 3.5)),
    ("Machines", "how many work side by side", (1, 1, 2, 1, 1)),
    ("Batch", "the parts that a machine takes at once", (50, 1, 1, 1, 1)),
    ("MTBF (min)", "the mean time from a repair to the next breakdown", (480, 180, 300, 240, 120)),
    ("MTTR (min)", "the mean length of a breakdown", (15, 6, 8, 25, 5)),
    ("Yield (%)", "the share of good parts", (100, 99, 100, 98, 100)),
    ("Buffer size", "the parts that fit after it; 0 for none", (200, 100, 200, 150, None)),
    ("Min wait (min)", "how long a part must wait there", (None, None, None, 2, None)),
    ("Max wait (min)", "how long a part may wait before it spoils", (20, 25, None, None, None)),
    ("Until", "the station that ends the max wait, if not the next", (None, "Oven", *[None] * 3)),
)
# Columns that most lines can do without. The example leaves them empty.
_FURTHER = {
    (SHIFTS,): "when the line works, as in Mon-Fri 06:00-22:00 or 2 shifts; first row only",
    (BREAKS,): "of each station that stops, as in 10:00-10:15, 12:30-13:00 or 2x15 + 30 min",
    ("Changeover (min)", "Changeovers per shift"): "how long one takes, and how many there are",
    ("Cleaning (min)", "Cleaning every (h)"): "the same for cleaning",
    ("Demand per hour",): "if the line makes only so many parts; first row only",
    ("Transit time (min)",): "inside a belt or tunnel, whose cycle time is the time between parts",
    (SHORT_MTBF, SHORT_MTTR): "jams and other short stops, beside the breakdowns",
    (MTBF_COUNTS,): "working time, if a waiting machine never fails; or else clock",
}
_FURTHER_HEADINGS = [heading for headings in _FURTHER for heading in headings]
GUIDE = (
    *_START,
    *(f"{heading}: {meaning}." for heading, meaning, _ in _COLUMNS[1:]),
    "",
    "That is enough for a first answer. The columns further right can stay empty, or be deleted.",
    *(f"{' and '.join(headings)}: {meaning}." for headings, meaning in _FURTHER.items()),
)


def write_template(path: storage.PathLike) -> None:
    """Write an `.xlsx` or `.csv` sheet that `load_line` reads. It never replaces a file."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".xlsx", ".csv"):
        raise InputError(f"{path} cannot be a sheet; its name must end in .xlsx or .csv.")
    if Path(path).exists():
        raise InputError(f"{path} is there already; give another name for the template.")
    header = [heading for heading, *_ in _COLUMNS] + _FURTHER_HEADINGS
    example = list(zip(*(cells for *_, cells in _COLUMNS), strict=True))
    rows: list[Sequence[Any]] = [*([text] if text else [] for text in GUIDE), [], header, *example]
    if suffix == ".csv":
        write_csv(path, rows[0], rows[1:])
    else:
        write_workbook(path, {"Line": rows}, _FURTHER_HEADINGS)


def write_workbook(
    path: storage.PathLike, sheets: Mapping[str, Sequence[Sequence[Any]]], further: Collection[str]
) -> None:
    """A sheet's header is its first row of several cells. The `further` headings are paler."""
    import openpyxl
    from openpyxl.styles import Font, PatternFill

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in sheet[next(n for n, row in enumerate(rows, 1) if len(row) > 1)]:
            is_further = cell.value in further
            cell.font = Font(bold=not is_further)
            cell.fill = PatternFill("solid", fgColor="F0F0F0" if is_further else "DDE6F0")
            sheet.column_dimensions[cell.column_letter].width = max(len(cell.value) + 2, 16)
    with storage.atomic_file(path) as file:
        book.save(file)
