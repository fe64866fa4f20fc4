"""Timing against a peer. The two take turns, so that both meet the same noise."""

import time
from collections.abc import Callable, Iterator

import numpy as np

Rows = Iterator[tuple[str, str, str, str]]  # what, ours, peer, ratio


def seconds(work: Callable[[], object]) -> float:
    """The wall-clock time of one call."""
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def race(
    ours: Callable[[], object], peer: Callable[[], object], rounds: int, scale: float = 1.0
) -> tuple[float, float, str]:
    """Both median times, after compiling, and `scale` times the peer's time over ours."""
    times = np.array([(seconds(ours), seconds(peer)) for _ in range(rounds + 1)])[1:]
    low, middle, high = np.percentile(scale * times[:, 1] / times[:, 0], [25, 50, 75])
    if middle < 10:
        digits = 2
    elif middle < 100:
        digits = 1
    else:
        digits = 0
    our_time, peer_time = np.median(times, axis=0).tolist()
    return our_time, peer_time, f"{middle:,.{digits}f}× ({low:,.{digits}f}–{high:,.{digits}f})"
