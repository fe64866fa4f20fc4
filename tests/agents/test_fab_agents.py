"""Agents for a fab: the shared network, its credit, and those that ship."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import SAC

import fab_agents
from restime_agents import load_agent, make_vec_env
from restime_agents.group_env import LocalGroupEnv, PairedGroupEnv
from restime_agents.tasks import task_of
from restime_baselines import make_policy
from restime_gym import Fab, InputError
from restime_gym.catalog import ALL_LINES
from restime_gym.fab.features import WIDTH, GroupFeatures
from restime_gym.fab.levers import NO_CONTROL, TRIAGE
from small_fabs import random_fab

SMALL = "FabSmall-v0"


def three_groups():
    """Two lots are washed together, and one then waits 3 h for the oven. Pack is in no chain."""
    steps = [
        {"group": "Wash", "time": "30 min", "batch": 2},
        {"group": "Oven", "time": "3 h"},
        {"group": "Pack", "time": "1 h"},
    ]
    return Fab(
        [{"name": name} for name in ("Pack", "Wash", "Oven")],
        [{"name": "A", "steps": steps}],
        limits=[{"route": "A", "start": 1, "end": 2, "time": "1 h"}],
        lots=[{"route": "A"}] * 2,
        scrap_weight=5,
        wip_weight=24,
    )


@pytest.mark.parametrize("env_id", [SMALL, "Fab-v0"])
def test_sac_learns_with_no_glue(env_id):
    small = {"buffer_size": 20, "learning_starts": 8, "batch_size": 8}
    model = SAC("MlpPolicy", gym.make(env_id), policy_kwargs={"net_arch": [16]}, seed=0, **small)
    before = model.policy.parameters_to_vector()
    assert not np.array_equal(before, model.learn(12).policy.parameters_to_vector())


def test_a_group_sees_its_neighbours_along_a_chain():
    observation = np.repeat(np.float32([0.1, 0.5, 0.9]), 10)[None]
    pack, wash, oven = GroupFeatures(three_groups())(observation).reshape(3, WIDTH)[:, :30:10]
    assert pack == pytest.approx([-0.7, 0, 0])  # its own row, those before it and those after
    assert wash == pytest.approx([0.5, 0, 1.7]) and oven == pytest.approx([1.7, 0.5, 0])


@pytest.mark.parametrize("seed", range(12))
def test_the_features_of_any_fab_are_in_range(seed):
    fab = random_fab(seed).replace(wip_weight=seed % 2, scrap_weight=seed % 3)
    extremes = np.float32([[0], [1]]).repeat(10 * len(fab.groups), axis=1)
    assert np.abs(GroupFeatures(fab)(extremes)).max() <= 2.00001


def test_local_credit_charges_the_groups_of_a_chain_and_no_other():
    envs = LocalGroupEnv(make_vec_env(three_groups(), 2, details=True, max_episode_steps=3))
    envs._standardised = lambda credit: credit
    envs.reset()
    steps = [envs.step(np.tile(NO_CONTROL, (6, 1))) for _ in range(3)]
    assert [step[1].tolist() for step in steps] == [[0, -c, -c] * 2 for c in (1, 6, 1)]
    assert steps[2][2].all() and steps[2][3][5]["terminal_observation"].shape == (WIDTH,)


def test_triage_gets_no_credit_against_its_twin():
    envs = PairedGroupEnv(make_vec_env(SMALL, 2), make_vec_env(SMALL, 2))
    envs.seed(3), envs.reset()
    assert not any(envs.step(np.tile(TRIAGE, (20, 1)))[1].any() for _ in range(30))
    assert any(envs.step(np.tile(NO_CONTROL, (20, 1)))[1].any() for _ in range(30))


def test_a_new_agent_starts_at_triage_and_its_export_acts_as_it_does():
    task = task_of(ALL_LINES[SMALL])
    model = task.model(task.settings("ppo", 0, {"n_envs": 2, "n_steps": 8, "batch_size": 80}), 0)
    observation = gym.make(SMALL).reset(seed=0)[0]
    first = task.export(model, "ppo", {}).predict(observation)[0]
    assert first == pytest.approx(np.tile(TRIAGE, 10), abs=0.05)
    rows = GroupFeatures(task.line)(observation[None]).reshape(10, WIDTH)
    actions = model.learn(320).predict(rows, deterministic=True)[0].ravel()
    assert task.export(model, "ppo", {}).predict(observation)[0] == pytest.approx(actions, abs=1e-5)
    assert not np.allclose(actions, first, atol=1e-4)


def test_the_shipped_agent_is_no_worse_than_triage():
    policies = load_agent(SMALL), make_policy("triage", SMALL)
    agent, triage = (fab_agents.play(SMALL, p, fab_agents.FIRST_SEED, 32).mean() for p in policies)
    assert agent > triage


def test_an_agent_moves_to_another_fab_only_when_it_is_asked_to():
    agent, fab = load_agent("Fab-v0"), three_groups()
    assert agent.line == ALL_LINES["Fab-v0"]
    with pytest.raises(InputError, match="another shape"):
        agent.check_fits(fab)
    assert agent.on(fab).predict(np.zeros(30))[0].shape == (6,)
    with pytest.raises(InputError, match="trained at an interval of 60 min"):
        agent.on(fab.replace(interval="2 h"))


def test_the_table_pairs_each_gain_with_triage():
    rows = fab_agents.table({"`triage`": [0, 10, 20], "a": [-5, 5, 15]}).splitlines()[2:]
    assert rows == ["| `triage` | 10.0 ± 24.8 |  |", "| a | 5.0 ± 24.8 | −5.0 ± 0.0 |"]
