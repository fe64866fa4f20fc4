"""Counter-based random draws: SplitMix64 (Steele, Lea and Flood, OOPSLA 2014).

The draw of machine m in cycle t is mix(key + (t·D + m + 1)·GAMMA), and the key is a hash of
the seed and the episode. Nothing else enters, so all policies meet common random numbers.
"""

import zlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_gym.support import checks

GAMMA = np.uint64(0x9E3779B97F4A7C15)
FIRST = np.uint64(0xBF58476D1CE4E5B9)
SECOND = np.uint64(0x94D049BB133111EB)
BITS = 31


def _scramble(counters: NDArray[np.uint64]) -> NDArray[np.uint64]:
    mixed = counters >> np.uint64(30)
    mixed ^= counters
    mixed *= FIRST
    mixed ^= mixed >> np.uint64(27)
    mixed *= SECOND
    return mixed


def mix(counters: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's output function."""
    mixed = _scramble(counters)
    return mixed ^ (mixed >> np.uint64(31))


def top_bits(counters: NDArray[np.uint64]) -> NDArray[np.int64]:
    """The top BITS bits of `mix`, which its last step does not touch."""
    mixed = _scramble(counters)
    mixed >>= np.uint64(64 - BITS)
    return mixed.view(np.int64)


def keys(seeds: NDArray[np.uint64], episodes: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The key of the draws for each pair of seed and episode."""
    return mix(mix(seeds * GAMMA + GAMMA) + episodes * GAMMA)


def thresholds(chances: ArrayLike) -> NDArray[np.int64]:
    """A machine is up if its draw is below this. Rounding up keeps a sum of 1 certain."""
    return np.array(np.ceil(np.multiply(chances, 2**BITS)), dtype=np.int64)


def consecutive(first: int, count: int) -> NDArray[np.uint64]:
    """The seeds first, first + 1, …, modulo 2⁶⁴."""
    return np.arange(count, dtype=np.uint64) + np.uint64(first % 2**64)


def spaced_seed(seed: int, purpose: str) -> int:
    """A first seed far from that of any other `seed` or `purpose`, so that runs share no draws."""
    entropy = [checks.whole("seed", seed), zlib.crc32(purpose.encode())]
    return int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0] >> np.uint64(2))
