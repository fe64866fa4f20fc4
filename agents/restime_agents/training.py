"""`train`: start or resume a run in a folder."""

import os
import threading
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from restime_agents import evolution, runs
from restime_agents.settings import EVOLUTION, Settings, choose_settings
from restime_agents.tasks import Subject, as_subject, task_of
from restime_agents.tasks.base import Task
from restime_gym.catalog import Target
from restime_gym.errors import InputError, ResultWarning, require_extra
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
    scheduler: str | None = None,
) -> runs.Run:
    """Train an agent into the folder `out`, which `load_agent` then reads.

    Calls from several threads run one after another; use processes to train side by side.

    Args:
        line: Any registered id, a line object, or the path of a line file.
        out: The run's folder. It gets the policy, `run.json`, a checkpoint and TensorBoard logs.
        algo: `ppo` (the default on a line), `a2c`, `dqn` or `maskable-ppo`, from
            Stable-Baselines3. Or `es`, which learns a fab's `DispatchRule` on all cores, with no
            torch, and checks it on fresh seeds against `triage`, `qtcr` and `evolved`.
        steps: Environment steps, rounded up to whole rollouts; the tuned number if left out.
        seed: The seed of the network and of the environments; 0 if left out.
        settings: Overrides of the tuned settings, such as `{"gamma": 0.99}`.
        resume: Whether to go on from the checkpoint in `out`, if there is one. What is left out
            is taken from that run, and what is given must match it.
        progress: A function that is called before each rollout with the share done, from 0 to 1.
        scheduler: For `es`, the address of a Dask scheduler whose workers run the population.

    Returns:
        The run's record, with its `settings`, `steps_done`, `seconds` and learning `curve`.

    Raises:
        InputError: If a setting is not valid, the algorithm does not fit the line, `out` holds a
            run and `resume` is false, or the run to resume differs from what is asked.
        TooLargeError: If the rollout or replay buffer would pass 4 GB.
        MissingExtraError: If the `agents` extra is not installed.
    """
    line, folder = as_subject(line), Path(out)
    task = task_of(line)
    overrides = dict(settings or {})
    if steps is not None:
        overrides["steps"] = steps
    _check_folder(folder, resume)

    run: runs.Run | None = None
    saved: Arrays | None = None
    checkpoint = folder / runs.CHECKPOINT
    if resume and checkpoint.exists():
        header, saved = read_archive(checkpoint, "run", runs.RUN_VERSION)
        run = runs.Run.from_dict(header, checkpoint)
        _check_same(run, line, algo, seed, overrides)
        if run.finished:
            return run
        chosen = run.settings
    elif str(algo).lower() == EVOLUTION:
        chosen = evolution.settings_for(line, seed or 0, overrides)
    else:
        chosen = task.for_algorithm(algo).settings(algo or task.algorithm, seed or 0, overrides)
    if chosen.algorithm == EVOLUTION:
        run = run or runs.Run.new(line, chosen)
        for note in evolution.learn(run, folder, saved, progress, scheduler):
            warnings.warn(note, ResultWarning, stacklevel=2)
        return run
    if scheduler is not None:
        raise InputError(f"scheduler is only for algo {EVOLUTION}; leave it out.")
    task.check_algorithm(chosen.algorithm)
    require_extra("agents", "stable_baselines3", "sb3_contrib", "tensorboard")
    if run is None:
        run = runs.Run.new(line, chosen)

    with _turn:
        from restime_agents.trainer import Trainer

        Trainer(run, folder, saved).learn(progress)
    return run


def _check_folder(folder: Path, resume: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"out is {folder}, which is a file; give a folder.")
    if not (folder / runs.RECORD).exists():
        return
    if not resume:
        raise InputError(f"{folder} already holds a run; give another folder, or add --resume.")
    if not (folder / runs.CHECKPOINT).exists() and runs.read_run(folder).steps_done:
        raise InputError(f"{folder} has lost its {runs.CHECKPOINT}; train in a new folder.")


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
    given = ["algorithm"]
    if seed is not None:
        given.append("seed")
    for name in [*given, *overrides]:
        if asked[name] != had.get(name):
            raise InputError(
                f"{name} is {asked[name]!r}, but the run to resume has {had.get(name)!r}; leave "
                "it out, or train in a new folder."
            )
