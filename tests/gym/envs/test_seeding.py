"""Seeds, generators and copies."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from restime_gym import InputError, Line
from restime_gym.catalog import LINES
from restime_gym.interface.model import model_of
from restime_gym.multiagent import parallel_env

ID = "ResidenceLineSmall-v0"


def test_a_batch_redraws_only_the_picked_lines_and_keeps_their_state():
    batch = model_of(LINES[ID]).batch(4)
    batch.seed(np.zeros(4, np.uint64)), batch.reset()
    batch.run(20, lambda: np.ones((4, 2)))
    before = batch.observe()
    batch.redraw(np.array([7, 7], np.uint64), np.array([False, True, False, True]))
    assert np.array_equal(batch.observe(), before)
    futures = batch.run(50, lambda: np.ones((4, 2)))[0].T.tolist()
    assert futures[0] == futures[2] != futures[1] == futures[3]


KINDS = {
    "single": lambda: gym.make(ID),
    "vector": lambda: gym.make_vec(ID, 3),
    "pettingzoo": lambda: parallel_env(ID),
    "assembly": lambda: gym.make("AssemblyRecovery-v0"),
}
LINE_KINDS = list(KINDS)[:3]


def future(env, steps=15):
    seen = []
    for _ in range(steps):
        if hasattr(env, "agents"):
            env.step(dict.fromkeys(env.agents, 1))
            seen.append(env.state().tolist())
        else:
            observation, _, terminated, _, _ = env.step(np.ones(env.action_space.shape, int))
            seen.append(observation.tolist())
            if np.any(terminated):  # an assembly episode may be shorter than `steps`
                break
    return seen


def given(env, seed):
    twin = copy.deepcopy(env)
    twin.np_random = np.random.default_rng(seed)
    return twin


@pytest.mark.parametrize("kind", KINDS)
def test_copies_with_new_generators_meet_new_futures(kind):
    env = KINDS[kind]()
    env.reset(seed=1)
    future(env, 5)
    copies = [given(env, 1), given(env, 1), given(env, 2), env]
    assert [one.np_random_seed for one in copies] == [-1, -1, -1, 1]
    if kind != "assembly":  # whose only luck is the failure at the start
        first, same, other, untouched = map(future, copies)
        assert first == same and first != other != untouched != first
    first, same, other, untouched = ((one.reset(), future(one))[1] for one in copies)
    assert first == same and first != other != untouched != first
    first, _, other, _ = ((one.reset(seed=3), future(one))[1] for one in copies)
    assert first == other
    with pytest.raises(InputError, match="np_random is 5"):
        KINDS["single"]().np_random = 5


def test_the_futures_of_copies_have_the_machines_chances():
    env = gym.make(ID, line=Line.geometric([0.3, 0.1], [0.6, 0.2], 3), details=True).unwrapped
    env.reset(seed=0, options={"residence": [[0]], "machine_up": [True, False]})
    generator, ups = np.random.default_rng(0), []
    for _ in range(1000):
        twin = copy.copy(env)
        twin._batch = copy.deepcopy(env._batch)
        twin.np_random = generator
        ups.append(twin.step([1])[4]["machine_up"])
    assert np.mean(ups, axis=0) == pytest.approx([0.7, 0.2], abs=0.045)


@pytest.mark.parametrize("kind", KINDS)
def test_np_random_seed_replays_an_unseeded_episode(kind):
    env = KINDS[kind]()
    env.reset()
    first = future(env)
    env.reset(seed=env.np_random_seed)
    assert future(env) == first


@pytest.mark.parametrize("seed", [[9, 2, 2**63], [5, None, 1], [None] * 3, [4, 5, 6]])
def test_np_random_seed_replays_a_list_of_seeds(seed):
    envs, again = KINDS["vector"](), KINDS["vector"]()
    envs.reset(seed=seed)
    again.reset(seed=envs.np_random_seed)
    assert future(envs) == future(again)


@pytest.mark.parametrize("kind", LINE_KINDS)
def test_a_generator_given_before_the_first_reset_decides_the_episode(kind):
    envs = [given(KINDS[kind](), seed) for seed in (1, 1, 2)]
    first, same, other = ((env.reset(), future(env))[1] for env in envs)
    assert first == same != other


@pytest.mark.parametrize("kind", KINDS)
def test_a_pickle_with_read_only_arrays_goes_on(kind):
    env, buffers = KINDS[kind](), []
    env.reset(seed=0)
    data = pickle.dumps(env, protocol=5, buffer_callback=buffers.append)
    twin = pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])
    assert future(twin) == future(env)
