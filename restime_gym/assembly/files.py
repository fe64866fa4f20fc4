"""Schedules in CSV files and workbooks; see docs/guides/assembly.md."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from restime_gym.assembly.model import (
    Conversions,
    Failure,
    Machine,
    Schedule,
    Task,
    TaskError,
    worked,
)
from restime_gym.assembly.names import Spellings, spell_alike
from restime_gym.assembly.timeline import TIMES, Minutes, Timeline, number, read_timeline
from restime_gym.errors import InputError
from restime_gym.support.faults import Faults
from restime_gym.support.notes import warns_of_notes
from restime_gym.support.storage import PathLike
from restime_gym.tables.headings.vocabulary import Vocabulary
from restime_gym.tables.reader import Cell, Row, Table, open_table
from restime_gym.tables.writer import write_csv

_REQUIRED = ("machine", "lot", "start", "finish")
_EXTRAS = ("operation", "group", "qualified", "transfer", "deadline", "window", "window_from")
COLUMNS = (*_REQUIRED, "ready", "due", "delay", "moved", *_EXTRAS, *(f"{n}_date" for n in TIMES))
_ALIASES = {
    "ready_time": "ready",
    "start_time": "start",
    "actual_start_time": "start",
    "finish_time": "finish",
    "actual_finish_time": "finish",
    "end": "finish",
    "end_time": "finish",
    "assigned_finish_time": "due",
    "due_time": "due",
    "date": "start_date",
    "end_date": "finish_date",
    "delay_time": "delay",
    "product_group": "group",
    "qualified_machines": "qualified",
}
_CONVERSION_COLUMNS = ("machine", "from", "to", "minutes")
# What the column `lot` holds in a row about the machine itself, by `resumes` and `planned`.
_DOWNTIME = {
    (False, False): "(breakdown)",
    (True, False): "(breakdown, lot resumes)",
    (False, True): "(maintenance)",
}
_AVAILABLE = "(available)"


@dataclass(frozen=True)
class Plan:
    """A schedule with the table that it came from, as `load_plan` returns it.

    Attributes:
        schedule: The lots, machines and downtime, in minutes.
        timeline: Turns the table's dates and clock times into those minutes, and back.
        table: The file's cells, of which `save_plan` keeps those that do not change.
        rows: The row of each task.
        machine_rows: The rows about a machine itself, by its name, the row's kind and its start.
    """

    schedule: Schedule
    timeline: Timeline
    table: Table
    rows: list[Row]
    machine_rows: dict[tuple[str, str, float], Row]


class MachineRow(NamedTuple):
    """A row about a machine itself. Its `lot` says that it is down, or available."""

    machine: str
    lot: str
    start: float
    finish: float | None
    operation: str
    group: str = ""


def load_schedule(
    path: PathLike, conversions: PathLike | None = None, *, encoding: str | None = None
) -> Schedule:
    """Read a master schedule from a CSV file or a workbook.

    Args:
        path: A table with a row for each lot at each operation. It needs the columns `machine`,
            `lot`, `start` and `finish`.
        conversions: A table of setup times, with the columns `machine`, `from`, `to` and
            `minutes`. Without it, changing tools takes no time.
        encoding: The code page of text that is neither Unicode nor Western European.

    Returns:
        The schedule, with all times in minutes.

    Raises:
        InputError: If a table is at fault, or its times are in doubt. `load_plan` takes the
            arguments that settle such doubts.
    """
    return load_plan(path, conversions, encoding=encoding).schedule


@warns_of_notes
def load_plan(
    path: PathLike,
    conversions: PathLike | None = None,
    *,
    encoding: str | None = None,
    dates: str | None = None,
    begins: str | None = None,
) -> Plan:
    """Read a schedule, with what `save_plan` needs to write a repair in the same form.

    Args:
        path: A CSV file or a workbook, as for `load_schedule`.
        conversions: A table of setup times, as for `load_schedule`.
        encoding: The code page of text that is neither Unicode nor Western European.
        dates: `"day-first"` or `"month-first"`, where the dates leave that open.
        begins: The clock time at which a plan with no dates begins, where that is in doubt.

    Returns:
        The plan. Its `schedule` is in minutes, and its `timeline` converts to and from them.

    Raises:
        InputError: If a table is at fault, or its times are in doubt. The message names the
            place and the cure.
    """
    table = _open(path, encoding)
    spell_alike(table.rows)
    timeline, times = read_timeline(table.rows, dates, begins)
    in_steps = any(row["operation"].text for row in table.rows)
    lots, downtime, available, machine_rows = [], [], {}, {}
    for row, row_times in zip(table.rows, times, strict=True):
        name, kind = row["machine"].name(), _kind(row["lot"].text)
        needed = ["start"] if kind == _AVAILABLE else ["start", "finish"]
        for column in needed:
            if column not in row_times:
                raise row[column].error("is not a time; give one")
        if not kind:
            lots.append((row, row_times))
            continue
        machine_rows[name, kind, row_times["start"]] = row
        if kind == _AVAILABLE:
            operation = row["operation"].name() if in_steps else "1"
            available[name] = Machine(operation, row_times["start"], row["group"].text)
            continue
        minutes = round(row_times["finish"] - row_times["start"], 6)
        if minutes < 0:
            raise row["finish"].error("is before the start; correct one")
        resumes, planned = next(flags for flags, word in _DOWNTIME.items() if word == kind)
        downtime.append(Failure(name, row_times["start"], minutes, resumes, planned))
    if not lots:
        raise InputError(f"{path} has no lots; add them.")
    rows = [row for row, _ in lots]
    machines = Spellings([*(row["machine"].text for row in rows), *available])
    for row in machine_rows.values():
        if row["machine"].text not in machines:
            raise row["machine"].error(f"has no lots; correct it, or add a row {_AVAILABLE} for it")
    tasks = [_task(row, row_times, machines, in_steps, downtime) for row, row_times in lots]
    _link(tasks, rows)
    changes = _read_conversions(conversions, tasks, available, encoding) if conversions else None
    faults = Faults()
    try:
        schedule = Schedule(
            tasks, changes, downtime=downtime, available=available, show=timeline.write
        )
    except TaskError as error:
        for fault in sorted([error, *error.others], key=lambda fault: fault.index):
            column = "qualified" if fault.field == "times" else fault.field
            faults.add(rows[fault.index][column].error(fault.complaint))
    faults.report()
    return Plan(schedule, timeline, table, rows, machine_rows)


def is_repaired_plan(path: PathLike) -> bool:
    """Whether a table has the columns that `save_plan` adds. An unreadable one is refused."""
    return {"delay", "moved"} <= set(_open(path, None).columns)


def _open(path: PathLike, encoding: str | None) -> Table:
    """A column such as "due date" holds the whole time, unless there is a column "due" too."""
    table = open_table(path, Vocabulary.of(COLUMNS, _ALIASES), COLUMNS[:2], encoding, others=True)
    for name in TIMES:
        dated = f"{name}_date"
        if name not in table.columns and dated in table.columns:
            table.columns[name] = table.columns.pop(dated)
            for row in table.rows:
                row[name], row[dated] = replace(row[dated], column=name), row[name]
        if name in _REQUIRED and name not in table.columns:
            raise InputError(f"{path}, row {table.top + 1}: the column {name} is missing; add it.")
    return table


def _kind(lot: str) -> str:
    word = f"({lot.casefold().strip('()')})"
    return word if word in (*_DOWNTIME.values(), _AVAILABLE) else ""


def _task(
    row: Row, times: Minutes, machines: Spellings, in_steps: bool, downtime: list[Failure]
) -> Task:
    start, finish, machine = times["start"], times["finish"], row["machine"].text
    return Task(
        lot=row["lot"].name(),
        machine=machine,
        ready=times.get("ready", start),
        start=start,
        finish=finish,
        due=times.get("due", finish),
        operation=row["operation"].name() if in_steps else "1",
        group=row["group"].name() if row["group"].text else "",
        times=_qualified(row["qualified"], machines, worked(machine, start, finish, downtime)),
        transfer=row["transfer"].minutes() if row["transfer"] else 0.0,
        deadline=times.get("deadline", math.inf),
        window=row["window"].minutes() if row["window"] else math.inf,
        window_from=row["window_from"].text,
    )


def _link(tasks: list[Task], rows: list[Row]) -> None:
    """Fills in `ready` and `transfer` from each lot's operation before."""
    finished: dict[str, float] = {}
    for k in sorted(range(len(tasks)), key=lambda k: tasks[k].start):
        task, row = tasks[k], rows[k]
        if task.lot in finished and not row["ready"]:
            tasks[k] = replace(task, ready=min(finished[task.lot] + task.transfer, task.start))
        elif task.lot in finished and not row["transfer"]:
            tasks[k] = replace(task, transfer=round(max(task.ready - finished[task.lot], 0), 6))
        finished[task.lot] = task.finish


