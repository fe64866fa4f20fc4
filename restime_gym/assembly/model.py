"""Lots, machines and the schedule that joins them. All times are in minutes."""

import copy
import graphlib
import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from restime_gym.errors import InputError, suggest
from restime_gym.support import checks

TOLERANCE = 1e-6
MAX_MINUTES = 1e8
SECOND = 0.02  # what writing a plan to the second may cost, in minutes
Conversions = Mapping[tuple[str, str, str], float]


@dataclass(frozen=True)
class Task:
    """One lot at one operation. Times are in minutes, and the symbols are the dissertation's.

    Attributes:
        lot: The lot's name.
        machine: The machine that processes it.
        ready: The earliest start, or release time (e_i).
        start: When processing starts.
        finish: When processing ends.
        due: The assigned finish (p_i). Finishing later is delay.
        operation: The name of the step on the lot's route.
        group: The product group (α_i), which decides the tool.
        times: The process time on each qualified machine (o_ik). If empty, every machine of
            the operation is qualified and takes finish − start.
        transfer: The least time from the lot's last operation to this one.
        deadline: The latest start (τ_i).
        window: The queue-time constraint: the longest time from the lot's finish at
            `window_from` to its start here.
        window_from: An earlier operation; the lot's last one if empty.
    """

    lot: str
    machine: str
    ready: float
    start: float
    finish: float
    due: float
    operation: str = "1"
    group: str = ""
    times: Mapping[str, float] = field(default_factory=dict)
    transfer: float = 0.0
    deadline: float = math.inf
    window: float = math.inf
    window_from: str = ""

    @property
    def delay(self) -> float:
        """The tardiness: the minutes by which the lot finishes after `due`, or 0 (d_i)."""
        return max(self.finish - self.due, 0.0)


class Machine(NamedTuple):
    """A machine is free from the start of its first listed lot, and holds that lot's tool."""

    operation: str
    free: float
    tool: str


@dataclass(frozen=True)
class Failure:
    """A time in which one machine is down, by a breakdown or for maintenance.

    Attributes:
        machine: The machine's name.
        at: The minute at which it goes down.
        minutes: How long it is down.
        resumes: Whether a lot that it interrupts goes on afterwards. Otherwise the lot is taken
            out and must be processed again in full, on any qualified machine.
        planned: Whether it is maintenance. That is known beforehand, so no lot starts that would
            run into it.

    Raises:
        InputError: If a time is out of range, or both `resumes` and `planned` are set.
    """

    machine: str
    at: float
    minutes: float
    resumes: bool = False
    planned: bool = False

    def __post_init__(self) -> None:
        for name in ("at", "minutes"):
            object.__setattr__(self, name, checks.number(name, getattr(self, name), 0, MAX_MINUTES))
        if self.resumes and self.planned:
            raise InputError("resumes is for breakdowns; no lot runs into planned downtime.")

    @property
    def end(self) -> float:
        """The minute at which the machine is up again."""
        return self.at + self.minutes


def worked(machine: str, start: float, finish: float, downtime: Iterable[Failure]) -> float:
    """A lot's minutes on a machine, less the breakdowns through which it pauses."""
    minutes, since = finish - start, start
    for stop in sorted((s for s in downtime if s.machine == machine), key=lambda stop: stop.at):
        if stop.resumes and start < stop.at and stop.end < finish:
            minutes -= max(stop.end - max(stop.at, since), 0)
            since = max(since, stop.end)
    return round(minutes, 9)


class TaskError(InputError):
    """A fault in one field of one task, which a file's reader can turn into a row and column."""

    def __init__(self, index: int, name: str, complaint: str) -> None:
        super().__init__(f"{name} of task {index + 1} {complaint}.")
        self.index, self.field, self.complaint = index, name, complaint
        self.others: list[TaskError] = []  # of the same kind


