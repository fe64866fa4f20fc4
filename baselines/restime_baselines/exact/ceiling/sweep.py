"""One sweep over a section's states, compiled. Inner loops run over a block of contents."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_gym.support.jit import compiled

Array = NDArray[Any]
_BLOCK = 128


@compiled
def _choose(worth: Array, temperature: float, shares: Array, best: Array, total: Array) -> None:
    """Put the soft maximum of `worth` in `best`, and each action's part of `shares` in `worth`."""
    size = len(shares)
    for s in range(size):
        best[s], total[s] = worth[0, s], 0
    for action in range(1, len(worth)):
        for s in range(size):
            best[s] = max(best[s], worth[action, s])
    if temperature == 0:
        return
    slope = 1 / (64 * temperature)
    for action in range(len(worth)):
        for s in range(size):
            # Close to exp, which would not vectorise. The proof does not rest on it.
            weight = max(1 + (worth[action, s] - best[s]) * slope, 0.5) ** 64
            worth[action, s] = weight
            total[s] += weight
    for s in range(size):
        best[s] += temperature * np.log(np.float32(total[s]))
    for s in range(size):
        total[s] = shares[s] / total[s]
    for action in range(len(worth)):
        for s in range(size):
            worth[action, s] *= total[s]


@compiled
def sweep(
    moves: Any,
    luck: Any,
    scrap_weight: float,
    paid: Array,
    earned: Array,
    temperature: float,
    values: Array,
    shares: Array,
    change: Array,
    flows: Any,
) -> None:
    """Put TV − V in `change`.

    Above temperature 0, also move `shares` on by a cycle, and add them to the three `flows`:
    the next states, and the events upstream and downstream.
    """
    after, left, right, scrapped = moves
    outcomes, links, chances, actions = luck
    results, worth = np.empty((len(outcomes), _BLOCK)), np.empty((len(values) * actions, _BLOCK))
    best, total = np.empty(_BLOCK), np.empty(_BLOCK)
    for start in range(0, values.shape[1], _BLOCK):
        size = min(_BLOCK, values.shape[1] - start)
        block = slice(start, start + size)
        for o in range(len(outcomes)):
            pattern, flags, above, below = outcomes[o]
            to, bought, sold = after[pattern, block], left[pattern, block], right[pattern, block]
            lost = scrapped[pattern, block]
            for s in range(size):
                price = earned[below, sold[s]] - paid[above, bought[s]]
                results[o, s] = price - scrap_weight * lost[s] + values[flags, to[s]]
        worth[:] = 0
        for k in range(len(links)):
            row, o, chance = links[k, 0], links[k, 1], chances[k]
            for s in range(size):
                worth[row, s] += chance * results[o, s]
        for flags in range(len(values)):
            choices = worth[flags * actions : (flags + 1) * actions]
            _choose(choices, temperature, shares[flags, block], best, total)
            old, new = values[flags, block], change[flags, block]
            for s in range(size):
                new[s] = best[s] - old[s]
        if temperature == 0:
            continue
        results[:] = 0
        for k in range(len(links)):
            row, o, chance = links[k, 0], links[k, 1], chances[k]
            for s in range(size):
                results[o, s] += chance * worth[row, s]
        ahead, upstream, downstream = flows
        for o in range(len(outcomes)):
            pattern, flags, above, below = outcomes[o]
            to, bought, sold = after[pattern, block], left[pattern, block], right[pattern, block]
            for s in range(size):
                share = results[o, s]
                ahead[flags, to[s]] += share
                upstream[above, bought[s]] += share
                downstream[below, sold[s]] += share
