"""What only shows in a fresh process."""

import multiprocessing
import subprocess
import sys

import pytest

STEP = """
import gymnasium as gym
env = gym.make("restime_gym:ResidenceLine-v0")
env.reset(seed=0)
print(round(sum(env.step([1] * 6)[1] for _ in range(200)), 6), env.unwrapped._batch.backend)
"""


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_imports_are_light():
    loaded = "print(*sorted({'torch', 'matplotlib', 'numba', 'numpy'} & set(sys.modules)))"
    assert python(f"import sys, restime_gym, restime_agents; {loaded}") == ["numpy"]
    assert python(f"import sys, restime_cli.main; {loaded}") == []


def test_without_numba_it_falls_back_to_the_same_trajectory():
    total, backend = python(STEP)
    assert backend == "numba"
    assert python("import sys; sys.modules['numba'] = None" + STEP) == [total, "numpy"]


def test_a_second_process_compiles_nothing():
    python(STEP)
    misses = "from restime_gym.cycles import kernel; print(len(kernel.step.stats.cache_misses))"
    assert python(STEP + misses)[-1] == "0"


def test_it_compiles_with_no_writable_cache():
    code = """
from numba.core import caching
caching.CacheImpl._locator_classes = []
import numpy as np
from restime_gym.cycles import kernel
out = np.zeros((1, 1), np.float32)
kernel.observe(np.full((1, 1), 4, np.int16), np.array([0.5], np.float32), out)
print(out.item(), kernel.observe.stats.cache_path)
"""
    assert python(code) == ["2.0", "None"]


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_forked_workers_run_after_the_parent_has():
    code = """
import multiprocessing, gymnasium as gym, restime_gym, restime_baselines
def reward(_):
    policy = restime_baselines.make_policy("none", "ResidenceLine-v0")
    return restime_gym.evaluate("ResidenceLine-v0", policy, cycles=100).reward.mean
first = reward(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(reward, range(2)) == [first] * 2)
envs = gym.make_vec("ResidenceLine-v0", 2, "async", {"context": "fork"})
envs.reset(seed=0)
print(len(envs.step(envs.action_space.sample())[1]))
envs.close()
"""
    assert python(code) == ["True", "2"]


def test_a_damaged_cache_is_compiled_and_written_again(tmp_path):
    (tmp_path / "sums.py").write_text("def add(a):\n    return a + 0x1122334455667788\n")
    code = f"""
import pathlib, sys
sys.path.insert(0, {str(tmp_path)!r})
from sums import add
from restime_gym.support.jit import compiled

def misses():
    function = compiled(add)
    assert function(1) == add(1)
    return len(function.stats.cache_misses)

constant = (0x1122334455667788).to_bytes(8, sys.byteorder)
damages = [
    lambda data: b"",
    lambda data: data[: len(data) // 2],
    lambda data: b"garbage" * 50,
    lambda data: bytes(len(data)),
]
cases = [(suffix, damage) for suffix in ("nbi", "nbc") for damage in damages]
misses()
for suffix, damage in [*cases, ("nbc", lambda data: data.replace(constant, bytes(8)))]:
    [path] = pathlib.Path(compiled(add).stats.cache_path).glob("sums.*." + suffix)
    before = path.read_bytes()
    path.write_bytes(damage(before))
    print(misses() == (damage(before) != before), misses())
"""
    assert python(code) == ["True", "0"] * 9


def test_data_that_ends_early_is_not_taken_for_an_abort(restime, tmp_path, monkeypatch):
    (tmp_path / "cut_short.py").write_text("import pickle\ndef make(line):\n    pickle.loads(b'')")
    monkeypatch.syspath_prepend(tmp_path)
    said = restime("show", "ResidenceLineSmall-v0", "--policy", "cut_short:make", code=1).stderr
    assert "cut_short.py, line 3" in said and "Aborted" not in said
