"""The sheet of what is on the floor: a row for each part, lot, group or stopped machine."""

import collections
import reprlib
from dataclasses import replace
from typing import Any

from restime_gym.errors import InputError
from restime_gym.fab.description import Fab
from restime_gym.files.floor_state.clock import Now
from restime_gym.files.floor_state.stops import station_and_machine
from restime_gym.interface import floor
from restime_gym.support.faults import Faults
from restime_gym.support.notes import note
from restime_gym.support.quantities import SECONDS, is_quantity
from restime_gym.support.storage import PathLike
from restime_gym.tables.body import tidy
from restime_gym.tables.dates import is_time
from restime_gym.tables.headings.spelling import is_remark, split_unit, unit_of
from restime_gym.tables.headings.vocabulary import Vocabulary
from restime_gym.tables.reader import Cell, Row, Table, open_table
from restime_gym.timed.line import TimedLine

Fields = dict[str, Any]
_HEADINGS = Vocabulary.load("floor")
_STATUSES = {
    floor.WAITING: "wait, queued, queue, in queue, in buffer, wartet",
    floor.RUNNING: "run, in machine, in process, processing, working, busy, active, läuft",
    floor.BLOCKED: "blocking, blockiert",
    floor.TRAVELLING: "traveling, moving, in transit, transit, transport",
    "down": "broken, broken down, breakdown, failed, repair, in repair, störung",
    "maintenance": "pm, in maintenance, service, wartung",
}
_STATUS_OF = {
    w: status for status, words in _STATUSES.items() for w in (status, *words.split(", "))
}
_NO_LIMIT = "no limit"  # for a lot that has skipped the step at which it would begin
_YES, _NO = ("yes", "y", "x", "true", "1", "ja"), ("no", "n", "false", "0", "nein")
# A duration's column, the column of time stamps that may stand in for it, and which way it counts.
_STAMPS = {
    "waited": ("since", 1),
    "limit_running": ("limit_started", 1),
    "down_for": ("down_since", 1),
    "back_in": ("back_at", -1),
    "due_in": ("due", -1),
}


def read_sheet(
    path: PathLike, line: TimedLine | Fab, now: Now, order: str | None, encoding: str | None
) -> dict[str, list[tuple[str, Any]]]:
    """The entries for each of a `FloorState`'s lists, each with its place in the file."""
    example = "Lot, Waiting for, Waited (min)"
    table = open_table(path, _HEADINGS, (), encoding, others=True, example=example)
    _check_other_headings(table, path)
    table = table._replace(rows=_with_units_row(table.rows))
    if isinstance(line, Fab):
        _check_counts_lots(table, path)
    stamps = [row[column] for row in table.rows for column, _ in _STAMPS.values()]
    stamps = [cell for cell in stamps if cell and cell.text.casefold() != _NO_LIMIT]
    stamps = [cell for cell in stamps if not _is_duration(cell)]
    reader = _RowReader(line, dict(zip(stamps, now.since(stamps, order), strict=True)))
    lists: dict[str, list[tuple[str, Any]]] = {"parts": [], "machines": [], "maintenance": []}
    faults = Faults()
    for row in table.rows:
        if any(row.values()) and (found := faults.read(reader.read, row)):
            name, entries = found
            lists[name] += [(f"{path}, row {row['lot'].row}", entry) for entry in entries]
    faults.report()
    names = collections.Counter(row["lot"].text for row in table.rows if row["lot"])
    for name, count in names.most_common(1):
        if count > 1:
            note(f"{path}: {name!r} stands in {count} rows, and each counts as other parts.")
    return lists


def _check_other_headings(table: Table, path: PathLike) -> None:
    """An export has many columns of its own, but a misspelt one must not be passed over."""
    used, others = {k for k, _ in table.columns.values()}, []
    for k, heading in enumerate(map(tidy, table.grid.rows[table.top])):
        if k in used or not split_unit(heading)[0] or is_remark(heading):
            continue
        if (near := _HEADINGS.near(heading)) and near not in table.columns:
            meant = near.replace("_", " ").capitalize()
            raise InputError(
                f"{path}, row {table.top + 1}: {reprlib.repr(heading)} is not a known column. "
                f"If it is {meant!r}, call it so, with any unit as in (min); or else 'Notes'."
            )
        others.append(repr(heading))
    if others:
        note(f"{path}: these columns are not read: {', '.join(others)}.")


def _with_units_row(rows: list[Row]) -> list[Row]:
    """A first row that holds nothing but units gives them to the cells below it."""
    units = {name: unit_of(cell.text) for name, cell in rows[0].items() if cell}
    if None in units.values() or not any(units.values()):
        return rows
    return [
        {name: replace(cell, unit=cell.unit or units.get(name) or "") for name, cell in row.items()}
        for row in rows[1:]
    ]


def _check_counts_lots(table: Table, path: PathLike) -> None:
    if "count" in table.columns:
        heading = tidy(table.grid.rows[table.top][table.columns["count"][0]])
        if heading.casefold() not in ("count", "lots"):
            raise InputError(
                f"{path}, row {table.top + 1}: {heading!r} may count lots or wafers; call it "
                "'Lots', or else 'Wafers', which is not read."
            )


def _is_duration(cell: Cell) -> bool:
    """Whether a cell among time stamps holds such as "20 min"."""
    has_unit = bool(cell.unit) or cell.text[-1:].isalpha()
    return has_unit and is_quantity(cell.text) and ":" not in cell.text


def _seconds(cell: Cell) -> float:
    if cell.text.count(":") == 1 and is_time(cell.text) and not is_quantity(cell.text):
        raise cell.error(
            "may be a duration or a time of day; write it as in 20 min or 0:20:00, or call the "
            "column Since"
        )
    value, unit = cell.quantity(SECONDS)
    if value and not unit:
        raise cell.error("has no unit; give one in the heading, as in Waited (min)")
    return float(value * SECONDS[unit or "s"])


