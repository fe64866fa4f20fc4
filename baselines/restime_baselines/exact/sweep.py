"""One Bellman backup, compiled. Inner loops run over a block of the lower half's states."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_gym.support.jit import compiled, compiled_loosely

Array = NDArray[Any]
BEST, RECORD, FOLLOW = range(3)  # take the best action; also note it; take the noted one


@compiled_loosely
def _mix(down: Array, up: Array, chance: float, mixed: Array) -> None:
    for j in range(len(mixed)):
        mixed[j] = down[j] + chance * (up[j] - down[j])


@compiled
def _keep_larger(best: Array, row: Array) -> None:
    for j in range(len(best)):
        best[j] = row[j] if row[j] > best[j] else best[j]


@compiled
def _track(change: Array, old: Array, new: Array, lowest: Array, highest: Array) -> None:
    for j in range(len(new)):
        difference = new[j] - old[j]
        change[j] = difference
        lowest[j] = difference if difference < lowest[j] else lowest[j]
        highest[j] = difference if difference > highest[j] else highest[j]


@compiled
def sweep(
    middle: int,
    upper_next: Array,
    upper_reward: Array,
    upper_offer: Array,
    lower_next: Array,
    lower_reward: Array,
    lower_takes: Array,
    able: Array,
    flags: Array,
    sources: Array,
    chances: Array,
    results: Array,
    values: Array,
    discount: float,
    change: Array,
    policy: Array,
    mode: int,
    block: int,
    first: int,
    stop: int,
) -> Array:
    """Back up blocks `first` to `stop`; the least and greatest change for each set of up flags."""
    lower = lower_reward.shape[1]
    per_upper = -(-lower // block)
    rows = np.empty((len(able) + len(chances), block))
    best = np.empty(block)
    lowest = np.full((len(results), block), np.inf)
    highest = np.full((len(results), block), -np.inf)
    for task in range(first, stop):
        i, start = task // per_upper, task % per_upper * block
        end = min(start + block, lower)
        count, kind = end - start, upper_offer[i]
        for o in range(len(able)):
            idle = able[o] & ((1 << middle) - 1)
            busy = idle | 1 << middle
            below = able[o] >> middle & ~np.int64(kind < 0)
            moves, takes = lower_next[max(kind, 0), below, start:end], lower_takes[below, start:end]
            rewards, later, row = lower_reward[below, start:end], values[flags[o]], rows[o]
            idle_next, busy_next = upper_next[idle, i], upper_next[busy, i]
            idle_reward, busy_reward = upper_reward[idle, i], upper_reward[busy, i]
            for j in range(count):
                number = np.uint32((busy_next if takes[j] else idle_next) + moves[j])
                now = (busy_reward if takes[j] else idle_reward) + rewards[j]
                row[j] = now + discount * later[number]
        for k in range(len(chances)):
            _mix(rows[sources[k, 0]], rows[sources[k, 1]], chances[k], rows[len(able) + k, :count])
        here, new = i * lower + start, best[:count]
        for f in range(len(results)):
            if mode == FOLLOW:
                for j in range(count):
                    new[j] = rows[results[f, policy[f, here + j]], j]
            else:
                new[:] = -np.inf
                for row_number in results[f]:
                    _keep_larger(new, rows[row_number])
            if mode == RECORD:
                for j in range(count):
                    action = 0
                    while rows[results[f, action], j] < new[j] - 1e-10:
                        action += 1
                    policy[f, here + j] = action
            _track(change[f, here:], values[f, here:], new, lowest[f], highest[f])
    span = np.empty((2, len(results)))
    for f in range(len(results)):
        span[0, f], span[1, f] = lowest[f].min(), highest[f].max()
    return span
