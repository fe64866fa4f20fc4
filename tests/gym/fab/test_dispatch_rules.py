"""`DispatchRule` against queueing theory and worked cases, and what it refuses."""

import copy
import dataclasses
import math
import os
import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest

from plain_line import within
from random_rules import dispatch_rule, random_rule
from restime_baselines import load_policy, make_policy
from restime_gym import DispatchRule, Fab, InputError, evaluate
from restime_gym.events import batch as core
from restime_gym.events.kernel import loop
from restime_gym.events.kernel.kinds import kind_of
from restime_gym.fab.batch import FabBatch, sizes_of
from restime_gym.support import draws
from small_fabs import one_queue, random_fab

HOUR = 3600
pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ResultWarning")
# By name: the seconds at the shared tool and after it, and the due date. They arrive in this order.
JOBS = {"a": (9, 90, 200), "b": (3, 400, 500), "c": (6, 1, 90), "d": (8, 5, 60), "e": (5, 50, 120)}


def five_jobs(hot="", needs_setup=""):
    """They queue up for one tool while the job "first" is in it, which it leaves at 10 s."""
    routes, orders = [], []
    for release, (name, (here, later, due)) in enumerate(({"first": (10, 1, 99)} | JOBS).items()):
        setup = {"setup": "other", "setup_time": 1} if name == needs_setup else {}
        steps = [{"group": "Tool", "time": here, **setup}, {"group": "Later", "time": later}]
        routes.append({"name": name, "steps": steps})
        order = {"releases": [release], "dues": [due], "priority": 20 if name == hot else 10}
        orders.append({"name": name, "route": name, **order})
    return Fab([{"name": "Tool"}, {"name": "Later", "tools": 6}], routes, orders)


FIVE = five_jobs()


def order_of(rule, **keywords):
    log = evaluate(rule.line, rule, 2, log=True, **keywords).log
    return "".join(log["route"][(log["step"] == 1) & (log["replication"] == 0)][1:])


# At 10 s the critical ratios are 1.92, 1.22, 11.4, 3.85 and 2.0. At 13 s, a has 1.89 and e 1.95.
# For atc, each should start within 4.0 s of its release, so none has slack, and it is spt.
USUAL = {"fifo": "abcde", "edd": "dceab", "spt": "becda", "srpt": "cdeab", "cr": "baedc"}


@pytest.mark.parametrize("name", USUAL)
def test_a_usual_rule_puts_priority_first_and_then_the_least_setup(name):
    first, *between, last = USUAL[name]
    assert order_of(make_policy(name, FIVE)) == USUAL[name]
    found = order_of(make_policy(name, five_jobs(hot=last, needs_setup=first)))
    assert (found[0], found[-1]) == (last, first) and sorted(found[1:-1]) == sorted(between)


def test_apparent_tardiness_cost_weighs_a_short_time_against_slack():
    assert order_of(make_policy("atc", FIVE)) == "becda"
    # A starting lot should start 1.6 × its work before it is due: c in 90.4 s, over 3 × 6.83 s.
    dues = {"first": 0, "b": 0, "c": 11.2 + 90.4, "d": 0}
    lots = [{"route": name, "due": due} for name, due in dues.items()]
    assert order_of(make_policy("atc", FIVE.replace(orders=[], lots=lots))) == "dfirstc"


def test_the_random_rule_takes_each_lot_equally_often_but_a_hot_one_first():
    fab = five_jobs(hot="a")
    log = evaluate(fab, make_policy("random", fab), 200, log=True).log
    assert set(log["route"][(log["step"] == 1) & (log["started"] == 10)]) == {"a"}
    second = log["route"][(log["step"] == 1) & (log["started"] == 19)]
    assert all(30 < (second == name).sum() < 70 for name in "bcde")