def _qualified(cell: Cell, machines: Spellings, usual: float) -> dict[str, float]:
    """From a list such as "M1; M2:45.5" or "M1 M2"."""
    entries = [entry.strip() for entry in re.split("[;|]", cell.text)] if cell else []
    names_one = cell.text in machines or cell.text.rpartition(":")[0] in machines
    if len(entries) == 1 and not names_one:
        entries = re.split(r",(?!\d+(?:\s|,|$))|\s", cell.text)  # but not at a decimal comma
    times = {}
    for entry in filter(None, entries):
        name, _, minutes = entry.rpartition(":")
        if entry in machines or not name:
            times[machines.usual(entry)] = usual
        else:
            times[machines.usual(name.strip())] = replace(cell, text=minutes).minutes()
    return times


def _read_conversions(
    path: PathLike, tasks: list[Task], available: dict[str, Machine], encoding: str | None
) -> Conversions:
    tools = [machine.tool for machine in available.values()]
    groups = Spellings([*(task.group for task in tasks), *tools])
    known = {
        "machine": Spellings([*(task.machine for task in tasks), *available]),
        "from": groups,
        "to": groups,
    }
    aliases = {"from_group": "from", "to_group": "to", "time": "minutes"}
    conversions: dict[Any, float] = {}
    headings = Vocabulary.of(["minutes", *known], aliases)
    for row in open_table(path, headings, ["minutes"], encoding).rows:
        names = (spellings.usual(row[column].text) for column, spellings in known.items())
        key = tuple("" if name == "*" else name for name in names)
        for column, name in zip(known, key, strict=True):
            if name and name not in known[column]:
                raise row[column].error("is not in the schedule; correct it, or drop the row")
        if key in conversions:
            raise row["minutes"].error("is a second time for this conversion; keep one")
        conversions[key] = row["minutes"].minutes()
    return conversions


