"""Writing a repaired schedule as its planner's table was written."""

import itertools
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from restime_gym.assembly.files import COLUMNS, Plan, machine_rows
from restime_gym.assembly.model import SECOND, Schedule, Task, worked
from restime_gym.assembly.timeline import TIMES, Minutes, number, read_timeline
from restime_gym.errors import InputError
from restime_gym.support.notes import gathered
from restime_gym.support.quantities import SECONDS, is_ambiguous
from restime_gym.support.storage import PathLike
from restime_gym.tables.body import tidy
from restime_gym.tables.dates import as_datetime
from restime_gym.tables.reader import Cell, Row
from restime_gym.tables.writer import Formatted, stored_cell, write_csv, write_xlsx

_SAME = 1e-4
_EXCEL = {"%Y": "yyyy", "%y": "yy", "%m": "mm", "%b": "mmm", "%d": "dd", "%H": "hh", "%I": "hh"}
_EXCEL |= {"%M": "mm", "%S": "ss", "%p": "AM/PM"}


class _Text(NamedTuple):
    """A cell's new content: as text, and as a workbook holds it if that differs."""

    text: str
    stored: Formatted | None = None


class _Line(NamedTuple):
    """A row to write, over the input's row if it has one."""

    source: Row | None
    machine: str
    times: Minutes  # all that it must say
    stale: set[str]  # the times that the source does not give
    cells: dict[str, _Text]


def moved(plan: Plan, old: Task, new: Task) -> str:
    """What a repair did to a task, in words; nothing if it stays."""
    if new.machine != old.machine:
        return f"from {old.machine} at {plan.timeline.write(old.start)}"
    for verb, shift in (("", new.start - old.start), ("ends ", new.finish - old.finish)):
        if abs(shift) > _SAME:
            return f"{verb}{number(abs(shift), 2)} min {'later' if shift > 0 else 'earlier'}"
    return ""


def save_plan(plan: Plan, schedule: Schedule, path: PathLike) -> None:
    """Write a repaired schedule with the columns, dates and units of the planner's own table.

    Columns and rows are added for all that the next repair needs to know. The column `moved`
    says what has changed for each lot.

    Args:
        plan: What `load_plan` returned.
        schedule: A repair of `plan.schedule`, such as `Repair.after`.
        path: The file to write: a workbook if its name ends in `.xlsx`, and otherwise CSV.

    Raises:
        InputError: If the schedule has other lots than the plan.
    """
    planned = [(task.lot, task.operation) for task in plan.schedule.tasks]
    if [(task.lot, task.operation) for task in schedule.tasks] != planned:
        raise InputError("schedule has other lots than the plan; write it with save_schedule.")
    writer = _Writer(plan, schedule)
    lines = writer.in_order(writer.lots() + writer.machines())
    dated = [line.cells | writer.times(line, in_full=False) for line in lines]
    if not writer.reads_back(lines, dated):
        dated = [line.cells | writer.times(line, in_full=True) for line in lines]
    grid, top = plan.table.grid, plan.table.top
    places = {name: k for name, (k, _) in plan.table.columns.items()}
    header = list(map(tidy, grid.rows[top]))
    while not header[-1]:
        header.pop()
    used = {"delay", "moved"} | {name for cells in dated for name in cells if cells[name].text}
    for name in sorted(used - set(places), key=lambda name: (name == "moved", COLUMNS.index(name))):
        places[name] = len(header)
        header.append(name)
    rows = [list(map(_Text, row)) for row in (*grid.rows[:top], header)]
    for line, cells in zip(lines, dated, strict=True):
        row = writer.kept(line.source, len(header))
        for name in cells.keys() & places.keys():
            row[places[name]] = cells[name]
        rows.append(row)
    if Path(path).suffix.lower() == ".xlsx":
        marked = {k for k, cells in enumerate(dated, top + 1) if cells["moved"].text}
        write_xlsx(path, [[cell.stored or cell.text for cell in row] for row in rows], top, marked)
    else:
        texts = [[cell.text for cell in row] for row in rows]
        write_csv(path, texts[0], texts[1:], grid.separator)


