"""Sets of stretches of time, as arrays with a row (start, end) for each."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
_TOUCHING = 1e-3  # seconds


def union(spans: ArrayLike) -> Floats:
    """In order, with those that overlap or touch joined, and the empty ones left out."""
    kept: Floats = np.asarray(spans, float).reshape(-1, 2)
    kept = kept[kept[:, 1] > kept[:, 0] + _TOUCHING]
    if not len(kept):
        return kept
    kept = kept[np.argsort(kept[:, 0])]
    reach = np.maximum.accumulate(kept[:, 1])
    apart = kept[1:, 0] > reach[:-1] + _TOUCHING
    return np.column_stack([kept[np.r_[True, apart], 0], reach[np.r_[apart, True]]])


def gaps(spans: ArrayLike, start: float, end: float) -> Floats:
    """The time from `start` to `end` that the spans leave free."""
    edges = np.r_[start, np.clip(union(spans).ravel(), start, end), end]
    return union(edges)


def without(spans: Floats, cuts: ArrayLike) -> Floats:
    """The spans, less the time that the cuts cover."""
    if not len(spans):
        return spans
    start, end = spans[0, 0], spans[-1, 1]
    return gaps(np.r_[gaps(spans, start, end), union(cuts)], start, end)


def elapsed(spans: Floats, times: ArrayLike) -> Floats:
    """What a clock that runs only within the spans shows at these times."""
    if not len(spans):
        return np.zeros(np.shape(times))
    shown = np.r_[0, np.cumsum(np.diff(spans))].repeat(2)[1:-1]
    return np.asarray(np.interp(np.asarray(times, float), spans.ravel(), shown))


def total(spans: Floats) -> float:
    """The spans' length in all."""
    return float(np.diff(spans).sum())


def repeated(spans: ArrayLike, period: float, start: float, end: float) -> Floats:
    """Spans within a day or a week, in every one from `start` to `end`."""
    shifts = period * np.arange(start // period - 1, end // period + 1)
    return union(np.clip(shifts[:, None, None] + union(spans), start, end))


def lengths(spans: Floats) -> Floats:
    """How long each span lasts."""
    return spans[:, 1] - spans[:, 0]


def on_clock(spans: Floats, shown: Floats) -> Floats:
    """The reverse of `elapsed`, for spans. None starts as a gap begins, or ends as one ends."""
    passed = np.cumsum(lengths(spans))
    starts = np.searchsorted(passed, shown[:, 0], "right")
    ends = np.searchsorted(passed, shown[:, 1], "left")
    places = np.minimum(np.column_stack([starts, ends]), len(spans) - 1)
    return np.asarray(shown + (spans[:, 1] - passed)[places])
