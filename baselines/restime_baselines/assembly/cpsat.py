"""Eqs. 6.1 to 6.10 in OR-Tools CP-SAT, where the dissertation uses CPLEX.

One departure: a window (eq. 6.9) may be broken at a price above any delay, so that there is
always a solution. Only the sequences are kept, and are timed again without rounding, and with
the tool changes that follow maintenance, which the model leaves out.
"""

import itertools
import math
import time
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from restime_baselines.assembly.halting import Halt
from restime_baselines.assembly.search import TAIL, Sequences
from restime_gym.assembly.problem import Problem
from restime_gym.support.workers import cores

MOST_PAIRS = 30_000  # of lots on a machine; a larger model takes seconds just to build
_TICKS = 10  # per minute
_MARGIN = 0.1  # seconds, for the solver to stop and the schedule to be played


def improve(
    problem: Problem,
    hint: Sequences,
    until: float,
    seed: int,
    halt: Halt | None = None,
    work: float | None = None,
) -> Sequences:
    """The best that CP-SAT finds from `hint`, `until` a time on the monotonic clock.

    With `work`, it stops after so much deterministic time instead, and is repeatable.
    """
    model, halt = _Model(problem, hint), halt or Halt()
    solver: Any = cp_model.CpSolver()
    if work is None:
        solver.parameters.max_time_in_seconds = max(until - time.monotonic() - _MARGIN, 0)
        solver.parameters.num_workers = min(cores(), 8)
    else:
        solver.parameters.max_deterministic_time = work
        solver.parameters.num_workers = 1
        solver.parameters.interleave_search = True  # so that one worker tries every strategy
    solver.parameters.random_seed = seed % 2**31
    solver.parameters.catch_sigint_signal = False
    halt.tell = solver.stop_search
    if halt.asked or solver.solve(model.cp) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return hint
    order = sorted(range(problem.movable), key=lambda i: solver.value(model.start[i]))
    return [
        [i for i in order if (k, i) in model.on and solver.value(model.on[k, i])]
        for k in range(len(hint))
    ]


def _ticks(minutes: float) -> int:
    return math.ceil(minutes * _TICKS - 1e-4)


class _Model:
    """Every variable is made with its value in the hint, so the solver starts from a solution."""

    def __init__(self, p: Problem, hint: Sequences) -> None:
        self.p, self.origin = p, p.ready.min()
        self.cp: Any = cp_model.CpModel()
        tails = [tail[:TAIL] for tail in p.planned(slice(p.movable, None))]
        lots = [*range(p.movable), *itertools.chain(*tails)]
        self.hinted: dict[int, int] = {}  # each lot's start
        for k, tail in enumerate(tails):
            self._time(k, hint[k] + tail)
        machine = {i: k for k, tail in enumerate(tails) for i in hint[k] + tail}
        longest = (p.times.max(axis=0)[lots] + p.setups.max()).sum()
        ends = (end for k in range(len(tails)) for _, end in p.stops_of(k))
        latest = max(p.ready[lots].max(), p.first.max(), *ends)
        end = _ticks(latest - self.origin + longest) + 2 * len(lots)
        self.start = {i: self._int(self._at(p.ready[i]), end, self.hinted[i]) for i in lots}
        choices = np.argwhere(p.times[:, : p.movable]).tolist()
        choices += [[k, i] for k, tail in enumerate(tails) for i in tail]
        self.on = {(k, i): self._bool(machine[i] == k) for k, i in choices}

        costs = []
        for i in lots:
            on = {k: self.on[k, i] for k in range(len(tails)) if (k, i) in self.on}
            self.cp.add_exactly_one(on.values())
            finish = self.start[i] + sum(_ticks(p.times[k, i]) * on[k] for k in on)
            due = self._at(p.due[i])
            late = max(self.hinted[i] + _ticks(p.times[machine[i], i]) - due, 0)
            costs.append(self._int(0, end + max(-due, 0), late))
            self.cp.add(costs[-1] >= finish - due)
            if p.deadline[i] < math.inf:
                deadline = self._by(p.deadline[i])
                broken = self._bool(self.hinted[i] > deadline)
                self.cp.add(self.start[i] <= deadline).only_enforce_if(~broken)
                costs.append(end * len(lots) * broken)
        self.cp.minimize(sum(costs))
        for k, tail in enumerate(tails):
            movable = [i for i in range(p.movable) if (k, i) in self.on]
            self._sequence(k, movable, tail)
            self._wait(k, movable + tail)

    def _at(self, minutes: float) -> int:
        return _ticks(minutes - self.origin)

    def _by(self, minutes: float) -> int:
        return -_ticks(self.origin - minutes)

    def _gap(self, k: int, i: int, j: int) -> int:
        """From the start of lot i to that of lot j, if it follows on machine k."""
        p = self.p
        return _ticks(p.times[k, i] + p.setups[k, p.group[i], p.group[j]])

    def _int(self, low: int, high: int, hint: int) -> Any:
        variable = self.cp.new_int_var(low, high, "")
        self.cp.add_hint(variable, hint)
        return variable

    def _bool(self, hint: bool) -> Any:
        variable = self.cp.new_bool_var("")
        self.cp.add_hint(variable, hint)
        return variable

    def _time(self, k: int, lots: list[int]) -> None:
        """The earliest starts of a sequence, by the model's movable rules and rounding."""
        p = self.p
        for place, i in enumerate(lots):
            after = (self.hinted[j] + self._gap(k, j, i) for j in lots[:place])
            start = max([self._at(max(p.ready[i], p.first[k, i])), *after])
            for at, end in p.stops_of(k):
                if start + _ticks(p.times[k, i]) > self._by(at):
                    start = max(start, self._at(end))
            self.hinted[i] = start

    def _sequence(self, k: int, movable: list[int], tail: list[int]) -> None:
        """Machine k runs one lot at a time, with its conversions (eqs. 6.6 and 6.7)."""
        p, cp, start, on = self.p, self.cp, self.start, self.on
        cp.add_no_overlap(
            cp.new_optional_fixed_size_interval_var(start[i], _ticks(p.times[k, i]), on[k, i], "")
            for i in movable
        )
        for i, j in itertools.combinations(movable, 2):
            if p.setups[k, p.group[i], p.group[j]] or p.setups[k, p.group[j], p.group[i]]:
                before, both = self._bool(self.hinted[i] < self.hinted[j]), [on[k, i], on[k, j]]
                cp.add(start[j] >= start[i] + self._gap(k, i, j)).only_enforce_if([before, *both])
                cp.add(start[i] >= start[j] + self._gap(k, j, i)).only_enforce_if([~before, *both])
        for i, j in [*itertools.product(movable, tail[:1]), *itertools.pairwise(tail)]:
            cp.add(start[j] >= start[i] + self._gap(k, i, j)).only_enforce_if(on[k, i])

    def _wait(self, k: int, lots: list[int]) -> None:
        """Machine k takes no lot before it is free, and none that would run into downtime."""
        for i in lots:
            start, on = self.start[i], self.on[k, i]
            self.cp.add(start >= self._at(self.p.first[k, i])).only_enforce_if(on)
            for at, end in self.p.stops_of(k):
                after, latest = self._bool(self.hinted[i] >= self._at(end)), self._by(at)
                self.cp.add(start >= self._at(end)).only_enforce_if([on, after])
                finish = start + _ticks(self.p.times[k, i])
                self.cp.add(finish <= latest).only_enforce_if([on, ~after])
