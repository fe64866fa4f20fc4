"""Assigning an attribute takes full effect or raises."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from restime_gym import InputError
from restime_gym.catalog import ASSEMBLY_ID, LINES
from restime_gym.multiagent import parallel_env

ID = "ResidenceLineSmall-v0"
LINE = LINES[ID]
FASTER = LINE.replace(p=[0.99] * 3)
MAKERS = {
    "single": lambda **keywords: gym.make(ID, **keywords).unwrapped,
    "vector": lambda **keywords: gym.make_vec(ID, 2, **keywords),
    "pettingzoo": lambda line=ID, **keywords: parallel_env(line, **keywords),
    "assembly": lambda **keywords: gym.make(ASSEMBLY_ID, **keywords).unwrapped,
}
SHARED = [("line", FASTER), ("line", "GeometricLine-v0"), ("render_mode", "ansi")]
REFUSED = {
    "single": [*SHARED, ("discrete", True)],
    "vector": [*SHARED, ("num_envs", 3), ("autoreset_mode", "x"), ("max_episode_steps", 0)],
    "pettingzoo": [*SHARED, ("max_cycles", 0), ("equal_spaces", True)],
    "assembly": [
        *[("schedule", None), ("operation", "1"), ("lots", 3), ("tools", ()), ("failure", None)],
        *[("violation_minutes", -1), ("render_mode", "x")],
    ],
}


@pytest.mark.parametrize("kind", REFUSED)
def test_what_cannot_take_effect_raises_and_changes_nothing(kind):
    env = MAKERS[kind]()
    env.reset(seed=0)
    for name, value in REFUSED[kind]:
        before = getattr(env, name)
        with pytest.raises((InputError, AttributeError), match=name):
            setattr(env, name, value)
        assert getattr(env, name) is before
    env.render_mode = None  # as it was


@pytest.mark.parametrize("kind", list(MAKERS)[:3])
def test_a_new_scrap_weight_takes_full_effect(kind):
    dear = LINE.replace(scrap_weight=9)
    changed, made = MAKERS[kind](render_mode="ansi"), MAKERS[kind](line=dear, render_mode="ansi")
    changed.reset(seed=0), made.reset(seed=0)
    changed.line = dear
    starved = {"single": [1, 0], "vector": [[1, 0]] * 2}.get(kind, {"machine_1": 1, "machine_2": 0})
    rewards = [[str(env.step(starved)[1]) for _ in range(30)] for env in (changed, made)]
    assert rewards[0] == rewards[1] and "-9." in "".join(rewards[0])
    assert changed.line == dear and changed.render() == made.render()
    assert kind == "pettingzoo" or changed.spec.kwargs["line"] == dear


def test_a_batch_takes_a_new_limit_and_mode():
    envs = MAKERS["vector"]()
    envs.reset(seed=0)
    envs.max_episode_steps, envs.autoreset_mode = 2, "SameStep"
    assert ["final_obs" in envs.step(np.ones((2, 2)))[4] for _ in range(4)] == [False, True] * 2
    assert envs.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    envs.max_episode_steps = -1
    assert not any(envs.step(np.ones((2, 2)))[3].any() for _ in range(4))


def test_a_subclass_may_set_its_line_itself():
    class Mine(type(MAKERS["single"]())):
        def __init__(self, line):
            self.line = line
            super().__init__(line)
            self.line = line

    assert Mine(ID).line == LINE
