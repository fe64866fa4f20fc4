"""From what a user typed to a policy."""

import importlib
import inspect
import re
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from restime_agents.settings import ALGORITHMS
from restime_agents.tasks import BY_ID, Subject, task_of
from restime_agents.tasks.base import Task
from restime_agents.tasks.kinds import ChoosingTask, line_task
from restime_agents.tasks.line import SHIPPED, LineTask
from restime_agents.training import train
from restime_baselines import registry
from restime_gym.catalog import ALL_LINES, DISPATCH_ID
from restime_gym.errors import InputError, suggest
from restime_gym.policies.base import Predictor
from restime_gym.support.storage import PathLike
from restime_gym.support.workers import Progress

TRAINED = {f"train-{algorithm}": algorithm for algorithm in ALGORITHMS}
NAMES = (*LineTask.names, *TRAINED)
_OTHER_NAMES = tuple(name for kind in BY_ID.values() for name in kind.names if name not in NAMES)


def load_agent(source: PathLike) -> Any:
    """Load a trained agent. This needs no torch, and runs no code from the file.

    Args:
        source: The id of a line, for the PPO agent that ships with it; or the folder of a run of
            `train`; or a policy file.

    Returns:
        A deterministic policy, with a `predict` method as in Stable-Baselines3. `evaluate` and
            `compare` take it.

    Raises:
        InputError: If no agent ships for the id, or the path holds no readable policy.
    """
    if source == DISPATCH_ID:
        return ChoosingTask().shipped_agent(DISPATCH_ID)
    if source in BY_ID and not Path(source).exists():
        raise InputError(f"No agent ships for {source}; train one, and give its folder.")
    if isinstance(source, str) and source in ALL_LINES:
        return line_task(ALL_LINES[source]).shipped_agent(source)
    return registry.load_policy(source)


def is_factory(spec: str) -> bool:
    """Whether it has the form `module:factory`, and is not a path."""
    return bool(re.fullmatch(r"\w[\w.]*:[A-Za-z_]\w*", spec)) and not Path(spec).exists()


def factory(spec: str) -> Callable[..., Any]:
    """The function that `module:factory` names. The current folder is searched too."""
    module, name = spec.split(":")
    here = str(Path.cwd())
    if here not in sys.path:
        sys.path.append(here)
    try:
        found = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, SyntaxError) as error:
        raise InputError(f"The policy {spec} cannot be imported ({error}); check it.") from None
    if not callable(found):
        raise InputError(f"{spec} is not a function; name one that returns a policy.")
    return found  # type: ignore[no-any-return]


def call_factory(spec: str, target: object, seed: int) -> Any:
    """The policy that a user's function makes. It gets the seed if it takes one."""
    make = factory(spec)
    if "seed" in inspect.signature(make).parameters:
        return make(target, seed=seed)
    return make(target)


def check_spec(spec: str) -> None:
    """Refuse what is not a known name, a path or a factory that can be imported."""
    if is_factory(spec):
        factory(spec)
    elif spec not in (*NAMES, *_OTHER_NAMES) and not Path(spec).exists():
        raise InputError(
            f"Unknown policy {spec!r}. {suggest(spec, (*NAMES, *_OTHER_NAMES))} Or give a run's "
            "folder, a policy file or module:factory."
        )


def is_stored(spec: str, *tasks: Task) -> bool:
    """Whether it is a folder or a file. Only the names of lines and of `tasks` hide one."""
    named = spec in NAMES or any(spec in task.names for task in tasks)
    return not named and Path(spec).exists()


def misfit(spec: str, line: Subject) -> InputError | None:
    """Why a policy does not fit a line or task, as far as is known without building it."""
    check_spec(spec)
    task = task_of(line)
    if spec == SHIPPED and getattr(line, "interval", None):
        return task.misfit(spec) or _shipped_misfit(task)
    if spec in task.names:
        return task.misfit(spec)
    stored = registry.load_policy(spec) if is_stored(spec, task) else None
    try:
        if stored:
            task.check_fits(spec, stored)
        elif spec in TRAINED:
            task.check_algorithm(TRAINED[spec])
        elif not is_factory(spec):
            fitting = ", ".join(name for name in task.names if not task.misfit(name))
            raise InputError(f"The policy {spec!r} does not fit this target. These do: {fitting}.")
    except InputError as error:
        return error
    return None


def _shipped_misfit(task: Task) -> InputError | None:
    """Only the agent's file says which interval it was trained at."""
    try:
        with warnings.catch_warnings(action="ignore"):
            task.build(SHIPPED, 0, None)
    except InputError as error:
        return error
    return None


def get_policy(
    spec: str,
    line: Subject,
    seed: int = 0,
    progress: Progress | None = None,
    steps: int | None = None,
) -> Predictor:
    """A controller by name, the shipped `ppo`, `train-ALGO`, a stored policy or a factory's."""
    task = task_of(line)
    if spec in task.names:
        return task.build(spec, seed, progress)
    if reason := misfit(spec, line):
        raise reason
    if spec in TRAINED:
        with tempfile.TemporaryDirectory() as folder:
            train(line, folder, TRAINED[spec], steps, seed, progress=progress)
            return load_agent(folder)  # type: ignore[no-any-return]
    if is_factory(spec):
        made = call_factory(spec, task.for_factory(), seed)
        if not isinstance(task, LineTask) and not hasattr(made, "predict"):
            raise InputError(
                f"{spec} must return an object with Stable-Baselines3's predict; functions, torch "
                "modules and teams are scored only on a line."
            )
        return made  # type: ignore[no-any-return]
    policy = registry.load_policy(spec)
    task.note_origin(spec, policy)
    return policy  # type: ignore[no-any-return]
