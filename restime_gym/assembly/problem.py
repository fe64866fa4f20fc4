"""One operation after a failure, as arrays (dissertation 6.3.2), from the running state (6.4.4)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from restime_gym.assembly.model import Failure, Schedule
from restime_gym.errors import TooLargeError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
_MOST_SETUPS = 1_000_000


@dataclass(frozen=True)
class Problem:
    """N lots that have not started, on K machines, in G groups.

    The first `movable` lots may go anywhere. The rest lie beyond the horizon: they keep their
    machines and their order, and only feel the delay that reaches them.
    """

    movable: int
    times: Floats  # (K, N): o_ik, 0 where the machine is not qualified
    first: Floats  # (K, N): the earliest start as the machine's next lot, t_k^r + s
    setups: Floats  # (K, G, G): s
    group: Ints  # (N,): α_i
    ready: Floats  # (N,): e_i
    due: Floats  # (N,): p_i
    deadline: Floats  # (N,): τ_i
    machine: Ints  # (N,): as planned
    start: Floats  # (N,): as planned
    stops: Floats | None = None  # (K, S, 2): downtime to come, in order, padded with infinity
    tool: Ints | None = None  # (K,): the group whose tool is on; given with `stops`

    def stops_of(self, k: int) -> list[list[float]]:
        """The start and end of each downtime that lies ahead of machine k."""
        return [] if self.stops is None else [s for s in self.stops[k].tolist() if s[0] < np.inf]

    def planned(self, lots: slice) -> list[list[int]]:
        """Each machine's share of some lots, in the planned order."""
        order = sorted(range(len(self.ready))[lots], key=lambda lot: self.start[lot])
        return [[lot for lot in order if self.machine[lot] == k] for k in range(len(self.times))]


def tool_setups(schedule: Schedule, operation: str) -> tuple[list[str], Floats]:
    """An operation's groups, and its conversion times by machine, old group and new group."""
    machines = schedule.machines_at(operation)
    if not schedule.conversions:
        return [], np.zeros((len(machines), 1, 1))
    held = {schedule.machines[name].tool for name in machines}
    groups = sorted(held | {task.group for task in schedule.tasks if task.operation == operation})
    if len(machines) * len(groups) ** 2 > _MOST_SETUPS:
        raise TooLargeError(f"group has {len(groups):,} values; merge groups that share a tool.")
    minutes = [[[schedule.conversion(m, a, b) for b in groups] for a in groups] for m in machines]
    return groups, np.array(minutes)


def problem_of(
    plan: Schedule,
    forecast: Schedule,
    failures: Sequence[Failure],
    now: float,
    lots: Sequence[int],
    movable: int,
    tools: tuple[list[str], Floats],
) -> Problem:
    """The problem of some tasks of one operation that have not started by `now`.

    `forecast` is `plan`, played under the `failures` and its own downtime. `lots` has the tasks'
    indices, of which the first `movable` may move. `tools` is the operation's `tool_setups`.
    """
    tasks = [forecast.tasks[index] for index in lots]
    queues = forecast.queues(tasks[0].operation)
    first, held, ahead = [], [], []
    known = forecast.with_downtime(failures).downtime
    for name, queue in queues.items():
        begun = [forecast.tasks[index] for index in queue if forecast.tasks[index].start < now]
        _, free, tool = forecast.machines[name]
        if begun:
            free, tool = begun[-1].finish, begun[-1].group
        down = [stop for stop in known if stop.machine == name and stop.minutes]
        free = max([free, *(stop.end for stop in down if stop.at <= now)])
        held.append(tool)
        ahead.append([(stop.at, stop.end) for stop in down if stop.at > now and stop.end > free])
        # Only the change to the next planned tool can have begun already.
        coming = [forecast.tasks[index].group for index in queue[len(begun) :][:1]]
        since = [free if task.group in coming else max(free, now) for task in tasks]
        setups = [forecast.conversion(name, tool, task.group) for task in tasks]
        first.append(np.add(since, setups))
    start = np.array([plan.tasks[index].start for index in lots])
    ready = np.maximum([task.ready for task in tasks], now)
    ready[movable:] = np.maximum(ready, start)[movable:]
    groups, names = {group: k for k, group in enumerate(tools[0])}, list(queues)
    most = max(map(len, ahead))
    stops = [spans + [(np.inf, np.inf)] * (most - len(spans)) for spans in ahead]
    return Problem(
        movable=movable,
        times=np.array([[task.times.get(name, 0.0) for task in tasks] for name in names], float),
        first=np.array(first, float),
        setups=tools[1],
        group=np.array([groups.get(task.group, 0) for task in tasks]),
        ready=ready.astype(float),
        due=np.array([task.due for task in tasks], float),
        deadline=np.array([forecast.latest_start(index) for index in lots], float),
        machine=np.array([names.index(task.machine) for task in tasks]),
        start=start.astype(float),
        stops=np.array(stops, float) if most else None,
        tool=np.array([groups.get(tool, 0) for tool in held]) if most else None,
    )


def waiting(plan: Schedule, forecast: Schedule, operation: str, now: float) -> list[int]:
    """The tasks of an operation that have not started by `now`, in the planned order."""
    found = [k for k, t in enumerate(forecast.tasks) if t.operation == operation and t.start >= now]
    return sorted(found, key=lambda index: plan.tasks[index].start)
