"""Any form of policy, on any form of environment. The reference is stepping that by hand."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from gymnasium.wrappers import vector
from pettingzoo.utils import parallel_to_aec

from restime_agents import load_agent, make_vec_env
from restime_agents.policy_specs import get_policy
from restime_agents.tasks import BY_ID
from restime_baselines import make_policy
from restime_gym import DiscreteAction, InputError, VectorReward, compare, evaluate
from restime_gym.catalog import LINES
from restime_gym.envs.single import LineEnv
from restime_gym.multiagent import parallel_env
from restime_gym.support import draws

ID, TIMED, STEPS = "ResidenceLineSmall-v0", "Bakery-v0", 80
FIRST = draws.spaced_seed(0, "evaluate")
pytestmark = pytest.mark.filterwarnings(
    "error::restime_gym.errors.WrapperNote", "ignore::restime_gym.errors.ResultWarning"
)


def score(target, policy, rows=2):
    return evaluate(target, policy, rows, STEPS, 0).rewards


def by_hand(env, function, rows=2):
    """The mean reward of a step, in each replication."""
    totals = np.zeros(rows)
    for row in range(rows):
        observation, _ = env.reset(seed=FIRST + row)
        for _ in range(STEPS):
            observation, reward, *_ = env.step(function(observation[None])[0])
            totals[row] += reward
    return totals / STEPS


def crowded(observations):
    return observations[:, :2] < 0.4


class Predicts:
    def __init__(self, pack):
        self.pack = pack

    def predict(self, state):
        return self.pack(crowded(state))


class Network(torch.nn.Module):
    def __init__(self, head=lambda logits: logits > 0):
        super().__init__()
        self.limit = torch.nn.Parameter(torch.tensor(0.4, dtype=torch.float64))
        self.dropout, self.frozen, self.head = torch.nn.Dropout(0.9), torch.nn.Identity(), head

    def forward(self, observations):
        assert not torch.is_grad_enabled() and observations.dtype == torch.float64
        return self.head(self.dropout(self.limit - observations[:, :2]))


@pytest.mark.parametrize("rows", [2, 3])
@pytest.mark.parametrize(
    "policy",
    [
        crowded,
        Network(),
        Predicts(np.array),
        Predicts(tuple),
        Predicts(np.ndarray.tolist),
        Predicts(lambda actions: (actions, None)),
        Predicts(lambda actions: [actions, np.zeros(2)]),
    ],
)
def test_every_form_of_one_rule_scores_as_it_does_by_hand(policy, rows):
    assert np.allclose(score(ID, policy, rows), by_hand(gym.make(ID), crowded, rows))


@pytest.mark.parametrize(
    ("head", "words"),
    [
        (lambda logits: logits, "whole numbers.*logits > 0"),
        (lambda logits: logits.repeat(1, 2), r"shape \(2, 4\).*argmax"),
        (lambda logits: (logits > 0, logits[:, 0]), "no batch of actions"),
        (lambda logits: torch.distributions.Bernoulli(logits=logits), "return its mode"),
    ],
)
def test_an_output_that_is_no_action_is_refused_and_the_modes_come_back(head, words):
    network = Network(head)
    network.frozen.eval()
    with pytest.raises(InputError, match=words):
        score(ID, network)
    assert network.training and network.dropout.training and not network.frozen.training


@pytest.mark.parametrize("policy", [None, "kanban", dict, torch.nn.Module()])
def test_what_is_no_policy_is_refused(policy):
    with pytest.raises(InputError, match="policy is"):
        score(ID, policy)


def test_scoring_a_function_does_not_import_torch():
    code = f"""import restime_gym, sys
