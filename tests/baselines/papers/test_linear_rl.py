import pickle

import numpy as np
import pytest

from plain_line import random_line
from reference import EXACT
from restime_baselines import make_policy
from restime_baselines.exact.optimal import exact_reward
from restime_baselines.papers import linear_rl
from restime_baselines.papers.linear_rl import LinearPolicy
from restime_gym import Line, observe
from restime_gym.errors import ResultWarning

LINE = EXACT["limit"].line
GOOD, NEVER_RUNS, ALWAYS_RUNS = [[1, -0.11, 0]], [[-5, 0, 0]], [[1, 0, 0]]


def with_weights(line, beta):
    return LinearPolicy(line, "linear-rl", {"beta": np.array(beta, float)}, {"discount": 0.95})


def trained_to(monkeypatch, *betas):
    """linear-rl, if its rounds were to fit these weights."""
    fits = iter(betas)
    monkeypatch.setattr(np.linalg, "lstsq", lambda *_: [np.append(next(fits), 0.0)])
    return make_policy("linear-rl", LINE, iterations=len(betas), runs=2, cycles=1)


def test_the_features_are_those_of_eq_44():
    line = Line.bernoulli([0.9] * 3, 4, 8)
    policy = with_weights(line, np.zeros((2, 3)))
    state = policy.layout.decode(observe(line, [[5, 2, 0], []]))
    assert policy.features(state).tolist() == [[3, 9, 5, 0, 0, 0, 1]]


def test_the_head_age_decides():
    # Each cycle of the first head's age costs 0.3. Running the second machine
    # swaps that head for the part behind it, and costs 1 in the second buffer.
    line = Line.bernoulli([0.9] * 3, 4, 9)
    policy = with_weights(line, [[0, 0, -0.3], [-1, 0, 0]])
    runs = [policy.predict(observe(line, [[age, 0], []]))[0][1] for age in (2, 6)]
    assert runs == [0, 1]


@pytest.mark.parametrize("seed", range(20))
def test_the_compiled_decision_is_the_definition(seed, monkeypatch):
    line, random = random_line(seed).replace(helpers=(), max_residence=9), np.random.default_rng(0)
    policy = with_weights(line, random.normal(0, 0.2, (len(line.limits), 3)))
    states = linear_rl._random_states(policy.layout, 200, random)
    compiled = pickle.loads(pickle.dumps(policy)).decide(states)
    monkeypatch.setattr(linear_rl, "compiled_kernel", lambda: None)
    assert np.array_equal(compiled, policy.decide(states))


def test_the_best_round_is_kept(monkeypatch):
    policy = trained_to(monkeypatch, NEVER_RUNS, GOOD, ALWAYS_RUNS)
    assert np.allclose(policy.arrays["beta"], GOOD) and policy.settings["notes"] == []
    assert exact_reward(LINE, policy) > EXACT["limit"].reward + 0.01


def test_it_falls_back_to_no_control_and_says_so(monkeypatch):
    with pytest.warns(ResultWarning, match="linear-rl fell back to no control") as caught:
        policy = trained_to(monkeypatch, NEVER_RUNS)
    assert exact_reward(LINE, policy) == pytest.approx(EXACT["limit"].reward, abs=1e-5)
    assert len(caught) == 1
