"""Synthetic schedules and failures. The factory's own data is not published."""

import math
from collections.abc import Sequence
from dataclasses import replace

from restime_gym.assembly.model import Failure, Schedule, Task
from restime_gym.errors import InputError, refuse_unknown
from restime_gym.interface.families import Draw
from restime_gym.support import checks

_RELEASE_GAP = 50  # minutes between lots, at which 528 of them take three weeks
_SLACK = 4  # extra minutes for each lot (6.4.1)
_SHIFT = 720
# For each operation: the share of the time that its machines work, and the longest conversion.
# The second has times like those of Table 6.2, and works off its lots once a shift.
_OPERATIONS = ((0.72, 60), (0.29, 15), (0.65, 45), (0.6, 60))


def synthetic_schedule(
    seed: int = 0, lots: int = 528, machines: Sequence[int] = (11, 3, 8, 15), groups: int = 20
) -> Schedule:
    """Draw a feasible master schedule; by default as large as the dissertation's (Table 6.1).

    Lots come in runs of one group, and each goes to the qualified machine that finishes it
    first. Three groups in ten skip the last operation. A group's window at an operation is a
    little longer than its longest planned wait; at the fourth it counts from the second.

    Args:
        seed: The same seed gives the same schedule.
        lots: The number of lots, from 1 to 5,000.
        machines: The number of machines, from 1 to 50, at each of up to four operations.
        groups: The number of product groups to draw from, from 1 to 100.

    Returns:
        A schedule with setup times and queue-time constraints (windows), and no downtime.

    Raises:
        InputError: If a number is out of range.
    """
    draw = Draw(f"assembly/{checks.whole('seed', seed)}")
    lots, groups = checks.whole("lots", lots, 1, 5000), checks.whole("groups", groups, 1, 100)
    counts = [checks.whole("machines", n, 1, 50) for n in checks.listed("machines", machines, 4)]
    if not counts:
        raise InputError("machines is empty; give the number of machines at each operation.")
    group_of: list[str] = []
    while len(group_of) < lots:
        group_of += [f"G{draw.whole(1, groups)}"] * draw.whole(1, 6)
    sizes = draw.reals(0.85, 1.15, lots)
    routes: list[list[Task]] = [[] for _ in range(lots)]
    conversions: dict[tuple[str, str, str], float] = {}
    for step, count in enumerate(counts):
        load, longest = _OPERATIONS[step]
        names = [f"M{sum(counts[:step]) + k + 1}" for k in range(count)]
        times = {}
        for group in dict.fromkeys(group_of):
            qualified = [name for name in names if draw.real(0, 1) < 0.8]
            qualified = qualified if len(qualified) > 1 else names
            times[group] = {n: load * count * _RELEASE_GAP * draw.real(0.9, 1.1) for n in qualified}
            conversions |= {(n, "", group): draw.whole(longest // 3, longest) for n in names}
        visiting = list(range(lots))
        if step >= 2 and step == len(counts) - 1:
            visiting = [k for k in visiting if int(group_of[k][1:]) % 10 not in (3, 6, 9)]
        arrivals = {}
        for k in visiting:
            transfer = float(draw.whole(10, 40)) if step else 0.0
            ready = routes[k][-1].finish + transfer if step else float(k * _RELEASE_GAP)
            arrivals[k] = (round(ready, 1), transfer)
        last: dict[str, Task] = {}
        for k in sorted(arrivals, key=arrivals.__getitem__):
            (ready, transfer), group = arrivals[k], group_of[k]
            takes = {name: round(minutes * sizes[k], 1) for name, minutes in times[group].items()}
            earliest = math.ceil(ready / _SHIFT) * _SHIFT if step == 1 else ready
            starts = dict.fromkeys(takes, earliest)
            for name in set(takes) & set(last):
                setup = 0 if last[name].group == group else conversions[name, "", group]
                starts[name] = max(starts[name], last[name].due + setup)
            name = min(takes, key=lambda name: starts[name] + takes[name])
            start = float(math.ceil(starts[name]))
            finish = round(start + takes[name], 1)
            due = float(round(finish + _SLACK))
            last[name] = Task(
                f"L{k + 1}", name, ready, start, finish, due, str(step + 1), group, takes, transfer
            )
            routes[k].append(last[name])
    return _with_windows(routes, conversions, draw)


def _with_windows(
    routes: list[list[Task]], conversions: dict[tuple[str, str, str], float], draw: Draw
) -> Schedule:
    source = {"2": 0, "3": 1, "4": 1}
    longest: dict[tuple[str, str], float] = {}
    for route in routes:
        for task in route[1:]:
            key = (task.group, task.operation)
            wait = task.start - route[source[task.operation]].finish
            longest[key] = max(wait, longest.get(key, 0))
    windows = {key: float(math.ceil(wait) + draw.whole(30, 120)) for key, wait in longest.items()}
    used = {task.machine for route in routes for task in route}
    tasks = []
    for task in (task for route in routes for task in route):
        times = {name: minutes for name, minutes in task.times.items() if name in used}
        window = windows.get((task.group, task.operation), math.inf)
        window_from = "2" if task.operation == "4" else ""
        tasks.append(replace(task, times=times, window=window, window_from=window_from))
    return Schedule(tasks, {key: minutes for key, minutes in conversions.items() if key[0] in used})


def long_failure(schedule: Schedule, operation: str, seed: int) -> Failure:
    """200 to 400 minutes (6.4.3), while a random lot of an operation is being processed."""
    refuse_unknown([operation], schedule.operations, "operation")
    draw = Draw(f"long failure/{operation}/{seed}")
    tasks = [task for task in schedule.tasks if task.operation == operation]
    task = tasks[draw.whole(0, len(tasks) - 1)]
    return Failure(task.machine, int(draw.real(task.start, task.finish)), draw.whole(200, 400))


def short_failures(schedule: Schedule, seed: int, between: float = 4000) -> list[Failure]:
    """10 to 30 minutes, `between` minutes apart on average on each machine."""
    draw, end = Draw(f"short failures/{seed}"), max(task.finish for task in schedule.tasks)
    between, failures = checks.number("between", between, end / 10_000), []
    for machine in schedule.machines:
        at = 0.0
        while True:
            at += round(-between * math.log(1 - draw.real(0, 1)))
            if at >= end:
                break
            failures.append(Failure(machine, at, draw.whole(10, 30), resumes=True))
            at = failures[-1].end
    return failures
