"""Dealing a pool of lines to episodes, and to the runs that score all its lines equally."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from restime_gym.support import draws

FEWEST_PASSES = 4  # with fewer, Student's t would make an interval over twice as wide as need be
Words = NDArray[np.uint64]


def in_turn(seeds: Words, episodes: Words, count: int) -> NDArray[np.int64]:
    """The line of each episode: the seed picks the first, and the others follow in order."""
    return ((seeds + episodes) % np.uint64(count)).astype(np.int64)


def shuffled(seeds: Words, episodes: Words, count: int) -> NDArray[np.int64]:
    """The line of each episode. A seed meets every line once in `count` episodes.

    The pool is shuffled once, and each seed goes round it from its own place, with its own stride.
    """
    order, strides = _shuffle(count)
    first = draws.mix(seeds * draws.GAMMA + draws.FIRST)
    stride = strides[draws.mix(first) % np.uint64(len(strides))]
    size = np.uint64(count)
    return np.asarray(order[(first % size + episodes % size * stride) % size])


@functools.lru_cache(maxsize=16)
def _shuffle(count: int) -> tuple[NDArray[np.int64], Words]:
    """An order of the lines, and the strides that reach them all."""
    order = np.argsort(draws.mix(draws.consecutive(1, count) * draws.GAMMA)).astype(np.int64)
    strides = [stride for stride in range(1, count + 1) if math.gcd(stride, count) == 1]
    return order, np.array(strides, dtype=np.uint64)


def whole_passes(runs: int, count: int) -> int:
    """At least so many runs, and equally many on each of `count` lines."""
    return max(math.ceil(runs / count), FEWEST_PASSES) * count


def by_pass(values: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    """Values by run, on the last axis, as (..., passes, lines)."""
    return values.reshape(*values.shape[:-1], -1, count)


def without_line_effects(values: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    """Values by run with the same mean, whose variance is that within a line."""
    table = by_pass(values, count)
    passes = table.shape[-2]
    residuals = (table - table.mean(axis=-2, keepdims=True)) * math.sqrt(passes / (passes - 1))
    return np.asarray(residuals.reshape(values.shape) + values.mean(axis=-1, keepdims=True))
