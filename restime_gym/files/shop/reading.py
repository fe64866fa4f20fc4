"""From a shop's tables to a `Fab`. One error gives the sheet and row of each fault."""

import collections
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from restime_gym.errors import InputError
from restime_gym.fab.consistency import OF_A_LOAD
from restime_gym.fab.description import Fab
from restime_gym.files.shop import orders, routes
from restime_gym.files.shop.routes import Fields
from restime_gym.files.shop.tables import ShopFile, count, fault, one_of, seconds
from restime_gym.interface.line import checked_choice
from restime_gym.support.durations import in_words
from restime_gym.support.notes import note
from restime_gym.support.questions import Question, QuestionError, ask
from restime_gym.support.wording import first_few
from restime_gym.tables.reader import Row

LOADS = ("shared", "separate")


def read_shop(shop: ShopFile, loads: str | None) -> Fab:
    """`loads` says whether like steps with no recipe share their loads."""
    if loads is not None:
        checked_choice("loads", loads, LOADS)
    parts = _Parts(shop)
    if shop.questions:  # their answers may remove faults
        raise QuestionError(*shop.questions.values())
    shop.faults.report()
    made = {part["route"] for part in (*parts.lists["order"], *parts.lists["lot"])}
    if idle := [route["name"] for route in parts.lists["route"] if route["name"] not in made]:
        note(f"{shop.path}: these routes have no orders: {first_few(map(repr, idle), 8)}.")
    steps = [step for route in parts.lists["route"] for step in route["steps"]]
    _share_loads(shop.path, steps, loads)
    try:
        return Fab.from_dict({f"{word}s": found for word, found in parts.lists.items()})
    except InputError as error:
        part = error.part
        while part and part not in parts.origins:
            part = part[:-2]
        text = str(fault(parts.origins[part], str(error))) if part else f"{shop.path}: {error}"
        raise type(error)(text) from None


