"""What every registered id must do."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from restime_gym.catalog import ALL_LINES

IDS = [name for name, spec in gym.registry.items() if "restime_gym" in str(spec.entry_point)]
RENDERED = (IDS[0], "HiddenLine-v0", "FabSmall-v0", "FabDispatch-v0", "AssemblyRecovery-v0")


def rollout(env, steps, seed=0):
    env.action_space.seed(seed)
    return [env.step(env.action_space.sample()) for _ in range(steps)]


def test_all_ids_are_registered():
    assert len(IDS) == 23 and set(IDS) == {*ALL_LINES, "FabDispatch-v0", "AssemblyRecovery-v0"}


@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_pass_with_no_warning(env_id):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    with warnings.catch_warnings(action="error"):
        check_env(gym.make(env_id).unwrapped, skip_render_check=env_id not in RENDERED)
        if env_id == "FabDispatch-v0":  # a row for each candidate, which MlpPolicy flattens
            warnings.filterwarnings("ignore", ".*has an unconventional shape")
        sb3_check_env(gym.make(env_id))


@pytest.mark.parametrize("env_id", IDS)
def test_a_used_environment_replays_a_seed_like_a_new_one(env_id):
    used, new = gym.make(env_id), gym.make(env_id)
    count = 200 if env_id == "FabDispatch-v0" else 22  # its first choices all come at time 0
    used.reset(seed=9)
    other = rollout(used, count)
    assert data_equivalence(used.reset(seed=3), new.reset(seed=3), exact=True)
    steps = rollout(used, count)
    assert data_equivalence(steps, rollout(new, count), exact=True)
    assert not data_equivalence(steps, other)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_identically(env_id, clone):
    env = gym.make(env_id, render_mode="ansi")
    env.reset(seed=1)
    rollout(env, 5)
    twin = clone(env)
    assert data_equivalence(rollout(env, 8), rollout(twin, 8), exact=True)
    assert env.render() == twin.render()
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


@pytest.mark.parametrize("env_id", [*ALL_LINES, "FabDispatch-v0"])
def test_batch_equals_single_and_numpy_equals_numba(env_id):
    keywords, steps = {"details": True, "max_episode_steps": 25}, 60
    if env_id == "FabSmall-v0":
        keywords, steps = keywords | {"max_episode_steps": 6}, 9
    backends = ["numba"] if env_id == "Fab-v0" else ["numpy", "numba"]  # too large for plain Python
    batches = [gym.make_vec(env_id, 3, backend=b, **keywords) for b in backends]
    batches.append(gym.make_vec(env_id, 3, vectorization_mode="sync", **keywords))
    runs = [[envs.reset(seed=5), *rollout(envs, steps)] for envs in batches]
    assert all(data_equivalence(runs[0], run, exact=True) for run in runs[1:])


@pytest.mark.parametrize("env_id", IDS)
def test_ppo_learns_on_it(env_id):
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", gym.make(env_id), n_steps=32, batch_size=32, n_epochs=1, seed=0)
    before = model.policy.parameters_to_vector()
    assert not np.array_equal(before, model.learn(64).policy.parameters_to_vector())
