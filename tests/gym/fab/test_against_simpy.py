"""The fab against a plain one in SimPy."""

import collections
import dataclasses
import functools

import numpy as np
import pytest

from plain_fab import Luck, PlainFab, ticks
from plain_line import within
from restime_baselines import make_policy
from restime_gym import evaluate, random_lines
from restime_gym.events import sampling
from restime_gym.fab.batch import FabBatch
from restime_gym.interface.model import model_of
from restime_gym.policies.driver import Driver
from restime_gym.support import draws
from restime_gym.support.estimates import estimate
from small_fabs import random_fab

SEEDS, SECONDS = range(150), 300.25
HOUR = ticks(3600)


class SameLuck:
    """The draws that a batch is about to make, so that the two must agree to the tick."""

    def __init__(self, batch):
        plants, self.streams, self.first_failures = batch.plants, {}, {}
        for m, machine in enumerate(plants.machines[0]):
            self.first_failures["spell", m] = int(machine["change"])
            for job in ("work", "spell", "service"):
                self.streams[job, m] = machine[f"{job}_stream"]
        for o, source in enumerate(plants.sources[0]):
            self.streams["gap", o] = source["gap_stream"]
            self.streams["order", o] = source["lot_stream"]
        starting = plants.lots[0][: plants.clock["unused"][0]][::-1][: len(batch.line.lots)]
        for lot in starting:
            self.streams["lot", (None, int(lot["serial"]))] = lot["stream"]

    def stream(self, purpose):
        if purpose not in self.streams:  # a lot that an order released
            o, place = purpose[1]
            counter = self.streams["order", o] + np.uint64(place + 1) * draws.GAMMA
            self.streams[purpose] = sampling.mix(counter)
        return self.streams[purpose]

    def time(self, purpose, mean, cv, spread):
        if purpose in self.first_failures:
            return self.first_failures.pop(purpose)
        counter = self.stream(purpose)
        self.streams[purpose], time = sampling.draw(counter, ticks(mean), cv, ticks(spread))
        return time

    def happens(self, purpose, chance):
        self.streams[purpose] = self.stream(purpose) + draws.GAMMA
        return sampling.uniform(self.streams[purpose]) < chance


@np.errstate(over="ignore")  # the streams wrap around
def both(fab, rule, seed, seconds):
    """Our result, the lots that we still hold, and the plain fab after the same run."""
    batch = FabBatch(fab, 1)  # even if it cannot keep up: long queues test the ranking
    batch.seed(draws.consecutive(seed, 1))
    batch.reset()
    plain = PlainFab(fab, SameLuck(batch), rule == "qtcr").run(seconds)
    tally = model_of(fab).tally(2)
    tally.add(slice(None), *Driver(batch, make_policy(rule, fab)).run(ticks(seconds)))
    return tally.result(ticks(seconds)), batch.plants.clock["parts"][0], plain


@functools.cache
def both_on_a_small_fab(seed):
    return both(random_fab(seed), ("none", "qtcr")[seed % 2], seed, SECONDS)