class _Parts:
    """The fab's lists, by the word for one part, and the row that gave each `InputError.part`."""

    def __init__(self, shop: ShopFile) -> None:
        self._faults, tables = shop.faults, shop.tables()
        self.lists: dict[str, list[Fields]] = collections.defaultdict(list)
        self.origins: dict[tuple[object, ...], Row] = {}
        rows = {
            kind: [row for _, one in found for row in one.rows] for kind, found in tables.items()
        }
        self._tools: dict[str, Row] = {}
        self._each(self._add_group, rows["tools"])
        self._routes = routes.rows_by_product(shop, tables["routes"])
        if not (self._tools and self._routes):
            return  # every other row would be at fault too
        self._faults.read(routes.settle_limits, shop, self._routes)
        orders.settle_amounts(shop, rows["orders"], rows["routes"])
        self._faults.read(orders.settle_priorities, shop, rows["orders"], rows["lots"])
        self._dates = self._faults.read(orders.read_dates, rows["orders"] + rows["lots"]) or {}
        self._lot_sizes: dict[str, int | None] = {}
        self._each(self._add_order, rows["orders"])
        self._recipes: dict[tuple[str, str], tuple[Fields, Row]] = {}
        for product, its_rows in self._routes.items():
            self._add("route", {"name": product, "steps": []}, its_rows[0])
            self._each(self._add_step, its_rows, product)
            for field in ("limit_after", "limit_before"):
                self._each(self._add_limit, [row for row in its_rows if row[field]], field, product)
        self._each(self._add_limits, rows["limits"])
        self._each(self._add_lots, rows["lots"])

    def _each(self, add: Callable[..., None], rows: Sequence[Row], *arguments: Any) -> None:
        for row in rows:
            self._faults.read(add, row, *arguments)

    def _add(self, word: str, fields: Fields, row: Row) -> None:
        self.lists[word].append(fields)
        self.origins[word, len(self.lists[word])] = self.origins[word, fields.get("name")] = row

    def _product(self, row: Row) -> str:
        """A single route needs no name."""
        only, *others = self._routes
        if not (others or (row["product"] and self._routes[only][0]["product"])):
            return only
        return one_of(row["product"], {name: name for name in self._routes}, "routes' products")

    def _add_group(self, row: Row) -> None:
        name = row["group"].name()
        first = self._tools.setdefault(name, row)
        mtbf, mttr = seconds(row["mtbf"]), seconds(row["mttr"])
        if (cell := row["availability"]) and not mtbf:
            up = (replace(cell, unit="%") if cell.quantity(["%"]).value > 1 else cell).probability()
            if up < 1 and not mttr:
                raise cell.error("needs the length of a stop; add a column MTTR")
            mtbf, mttr = (mttr * up / (1 - up), mttr) if mttr and up < 1 else (None, None)
        if bool(mtbf) != bool(mttr):
            raise fault(row, f"{name} has only one of MTBF and MTTR; give both, or neither.")
        group: Fields = {"name": name, "mtbf": mtbf or None, "mttr": mttr or None}
        group["handling"] = seconds(row["handling"])
        plan = {
            "every": seconds(row["maintenance_every"]),
            "time": seconds(row["maintenance_time"]),
        }
        group["maintenance"] = [plan] if any(plan.values()) else []
        tools = count(row["tools"]) or 1
        if first is row:
            self._add("group", group | {"tools": tools}, row)
        for known in self.lists["group"] if first is not row else ():  # a row for each tool
            if known["name"] == name:
                if row["tools"] or known | group != known:
                    raise row["group"].error(f"stands in row {first['group'].row} too; keep one")
                known["tools"] += 1

    def _add_order(self, row: Row) -> None:
        product = self._product(row)
        cell = row["lot_size"] or self._routes[product][0]["lot_size"] or row["pieces"]
        size = count(cell)
        is_timed_by_piece = any(step["piece_time"] for step in self._routes[product])
        if self._lot_sizes.setdefault(product, size) != size and is_timed_by_piece:
            raise cell.error(f"is a second lot size for {product}; give one Lot size for all")
        if order := orders.read_order(row, product, size, self._dates):
            if ("order", order["name"]) in self.origins:
                order["name"] += f", row {row['name'].row}"
            self._add("order", order, row)

    def _add_step(self, row: Row, product: str) -> None:
        rows, steps = self._routes[product], self.lists["route"][-1]["steps"]
        step = routes.read_step(row, product, rows, self._tools, self._lot_sizes.get(product))
        if (routes.number_in(rows[0]["step"]), routes.number_in(rows[-1]["step"])) != (
            1,
            len(rows),
        ):
            step["number"] = routes.number_in(row["step"])
        steps.append(step)
        self.origins["route", product, "step", len(steps)] = row
        first, there = self._recipes.setdefault((step["group"], step["recipe"]), (step, row))
        if step["recipe"] and max(step["batch"], first["batch"]) > 1:
            for field in (field for field in OF_A_LOAD if step.get(field) != first.get(field)):
                raise row["recipe"].error(
                    f"has another {field} in row {there['recipe'].row}; make the two steps alike, "
                    "or give each its own recipe"
                )

    def _add_limit(self, row: Row, field: str, product: str) -> None:
        self._add("limit", routes.read_limit(row, field, product, self._routes[product]), row)

    def _add_limits(self, row: Row) -> None:
        if not row["product"] and len(self._routes) > 1:
            note(f"{row['limit'].path}: a limit that names no product holds for all.")
        for product in [self._product(row)] if row["product"] else self._routes:
            self._add_limit(row, "limit", product)

    def _add_lots(self, row: Row) -> None:
        product = self._product(row)
        lot = orders.read_lot(row, product, self._routes[product], self._dates)
        for _ in range(row["lots"].whole(0, 10_000) if row["lots"] else 1):
            self._add("lot", lot, row)


def _share_loads(path: object, steps: Sequence[Fields], loads: str | None) -> None:
    """Give like steps at a batch tool one recipe, or else ask if they should have one."""
    alike = collections.defaultdict(list)
    for step in steps:
        if step["batch"] > 1 and not step["recipe"]:
            figures = (step.get(field) for field in OF_A_LOAD if field != "setup")
            alike[step["group"], *figures].append(step)
    sets = [found for found in alike.values() if len(found) > 1]
    if loads == "shared":
        for number, found in enumerate(sets, 1):
            recipe = f"{in_words(found[0]['time'])} ({number})"
            for step in found:
                step |= {"recipe": recipe, "setup": recipe if "setup" in step else None}
    elif sets and not loads and not any(step["recipe"] for step in steps if step["batch"] > 1):
        groups = first_few(dict.fromkeys(found[0]["group"] for found in sets))
        text = (
            f"May lots of different products or steps share a load at {groups}? Their times and "
            "batches are alike, and this can decide how many run late. If only some may, add a "
            "column Recipe."
        )
        ask(Question(path, text, "loads", "shared", choices=LOADS))
        note(f'{path}: {text} Loads are taken as separate; loads="shared" changes that.')
