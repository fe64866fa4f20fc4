"""A shop's routes: the rows of each product, and from them its steps and limits."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from restime_gym.files.shop.tables import Sheet, ShopFile, count, fault, one_of, says, seconds
from restime_gym.support.notes import note
from restime_gym.tables.headings.spelling import letters_of
from restime_gym.tables.headings.vocabulary import SKIP
from restime_gym.tables.reader import Cell, Row, Table

Fields = dict[str, Any]


def number_in(cell: Cell) -> int | None:
    """A step's number, as in "20", "0020" or "Op 20"."""
    found = re.fullmatch(r"(?:op|step|s|ag|avo)?[ .-]*(\d{1,9})(?:[.,]0+)?", cell.text, re.I)
    return int(found[1]) if found else None


def rows_by_product(shop: ShopFile, tables: Sequence[tuple[Sheet, Table]]) -> dict[str, list[Row]]:
    """In the order of their steps. An empty product is as above it, or else the sheet's name."""
    routes: dict[str, list[Row]] = {}
    names: dict[str, str] = {}
    for sheet, table in tables:
        product = re.sub(r"(?i)^(route|routing|arbeitsplan|ruta|gamme)[ _:-]+", "", sheet.name)
        for row in table.rows:
            product = row["product"].text or product
            product = names.setdefault(product.casefold(), product)
            routes.setdefault(product, []).append(row)
    for product, rows in routes.items():
        numbers = [number_in(row["step"]) for row in rows]
        if not any(numbers):
            continue
        for k, (number, row) in enumerate(zip(numbers, rows, strict=True)):
            if number is None:
                shop.faults.add(row["step"].error("is no step's number; give one such as 20"))
            elif number in numbers[:k]:
                complaint = f"stands twice in {product}; give each step one row and one tool group"
                shop.faults.add(row["step"].error(complaint))
        if None not in numbers:
            rows.sort(key=lambda row: number_in(row["step"]) or 0)
    return routes


def place_of(cell: Cell, product: str, rows: Sequence[Row]) -> int:
    """From 1, of the step that a cell gives by its number, its name or its tool group."""
    numbers = [number_in(row["step"]) for row in rows]
    if not any(numbers):
        numbers = list(range(1, len(rows) + 1))
    if (number := number_in(cell)) is not None and number in numbers:
        return numbers.index(number) + 1
    for field in ("step", "step_name", "group") if cell else ():
        places = [
            k for k, row in enumerate(rows) if letters_of(row[field].text) == letters_of(cell.text)
        ]
        if len(places) == 1:
            return places[0] + 1
        if places:
            numbers = [numbers[k] for k in places]
            break
    raise cell.error(f"names no single step of {product}; give one of {str(numbers[:20])[1:-1]}")


def read_step(
    row: Row, product: str, rows: Sequence[Row], tools: Mapping[str, Row], lot_size: int | None
) -> Fields:
    """What a row leaves empty about its loads is as its tool group has it."""

    def pieces(cell: Cell) -> int:
        if size := count(row["lot_size"]) or lot_size:
            return size
        raise cell.error(f"is about pieces; add a column Lot size to the orders of {product}")

    tool = one_of(row["group"], tools, "tool groups")
    batch, in_pieces, least, wait, setup = (
        row[field] or tool[field]
        for field in ("batch", "piece_batch", "min_batch", "max_wait", "setup_time")
    )
    step: Fields = {"group": tool["group"].text, "time": seconds(row["time"]) or 0}
    if row["piece_time"]:
        step["time"] += (seconds(row["piece_time"]) or 0) * pieces(row["piece_time"])
    if not step["time"]:
        raise row["time"].error("is no process time; give one above 0, or delete the step")
    step["batch"] = (count(in_pieces) or 0) // pieces(in_pieces) if in_pieces else count(batch) or 1
    if (count(least, 0) or 1) > step["batch"]:
        raise (least or in_pieces).error(f"does not fit a batch of {step['batch']} lots; mend one")
    if step["batch"] > 1:
        # A wait for others has no sense unless the load wants more than one lot.
        step["min_batch"] = count(least, 0) or (step["batch"] if wait else 1)
        step["max_wait"] = seconds(wait)
    step["recipe"] = row["recipe"].name() if row["recipe"] else ""
    if setup_time := seconds(setup):
        step |= {"setup": step["recipe"] or product, "setup_time": setup_time}
    step["cv"] = ratio(row["cv"])
    step["share"] = row["share"].probability() if row["share"] else None
    if row["rework"] and row["rework"].probability():
        back = (
            place_of(row["rework_to"], product, rows) if row["rework_to"] else rows.index(row) + 1
        )
        step |= {"rework": row["rework"].probability(), "rework_to": back}
    return step


def ratio(cell: Cell) -> float | None:
    """A coefficient of variation, which may be in per cent."""
    if not cell:
        return None
    value, unit = cell.quantity(["%"])
    return float(value) / (100 if unit else 1)


def settle_limits(shop: ShopFile, routes: Mapping[str, list[Row]]) -> None:
    """A heading such as "Max wait" does not say which wait it bounds, but its cells may."""
    vague = [row for rows in routes.values() for row in rows if row["limit"]]
    if not vague:
        return
    cell = vague[0]["limit"]
    at_first, at_last = (any(rows[k]["limit"] for rows in routes.values()) for k in (0, -1))
    choices = {"limit_after": "from this step to the next", "limit_before": "before this step"}
    if all(
        row["min_batch"] or row["piece_batch"] or count(row["batch"]) not in (None, 1)
        for row in vague
    ):
        choices["max_wait"] = "for which a short load waits"
    if any(row["to_step"] for row in vague):
        field = "limit_after"
    elif at_first != at_last and "max_wait" not in choices and says(cell.column, "bound"):
        field = "limit_after" if at_first else "limit_before"
        note(f"{cell.path}: {cell.column!r} is taken as the longest time {choices[field]}.")
    else:
        ways = ", or ".join(f"that {way} ({field})" for field, way in choices.items())
        shop.ask(cell, f"bounds which time: {ways}?", [*choices, SKIP])
        return
    for row in vague:
        row[field], row["limit"] = row["limit"], replace(cell, text="")


def read_limit(row: Row, field: str, product: str, rows: Sequence[Row]) -> Fields:
    """From a row of the limits, or with `limit_after` or `limit_before` from one of the routes."""
    if field == "limit":
        start, end = (place_of(row[step], product, rows) for step in ("from_step", "to_step"))
    elif field == "limit_after":
        start = rows.index(row) + 1
        end = place_of(row["to_step"], product, rows) if row["to_step"] else start + 1
    else:
        start, end = rows.index(row), rows.index(row) + 1
    if not 1 <= start < end <= len(rows):
        raise fault(row, f"its limit must lead from a step of {product} to a later one; mend it.")
    if not (time := seconds(row[field])):
        raise row[field].error("is no limit; give a time above 0, or leave the limit out")
    return {"route": product, "start": start, "end": end, "time": time}