class Schedule:
    """Every lot's machine and times at each operation on its route.

    Args:
        tasks: Each lot at each of its operations.
        conversions: The setup minutes to change tools (s), by (machine, from group, to group).
            An empty text stands for any; the most specific entry counts.
        downtime: The failures and maintenance that are known, which `play` and `repair` respect.
        available: Machines that are free before their first lot, or have none.
        show: Writes a time in an error.

    Attributes:
        tasks: The tasks in the order given, with their `times` filled in.
        machines: Each machine's operation, first free minute and first tool, by its name.
        operations: Their names, in the order in which lots visit them.
        previous: For each task, the index of the same lot's task before it, or None.

    Raises:
        InputError: If the tasks contradict each other, as when two overlap on a machine.
    """

    downtime: tuple[Failure, ...] = ()

    def __init__(
        self,
        tasks: Iterable[Task],
        conversions: Conversions | None = None,
        *,
        downtime: Iterable[Failure] = (),
        available: Mapping[str, Machine] | None = None,
        show: Callable[[float], str] = "{:.10g}".format,
    ) -> None:
        given = list(tasks)
        if not given:
            raise InputError("tasks is empty; give at least one.")
        self.conversions = {
            key: checks.number(f"conversions: {key}", minutes, 0, MAX_MINUTES)
            for key, minutes in (conversions or {}).items()
        }
        _check_times(given, show)
        self.machines = _machines(given, available or {}, show)
        self.downtime = self.with_downtime(downtime).downtime
        self.previous, self.operations = _routes(given)
        self.tasks = tuple(self._qualified(k, task) for k, task in enumerate(given))
        self._window_source = [self._find_window_source(k) for k in range(len(given))]

    def _qualified(self, index: int, task: Task) -> Task:
        machines = self.machines_at(task.operation)
        for name, minutes in task.times.items():
            if name not in machines:
                cure = suggest(name, machines).removesuffix(".")  # TaskError ends the sentence
                raise TaskError(index, "times", f"names an unknown machine, {name!r}. {cure}")
            if not 0 < minutes <= MAX_MINUTES:
                raise TaskError(index, "times", f"gives {name} no process time; give one above 0")
        if task.times and task.machine not in task.times:
            raise TaskError(index, "times", f"leaves out the lot's own machine; add {task.machine}")
        usual = worked(task.machine, task.start, task.finish, self.downtime)
        return replace(task, times=dict(task.times) or dict.fromkeys(machines, usual))

    def _find_window_source(self, index: int) -> int | None:
        task, source = self.tasks[index], self.previous[index]
        while source is not None and task.window_from not in ("", self.tasks[source].operation):
            source = self.previous[source]
        if source is None and task.window < math.inf:
            name = "window_from" if task.window_from else "window"
            lack = "needs an earlier operation of this lot to count from; give a deadline instead"
            raise TaskError(index, name, lack)
        return source

    def machines_at(self, operation: str) -> list[str]:
        """The names of the machines that serve `operation`."""
        return [name for name, machine in self.machines.items() if machine.operation == operation]

    def operation_of(self, machine: str) -> str:
        """The operation that `machine` serves. An unknown name raises `InputError`."""
        if machine not in self.machines:
            raise InputError(
                f"The machine {machine!r} is not in the schedule. {suggest(machine, self.machines)}"
            )
        return self.machines[machine].operation

    def conversion(self, machine: str, old: str, new: str) -> float:
        """The setup minutes that `machine` takes to change from group `old` to group `new`."""
        if old == new:
            return 0.0
        keys = itertools.product((machine, ""), (old, ""), (new, ""))
        found = [key for key in keys if key in self.conversions]
        return self.conversions[min(found, key=lambda key: key.count(""))] if found else 0.0

    def queues(self, operation: str) -> dict[str, list[int]]:
        """The tasks of each machine of an operation, in order."""
        queues: dict[str, list[int]] = {name: [] for name in self.machines_at(operation)}
        for index in sorted(range(len(self.tasks)), key=lambda k: self.tasks[k].start):
            if self.tasks[index].machine in queues:
                queues[self.tasks[index].machine].append(index)
        return queues

    def latest_start(self, index: int) -> float:
        """The latest start of task `index` (τ_i), by its deadline and its window."""
        task, source = self.tasks[index], self._window_source[index]
        opened = math.inf if source is None else self.tasks[source].finish
        return min(task.deadline, opened + task.window)

    def earliest_finishes(self) -> list[float]:
        """Each task's earliest finish that keeps the lot's later windows, as they are planned."""
        earliest = [0.0] * len(self.tasks)
        for task, source in zip(self.tasks, self._window_source, strict=True):
            if source is not None:
                earliest[source] = max(earliest[source], task.start - task.window)
        return earliest

    def with_tasks(self, tasks: Iterable[Task]) -> Self:
        """The same lots in the same order, with other machines and times; not checked."""
        changed = copy.copy(self)
        changed.tasks = tuple(tasks)
        return changed

    def with_downtime(self, more: Iterable[Failure]) -> Self:
        """A copy with `more` downtime. A stop replaces a known one of its machine and start."""
        changed, new = copy.copy(self), list(dict.fromkeys(more))
        for stop in new:
            self.operation_of(stop.machine)  # refuses an unknown machine
        corrected = {(stop.machine, stop.at, stop.planned) for stop in new}
        kept = [s for s in self.downtime if (s.machine, s.at, s.planned) not in corrected]
        changed.downtime = tuple(sorted([*kept, *new], key=lambda stop: stop.at))
        return changed

    def clashes(self, stop: Failure) -> list[Task]:
        """The tasks that are planned on a machine while it is down, and cannot pause."""
        return [
            task
            for task in self.tasks
            if task.machine == stop.machine
            and min(task.finish, stop.end) - max(task.start, stop.at) > TOLERANCE
            and not (stop.resumes and task.start < stop.at and task.finish > stop.end)
        ]

    @property
    def delay(self) -> float:
        """The total tardiness in minutes, over all lots and operations (eq. 6.1)."""
        return round(math.fsum(task.delay for task in self.tasks), 6)

    @property
    def violations(self) -> list[Task]:
        """The tasks that start after their window has closed."""
        return [t for k, t in enumerate(self.tasks) if t.start > self.latest_start(k) + TOLERANCE]

    def throughput(self, by: float) -> int:
        """The number of lots that have finished their last operation by the minute `by`."""
        followed = set(self.previous)
        return sum(t.finish <= by and k not in followed for k, t in enumerate(self.tasks))


