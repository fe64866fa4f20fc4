"""Dispatch rules, on the fab of `speed.fab`, and the environment in which an agent dispatches."""

from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from numba.core import event

from restime_baselines import make_policy
from restime_gym import DispatchRule, Fab
from restime_gym.catalog import DISPATCH_ID
from restime_gym.events.batch import NO_CAPS, NO_CLAUSES
from restime_gym.events.kernel.records import ticks
from restime_gym.fab.batch import FabBatch
from speed.environments import stepper
from speed.fab import chosen_fab, evaluation
from speed.timing import Rows, cpu_seconds, on_one_thread, race, rates

_DAYS, _ROUNDS, _BATCH, _STEPS = 24, 5, 256, 200


def _least_slack(lot: Any) -> Any:
    return min(lot.limit_slack, lot.due_in - lot.work_left)


def _rules(fab: Fab, where: str) -> Rows:
    triage = evaluation(fab, _DAYS, make_policy("triage", fab))
    rules = {
        "two weights": DispatchRule(fab, weights={"process_time": 1, "waited": -0.1}),
        "the least slack, as a function": DispatchRule(fab, _least_slack),
        **{f"`{name}`": make_policy(name, fab) for name in ("fifo", "evolved")},
    }
    for what, rule in rules.items():
        ours = evaluation(fab, _DAYS, rule)
        yield (
            f"{what}, on {where}",
            *rates(ours, triage, _ROUNDS, "lot steps", "triage", cpu_seconds),
        )


def _first_use(fab: Fab) -> Rows:
    """After `_rules`, so that the core is loaded. No cache holds a user's function."""

    def use() -> None:
        rule = DispatchRule(fab, lambda lot: (-lot.priority, min(lot.limit_slack, lot.due_in)))
        on_one_thread(fab, rule, 2, "1 h", 0)

    with event.install_recorder("numba:compile") as recorder:
        times = [cpu_seconds(use) for _ in range(3)]
    modules = {one.data["dispatcher"].py_func.__module__ or "" for _, one in recorder.buffer}
    core = "compiled again" if any(".kernel." in one for one in modules) else "not compiled again"
    yield "first use of a new function", f"{max(times):.1f} s", f"the core is {core}", ""


def _batch() -> Rows:
    """The agent follows `triage`, and the peer runs that on the same draws for as long."""
    envs: Any = gym.make_vec(DISPATCH_ID, _BATCH, episode="1000 d")
    info, owed = envs.reset(seed=0)[1], [0.0]
    batch = FabBatch(envs.line, _BATCH).begin(0)
    batch.returns(0, make_policy("triage", envs.line).compiled_rule())

    def simulation(pieces: int) -> None:
        length = ticks(owed.pop() / pieces)
        for _ in range(pieces):
            batch._advance(length, NO_CAPS, NO_CLAUSES)

    def steps() -> None:
        nonlocal info
        passed = np.zeros(_BATCH)
        for _ in range(_STEPS):
            info = envs.step(info["rule_action"])[4]
            passed += info["elapsed"]
        owed.append(passed.mean())

    for pieces, how in ((1, "in one go"), (_STEPS, "in as many pieces")):
        alone, stepped, ratio = race(partial(simulation, pieces), steps, 9, 1, cpu_seconds)
        ours, peer = (f"{time / _STEPS / _BATCH * 1e9:.0f} ns" for time in (stepped, alone))
        yield f"a step of 256 `{DISPATCH_ID}`", ours, f"the simulation {how}, {peer}", ratio


def dispatch() -> Rows:
    """Rules against `triage`, compiling, and the environment, batched and single."""
    fab, name = chosen_fab()
    yield from _rules(fab, name)
    yield from _first_use(fab)
    yield from _batch()
    ours, peer = (stepper(gym.make(name), 10_000) for name in (DISPATCH_ID, "CartPole-v1"))
    found = rates(ours, peer, 15, "steps", "CartPole-v1", cpu_seconds)
    yield f"one `{DISPATCH_ID}` through `gym.make`", *found
