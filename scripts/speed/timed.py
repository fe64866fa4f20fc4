"""The timed line."""

from functools import partial

import gymnasium as gym
import numpy as np

from restime_baselines import make_policy
from restime_gym import TimedLine
from restime_gym.catalog import TIMED_LINES
from restime_gym.interface.model import model_of
from restime_gym.policies.driver import Driver
from restime_gym.support.quantities import HOUR
from restime_gym.timed.batch import TimedBatch
from speed.simpy_timed import SimpyLine
from speed.timing import Rows, Work, costs, on_one_thread, rates

_ID = "FabSegment-v0"
_LINE, _CAPS = TIMED_LINES[_ID], (9, 18)  # as `kanban` tunes them
_RUNS, _HOURS, _BATCH, _STEPS = 64, 1000, 256, 1000


def _evaluation(line: TimedLine, caps: tuple[int, ...]) -> Work:
    """A run on one thread, and the parts that enter the line in it."""
    policy = make_policy("kanban", line, caps=caps)
    run = partial(on_one_thread, line, policy, _RUNS, f"{_HOURS - 200} h", "200 h")
    return run, run().consumption_rate.mean * _RUNS * _HOURS


def _simpy(steps: int, step_time: float) -> int:
    peer = SimpyLine(_LINE, _CAPS)
    for step in range(1, steps + 1):
        peer.env.run(step * step_time)
    return peer.produced + peer.scrapped


def _against_simpy() -> Rows:
    peer = partial(_simpy, 1, _HOURS * HOUR)
    found = rates(_evaluation(_LINE, _CAPS), (peer, peer()), 9, "parts", "SimPy")
    yield f"`evaluate` with kanban on `{_ID}`, one thread", *found

    envs = gym.make_vec(_ID, _BATCH)
    actions = make_policy("kanban", _LINE, caps=_CAPS).predict(envs.reset(seed=0)[0])[0]

    def episode() -> None:
        for _ in range(_STEPS):
            envs.step(actions)

    peer = partial(_simpy, _STEPS, _LINE.step_time)
    found = rates((episode, _BATCH * _STEPS), (peer, _STEPS), 15, "steps", "SimPy")
    yield "a batch of 256, with observations; the peer makes none", *found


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
    usual = _evaluation(_LINE, _CAPS)
    larger = _LINE.replace(
        capacity=np.multiply(_LINE.capacity, 10),
        max_residence=None,
        windows=[(start, end, 10 * limit) for start, end, limit in _LINE.limits],
    )
    changed = _evaluation(larger, tuple(10 * cap for cap in _CAPS))
    yield "capacities, limits and caps 10× larger", *costs(usual, changed, 9, "part")
    wider = _LINE.replace(
        parallel=[50 if n == 5 else n for n in _LINE.parallel],
        process_time=[
            t * 10 if n == 5 else t for t, n in zip(_LINE.process_time, _LINE.parallel, strict=True)
        ],
    )
    changed = _evaluation(wider, (_CAPS[0], _CAPS[1] + 45))
    yield "50 slower machines at a station in place of 5", *costs(usual, changed, 9, "part")
    yield from _memory()
