"""A wide batch reads its actions, and counts its episodes, by shorter ways than a narrow one."""

import gymnasium as gym
import numpy as np
import pytest

from restime_gym import InputError


@pytest.mark.parametrize("env_id", ["ResidenceLine-v0", "ResidenceHelpers-v0"])
def test_it_equals_numpy_for_any_form_of_action(env_id):
    pair = [gym.make_vec(env_id, 300, backend=b, max_episode_steps=9) for b in ("numba", "numpy")]
    forms = (np.asarray, np.asfortranarray, np.float32, lambda a: np.repeat(a, 2, axis=1)[:, ::2])
    ages, ended = np.zeros(300, int), np.zeros(300, bool)
    pair[0].action_space.seed(0)
    for envs in pair:
        envs.reset(seed=1)
    for step in range(40):
        if step == 4:
            ages[::3] = 0
            for envs in pair:
                envs.reset(options={"reset_mask": ages == 0})
        action = forms[step % 4](pair[0].action_space.sample())
        stepped, plain = (envs.step(action) for envs in pair)
        np.testing.assert_equal(stepped, plain)
        ages = np.where(ended, 0, ages + 1)
        ended = ages == 9
        assert np.array_equal(stepped[3], ended)


@pytest.mark.parametrize(
    "value", [np.int8(2), np.int8(-1), np.int64(2**16), *np.float32([0.5, 2**16, np.nan, np.inf])]
)
def test_one_bad_entry_is_refused(value):
    envs = gym.make_vec("ResidenceLine-v0", 300)
    envs.reset(seed=0)
    actions = np.ones((300, 6), value.dtype)
    actions[117, 4] = value
    with pytest.raises(InputError, match="6 bits"):
        envs.step(actions)
