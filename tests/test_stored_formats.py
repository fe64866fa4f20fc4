"""What users have stored must keep opening. Add to `samples`, and never change a file there."""

import csv
import json
import pickle
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

from fab_folders import SMALL_FAB
from reference import ASSEMBLY, SAMPLES
from restime_agents import train
from restime_agents.runs import read_run
from restime_baselines import load_policy, registry
from restime_gym import InputError, Line, evaluate, load_line
from restime_gym.errors import ReadingNote
from restime_gym.support.archive import read_archive, write_archive
from restime_plant import fit_log

V1 = SAMPLES / "v1"
REWARDS = json.loads((V1 / "rewards.json").read_text())


@pytest.mark.parametrize("name", ["line.toml", "line.json"])
def test_a_line(name):
    shared = ((3, 2), (4, None), (1, 0), [(1, 3, 7)], 1.5, [0.1])
    own = {"names": ("Mixer", "Étuve", "Oven"), "idle_when_stopped": True}
    assert load_line(V1 / name) == Line.geometric((0.2, 0.3, 0.25), (0.5, 0.6, 0.4), *shared, **own)


@pytest.mark.parametrize("name", ["fab.toml", "fab.json"])
def test_a_fab(name):
    groups = [group._replace(finishes_run=False) for group in SMALL_FAB.groups]
    assert load_line(V1 / name) == SMALL_FAB.replace(groups=groups)


@pytest.mark.parametrize("name", REWARDS)
def test_a_policy_acts_as_when_it_was_stored(name):
    policy = load_policy(V1 / "policies" / f"{name}.npz")
    assert evaluate(policy.line, policy, 4, 200, 0).reward.mean == pytest.approx(
        REWARDS[name], abs=1e-6
    )


def test_the_answers_about_a_sheet_and_a_log():
    with pytest.warns(ReadingNote, match="read with the answers in"):
        line = load_line(V1 / "answered" / "line.csv")
        (press,) = fit_log(V1 / "answered" / "log.csv").machines
    assert (line.parallel, line.capacity) == ((2, 1), (5,))
    assert (press.downs.tolist(), press.parallel) == ([240, 360], 2)


def test_every_kind_of_policy_has_a_sample():
    assert {type(load_policy(p)) for p in SAMPLES.glob("*/policies/*.npz")} == set(registry._KINDS)


def test_a_run_opens_and_resumes(tmp_path):
    folder = shutil.copytree(V1 / "run", tmp_path / "run")
    run = read_run(folder)
    assert not run.finished and load_policy(folder).line == run.line
    assert train(run.line, folder, resume=True).finished


def test_a_benchmark_opens_with_nothing_left_to_run(restime):
    shutil.copytree(V1 / "benchmark", "b")
    options = ("--policies", "none,kanban", "--replications", 4, "--cycles", 100, "--out", "b")
    assert "3 of 3 jobs" in restime("benchmark", "GeometricLineSmall-v0", *options).stderr
    old, new = (
        csv.DictReader((f / "results.csv").read_text().splitlines())
        for f in (V1 / "benchmark", Path("b"))
    )
    for before, now in zip(old, new, strict=True):
        assert before.keys() <= now.keys() and before["reward"] == now["reward"]


def paths(content, prefix=""):
    if isinstance(content, list):
        return {path for item in content for path in paths(item, prefix)}
    items = content.items() if isinstance(content, dict) else ()
    return {prefix} | {path for key, value in items for path in paths(value, f"{prefix}/{key}")}


def test_json_output_keeps_its_fields(restime):
    failure = ("--down", "M59", "--at", 3167, "--minutes", 40, "--time-limit", 0)
    for name, arguments in {
        "comparison": ("compare", "GeometricLineSmall-v0", "--policies", "none"),
        "repair": ("reschedule", ASSEMBLY, *failure),
    }.items():
        stored = json.loads((V1 / f"{name}.json").read_text())
        assert paths(stored) <= paths(json.loads(restime(*arguments, "--json").stdout))


@pytest.mark.parametrize(
    ("header_changes", "array_changes", "message"),
    [
        ({"version": 2}, {}, "upgrade"),
        ({"kind": "oracle"}, {}, "unknown kind"),
        ({"line": {}}, {}, "damaged"),
        ({}, {"table_0": np.ones(2)}, "damaged"),
        ({}, {"table_0": np.full(3, 7)}, "damaged"),
    ],
)
def test_a_damaged_or_newer_policy_is_refused(tmp_path, header_changes, array_changes, message):
    header, arrays = read_archive(V1 / "policies" / "kanban.npz", "policy", 1)
    write_archive(tmp_path / "a.npz", header | header_changes, arrays | array_changes)
    with pytest.raises(InputError, match=message):
        load_policy(tmp_path / "a.npz")


def test_loading_a_policy_never_unpickles(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    shutil.copy(V1 / "policies" / "kanban.npz", tmp_path / "a.npz")
    with zipfile.ZipFile(tmp_path / "a.npz", "a") as archive, archive.open("x.npy", "w") as member:
        np.save(member, np.array([Trap()]), allow_pickle=True)
    (tmp_path / "b.npz").write_bytes(pickle.dumps(Trap()))
    for name in ("a.npz", "b.npz"):
        with pytest.raises(InputError, match="damaged"):
            load_policy(tmp_path / name)
    assert not (tmp_path / "ran").exists()
