"""A shop's orders and starting lots."""

import re
from collections.abc import Mapping, Sequence

from restime_gym.errors import InputError
from restime_gym.files.sheet.near_misses import column_flag
from restime_gym.files.shop.routes import Fields, place_of, ratio
from restime_gym.files.shop.tables import count, fault, seconds
from restime_gym.support.notes import note
from restime_gym.support.quantities import SECONDS, YEAR, is_quantity
from restime_gym.tables.dates import read_times
from restime_gym.tables.headings.spelling import letters_of
from restime_gym.tables.reader import Cell, Row

Dates = Mapping[Cell, float]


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
    is_duration = is_quantity(cell.text) and cell.text.count(".") < 2
    return bool(cell) and not is_duration


def _time(cell: Cell, dates: Dates) -> float | None:
    return dates.get(cell) if _is_date(cell) else seconds(cell)


def read_order(row: Row, product: str, lot_size: int | None, dates: Dates) -> Fields | None:
    """A stream of lots, or a single release. None if it asks for no lots."""
    for vague, in_lots, in_pieces in (
        ("demand", "rate", "piece_rate"),
        ("quantity", "lots", "lot_size"),
    ):
        if (cell := row[vague]) and not (row[in_lots] or row[in_pieces]):
            if lot_size or vague == "quantity":
                flags = (column_flag(cell.column, field) for field in (in_lots, in_pieces))
                raise InputError(
                    f"{cell.path}: does {cell.column!r} count lots or pieces? Give "
                    + " for lots, or ".join(flags)
                    + " for pieces."
                )
            note(f"{cell.path}: {cell.column!r} is taken to count lots.")
    lots, rate = count(row["lots"], 0), _lots_a_second(row, lot_size)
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
