"""The fab against a plain one in SimPy."""

import collections
import dataclasses
import functools
import math
import random

import numpy as np
import pytest

from plain_fab import Luck, PlainFab, ticks
from plain_line import within
from plain_rule import FEATURES, PlainRule
from plain_triage import PlainTriage
from random_rules import dispatch_rule, random_rule
from restime_baselines import make_policy
from restime_baselines.rules.fab_rules import FabRule
from restime_gym import evaluate, random_lines
from restime_gym.events.kernel import sampling
from restime_gym.events.kernel.features import EVERY_FEATURE, Feature, describe
from restime_gym.events.kernel.records import NONE, plant_of
from restime_gym.fab.batch import FabBatch
from restime_gym.fab.holds import holds
from restime_gym.interface.model import model_of
from restime_gym.policies.driver import Driver
from restime_gym.support import draws
from restime_gym.support.estimates import estimate
from small_fabs import random_fab, with_part_loads, with_shared_loads

SHARED = 1000  # from this seed on, a fab has shared and short loads
SEEDS, SECONDS = [*range(150), *range(SHARED, SHARED + 20)], 300.25
TRIAGE_SEEDS, TRIAGE_SECONDS = [*range(60), *range(SHARED, SHARED + 20)], 200.25
RULE_SEEDS, RULE_SECONDS = [*range(14), 20, *range(SHARED, SHARED + 14)], 100.25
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


def started(fab, seed):
    batch = FabBatch(fab, 1)  # even if it cannot keep up: long queues test the ranking
    batch.seed(draws.consecutive(seed, 1))
    batch.reset()
    return batch


@np.errstate(over="ignore")  # the streams wrap around
def run_both(batch, policy, plain, seconds):
    """Our result, our plant and the plain fab after the same run."""
    tally = model_of(batch.line).tally(2)
    tally.add(slice(None), *Driver(batch, policy).run(ticks(seconds)))
    return tally.result(ticks(seconds)), plant_of(batch.plants, 0), plain.run(seconds)


def both(fab, rule, seed, seconds):
    batch = started(fab, seed)
    plain = PlainFab(fab, SameLuck(batch), rule == "qtcr")
    return run_both(batch, make_policy(rule, fab), plain, seconds)


def usual_priority(fab):
    lots = collections.Counter()
    for order in fab.orders:
        releases = len(order.releases) or order.repeats or math.ceil(3650 * 86400 / order.every)
        lots[order.priority] += order.lots * releases
    lots.update(lot.priority for lot in fab.lots)
    return lots.most_common(1)[0][0]


@functools.cache
def both_under_triage(seed):
    """Every second fab has other levers in each group, and every fourth floods early."""
    fab, draw = random_fab(seed), random.Random(seed)
    fab = with_part_loads(fab) if draw.random() < 0.5 else fab
    fab = with_shared_loads(fab, seed) if seed >= SHARED else fab
    batch, flood_per_tool = started(fab, seed), 50 if seed % 4 else 3
    batch.plants.groups["flood"] -= (50 - flood_per_tool) * batch.plants.groups["machines"].astype(
        int
    )
    policy, stretch, bound = make_policy("triage", fab), [1] * 4, [4] * 4
    if seed % 2:
        stretches, bounds = {-0.5: 1 / 3, 0: 1, 0.5: 3, 1: math.inf}, {0.5: 2, 1: 16}
        levers = [(draw.choice([*bounds]), draw.choice([*stretches])) for _ in fab.groups]
        policy = FabRule(fab, "levers", {"action": np.ravel(levers)})
        bound, stretch = [bounds[a] for a, _ in levers], [stretches[a] for _, a in levers]
    plain = PlainTriage(fab, SameLuck(batch), usual_priority(fab), stretch, bound, flood_per_tool)
    return run_both(batch, policy, plain, TRIAGE_SECONDS)


@functools.cache
def both_on_a_small_fab(seed):
    return both(small_fab(seed), ("none", "qtcr")[seed % 2], seed, SECONDS)


def small_fab(seed):
    return with_shared_loads(random_fab(seed), seed) if seed >= SHARED else random_fab(seed)


