"""`repair`: solve the failed operation, then each one downstream (Figure 6.7)."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from restime_baselines.assembly.halting import Halt
from restime_baselines.assembly.search import Sequences, cost, local_search
from restime_gym.assembly.model import TOLERANCE, Failure, Schedule
from restime_gym.assembly.problem import Floats, Problem, problem_of, tool_setups, waiting
from restime_gym.assembly.simulator import play
from restime_gym.errors import InputError, TooLargeError, require_extra
from restime_gym.support import checks
from restime_gym.support.storage import stamp

MAX_MOVABLE = 1_000


@dataclass(frozen=True)
class Repair:
    """The result of `repair`: the schedule if it is left alone, and the new one.

    Attributes:
        before: What happens if nobody steps in, as `play` simulates it.
        after: The repaired schedule. Its `downtime` has all the failures.
        failure: The first failure that was given.
        now: The minute before which nothing was changed.
        interrupted: Whether Ctrl-C ended the search early.
    """

    before: Schedule
    after: Schedule
    failure: Failure
    now: float | None = None
    interrupted: bool = False

    def to_dict(self) -> dict[str, Any]:
        """Sum up the repair for JSON.

        Returns:
            The delay and the lots with broken windows, before and after; each task's new machine
                and times; the downtime; and whether the search was interrupted.
        """
        columns = ["lot", "machine", "start", "finish"]
        if len(self.after.operations) > 1:
            columns.append("operation")
        return stamp("repair", 1) | {
            "delay_before": self.before.delay,
            "delay_after": self.after.delay,
            "violations_before": [task.lot for task in self.before.violations],
            "violations_after": [task.lot for task in self.after.violations],
            "schedule": [{c: getattr(task, c) for c in columns} for task in self.after.tasks],
            "downtime": [asdict(stop) for stop in self.after.downtime],
            "interrupted": self.interrupted,
        }


def repair(
    schedule: Schedule,
    failure: Failure | Sequence[Failure],
    *,
    past: Iterable[Failure] = (),
    horizon: float | None = None,
    time_limit: float = 5.0,
    seed: int = 0,
    now: float | None = None,
    work_limit: float | None = None,
    interruptible: bool = False,
) -> Repair:
    """Reschedule after a failure, for the fewest broken windows and then the least total delay.

    By that order the result is never worse than leaving the schedule alone, but it is not proven
    optimal. The failed operation is solved first and then each one downstream, by simulated
    annealing and CP-SAT. Both schedules of the result hold all the downtime, so that a later
    repair respects it.

    Args:
        schedule: The plan, with any downtime that is known already.
        failure: One or several, of which any may be `planned` maintenance.
        past: Other failures. Those that began by `now` give the running state.
        horizon: Lots planned to start within so many minutes may move. By default it is 720, or
            three times the failure if that is more, and reaches as far past maintenance that
            displaces a lot. Downstream it stretches to the last lot that arrives late.
        time_limit: Seconds for the whole repair. With 0 only the local search runs, which needs
            no OR-Tools and gives the same result on every machine.
        seed: Seeds the local search and the solver.
        now: Nothing changes before this minute. By default it is that of the latest breakdown,
            or the plan's start.
        work_limit: In place of `time_limit`, CP-SAT's deterministic time for each operation.
            The result is then repeatable.
        interruptible: Whether Ctrl-C returns the best schedule so far, and raises nothing.

    Returns:
        The schedule as it would run if left alone, and as repaired.

    Raises:
        InputError: If there is no downtime, a machine is unknown, `now` is before a breakdown,
            or the horizon is shorter than the failure or holds over 1,000 lots.
        MissingExtraError: If a limit is above 0 and OR-Tools is not installed.
    """
    given = [failure] if isinstance(failure, Failure) else list(failure)
    schedule = schedule.with_downtime(given)
    if not schedule.downtime:
        raise InputError("failure is empty, and the schedule has no downtime; give some.")
    breakdowns = [stop.at for stop in schedule.downtime if not stop.planned]
    if now is None:
        now = max(breakdowns, default=min(task.start for task in schedule.tasks))
    else:
        now = checks.number("now", now)
        if now < max(breakdowns, default=0):
            raise InputError(
                "now is before a breakdown; give downtime that is to come as maintenance."
            )
    time_limit, seed = checks.number("time_limit", time_limit, 0, 1e6), checks.whole("seed", seed)
    if work_limit is not None:
        work_limit, time_limit = checks.number("work_limit", work_limit, 0, 1e6), 0
    longest = max((stop.minutes for stop in given if not stop.planned), default=0)
    reach = now
    if horizon is None:
        horizon = _reach(longest)
        displacing = (s for s in schedule.downtime if s.planned and schedule.clashes(s))
        reach = max((stop.at + _reach(stop.minutes) for stop in displacing), default=now)
    else:
        horizon = checks.number("horizon", horizon)
        if horizon < longest:
            raise InputError(f"horizon is {horizon:g}; give at least the failure's {longest:g}.")
    if time_limit or work_limit:
        require_extra("scheduling", "ortools")
    struck = {schedule.operation_of(stop.machine) for stop in schedule.downtime}
    first = min(map(schedule.operations.index, struck))
    schedule = schedule.with_downtime([*(other for other in past if other.at <= now), *given])
    search = _Search(now, now + horizon, reach, time_limit, work_limit, seed, Halt())
    forecasts = search.halt.run(lambda: search.forecasts(schedule, schedule.operations[first:]))
    if search.halt.asked and not interruptible:
        raise KeyboardInterrupt
    best = min(forecasts, key=lambda played: (len(played.violations), played.delay))
    return Repair(forecasts[0], best, (given or schedule.downtime)[0], now, search.halt.asked)


def _reach(minutes: float) -> float:
    return max(720, 3 * minutes)


class _Search(NamedTuple):
    now: float
    end: float  # of the horizon
    reach: float  # how far maintenance stretches it, if that is not too many lots
    time_limit: float
    work_limit: float | None
    seed: int
    halt: Halt

    def forecasts(self, plan: Schedule, operations: list[str]) -> list[Schedule]:
        """The plan played as it is, and after each operation's repair."""
        until, forecasts = time.monotonic() + self.time_limit, [play(plan)]
        for operation in operations:
            forecast = forecasts[-1]
            lots = waiting(plan, forecast, operation, self.now)
            if self.halt.asked:
                break
            movable = self._count_movable(plan, forecast, lots)
            if not movable:
                continue
            tools = tool_setups(plan, operation)
            problem = problem_of(plan, forecast, (), self.now, lots, movable, tools)
            _hold_back(problem, np.take(plan.earliest_finishes(), lots))
            left = until - time.monotonic()
            sequences = self._solve(problem, left if operation == operations[-1] else left / 2)
            tasks, names = list(plan.tasks), plan.machines_at(operation)
            for lot, k, start in _timed(problem, sequences):
                tasks[lots[lot]] = replace(tasks[lots[lot]], machine=names[k], start=start)
            plan = plan.with_tasks(tasks)
            forecasts.append(play(plan))
        return forecasts

    def _count_movable(self, plan: Schedule, forecast: Schedule, lots: list[int]) -> int:
        """How many of the first `lots` may move; none, if there is nothing to mend."""
        pairs = [(plan.tasks[index], forecast.tasks[index]) for index in lots]
        broken = any(forecast.tasks[k].start > forecast.latest_start(k) + TOLERANCE for k in lots)
        if not broken and not any(played.delay > TOLERANCE for _, played in pairs):
            return 0
        within = sum(planned.start < self.end for planned, _ in pairs)
        if within > MAX_MOVABLE:
            raise TooLargeError(
                f"horizon holds {within:,} lots; shorten it to {MAX_MOVABLE:,} lots."
            )
        reached = sum(planned.start < self.reach for planned, _ in pairs)
        late = [k + 1 for k, (planned, played) in enumerate(pairs) if played.ready > planned.start]
        return min(max([within, reached, *late]), MAX_MOVABLE)

    def _solve(self, problem: Problem, seconds: float) -> Sequences:
        until = time.monotonic() + seconds if self.time_limit else math.inf
        planned = problem.planned(slice(problem.movable))
        if not (self.time_limit or self.work_limit):
            return local_search(problem, planned, self.seed, halt=self.halt)
        from restime_baselines.assembly import cpsat

        best = local_search(problem, planned, self.seed, until=until - seconds / 2, halt=self.halt)
        pairs = (np.count_nonzero(problem.times[:, : problem.movable], axis=1) ** 2).sum() // 2
        if self.halt.asked or pairs > cpsat.MOST_PAIRS or cost(problem, best) <= (0, 1):
            return best
        found = cpsat.improve(problem, best, until, self.seed, self.halt, self.work_limit)
        return min(best, found, key=lambda sequences: cost(problem, sequences))


