"""Worked cases of the features that the plain fab does not work out, and the log's bound."""

import re

import numpy as np
import pytest
from scipy import stats

from plain_rule import FEATURES
from reference import ROOT
from restime_gym import DispatchRule, Fab, evaluate
from restime_gym.events.kernel.features import EVERY_FEATURE, Feature, describe
from restime_gym.events.kernel.records import plant_of
from restime_gym.events.state.snapshot import queued
from restime_gym.fab.batch import FabBatch
from small_fabs import one_queue

pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ResultWarning")
CLEAN, OVEN = {"group": "Clean", "time": 10}, {"group": "Oven", "time": 100}
BATCH = OVEN | {"batch": 4, "min_batch": 3}


@np.errstate(over="ignore")  # the streams wrap around
def seen(name, steps, now, held=(1,), going=(), ovens=1, limits=((1, 2),)):
    """A feature of the held lots. At 0 s, lots wait at the steps `held` and `going`."""
    lots = [{"route": "A", "step": n, "priority": 10} for n in held]
    lots += [{"route": "A", "step": n, "priority": 20} for n in going]
    fab = Fab(
        [{"name": "Clean", "tools": 9}, {"name": "Oven", "tools": ovens}],
        [{"name": "A", "steps": steps}],
        limits=[{"route": "A", "start": a, "end": b, "time": 200} for a, b in limits],
        lots=lots,
    )
    batch = FabBatch(fab, 1)
    batch.begin(0, None)
    rule = DispatchRule(fab, hold={"priority": -1, "bias": 15})
    batch.run(now * 10**6, None, rule.compiled_rule())
    plant, values, found = plant_of(batch.plants, 0), np.zeros(len(Feature)), []
    for number in (number for n in sorted(set(held)) for number in queued(plant, n - 1)):
        describe(plant, 0, number, values, EVERY_FEATURE)
        found.append(values[Feature[name]])
    return found


@pytest.mark.parametrize(
    ("going", "ovens", "wait"),
    [((), 1, 0), ((2,), 1, 70), ((2, 1), 1, 170), ((2, 1, 1), 1, 270), ((2,), 2, 0)],
)
def test_chain_wait_is_the_wait_behind_the_present_and_the_promised_loads(going, ovens, wait):
    """It would reach the oven at 30 s. A fifth of its 20 s so far counts as more spare time."""
    found = seen("chain_wait", [CLEAN, OVEN], 20, going=going, ovens=ovens)
    assert found == pytest.approx([wait / (200 + 20 / 5)], rel=1e-6)


def test_chain_wait_is_that_of_the_worst_limit_and_leaves_out_the_steps_under_it():
    steps = [CLEAN, CLEAN, OVEN]
    for limits, spare in [([(1, 2), (2, 3)], 200), ([(1, 3)], 190)]:
        found = seen("chain_wait", steps, 20, going=(3,), limits=limits)
        assert found == pytest.approx([(100 - 40) / (spare + 4)], rel=1e-6)
    assert seen("chain_wait", steps, 20, going=(3,), limits=[(1, 2)]) == [0]


def test_only_the_first_lots_of_a_batch_answer_for_its_wait():
    given = ("chain_wait", [CLEAN, BATCH], 20)
    assert seen(*given, (1, 1, 1), (2, 2, 2)) == pytest.approx([70 / 204] * 3, rel=1e-6)
    assert seen(*given, (1, 1), (2, 2, 2, 1)) == [0, 0]
    assert seen(*given, (1, 1), (2, 2, 2)) == [0, 0]  # they lack a third


@pytest.mark.parametrize(
    ("now", "here", "entered", "lacking"),
    [
        (20, 1, 0, 2),
        (20, 2, 0, 1),
        (20, 4, 0, 0),
        (20, 1, 1, 1),
        (20, 1, 2, 0),
        (4, 1, 3, 0),  # it can catch up with a load of three, as its fourth
        (6, 1, 3, 3),  # it may be too late, so three must remain if that load takes one
        (4999, 1, 0, 2),
        (5001, 1, 0, 0),  # it has waited for 50 of the oven's loads
    ],
)
def test_lots_lacking_counts_those_here_and_those_that_have_entered(now, here, entered, lacking):
    found = seen("lots_lacking", [CLEAN, BATCH], now, [1] * here, [1] * entered)
    assert found == [lacking] * here


def test_feeds_batch_says_that_a_minimum_batch_comes_later_in_the_chain():
    def feeds(last, limits):
        return seen("feeds_batch", [CLEAN, CLEAN, last], 1, (1, 2, 3), limits=limits)

    assert feeds(BATCH, [(1, 2), (2, 3)]) == [1, 1, 0]
    assert feeds(BATCH, [(2, 3)]) == [0, 1, 0]
    assert feeds(BATCH, [(1, 2)]) == feeds(BATCH | {"min_batch": 1}, [(1, 3)]) == [0, 0, 0]


def test_random_is_uniform_and_new_at_each_instant_and_changes_no_other_draw():
    first, second = (seen("random", [CLEAN, OVEN], now, [1] * 500) for now in (1, 2))
    assert stats.kstest(first + second, "uniform").pvalue > 0.01
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.15
    fab = one_queue()
    rules = (DispatchRule(fab, weights={"waited": -1, name: 1e-9}) for name in ("random", "step"))
    assert len({evaluate(fab, rule, 2, "20 d", 0).lead_time.mean for rule in rules}) == 1


def test_every_feature_is_tested_and_defined():
    names = {one.name for one in Feature}
    assert names - set(FEATURES) == {"chain_wait", "lots_lacking", "feeds_batch", "random"}
    page = (ROOT / "docs/reference/dispatch.md").read_text("utf-8")
    table = page.split("## Features")[1].split("\n## ")[0]
    defined = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|(.*?)\|", table, re.M)))
    assert sorted(defined) == sorted(names)


def test_a_full_log_keeps_its_first_rows_says_so_and_changes_no_result(monkeypatch):
    rule = DispatchRule(one_queue())
    whole = evaluate(rule.line, rule, 2, "10 d", 0, log=True)
    monkeypatch.setattr("restime_gym.fab.log.MOST_ROWS", 40)
    cut = evaluate(rule.line, rule, 2, "10 d", 0, log=True)
    assert cut.log["replication"].tolist() == [0] * 20 + [1] * 20 and cut.reward == whole.reward
    for name in ("lot", "started", "finished"):
        assert cut.log[name][:20].tolist() == whole.log[name][:20].tolist()
    assert "The log is full from" in str(cut) and "holds 40 rows" in str(cut)
    assert "The log is full" not in str(whole)
