import itertools

import numpy as np
import pytest

from plain_line import random_line
from reference import EQ_3_38, EXACT
from restime_baselines import load_policy, make_policy, solve_optimal
from restime_baselines.exact.optimal import exact_reward
from restime_baselines.registry import BY_KIND, fitting
from restime_gym import InputError, Line, observe
from restime_gym.catalog import LINES

DEFAULT, HELPERS = LINES["ResidenceLine-v0"], LINES["SharedHelpers-v0"]
QUICK = {"lookahead": {"steps": 300}, "linear-rl": {"runs": 256, "iterations": 2}}


@pytest.mark.parametrize("name", sorted(BY_KIND[Line].controllers))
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
    with pytest.raises(InputError, match=r"needs Bernoulli machines. These do: none, kanban, gate"):
        make_policy("decomposition", "GeometricLine-v0")
    with pytest.raises(InputError, match="Did you mean 'decomposition'"):
        make_policy("decomposiiton", DEFAULT)
    with pytest.raises(InputError, match="Did you mean 'discount'"):
        make_policy("decomposition", DEFAULT, discont=0.9)
    with pytest.raises(InputError, match=r"states.*These do"):
        make_policy("decomposition", Line.bernoulli([0.9] * 3, 100, 500))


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