def test_cobhams_formula_for_the_shortest_process_time():
    hours, rates = np.array([0.5, 1, 2]), np.array([0.4, 0.25, 0.125])
    routes = [
        {"name": f"R{k}", "steps": [{"group": "Etch", "time": time * HOUR, "cv": 1}]}
        for k, time in enumerate(hours)
    ]
    orders = [
        {"name": f"R{k}", "route": f"R{k}", "every": HOUR / rate, "cv": 1}
        for k, rate in enumerate(rates)
    ]
    fab = Fab([{"name": "Etch"}], routes, orders)
    result = evaluate(fab, DispatchRule(fab, weights={"process_time": 1}), 32, "16000 h", "300 h")
    loads = np.cumsum([0, *(rates * hours)])
    waits = (rates * hours**2).sum() / (1 - loads[:-1]) / (1 - loads[1:])
    for k, found in enumerate(result.lead_time_by_order.values()):
        assert within(found, (waits[k] + hours[k]) * HOUR) and found.half_width < 0.04 * found.mean


def test_last_buffer_first_on_the_six_class_network():
    """Dai and Gluzman publish 15.75 jobs, with pre-emption. First come has about 24."""

    def route(name, *minutes):
        steps = [{"group": f"S{k % 2}", "time": 60 * m, "cv": 1} for k, m in enumerate(minutes)]
        return {"name": name, "steps": steps}

    orders = [{"name": name, "route": name, "every": 60 * 140 / 9, "cv": 1} for name in "AB"]
    fab = Fab([{"name": "S0"}, {"name": "S1"}], [route("A", 8, 6, 2, 7), route("B", 4, 1)], orders)
    rule = DispatchRule(fab, weights={"route": -10, "step": -1})
    lots = evaluate(fab, rule, 16, "200 d", "10 d").lots
    assert within(lots, 15.7) and lots.half_width < 1


def test_a_cap_of_one_lets_in_a_lot_when_the_last_has_left():
    result = evaluate(FIVE, DispatchRule(FIVE, wip_cap=1), 2)
    assert result.makespan.mean == 11 + sum(here + later for here, later, _ in JOBS.values())
    assert result.lead_time_by_order["b"].mean == 11 + 99 + 403 - 2


def test_ovens_that_share_their_loads_keep_a_packaging_plant_in_time():
    def plant(recipe):
        def route(name, *minutes):
            oven = {"group": "Cure", "time": "2 h", "batch": 6, "min_batch": 1, "recipe": recipe}
            steps = [[{"group": "Attach", "time": 60 * time}, oven] for time in minutes]
            return {"name": name, "steps": [step for pair in steps for step in pair]}

        groups = [{"name": "Attach", "tools": 3, "mtbf": "60 h", "mttr": "2 h"}]
        groups.append({"name": "Cure", "mtbf": "300 h", "mttr": "4 h"})
        every = {"QFN": "1.2 h", "BGA": "2.4 h", "SiP": "4.8 h"}
        starts = [("QFN", 1), ("BGA", 1), ("SiP", 1), ("SiP", 3)]
        return Fab(
            groups,
            [route("QFN", 70), route("BGA", 90), route("SiP", 80, 80)],
            [{"name": name, "route": name, "every": time} for name, time in every.items()],
            limits=[{"route": r, "start": n, "end": n + 1, "time": "4 h"} for r, n in starts],
        )

    apart, shared = (
        evaluate(fab, make_policy("none", fab), 8, "200 d", "20 d").late_share.mean
        for fab in (plant(""), plant("cure"))
    )
    assert apart > 0.45 and 0.003 < shared < 0.05


def test_a_set_of_jobs_is_not_given_up_while_a_short_load_waits():
    steps = [{"group": "Oven", "time": 1, "batch": 2, "max_wait": "30 d"}]
    fab = Fab([{"name": "Oven"}], [{"name": "A", "steps": steps}], [], lots=[{"route": "A"}])
    assert evaluate(fab, make_policy("none", fab), 2).makespan.mean == 30 * 86400 + 1


# Functions

RANKS, TABLE = [0, 5, 3, 4, 1, 2], np.array([0.0, 1, 1, 2, 2, 3])