def _check_times(tasks: list[Task], show: Callable[[float], str]) -> None:
    seen = set()
    for k, task in enumerate(tasks):
        for name in ("ready", "start", "finish", "due", "transfer", "deadline", "window"):
            most = math.inf if name in ("deadline", "window") else MAX_MINUTES
            if not 0 <= getattr(task, name) <= most:
                raise TaskError(k, name, "is not a time; give minutes, from 0")
        if (task.lot, task.operation) in seen:
            cure = "list each lot once for each operation, and name those in a column operation"
            raise TaskError(k, "lot", f"is listed twice; {cure}")
        seen.add((task.lot, task.operation))
        if task.finish <= task.start:
            raise TaskError(k, "finish", f"is not after the start, {show(task.start)}; correct one")
        if task.ready > task.start + TOLERANCE:
            raise TaskError(k, "ready", f"is after the start, {show(task.start)}; correct one")


def _machines(
    tasks: list[Task], available: Mapping[str, Machine], show: Callable[[float], str]
) -> dict[str, Machine]:
    found, overlaps = dict(available), []
    last: dict[str, Task] = {}
    for k, task in sorted(enumerate(tasks), key=lambda pair: pair[1].start):
        machine = Machine(task.operation, task.start, task.group)
        if found.setdefault(task.machine, machine).operation != task.operation:
            raise TaskError(k, "machine", "serves two operations; give it a name for each")
        busy = last.get(task.machine)
        if busy and busy.finish > task.start + TOLERANCE:
            runs = f"{task.machine} runs {busy.lot} until {show(busy.finish)}"
            overlaps.append(TaskError(k, "start", f"is while {runs}; correct one"))
        if task.start < found[task.machine].free - TOLERANCE:
            raise TaskError(k, "start", f"is before {task.machine} is available; correct one")
        last[task.machine] = busy if busy and busy.finish > task.finish else task
    if overlaps:
        overlaps[0].others = overlaps[1:]
        raise overlaps[0]
    names = sorted(found, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(12), name))
    return {name: found[name] for name in names}


def _routes(tasks: list[Task]) -> tuple[list[int | None], list[str]]:
    previous: list[int | None] = [None] * len(tasks)
    latest: dict[str, int] = {}
    order: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter()
    for k, task in sorted(enumerate(tasks), key=lambda pair: pair[1].start):
        order.add(task.operation)
        if task.lot in latest:
            previous[k] = latest[task.lot]
            before = tasks[latest[task.lot]]
            if before.finish + max(task.transfer - SECOND, 0) > task.start + TOLERANCE:
                where = f"operation {before.operation}"
                raise TaskError(k, "start", f"is before the lot arrives from {where}; correct it")
            order.add(task.operation, before.operation)
        latest[task.lot] = k
    try:
        return previous, list(order.static_order())
    except graphlib.CycleError as error:
        k = next(k for k, task in enumerate(tasks) if task.operation == error.args[1][0])
        complaint = "has no fixed place in the routes; give one order"
        raise TaskError(k, "operation", complaint) from None
