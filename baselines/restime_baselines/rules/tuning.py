"""Searching for the best caps, with the same failures in every trial."""

import itertools
import math
from collections.abc import Callable

from restime_gym.support.workers import Progress

Caps = tuple[int, ...]
Reward = Callable[[Caps], float]  # cached by the caller
_MOST_PASSES = 6


def search(reward: Reward, never: Caps, progress: Progress | None, grain: float = 0) -> Caps:
    """Coordinate search. `never` holds nothing back; steps below `grain` of a cap are not tried."""
    # Many small buffers lose nothing to a common share; the passes then tell them apart.
    best = max((tuple(math.ceil(n * k / 10) for n in never) for k in range(10, -1, -1)), key=reward)
    for done in range(_MOST_PASSES):
        before = best
        for k in range(len(never)):
            best = climb(reward, best, [k], never, grain)
            if progress:
                progress(1 - 0.5 ** (done + (k + 1) / len(never)))
        for k in range(len(never) - 1) if best == before else ():
            best = climb(reward, best, [k, k + 1], never, grain)
        if best == before:
            break
    return best


def climb(reward: Reward, best: Caps, which: list[int], never: Caps, grain: float = 0) -> Caps:
    """Move some caps together for as long as that pays, in ever shorter steps."""
    step = max(1, never[which[0]] // 4)
    while step:
        nearby = [best]
        for signs in itertools.product((1, -1), repeat=len(which)):
            caps = list(best)
            for k, sign in zip(which, signs, strict=True):
                caps[k] = min(max(caps[k] + sign * step, 0), never[k])
            nearby.append(tuple(caps))
        found = max(nearby, key=reward)
        best, step = found, step // 2 if found == best else step
        if step < grain * best[which[0]]:
            break
    return best
