"""The orders and starting lots of a fab's folder, and the choice among its order files."""

import collections
from pathlib import Path

from restime_gym.errors import InputError
from restime_gym.files.autosched.dates import Dates, read_dates
from restime_gym.files.autosched.rows import Fields, Folder, Row
from restime_gym.support.durations import in_words
from restime_gym.support.quantities import YEAR

_LASTING = 10 * YEAR  # seconds; no note is given of an order that ends later


def order_rows(folder: Folder, named: list[Path] | None) -> list[Row]:
    """The rows of the files that options.def names, or else of the only ones that there are."""
    if named is not None:
        rows = [row for path in named for row in folder.rows(path)]
        _refuse_double_releases(folder, rows)
    else:
        found = filter(folder.holds_lots, folder.tables)
        paths = [path for path in found if path == folder.table(f"{path.stem}.txt")]
        rows = [row for path in paths for row in folder.rows(path)]
        _refuse_rival_files(folder, rows)
    if not rows:
        cure = "add order.txt, with a row for each" if named is None else "name some in options.def"
        raise InputError(f"{folder.path} has no orders; {cure}.")
    return rows


def _refuse_rival_files(folder: Folder, rows: list[Row]) -> None:
    releasing = sorted({row.path.name for row in rows if "CURSTEP" not in row})
    starting = sorted({row.path.name for row in rows if "CURSTEP" in row})
    for what, names in (("releases", releasing), ("starting lots", starting)):
        if len(names) > 1:
            raise InputError(
                f"{folder.path} has {what} in {' and in '.join(names)}. Which are meant? Move the "
                "others out of the folder, or name all that count in options.def, as in: "
                f"ORDER_FILES {' '.join(releasing[:1] + starting[:1])}"
            )


def _refuse_double_releases(folder: Folder, rows: list[Row]) -> None:
    periodic = {_lot_type(row): row for row in rows if "REPEAT" in row}
    for row in rows:
        other = periodic.get(_lot_type(row))
        if other and other.path != row.path and "REPEAT" not in row and "CURSTEP" not in row:
            raise row.fault(
                f"{other.path.name}, row {other.line}, releases such lots too. Which are meant? "
                f"Name only one of the two files in {folder.files['options.def']}."
            )


def _lot_type(row: Row) -> tuple[str, str]:
    return row.cells.get("PART", ""), row.cells.get("PRIOR", "").removesuffix(".0")


class OrderReader:
    """Makes a periodic order, a listed release or a starting lot of each row."""

    def __init__(self, folder: Folder, parts: set[str]) -> None:
        self._folder, self._parts = folder, parts
        self._listed: dict[tuple[str, int], list[Row]] = {}
        self._sized: Row | None = None
        self._dates: Dates = {}
        self.orders: list[Fields] = []
        self.lots: list[Fields] = []
        self.lot_size = 25

    def read(self, rows: list[Row]) -> None:
        """Fill `orders`, `lots` and `lot_size`. Time 0 is the earliest START."""
        self._dates = self._folder.faults.read(read_dates, rows) or {}
        if not self._dates:
            self._folder.faults.report()
        self._folder.each(rows, self._read_row)
        names = {key: _shared_name(listed) for key, listed in self._listed.items()}
        uses = collections.Counter([*names.values(), *(order["name"] for order in self.orders)])
        for (part, priority), listed in self._listed.items():
            name = names[part, priority]
            if not name or uses[name] > 1:
                name = f"{part}, priority {priority}"
            order = {"name": name, "route": part, "priority": priority}
            self._folder.faults.read(self._add_listed, order, listed)
        self._note_the_end()

    def _read_row(self, row: Row) -> None:
        row.labels("LOT", "ORDER", "TRACE")
        row.word("HOTLOT", ("no",), "")
        part, priority = row.key("PART", self._parts, "part.txt"), row.whole("PRIOR", 0)
        self._check_size(row)
        start = self._time(row, "START")
        due = self._time(row, "DUE") if "DUE" in row else None
        if "CURSTEP" in row:
            if start:
                why = "; give the earliest START, when the fab starts, or no CURSTEP."
                raise row.refuse("START", why)
            step = row.whole("CURSTEP")
            self.lots.append({"route": part, "step": step, "priority": priority, "due": due})
            self._folder.origins["lot", len(self.lots)] = row
        elif due is not None and due < start:
            raise row.refuse("DUE", "; give a date that is not before START.")
        elif "REPEAT" in row:
            order = {"name": row.text("LOT"), "route": part, "priority": priority, "start": start}
            order |= row.random_time("RDIST", "REPEAT", "RUNITS")
            order["every"], order["repeats"] = order.pop("time"), row.whole("RPT#")
            order["lots"] = row.whole("LOTSPERRPT") if "LOTSPERRPT" in row else 1
            self._add(order | {"allowance": None if due is None else due - start}, row)
        else:
            self._listed.setdefault((part, priority), []).append(row)

    def _time(self, row: Row, column: str) -> float:
        row.text(column)  # refuses a blank
        return self._dates[row, column]

    def _check_size(self, row: Row) -> None:
        size = row.whole("PIECES")
        if self._sized is None:
            self._sized, self.lot_size = row, size
        elif size != self.lot_size:
            first = f"{self._sized.path.name}, row {self._sized.line}"
            why = f"; give {self.lot_size}, as in {first}: lots of two sizes are not modelled."
            raise row.refuse("PIECES", why)

    def _add(self, order: Fields, row: Row) -> None:
        if self._folder.origins.setdefault(("order", order["name"]), row) is not row:
            raise row.refuse("LOT", ", as in another order; give each its own name.")
        self.orders.append(order)

    def _add_listed(self, order: Fields, rows: list[Row]) -> None:
        rows = sorted(rows, key=lambda row: self._dates[row, "START"])
        order["releases"] = [self._time(row, "START") for row in rows]
        if any("DUE" in row for row in rows):
            order["dues"] = [self._time(row, "DUE") for row in rows]
        self._add(order, rows[0])

    def _note_the_end(self) -> None:
        ends = {order["name"]: _last_release(order) for order in self.orders}
        ending = {name: end for name, end in ends.items() if end < _LASTING}
        if ending:
            name = min(ending, key=ending.__getitem__)
            self._folder.notes.append(
                f"{self._folder.path}: the order {name!r} releases its last lot after "
                f"{in_words(ending[name])}. A run that is longer, with its warm-up, measures a fab "
                "with less work."
            )


def _last_release(order: Fields) -> float:
    if "releases" in order:
        return float(order["releases"][-1])
    return float(order["start"] + order["every"] * (order["repeats"] - 1))


def _shared_name(rows: list[Row]) -> str:
    """What lots are called apart from their serial numbers; empty if they differ."""
    names = {row.text("LOT", "") for row in rows}
    if len(names) > 1:
        names = {name.rstrip("0123456789").rstrip("_-. ") for name in names}
    return names.pop() if len(names) == 1 else ""
