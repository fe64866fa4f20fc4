import itertools

import numpy as np
import pytest

from plain_line import random_line, within
from reference import EQ_3_38, EXACT
from restime_baselines import load_policy, make_policy, solve_optimal
from restime_baselines.exact.optimal import exact_reward
from restime_baselines.lookahead import learning
from restime_baselines.registry import CONTROLLERS, fitting
from restime_gym import InputError, Line, compare, evaluate, observe, random_lines
from restime_gym.catalog import LINES

DEFAULT, HELPERS = LINES["ResidenceLine-v0"], LINES["SharedHelpers-v0"]
QUICK = {"lookahead": {"steps": 300}, "linear-rl": {"runs": 256, "iterations": 2}}


@pytest.mark.parametrize("name", CONTROLLERS)
def test_every_controller_predicts_saves_and_loads(name, tmp_path):
    from stable_baselines3.common.evaluation import evaluate_policy

    from restime_agents import make_vec_env

    line = next(line for line in (EQ_3_38, EXACT["limit"].line, HELPERS) if name in fitting(line))
    policy = make_policy(name, line, **QUICK.get(name, {}))
    policy.save(tmp_path / "policy.npz")
    loaded = load_policy(tmp_path / "policy.npz")
    assert (loaded.line, loaded.name, loaded.settings) == (line, name, policy.settings)
    returns = [
        evaluate_policy(p, make_vec_env(line, 4, 0, max_episode_steps=50), 4)
        for p in (policy, loaded)
    ]
    assert returns[0] == returns[1]
    envs = make_vec_env(line, 2, 0)
    observations = envs.reset()
    assert policy.predict(observations[0])[0] in envs.action_space
    assert policy.predict(observations)[0].shape == (2, *envs.action_space.shape)
    with pytest.raises(InputError, match="observation has shape"):
        policy.predict(np.zeros(500))


@pytest.mark.parametrize("seed", range(12))
def test_on_any_small_line_no_controller_passes_the_optimum(seed):
    line = random_line(seed + 100, most_machines=3, most_capacity=3)
    best = solve_optimal(line).gain
    for name in fitting(line):
        assert exact_reward(line, make_policy(name, line, **QUICK.get(name, {}))) <= best + 1e-5


def test_a_policy_that_does_not_fit_says_why_and_names_those_that_do():
    with pytest.raises(
        InputError, match=r"needs Bernoulli machines. These do: none, kanban, linear"
    ):
        make_policy("decomposition", "GeometricLine-v0")
    with pytest.raises(InputError, match="Did you mean 'decomposition'"):
        make_policy("decomposiiton", DEFAULT)
    with pytest.raises(InputError, match="Did you mean 'discount'"):
        make_policy("decomposition", DEFAULT, discont=0.9)
    with pytest.raises(InputError, match=r"states.*These do"):
        make_policy("decomposition", Line.bernoulli([0.9] * 3, 100, 500))


def test_decomposition_on_the_papers_line():
    policy = make_policy("decomposition", DEFAULT)
    result = evaluate(DEFAULT, policy, 512)
    assert within(result.reward, 0.622, slack=0.001) and result.reward.mean > 0.617
    assert within(result.production_rate, 0.679, slack=0.002) and within(
        result.scrap_rate, 0.044, slack=0.002
    )
    assert policy.converged and policy.history[-1]["starvation_distance"] < 1e-6
    assert policy.rates["production_rate"] == pytest.approx(result.production_rate.mean, rel=0.05)
    assert [part["machines"] for part in policy.subsystems] == [[1, 2, 3], [3, 4, 5], [5, 6, 7]]


def test_decompositions_cuts():
    line = Line.bernoulli((0.9, 0.85, 0.8, 0.75), 3, 4)
    for size, expected in ((3, [[1, 2, 3], [3, 4]]), (2, [[1, 2], [2, 3], [3, 4]])):
        policy = make_policy("decomposition", line, subsystem_machines=size)
        assert [part["machines"] for part in policy.subsystems] == expected
        assert exact_reward(line, policy) > exact_reward(line, make_policy("none", line)) + 0.01


