import itertools
import random

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

import restime_gym
from plain_line import PlainLine, random_action, random_line
from restime_gym import DiscreteAction, InputError, Line, observe

ID = "ResidenceLine-v0"


@pytest.mark.parametrize(
    ("env_id", "space"),
    [
        (ID, spaces.MultiBinary(6)),
        ("ResidenceClassC2-v0", spaces.MultiBinary(1)),
        ("SharedHelpers-v0", spaces.MultiDiscrete([3, 3])),
        ("ResidenceHelpers-v0", spaces.MultiDiscrete([2, 2, 2, 2, 5, 5])),
    ],
)
def test_spaces(env_id, space):
    env = gym.make(env_id)
    assert env.action_space == space
    assert env.observation_space.dtype == np.float32
    assert (env.observation_space.low < env.observation_space.high).all()
    assert len(env.unwrapped.observation_labels) == env.observation_space.shape[0]


@pytest.mark.parametrize(("keywords", "length"), [({}, 1000), ({"max_episode_steps": 3}, 3)])
def test_the_time_limit_truncates(keywords, length):
    env = gym.make(ID, **keywords)
    for _ in range(2):
        env.reset()
        ends = [env.step(np.ones(6))[2:4] for _ in range(length)]
        assert ends == [(False, False)] * (length - 1) + [(False, True)]


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize(
    "action",
    [[2, 1, 1, 1, 1, 1], [np.nan] * 6, [1] * 5, [0.5] * 6, [-1] * 6, [65537] * 6, "run", None, 1],
)
def test_an_invalid_action_raises_and_changes_nothing(backend, action):
    env, twin = gym.make(ID, backend=backend), gym.make(ID)
    env.reset(seed=0), twin.reset(seed=0)
    for _ in range(5):
        assert np.array_equal(env.step([1] * 6)[0], twin.step(np.ones(6, np.float32))[0])
        for form in (action, np.array(action)):
            with pytest.raises(InputError, match="6 bits"):
                env.step(form)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"detials": True}, "Did you mean 'details'"),
        ({"backend": "cuda"}, "backend is 'cuda'"),
        ({"line": "nowhere.toml"}, "cannot be read"),
        ({"line": 3}, "line is 3"),
    ],
)
def test_a_bad_argument_raises(keywords, message):
    for make in (gym.make, gym.make_vec):
        with pytest.raises((TypeError, InputError), match=message):
            make(ID, **keywords)


def test_returned_arrays_share_no_memory():
    for env in (gym.make(ID, details=True), gym.make_vec(ID, 2, details=True)):
        returns = [env.reset(seed=0), *(env.step(env.action_space.sample()) for _ in range(3))]
        values = [value for *rest, info in returns for value in (*rest, *info.values())]
        arrays = [value for value in values if isinstance(value, np.ndarray)]
        assert not any(np.shares_memory(a, b) for a, b in itertools.combinations(arrays, 2))


def test_a_reset_from_a_reading_goes_on_like_the_line_that_was_read():
    for seed in range(40):
        line, draw = random_line(seed), random.Random(seed)
        plain, env = PlainLine(line, seed), gym.make(ID, line=line, details=True)
        for _ in range(20):
            plain.step(random_action(line, draw))
        env.reset(seed=seed, options=plain.reading())
        for _ in range(15):
            action = [1] * len(line.controlled) + [0] * len(line.helpers)
            info = env.step(action)[4]
            assert plain.step(action, info["machine_up"])["occupancy"] == info["occupancy"].tolist()


@pytest.mark.parametrize(
    ("residence", "message"),
    [
        ([[0]], "residence has 1 lists; give 2"),
        ([[8], []], "already scrap"),
        ([[3, 3], []], "one part a cycle"),
        ([list(range(7)), []], "buffer 1 has 7 values"),
        ([[-1], []], "residence of buffer 1 is -1"),
    ],
)
def test_an_impossible_reading_is_refused(residence, message):
    with pytest.raises(InputError, match=message):
        observe(restime_gym.catalog.LINES["ResidenceLineSmall-v0"], residence)


def test_the_discrete_wrapper_reaches_every_action_once():
    env = DiscreteAction(gym.make("ResidenceHelpers-v0"))
    actions = {tuple(env.action(np.array(k))) for k in range(env.action_space.n)}
    assert len(actions) == 2**4 * 5**2 and all(np.array(a) in env.env.action_space for a in actions)
    env.reset(seed=0)
    assert env.action_masks().shape == (400,)
    with pytest.raises(InputError, match="0 to 399"):
        env.step(400)
    with pytest.raises(InputError, match="too many"):
        DiscreteAction(gym.make(ID, line=Line.bernoulli([0.9] * 40, 2, 3)))


def test_masks_keep_an_action_of_equal_effect_for_every_action():
    removed = 0
    for seed in range(30):
        line, draw = random_line(seed, most_machines=4), random.Random(seed)
        if not line.limits and line.helpers:
            continue  # help for a starved machine is masked there as useless, not as equal
        env, plain = DiscreteAction(gym.make(ID, line=line)), PlainLine(line, seed)
        for _ in range(seed % 8):
            plain.step(random_action(line, draw))
        env.reset(seed=0, options=plain.reading())
        effects = []
        for number in range(env.action_space.n):
            envs = gym.make_vec(ID, 200, line=line)
            envs.reset(seed=0, options=plain.reading())
            effects.append(envs.step(np.tile(env.action(number), (200, 1)))[0].tobytes())
        assert set(itertools.compress(effects, env.action_masks())) == set(effects)
        removed += np.sum(~env.action_masks())
    assert removed > 20