restime_gym.evaluate({ID!r}, lambda rows: rows[:, :2] < 0.4, 2, 5, 0, backend="numpy")
assert "torch" not in sys.modules"""
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def member(count):
    """It depends on every entry of the view, and on its place."""

    def policy(view):
        mixed = (view.astype(float) @ np.arange(1, view.shape[1] + 1) * 7.3131).astype(int) + 1
        return np.minimum(mixed % (count + 3), count - 1)

    return policy


@pytest.mark.parametrize("equal", [False, True])
@pytest.mark.parametrize(
    "env_id", ["ResidenceHelpers-v0", "ResidenceClassC4-v0", "GeometricLine-v0"]
)
def test_a_team_scores_as_it_does_in_pettingzoo(env_id, equal):
    env, totals = parallel_env(env_id, equal_spaces=equal), np.zeros(2)
    team = {agent: member(env.action_space(agent).n) for agent in reversed(env.possible_agents)}
    for row in range(2):
        views, _ = env.reset(seed=FIRST + row)
        for _ in range(STEPS):
            views, rewards, *_ = env.step({a: team[a](views[a][None])[0] for a in team})
            totals[row] += rewards[env.agents[0]]
    assert totals.any()
    for target in (env, parallel_to_aec(env) if equal else env_id):
        assert np.allclose(score(target, team), totals / STEPS)


def test_a_team_that_does_not_fit_is_refused():
    with pytest.raises(InputError, match=r"each of \['machine_1', 'machine_2'\]"):
        score(ID, {"machine_1": member(2)})
    with pytest.raises(InputError, match="machine_2 must be from 0 to 1"):
        score(ID, {"machine_1": member(2), "machine_2": lambda view: np.full(len(view), 2)})
    with pytest.raises(InputError, match="moves in cycles"):
        score(TIMED, {})


HEAVY = LINES[ID].replace(scrap_weight=5)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make(ID, line=HEAVY),
        lambda: vector.RecordEpisodeStatistics(gym.make_vec(ID, 3, line=HEAVY)),
        lambda: gym.make_vec(ID, 2, "sync", line=HEAVY),
        lambda: gym.make_vec(ID, 2, "async", {"context": "fork"}, line=HEAVY),
        lambda: make_vec_env(HEAVY, 2),
        lambda: parallel_env(HEAVY),
    ],
)
def test_an_environment_gives_its_line(make):
    env = make()
    none = make_policy("none", env)
    expected = by_hand(gym.make(ID, line=HEAVY), lambda rows: np.ones((1, 2)))
    assert none.line == HEAVY and not np.allclose(score(ID, none), expected)
    assert np.allclose(compare(env, {"none": none}, 2, STEPS, 0)["none"].rewards, expected)
    env.close()


def test_a_discrete_environment_takes_numbers():
    def numbers(observations):
        return crowded(observations) @ [2, 1]

    for env in (gym.make(ID, discrete=True), DiscreteAction(gym.make(ID))):
        assert np.allclose(score(env, numbers), by_hand(env, numbers))


def test_wrappers_of_observations_and_actions_are_applied_in_order():
    def wrapped(env, kit):
        env = kit.RescaleObservation(env, np.float32(-1), np.float32(1))
        env = kit.RescaleAction(env, np.float32(0), np.float32(10))
        return kit.TransformAction(env, lambda action: action + 4, None)

    def policy(observations):
        return np.float32(1 - observations[:, :2])

    single = wrapped(gym.make(TIMED, interval="10 min"), wrappers)
    hourly = 6 * by_hand(single, policy)
    assert not np.allclose(score(single.unwrapped, lambda rows: policy(rows) - 1), hourly)
    for env in (single, wrapped(gym.make_vec(TIMED, 3, interval="10 min"), vector)):
        assert np.allclose(score(env, policy), hourly)
    # Our controllers are made for the line itself, and the table says so.
    none = make_policy("none", single)
    table = compare(single, {"none": none}, 2, STEPS, 0)
    assert np.array_equal(table["none"].rewards, score(single.unwrapped, none))
    assert "Note on none: It reads and drives the line itself, without" in str(table)


class Shaped(LineEnv):
    def step(self, action):
        return super().step(action)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: wrappers.ClipReward(gym.make(ID), 0, 1), "reward is changed by ClipReward"),
        (lambda: vector.ClipReward(gym.make_vec(ID, 2), 0, 1), "reward is changed by ClipReward"),
        (lambda: vector.NormalizeReward(gym.make_vec(ID, 2)), "reward is changed"),
        (lambda: VectorReward(gym.make(ID)), "reward is changed by VectorReward"),
        (lambda: wrappers.StickyAction(gym.make(ID), 0.5), "StickyAction"),
        (lambda: wrappers.NormalizeObservation(gym.make(ID)), "seen only 0"),
        (lambda: gym.make("CartPole-v1"), "not one of this suite's"),
        (lambda: Shaped(ID), "not one of this suite's"),
        (lambda: gym.vector.SyncVectorEnv([lambda: LineEnv(ID), lambda: LineEnv(HEAVY)]), "differ"),
    ],
)
def test_an_environment_that_cannot_be_followed_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        score(make(), crowded)


def test_a_stored_agent_is_refused_at_another_interval():
    with pytest.raises(InputError, match=r"interval of 90 s, and this line's is 10 min"):
        score(gym.make(TIMED, interval="10 min"), load_agent(TIMED))
    assert score(gym.make(TIMED, interval=90), load_agent(TIMED)).all()


def test_make_policy_names_load_agent():
    with pytest.raises(InputError, match=r"restime_agents\.load_agent\(id\)"):
        make_policy("ppo", ID)


def test_a_factory_may_return_a_function_or_a_team(restime, monkeypatch, tmp_path):
    (tmp_path / "forms.py").write_text(
        "def function(line): return lambda rows: rows[:, :2] >= 0\n"
        "def team(line): return {f'machine_{m}': lambda view: view[:, 0] >= 0 for m in (1, 2)}\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    policies = "none,forms:function,forms:team"
    printed = restime("compare", ID, "--policies", policies, "--cycles", 50).stdout
    assert printed.count("+0.0000 ± 0.0000") == 2
    with pytest.raises(InputError, match="only on a line"):
        get_policy("forms:function", BY_ID["AssemblyRecovery-v0"]())
