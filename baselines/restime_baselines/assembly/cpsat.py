"""Eqs. 6.1 to 6.10 in OR-Tools CP-SAT, where the dissertation uses CPLEX.

One departure: a window (eq. 6.9) may be broken at a price above any delay, so that there is
always a solution. Only the sequences are kept, and are timed again without rounding.
"""

import itertools
import math
import time
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from restime_baselines.assembly.search import TAIL, Sequences
from restime_gym.assembly.problem import Problem
from restime_gym.support.workers import cores

MOST_PAIRS = 30_000  # of lots on a machine; a larger model takes seconds just to build
_TICKS = 10  # per minute
_MARGIN = 0.1  # seconds, for the solver to stop and the schedule to be played


def improve(problem: Problem, hint: Sequences, until: float, seed: int) -> Sequences:
    """The best that CP-SAT finds from `hint`, `until` a time on the monotonic clock."""
    p, origin = problem, problem.ready.min()
    tails = [tail[:TAIL] for tail in p.planned(slice(p.movable, None))]
    lots = [*range(p.movable), *itertools.chain(*tails)]
    longest = (p.times.max(axis=0)[lots] + p.setups.max()).sum()
    end = _ticks(max(p.ready[lots].max(), p.first.max()) - origin + longest) + 2 * len(lots)
    model: Any = cp_model.CpModel()
    start = {i: model.new_int_var(_ticks(p.ready[i] - origin), end, "") for i in lots}
    on = {(k, i): model.new_bool_var("") for k, i in np.argwhere(p.times[:, : p.movable]).tolist()}
    on |= {(k, i): model.new_constant(1) for k, tail in enumerate(tails) for i in tail}

    costs = []
    for i in lots:
        choices = [k for k in range(len(tails)) if (k, i) in on]
        model.add_exactly_one(on[k, i] for k in choices)
        finish = start[i] + sum(_ticks(p.times[k, i]) * on[k, i] for k in choices)
        due = _ticks(p.due[i] - origin)
        costs.append(model.new_int_var(0, end + max(-due, 0), ""))
        model.add(costs[-1] >= finish - due)
        if p.deadline[i] < math.inf:
            broken = model.new_bool_var("")
            model.add(start[i] <= -_ticks(origin - p.deadline[i])).only_enforce_if(~broken)
            costs.append(end * len(lots) * broken)
    model.minimize(sum(costs))

    for k, tail in enumerate(tails):
        own = [i for i in range(p.movable) if (k, i) in on]
        _sequence(model, p, k, own, tail, start, on)
        for i in own + tail:
            model.add(start[i] >= _ticks(p.first[k, i] - origin)).only_enforce_if(on[k, i])
        free, last = 0, None
        for i in hint[k] + tail:
            ready = _ticks(max(p.ready[i], p.first[k, i]) - origin)
            free = max(ready, 0 if last is None else free + _gap(p, k, last, i))
            model.add_hint(start[i], free)
            last = i
        for i in own:
            model.add_hint(on[k, i], i in hint[k])

    solver: Any = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = max(until - time.monotonic() - _MARGIN, 0)
    solver.parameters.num_workers = min(cores(), 8)
    solver.parameters.random_seed = seed % 2**31
    solver.parameters.catch_sigint_signal = False
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return hint
    order = sorted(range(p.movable), key=lambda i: solver.value(start[i]))
    return [
        [i for i in order if (k, i) in on and solver.value(on[k, i])] for k in range(len(tails))
    ]


def _ticks(minutes: float) -> int:
    return math.ceil(minutes * _TICKS - 1e-4)


def _gap(p: Problem, k: int, i: int, j: int) -> int:
    """From the start of lot i to that of lot j, if it follows on machine k."""
    return _ticks(p.times[k, i] + p.setups[k, p.group[i], p.group[j]])


def _sequence(
    model: Any, p: Problem, k: int, own: list[int], tail: list[int], start: Any, on: Any
) -> None:
    """Machine k runs one lot at a time, with its conversions (eqs. 6.6 and 6.7)."""
    model.add_no_overlap(
        model.new_optional_fixed_size_interval_var(start[i], _ticks(p.times[k, i]), on[k, i], "")
        for i in own
    )
    for i, j in itertools.combinations(own, 2):
        if p.setups[k, p.group[i], p.group[j]] or p.setups[k, p.group[j], p.group[i]]:
            before, both = model.new_bool_var(""), [on[k, i], on[k, j]]
            model.add(start[j] >= start[i] + _gap(p, k, i, j)).only_enforce_if([before, *both])
            model.add(start[i] >= start[j] + _gap(p, k, j, i)).only_enforce_if([~before, *both])
    for i, j in [*itertools.product(own, tail[:1]), *itertools.pairwise(tail)]:
        model.add(start[j] >= start[i] + _gap(p, k, i, j)).only_enforce_if(on[k, i])