class _RowReader:
    """`since` has the time since each time stamp in the sheet."""

    def __init__(self, line: TimedLine | Fab, since: dict[Cell, float]) -> None:
        self._line, self._since = line, since

    def read(self, row: Row) -> tuple[str, list[Fields]]:
        """The list that a row belongs to, and its entries there."""
        status, where = self._status(row)
        fields: Fields = {"station": "", "machine": None}
        if where:
            fields["station"], fields["machine"] = self._station(where)
        if row["machine"] and row["machine"] is not where:
            fields["machine"] = self._machine(row["machine"], fields["station"])
        count = row["count"].whole(0, 10**9) if row["count"] else 1
        if status in floor.STATUSES:
            return "parts", [fields | self._part(row, status) | {"count": count}] if count else []
        if not where:
            raise row["station"].error("names no station; give the one whose machine is out")
        return self._machines(row, status, fields, min(count, 100_001))

    def _status(self, row: Row) -> tuple[str, Cell | None]:
        """And the cell that names its station, if any does."""
        inside, answer = row["in_machine"], row["in_machine"].text.casefold()
        places = [row["waiting_for"], row["station"]]
        said = set()
        if row["status"]:
            if row["status"].text.casefold() not in _STATUS_OF:
                raise row["status"].error(f"is not a status; give one of {', '.join(_STATUSES)}")
            said.add(_STATUS_OF[row["status"].text.casefold()])
        if inside and answer not in _NO:
            said.add(floor.RUNNING)
            if answer not in _YES:
                if row["waiting_for"]:
                    raise inside.error("is where the part is, though it also waits; clear one")
                places.insert(0, inside)
        if row["running_for"]:
            said.add(floor.RUNNING)
        if row["down_for"] or row["down_since"]:
            said.add("down")
        if len(said) > 1:
            raise row["status"].error(f"stands in a row that is {' and '.join(sorted(said))}")
        if not is_quantity(row["machine"].text):
            places.append(row["machine"])
        return next(iter(said), floor.WAITING), next(filter(None, places), None)

    def _station(self, cell: Cell) -> tuple[str, int | None]:
        name = cell.name()
        try:
            return station_and_machine(name, self._line)
        except InputError as error:
            raise InputError(f"{cell.path}, row {cell.row}: {error}") from None

    def _machine(self, cell: Cell, station: str) -> int | None:
        if is_quantity(cell.text):
            return cell.whole(1, 100_000)
        name, number = self._station(cell)
        if name != station:
            raise cell.error(f"is no machine of {station}; give its number there, from 1")
        return number

    def _time(self, row: Row, column: str) -> float | None:
        stamp, sign = row[_STAMPS[column][0]], _STAMPS[column][1]
        if row[column]:
            if stamp:
                raise stamp.error(f"stands beside a time under {column}; keep one of the columns")
            return _seconds(row[column])
        if not stamp:
            return None
        time = sign * self._since[stamp] if stamp in self._since else _seconds(stamp)
        if time < 0 and column != "due_in":
            side = "after" if sign > 0 else "before"
            raise stamp.error(f"lies {side} --now; correct it, or give both their dates")
        return time

    def _part(self, row: Row, status: str) -> Fields:
        time = _seconds(row["running_for"]) if row["running_for"] else self._time(row, "waited")
        if status == floor.TRAVELLING:
            time = time or 0.0
        fields = {
            "name": row["lot"].name() if row["lot"] else f"row {row['lot'].row}",
            "status": status,
            "time": time,
            "age": _seconds(row["age"]) if row["age"] else None,
        } | self._limits(row)
        if not isinstance(self._line, Fab):
            return fields
        return fields | {
            "product": row["product"].name() if row["product"] else "",
            "step": row["step"].whole(1, 10**6) if row["step"] else None,
            "priority": row["priority"].whole(0, 10**9) if row["priority"] else None,
            "due": self._due(row),
            "dedicated_to": row["dedicated_to"].whole(1, 100_000) if row["dedicated_to"] else None,
        }

    def _due(self, row: Row) -> float | None:
        cell = row["due_in"] or row["due"]
        if cell and cell.text.startswith("-"):
            return -_seconds(replace(cell, text=cell.text[1:]))
        return self._time(row, "due_in")

    def _limits(self, row: Row) -> Fields:
        """Several stand between slashes, as in "95 / 40"."""
        cell = row["limit_running"]
        if _NO_LIMIT in (cell.text.casefold(), row["limit_started"].text.casefold()):
            return {"limits": ()}
        if cell and "/" in cell.text:
            pieces = [replace(cell, text=piece.strip()) for piece in cell.text.split("/")]
            return {"limit_running": list(map(_seconds, pieces))}
        return {"limit_running": self._time(row, "limit_running")}

    def _machines(self, row: Row, status: str, fields: Fields, count: int) -> tuple[str, list[Any]]:
        if row["lot"] and (row["down_for"] or row["down_since"]):
            raise row["lot"].error("shares a row with a breakdown; give the machine its own row")
        lasted, back_in = self._time(row, "down_for"), self._time(row, "back_in")
        if lasted is None:
            lasted = self._time(row, "waited")
        if status == "maintenance" and back_in:
            return "maintenance", [fields | {"length": back_in}] * count
        if lasted is None:
            raise row["waited"].error("does not say how long the machine has been out; fill it in")
        if status == "maintenance":
            return "machines", [fields | {"serviced": lasted}] * count
        return "machines", [fields | {"down": lasted, "back_in": back_in}] * count
