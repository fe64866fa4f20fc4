"""This checkout against that of an earlier release, which SPEED_RELEASE names."""

import operator
import os
import subprocess
import sys
from pathlib import Path

from restime_gym.catalog import FAB_ID, TIMED_LINES
from speed.timing import Rows, Work, rates

# For each request it prints the CPU time of one `evaluate`, and the steps that parts took in it.
_WORKER = """
import functools, sys, time
from restime_baselines import make_policy
from restime_gym import catalog, evaluate

as_line = functools.cache(catalog.as_line)
for request in sys.stdin:
    target, name, hours = request.split("\\t")
    line, began = as_line(target), time.process_time()
    result = evaluate(line, make_policy(name, line), 2, f"{int(hours)} h", 0)
    steps = result.production_by_buffer.mean.sum() * 2 * int(hours)
    print(time.process_time() - began, steps, flush=True)
"""
_HOURS = {"FabSegment-v0": 20_000, "Bakery-v0": 3000, "Bottling-v0": 300, "Dairy-v0": 2000}


def _worker(root: Path) -> "subprocess.Popen[str]":
    paths = os.pathsep.join(str(root.resolve() / one) for one in ("", "baselines", "agents"))
    settings = os.environ | {"PYTHONPATH": paths, "RESTIME_THREADS": "1"}
    command, pipe = [sys.executable, "-P", "-W", "ignore", "-c", _WORKER], subprocess.PIPE
    return subprocess.Popen(command, env=settings, stdin=pipe, stdout=pipe, text=True)


def _work(worker: "subprocess.Popen[str]", *request: object) -> Work:
    def ask() -> list[float]:
        assert worker.stdout
        print(*request, sep="\t", file=worker.stdin, flush=True)
        return [float(word) for word in worker.stdout.readline().split()]

    return lambda: ask()[0], ask()[1]


def release() -> Rows:
    """`evaluate` on a fab and on each timed line, in a process for each checkout."""
    other = os.environ.get("SPEED_RELEASE")
    if not (other and Path(other, "restime_gym").is_dir()):
        yield "against a release", "left out: SPEED_RELEASE names no checkout", "", ""
        return
    cases = [(os.environ.get("SPEED_FAB", FAB_ID), name, 24 * 24) for name in ("none", "triage")]
    cases += [(env_id, "none", _HOURS[env_id]) for env_id in TIMED_LINES]
    with _worker(Path(__file__).parents[2]) as here, _worker(Path(other)) as there:
        for case in cases:
            ours, peer = _work(here, *case), _work(there, *case)
            found = rates(ours, peer, 7, "steps", "the release", operator.call)
            yield f"`{case[1]}` on {Path(case[0]).name}", *found
