"""The two registered fabs."""

import hashlib
import json
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

from restime_gym import InputError, save_line
from restime_gym.catalog import ALL_LINES, id_of
from small_fabs import one_queue

DIGESTS = {"FabSmall-v0": "333293d17970ac73", "Fab-v0": "bf3a0579123118b6"}


@pytest.mark.parametrize("env_id", DIGESTS)
def test_an_ids_fab_never_changes(env_id):
    """Keep this fab when the family changes, or give the id a new version."""
    text = json.dumps(ALL_LINES[env_id].to_dict(), sort_keys=True)
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == DIGESTS[env_id]
    assert id_of(ALL_LINES[env_id].replace()) == env_id
    assert id_of(ALL_LINES[env_id].replace(late="scrap")) is None


def test_no_fab_is_generated_for_a_line():
    program = """
import gymnasium, restime_gym
from restime_gym import catalog
from restime_gym.catalog import fab_of
line = gymnasium.make("ResidenceLine-v0", backend="numpy").unwrapped.line
assert catalog.id_of(line.replace(scrap_weight=9)) is None and "Fab-v0" in catalog.ALL_LINES
assert fab_of.cache_info().currsize == 0
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("env_id", DIGESTS)
@pytest.mark.parametrize("holding", [False, True])
def test_an_episode_survives_random_actions_and_holding_everything(env_id, holding):
    env = gym.make(env_id)
    env.reset(seed=0), env.action_space.seed(0)
    for _ in range(1000):
        action = env.action_space.sample()
        if holding:
            action[1::2] = -1
        observation, reward, terminated, truncated, _ = env.step(action)
    assert truncated and not terminated and np.isfinite(reward)
    assert observation in env.observation_space


def test_an_id_takes_any_fab_and_no_line(tmp_path):
    save_line(one_queue(), tmp_path / "fab.json")
    env = gym.make("Fab-v0", line=tmp_path / "fab.json", wip_weight=2, interval="10 min")
    again = gym.make(env.spec.from_json(env.spec.to_json())).unwrapped
    assert again.line == one_queue().replace(wip_weight=2, interval=600)
    with pytest.raises(AttributeError):
        again.wip_weight = 3
    with pytest.raises(InputError, match="line is no fab"):
        gym.make_vec("Fab-v0", line="Bakery-v0")