def rank_of(lot):
    return RANKS[lot.route]


@numba.njit
def work_of(lot):
    return lot.work_left


def test_a_function_may_use_helpers_closures_defaults_tables_and_libraries():
    sign = -1

    def score(lot, power=2):
        return (
            sign * TABLE[lot.route],
            math.sqrt(np.maximum(rank_of(lot), 0)) ** power,
            work_of(lot),
        )

    rule = DispatchRule(FIVE, score)
    assert order_of(rule) == order_of(rule, backend="numpy") == "edcba"


def refuse(lot):
    if lot.route == 3:
        raise ValueError("Not this one.")
    return 0


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"score": lambda lot: os.getpid() + lot.age}, "score cannot be compiled"),
        ({"score": lambda lot, tool: lot.age}, "score cannot be compiled"),
        ({"score": lambda lot: lot.waitd}, "lot.waitd, which is no feature.*waited"),
        ({"score": lambda lot: None}, "score returns none"),
        ({"score": lambda lot: 1 if lot.age else None}, "on every path"),
        ({"score": lambda lot: "1"}, "score returns .*; return a number"),
        ({"score": lambda lot: (1, 2, 3, 4, 5)}, "up to 4"),
        ({"hold": lambda lot: (True, True)}, "hold returns .*; return a bool"),
        ({"score": "spt"}, "give a def or a lambda"),
        ({"score": rank_of, "weights": {}}, "only one of"),
        ({"weights": {"waitd": 1}}, "waited"),
        ({"weights": {"age": math.nan}}, "the weight of age"),
        ({"network": [(np.ones((3, 1)), np.ones(3))], "inputs": ["age"]}, "3 outputs"),
        ({"network": [(np.ones((1, 2)), [0])]}, "weight_0 must be finite with shape"),
        ({"network": [([[math.inf]], [0])], "inputs": ["age"]}, "weight_0 must be finite"),
        ({"wip_cap": 0}, "wip_cap"),
    ],
)
def test_a_faulty_rule_is_refused_at_once(keywords, message):
    with pytest.raises(InputError, match=message):
        DispatchRule(FIVE, **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"score": refuse}, r"score raised ValueError\('Not this one.'\) for Lot\(route=3\)"),
        ({"score": lambda lot: TABLE[2 * lot.route]}, "score raised IndexError"),
        ({"hold": lambda lot: 1 / lot.waited > 9}, "hold raised ZeroDivisionError"),
        ({"score": lambda lot: (1, 0 * lot.limit_slack)}, "score returned NaN.*limit_slack=inf"),
    ],
)
def test_a_rule_that_fails_for_a_lot_names_it(keywords, message):
    rule = DispatchRule(FIVE, **keywords)
    for backend in ("numba", "numpy"):
        with pytest.raises(InputError, match=message):
            evaluate(FIVE, rule, 2, backend=backend)


def test_weights_that_give_nan_name_the_features():
    fab = one_queue()
    with pytest.raises(InputError, match="infinite due_in and limit_slack"):
        evaluate(fab, DispatchRule(fab, weights={"due_in": 1, "limit_slack": -1}), 2, "1 d", 0)


def test_a_new_function_does_not_compile_the_core_again(monkeypatch):
    order_of(DispatchRule(FIVE))
    run, made = core._compiled(loop.run, kind_of(sizes_of(FIVE).first)), core._compiled.cache_info()
    monkeypatch.setattr("restime_gym.support.jit.compiled_copy", None)
    signatures = list(run.signatures)
    assert order_of(DispatchRule(FIVE, lambda lot: -lot.route)) == "edcba"
    assert run.signatures == signatures and core._compiled.cache_info().misses == made.misses