def _hold_back(problem: Problem, earliest_finishes: Floats) -> None:
    """A lot that is pulled forward must not spoil while it waits for its next operation."""
    quickest = np.where(problem.times > 0, problem.times, np.inf).min(axis=0)
    earliest = np.minimum(earliest_finishes - quickest, problem.start)
    np.maximum(problem.ready, earliest, out=problem.ready)


def _timed(p: Problem, sequences: Sequences) -> Iterator[tuple[int, int, float]]:
    """Each lot, its machine and its start. No lot starts before its plan unless that pays."""
    tails = p.planned(slice(p.movable, None))
    for k, (movable, tail) in enumerate(zip(sequences, tails, strict=True)):
        lots, stops = movable + tail, p.stops_of(k)
        tools = [0 if p.tool is None else p.tool[k], *p.group[lots]]
        setups, times = [p.setups[k, old, new] for old, new in pairwise(tools)], p.times[k, lots]
        gaps, met = times[:-1] + setups[1:], 0
        starts: list[float] = []
        # Forwards, each lot starts as early as it can.
        for place, lot in enumerate(lots):
            free = starts[-1] + gaps[place - 1] if place else p.first[k, lot]
            start = max(free, p.ready[lot])
            while met < len(stops) and stops[met][0] < start + times[place] - TOLERANCE:
                start = max(start, stops[met][1] + setups[place])
                met += 1
            starts.append(start)
        # Backwards, each is put off towards its planned start, as far as that costs nothing.
        for place, lot in reversed(list(enumerate(lots))):
            room = starts[place + 1] - gaps[place] if place < len(gaps) else p.start[lot]
            latest = min(p.start[lot], room, p.due[lot] - times[place], p.deadline[lot])
            for at, end in reversed(stops):
                if latest < end + setups[place] - TOLERANCE:
                    latest = min(latest, at - times[place])
            starts[place] = max(starts[place], latest)
            yield lot, k, round(float(starts[place]), 6)
