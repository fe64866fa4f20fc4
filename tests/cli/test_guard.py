"""A job runs only on the code and files that the command has."""

import functools
import importlib
import os
import pickle
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from reference import EXACT, ROOT, SAMPLES
from restime_agents import load_agent, train
from restime_cli.experiments import executors, guard, sources
from restime_cli.experiments.benchmark_plan import Plan
from restime_gym import InputError


def call(function, *arguments):
    return pickle.dumps(functools.partial(function, *arguments))


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)

    def write(name, text=""):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        importlib.invalidate_caches()
        return tmp_path / name

    yield write
    for name in [name for name in sys.modules if name.startswith("mine")]:
        del sys.modules[name]


def test_a_policys_code_is_what_it_imports_apart_from_libraries(write):
    write("mine/__init__.py")
    write("mine/rule.py", "import os, numpy, restime_gym, absent\nfrom .deep.er import parts")
    write("mine/deep/er/parts.py", "def late():\n    from mine_too import cap")
    write("mine_too.py", "import mine.rule\ncap = 1")
    write("mine/unused.py")
    found = sources.policy_code("mine.rule")
    assert list(found) == ["mine", "mine.deep.er.parts", "mine.rule", "mine_too"]
    assert "mine" not in sys.modules


def test_a_module_that_differs_or_is_missing_is_refused(write):
    path = write("mine.py", "cap = 1")
    modules = sources.policy_code("mine")
    assert guard.run(call(abs, -1), {}, modules, {}) == (1, "")
    result, fault = guard.run(call(path.write_text, "cap = 2"), {}, modules, {})
    assert result is None and "other code" in fault and "module mine" in fault
    path.unlink()
    assert "has no module mine" in guard.run(call(abs, -1), {}, modules, {})[1]


def test_a_package_that_changed_after_its_import_is_refused(write):
    write("mine/__init__.py")
    packages = {"mine": guard.package_digest("mine")}
    assert not guard.run(call(importlib.import_module, "mine"), packages, {}, {})[1]
    write("mine/settings.toml", "steps = 2")
    assert "restart" in guard.run(call(abs, -1), {"mine": guard.package_digest("mine")}, {}, {})[1]


def test_a_worker_with_other_code_under_the_same_version_is_refused(tmp_path):
    packed = executors._packed(executors.Job("key", abs, (-1,)), sources.package_code())
    copy = tmp_path / "restime_baselines"
    shutil.copytree(
        ROOT / "baselines" / copy.name, copy, ignore=shutil.ignore_patterns("__pycache__")
    )
    with (copy / "registry.py").open("a") as file:
        file.write("X = 1\n")
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer), 'restime_cli' in sys.modules)"
    worker = subprocess.run(
        [sys.executable, "-c", code], input=packed, capture_output=True, cwd=tmp_path
    )
    said = worker.stdout.decode()
    assert "other code than this command in restime_baselines" in said and "False" in said


def test_a_policy_file_that_differs_is_refused(tmp_path):
    folder = shutil.copytree(SAMPLES / "v1" / "run", tmp_path / "run")
    plan = Plan.checked({"line": load_agent(folder).line}, [str(folder)], [0], (2, 10, 0), None)
    job = plan.jobs()[-1]._replace(function=os.getpid, arguments=())
    assert not guard.run(call(abs, -1), {}, {}, job.files)[1]
    shutil.copy(SAMPLES / "v1" / "policies" / "kanban.npz", folder / "policy.npz")
    with pytest.raises(InputError, match=r"other contents .*policy\.npz"):
        list(executors.on_processes([job], 1))


def test_jobs_in_threads_take_turns():
    draw = "import random, time; random.seed(1); time.sleep(0.05); found.append(random.random())"
    job = call(eval, f"(found := [], exec({draw!r}, {{'found': found}}))[0]", {})
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda _: guard.run(job, {}, {}, {})[0], range(3)))
    assert found[0] and found == found[:1] * 3


def test_training_in_threads_gives_the_results_of_training_alone(tmp_path):
    def weights(name):
        settings = {"n_envs": 8, "batch_size": 64, "layers": [4]}
        keywords = {"settings": settings, "progress": lambda _: time.sleep(0.02)}
        train(EXACT["limit"].line, Path(tmp_path, name), steps=512, **keywords)
        return load_agent(tmp_path / name).arrays["weight_0"]

    alone = weights("alone")
    with ThreadPoolExecutor(2) as pool:
        assert all(np.array_equal(alone, threaded) for threaded in pool.map(weights, "ab"))
