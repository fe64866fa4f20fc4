"""The log of a fab's lots, as `restime compare --log` writes it."""

import codecs
import csv
import functools
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from restime_agents.tasks.kinds import FabTask
from restime_cli import console
from restime_gym import Comparison
from restime_gym.errors import ResultWarning
from restime_gym.fab.log import late_waits
from restime_gym.rendering.fab_tables import on_fab
from restime_gym.support.storage import atomic_file
from restime_gym.tables.writer import guarded

_RUNS = 2  # all of a fab's usual runs would make a file of gigabytes
_ROWS_AT_ONCE = 50_000


def first_runs(task: FabTask, policies: Mapping[str, Any], result: Comparison, seed: int) -> Any:
    """The first runs of a comparison once more, with their logs."""
    first = result[result.baseline]
    lengths = (None, None) if "makespan" in first.samples else (first.cycles, first.warmup)
    with warnings.catch_warnings(action="ignore", category=ResultWarning):  # they were given
        return task.compare(policies, (_RUNS, *lengths), seed, result.baseline, None, log=True)


def waits_as_json(logged: Comparison) -> list[dict[str, Any]]:
    """Where late lots waited, for each policy and limit."""
    found = []
    for name, result in logged.results.items():
        for limit, passes, waited, shares, _ in late_waits(result):
            steps = [{"step": n, "group": g, "share": share} for (n, g), share in shares.items()]
            about = {"policy": name, "limit": limit._asdict()}
            found.append(about | {"passes": passes, "waited": waited, "steps": steps})
    return found


def write(logged: Comparison, path: Path) -> None:
    """Every policy's log in one file, piece by piece, since it may have millions of rows."""
    logs = {name: one.log for name, one in on_fab(logged.results).items() if one.log}
    names = [*logs]
    for log in logs.values():
        names += [text for column in log.values() if column.dtype == object for text in set(column)]
    encoding = "utf-8" if "".join(names).isascii() else "utf-8-sig"  # the mark is for Excel
    with atomic_file(path) as file:
        writer = csv.writer(codecs.getwriter(encoding)(file), lineterminator="\n")
        writer.writerow(["policy", *logs[logged.baseline]])
        for name, log in logs.items():
            for first in range(0, len(log["lot"]), _ROWS_AT_ONCE):
                cells = [_cells(column[first : first + _ROWS_AT_ONCE]) for column in log.values()]
                writer.writerows(zip([guarded(name)] * len(cells[0]), *cells, strict=True))
    rows, runs = sum(len(log["lot"]) for log in logs.values()), len(logged[logged.baseline].rewards)
    console.say(f"Wrote {path}: {rows:,} rows from {runs} runs of each policy, in seconds.")
    for note in logged.notes():
        if "The log is full" in note:
            console.say(note)


def _cells(column: Any) -> Any:
    """A time that never came is an empty cell."""
    if column.dtype == object:
        return list(map(functools.cache(guarded), column))
    if column.dtype.kind == "f":
        return np.where(np.isnan(column), np.array(None), column.round(3)).tolist()
    return column.tolist()
