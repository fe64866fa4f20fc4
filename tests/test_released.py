"""Programs written against a release keep working. scripts/record_release.py made the records."""

import functools
import importlib
import json
import pickle
import runpy
import subprocess
import sys
import tomllib

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence

import restime_gym
from reference import ROOT, SAMPLES
from restime_baselines import load_policy
from restime_cli.main import restime

RECORDER = runpy.run_path(str(ROOT / "scripts" / "record_release.py"))
FOLDERS = [SAMPLES / f"release-{commit}" for commit in ("b8ef1bd", "558d375", "0146878")]
RECORDS = [json.loads((folder / "interface.json").read_text()) for folder in FOLDERS]


def recorded(part):
    return [pytest.param(*item, id=item[0]) for record in RECORDS for item in record[part].items()]


def takes_every_old_call(old, new):
    def read(text):
        words = text.split(", ") if text else []
        ordered = next((k for k, word in enumerate(words) if word[0] == "*"), len(words))
        named = {word.rstrip("="): word[-1] == "=" for word in words if word[0] != "*"}
        return list(named)[:ordered], named

    (old_order, old_names), (new_order, new_names) = read(old), read(new)
    kept = all(name in new_names and new_names[name] >= had for name, had in old_names.items())
    added = all(default for name, default in new_names.items() if name not in old_names)
    return kept and added and new_order[: len(old_order)] == old_order


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        ("a, b=, d=, *, c=", True),
        ("a=, b=, c=", True),
        ("a, b, *, c=", False),
        ("a, d=, b=, *, c=", False),
        ("a, b=, *, c=, d", False),
        ("a, b=", False),
    ],
)
def test_what_counts_as_a_break(new, fits):
    assert takes_every_old_call("a, b=, *, c=", new) is fits


def test_the_version_is_that_of_the_distribution():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert restime_gym.__version__ == project["version"] not in ("0.1.0", "0.2.0")


def test_every_module_gives_its_names_with_their_keywords():
    broken = []
    for path, names in (item for record in RECORDS for item in record["modules"].items()):
        module = importlib.import_module(path)
        for name, old in names.items():
            new = RECORDER["parameters"](functools.reduce(getattr, name.split("."), module))
            if old is not None and not takes_every_old_call(old, new):
                broken.append(f"{path}.{name}({old}) is now ({new})")
    assert not broken


def test_old_paths_work_as_the_first_import_and_as_attributes():
    code = """
from restime_baselines.decomposition import DecompositionPolicy
import restime_baselines, restime_gym
assert restime_gym.line.Line is restime_gym.Line
assert restime_gym.results.Evaluation is restime_gym.Evaluation
assert restime_baselines.two_machine.bayesian
policy = restime_baselines.make_policy("decomposition", "ResidenceLineSmall-v0")
assert type(policy) is DecompositionPolicy
assert not hasattr(restime_gym, "nothing")
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_an_old_path_never_loads_a_second_copy():
    for path in {path for record in RECORDS for path in record["modules"]}:
        importlib.import_module(path)
    files = {}
    for path, module in list(sys.modules.items()):
        if path.startswith("restime_") and hasattr(module, "__file__"):
            assert files.setdefault(module.__file__, module) is module, path


def test_old_paths_into_moved_packages_give_the_same_classes():
    code = """
from restime_baselines.lookahead.policy import LookaheadPolicy
from restime_baselines.advice.study import Advice
from restime_baselines.rules import PriorityPolicy
from restime_baselines import *
import restime_baselines, restime_plant
assert LookaheadPolicy is restime_baselines.learned.lookahead.policy.LookaheadPolicy
assert Advice is restime_plant.advice.study.Advice and advise is restime_plant.advise
assert restime_baselines.stops.fit_log is restime_plant.fit_log
assert PriorityPolicy is restime_baselines.papers.priority.PriorityPolicy
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    with pytest.raises(ModuleNotFoundError, match=r"restime_baselines\.lookahead\.nothing"):
        importlib.import_module("restime_baselines.lookahead.nothing")


@pytest.mark.parametrize(("command", "flags"), recorded("flags"))
def test_every_flag(command, flags):
    assert set(flags) <= {flag for one in restime.commands[command].params for flag in one.opts}


@pytest.mark.parametrize(("env_id", "digest"), recorded("trajectories"))
def test_every_trajectory(env_id, digest):
    assert RECORDER["trajectory"](env_id) == digest


