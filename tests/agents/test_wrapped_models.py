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

from restime_agents import make_vec_env, policy_specs
from restime_gym import InputError, compare, evaluate
from restime_gym.catalog import LINES, TIMED_LINES
from restime_gym.errors import WrapperNote
from restime_gym.rendering.playback import frames
from restime_gym.support import draws

ID, TIMED = "ResidenceLineSmall-v0", "Bakery-v0"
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
    with pytest.raises(InputError, match="other bounds"):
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


def timed_score(target, model):
    return evaluate(target, model, 2, 150, 0)


def rescaled(env):
    return wrappers.RescaleAction(env, np.float32(-3), np.float32(1))


def test_a_model_acts_in_the_units_of_its_training_or_is_refused(tmp_path):
    env = rescaled(gym.make(TIMED))
    model, totals = trained(env), np.zeros(2)
    for row in range(2):
        observation, _ = env.reset(seed=draws.spaced_seed(0, "evaluate") + row)
        for _ in range(150):
            observation, reward, *_ = env.step(model.predict(observation, deterministic=True)[0])
            totals[row] += reward
    hourly, saved = totals / (150 * 90 / 3600), reloaded(model, tmp_path)
    for target, policy in ((TIMED, model), (TIMED, model.predict), (env, model), (env, saved)):
        assert np.allclose(timed_score(target, policy).rewards, hourly)
    unwrapped = timed_score(TIMED, lambda rows: saved.predict(rows, deterministic=True)[0])
    assert not np.allclose(unwrapped.rewards, hourly)
    for policy in (saved, saved.policy):
        with pytest.raises(InputError, match=r"acts in Box\(-3.0, 1.0.*RescaleAction"):
            timed_score(TIMED, policy)
    with pytest.raises(InputError, match="acts in"):
        timed_score(env, trained(gym.make(TIMED)))


def test_a_saved_model_keeps_its_interval(tmp_path):
    slow = gym.make(TIMED, interval="10 min")
    for envs in (make_vec_env(TIMED, 2, interval="10 min"), rescaled(slow)):
        model = trained(envs)
        for policy in (model, reloaded(model, tmp_path), model.policy):
            with pytest.raises(InputError, match=r'gym.make\(id, interval="10 min"\)'):
                timed_score(TIMED, policy)
        assert timed_score(envs, reloaded(model, tmp_path)).cycles == "25 h"
    line = slow.unwrapped.line
    assert "interval of 90 s" in str(policy_specs.misfit("ppo", line))
    assert policy_specs.misfit("ppo", TIMED_LINES[TIMED].replace(interval=90)) is None


def test_an_unknown_interval_is_noted_beside_the_result(tmp_path):
    env = rescaled(gym.make(TIMED, interval="10 min"))
    env = wrappers.RescaleObservation(env, np.float32(-1), np.float32(1))
    model = trained(env)
    with pytest.raises(InputError, match="interval of 10 min"):
        timed_score(TIMED, model)
    with pytest.warns(WrapperNote, match="does not record the interval"):
        table = compare(env, {"saved": reloaded(model, tmp_path)}, 2, 5, 0)
    assert "Note on saved: The policy does not record the interval" in str(table)


def test_a_saved_model_runs_under_the_wrappers_of_a_given_environment(tmp_path):
    def narrowed(env):
        return wrappers.RescaleObservation(env, np.float32(0), np.float32(0.5))

    for envs in (
        theirs(narrowed),
        VecFrameStack(ours(), 2),
        VecNormalize(ours(), norm_reward=False),
    ):
        model = trained(envs)
        saved = reloaded(model, tmp_path)
        with pytest.raises(InputError, match="give the wrapped environment"):
            score(saved)
        envs.training = False
        seen = watch(saved)
        evaluate(envs, saved, 2, 25, 0)
        assert np.array_equal(seen, by_hand(envs))
    with pytest.raises(InputError, match="norm_reward"):
        evaluate(VecNormalize(ours()), saved)
    with pytest.raises(InputError, match="an environment like the model's"):
        evaluate(theirs(narrowed), model)
