"""A fab's dispatch list as a sheet, with a row for each waiting lot."""

import collections
from pathlib import Path

from restime_gym.support.quantities import MINUTE
from restime_gym.tables.reader import has_heading
from restime_gym.tables.writer import Formatted, write_csv, write_xlsx
from restime_plant.forecast.result import Findings

_HEADER = (
    *("Tool group", "Order", "Lot", "Product", "Step", "Action", "Tool", "Starts in (min)"),
    *("Limit (min)", "Time left (min)", "Chance late (%)", "Why it waits"),
)


def write(forecast: Findings, path: Path) -> None:
    """A lot that is not to start has no place in the order; a workbook colours those to hold."""
    rows, places = [], collections.Counter[str]()
    for lot, action, starts_in, tool, reason in forecast.dispatch:
        places[lot.station] += 1
        place = places[lot.station] if action in ("start", "next") else None
        times = (starts_in, lot.limit, lot.time_left)
        minutes = [None if time is None else int(time // MINUTE) for time in times]
        about = (lot.station, place, lot.part, lot.product, lot.step, action, tool)
        rows.append((*about, *minutes, round(100 * lot.late_chance), reason))
    if path.suffix.lower() == ".csv":
        write_csv(path, _HEADER, rows)
    else:
        cells = [[Formatted(x, "0") if isinstance(x, int) else x for x in row] for row in rows]
        write_xlsx(path, [_HEADER, *cells], 0, {k for k, row in enumerate(rows, 1) if row[-1]})


def is_one(path: Path) -> bool:
    """Whether `write` made this file."""
    return has_heading(path, _HEADER[-1], None)
