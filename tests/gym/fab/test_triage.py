"""Triage on cases worked by hand: each of its rules, its guards, and what it says of its holds."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from restime_baselines import make_policy
from restime_gym import Fab, InputError, compare, evaluate
from sweep import hard_fabs, triage

HOUR = 3600
pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ResultWarning")


def wash_and_bake(releases, limit, oven, washers=1, hot=(), wash=1):
    """Each lot has an order of its own, named after its place. Times are in hours."""
    steps = [
        {"group": "Wash", "time": wash * HOUR},
        {"group": "Oven", **oven, "time": oven["time"] * HOUR},
    ]
    orders = [
        {"name": str(k), "route": "A", "releases": [time * HOUR], "priority": 10 + (k in hot)}
        for k, time in enumerate(releases)
    ]
    return Fab(
        [{"name": "Wash", "tools": washers}, {"name": "Oven"}],
        [{"name": "A", "steps": steps}],
        orders,
        limits=[{"route": "A", "start": 1, "end": 2, "time": limit * HOUR}],
    )


def outcome(fab, rule="triage"):
    """The late passes, and the hour at which each lot is finished."""
    result = evaluate(fab, make_policy(rule, fab), 2, "1000 h", 0)
    times = result.lead_time_by_order
    finished = [
        (order.releases[0] + times[order.name].mean) / HOUR if order.name in times else None
        for order in fab.orders
    ]
    return round(result.late_rate.mean * 1000), finished


def after(fab, hours, rule="triage"):
    env, policy = gym.make("Fab-v0", line=fab), make_policy(rule, fab)
    observation, _ = env.reset(seed=0)
    for _ in range(hours):
        observation, *_ = env.step(policy.predict(observation)[0])
    return env


def explained(fab, hours):
    return make_policy("triage", fab).explain(after(fab, hours))


def test_lots_gather_before_a_limit_until_they_make_a_least_load():
    fab = wash_and_bake([0, 5, 10], 3, {"time": 4, "batch": 3})
    assert outcome(fab, "none") == (2, [15, 15, 15])
    assert outcome(fab) == (0, [17, 17, 17])
    assert explained(fab, 6) == [
        "2 lots of A are held before step 1 (Wash): step 2 (Oven) is under a limit and needs a "
        "load of at least 3 lots, for which 1 more must come."
    ]


def test_a_lot_gathers_for_at_most_fifty_process_times():
    fab = wash_and_bake([0], 3, {"time": 4, "batch": 3})
    assert explained(fab, 199) and not explained(fab, 200)
    assert after(fab, 202).unwrapped._batch.plants.groups["waiting"].tolist() == [[0, 1]]


def test_a_lot_enters_only_once_the_oven_can_start_it_in_time():
    fab = wash_and_bake([0, 0], 3, {"time": 10})
    assert outcome(fab, "none") == (1, [11, 21])
    assert outcome(fab) == (0, [11, 21])
    # It is allowed the wash, half the limit and a tenth of its wait; the oven is free at 11 h.
    assert explained(fab, 7) == [
        "1 lot of A is held before step 1 (Wash): step 2 (Oven) should be able to start a new lot "
        "within 3.2 h, and is not expected to. It has 1 tool, and no other work is promised to it "
        "beyond its present loads."
    ]
    assert not explained(fab, 8)


def test_a_hot_lot_is_let_in_although_it_will_be_late():
    fab = wash_and_bake([0, 2, 100], 3, {"time": 10}, hot=[1])
    assert outcome(fab) == (1, [11, 21, 111])
    assert outcome(wash_and_bake([0, 2, 100], 3, {"time": 10})) == (0, [11, 21, 111])


def test_a_batch_waits_for_a_straggler_unless_time_runs_out():
    oven = {"time": 4, "batch": 3, "min_batch": 2}
    fab = wash_and_bake([0, 0, 1], 8, oven, washers=3, wash=2)
    assert outcome(fab, "none") == (1, [6, 6, None])  # the stranded lot is late
    assert outcome(fab) == (0, [7, 7, 7])
    assert explained(fab, 2) == [
        "2 lots of A are held before step 2 (Oven): the batch waits for 1 lot on the way, which "
        "would be too few for a load of at least 2."
    ]
    # The last call is at 70 % of the limit, and the oven looks twelve times in that.
    assert outcome(wash_and_bake([0, 0, 1.9], 1.2, oven, washers=3, wash=2)) == (
        1,  # only the stranded one
        [6.9, 6.9, None],
    )


def test_a_lost_lot_goes_behind_one_that_can_be_saved():
    # Hot lots are always let in. At 11 h, lot 1 is late, and lot 2 has an hour left.
    fab = wash_and_bake([0, 1, 8, 100, 200, 300, 400], 3, {"time": 10}, hot=[0, 1, 2])
    late, finished = outcome(fab, "qtcr")
    assert (late, finished[:3]) == (2, [11, 21, 31])
    late, finished = outcome(fab)
    assert (late, finished[:3]) == (1, [11, 31, 21])


def test_it_names_the_tools_that_are_down_and_the_work_that_is_promised():
    fab = wash_and_bake([1, 1, 1, 100, 200, 300], 3, {"time": 2}, washers=2, hot=[0, 1])
    oven = {"name": "Oven", "mtbf": "1 s", "mttr": "50 h", "repair_cv": 0}
    (sentence,) = explained(fab.replace(groups=[fab.groups[0], oven]), 1)
    assert sentence.endswith(
        "It has 1 tool (1 down), and 4 h of work is promised to it beyond its present loads. "
        "No tool of Wash is free anyway."
    )


def test_explaining_uses_the_rules_own_levers_and_changes_nothing():
    fab = wash_and_bake([0, 0, 3], 3, {"time": 10})
    env = after(fab, 4)
    before = copy.deepcopy(env.unwrapped._batch.plants)
    assert make_policy("none", fab).explain(env) == make_policy("qtcr", fab).explain(env) == []
    assert make_policy("triage", fab).explain(env)[0].startswith("2 lots of A are held")
    assert all(map(np.array_equal, before, env.unwrapped._batch.plants))


def test_explaining_takes_a_row_of_a_batch_and_refuses_what_is_no_such_fab():
    fab = wash_and_bake([0], 3, {"time": 4, "batch": 3})
    policy, envs = make_policy("triage", fab), gym.make_vec("Fab-v0", 2, line=fab)
    envs.step(policy.predict(envs.reset(seed=0)[0])[0])
    assert policy.explain(envs, row=1) == explained(fab, 1) != []
    for arguments, words in [((envs, 2), "row"), ((fab,), "no fab's environment")]:
        with pytest.raises(InputError, match=words):
            policy.explain(*arguments)
    with pytest.raises(InputError, match="another shape"):
        policy.explain(gym.make("Fab-v0", line=hard_fabs.hard_fab("Lu and Kumar's network", 0)))


def test_a_flooded_group_keeps_lu_and_kumars_network_stable_where_qtcr_does_not():
    fab = hard_fabs.faster(hard_fabs.hard_fab("Lu and Kumar's network", 0), 1.15)
    assert triage.settled(fab, "none", 0).lots < 100
    assert triage.settled(fab, "triage", 0).lots < 200
    assert triage.settled(fab, "qtcr", 0) is None


@pytest.mark.parametrize("rule", ["triage", "evolved"])
@pytest.mark.parametrize("change", hard_fabs.CHANGES)
def test_on_a_hard_fab_it_keeps_up_and_strands_no_lot(change, rule):
    fab = hard_fabs.faster(hard_fabs.hard_fab(change, 20), 0.4 if "setups" in change else 0.65)
    assert triage.run(fab, rule, 0, 1000).growth < 0.05
    assert triage.stranded(fab, rule, 0) == 0


@pytest.mark.parametrize("name", ["none", "qtcr", "triage"])
@pytest.mark.parametrize(
    ("parts", "field", "value"),
    [
        ("groups", "ranking", "critical-ratio"),
        ("groups", "min_run", 3),
        ("orders", "priority", 20),
        ("steps", "min_batch", 1),
    ],
)
def test_a_rule_is_refused_on_a_fab_that_dispatches_otherwise(name, parts, field, value):
    def fab(groups=(), orders=(), steps=()):
        step = {"group": "A", "time": 60, "batch": 2, **dict(steps)}
        order = {"name": "O", "route": "R", "every": HOUR, "allowance": HOUR, **dict(orders)}
        return Fab([{"name": "A", **dict(groups)}], [{"name": "R", "steps": [step]}], [order])

    rule = make_policy(name, fab(**{parts: {field: value}}))
    with pytest.raises(InputError, match=f"made for a fab in which the {field} .* is {value!r}"):
        compare(fab(), {"own": make_policy(name, fab()), "other": rule})
    make_policy(name, fab()).check_fits(fab(groups={"tools": 2}, steps={"min_batch": 2}))
