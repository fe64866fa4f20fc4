"""Whole commands that forecast the dairy, and a fab of SMT2020's size or the one in SPEED_FAB."""

import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np

from restime_gym import Fab, load_line, save_line
from restime_gym.envs.single import LineEnv
from restime_gym.fab import levers
from speed.fab import generated
from speed.timing import Rows, seconds
from sweep.forecast import write_sheet

_DAIRY_FLOOR = Path(__file__).resolve().parents[2] / "examples" / "dairy-floor.csv"
_WARMUP_HOURS, _ROUNDS = 30 * 24, 3


def _command(*arguments: object) -> str:
    """The median time of some runs, after one that fills the caches."""
    words = [sys.executable, "-m", "restime_cli", "forecast", *map(str, arguments)]
    run = partial(subprocess.run, words, check=True, capture_output=True)
    times = [seconds(run) for _ in range(_ROUNDS + 1)]
    return f"{np.median(times[1:]):.1f} s"


def _write_floor(fab: Fab, path: Path) -> int:
    """The sheet of its lots and stopped tools after a month, and the number of lots."""
    env = LineEnv(fab.replace(interval="1 h"))
    env.reset(seed=0)
    for _ in range(_WARMUP_HOURS):
        env.step(np.tile(levers.NO_CONTROL, len(fab.groups)))
    state = env.floor_state()
    lots = [part for part in state.parts for _ in range(part.count)]
    write_sheet(path, fab, dict(enumerate(lots)), state)
    return len(lots)


def forecast() -> Rows:
    """Each includes starting Python, reading the files, and comparing releasing with holding."""
    found = _command("Dairy-v0", _DAIRY_FLOOR, "--down", "Sealer=12 min", "--now", "Tue 14:30")
    yield "`restime forecast` of the dairy", found, "", ""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        line, floor = os.environ.get("SPEED_FAB", f"{folder}/fab.json"), Path(folder, "floor.csv")
        if "SPEED_FAB" not in os.environ:
            save_line(generated(), line)
        lots = _write_floor(cast(Fab, load_line(line)), floor)
        what = f"`restime forecast` of a fab with {lots:,} lots, 24 h in 200 futures"
        yield what, _command(line, floor), "", ""