@pytest.mark.parametrize(("env_id", "text"), recorded("specs"))
def test_a_stored_spec_makes_the_same_environment(env_id, text):
    spec = EnvSpec.from_json(text)
    assert type(gym.make(spec).unwrapped) is type(gym.make(env_id).unwrapped)
    if spec.vector_entry_point:
        assert type(gym.make_vec(spec, 2)) is type(gym.make_vec(env_id, 2))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_pickles_go_on_as_they_would_have(folder):
    old, new = pickle.loads((folder / "objects.pickle").read_bytes()), RECORDER["_objects"]()
    for name, action in (("env", [1]), ("envs", np.ones((2, 1)))):
        runs = [
            [
                *(objects[name].step(action) for _ in range(30)),
                objects[name].reset(),
                objects[name].step(action),
            ]
            for objects in (old, new)
        ]
        assert data_equivalence(*runs, exact=True)
    assert old["env"].render() == new["env"].render() and old["env"].line == new["env"].line
    again = restime_gym.compare(old["env"].line, old["policies"], 4, 100, 200)
    assert again.table() == old["comparison"].table()
    assert old["comparison"].to_dict()["results"][0]["reward"] == again["kanban"].reward.to_dict()


@pytest.mark.parametrize("folder", FOLDERS[1:], ids=lambda folder: folder.name)
def test_pickled_policies_decide_as_they_did(folder):
    pairs = pickle.loads((folder / "policies.pickle").read_bytes())
    digests = json.loads((folder / "interface.json").read_text())["controlled"]
    assert [RECORDER["controlled_trajectory"](*pair) for pair in pairs] == digests


@pytest.mark.parametrize("folder", FOLDERS[1:], ids=lambda folder: folder.name)
def test_pickled_timed_lines_go_on_as_they_would_have(folder):
    old, new = pickle.loads((folder / "timed.pickle").read_bytes()), RECORDER["_timed_batch"]()
    for actions in np.random.default_rng(0).uniform(-0.5, 1, (60, 8, 2)):
        assert data_equivalence(old.step(actions), new.step(actions), exact=True)


@functools.cache
def plants_of_today():
    return pickle.dumps(RECORDER["_plants"]())


@pytest.mark.filterwarnings("ignore:The run")
@pytest.mark.parametrize("folder", FOLDERS[2:], ids=lambda folder: folder.name)
def test_pickled_fabs_and_calendars_go_on_as_they_would_have(folder):
    old, new = map(pickle.loads, ((folder / "plants.pickle").read_bytes(), plants_of_today()))
    for then, now in zip(old["batches"], new["batches"], strict=True):
        for actions in np.random.default_rng(0).uniform(-0.5, 1, (200, *now.action_space.shape)):
            assert data_equivalence(then.step(actions), now.step(actions), exact=True)
    assert old["state"] == new["state"]
    again = restime_gym.compare(old["policies"]["none"].line, old["policies"], 4, 500, 200)
    assert len(old["comparison"].table()) == len(old["comparison"].to_dict()["results"]) + 1
    for name in old["policies"]:
        assert "late passes" in str(old["comparison"][name])
        assert old["comparison"][name].lots == again[name].lots


@pytest.mark.filterwarnings("ignore:The run")
@pytest.mark.parametrize("folder", FOLDERS[2:], ids=lambda folder: folder.name)
def test_a_stored_fab_opens_with_its_state_and_its_agent(folder):
    kept = pickle.loads((folder / "plants.pickle").read_bytes())
    fab = restime_gym.load_line(folder / "fab.json")
    assert fab == gym.make("FabSmall-v0").unwrapped.line
    state = restime_gym.load_state(folder / "fab-state.json", fab)
    assert state.parts == kept["state"].parts and set(state.machines) == set(kept["state"].machines)
    env = gym.make("Fab-v0", line=fab)
    env.reset(options={"state": state})
    assert len(env.unwrapped.floor_state().parts) == len(state.parts)
    result = restime_gym.evaluate(fab, load_policy(folder / "fab-agent.npz"), 4, 500, 200)
    assert result.lots == kept["comparison"]["ppo"].lots


def test_every_record_is_tested_and_has_the_ids_of_its_release():
    assert set(FOLDERS) == set(SAMPLES.glob("release-*"))
    assert [len(record["trajectories"]) for record in RECORDS[1:]] == [19, 22]


def test_a_users_policy_class_runs():
    base = importlib.import_module("restime_gym.policy").Policy

    class Mine(base):
        kind = "mine"

        def decide(self, state):
            return (state[self.layout.occupancy] < 4).T

    line = gym.make("ResidenceLineSmall-v0").unwrapped.line
    assert restime_gym.evaluate(line, Mine(line, "mine"), 8, 200).stopped.mean[0] > 0.01
