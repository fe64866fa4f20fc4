"""Schedules in CSV and xlsx files; see docs/assembly.md."""

import math
import re
from dataclasses import replace
from typing import Any

from restime_gym.assembly.model import Conversions, Schedule, Task, TaskError
from restime_gym.support.storage import PathLike
from restime_gym.tables.reader import Cell, Row, read_table
from restime_gym.tables.writer import write_csv

_REQUIRED = ("machine", "lot", "start", "finish")
_EXTRAS = ("operation", "group", "qualified", "transfer", "deadline", "window", "window_from")
_ALIASES = {
    "ready_time": "ready",
    "start_time": "start",
    "actual_start_time": "start",
    "finish_time": "finish",
    "actual_finish_time": "finish",
    "assigned_finish_time": "due",
    "delay_time": "delay",
    "product_group": "group",
    "qualified_machines": "qualified",
}
_CONVERSION_COLUMNS = ("machine", "from", "to", "minutes")


def load_schedule(
    path: PathLike, conversions: PathLike | None = None, *, encoding: str | None = None
) -> Schedule:
    """A table with a row for each lot at each operation, and a side table of tool changes."""
    rows = read_table(path, _REQUIRED, ("ready", "due", "delay", *_EXTRAS), _ALIASES, encoding)
    machines = {row["machine"].name() for row in rows}
    in_steps = any(row["operation"].text for row in rows)
    tasks = [_task(row, machines, in_steps) for row in rows]
    finished: dict[str, float] = {}
    for k in sorted(range(len(tasks)), key=lambda k: tasks[k].start):
        task, row = tasks[k], rows[k]
        if task.lot in finished and not row["ready"]:
            tasks[k] = replace(task, ready=min(finished[task.lot] + task.transfer, task.start))
        elif task.lot in finished and not row["transfer"]:
            tasks[k] = replace(task, transfer=round(max(task.ready - finished[task.lot], 0), 6))
        finished[task.lot] = task.finish
    changes = _read_conversions(conversions, tasks, encoding) if conversions else None
    try:
        return Schedule(tasks, changes)
    except TaskError as error:
        column = "qualified" if error.field == "times" else error.field
        raise rows[error.index][column].error(error.complaint) from None


def _task(row: Row, machines: set[str], in_steps: bool) -> Task:
    def minutes(column: str, default: float) -> float:
        return row[column].minutes() if row[column] else default

    start, finish = row["start"].minutes(), row["finish"].minutes()
    return Task(
        lot=row["lot"].name(),
        machine=row["machine"].name(),
        ready=minutes("ready", start),
        start=start,
        finish=finish,
        due=minutes("due", finish),
        operation=row["operation"].name() if in_steps else "1",
        group=row["group"].name() if row["group"].text else "",
        times=_qualified(row["qualified"], machines, round(finish - start, 9)),
        transfer=minutes("transfer", 0.0),
        deadline=minutes("deadline", math.inf),
        window=minutes("window", math.inf),
        window_from=row["window_from"].text,
    )


def _qualified(cell: Cell, machines: set[str], usual: float) -> dict[str, float]:
    """From a list such as "M1; M2:45.5" or "M1 M2"."""
    entries = [entry.strip() for entry in re.split("[;|]", cell.text)] if cell else []
    if len(entries) == 1 and not {cell.text, cell.text.rpartition(":")[0].strip()} & machines:
        entries = re.split(r",(?!\d+(?:\s|,|$))|\s", cell.text)  # but not at a decimal comma
    times = {}
    for entry in filter(None, entries):
        name, _, minutes = entry.rpartition(":")
        if entry in machines or not name:
            times[entry] = usual
        else:
            times[name.strip()] = replace(cell, text=minutes).minutes()
    return times


def _read_conversions(path: PathLike, tasks: list[Task], encoding: str | None) -> Conversions:
    groups = {task.group for task in tasks}
    known = {"machine": {task.machine for task in tasks}, "from": groups, "to": groups}
    aliases = {"from_group": "from", "to_group": "to", "time": "minutes"}
    conversions: dict[Any, float] = {}
    for row in read_table(path, ["minutes"], list(known), aliases, encoding):
        key = tuple("" if row[column].text == "*" else row[column].text for column in known)
        for column, name in zip(known, key, strict=True):
            if name and name not in known[column]:
                raise row[column].error("is not in the schedule; correct it, or drop the row")
        if key in conversions:
            raise row["minutes"].error("is a second time for this conversion; keep one")
        conversions[key] = row["minutes"].minutes()
    return conversions


def save_schedule(schedule: Schedule, path: PathLike, conversions: PathLike | None = None) -> None:
    """Write CSV that `load_schedule` reads. Optional columns with nothing to say are left out."""
    in_steps, rows = len(schedule.operations) > 1, []
    for task in schedule.tasks:
        usual = dict.fromkeys(
            schedule.machines_at(task.operation), _number(task.finish - task.start)
        )
        times = {name: _number(minutes) for name, minutes in task.times.items()}
        row = {
            name: _number(v) if isinstance(v, int | float) else v for name, v in vars(task).items()
        }
        row |= {
            "delay": _number(task.delay),
            "operation": task.operation if in_steps or task.operation != "1" else "",
            "qualified": "" if times == usual else "; ".join(f"{n}:{t}" for n, t in times.items()),
            "transfer": row["transfer"] if in_steps else "",
        }
        rows.append(row)
    header = ["machine", "lot", "ready", "start", "finish", "due", "delay"]
    header += [column for column in _EXTRAS if any(row[column] for row in rows)]
    machines = {name: k for k, name in enumerate(schedule.machines)}
    rows.sort(key=lambda row: (machines[row["machine"]], float(row["start"])))
    write_csv(path, header, ([row[column] for column in header] for row in rows))
    if conversions:
        changes = [(*key, _number(minutes)) for key, minutes in schedule.conversions.items()]
        write_csv(conversions, _CONVERSION_COLUMNS, changes or [("", "", "", 0)])


def _number(minutes: float) -> str:
    return "" if minutes == math.inf else f"{minutes:.6f}".rstrip("0").rstrip(".")