class _Writer:
    def __init__(self, plan: Plan, schedule: Schedule) -> None:
        self.plan, self.schedule, self.columns = plan, schedule, plan.table.columns
        mark, grid = plan.rows[0]["start"].mark, plan.table.grid
        shows_commas = mark == "," and not grid.cells
        implies_commas = not mark and grid.separator == ";"
        self.mark = "," if shows_commas or implies_commas else "."

    def lots(self) -> list[_Line]:
        """A cell that was left to its default is filled in once the default would be wrong."""
        plan, lines = self.plan, []
        pairs = list(zip(plan.schedule.tasks, self.schedule.tasks, strict=True))
        moves = [moved(plan, old, new) for old, new in pairs]
        for k, ((old, new), row) in enumerate(zip(pairs, plan.rows, strict=True)):
            cells = {"moved": _Text(moves[k]), "delay": self.duration("delay", new.delay)}
            stale = {n for n in TIMES[:2] if abs(getattr(new, n) - getattr(old, n)) > _SAME}
            if "finish" in stale and not row["due"]:
                stale.add("due")
            before = plan.schedule.previous[k]
            if moves[k] or (before is not None and moves[before]):
                if not row["ready"]:
                    stale.add("ready")
                if before is not None and not row["transfer"]:
                    cells["transfer"] = self.duration("transfer", old.transfer)
            if new.machine != old.machine:
                cells["machine"] = _Text(new.machine)
            usual = worked(new.machine, new.start, new.finish, self.schedule.downtime)
            was = worked(old.machine, old.start, old.finish, plan.schedule.downtime)
            if abs(usual - was) > _SAME:
                texts = {n: self.duration("qualified", t).text for n, t in old.times.items()}
                cells["qualified"] = _Text("; ".join(map(":".join, texts.items())))
            given = replace(old, start=new.start, finish=new.finish)
            times = {name: getattr(given, name) for name in TIMES if row[name] or name in stale}
            lines.append(_Line(row, new.machine, times, stale, cells))
        return lines

    def machines(self) -> list[_Line]:
        lines = []
        for row in machine_rows(self.schedule):
            source = self.plan.machine_rows.get((row.machine, row.lot, row.start))
            names = ["machine", "lot", *({"operation", "group"} & set(self.columns))]
            cells = {name: _Text(getattr(row, name)) for name in names} | {"moved": _Text("")}
            if not self.plan.rows[0]["operation"].text:
                cells.pop("operation", None)
            times = {"start": row.start}
            if row.finish is not None:
                times["finish"] = row.finish
            lines.append(_Line(source, row.machine, times, set(times), cells))
        return lines

    def in_order(self, lines: list[_Line]) -> list[_Line]:
        """By machine or by start if the input was, and otherwise as it was."""
        tasks = self.plan.schedule.tasks
        blocks = [name for name, _ in itertools.groupby(task.machine for task in tasks)]
        if len(blocks) == len(set(blocks)):
            rank = {n: k for k, n in enumerate(dict.fromkeys([*blocks, *self.schedule.machines]))}
            return sorted(lines, key=lambda line: (rank[line.machine], line.times["start"]))
        if all(a.start <= b.start for a, b in itertools.pairwise(tasks)):
            return sorted(lines, key=lambda line: line.times["start"])
        return lines

    def duration(self, column: str, minutes: float) -> _Text:
        """In the unit of the column's heading."""
        _, heading_unit = self.columns.get(column, (0, ""))
        unit = SECONDS.get(heading_unit, 60)
        digits = number(minutes * 60 / unit, 6 if unit <= 60 else 12)
        text = digits.replace(".", self.mark)
        if is_ambiguous(digits):  # 1.234 might be a thousand
            text += "0"
        return _Text(text, Formatted(float(digits), "General"))

    def times(self, line: _Line, in_full: bool) -> dict[str, _Text]:
        """With `in_full` each names its day, though the input's did not."""
        cells, timeline, form = {}, self.plan.timeline, self.plan.timeline.form
        for name, minutes in line.times.items():
            apart = f"{name}_date" in self.columns
            if form is None:
                if in_full or name in line.stale:
                    cells[name] = self.duration(name, minutes)
            elif apart and form.date:
                day = as_datetime(timeline.seconds(minutes)).date()
                stored = Formatted(day, _excel(form.date))
                cells[f"{name}_date"] = _Text(day.strftime(form.date), stored)
                cells[name] = self.time(minutes, with_day=False)
            else:
                is_split = name == "finish" and "start_date" in self.columns
                with_day = in_full or timeline.numbered or bool(form.date and not is_split)
                cells[name] = self.time(minutes, with_day)
        return cells

    def time(self, minutes: float, with_day: bool) -> _Text:
        timeline, form = self.plan.timeline, self.plan.timeline.form
        assert form is not None
        time = timeline.seconds(minutes)
        if with_day:
            text = timeline.write(minutes, with_day=True)
        else:
            form = form._replace(date="")
            text = form.write(time)
        if form.offset is not None or (with_day and not form.date):  # which Excel cannot hold
            return _Text(text)
        at, clock = as_datetime(time), form.clock
        if at.second and "%S" not in clock:
            clock = clock.replace("%M", "%M:%S")
        pattern = _excel(f"{form.date} {clock}".strip())
        return _Text(text, Formatted(at if form.date else at.time(), pattern))

    def reads_back(self, lines: list[_Line], written: list[dict[str, _Text]]) -> bool:
        """Whether times that leave out their day would be read as they are meant."""
        timeline, blank = self.plan.timeline, Cell("", 0, "", "", "", self.mark)
        rows = []
        for line, cells in zip(lines, written, strict=True):
            row = dict(line.source or dict.fromkeys(COLUMNS, blank))
            for name, cell in cells.items():
                row[name] = replace(self.plan.rows[0][name], text=cell.text, mark=self.mark)
            rows.append(row)
        try:
            with gathered():  # the user has had the notes on these times
                again, times = read_timeline(rows, timeline.order)
        except InputError:
            return False
        return all(
            abs((again.origin - timeline.origin) / 60 + read_back[name] - minutes) < SECOND
            for line, read_back in zip(lines, times, strict=True)
            for name, minutes in line.times.items()
        )

    def kept(self, source: Row | None, width: int) -> list[_Text]:
        """The input's row, with a workbook's numbers and dates as they were stored."""
        row, grid = [_Text("")] * width, self.plan.table.grid
        if source is None:
            return row
        place = source["lot"].row - 1
        names = {k: name for name, (k, _) in self.columns.items()}
        for k, text in enumerate(map(tidy, grid.rows[place][:width])):
            stored = stored_cell(grid, place, k)
            row[k] = _Text(text, stored) if stored else self.typed(text, names.get(k, ""))
        for k, name in names.items():  # a merged cell counts for each of its rows
            if not row[k].text:
                row[k] = _Text(source[name].text)
        return row

    def typed(self, text: str, column: str) -> _Text:
        """A number in text becomes one in a workbook, unless it may be a name such as 1.10."""
        whole, _, fraction = text.partition(self.mark)
        if not re.fullmatch(r"-?(0|[1-9]\d{0,13})", whole, re.ASCII):
            return _Text(text)
        is_decimal_time = column in TIMES and fraction.isdecimal() and not is_ambiguous(text)
        if whole == text or is_decimal_time:
            return _Text(text, Formatted(float(f"{whole}.{fraction}"), "General"))
        return _Text(text)


def _excel(pattern: str) -> str:
    return re.sub("%.", lambda code: _EXCEL[code[0]], pattern)
