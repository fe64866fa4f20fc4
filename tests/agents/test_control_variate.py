import numpy as np
import pytest
import torch

from restime_agents import load_agent, train
from restime_agents.control_variate import ControlVariateEnv
from restime_agents.tasks import task_of
from restime_gym import Line, evaluate
from restime_gym.catalog import ALL_LINES


def training_env(line, **overrides):
    task = task_of(line)
    envs = task.training_env(task.settings("ppo", 0, overrides))
    envs.seed(0)
    return envs


@pytest.mark.parametrize("env_id", ["ResidenceClassC4-v0", "RandomLine-v0", "HiddenLine-v0"])
def test_what_is_taken_off_has_mean_zero_whatever_the_weights_and_the_policy(env_id):
    torch.set_num_threads(1)
    plain, reduced = (
        training_env(ALL_LINES[env_id], n_envs=256, episode_cycles=25, luckless=luckless)
        for luckless in (False, True)
    )
    random, taken = np.random.default_rng(0), []
    reduced._weights[:], reduced._bias[:] = random.normal(0, 0.1, reduced._weights.shape), 1
    assert np.array_equal(plain.reset(), reduced.reset())
    for _ in range(200):
        actions = random.random((256, *reduced.action_space.shape)) < 0.8
        taken.append(plain.step(actions)[1] - reduced.step(actions)[1])
    assert np.std(taken) > 0.3 and abs(np.mean(taken)) < 4 * np.std(taken) / np.size(taken) ** 0.5


def test_it_learns_more_from_the_same_steps(tmp_path, monkeypatch):
    monkeypatch.setattr("restime_agents.trainer.CURVE_POINTS", 1)
    line, rewards = "ResidenceLine-v0", []
    for luckless in (False, True):
        settings = {"luckless": luckless, "n_envs": 128, "batch_size": 1024}
        train(line, tmp_path / str(luckless), steps=300_000, settings=settings)
        rewards.append(evaluate(line, load_agent(tmp_path / str(luckless)), 64, 1000).reward.mean)
    assert rewards[1] > rewards[0] + 0.004


def test_its_fit_stays_bounded_where_a_machine_seldom_has_a_part(tmp_path, monkeypatch):
    monkeypatch.setattr("restime_agents.trainer.CURVE_POINTS", 1)
    fit, sizes = ControlVariateEnv.fit, []

    def watched(envs, rollout):
        sizes.append(rollout.rewards.std())
        fit(envs, rollout)

    monkeypatch.setattr(ControlVariateEnv, "fit", watched)
    settings = {"n_envs": 64, "n_epochs": 1}
    train(Line.bernoulli([0.01, 0.5, 0.5], 2, 4), tmp_path, steps=50_000, settings=settings)
    assert max(sizes) < 0.3


def test_it_keeps_to_lines_whose_chances_it_knows():
    others = [ALL_LINES[k] for k in ("GeometricLine-v0", "ResidenceHelpers-v0", "Bakery-v0")]
    for line in [*others, Line.bernoulli([0.9] * 3, 2000, 3000)]:
        envs = training_env(line, n_envs=1, luckless=True, paired=False)
        assert not isinstance(envs, ControlVariateEnv)
