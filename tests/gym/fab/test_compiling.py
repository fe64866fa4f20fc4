"""Who pays for compiling the event core, and who is told."""

import os
import subprocess
import sys

import pytest

IN_CYCLES = """
import gymnasium as gym
from restime_baselines import make_policy
from restime_gym import evaluate
from restime_gym.catalog import LINES
from restime_gym.events import batch

for name in LINES:
    envs = gym.make_vec(name, 2)
    envs.reset(seed=0)
    envs.step(envs.action_space.sample())
evaluate("ResidenceLine-v0", make_policy("none", "ResidenceLine-v0"), 2, 50, 0)
print(min(batch._compiled.cache_info().currsize, 1))
gym.make("FabSegment-v0")
print(min(batch._compiled.cache_info().currsize, 1))
"""


def test_the_ids_in_cycles_never_ask_for_the_core():
    run = subprocess.run([sys.executable, "-c", IN_CYCLES], capture_output=True, text=True)
    assert run.stdout.split() == ["0", "1"], run.stderr


def python(code, folder, **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | variables
    command = [sys.executable, "-B", "-c", code]
    run = subprocess.run(command, capture_output=True, text=True, cwd=folder, env=environment)
    assert run.returncode == 0, run.stderr
    return run.stdout.split(), run.stderr


@pytest.fixture
def little_core(tmp_path):
    """Functions that compile at once stand in for the core."""
    (tmp_path / "restime_constant.py").write_text("STEP = 1\n")
    (tmp_path / "restime_callee.py").write_text(
        "from restime_constant import STEP\n"
        "def is_fab(number): return False\n"
        "def more(number: int): return number + STEP if is_fab(number) else object()\n"
    )
    (tmp_path / "restime_entry.py").write_text(
        "import restime_constant\n"
        "from restime_callee import more\n"
        "def run(number): return more(number=number)\n"
        "def alone(number): return number + restime_constant.STEP\n"
    )
    return """
from restime_entry import alone, run
from restime_gym.support import jit
copy = jit.compiled_copy(run, (("is_fab", True),), "Compiling.")
print(copy(1), copy(2), jit.compiled(alone)(1))
"""


def test_compiling_is_announced_until_the_cache_has_it_and_no_change_is_missed(
    little_core, tmp_path
):
    assert python(little_core, tmp_path) == (["2", "3", "2"], "Compiling.\n")
    assert python(little_core, tmp_path) == (["2", "3", "2"], "")
    (tmp_path / "restime_constant.py").write_text("STEP = 5\n")  # a file with no function
    assert python(little_core, tmp_path) == (["6", "7", "6"], "Compiling.\n")


def test_it_compiles_on_a_numba_whose_internals_have_changed(little_core, tmp_path):
    changed = "from numba.core import codegen, caching\ndel caching.CompileResultCacheImpl\n"
    assert python(changed + little_core, tmp_path) == (["2", "3", "2"], "Compiling.\n")


def test_the_core_runs_with_compiling_switched_off(tmp_path):
    code = """
import gymnasium as gym, restime_gym
for name in ("Dairy-v0", "FabSmall-v0", "ResidenceLine-v0"):
    env = gym.make(name)
    env.reset(seed=0), env.action_space.seed(0)
    print(round(sum(env.step(env.action_space.sample())[1] for _ in range(20)), 6))
"""
    plain, said = python(code, tmp_path, NUMBA_DISABLE_JIT="1")
    compiled = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (plain, said) == (compiled.stdout.split(), "") and len(plain) == 3
