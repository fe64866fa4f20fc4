"""`restime train` against the first release, which is taken from the git history."""

import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from restime_agents import load_agent
from restime_gym import evaluate
from restime_gym.catalog import DEFAULT_ID
from speed.timing import Rows, seconds

_ROOT, _RELEASE = Path(__file__).resolve().parents[2], "b8ef1bd"
_REWARD, _SEEDS = 0.645, range(3)
_TODAY_START, _RELEASE_START = 500_000, 5_000_000  # steps that are too few


def _train(root: Path, steps: int, seed: int) -> tuple[float, float]:
    """The whole command's time, and its agent's reward."""
    paths = os.pathsep.join(str(root / source) for source in ("", "baselines", "agents", "scripts"))
    with tempfile.TemporaryDirectory() as folder:
        options = f"{DEFAULT_ID} --steps {steps} --seed {seed} --out run".split()
        command = [sys.executable, "-m", "restime_cli", "train", *options]
        where = os.environ | {"PYTHONPATH": paths}
        run = partial(subprocess.run, check=True, capture_output=True, cwd=folder, env=where)
        time = seconds(lambda: run(command))
        return time, evaluate(DEFAULT_ID, load_agent(Path(folder, "run")), 1024).reward.mean


def _enough(root: Path, steps: int) -> int:
    """Add a quarter until the median agent is good enough. The rate decays, so each starts over."""
    while statistics.median(_train(root, steps, seed)[1] for seed in _SEEDS) < _REWARD:
        steps += steps // 4
    return steps


def training() -> Rows:
    """The time to train to a fixed reward, today and in the first release."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", _RELEASE], cwd=_ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        starts = ((_ROOT, _TODAY_START), (Path(folder), _RELEASE_START))
        sides = [(root, _enough(root, steps)) for root, steps in starts]
        runs = [[_train(*side, seed) for side in sides] for seed in _SEEDS]
    times, rewards = np.median(runs, axis=0).T
    today, old = (
        f"{reward:.4f} in {time:.0f} s, {steps / 1e6:.1f}M steps"
        for reward, time, (_, steps) in zip(rewards, times, sides, strict=True)
    )
    what = f"`restime train` to {_REWARD}, median of three seeds"
    yield what, today, f"the first release, {old}", f"{times[1] / times[0]:.2f}×"