WITHOUT_COMPILING = """
from restime_gym import DispatchRule, InputError, evaluate
from random_rules import random_rule
from small_fabs import random_fab
fab = random_fab(3)
print(evaluate(fab, DispatchRule(fab, **random_rule(1)), 2, "30 s", 0).reward.mean)
for result in (None, "1", (1, 2, 3, 4, 5)):
    try:
        evaluate(fab, DispatchRule(fab, lambda lot: result), 2, "30 s", 0)
    except InputError as error:
        print(str(error).split(";")[0])
"""


def test_it_runs_and_refuses_alike_with_compiling_switched_off():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", WITHOUT_COMPILING]
    run = subprocess.run(command, capture_output=True, text=True, env=environment, check=True)
    reward, *errors = run.stdout.splitlines()
    assert float(reward) == pytest.approx(reward_of(dispatch_rule(random_fab(3), random_rule(1))))
    assert errors == [f"score returns {result}" for result in ("None", "'1'", "(1, 2, 3, 4, 5)")]


# Rules that let nothing through


def test_a_rule_that_holds_everything_is_reported(monkeypatch):
    fab = one_queue()
    monkeypatch.setattr(sizes_of(fab), "most_lots", 400)
    rule = DispatchRule(fab, hold={"bias": 1})
    with pytest.raises(InputError, match="The policy holds them although a tool there is idle"):
        evaluate(fab, rule, 2, "400 d", 0)
    assert "starved" in " ".join(evaluate(fab, rule, 2, "10 d", 0).notes)
    result = evaluate(FIVE, rule.on(FIVE), 2)
    assert "starved" in " ".join(result.notes) and result.on_time_share.mean == 0
    assert result.lead_time is None


def test_a_cap_below_a_minimum_batch_is_reported():
    steps = [{"group": "Etch", "time": HOUR, "batch": 3}]
    fab = one_queue().replace(routes=[{"name": "A", "steps": steps}])
    rule = DispatchRule(fab, wip_cap=2)
    with pytest.raises(InputError, match=r"wait outside\. Raise the wip_cap"):
        evaluate(fab, rule, 2, "400 d", 0)
    jobs = fab.replace(orders=[{"name": "Lot", "route": "A", "every": "1 h", "repeats": 6}])
    assert "stranded" in " ".join(evaluate(jobs, rule.on(jobs), 2).notes)


# Rules as data


def reward_of(rule, **keywords):
    return evaluate(rule.line, rule, 2, "30 s", 0, **keywords).reward.mean


@pytest.mark.parametrize("seed", [1, 4, 7, "srpt"])
def test_copies_files_and_plain_python_give_the_same_run(seed, tmp_path):
    fab = random_fab(3)
    rule = make_policy(seed, fab) if seed == "srpt" else DispatchRule(fab, **random_rule(seed))
    reward = reward_of(rule)
    assert reward != reward_of(DispatchRule(fab))
    assert reward == pytest.approx(reward_of(rule, backend="numpy"), rel=1e-12)
    assert reward == reward_of(copy.deepcopy(rule)) == reward_of(pickle.loads(pickle.dumps(rule)))
    if seed == 1:
        with pytest.raises(InputError, match="A rule with a function is not saved"):
            rule.save(tmp_path / "rule.npz")
        assert not list(tmp_path.iterdir())
    else:
        rule.save(tmp_path / "rule.npz")
        assert reward == reward_of(load_policy(tmp_path / "rule.npz"))


def test_each_row_of_a_batch_may_follow_its_own_weights():
    fab = random_fab(3)

    def waits(scoring):
        batch = FabBatch(fab, 3)
        batch.seed(draws.consecutive(0, 3))
        batch.reset()
        return batch.run(200 * 10**6, None, scoring)[0]["waiting"].sum(axis=0)

    forms = [DispatchRule(fab, weights={"age": w, "step": 1}).compiled_rule() for w in (-1, 0, 1)]
    alone = np.array([waits(form) for form in forms])
    mixed = dataclasses.replace(forms[0], weights=np.vstack([form.weights for form in forms]))
    assert waits(mixed).tolist() == alone.diagonal().tolist() and len(set(alone.flat)) > 6
