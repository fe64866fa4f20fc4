import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from restime_gym import InputError

ID = "ResidenceHelpers-v0"


def pair(mode):
    native = gym.make_vec(ID, 3, max_episode_steps=7, autoreset_mode=mode, details=True)
    keywords = {"max_episode_steps": 7, "details": True, "vector_kwargs": {"autoreset_mode": mode}}
    return native, gym.make_vec(ID, 3, vectorization_mode="sync", **keywords)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("seed", [4, [7, 7, 2**40]])
def test_it_matches_sync_vector_env(mode, seed):
    native, sync = pair(mode)
    assert native.metadata["autoreset_mode"] is mode
    assert native.action_space == sync.action_space
    assert data_equivalence(native.reset(seed=seed), sync.reset(seed=seed), exact=True)
    native.action_space.seed(0)
    for step in range(40):
        actions = native.action_space.sample()
        ours = native.step(actions)
        assert data_equivalence(ours, sync.step(actions), exact=True)
        mask = ours[3] & (mode is AutoresetMode.DISABLED) | [False, step == 9, False]
        if mask.any():
            options = {"reset_mask": mask}
            partial = native.reset(options=options)
            assert list(options) == ["reset_mask"]
            assert np.array_equal(partial[0][~mask], ours[0][~mask])
            assert data_equivalence(partial, sync.reset(options=options), exact=True)


@pytest.mark.parametrize("limit", [None, -1])
def test_no_time_limit(limit):
    envs = gym.make_vec("SharedHelpers-v0", 2, max_episode_steps=limit).unwrapped
    envs = type(envs)(2, line=envs.line, max_episode_steps=limit)
    envs.reset()
    assert not any(envs.step([[0, 1], [1, 2]])[3].any() for _ in range(1001))


def test_unseeded_batches_differ():
    def run(seed):
        envs = gym.make_vec("ResidenceLine-v0", 2)
        envs.reset(seed=seed)
        return np.array([envs.step(np.ones((2, 6)))[0] for _ in range(30)]).swapaxes(0, 1)

    assert not np.array_equal(run(None), run(None))
    first, second = run([1, None]), run([1, None])
    assert np.array_equal(first[0], second[0]) and not np.array_equal(first[1], second[1])


def test_read_only_and_strided_arrays_work():
    envs = gym.make_vec("ResidenceLine-v0", 4)
    envs.reset(seed=0)
    buffers = []
    data = pickle.dumps(envs, protocol=5, buffer_callback=buffers.append)
    twin = pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])
    strided = np.ones((8, 12), dtype=np.int64)[::2, ::2]
    strided.flags.writeable = False
    for _ in range(10):
        assert np.array_equal(twin.step(strided)[0], envs.step(np.ones((4, 6), np.int8))[0])


def test_a_huge_batch_is_refused():
    with pytest.raises(InputError, match=r"num_envs .* at most"):
        gym.make_vec(ID, 10**10)
