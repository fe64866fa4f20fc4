"""`train`: start or resume a run in a folder."""

import os
import threading
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from restime_agents import runs
from restime_agents.settings import Settings, choose_settings
from restime_agents.tasks import Subject, as_subject, task_of
from restime_agents.tasks.base import Task
from restime_gym.catalog import Target
from restime_gym.errors import InputError, require_extra
from restime_gym.files.idle_when_stopped import other_stops
from restime_gym.support.archive import Arrays, read_archive
from restime_gym.support.storage import PathLike
from restime_gym.support.workers import Progress

# Stable-Baselines3 seeds and draws from the generators of the whole process, so runs take turns.
_turn = threading.RLock()


def _free_turn() -> None:
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):  # the thread whose turn it was is not in the child
    os.register_at_fork(after_in_child=_free_turn)


def train(
    line: Target | Task,
    out: PathLike,
    algo: str | None = None,
    steps: int | None = None,
    seed: int | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    resume: bool = False,
    progress: Progress | None = None,
) -> runs.Run:
    """Train a Stable-Baselines3 agent into the folder `out`, which `load_agent` then reads.

    Calls from several threads run one after another; use processes to train side by side.

    Args:
        line: a line, its file, or any registered id.
        algo: `ppo` (the default on a line), `a2c`, `dqn` or `maskable-ppo`.
        steps: environment steps; the tuned number if left out.
        seed: 0 if left out.
        settings: overrides of the tuned settings, such as `{"gamma": 0.99}`.
        resume: go on from the checkpoint in `out`, if there is one. What is left out is taken
            from that run, and what is given must match it.
    """
    line, folder = as_subject(line), Path(out)
    overrides = dict(settings or {}) | ({} if steps is None else {"steps": steps})
    if folder.exists() and not folder.is_dir():
        raise InputError(f"out is {folder}, which is a file; give a folder.")
    if not resume and (folder / runs.RECORD).exists():
        raise InputError(f"{folder} already holds a run; give another folder, or add --resume.")
    run: runs.Run | None = None
    saved: Arrays | None = None
    if resume and (folder / runs.CHECKPOINT).exists():
        header, saved = read_archive(folder / runs.CHECKPOINT, "run", runs.RUN_VERSION)
        run = runs.Run.from_dict(header, folder / runs.CHECKPOINT)
        _check_same(run, line, algo, seed, overrides)
        if run.finished:
            return run
    elif resume and (folder / runs.RECORD).exists() and runs.read_run(folder).steps_done:
        raise InputError(f"{folder} has lost its {runs.CHECKPOINT}; train in a new folder.")
    task = task_of(line)
    chosen = run.settings if run else task.settings(algo or task.algorithm, seed or 0, overrides)
    task.check_algorithm(chosen.algorithm)
    require_extra("agents", "stable_baselines3", "sb3_contrib", "tensorboard")
    run = run or runs.Run.new(line, chosen)
    with _turn:
        from restime_agents.trainer import Trainer

        Trainer(run, folder, saved).learn(progress)
    return run


def _flat(settings: Settings) -> dict[str, Any]:
    values = asdict(settings)
    return dict(values.pop("keywords")) | values


def _check_same(
    run: runs.Run, line: Subject, algo: str | None, seed: int | None, overrides: dict[str, Any]
) -> None:
    if run.line != line:
        cure = other_stops(run.line, line) or "Give that line, or a new folder."
        raise InputError(f"The run to resume is on another line. {cure}")
    had = _flat(run.settings)
    asked = _flat(choose_settings(algo or had["algorithm"], None, seed or 0, overrides))
    for name in ["algorithm", *(["seed"] if seed is not None else []), *overrides]:
        if asked[name] != had.get(name):
            raise InputError(
                f"{name} is {asked[name]!r}, but the run to resume has {had.get(name)!r}; leave "
                "it out, or train in a new folder."
            )
