"""A shop's orders and starting lots."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from restime_gym.errors import InputError
from restime_gym.files.shop.routes import Fields, place_of, ratio
from restime_gym.files.shop.tables import AMOUNTS, ShopFile, count, fault, says, seconds
from restime_gym.support.notes import note
from restime_gym.support.quantities import SECONDS, YEAR, is_quantity
from restime_gym.tables.dates import read_times
from restime_gym.tables.headings.spelling import letters_of
from restime_gym.tables.reader import Cell, Row

Dates = Mapping[Cell, float]
_LEVELS = {"hot": 30, "high": 20, "normal": 10, "low": 5}


def read_dates(rows: Sequence[Row]) -> Dates:
    """The seconds from the first release to each date. Empty if no release has a date."""
    cells = [row[field] for row in rows for field in ("release", "due") if _is_date(row[field])]
    if not any(_is_date(row["release"]) for row in rows):
        if cells:
            note(f"{cells[0].path}: due dates are not read, since no release has a date.")
        return {}
    try:
        (times,), _ = read_times([cells], whole_days=True)
    except InputError as error:  # only a sheet of the floor has the option that it names
        cure = "write the dates as in 2026-03-04."
        raise InputError(re.sub("give --dates.*", cure, str(error))) from None
    dates = {cell: time or 0.0 for cell, time in zip(cells, times, strict=True)}
    first = min(dates[row["release"]] for row in rows if row["release"] in dates)
    return {cell: time - first for cell, time in dates.items()}


def _is_date(cell: Cell) -> bool:
    is_serial = re.fullmatch(r"[45]\d{4}([.,]\d+)?", cell.text) and not cell.unit  # as in Excel
    is_duration = is_quantity(cell.text) and cell.text.count(".") < 2 and not is_serial
    return bool(cell) and not is_duration


def _time(cell: Cell, dates: Dates) -> float | None:
    return dates.get(cell) if _is_date(cell) else seconds(cell)


def settle_amounts(shop: ShopFile, orders: Sequence[Row], routes: Sequence[Row]) -> None:
    """A heading such as "Demand" or "Qty" does not say if it counts lots or pieces."""
    for row in orders if any(row["lots"] or row["pieces"] for row in orders) else ():
        if not any(row[field] for field in AMOUNTS.split() if field != "release"):
            shop.faults.add(fault(row, "it does not say how much is ordered; fill that in."))
    has_sizes = any(row["lot_size"] for row in (*orders, *routes))
    for vague, ways in (("demand", ("rate", "piece_rate")), ("quantity", ("lots", "pieces"))):
        for cell in [row[vague] for row in orders if row[vague] and not row[ways[0]]][:1]:
            if has_sizes or vague == "quantity":
                shop.ask(cell, "counts lots ({}) or pieces ({})?".format(*ways), ways)
            else:
                note(f"{cell.path}: {cell.column!r} is taken to count lots.")


def settle_priorities(shop: ShopFile, orders: Sequence[Row], lots: Sequence[Row]) -> None:
    """Make each `priority` a number, of which the highest goes first."""
    rows = [row for row in (*orders, *lots) if row["priority"] or row["rank"]]
    cells = [row["priority"] or row["rank"] for row in rows]
    if all(is_quantity(cell.text) for cell in cells):
        levels = [count(cell, 0) or 0 for cell in cells]
        if any(row["rank"] for row in rows):
            levels = [max(levels) + 1 - level for level in levels]
        elif len(set(levels)) > 1 and not shop.is_told(cells[0]):
            text = "puts which first: the least number (rank), or the highest (priority)?"
            shop.ask(cells[0], text, ("rank", "priority"), "rank" if 1 in levels else "priority")
        has_gaps = not all(row["priority"] or row["rank"] for row in orders)
        usual = 0 if has_gaps else min(levels, default=0)
    else:
        levels, usual = list(map(level_of, cells)), _LEVELS["normal"]
    for row in (*orders, *lots) if rows else ():
        row["priority"] = replace(row["priority"], text=str(usual))
    for row, level in zip(rows, levels, strict=True):
        row["priority"] = replace(row["priority"], text=str(level))


def level_of(cell: Cell) -> int:
    """A priority in words, such as "hot"."""
    for word, level in _LEVELS.items():
        if says(cell.text, word):
            return level
    raise cell.error("is no priority; give only numbers, or only hot, high, normal and low")


def read_order(row: Row, product: str, lot_size: int | None, dates: Dates) -> Fields | None:
    """A stream of lots, or a single release. None if it asks for no lots."""
    lots, rate = count(row["lots"], 0), _lots_a_second(row, lot_size)
    if row["pieces"] and lot_size and lots is None:
        lots = math.ceil((count(row["pieces"], 0) or 0) / lot_size)
    if 0 in (lots, rate):
        return None
    start, due = _time(row["release"], dates) or 0.0, _time(row["due"], dates)
    if due is not None and due < start:
        raise row["due"].error("lies before the release; correct one of them")
    order = {
        "name": row["name"].name() if row["name"] else product,
        "route": product,
        "lots": lots,
        "priority": count(row["priority"], 0),
        "allowance": seconds(row["allowance"]) if due is None else due - start,
    }
    if every := ((lots or 1) / rate if rate else seconds(row["every"])):
        return order | {"every": every, "start": start, "cv": ratio(row["cv"])}
    if not (lots or row["release"] or (row["name"] and row["lot_size"])):
        raise fault(row, f"it does not say how many lots of {product} are released; fill that in.")
    return order | {"releases": [start]}


def _lots_a_second(row: Row, lot_size: int | None) -> float | None:
    if row["lots_a_month"]:
        return float(row["lots_a_month"].quantity().value) / (YEAR / 12)
    cell = row["rate"] or row["piece_rate"] or row["demand"]
    if not cell:
        return None
    if not cell.unit.startswith("/"):
        raise cell.error("has no period; give one in the heading, as in Lots per day")
    rate = float(cell.quantity([cell.unit]).value) / SECONDS[cell.unit[1:]]
    if cell is not row["piece_rate"]:
        return rate
    if not lot_size:
        raise cell.error("counts pieces; add a column Lot size")
    return rate / lot_size


def read_lot(row: Row, product: str, rows: Sequence[Row], dates: Dates) -> Fields:
    """A lot that waits for a step at time 0."""
    step = place_of(row["step"] or row["group"], product, rows)
    group = rows[step - 1]["group"].text
    if row["group"] and letters_of(row["group"].text) != letters_of(group):
        raise row["group"].error(f"does not do that step of {product}, which is at {group}")
    return {
        "route": product,
        "step": step,
        "name": row["name"].name() if row["name"] else "",
        "priority": count(row["priority"], 0),
        "due": _time(row["due"], dates) if row["due"] else seconds(row["allowance"]),
    }
