"""Scrap as a weight, as a cost and as an objective; and keywords that must not be ignored."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from restime_agents import make_vec_env
from restime_gym import BatchedVectorReward, InputError, VectorReward
from restime_gym.catalog import ALL_LINES, SERIAL_LINES
from restime_gym.multiagent import parallel_env

ID = "ResidenceLine-v0"


def rebuilt(env):
    return gym.make(env.spec.from_json(env.spec.to_json()))


@pytest.mark.parametrize("env_id", SERIAL_LINES)
def test_every_id_takes_a_weight_and_reports_a_cost(env_id):
    env = rebuilt(gym.make(env_id, scrap_weight=np.float32(2.5)))
    envs = gym.make_vec(env_id, 2, scrap_weight=0)
    env.reset(seed=0), envs.reset(seed=0), env.action_space.seed(0)
    for _ in range(60):
        action = env.action_space.sample()
        _, reward, _, _, info = env.step(action)
        _, rewards, _, _, infos = envs.step(np.array([action, action]))
        assert type(info["cost"]) is float and info["cost"] == info["scrapped"] == infos["cost"][0]
        assert reward == info["produced"] - 2.5 * info["cost"] and rewards[0] == info["produced"]


@pytest.mark.parametrize("env_id", [ID, "RandomLine-v0", "HiddenLine-v0", "Bakery-v0"])
def test_assigning_the_weight_takes_full_effect(env_id):
    env, twin = gym.make(env_id, scrap_weight=1), gym.make(env_id, scrap_weight=4)
    env.reset(seed=1), twin.reset(seed=1)
    env.unwrapped.scrap_weight = 4
    action = np.ones(env.action_space.shape, env.action_space.dtype)
    for _ in range(100):
        ours, theirs = env.step(action), twin.step(action)
        assert np.array_equal(ours[0], theirs[0]) and ours[1] == theirs[1]
    assert rebuilt(env.unwrapped).unwrapped.scrap_weight == 4
    with pytest.raises(InputError, match="scrap_weight"):
        gym.make(env_id, scrap_weight=-1)


def test_the_adapter_reports_the_cost_of_an_episodes_last_step_too():
    envs, last_costs = make_vec_env(ID, 64, 0, scrap_weight=3, max_episode_steps=30), 0
    envs.reset()
    for _ in range(60):
        _, rewards, ended, infos = envs.step(np.ones((64, 6)))
        assert rewards.tolist() == [info["produced"] - 3 * info["cost"] for info in infos]
        last_costs += sum(info["cost"] for info in infos) * ended.all()
    assert last_costs > 0 and type(infos[0]["cost"]) is float


def test_the_objectives_add_up_to_the_reward():
    env, plain = rebuilt(VectorReward(gym.make(ID))), gym.make(ID)
    env.reset(seed=0), plain.reset(seed=0)
    env, total = pickle.loads(pickle.dumps(env)), 0
    assert env.unwrapped.reward_space == env.reward_space and env.unwrapped.reward_dim == 2
    for _ in range(200):
        objectives, reward = env.step(np.ones(6))[1], plain.step(np.ones(6))[1]
        assert objectives in env.reward_space and objectives @ [1, 1.3] == pytest.approx(reward)
        total += objectives
    assert total[0] > 0 > total[1]


@pytest.mark.parametrize("mode", list(AutoresetMode)[:2])
def test_batched_objectives_add_up_across_resets(mode):
    plain, envs = (gym.make_vec(ID, 32, max_episode_steps=25, autoreset_mode=mode) for _ in "ab")
    envs = BatchedVectorReward(envs)
    envs.reset(seed=0), plain.reset(seed=0)
    for _ in range(60):
        objectives, rewards = (one.step(np.ones((32, 6)))[1] for one in (envs, plain))
        assert np.allclose(objectives @ [1, 1.3], rewards) and objectives[0] in envs.reward_space


def test_the_wrong_wrapper_names_the_right_one():
    for wrapper, env, message in [
        (VectorReward, gym.make_vec(ID, 2), "in BatchedVectorReward"),
        (BatchedVectorReward, gym.make(ID), "in VectorReward"),
        (VectorReward, gym.make("CartPole-v1"), "a line's environment"),
    ]:
        with pytest.raises(InputError, match=message):
            wrapper(env)


def test_hidden_is_applied_or_refused():
    shown = gym.make("HiddenLine-v0", hidden=False)
    assert rebuilt(shown).unwrapped.line == shown.unwrapped.line == ALL_LINES[ID]
    assert gym.make_vec("HiddenLine-v0", 2, hidden=False).line == ALL_LINES[ID]
    small = "ResidenceLineSmall-v0"
    assert make_vec_env("HiddenLine-v0", line=small).line.usual == ALL_LINES[small]
    with pytest.raises(InputError, match="in full view"):
        parallel_env(ID, hidden=True)


def test_an_invalid_bit_names_its_row():
    envs, actions = gym.make_vec(ID, 20), np.ones((20, 6))
    envs.reset(seed=0)
    for wrong in (2, np.nan, 0.5, -1):
        actions[17, 3] = wrong
        with pytest.raises(InputError, match="in row 17"):
            envs.step(actions)
