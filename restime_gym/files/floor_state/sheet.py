"""The sheet of what is on the floor: a row for each part, lot, group or stopped machine."""

import collections
import reprlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from restime_gym.errors import InputError, ReadingNote, refuse_unknown
from restime_gym.fab.description import Fab
from restime_gym.files.floor_state.clock import Now, read_now
from restime_gym.files.floor_state.exports import Export, as_in_a_shop
from restime_gym.files.floor_state.stops import station_and_machine
from restime_gym.interface import floor
from restime_gym.support.answers import Answers
from restime_gym.support.faults import Faults
from restime_gym.support.notes import note
from restime_gym.support.quantities import SECONDS, is_quantity
from restime_gym.support.questions import Question, QuestionError, ask
from restime_gym.support.storage import PathLike
from restime_gym.tables.body import tidy
from restime_gym.tables.dates import has_date, is_time
from restime_gym.tables.headings.vocabulary import Vocabulary
from restime_gym.tables.reader import (
    Cell,
    Row,
    Table,
    check_told,
    open_table,
    unread_columns,
    with_units_row,
)
from restime_gym.timed.line import TimedLine

Fields = dict[str, Any]
HEADINGS = Vocabulary.load("floor")
_STATUSES = {
    floor.WAITING: "wait, queued, queue, in queue, in buffer, wartet",
    floor.RUNNING: "run, in machine, in process, processing, working, busy, active, läuft",
    floor.BLOCKED: "blocking, blockiert",
    floor.TRAVELLING: "traveling, moving, in transit, transit, transport",
    floor.ON_HOLD: "hold, held, onhold, on-hold, on_hold, gesperrt",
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


class DueDatesNote(ReadingNote):
    """A sheet has due dates, and today's date is not known."""


def read_sheet(
    path: PathLike, line: TimedLine | Fab, now: Now, told: Answers
) -> dict[str, list[tuple[str, Any]]]:
    """The entries for each of a `FloorState`'s lists, each with its place in the file.

    `told` has the keywords of `load_state` that say how to read it.
    """
    example, columns = "Lot, Waiting for, Waited (min)", told.get("columns", {})
    headings, order = HEADINGS.told(columns), told.get("dates")
    table = open_table(path, headings, (), told.get("encoding"), others=True, example=example)
    header = list(map(tidy, table.grid.rows[table.top]))
    check_told(columns, header, path)
    if isinstance(line, Fab) and {"CURSTEP", "START"} <= {*header} and "START" not in columns:
        headings = HEADINGS.told({"START": "since", "PIECES": "skip"} | columns)
        table = open_table(path, headings, (), told.get("encoding"), others=True)
        now, order = _at_the_start(table, line, now, order)
    elif isinstance(line, Fab) and (further := as_in_a_shop(table, headings)):
        headings = HEADINGS.told(further | columns)
        table = open_table(path, headings, (), told.get("encoding"), others=True)
    _check_other_headings(table, headings, path)
    table = table._replace(rows=with_units_row(table.rows))
    if isinstance(line, Fab):
        Export(table, headings, line, path).rewrite()
    stamps = [row[column] for row in table.rows for column, _ in _STAMPS.values()]
    stamps = [cell for cell in stamps if cell and cell.text.casefold() != _NO_LIMIT]
    stamps = [cell for cell in stamps if not _is_duration(cell)]
    if not now.has_date and any(cell.column == "due" and has_date(cell) for cell in stamps):
        note(DueDatesNote(f"{path}: the due dates are not read, since --now gives no date."))
        stamps = [cell for cell in stamps if cell.column != "due"]
        table = table._replace(rows=[r | {"due": replace(r["due"], text="")} for r in table.rows])
    since = dict(zip(stamps, now.since(stamps, order), strict=True))
    reader = _RowReader(line, since, _statuses(table, told.get("states", {}), path))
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


def _statuses(table: Table, states: Mapping[str, str], path: PathLike) -> dict[str, str]:
    """What each word of the column means. The user is asked about those that are not known."""
    refuse_unknown(states.values(), _STATUSES, "status")
    known = _STATUS_OF | {word.casefold(): status for word, status in states.items()}
    words = dict.fromkeys(row["status"].text for row in table.rows if row["status"])
    unknown = [word for word in words if word.casefold() not in known]
    ask(
        *(Question(path, f"Which status is {w!r}?", "states", "", w, [*_STATUSES]) for w in unknown)
    )
    return known


def _check_other_headings(table: Table, headings: Vocabulary, path: PathLike) -> None:
    """An export has many columns of its own, but a misspelt one must not be passed over."""
    others = unread_columns(table, headings)
    for heading in others:
        if (near := headings.near(heading)) and near not in table.columns:
            meant = near.replace("_", " ").capitalize()
            text = f"{reprlib.repr(heading)} is not a known column. If it is {meant!r}, say so."
            choices = ("skip", *headings.fields)
            raise QuestionError(Question(path, text, "columns", "", heading, choices))
    if others:
        cure = ""
        if not table.columns.keys() & {"waited", "since"}:
            cure = ' If one gives the wait, say so, as in --column "HEADING=waited (h)".'
        note(f"{path}: these columns are not read: {', '.join(map(repr, others))}.{cure}")


def _at_the_start(table: Table, fab: Fab, now: Now, order: str | None) -> tuple[Now, str | None]:
    """AutoSched's starting lots are all there at START, and under no limit that began before."""
    start = table.rows[0]["since"]
    order = order or ("month-first" if "/" in start.text else None)
    for row in table.rows:
        if not row["limit_running"]:
            row["limit_started"] = row["limit_started"] or replace(start, text=_NO_LIMIT)
    note(f"{start.path}: each lot has waited since START, and no limit runs for it yet.")
    return now if now.has_date else read_now(fab, start.text, order)._replace(
        on_the_line=now.on_the_line
    ), order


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
    """`since` has the time since each time stamp in the sheet, and `statuses` each word's."""

    def __init__(
        self, line: TimedLine | Fab, since: dict[Cell, float], statuses: dict[str, str]
    ) -> None:
        self._line, self._since, self._statuses = line, since, statuses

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
            if row["status"].text.casefold() not in self._statuses:
                raise row["status"].error(f"is not a status; give one of {', '.join(_STATUSES)}")
            said.add(self._statuses[row["status"].text.casefold()])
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
        is_flagged = row["on_hold"] and row["on_hold"].text.casefold() not in _NO
        if is_flagged and isinstance(self._line, Fab) and said <= {floor.WAITING, floor.TRAVELLING}:
            said = {floor.ON_HOLD}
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
