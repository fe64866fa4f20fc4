import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common import env_util

from restime_agents import make_vec_env
from restime_gym import DiscreteAction, FloatBits, InputError, evaluate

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


SMALL = "ResidenceLineSmall-v0"


def pair(seed):
    keywords = {"max_episode_steps": 8, "details": True, "render_mode": "ansi"}
    theirs = env_util.make_vec_env(SMALL, 3, seed, env_kwargs=keywords)
    return make_vec_env(SMALL, 3, seed, **keywords), theirs


def future(envs, steps=10):
    return [envs.step(np.ones((3, 2)))[0].tolist() for _ in range(steps)]


def test_options_and_reset_infos_match_over_several_episodes():
    ours, theirs = pair(5)
    start = {"residence": [[5, 3, 0], [7]]}
    for options in ([{}, start, {}], start, None, [start, {}, {}]):
        ours.set_options(options), theirs.set_options(options)
        assert np.array_equal(ours.reset(), theirs.reset())
        assert data_equivalence(ours.reset_infos, theirs.reset_infos, exact=True)
        assert future(ours) == future(theirs)
        assert data_equivalence(ours.reset_infos, theirs.reset_infos, exact=True)


@pytest.mark.parametrize("seed", [5, None])
def test_get_attr_gives_what_each_environment_would(seed):
    ours, theirs = pair(seed)
    ours.reset()
    theirs.seed(ours.get_attr("np_random_seed")[0] % 2**64 if seed is None else seed)
    theirs.reset()
    assert future(ours, 5) == future(theirs, 5)
    names = ["line", "observation_labels", "render_mode", "details", "metadata", "discrete"]
    for name in [*names, "action_space", "observation_space", *["np_random_seed"] * bool(seed)]:
        assert ours.get_attr(name, [2, 0]) == theirs.get_attr(name, [2, 0])
    for name in ("action_masks", "render"):
        results = [[method() for method in envs.get_attr(name)] for envs in (ours, theirs)]
        assert data_equivalence(*results)
    spec, expected = ours.get_attr("spec")[0], theirs.get_attr("spec")[0]
    assert (spec.id, spec.kwargs, spec.max_episode_steps) == (expected.id, expected.kwargs, 8)
    assert not ours.has_attr("nothing")


def test_copies_and_assignments():
    envs, buffers = make_vec_env(SMALL, 3, 0, max_episode_steps=8), []
    envs.reset()
    data = pickle.dumps(envs, protocol=5, buffer_callback=buffers.append)
    twin, other = pickle.loads(data, buffers=[bytes(b.raw()) for b in buffers]), copy.deepcopy(envs)
    other.set_attr("np_random", np.random.default_rng(0))
    assert future(twin) == future(envs) != future(other)
    with pytest.raises(InputError, match="line"):
        envs.line = ID
    with pytest.raises(AttributeError, match="line"):
        envs.set_attr("line", ID)


@pytest.mark.parametrize(
    "make", [make_vec_env, lambda *given: env_util.make_vec_env(*given, wrapper_class=FloatBits)]
)
def test_recurrent_ppo_trains_and_goes_into_evaluate(make):
    sizes = {"n_steps": 8, "batch_size": 16, "n_epochs": 1}
    model = RecurrentPPO(
        "MlpLstmPolicy", make(SMALL, 2), policy_kwargs={"lstm_hidden_size": 4}, **sizes
    )
    assert -2 < evaluate(SMALL, model.learn(16), 2, 10, 0).reward.mean < 1
    assert b"restime" not in pickle.dumps(model.action_space)
