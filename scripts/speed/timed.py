"""The timed line."""

import os
import warnings
from collections.abc import Callable
from unittest import mock

import gymnasium as gym
import numpy as np

from restime_baselines import make_policy
from restime_gym import TimedLine, evaluate
from restime_gym.catalog import TIMED_LINES
from restime_gym.interface.model import model_of
from restime_gym.policies.driver import Driver
from restime_gym.support.quantities import HOUR
from restime_gym.timed.batch import TimedBatch
from speed.simpy_timed import SimpyLine
from speed.timing import Rows, race

_ID = "FabSegment-v0"
_LINE, _CAPS = TIMED_LINES[_ID], (9, 18)  # as `kanban` tunes them
_RUNS, _HOURS, _BATCH, _STEPS = 64, 1000, 256, 1000


def _evaluation(line: TimedLine, caps: tuple[int, ...]) -> tuple[Callable[[], float], float]:
    """A run on one thread, and the parts that enter the line in it."""
    policy = make_policy("kanban", line, caps=caps)

    def run() -> float:
        quiet = warnings.catch_warnings(action="ignore")  # only the time counts
        with mock.patch.dict(os.environ, RESTIME_THREADS="1"), quiet:
            result = evaluate(line, policy, _RUNS, f"{_HOURS - 200} h", "200 h")
        return result.consumption_rate.mean * _RUNS * _HOURS

    return run, run()


def _simpy(steps: int, step_time: float) -> int:
    peer = SimpyLine(_LINE, _CAPS)
    for step in range(1, steps + 1):
        peer.env.run(step * step_time)
    return peer.produced + peer.scrapped


def _against_simpy() -> Rows:
    ours, parts = _evaluation(_LINE, _CAPS)
    peer_parts = _simpy(1, _HOURS * HOUR)
    our_time, peer_time, ratio = race(ours, lambda: _simpy(1, _HOURS * HOUR), 9, parts / peer_parts)
    rates = (
        f"{parts / our_time / 1e6:.1f}M parts/s",
        f"SimPy, {peer_parts / peer_time / 1e3:.0f}k",
    )
    yield f"`evaluate` with kanban on `{_ID}`, one thread", *rates, ratio

    envs = gym.make_vec(_ID, _BATCH)
    actions = make_policy("kanban", _LINE, caps=_CAPS).predict(envs.reset(seed=0)[0])[0]

    def episode() -> None:
        for _ in range(_STEPS):
            envs.step(actions)

    our_time, peer_time, ratio = race(episode, lambda: _simpy(_STEPS, _LINE.step_time), 15, _BATCH)
    rates = (
        f"{_BATCH * _STEPS / our_time / 1e6:.1f}M steps/s",
        f"SimPy, {_STEPS / peer_time / 1e3:.0f}k",
    )
    yield "a batch of 256, with observations; the peer makes none", *rates, ratio


def _cost(what: str, sizes: list[tuple[TimedLine, tuple[int, ...]]]) -> Rows:
    (small, few), (large, many) = (_evaluation(*size) for size in sizes)
    small_time, large_time, ratio = race(small, large, 9, few / many)
    yield (
        what,
        f"{large_time / many * 1e9:.0f} ns a part",
        f"{small_time / few * 1e9:.0f} ns",
        ratio,
    )


def _memory() -> Rows:
    line = TimedLine([1, 1], 10**6, mtbf="1 day", mttr="1 h", min_residence="2 days")
    batch, policy, sizes = TimedBatch(line, 1).begin(0), make_policy("none", line), []
    for days in (3, 27):
        Driver(batch, policy).run(model_of(line).read_length("days", f"{days} days", 0))
        size, parts = sum(a.nbytes for a in batch.plants), int(batch.plants.clock["parts"][0])
        sizes.append(f"{size / 1e6:.0f} MB for {parts:,} parts")
    yield "memory at one part a second, after 30 days and after 3", sizes[1], sizes[0], ""


def timed() -> Rows:
    """The timed line against SimPy, its cost on larger lines, and its memory."""
    yield from _against_simpy()
    larger = _LINE.replace(
        capacity=np.multiply(_LINE.capacity, 10),
        max_residence=None,
        windows=[(start, end, 10 * limit) for start, end, limit in _LINE.limits],
    )
    sizes = [(_LINE, _CAPS), (larger, tuple(10 * cap for cap in _CAPS))]
    yield from _cost("capacities, limits and caps 10× larger", sizes)
    wider = _LINE.replace(
        parallel=[50 if n == 5 else n for n in _LINE.parallel],
        process_time=[
            t * 10 if n == 5 else t for t, n in zip(_LINE.process_time, _LINE.parallel, strict=True)
        ],
    )
    sizes = [(_LINE, _CAPS), (wider, (_CAPS[0], _CAPS[1] + 45))]
    yield from _cost("50 slower machines at a station in place of 5", sizes)
    yield from _memory()
