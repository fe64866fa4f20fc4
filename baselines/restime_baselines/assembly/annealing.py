"""Simulated annealing over each machine's sequence of lots, compiled."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_gym.assembly.model import TOLERANCE
from restime_gym.support.jit import compiled

Array = NDArray[Any]
MOVE_MINUTES = 1e-3  # among equally good schedules, the one that moves fewer lots is better


@compiled
def machine_cost(
    data: Any, k: int, lots: Array, count: int, tail: Array, downtime: Any = None
) -> tuple[int, float]:
    """The broken windows and the delay of machine k, if it runs `lots[:count]` and its tail.

    `downtime` holds the problem's `stops` and `tool`.
    """
    times, first, setups, group, ready, due, deadline, machine = data
    violations, delay, free, last, met = 0, 0.0, 0.0, -1, 0
    for place in range(count + len(tail)):
        lot = lots[place] if place < count else tail[place - count]
        if lot < 0:
            break
        start = first[k, lot] if last < 0 else free + setups[k, group[last], group[lot]]
        start = max(start, ready[lot])
        if downtime is not None:
            stops, tool = downtime
            while met < stops.shape[1] and stops[k, met, 0] < start + times[k, lot] - TOLERANCE:
                setup = setups[k, tool[k] if last < 0 else group[last], group[lot]]
                start = max(start, stops[k, met, 1] + setup)
                met += 1
        free, last = start + times[k, lot], lot
        violations += start > deadline[lot] + TOLERANCE
        moved = MOVE_MINUTES if machine[lot] != k else 0.0
        delay += max(free - due[lot], 0.0) + moved
    return violations, delay


@compiled
def _insert(lots: Array, count: int, place: int, lot: int) -> None:
    for later in range(count, place, -1):
        lots[later] = lots[later - 1]
    lots[place] = lot


@compiled
def _remove(lots: Array, count: int, place: int) -> None:
    for later in range(place, count - 1):
        lots[later] = lots[later + 1]


@compiled
def _copy(target: Array, source: Array, count: int) -> None:
    for place in range(count):
        target[place] = source[place]


@compiled
def anneal(
    data: Any,
    lots: Array,
    counts: Array,
    tails: Array,
    draws: Array,
    heat: float,
    penalty: float,
    downtime: Any = None,
    halt: Any = None,
) -> Array:
    """The best sequences met, padded with −1. A move shifts one lot, or swaps two.

    The walk prices a broken window at `penalty` minutes; the best is judged by windows first.
    Another thread ends the walk by setting `halt[0]`.
    """
    machines, movable, times = len(counts), counts.sum(), data[0]
    broken, delays = np.zeros(machines, dtype=np.int64), np.zeros(machines)
    for k in range(machines):
        broken[k], delays[k] = machine_cost(data, k, lots[k], counts[k], tails[k], downtime)
    best, least = np.empty_like(lots), (np.iinfo(np.int64).max, 0.0)
    trial, cooling = np.empty((2, lots.shape[1]), dtype=np.int64), 0.003 ** (1 / len(draws))
    changed = True
    for step in range(len(draws) + 1):
        if changed and (broken.sum(), delays.sum() + 1e-7) < least:
            least = (broken.sum(), delays.sum())
            for k in range(machines):
                for place in range(lots.shape[1]):
                    best[k, place] = lots[k, place] if place < counts[k] else -1
        if step == len(draws) or (halt is not None and halt[0]):
            break
        changed, heat = False, heat * cooling
        # The lot at `place` on machine a goes to `target` on machine b, or swaps with that lot.
        a, place, b = 0, int(draws[step, 0] * movable), int(draws[step, 1] * machines)
        while place >= counts[a]:
            a, place = a + 1, place - counts[a]
        lot, swap = lots[a, place], draws[step, 2] < 0.5 and counts[b] > 0
        shift = 1 if a != b and not swap else 0  # the lots that b gains from a
        target = int(draws[step, 3] * (counts[b] + shift))
        if times[b, lot] == 0 or (swap and times[a, lots[b, target]] == 0):
            continue
        source = trial[0]
        other = source if a == b else trial[1]
        _copy(source, lots[a], counts[a])
        _copy(other, lots[b], counts[b])
        if swap:
            source[place], other[target] = other[target], lot
        else:
            _remove(source, counts[a], place)
            _insert(other, counts[b] + shift - 1, target, lot)
        new_a = machine_cost(data, a, source, counts[a] - shift, tails[a], downtime)
        new_b = new_a
        if a != b:
            new_b = machine_cost(data, b, other, counts[b] + shift, tails[b], downtime)
        rise = penalty * (new_a[0] - broken[a]) + new_a[1] - delays[a]
        if a != b:
            rise += penalty * (new_b[0] - broken[b]) + new_b[1] - delays[b]
        if rise <= 0 or draws[step, 4] < np.exp(-rise / heat):
            counts[a] -= shift
            counts[b] += shift
            _copy(lots[a], source, counts[a])
            _copy(lots[b], other, counts[b])
            broken[a], delays[a] = new_a
            broken[b], delays[b] = new_b
            changed = True
    return best
