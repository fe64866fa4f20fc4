"""`LinearPolicy`'s decision, compiled. linear_rl.py holds the definition, in NumPy.

An outcome is a set of working machines, as bits, with the first machine highest. The inner
loops run over the lines, so that they vectorise.
"""

from typing import Any

import numpy as np

from restime_gym.support.jit import compiled


@compiled
def _add_limit(values: Any, contents: Any, segment: Any, beta: Any, machines: int) -> None:
    """Add one limit's share of β·φ. `segment` has a row per buffer: its number, its clock's row."""
    lines, last = values.shape[1], segment[-1, 0] + 1
    worth = np.empty((2 << len(segment), lines), np.float32)
    parts, oldest = np.empty(lines, np.float32), np.empty(lines, np.float32)
    for working in range(len(worth)):
        parts[:], oldest[:] = 0, 0
        for k in range(len(segment)):
            b, row = segment[k, 0], segment[k, 1]
            fills, takes = working >> last - b & 1, working >> last - b - 1 & 1
            case = 2 * takes + fills if b % 2 else 2 * fills + takes
            for e in range(lines):
                parts[e] += np.float32(contents[b, case, e])
                oldest[e] = max(oldest[e], np.float32(contents[row, case, e]))
        for e in range(lines):
            age = max(oldest[e] - np.float32(1), np.float32(0))
            worth[working, e] = beta[0] * parts[e] + beta[1] * (parts[e] * parts[e]) + beta[2] * age
    for outcome in range(len(values)):
        total, term = values[outcome], worth[outcome >> machines - 1 - last & len(worth) - 1]
        for e in range(lines):
            total[e] += term[e]


@compiled
def best_runs(
    contents: Any,
    jammed: Any,
    losses: Any,
    chances: Any,
    segments: Any,
    ends: Any,
    beta: Any,
    controlled: Any,
) -> Any:
    """For each line, the best set of machines to run, as bits.

    Args:
        losses: (D − 1, E), what each buffer's scrap costs unless its head is taken.
        chances: (D, E), of being up and having a part.
        segments: a row for each buffer under each limit.
        ends: limit k's buffers are the rows `ends[k]` to `ends[k + 1]` of `segments`.
    """
    machines, lines = chances.shape
    values = np.zeros((1 << machines, lines), np.float32)
    for m in range(machines - 1, -1, -1):  # the rewards, for ever more machines
        bit = 1 << machines - 1 - m
        for outcome in range(bit):
            idle, works = values[outcome], values[outcome | bit]
            made = np.float32(m == machines - 1)
            for e in range(lines):
                works[e] = idle[e] + made
            for e in range(lines if m else 0):
                idle[e] -= losses[m - 1, e]
    for k in range(len(beta)):
        _add_limit(values, contents, segments[ends[k] : ends[k + 1]], beta[k], machines)
    held = chances.copy()  # if the next machine takes nothing
    for m in range(machines - 1):
        for e in range(lines):
            held[m, e] *= np.float32(not jammed[m, e])
    for m in range(machines):
        bit = 1 << machines - 1 - m
        for outcome in range(len(values)):
            if not outcome & bit:
                idle, works = values[outcome], values[outcome | bit]
                chance = chances[m] if outcome & bit >> 1 else held[m]
                for e in range(lines):
                    works[e] = (works[e] - idle[e]) * chance[e] + idle[e]
                for e in range(0 if controlled[m] else lines):
                    idle[e] = works[e]
    top, best = values[0].copy(), np.zeros(lines, np.int32)
    for outcome in range(len(values)):
        for e in range(lines):
            top[e] = max(top[e], values[outcome, e])
    for outcome in range(len(values)):
        for e in range(lines):
            best[e] = outcome if values[outcome, e] >= top[e] - np.float32(1e-6) else best[e]
    return best
