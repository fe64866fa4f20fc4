import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common import env_util

from restime_agents import make_vec_env
from restime_gym import DiscreteAction, evaluate

ID = "ResidenceHelpers-v0"


@pytest.mark.parametrize("discrete", [False, True])
def test_it_matches_stable_baselines_own_vec_env(discrete):
    ours = make_vec_env(ID, 3, seed=5, discrete=discrete, max_episode_steps=12)
    wrapper = DiscreteAction if discrete else None
    theirs = env_util.make_vec_env(
        ID, 3, 5, env_kwargs={"max_episode_steps": 12}, wrapper_class=wrapper
    )
    assert np.array_equal(ours.reset(), theirs.reset())
    for _ in range(40):
        assert np.array_equal(ours.env_method("action_masks"), theirs.env_method("action_masks"))
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        *arrays, infos = ours.step(actions)
        *expected, expected_infos = theirs.step(actions)
        assert data_equivalence(arrays, expected, exact=True)
        for info in (info for info in [*infos, *expected_infos] if "episode" in info):
            del info["episode"]["t"]
        assert data_equivalence(infos, list(expected_infos))
        for array in arrays:  # as PPO does
            array[:] = 1


@pytest.mark.parametrize(
    ("algorithm", "discrete", "keywords"),
    [
        (PPO, False, {"n_steps": 16}),
        (A2C, False, {}),
        (DQN, True, {"buffer_size": 500}),
        (MaskablePPO, False, {"n_steps": 16}),
        (MaskablePPO, True, {"n_steps": 16}),
    ],
)
def test_stable_baselines_models_train_and_go_into_evaluate(algorithm, discrete, keywords):
    line = "ResidenceLineSmall-v0"
    envs = make_vec_env(line, 4, 0, discrete=discrete, max_episode_steps=20)
    model = algorithm("MlpPolicy", envs, seed=0, **keywords).learn(200)
    assert {episode["l"] for episode in model.ep_info_buffer} == {20}
    assert -2 < evaluate(line, model, 4, 20, 0).reward.mean < 1


def test_dqn_on_the_single_environment_sends_0_d_arrays():
    env = DiscreteAction(gym.make("ResidenceLineSmall-v0"))
    action = DQN("MlpPolicy", env, buffer_size=100).predict(env.reset(seed=0)[0])[0]
    assert action.ndim == 0 and env.step(action)[0] in env.observation_space
