"""Factories for the benchmark's tests. They signal through files in the folder RESTIME_TRIAL."""

import os
import time
from pathlib import Path

from restime_baselines import make_policy


def raising(line):
    raise RuntimeError("<no policy>")


def dying(line):
    os._exit(3)


def gated(line, seed):
    """Logs each start. With seed 1 it gives its process id, and waits for the gate to open."""
    folder = Path(os.environ["RESTIME_TRIAL"])
    with (folder / "starts").open("a") as log:
        print(seed, file=log)
    if seed == 1 and not (folder / "open").exists():
        (folder / f"waiting.{os.getpid()}").touch()
        while not (folder / "open").exists():
            time.sleep(0.05)
    return make_policy("kanban", line, caps=4)
