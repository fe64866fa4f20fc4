"""What Windows does differently, acted out on any system."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from reference import EXACT, ROOT
from restime_agents import load_agent, train
from restime_cli.experiments import guard
from restime_gym import InputError
from restime_gym.support import storage


@pytest.fixture
def lock(monkeypatch):
    """Makes each file's replacement fail so many times, as it does while the file is open."""

    def start(times):
        replace, tries = Path.replace, {}

        def locked(source, target):
            tries[source] = tries.get(source, 0) + 1
            if tries[source] <= times:
                raise PermissionError(13, "Access is denied", str(source))
            return replace(source, target)

        monkeypatch.setattr(Path, "replace", locked)
        monkeypatch.setattr(storage, "_PAUSES", [0] * len(storage._PAUSES))

    return start


def test_a_file_that_stays_locked_is_named_and_kept(lock, tmp_path):
    path = tmp_path / "plan.csv"
    path.write_text("old")
    lock(100)
    with pytest.raises(InputError, match=r"plan\.csv cannot be replaced.* Excel") as caught:
        storage.write_text(path, "new")
    assert "partial" not in str(caught.value)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_training_outlasts_a_moments_lock(lock, tmp_path):
    lock(2)
    settings = {"n_envs": 8, "batch_size": 64, "layers": [4]}
    train(EXACT["limit"].line, tmp_path / "run", steps=256, settings=settings)
    assert load_agent(tmp_path / "run").line == EXACT["limit"].line


def test_a_file_that_cannot_be_made_goes_by_the_users_name(tmp_path, monkeypatch):
    def refuse(path, mode):
        raise PermissionError(13, "Access is denied", str(path))

    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(PermissionError) as caught:
        storage.write_text(tmp_path / "a.csv", "new")
    assert caught.value.filename == str(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("created", "edited", "changed"), [(-9, -9, False), (-9, 9, True), (9, -9, True)]
)
def test_a_worker_sees_an_edit_though_st_ctime_is_the_creation(
    monkeypatch, created, edited, changed
):
    start = psutil.Process().create_time()
    status = SimpleNamespace(st_ctime=start + created, st_mtime=start + edited)
    monkeypatch.setattr(guard, "sys", SimpleNamespace(platform="win32"))
    assert guard._changed_since_start(SimpleNamespace(stat=lambda: status)) == changed


@pytest.mark.skipif(sys.platform == "win32", reason="its programs are shell scripts")
@pytest.mark.parametrize("folder", ["bin", "Scripts"])
@pytest.mark.parametrize(
    ("script", "last"), [("test", "python -m pytest"), ("demo", "restime compare")]
)
def test_the_scripts_find_a_venvs_programs(tmp_path, folder, script, last):
    (tmp_path / "scripts").mkdir()
    for name in ("scripts/setup", f"scripts/{script}", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path / name)
    programs = tmp_path / ".venv" / folder
    programs.mkdir(parents=True)
    for name in ("python", "restime"):
        (programs / name).write_text(f'#!/bin/sh\necho {name} "$@" >> calls\n')
        (programs / name).chmod(0o755)
    no_new_venv = os.environ | {"PYTHON": "false"}
    subprocess.run([tmp_path / "scripts" / script], env=no_new_venv, check=True)
    calls = (tmp_path / "calls").read_text().splitlines()
    assert any("pip install" in call for call in calls) and calls[-1].startswith(last)
