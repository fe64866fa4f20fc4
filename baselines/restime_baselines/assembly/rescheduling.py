"""`repair`: solve the failed operation, then each one downstream (Figure 6.7)."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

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
    """What happens if the schedule is left alone (`before`), and the new schedule (`after`)."""

    before: Schedule
    after: Schedule
    failure: Failure

    def to_dict(self) -> dict[str, Any]:
        columns = ["lot", "machine", "start", "finish"]
        columns += ["operation"] * (len(self.after.operations) > 1)
        return stamp("repair", 1) | {
            "delay_before": self.before.delay,
            "delay_after": self.after.delay,
            "violations_before": [task.lot for task in self.before.violations],
            "violations_after": [task.lot for task in self.after.violations],
            "schedule": [{c: getattr(task, c) for c in columns} for task in self.after.tasks],
        }


def repair(
    schedule: Schedule,
    failure: Failure,
    *,
    past: Iterable[Failure] = (),
    horizon: float | None = None,
    time_limit: float = 5.0,
    seed: int = 0,
) -> Repair:
    """Break as few windows as possible, and then have the least total delay.

    By that order the result is never worse than leaving the schedule alone.

    Args:
        past: other failures. Those that began by `failure.at` give the running state.
        horizon: lots planned to start within so many minutes may move; by default 720, or three
            times the failure. Downstream it stretches to the last lot that arrives late.
        time_limit: seconds for the whole repair. With 0 only the local search runs, which needs
            no OR-Tools and gives the same result on every machine.
    """
    started, now = time.monotonic(), failure.at
    first = schedule.operations.index(schedule.operation_of(failure.machine))
    time_limit, seed = checks.number("time_limit", time_limit, 0, 1e6), checks.whole("seed", seed)
    horizon = (
        max(720, 3 * failure.minutes) if horizon is None else checks.number("horizon", horizon)
    )
    if horizon < failure.minutes:
        raise InputError(
            f"horizon is {horizon:g}; give at least the failure's {failure.minutes:g}."
        )
    if time_limit:
        require_extra("scheduling", "ortools")
    failures = [*(other for other in past if other.at <= now), failure]
    plan, forecasts = schedule, [play(schedule, failures)]
    operations = schedule.operations[first:]
    for done, operation in enumerate(operations):
        forecast = forecasts[-1]
        lots = waiting(plan, forecast, operation, now)
        movable = _count_movable(plan, forecast, lots, now + horizon)
        if not movable:
            continue
        tools = tool_setups(schedule, operation)
        problem = problem_of(plan, forecast, failures, now, lots, movable, tools)
        _hold_back(problem, np.take(plan.earliest_finishes(), lots))
        left = started + time_limit - time.monotonic()
        share = left if done == len(operations) - 1 else left / 2
        sequences = _solve(problem, seed, share if time_limit else None)
        tasks, names = list(plan.tasks), schedule.machines_at(operation)
        for lot, k, start in _timed(problem, sequences):
            tasks[lots[lot]] = replace(tasks[lots[lot]], machine=names[k], start=start)
        plan = plan.with_tasks(tasks)
        forecasts.append(play(plan, failures))
    best = min(forecasts, key=lambda played: (len(played.violations), played.delay))
    return Repair(forecasts[0], best, failure)


def _count_movable(plan: Schedule, forecast: Schedule, lots: list[int], end: float) -> int:
    """How many of the first `lots` may move; none, if there is nothing to mend."""
    pairs = [(plan.tasks[index], forecast.tasks[index]) for index in lots]
    broken = any(forecast.tasks[k].start > forecast.latest_start(k) + TOLERANCE for k in lots)
    if not broken and not any(played.delay > TOLERANCE for _, played in pairs):
        return 0
    within = sum(planned.start < end for planned, _ in pairs)
    if within > MAX_MOVABLE:
        raise TooLargeError(f"horizon holds {within:,} lots; shorten it to {MAX_MOVABLE:,} lots.")
    late = [k + 1 for k, (planned, played) in enumerate(pairs) if played.ready > planned.start]
    return min(max([within, *late]), MAX_MOVABLE)


def _hold_back(problem: Problem, earliest_finishes: Floats) -> None:
    """A lot that is pulled forward must not spoil while it waits for its next operation."""
    quickest = np.where(problem.times > 0, problem.times, np.inf).min(axis=0)
    earliest = np.minimum(earliest_finishes - quickest, problem.start)
    np.maximum(problem.ready, earliest, out=problem.ready)


def _solve(problem: Problem, seed: int, seconds: float | None) -> Sequences:
    planned = problem.planned(slice(problem.movable))
    if seconds is None:
        return local_search(problem, planned, seed)
    until = time.monotonic() + seconds
    from restime_baselines.assembly import cpsat

    best = local_search(problem, planned, seed, until=until - seconds / 2)
    pairs = (np.count_nonzero(problem.times[:, : problem.movable], axis=1) ** 2).sum() // 2
    if pairs <= cpsat.MOST_PAIRS and cost(problem, best) > (0, 1):
        best = min(best, cpsat.improve(problem, best, until, seed), key=lambda s: cost(problem, s))
    return best


def _timed(p: Problem, sequences: Sequences) -> Iterator[tuple[int, int, float]]:
    """Each lot, its machine and its start. No lot starts before its plan unless that pays."""
    for k, (own, tail) in enumerate(zip(sequences, p.planned(slice(p.movable, None)), strict=True)):
        lots = own + tail
        gaps = [p.times[k, i] + p.setups[k, p.group[i], p.group[j]] for i, j in pairwise(lots)]
        starts: list[float] = []
        for place, lot in enumerate(lots):
            free = starts[-1] + gaps[place - 1] if place else p.first[k, lot]
            starts.append(max(free, p.ready[lot]))
        for place, lot in reversed(list(enumerate(lots))):
            room = starts[place + 1] - gaps[place] if place < len(gaps) else p.start[lot]
            latest = min(p.start[lot], room, p.due[lot] - p.times[k, lot], p.deadline[lot])
            starts[place] = max(starts[place], latest)
            yield lot, k, round(float(starts[place]), 6)
