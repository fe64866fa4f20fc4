"""Agents for a fab: the shared network, its credit, and those that ship."""

from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC

import dispatch_agents
import fab_agents
from restime_agents import load_agent, make_vec_env
from restime_agents.choosing import ChoosingEnv, TimedBuffer
from restime_agents.group_env import LocalGroupEnv, PairedGroupEnv
from restime_agents.tasks import task_of
from restime_agents.tasks.kinds import ChoosingTask
from restime_agents.training import train
from restime_baselines import make_policy
from restime_gym import Fab, InputError, evaluate
from restime_gym.catalog import ALL_LINES
from restime_gym.fab.features import WIDTH, GroupFeatures
from restime_gym.fab.levers import NO_CONTROL, TRIAGE
from small_fabs import random_fab

SMALL, CHOOSING = "FabSmall-v0", "FabDispatch-v0"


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


@pytest.mark.parametrize(("env_id", "episodes"), [(SMALL, 32), (CHOOSING, 8)])
def test_the_shipped_agent_is_no_worse_than_triage(env_id, episodes):
    policies = load_agent(env_id), make_policy("triage", env_id)
    agent, triage = (fab_agents.play(env_id, p, fab_agents.FIRST_SEED, episodes) for p in policies)
    assert agent.mean() > triage.mean()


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


def test_an_algorithm_without_masks_learns_to_choose_lots():
    model = PPO("MlpPolicy", make_vec_env(CHOOSING, 2), n_steps=16, batch_size=32, seed=0)
    before = model.policy.parameters_to_vector()
    assert not np.array_equal(before, model.learn(32).policy.parameters_to_vector())


def test_a_new_chooser_starts_as_the_rule_and_its_export_acts_as_it_does():
    task = ChoosingTask()
    small = {"n_envs": 16, "n_steps": 8, "batch_size": 16}
    settings = task.settings("maskable-ppo", 0, small)
    model, notes = task.model(settings, 0), {"training": {"keywords": settings.keywords}}
    envs, first = gym.make_vec(CHOOSING, 16), task.export(model, "new", notes)
    observations, info = envs.reset(seed=0)
    for _ in range(100):
        assert first.predict(observations)[0].tolist() == info["rule_action"].tolist()
        observations, *_, info = envs.step(info["rule_action"])
    model.learn(128).policy.mlp_extractor.policy_net[-1].weight.data.normal_(std=5)
    trained, differing = task.export(model, "trained", notes), 0
    seen = model.env.reset()
    for _ in range(50):
        actions = model.predict(seen, deterministic=True)[0]
        candidates = seen[:, : observations[0].size].reshape(observations.shape)
        assert trained.predict(candidates)[0].tolist() == actions.tolist()
        differing += np.sum(first.predict(candidates)[0] != actions)
        seen = model.env.step(actions)[0]
    assert differing


def test_a_chooser_is_charged_for_the_waiting_and_the_late_pass():
    """One lot waits 3 h for the oven, at 1 an hour, and is late, at 5."""
    env = ChoosingEnv(make_vec_env(CHOOSING, 1, line=two_rounds(), episode="20 h"), local=True)
    env._standardised = lambda rewards, _: rewards
    env.reset()
    rewards = []
    while sum(env.elapsed) < 9:
        rewards += env.step(np.zeros(1, int))[1].tolist()
    assert sum(rewards) == pytest.approx(-3 - 5)


def two_rounds():
    """The second pair gives the agent a choice after the first has left."""
    order = {"name": "Pair", "route": "A", "releases": ["0 h", "10 h"], "lots": 2}
    return three_groups().replace(lots=[], orders=[order])


def test_advantages_are_discounted_by_the_clock_and_not_by_the_step():
    env = SimpleNamespace(elapsed=[np.array([time]) for time in (0.0, 2.0, 1.0)])
    space = gym.spaces.Box(0, 1), gym.spaces.Discrete(2)
    buffer = TimedBuffer(3, *space, gamma=0.5, gae_lambda=1, env=env)
    buffer.rewards[:, 0] = 1, 2, 4
    buffer.compute_returns_and_advantage(torch.tensor([8.0]), np.zeros(1))
    assert buffer.returns[:, 0].tolist() == [1 + 2 + 8 / 4, 2 + 8 / 4, 4 + 8 / 2]


def test_train_takes_the_id_and_its_agent_moves_to_another_fab(tmp_path, monkeypatch):
    monkeypatch.setattr(ChoosingTask, "curve_intervals", 2)
    small = {"n_envs": 2, "n_steps": 8, "batch_size": 16, "rule": "qtcr"}
    run = train(CHOOSING, tmp_path, steps=16, settings=small)
    assert run.finished and run.settings.algorithm == "maskable-ppo"
    agent = load_agent(tmp_path)
    assert agent.settings["dispatch"] == {"rule": "qtcr", "groups": None}
    assert evaluate(two_rounds(), agent.on(two_rounds()), 2).late_share.mean == 0.5


def test_the_table_of_choosers_gives_the_gain_and_the_worst_order():
    usual = {name: [1, 1] for name in ("reward", *dispatch_agents._COLUMNS)}
    results = {
        "`triage`": usual | {"by_order": {"A": 10, "B": 20}},
        "a": usual | {"reward": [0.5, 0.5], "by_order": {"A": 11, "B": 10}},
    }
    row = dispatch_agents.table(results).splitlines()[-1]
    assert row.startswith("| a | 0.5000 ± 0.0000 | −0.5000 ± 0.0000 | +10.0 | 100.0 ± 0.0 |")
