"""The START and DUE dates of a fab's folder, in AutoSched's own form or as Excel saves them."""

import contextlib
import re

from restime_gym.files.autosched.rows import Row
from restime_gym.tables.dates import ORDERS, has_date, read_times
from restime_gym.tables.reader import Cell, CellError

_OWN_FORM = re.compile(r"(\d\d?)/\d\d?/\d\d(?: +\d\d?:\d\d:\d\d)?")  # the month is first
Dates = dict[tuple[Row, str], float]


def read_dates(rows: list[Row]) -> Dates:
    """The seconds from the earliest START, by row and column."""
    places = [(row, "START") for row in rows] + [(row, "DUE") for row in rows if "DUE" in row]
    cells = {
        (row, column): Cell(row.path, row.line, column, row.text(column), "", None)
        for row, column in places
    }
    saved_again = {cell.path for cell in cells.values() if not _OWN_FORM.fullmatch(cell.text)}
    own = {place: cell for place, cell in cells.items() if cell.path not in saved_again}
    others = {place: cell for place, cell in cells.items() if cell.path in saved_again}
    for (row, column), cell in cells.items():
        is_day_first = (row, column) in own and int(cell.text.partition("/")[0]) > 12
        if is_day_first or not has_date(cell):
            raise row.refuse(column, "; give a date as MM/DD/YY HH:MM:SS, or as 2018-01-31 14:30.")

    # Even 01.02.2018 is in doubt, as a European Excel makes that of AutoSched's 2 January.
    known, readings = _read(own, "month-first"), []
    for order in ORDERS:
        with contextlib.suppress(CellError):
            readings.append(_from_start(known | _read(others, order)))
    if not readings:
        return _from_start(known | _read(others, None))  # raises, with the dates that disagree
    if readings[0] != readings[-1]:
        one, other = (_read(others, order) for order in ORDERS)
        row, column = next(place for place in others if one[place] != other[place])
        why = ". Is the day first, or the month? Write the dates as in 2018-01-31 14:30."
        raise row.refuse(column, why)
    return readings[0]


def _read(cells: dict[tuple[Row, str], Cell], order: str | None) -> Dates:
    (times,) = read_times([list(cells.values())], order=order, whole_days=True).columns
    return {place: time for place, time in zip(cells, times, strict=True) if time is not None}


def _from_start(dates: Dates) -> Dates:
    zero = min(time for (_, column), time in dates.items() if column == "START")
    return {place: time - zero for place, time in dates.items()}
