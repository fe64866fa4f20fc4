"""95 % intervals for the mean and the variation of times that may have a long tail.

A sample of such times usually lacks the rare long ones that carry the mean, so the usual
intervals, the bootstrap's too, lie too low. This is the Bayesian bootstrap with one more share
for what has not been seen (Gaffke 2005): at nothing for the lower end, and for the upper end
beyond the longest time, in a lognormal tail whose slope is drawn from that of the longest few.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, log_ndtr, ndtri

from restime_plant.logs.reading.spans import Floats

FEWEST = 5
_STEEPEST = 2.15  # the slope of a lognormal with a CV of 10, the most that a timed line takes
_DRAWS, _SINGLE, _GROUPS = 2000, 60, 60


class Figure(NamedTuple):
    """An estimate, with the ends of its 95 % confidence interval if it has one."""

    value: float
    low: float | None = None
    high: float | None = None


def mean_up(times: Floats) -> Figure:
    """Exact for failures that come at random, and wider as the times vary more than theirs."""
    n, mean = len(times), float(times.mean())
    worth = n / max(1, times.var(ddof=1) / mean**2 if n > 1 else 1)
    low, high = mean * worth / gammaincinv([worth + 1, worth], [0.975, 0.025])
    return Figure(mean, float(low), float(high))


def mean_and_cv(times: Floats) -> tuple[Figure, Figure | None]:
    """With under `FEWEST` times, the mean alone."""
    n, mean = len(times), float(times.mean())
    if n < FEWEST:
        return Figure(mean), None
    x, random = np.sort(times)[::-1] / mean, np.random.default_rng(0)
    # The shorter times share their weights in groups, which keeps a large log quick.
    firsts = np.unique(np.r_[: min(n, _SINGLE), np.linspace(0, n - 1, _GROUPS).astype(int)])
    sizes = np.diff(np.r_[firsts, n])
    weights = random.gamma(np.r_[1, sizes], size=(_DRAWS, len(sizes) + 1))
    weights /= weights.sum(axis=1, keepdims=True)
    unseen = weights[:, 0]
    seen = [weights[:, 1:] @ (np.add.reduceat(x**p, firsts) / sizes) for p in (1, 2)]
    k = max(3, round(n**0.6))
    scores = -ndtri((np.arange(k + 1) + 0.625) / (n + 0.25))
    slope = np.log(x[:k] / x[k]).sum() / (scores[:k] - scores[k]).sum()
    s, z = np.minimum(slope * k / random.gamma(k, size=_DRAWS), _STEEPEST), -ndtri(unseen)
    first, second = (
        seen[p - 1] + x[0] ** p * np.exp(p * s * (p * s / 2 - z) + log_ndtr(p * s - z))
        for p in (1, 2)
    )
    least = np.sqrt(np.maximum(seen[1] * (1 - unseen) / seen[0] ** 2 - 1, 0))
    most = np.sqrt(np.maximum(second / first**2 - 1, 0))
    return _figure(mean, mean * seen[0], mean * first), _figure(x.std(ddof=1), least, most)


def _figure(value: float, lows: Floats, highs: Floats) -> Figure:
    low, high = np.quantile(lows, 0.025), np.quantile(highs, 0.975)
    return Figure(float(value), float(min(low, value)), float(max(high, value)))
