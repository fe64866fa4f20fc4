"""Who pays for compiling the event core, and who is told."""

import runpy
import subprocess
import sys

import numba
import pytest

from restime_gym.events import batch
from restime_gym.support import jit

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
print(batch._functions.cache_info().currsize)
gym.make("FabSegment-v0")
print(batch._functions.cache_info().currsize)
"""


def test_the_ids_in_cycles_never_ask_for_the_core():
    run = subprocess.run([sys.executable, "-c", IN_CYCLES], capture_output=True, text=True)
    assert run.stdout.split() == ["0", "1"], run.stderr


@pytest.mark.parametrize("can_cache", [True, False])
def test_compiling_is_announced_unless_the_cache_has_it(can_cache, tmp_path, monkeypatch, capsys):
    """A function that compiles at once stands in for the core."""
    source = tmp_path / "quick.py"
    source.write_text("def run(number):\n    return number + 1\n")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def quick_copy(*_, **__):
        function = runpy.run_path(str(source), run_name="builtins")["run"]
        return {"run": jit.compiled(function) if can_cache else numba.njit(function)}

    monkeypatch.setattr(jit, "compiled_copy", quick_copy)
    messages = []
    for _ in range(2):
        run = batch._functions.__wrapped__(True)["run"]
        assert (run(1), run(2)) == (2, 3)
        messages.append(capsys.readouterr().err)
    assert messages[0].startswith("Compiling the event core.") and messages[0].count("\n") == 1
    assert messages[1] == ("" if can_cache else messages[0])
