"""Timing against a peer. The two take turns, so that both meet the same noise."""

import os
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import numpy as np

from restime_gym import evaluate

Cells = tuple[str, str, str]  # ours, peer, ratio
Rows = Iterator[tuple[str, str, str, str]]  # what is timed, and its cells
Work = tuple[Callable[[], object], float]  # a call, and the steps or parts that it simulates
Timer = Callable[[Any], float]  # makes a call, and gives its seconds


def on_one_thread(*arguments: Any) -> Any:
    """`evaluate`, with no warnings, since only the time counts."""
    with mock.patch.dict(os.environ, RESTIME_THREADS="1"), warnings.catch_warnings(action="ignore"):
        return evaluate(*arguments)


def seconds(work: Callable[[], object]) -> float:
    """The wall-clock time of one call."""
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def cpu_seconds(work: Callable[[], object]) -> float:
    """The CPU time of one call, which other programs disturb less."""
    began = time.process_time()
    work()
    return time.process_time() - began


def race(
    ours: Callable[[], object],
    peer: Callable[[], object],
    rounds: int,
    scale: float = 1.0,
    timer: Timer = seconds,
) -> tuple[float, float, str]:
    """Both median times, after compiling, and `scale` times the peer's time over ours."""
    times = np.array([(timer(ours), timer(peer)) for _ in range(rounds + 1)])[1:]
    low, middle, high = np.percentile(scale * times[:, 1] / times[:, 0], [25, 50, 75])
    if middle < 10:
        digits = 2
    elif middle < 100:
        digits = 1
    else:
        digits = 0
    our_time, peer_time = np.median(times, axis=0).tolist()
    return our_time, peer_time, f"{middle:,.{digits}f}× ({low:,.{digits}f}–{high:,.{digits}f})"


def rates(
    ours: Work, peer: Work, rounds: int, unit: str, peer_name: str, timer: Timer = seconds
) -> Cells:
    """How many of the `unit` each side simulates in a second."""
    (our_call, our_count), (peer_call, peer_count) = ours, peer
    our_time, peer_time, ratio = race(our_call, peer_call, rounds, our_count / peer_count, timer)
    our_rate, peer_rate = (
        f"{rate / 1e6:.1f}M" if rate > 5e5 else f"{rate / 1e3:.0f}k"
        for rate in (our_count / our_time, peer_count / peer_time)
    )
    return f"{our_rate} {unit}/s", f"{peer_name}, {peer_rate}", ratio


def costs(small: Work, large: Work, rounds: int, unit: str) -> Cells:
    """What one of the `unit` costs on a large plant, and on a small one."""
    (small_call, few), (large_call, many) = small, large
    small_time, large_time, ratio = race(small_call, large_call, rounds, few / many)
    return f"{large_time / many * 1e9:.0f} ns a {unit}", f"{small_time / few * 1e9:.0f} ns", ratio
