"""`HiddenLine-v0`: what it shows, and how its machines change."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from restime_gym import InputError, Line

ID = "HiddenLine-v0"


def test_it_shows_the_counters_alone():
    env = gym.make(ID, details=True)
    env.reset(seed=0), env.action_space.seed(0)
    for _ in range(100):
        action = env.action_space.sample() | env.action_space.sample()
        seen, *_, info = env.step(action)
        parts, worked, stopped, down = np.split(seen, [6, 13, 20])
        assert np.allclose(parts * 6, info["occupancy"]) and np.array_equal(worked, info["worked"])
        assert np.array_equal(stopped[:6], 1 - action) and np.array_equal(
            stopped + down, ~info["machine_up"]
        )
    assert len(env.unwrapped.observation_labels) == len(seen) == 27


def test_the_machines_follow_their_chances_which_drift_and_jump():
    envs = gym.make_vec(ID, 40, details=True)
    envs.reset(seed=1)
    chances, up = [], []
    for _ in range(60):
        up.append(
            np.mean([envs.step(np.ones((40, 6)))[4]["machine_up"] for _ in range(10)], axis=0)
        )
        chances.append([envs.line_of(row).p for row in range(40)])
    before, moves = np.ravel(chances[:-1]), np.abs(np.diff(chances, axis=0))
    assert np.polyfit(before, np.ravel(up[1:]), 1) == pytest.approx((1, 0), abs=0.06)
    assert before.min() >= 0.65 and before.max() <= 0.99 and before.std() > 0.06
    assert moves.min() > 0 and 0.02 < (moves > 0.08 * 0.3).mean() < 0.04


def test_all_policies_meet_the_same_changes_and_a_new_generator_others():
    envs = [gym.make(ID) for _ in range(2)]
    for env in envs:
        env.reset(seed=4)
    envs.append(copy.deepcopy(envs[0]))
    envs[2].unwrapped.np_random = np.random.default_rng(0)
    assert envs[2].unwrapped.line_of() == envs[0].unwrapped.line_of()
    for env, bit in zip(envs, (1, 0, 1), strict=True):
        for _ in range(30):
            env.step([bit] * 6)
    first, second, third = (env.unwrapped.line_of() for env in envs)
    assert first == second != third


def test_another_line_can_be_hidden():
    env = gym.make(ID, line=Line.bernoulli([1, 0.2], 3, 5))
    assert env.observation_space.shape == (7,)
    assert gym.make(env.spec.from_json(env.spec.to_json())).unwrapped.line == env.unwrapped.line
    with pytest.raises(InputError, match="needs Bernoulli"):
        gym.make(ID, line="GeometricLine-v0")
