"""A quick local search for one operation's problem, from a feasible start."""

import math
import time
from typing import Any

import numpy as np

from restime_baselines.assembly.halting import Halt
from restime_gym.assembly.problem import Ints, Problem

Sequences = list[list[int]]  # each machine's movable lots, in order
TAIL = 12  # the lots beyond the horizon, on each machine, whose delay a search weighs
_STEPS_PER_LOT = 4000
_MOST_STEPS = 400_000


def _padded(sequences: Sequences, width: int) -> Ints:
    return np.array([row[:width] + [-1] * (width - len(row)) for row in sequences], dtype=np.int64)


def _arrays(p: Problem) -> tuple[tuple[Any, ...], Ints]:
    data = (p.times, p.first, p.setups, p.group, p.ready, p.due, p.deadline, p.machine)
    tails = _padded(p.planned(slice(p.movable, None)), TAIL)
    return tuple(np.require(array, requirements=["C", "W"]) for array in data), tails


def _downtime(p: Problem) -> tuple[Any, Any] | None:
    return None if p.stops is None else (p.stops, p.tool)


def cost(problem: Problem, sequences: Sequences) -> tuple[int, float]:
    """Broken windows, then delay, with every lot started as early as it can."""
    from restime_baselines.assembly.annealing import machine_cost

    (data, tails), lots = _arrays(problem), _padded(sequences, problem.movable)
    down = _downtime(problem)
    costs = [
        machine_cost(data, k, lots[k], len(sequence), tails[k], down)
        for k, sequence in enumerate(sequences)
    ]
    return sum(broken for broken, _ in costs), round(sum(delay for _, delay in costs), 6)


def local_search(
    problem: Problem,
    start: Sequences,
    seed: int,
    rounds: int = 12,
    until: float = math.inf,
    halt: Halt | None = None,
) -> Sequences:
    """Anneal from the best so far, `rounds` times or `until` a time, but at least once."""
    from restime_baselines.assembly.annealing import anneal

    (data, tails), random, best = _arrays(problem), np.random.default_rng(seed), start
    usual = float(problem.times[problem.times > 0].mean())
    halt, down = halt or Halt(), _downtime(problem)
    for done in range(rounds):
        if halt.asked or cost(problem, best) == (0, 0) or (done and time.monotonic() > until):
            break
        draws = random.random((min(_STEPS_PER_LOT * problem.movable, _MOST_STEPS), 5))
        lots = _padded(best, problem.movable + 1)
        counts = np.array([len(sequence) for sequence in best])
        heat, penalty = usual * (0.5, 0.15)[done % 2], usual * (1000, 20, 3)[done % 3]
        found = anneal(data, lots, counts, tails, draws, heat, penalty, down, halt.flag)
        best = [row[row >= 0].tolist() for row in found]
    return best
