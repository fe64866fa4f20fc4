"""A run of `train` that learns a fab's dispatch rule by evolution strategies, with no torch."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import restime_gym
from restime_agents import runs
from restime_agents.settings import EVOLUTION, Settings, choose_settings
from restime_agents.tasks import Subject, task_of
from restime_agents.tasks.kinds import FabTask
from restime_baselines import registry
from restime_baselines.learned import evolution
from restime_gym.errors import InputError
from restime_gym.evaluation.simulation import Simulation
from restime_gym.support import draws, storage, workers
from restime_gym.support.archive import Arrays, write_archive
from restime_gym.support.estimates import estimate

_CURVE_POINTS = 4
_CHECK_RUNS = 8


def settings_for(subject: Subject, seed: int, overrides: Mapping[str, Any]) -> Settings:
    """A step is an interval of one member's run, and `n_envs` is the population."""
    fab = _fab_of(subject)
    population = choose_settings(EVOLUTION, None, seed, overrides).n_envs
    if population < 2 or population % 2:
        raise InputError(f"n_envs is {population}; give an even population, for mirrored pairs.")
    steps = evolution.usual_generations(fab, population) * _steps_of_generation(fab, population)
    return choose_settings(EVOLUTION, None, seed, {"steps": steps} | dict(overrides))


def _fab_of(subject: Subject) -> Any:
    task = task_of(subject)
    if not isinstance(task, FabTask):
        raise InputError("algo is es, which learns a fab's dispatch rule; give a fab, or use ppo.")
    return task.line


def _steps_of_generation(fab: Any, population: int) -> int:
    return population * max(round(evolution.run_length(fab) / fab.interval), 1)


def learn(
    run: runs.Run,
    folder: Path,
    saved: Arrays | None,
    progress: workers.Progress | None,
    scheduler: str | None,
) -> list[str]:
    """Take a run from its last checkpoint to its end, and return the notes of its check."""
    fab, settings, search = _fab_of(run.line), run.settings, evolution.Search.checked(saved)
    each = _steps_of_generation(fab, settings.n_envs)
    with _workers(scheduler) as (count, spread_out):
        try_out = functools.partial(_try_out, fab, count, spread_out)
        while not run.finished:
            began, share = time.monotonic(), run.steps_done / settings.steps
            if progress:
                progress(share)
            if share * _CURVE_POINTS >= len(run.curve):
                _add_to_curve(run, search)
            seed = draws.spaced_seed(settings.seed, "evolution") + 2 * (run.steps_done // each)
            rate = settings.learning_rate * (1 - share)
            search = search.after(try_out, seed, settings.n_envs, settings.keywords["spread"], rate)
            run.steps_done += each
            rule = evolution.rule_of(fab, search.centre)
            if run.finished:
                _add_to_curve(run, search)
                _check(rule, settings.seed)
            run.seconds += time.monotonic() - began
            record = run.to_dict()
            rule.settings |= {"training": record["settings"], "steps": run.steps_done}
            # The checkpoint goes last, so a kill between files loses nothing.
            rule.save(folder / runs.POLICY)
            storage.write_json(folder / runs.RECORD, record)
            write_archive(folder / runs.CHECKPOINT, record, search._asdict())
    return list(rule.settings["notes"])


@contextlib.contextmanager
def _workers(scheduler: str | None) -> Iterator[tuple[Callable[[], int], Callable[..., Any]]]:
    """How many there are now, and their `map`."""
    if scheduler is None:
        yield workers.cores, workers.in_threads
        return
    with workers.cluster(scheduler) as client:

        def on_cluster(work: Callable[..., Any], items: Any) -> Any:
            return client.gather(client.map(work, items, pure=False))

        yield lambda: max(sum(client.nthreads().values()), 1), on_cluster


def _try_out(fab: Any, count: Any, spread_out: Any, centre: Any, members: Any, seed: int) -> Any:
    """The results do not depend on how the population is split."""
    work = functools.partial(_returns, restime_gym.__version__, fab, centre, seed)
    return np.concatenate(spread_out(work, np.array_split(members, min(count(), len(members)))))


def _returns(version: str, fab: Any, centre: Any, seed: int, members: Any) -> Any:
    if version != restime_gym.__version__:
        raise InputError(f"A worker has restime-gym {restime_gym.__version__}; install {version}.")
    return evolution.returns(fab, centre, members, seed)


def _add_to_curve(run: runs.Run, search: evolution.Search) -> None:
    rule = evolution.rule_of(_fab_of(run.line), search.centre)
    reward = task_of(run.line).curve_point(rule, run.settings.seed)
    run.curve.append(
        {"steps": run.steps_done, "reward": reward.mean, "half_width": reward.half_width}
    )


def _check(rule: Any, seed: int) -> None:
    """Note the rule's paired gains over its rivals on fresh seeds."""
    fab, names = rule.line, ("triage", "qtcr", "evolved")
    simulation = Simulation.checked(
        fab, _CHECK_RUNS, draws.spaced_seed(seed, "final check") % 2**31
    )
    rivals = [registry.build_policy(name, fab) for name in names]
    (ours, *others), _ = simulation.measure([rule, *rivals], *evolution.check_lengths(fab))
    rule.settings["notes"] = []
    for name, other in zip(names, others, strict=True):
        gain = estimate(ours.rewards - other.rewards)
        rule.settings[f"gain_over_{name}"] = gain.to_dict()
        if gain.mean < -gain.half_width:
            note = f"The learned rule loses to {name} on fresh seeds, by {gain:+.4f} an hour."
            rule.settings["notes"].append(note)
