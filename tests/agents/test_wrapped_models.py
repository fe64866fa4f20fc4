"""A model is scored as it was trained. The reference is its real wrappers, stepped by hand."""

import copy
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3 import DQN, PPO
from stable_baselines3.common import env_util
from stable_baselines3.common.vec_env import (
    SubprocVecEnv,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from restime_agents import make_vec_env
from restime_gym import InputError, compare, evaluate
from restime_gym.catalog import LINES
from restime_gym.errors import WrapperNote
from restime_gym.rendering.playback import frames
from restime_gym.support import draws

ID = "ResidenceLineSmall-v0"
pytestmark = pytest.mark.filterwarnings("error::restime_gym.errors.WrapperNote")


@pytest.fixture(autouse=True)
def no_system_info(monkeypatch):
    """Saving asks for OpenAI Gym's version, and would take the folder tests/gym for it."""
    monkeypatch.setattr("stable_baselines3.common.save_util.get_system_info", lambda **_: ({}, ""))


def ours():
    return make_vec_env(ID, 2)


def theirs(wrap, **keywords):
    return env_util.make_vec_env(f"restime_gym:{ID}", 2, wrapper_class=wrap, **keywords)


def stacked(padding):
    return lambda env: wrappers.FrameStackObservation(env, 3, padding_type=padding)


def trained(envs):
    sizes = {"n_steps": 16, "batch_size": 32, "n_epochs": 1, "policy_kwargs": {"net_arch": [8]}}
    return PPO("MlpPolicy", envs, seed=0, **sizes).learn(32)


def score(model):
    return evaluate(ID, model, 2, 25, 0).rewards


def watch(model):
    """Record what the model is shown. It runs every machine, so that the line fills."""
    seen = []

    def predict(observation, **_):
        seen.append(observation.copy())
        return np.ones((len(observation), 2)), None

    model.predict = predict
    return seen


def by_hand(envs):
    envs.seed(draws.spaced_seed(0, "evaluate"))
    return [envs.reset().copy(), *(envs.step(np.ones((2, 2)))[0].copy() for _ in range(24))]


@pytest.mark.parametrize(
    "make",
    [
        lambda: VecNormalize(ours(), clip_obs=1.5),
        lambda: VecNormalize(ours(), norm_obs=False),
        lambda: VecFrameStack(ours(), 3),
        lambda: VecFrameStack(ours(), 2, "first"),
        lambda: VecFrameStack(VecNormalize(VecMonitor(theirs(None))), 3),
        lambda: VecNormalize(VecFrameStack(ours(), 3)),
        lambda: theirs(stacked("reset")),
        lambda: theirs(stacked(np.full(ours().observation_space.shape, 0.5, np.float32))),
        lambda: VecNormalize(theirs(lambda env: wrappers.FlattenObservation(stacked("zero")(env)))),
        lambda: theirs(
            lambda env: stacked("reset")(
                wrappers.RescaleObservation(env, np.float32(-1), np.float32(1))
            )
        ),
        lambda: theirs(
            stacked("zero"), vec_env_cls=SubprocVecEnv, vec_env_kwargs={"start_method": "fork"}
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:The environment is already wrapped")
def test_a_model_sees_what_its_wrappers_would_show_it(make):
    model = trained(make())
    seen, normalizer = watch(model), model.get_vec_normalize_env()
    before = copy.deepcopy(getattr(normalizer, "__dict__", {}).get("obs_rms"))
    score(model)
    if before:
        assert normalizer.training and normalizer.obs_rms.count == before.count
        assert np.array_equal(normalizer.obs_rms.mean, before.mean)
        normalizer.training = False
    assert np.array_equal(seen, by_hand(model.get_env()))
    model.get_env().close()


def test_gymnasiums_normalizer_is_replayed_with_the_first_copys_statistics():
    model = trained(theirs(wrappers.NormalizeObservation))
    seen = watch(model)
    score(model)
    model.get_env().set_attr("update_running_mean", False)
    assert np.array_equal(np.array(seen)[:, 0], np.array(by_hand(model.get_env()))[:, 0])


def test_compare_and_show_replay_them_too():
    model = trained(VecNormalize(ours()))
    seen = watch(model)
    compare(ID, {"model": model}, 2, 1, 0)
    list(frames(LINES[ID], model, 1, 0, "ansi"))
    empty = model.get_env().normalize_obs(ours().reset())
    assert np.array_equal(seen[0], empty) and np.array_equal(seen[-1], empty[:1]) and empty.any()


def test_a_saved_model_needs_its_statistics(tmp_path):
    model, path, statistics = trained(VecNormalize(ours())), tmp_path / "m.zip", tmp_path / "s.pkl"
    model.save(path), model.get_env().save(statistics)
    with pytest.raises(InputError, match=r"rescaled observations.*VecNormalize\.load"):
        score(PPO.load(path))
    with pytest.warns(WrapperNote, match="is run without it"):
        score(PPO.load(path, env=ours()))
    with pytest.raises(InputError, match="has no statistics"):
        score(PPO.load(path, env=VecNormalize(ours())))
    others = VecNormalize(ours())
    others.reset()
    with pytest.warns(WrapperNote, match="has seen 2"):
        score(PPO.load(path, env=others))
    again = PPO.load(path, env=VecNormalize.load(statistics, ours()))
    seen = watch(again), watch(model)
    score(again), score(model)
    assert np.array_equal(*seen)


def reloaded(model, folder, **keywords):
    model.save(folder / "model.zip")
    return type(model).load(folder / "model.zip", **keywords)


def test_other_traces_in_a_saved_model(tmp_path):
    with pytest.raises(InputError, match="stacked frames"):
        score(reloaded(trained(VecFrameStack(ours(), 2)), tmp_path))
    with pytest.warns(WrapperNote, match="other bounds"):
        score(reloaded(trained(theirs(wrappers.NormalizeObservation)), tmp_path, _last_obs=None))
    plain, envs = trained(ours()), trained(VecNormalize(ours())).get_env()
    assert np.array_equal(score(reloaded(plain, tmp_path)), score(plain))
    with pytest.warns(WrapperNote, match="trained without VecNormalize"):
        score(reloaded(plain, tmp_path, env=envs))


def test_a_saved_dqn_is_refused_only_if_it_was_normalized(tmp_path):
    def saved(wrap):
        envs = wrap(make_vec_env(ID, 2, discrete=True))
        return reloaded(DQN("MlpPolicy", envs, buffer_size=100, seed=0).learn(40), tmp_path)

    assert len(score(saved(lambda envs: envs))) == 2
    with pytest.raises(InputError, match="rescaled"):
        score(saved(VecNormalize))


class Halved(gym.ObservationWrapper):
    def observation(self, observation):
        return observation / 2


class Unknown(gym.Wrapper):
    def step(self, action):
        return self.env.step(action)


class Noisy(VecNormalize):
    def reset(self):
        return super().reset()


class Bonus(gym.RewardWrapper):
    def reward(self, reward):
        return reward + 1


def test_a_wrapper_that_cannot_be_replayed_is_refused_or_warned_of():
    with pytest.raises(InputError, match="Halved"):
        score(PPO("MlpPolicy", theirs(Halved)))
    for envs, name in ((theirs(Unknown), "Unknown"), (Noisy(ours()), "Noisy")):
        with pytest.warns(WrapperNote, match=name):
            score(PPO("MlpPolicy", envs))
    with warnings.catch_warnings(action="error", category=WrapperNote):
        score(PPO("MlpPolicy", theirs(Bonus)))


def test_a_predict_that_may_normalize_for_itself_is_warned_of():
    class Proxy:
        def __getattr__(self, name):
            return getattr(model, name)

    class Own(PPO):
        def predict(self, *given, **keywords):
            return super().predict(*given, **keywords)

    model = trained(VecNormalize(ours()))
    seen = watch(model)
    with pytest.warns(WrapperNote, match="stands in for a model under VecNormalize"):
        score(Proxy())
    assert np.array_equal(seen, by_hand(ours()))
    with pytest.warns(WrapperNote, match="its own predict"):
        score(Own("MlpPolicy", VecNormalize(ours())))
