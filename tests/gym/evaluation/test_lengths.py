"""Runs are as long as the line needs, or say that they are not."""

import json
import warnings

import numpy as np
import pytest

from plain_line import within
from restime_baselines import make_policy
from restime_baselines.exact.optimal import exact_reward
from restime_baselines.rules import trials
from restime_gym import Line, compare, evaluate, save_line
from restime_gym.catalog import LINES
from restime_gym.errors import ResultWarning

LARGE = Line.bernoulli([0.9, 0.8, 0.75], 100, 125)
SLOW = Line.geometric([1 / 14_400] * 2, 1 / 3600, 20, 60, idle_when_stopped=True)


def uncontrolled(line, *sizes, **keywords):
    return evaluate(line, make_policy("none", line), *sizes, **keywords)


def test_long_repairs():
    result = uncontrolled(SLOW)
    assert result.settled and result.down.mean == pytest.approx(0.2, abs=0.02)
    assert within(result.production_rate, 0.640) and within(result.scrap_rate, 0.054, slack=5e-4)


def test_large_buffers():
    result = uncontrolled(LARGE)
    assert result.settled and within(result.production_rate, 0.75)
    assert within(result.scrap_rate, 0.065, slack=5e-4)
    assert uncontrolled(LARGE, 256, result.cycles, result.warmup).to_dict() == result.to_dict()


def test_parts_that_spoil_only_after_the_buffer_has_long_been_full():
    line = Line.bernoulli([1, 0.001], 10, 3000)
    assert within(uncontrolled(line, 64).consumption_rate, 0.004, slack=6e-4)


def test_a_line_with_no_chance_in_it_settles():
    result = uncontrolled(Line.bernoulli([1, 1], 2, 9, 6), 4)
    assert result.settled and result.production_rate.mean == pytest.approx(2 / 7, abs=1e-3)


def test_default_intervals_cover_exact_values():
    lines = [
        Line.geometric([0.001, 0.002], [0.004, 0.01], 3, 6, scrap_weight=5),
        Line.bernoulli([0.81, 0.8], 60),
        Line.bernoulli([0.99, 0.99, 0.99], 8),
    ]
    hits = []
    for line in lines:
        true = exact_reward(line, make_policy("none", line))
        rewards = [uncontrolled(line, 64, seed=seed).reward for seed in range(40)]
        hits += [abs(reward.mean - true) < reward.half_width for reward in rewards]
    assert 0.89 < np.mean(hits) < 1


@pytest.mark.parametrize(
    "line",
    [LARGE, SLOW, Line.geometric([1e-6, 1e-6], 0.01, 3), Line.bernoulli([1, 0.001], 10, 3000)],
)
def test_a_given_length_is_kept_with_a_warning(line):
    with pytest.warns(ResultWarning, match="warmup 200, cycles 2000.* not settled"):
        result = uncontrolled(line, 256, 2000, 200)
    assert (result.cycles, result.warmup, result.settled) == (2000, 200, False)
    assert "not settled" in str(result) and result.to_dict()["notes"] == list(result.notes)


def test_a_line_too_slow_for_any_default_says_so(monkeypatch):
    monkeypatch.setattr("restime_gym.interface.model.Model.run_work", 1e6)
    with pytest.warns(ResultWarning, match="too slow for the default"):
        assert not uncontrolled(Line.bernoulli([0.8, 0.799], 500)).settled


def test_a_trace_of_the_start_gets_no_warning():
    assert not uncontrolled(LARGE, 16, 50, 0, trace=True).settled


@pytest.mark.parametrize("env_id", sorted(set(LINES) - {"GeometricLongStops-v0"}))
def test_the_registered_lines_keep_their_lengths(env_id):
    result, line = uncontrolled(env_id), LINES[env_id]
    assert (result.cycles, result.warmup, result.settled) == (2000, 200, True)
    assert trials.settling_cycles(line) == 60 + 2 * sum(line.capacity) + sum(line.min_residence)


def test_policies_are_compared_over_the_same_cycles():
    policies = {"tight": make_policy("kanban", LARGE, caps=3), "none": make_policy("none", LARGE)}
    result = compare(LARGE, policies, 64)
    assert result["tight"].warmup == result["none"].warmup
    assert result["tight"].warmup > evaluate(LARGE, policies["tight"], 64).warmup


def test_tuning_sees_the_scrap_that_comes_late():
    line = Line.bernoulli([0.85, 0.8], 100, 125, scrap_weight=3)
    assert evaluate(line, make_policy("kanban", line), 64).reward.mean > 0.795


def test_tuning_that_has_not_settled_says_so(monkeypatch):
    monkeypatch.setattr("restime_gym.interface.model.Model.run_work", 1e6)
    with warnings.catch_warnings(action="ignore"):
        policy = make_policy("kanban", Line.bernoulli([0.8, 0.79], 90, 150))
    assert "too short" in policy.settings["notes"][0]
    assert "too short" in evaluate(policy.line, policy, 8).notes[0]


@pytest.mark.filterwarnings("always")
def test_the_commands_choose_lengths_too(restime):
    save_line(LARGE, "large.toml")
    none = ("large.toml", "--policies", "none", "--replications", 64)
    row = json.loads(restime("compare", *none, "--json").stdout)["results"][0]
    assert row["settled"] and row["scrap_rate"]["mean"] == pytest.approx(0.065, abs=0.003)
    assert "Note on none: The run" in restime("compare", *none, "--warmup", 9).stdout
    row = json.loads(restime("benchmark", *none, "--workers", 1, "--json").stdout)["results"][0]
    assert row["scrap_rate"] == pytest.approx(0.065, abs=0.003)