def machine_rows(schedule: Schedule) -> Iterator[MachineRow]:
    """The downtime, and each machine whose first lot no longer says when it is free."""
    first = {task.machine: task for task in sorted(schedule.tasks, key=lambda task: -task.start)}
    for name, (operation, free, tool) in schedule.machines.items():
        task = first.get(name)
        if not task or task.start > free + 1e-4 or task.group != tool:
            yield MachineRow(name, _AVAILABLE, free, None, operation, tool)
    for stop in schedule.downtime:
        kind, operation = _DOWNTIME[stop.resumes, stop.planned], schedule.operation_of(stop.machine)
        yield MachineRow(stop.machine, kind, stop.at, round(stop.end, 6), operation)


def save_schedule(schedule: Schedule, path: PathLike, conversions: PathLike | None = None) -> None:
    """Write a schedule as CSV that `load_schedule` reads, with times in minutes.

    Optional columns with nothing to say are left out. `save_plan` keeps a planner's own form.

    Args:
        schedule: The schedule, with its downtime.
        path: The file to write.
        conversions: A second file, for the setup times. Without it they are not saved.
    """
    in_steps = len(schedule.operations) > 1
    rows: list[dict[str, Any]] = []
    for task in schedule.tasks:
        usual = dict.fromkeys(
            schedule.machines_at(task.operation), number(task.finish - task.start)
        )
        times = {name: number(minutes) for name, minutes in task.times.items()}
        qualified = "" if times == usual else "; ".join(map(":".join, times.items()))
        transfer = task.transfer if in_steps else ""
        derived = {"delay": task.delay, "qualified": qualified, "transfer": transfer}
        rows.append(vars(task) | derived)
    rows += [row._asdict() for row in machine_rows(schedule)]
    machines = {name: k for k, name in enumerate(schedule.machines)}
    rows.sort(key=lambda row: (machines[row["machine"]], row["start"]))
    for row in rows:
        row |= {name: number(v) for name, v in row.items() if isinstance(v, int | float)}
        if schedule.operations == ["1"]:
            row["operation"] = ""
    header = ["machine", "lot", "ready", "start", "finish", "due", "delay"]
    header += [column for column in _EXTRAS if any(row.get(column) for row in rows)]
    write_csv(path, header, ([row.get(column) for column in header] for row in rows))
    if conversions:
        changes = [(*key, number(minutes)) for key, minutes in schedule.conversions.items()]
        write_csv(conversions, _CONVERSION_COLUMNS, changes or [("", "", "", 0)])
