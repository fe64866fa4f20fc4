"""The fab: a generated one of SMT2020's size, or the folder or file that SPEED_FAB names."""

import os
import runpy
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym

from restime_baselines import make_policy
from restime_gym import Fab, load_line, random_lines
from restime_gym.catalog import FAB_ID, fab_of
from restime_gym.events.kernel.records import ticks
from restime_gym.fab.batch import FabBatch
from restime_gym.fab.parts import Order
from restime_gym.policies.driver import Driver
from restime_gym.support.quantities import DAY, MINUTE
from speed.timing import Cells, Rows, Work, costs, on_one_thread, race, rates, seconds

_PLAIN_FAB = Path(__file__).resolve().parents[2] / "tests" / "plain_fab.py"
_GROUPS = 106
_DAYS, _PEER_STEPS, _ROUNDS, _STEPS = 24, 5_000, 5, 100
_FIRST_USE = """
from restime_baselines import make_policy
from restime_gym import Fab, evaluate

route = {"name": "A", "steps": [{"group": "Etch", "time": 1}]}
fab = Fab([{"name": "Etch"}], [route], [{"name": "Lot", "route": "A", "every": 2}])
evaluate(fab, make_policy("none", fab), 2)
"""


def generated(groups: int = _GROUPS) -> Fab:
    """A fab of so many tool groups; by default as many as SMT2020 has."""
    drawn = random_lines("fab", 1, 0, machines=groups)[0]
    assert isinstance(drawn, Fab)
    return drawn


def chosen_fab() -> tuple[Fab, str]:
    """The fab that is timed, and what the table calls it."""
    path = os.environ.get("SPEED_FAB")
    chosen = load_line(path) if path else generated()
    if not isinstance(chosen, Fab):
        sys.exit(f"SPEED_FAB is {path!r}, which is no fab; give a fab's folder or file.")
    return chosen, Path(path).name if path else "a generated fab"


def evaluation(fab: Fab, days: int, policy: Any = None) -> Work:
    """Two runs on one thread, and the lot steps in them."""
    run = partial(on_one_thread, fab, policy or make_policy("none", fab), 2, f"{days} days", 0)
    return run, float(run().production_by_buffer.mean.sum()) * 2 * days * 24


def _against_simpy(fab: Fab, name: str) -> Rows:
    plain: Any = runpy.run_path(str(_PLAIN_FAB))
    peer = plain["PlainFab"](fab, plain["Luck"](0))

    def started() -> int:
        return sum(peer.totals["started", g] for g in range(len(fab.groups)))

    def go_on() -> None:
        goal = started() + _PEER_STEPS
        while started() < goal and peer.totals["in the fab"]:
            peer.env.run(peer.env.now + ticks(MINUTE))

    peer.run(DAY)  # at first all lots wait, and the peer looks through them all
    found = rates(evaluation(fab, _DAYS), (go_on, _PEER_STEPS), _ROUNDS, "lot steps", "SimPy")
    yield f"`evaluate` with `none` on {name} of {fab.machines:,} tools, one thread", *found


def _stepping() -> Rows:
    """Both sides run triage on the same draws, so they meet the same events."""
    env, fab = gym.make(FAB_ID), fab_of(FAB_ID)
    batch, policy = FabBatch(fab, 1).begin(0), make_policy("triage", fab)
    action, driver = policy.predict(env.reset(seed=0)[0])[0], Driver(batch, policy)

    def steps() -> None:
        for _ in range(_STEPS):
            env.step(action)

    def simulation() -> None:
        driver.run(_STEPS * ticks(fab.interval))

    alone, stepped, ratio = race(simulation, steps, 8)
    what = f"a step of `{FAB_ID}` with its observation and reward"
    times = f"{stepped / _STEPS * 1e6:.0f} µs", f"the simulation, {alone / _STEPS * 1e6:.0f} µs"
    yield what, *times, ratio


def _tenfold(order: Order) -> Order:
    if order.every is None:
        return order._replace(lots=10 * order.lots)
    repeats = order.repeats and 10 * order.repeats
    return order._replace(every=order.every / 10, spread=order.spread / 10, repeats=repeats)


def _cost(fab: Fab, larger: Fab) -> Cells:
    return costs(evaluation(fab, _DAYS), evaluation(larger, _DAYS // 8), _ROUNDS, "lot step")


def _memory(fab: Fab) -> Rows:
    batch, policy, sizes = FabBatch(fab, 1).begin(0), make_policy("none", fab), []
    for days in (60, 540):
        Driver(batch, policy).run(ticks(days * DAY))
        size, lots = sum(a.nbytes for a in batch.plants), int(batch.plants.clock["parts"][0])
        sizes.append(f"{size / 1e6:.1f} MB for {lots:,} lots")
    yield "memory after 600 days and after 60", sizes[1], sizes[0], ""


def _compiling() -> Rows:
    with tempfile.TemporaryDirectory() as cache:

        def first_use() -> None:
            command = [sys.executable, "-c", _FIRST_USE]
            settings = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run(command, env=settings, check=True, capture_output=True)

        cold, warm = seconds(first_use), seconds(first_use)
    what = "a first `evaluate` in a new process, with an empty cache and with a full one"
    yield what, f"{cold:.0f} s", f"{warm:.1f} s", ""


def fab() -> Rows:
    """A fab against SimPy, the cost of a step and of larger fabs, memory, and compiling."""
    (chosen, name), usual = chosen_fab(), generated()
    yield from _against_simpy(chosen, name)
    yield from _stepping()
    wider = chosen.replace(
        groups=[group._replace(tools=10 * group.tools) for group in chosen.groups],
        orders=[_tenfold(order) for order in chosen.orders],
        lots=chosen.lots * 10,
    )
    yield "10× the tools and lots, in the same groups", *_cost(chosen, wider)
    yield "a generated fab, 10× the groups and routes too", *_cost(usual, generated(10 * _GROUPS))
    yield from _memory(chosen)
    yield from _compiling()