def measures(plain):
    """Each estimate of a `FabEvaluation`, from the plain fab's totals."""
    fab, totals, length = plain.fab, plain.totals, plain.env.now
    hours, tools = length / HOUR, np.array([group.tools for group in fab.groups])

    def each(name, parts):
        return np.array([totals[name, k] for k in range(len(parts))], dtype=float)

    def share(name):
        return each(name, fab.groups) / tools / length

    passes, late = each("passes", fab.limits), each("late", fab.limits)
    hours_late, scrapped = each("lateness", fab.limits) / HOUR, each("scrapped", fab.groups)
    waiting = (each("waited", fab.groups) + each("still waiting", fab.groups)) / length
    finished, on_time = each("finished", fab.orders), each("on time", fab.orders)
    lead_time = each("lead time", fab.orders) / ticks(1)
    served = {order.name: o for o, order in enumerate(fab.orders) if finished[o]}
    overall = {}
    if served:
        overall["lead_time"] = lead_time.sum() / finished.sum()
        overall["on_time_share"] = on_time.sum() / finished.sum()
    return {
        "reward": (totals["produced"] - fab.scrap_weight * late.sum()) / hours,
        "production_rate": totals["produced"] / hours,
        "consumption_rate": totals["released"] / hours,
        "scrap_rate": scrapped.sum() / hours,
        "wip": waiting.sum(),
        "consumption_by_buffer": each("queued", fab.groups) / hours,
        "production_by_buffer": each("started", fab.groups) / hours,
        "scrap_by_buffer": scrapped / hours,
        "wip_by_buffer": waiting,
        "worked": share("busy") - share("setup"),
        **{name: share(name) for name in ("setup", "maintenance", "down", "starved")},
        **dict.fromkeys(("blocked", "stopped"), 0 * tools),
        "late_share": late.sum() / max(passes.sum(), 1),
        "late_rate": late.sum() / hours,
        "hours_late": hours_late.sum() / max(passes.sum(), 1),
        "late_share_by_limit": late / np.maximum(passes, 1),
        "hours_late_by_limit": hours_late / np.maximum(passes, 1),
        "passes_by_limit": passes / hours,
        **overall,
        "output_by_order": {order.name: finished[o] / hours for o, order in enumerate(fab.orders)},
        "lead_time_by_order": {name: lead_time[o] / finished[o] for name, o in served.items()},
        "on_time_by_order": {name: on_time[o] / finished[o] for name, o in served.items()},
    }


def means(result):
    """The mean of each estimate in a result."""
    found = {}
    for field in dataclasses.fields(result):
        value = getattr(result, field.name)
        if field.name.endswith("_by_order"):
            found[field.name] = {order: one.mean for order, one in value.items()}
        elif hasattr(value, "mean"):
            found[field.name] = value.mean
    return found


def check_agreement(result, held, plain):
    ours, expected = means(result), measures(plain)
    assert ours.keys() == expected.keys()
    for name, value in expected.items():
        assert ours[name] == pytest.approx(value, rel=1e-11, abs=1e-12), name
    gained = (ours["consumption_rate"] - ours["production_rate"] - ours["scrap_rate"]) / HOUR
    assert len(plain.fab.lots) + round(gained * plain.env.now) == held == plain.totals["in the fab"]


@pytest.mark.parametrize("seed", SEEDS)
def test_it_agrees_with_simpy_to_the_tick_and_conserves_lots(seed):
    check_agreement(*both_on_a_small_fab(seed))


@pytest.mark.parametrize(("rule", "late"), [("none", "rework"), ("qtcr", "count")])
def test_it_agrees_on_a_fab_of_many_tools(rule, late):
    fab = random_lines("fab", 1, 0, machines=30)[0].replace(late=late)
    assert fab.machines > 100
    check_agreement(*both(fab, rule, 0, 2 * 86400 + 0.25))


def test_those_fabs_meet_every_case():
    plains = [both_on_a_small_fab(seed)[2] for seed in SEEDS]
    fabs = collections.Counter(case for plain in plains for case in +plain.met)  # counts above 0
    places = ("in a queue", "in a tool", "on arrival")
    cases = [
        *(f"{late} {place}" for late in ("scrap", "rework") for place in places),
        *(f"failure while {task}" for task in ("busy", "starved", "maintenance")),
        "failure with lots cascading",
        "maintenance by the calendar",
        "maintenance by wafers",
        "listed due date",
        "skipped step",
        "travel",
        "rework",
        "limit left with no pass",
        "overlapping limits",
        "two limits run out",
        "start at the deadline",
        "late start",
        "wait for its own tool",
        "given to a tool that is set up",
        "setup run broken",
        "part batch",
        "batch that leaves lots",
    ]
    assert {case: fabs[case] for case in cases if fabs[case] < 5} == {}


@pytest.mark.filterwarnings("ignore::restime_gym.errors.ResultWarning")
@pytest.mark.parametrize("seed", [3, 7, 23])
def test_it_agrees_with_simpy_on_draws_of_its_own(seed):
    fab = random_fab(seed)
    runs = [measures(PlainFab(fab, Luck(k), qtcr=True).run(SECONDS)) for k in range(20)]
    ours = means(evaluate(fab, make_policy("qtcr", fab), 400, f"{SECONDS} s", 0))
    for name in ("production_rate", "consumption_rate", "late_rate", "wip", "worked", "down"):
        assert within(estimate(np.transpose([run[name] for run in runs])), ours[name]), name
