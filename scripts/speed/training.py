"""`restime train` against the first release, which is taken from the git history."""

import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from restime_agents import load_agent
from restime_gym import evaluate
from restime_gym.catalog import DEFAULT_ID
from speed.timing import Rows, seconds

_ROOT, _RELEASE = Path(__file__).resolve().parents[2], "b8ef1bd"
_OWN_STEPS, _RELEASE_STEPS = 1_500_000, 5_000_000  # about what each needs to reach .645


def _train(root: Path, steps: int, seed: int) -> tuple[float, float]:
    """The whole command's time, and its agent's reward."""
    paths = os.pathsep.join(str(root / own) for own in ("", "baselines", "agents", "scripts"))
    with tempfile.TemporaryDirectory() as folder:
        options = f"{DEFAULT_ID} --steps {steps} --seed {seed} --out run".split()
        command = [sys.executable, "-m", "restime_cli", "train", *options]
        where = os.environ | {"PYTHONPATH": paths}
        run = partial(subprocess.run, check=True, capture_output=True, cwd=folder, env=where)
        time = seconds(lambda: run(command))
        return time, evaluate(DEFAULT_ID, load_agent(Path(folder, "run")), 1024).reward.mean


def training() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", _RELEASE], cwd=_ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        sides = ((_ROOT, _OWN_STEPS), (Path(folder), _RELEASE_STEPS))
        for root, _ in sides:
            _train(root, 1, 0)  # compiles
        runs = [[_train(*side, seed) for side in sides] for seed in range(3)]
    own, old = (
        [statistics.median(values) for values in zip(*side, strict=True)]
        for side in zip(*runs, strict=True)
    )
    cells = (
        f"{own[1]:.4f} in {own[0]:.0f} s",
        f"the first release, {old[1]:.4f} in {old[0]:.0f} s",
    )
    yield "`restime train`, median of three seeds", *cells, f"{old[0] / own[0]:.2f}×", "2×, at .645"