@functools.cache
def both_under_a_rule(seed):
    """The result has its log."""
    fab = small_fab(seed)
    batch, given, log = started(fab, seed), random_rule(seed), model_of(fab).log(1, None)
    plain = PlainRule(fab, SameLuck(batch), usual_priority(fab), **given)
    log.begin(batch)
    result, plant, plain = run_both(batch, dispatch_rule(fab, given), plain, RULE_SECONDS)
    log.end(batch, slice(0, 1))
    return log.added_to(result), plant, plain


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
    lots = (totals["stayed"] + totals["still in the fab"]) / length
    costs = fab.scrap_weight * late.sum() + fab.wip_weight * lots * hours / 24
    overall, hot = {}, np.array([order.priority > usual_priority(fab) for order in fab.orders])
    if served:
        overall["lead_time"] = lead_time.sum() / finished.sum()
        overall["lead_time_p95"] = np.quantile(plain.lead_times, 0.95, method="inverted_cdf") / 1e6
    decided = each("decided", fab.orders)
    if decided.any():
        overall["on_time_share"] = on_time.sum() / decided.sum()
        overall["tardiness"] = each("tardiness", fab.orders).sum() / decided.sum() / 1e6
    for name, orders in (("hot_lead_time", hot), ("regular_lead_time", ~hot)):
        if finished[orders].any():
            overall[name] = lead_time[orders].sum() / finished[orders].sum()
    return {
        "reward": (totals["produced"] - costs) / hours,
        "lots": lots,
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
        "fill": [
            taken / places if places else 1
            for taken, places in zip(
                each("places taken", tools), each("places", tools), strict=True
            )
        ],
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
        "on_time_by_order": {
            order.name: on_time[o] / decided[o] for o, order in enumerate(fab.orders) if decided[o]
        },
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


def check_agreement(result, plant, plain):
    ours, expected, held = means(result), measures(plain), plant.clock["parts"]
    assert ours.keys() == expected.keys()
    for name, value in expected.items():
        rel = 0.003 if name == "lead_time_p95" else 1e-11  # it comes from a histogram
        assert ours[name] == pytest.approx(value, rel=rel, abs=1e-12), name
    gained = (ours["consumption_rate"] - ours["production_rate"] - ours["scrap_rate"]) / HOUR
    assert len(plain.fab.lots) + round(gained * plain.env.now) == held == plain.totals["in the fab"]


@pytest.mark.parametrize("seed", SEEDS)
def test_it_agrees_with_simpy_to_the_tick_and_conserves_lots(seed):
    check_agreement(*both_on_a_small_fab(seed))


@pytest.mark.parametrize("seed", TRIAGE_SEEDS)
def test_triage_agrees_to_the_tick_and_promises_what_a_recount_of_the_lots_gives(seed):
    result, plant, plain = both_under_triage(seed)
    check_agreement(result, plant, plain)
    firsts = [step is plain.kinds[step.kind][0] for step in plain.steps.values()]
    coming = [plain.coming(step) for step in plain.steps.values()]
    assert plant.queues["coming"].tolist() == np.multiply(coming, firsts).tolist()
    assert plant.groups["promised"].tolist() == [plain.promised(g) for g in range(len(plain.tools))]


@pytest.mark.parametrize("seed", TRIAGE_SEEDS)
def test_the_lots_that_are_said_to_be_held_are_those_that_the_plain_fab_cannot_start(seed):
    _, plant, plain = both_under_triage(seed)
    held = set()
    for step in plain.steps.values():
        waiting = plain.waiting(step)
        if (
            waiting
            and len(waiting) >= plain.fewest(step)
            and not any(map(plain.may_start, waiting))
        ):
            held.update(waiting)
    for queue in plain.queues:
        held.update(lot for lot in queue if plain.tool_for(lot) and not plain.may_start(lot))
    said = [(lot, hold.route, hold.step) for hold in holds(plant, plain.fab) for lot in hold.lots]
    assert sorted(said) == sorted((lot.serial, lot.route, lot.step) for lot in held)


@pytest.mark.parametrize("seed", RULE_SEEDS)
def test_a_rule_agrees_to_the_tick(seed):
    check_agreement(*both_under_a_rule(seed))


@pytest.mark.parametrize("seed", RULE_SEEDS)
@np.errstate(over="ignore")
def test_each_waiting_lot_has_the_features_that_the_plain_fab_works_out(seed):
    _, plant, plain = both_under_a_rule(seed)
    waiting = np.flatnonzero(plant.parts["queue"][: plant.clock["unused"]] != NONE)
    numbers = dict(zip(plant.lots["serial"][waiting].tolist(), waiting.tolist(), strict=True))
    for tools, queue in zip(plain.tools, plain.queues, strict=True):
        for lot in queue[:6]:
            tool = plain.tool_for(lot) or next((one for one in tools if one.is_idle), tools[-1])
            seen = np.full(len(Feature), np.nan)
            describe(plant, tool.number, numbers[lot.serial], seen, EVERY_FEATURE)
            ours = {name: seen[Feature[name]] for name in FEATURES}
            assert ours == pytest.approx(vars(plain.features(tool, lot)))


@pytest.mark.parametrize("seed", RULE_SEEDS)
def test_the_log_has_the_plain_fabs_rows(seed):
    result, _, plain = both_under_a_rule(seed)
    log, rows = result.log, sorted(plain.log, key=lambda row: (row["lot"], row["started"]))
    serials = np.array([int(name.split("#")[1]) - 1 for name in log["lot"]])
    taken = [k for k in np.lexsort((log["started"], serials)) if log["tool"][k]]
    assert serials[taken].tolist() == [row["lot"] for row in rows]
    for name in ("route", "step", "group", "tool", "late"):
        assert log[name][taken].tolist() == [row[name] for row in rows], name
    for name in ("arrived", "started", "finished", "setup", "deadline"):
        np.testing.assert_array_equal(log[name][taken], [row[name] / 1e6 for row in rows], name)
    is_waiting = (log["tool"] == 0) & np.isnan(log["finished"])
    assert sorted(serials[is_waiting]) == sorted(lot.serial for q in plain.queues for lot in q)


def test_the_fabs_under_a_rule_meet_each_of_its_cases():
    plains = [both_under_a_rule(seed)[2] for seed in RULE_SEEDS]
    fabs = collections.Counter(case for plain in plains for case in +plain.met)
    cases = ("held", "too few are free", "wait outside", "shared load", "short load")
    cases += ("batch that leaves lots", "wait for a run", "wait for its own tool", "late start")
    assert {case: fabs[case] for case in cases if fabs[case] < 2} == {}


def test_the_fabs_under_triage_meet_each_of_its_cases():
    plains = [both_under_triage(seed)[2] for seed in TRIAGE_SEEDS]
    fabs = collections.Counter(case for plain in plains for case in +plain.met)
    holding = ("gathering", "no time", "stragglers")
    excused = ("hot lot let in", "joins a load", "last call", "out of patience", "flood")
    ranking = ("lost lot", "completes a load", "too crowded for a setup", "operation due date")
    ranking += ("shared load", "short load")
    assert [case for case in (*holding, *excused, *ranking) if not fabs[case]] == []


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
        "wait for a run",
        "run given up",
        "overdue at the end",
        "part batch",
        "shared load",
        "short load",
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
