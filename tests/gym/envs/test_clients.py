"""What other libraries need of the environments, without those libraries."""

import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from restime_gym import DiscreteAction, FloatBits, InputError, save_line
from restime_gym.assembly.files import save_schedule
from restime_gym.assembly.generator import synthetic_schedule
from restime_gym.catalog import ASSEMBLY_ID, LINES

ID = "ResidenceLineSmall-v0"


@pytest.mark.parametrize("line", LINES.values(), ids=LINES)
def test_a_line_may_be_a_dict(line):
    # The second is how Gymnasium writes a `Line` into a spec.
    for plain in (line.to_dict(), dataclasses.asdict(line)):
        assert gym.make(ID, line=json.loads(json.dumps(plain))).unwrapped.line == line


@pytest.mark.parametrize("env_id", [ID, ASSEMBLY_ID])
def test_torchrl_finds_pythons_words_for_an_unknown_keyword(env_id):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(env_id, frameskip=1)


def through_json(env):
    return EnvSpec.from_json(env.spec.to_json())


@pytest.mark.parametrize("form", ["id", "line", "dict", "arrays", "path", "text"])
def test_a_spec_survives_json_whatever_form_the_line_had(form, tmp_path):
    line, path = LINES["ResidenceClassC4-v0"], tmp_path / "line.json"
    save_line(line, path)
    arrays = line.to_dict() | {"p": np.array(line.p)}
    forms = {"id": "ResidenceClassC4-v0", "line": line, "dict": line.to_dict(), "arrays": arrays}
    given = (forms | {"path": path, "text": str(path)})[form]
    env = DiscreteAction(gym.make(ID, line=given, details=np.True_, max_episode_steps=9))
    envs = gym.make_vec(ID, np.int64(2), line=given, autoreset_mode=AutoresetMode.SAME_STEP)
    path.unlink()
    again, agains = gym.make(through_json(env)), gym.make_vec(through_json(envs))
    assert again.unwrapped.line == agains.line == line and again.spec.max_episode_steps == 9
    assert again.action_space == env.action_space and again.unwrapped.details
    assert (agains.num_envs, agains.autoreset_mode) == (2, AutoresetMode.SAME_STEP)
    assert form != "line" or env.spec.kwargs["line"] == line


@pytest.mark.parametrize("as_file", [False, True])
def test_an_assembly_spec_survives_json(as_file, tmp_path):
    schedule = synthetic_schedule(3, lots=30, machines=(4, 2))
    save_schedule(schedule, tmp_path / "plan.csv", tmp_path / "tools.csv")
    env = gym.make(ASSEMBLY_ID, schedule=tmp_path / "plan.csv" if as_file else schedule, lots=4)
    again = gym.make(through_json(env))
    assert again.unwrapped.schedule.tasks == env.unwrapped.schedule.tasks
    assert again.unwrapped.schedule.conversions == env.unwrapped.schedule.conversions
    assert data_equivalence(again.reset(seed=1), env.reset(seed=1), exact=True)


@pytest.mark.parametrize("env_id", [ID, "ResidenceHelpers-v0"])
def test_the_discrete_form_is_that_of_the_wrapper(env_id):
    keywords = {"num_envs": 3, "max_episode_steps": 9}
    wrapped = gym.make_vec(env_id, vectorization_mode="sync", wrappers=[DiscreteAction], **keywords)
    native = gym.make_vec(env_id, discrete=True, **keywords)
    singles = gym.make_vec(env_id, vectorization_mode="sync", discrete=True, **keywords)
    assert native.action_space == singles.action_space == wrapped.action_space
    assert native.observation_labels == wrapped.get_attr("observation_labels")[0]
    wrapped.action_space.seed(0)
    for envs in (wrapped, native, singles):
        envs.reset(seed=3)
    for _ in range(25):
        actions, masks = wrapped.action_space.sample(), wrapped.call("action_masks")
        assert np.array_equal(native.action_masks(), masks)
        assert np.array_equal(singles.call("action_masks"), masks)
        expected = wrapped.step(actions)
        assert data_equivalence(native.step(actions), expected, exact=True)
        assert data_equivalence(singles.step(actions), expected, exact=True)
    with pytest.raises(InputError, match="whole number"):
        native.step([0, 1, 400])
    for wrong in (native, singles.envs[0]):
        with pytest.raises(InputError, match=r"(?i)discrete"):
            DiscreteAction(wrong)


def test_float_bits_sample_as_bits_do():
    plain, floats = gym.make(ID).action_space, FloatBits(gym.make(ID)).action_space
    plain.seed(4), floats.seed(4)
    assert floats == plain and type(floats) is type(plain) and floats.dtype == np.float32
    assert all(np.array_equal(floats.sample(), plain.sample()) for _ in range(9))