def test_kanban_finds_the_best_caps_and_says_them():
    line = EXACT["four"].line.replace(names=("Mixer", "Divider", "Proofer", "Oven"))
    rules = (
        make_policy("kanban", line, caps=caps) for caps in itertools.product((2, 3, 4), repeat=3)
    )
    best = max(exact_reward(line, rule) for rule in rules)
    assert exact_reward(line, make_policy("kanban", line)) > best - 0.002
    rule = make_policy("kanban", line, caps=[2, 4, 4])
    assert rule.in_words() == ["Stop Mixer while 2 or more parts are waiting for Divider."]
    for parts, runs in (([0], 1), ([0, 1], 0)):
        assert rule.predict(observe(line, [parts, [0, 1, 2], []]))[0].tolist() == [runs, 1, 1]


@pytest.mark.parametrize("family", ["C1", "C2", "C3", "C4"])
def test_linear_rl_gains_on_each_class(family):
    line = LINES[f"ResidenceClass{family}-v0"]
    result = compare(line, {n: make_policy(n, line) for n in ("none", "linear-rl")}, 64, 300)
    assert result.difference("linear-rl").mean > 0.05


def test_linear_rl_runs_on_eleven_machines():
    line = LINES["ResidenceLineLong-v0"]
    policy = make_policy("linear-rl", line, runs=256, iterations=1, cycles=20)
    assert policy.predict(observe(line, [[]] * 10))[0][0] == 1


def test_the_bayesian_update_closes_most_of_the_gap_on_eq_3_38():
    plain, bayesian = (
        exact_reward(EQ_3_38, make_policy(n, EQ_3_38)) for n in ("two-machine-mdp", "bayesian")
    )
    exact = EXACT["eq. 3.38"]
    assert exact.reward < plain < (plain + exact.optimum) / 2 < bayesian <= exact.optimum


def test_the_helper_example():
    policy = make_policy("helper-mdp", HELPERS)
    assert policy.production_rate == pytest.approx(0.879667, abs=1e-6)
    assert make_policy("helper-mdp", HELPERS, discount=0.999).production_rate == pytest.approx(
        0.8796, abs=1e-4
    )
    assert 1 - policy.stationary[1:-1, 1:-1].sum() == pytest.approx(0.089, abs=1e-3)
    assert [policy.bottleneck(h) for h in ((0, 0), (5, 0), (5, 5))] == [1, 2, 3]


def test_policy_iteration_agrees_with_value_iteration():
    for line in [*random_lines("helpers", 3, 9), HELPERS.replace(helpers=(0.05, 0.1, 0.15))]:
        rate = make_policy("helper-mdp", line).production_rate
        assert rate == pytest.approx(solve_optimal(line).gain, abs=1e-5)


def test_where_the_simple_rules_put_helpers():
    line = Line.bernoulli((0.8, 0.7, 0.75, 0.85), 1, helpers=(0.1, 0.15))
    observation = observe(line, [[0], [], [0]])
    places = [
        make_policy(n, line).predict(observation)[0].tolist()
        for n in ("none", "upstream-first", "downstream-first")
    ]
    assert places == [[2, 1], [3, 1], [1, 3]]


@pytest.mark.parametrize(
    "name", ["small", "eq. 3.21", "overlapping", "helpers", "limits and helper"]
)
def test_lookahead_comes_close_to_the_optimum(name):
    exact = EXACT[name]
    assert (
        exact_reward(exact.line, make_policy("lookahead", exact.line, steps=3000))
        > 0.993 * exact.optimum
    )


def test_lookahead_beats_decomposition_on_the_papers_line():
    policies = {
        "decomposition": make_policy("decomposition", DEFAULT),
        "ours": make_policy("lookahead", DEFAULT, steps=3000),
    }
    assert compare(DEFAULT, policies, 64, 1000).difference("ours").mean > 0.02


def test_lookahead_falls_back_to_kanban(monkeypatch):
    line, learn = EXACT["limit"].line, learning.learn
    monkeypatch.setattr(
        learning, "learn", lambda *given: {k: 0 * v for k, v in learn(*given).items()}
    )
    policy = make_policy("lookahead", line, steps=1)
    assert policy.caps == make_policy("kanban", line).caps
    assert policy.settings["gain_over_kanban"]["mean"] < 0
