"""From what a user typed to a policy."""

import importlib
import inspect
import re
import sys
import tempfile
import warnings
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

from restime_agents.settings import ALGORITHMS
from restime_agents.training import check_algorithm, train
from restime_baselines import registry
from restime_baselines.exact.known import solves_quickly
from restime_gym.catalog import ALL_LINES, id_of
from restime_gym.errors import InputError, ReadingNote, suggest
from restime_gym.files.lines import SomeLine
from restime_gym.files.stops import other_stops
from restime_gym.interface.model import model_of
from restime_gym.policies.base import AnyPolicy, Predictor
from restime_gym.support.storage import PathLike
from restime_gym.support.workers import Progress

SHIPPED = "ppo"
TRAINED = {f"train-{algorithm}": algorithm for algorithm in ALGORITHMS}
NAMES = (*registry.CONTROLLERS, SHIPPED, *TRAINED)


def load_agent(source: PathLike) -> Any:
    """The shipped PPO agent of a line id, or the agent in a run's folder. It needs no torch."""
    if source not in ALL_LINES:
        return registry.load_policy(source)
    with resources.as_file(resources.files("restime_agents") / "shipped" / f"{source}.npz") as path:
        return registry.load_policy(path)


def _shipped_id(line: SomeLine) -> str:
    shape = model_of(line).shape
    found = id_of(line) or next(
        (k for k, v in ALL_LINES.items() if model_of(v).shape == shape), None
    )
    if not found:
        raise InputError(
            "No shipped ppo agent fits a line of this shape. Train one with `restime train`, and "
            f"give its folder; or choose from: {', '.join(registry.fitting(line))}."
        )
    return found


def is_factory(spec: str) -> bool:
    return bool(re.fullmatch(r"\w[\w.]*:[A-Za-z_]\w*", spec)) and not Path(spec).exists()


def factory(spec: str) -> Callable[..., Any]:
    """The function that `module:factory` names. The current folder is searched too."""
    module, name = spec.split(":")
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        found = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, SyntaxError) as error:
        raise InputError(f"The policy {spec} cannot be imported ({error}); check it.") from None
    if not callable(found):
        raise InputError(f"{spec} is not a function; name one that returns a policy.")
    return found  # type: ignore[no-any-return]


def call_factory(spec: str, target: object, seed: int) -> Any:
    make = factory(spec)
    return make(target, **({"seed": seed} if "seed" in inspect.signature(make).parameters else {}))


def check_spec(spec: str) -> None:
    if is_factory(spec):
        factory(spec)
    elif spec not in NAMES and not Path(spec).exists():
        raise InputError(
            f"Unknown policy {spec!r}. {suggest(spec, NAMES)} Or give a run's folder, a policy "
            "file or module:factory."
        )


def _check_fits(spec: str, policy: AnyPolicy[Any], line: SomeLine) -> None:
    if cure := other_stops(policy.line, line):
        policy.check_fits(line.replace(idle_when_stopped=policy.line.idle_when_stopped))
        raise InputError(f"The policy {spec} does not fit this line. {cure}")
    policy.check_fits(line)


def misfit(spec: str, line: SomeLine) -> InputError | None:
    """Why a policy does not fit a line, as far as is known without building it."""
    check_spec(spec)
    if spec in registry.CONTROLLERS:
        reason = registry.misfit(spec, line)
        return reason and registry.refusal(spec, line, reason)
    if is_factory(spec):
        return None
    stored = None if spec in NAMES else registry.load_policy(spec)
    try:
        if spec in TRAINED:
            check_algorithm(TRAINED[spec], line)
            return None
        _check_fits(spec, stored, line) if stored else _shipped_id(line)
    except InputError as error:
        return error
    return None


def get_policy(
    spec: str,
    line: SomeLine,
    seed: int = 0,
    progress: Progress | None = None,
    steps: int | None = None,
) -> Predictor:
    """A controller by name, the shipped `ppo`, `train-ALGO`, a stored policy or a factory's."""
    check_spec(spec)
    if spec in registry.CONTROLLERS:
        return registry.make_policy(spec, line, seed=seed, progress=progress)  # type: ignore[no-any-return]
    if spec in TRAINED:
        with tempfile.TemporaryDirectory() as folder:
            train(line, folder, TRAINED[spec], steps, seed, progress=progress)
            return load_agent(folder)  # type: ignore[no-any-return]
    if is_factory(spec):
        return call_factory(spec, line, seed)  # type: ignore[no-any-return]
    policy = load_agent(_shipped_id(line) if spec == SHIPPED else Path(spec))
    _check_fits(spec, policy, line)
    if policy.line.to_dict() | {"names": 0} != line.to_dict() | {"names": 0}:
        note = f"{spec} was made for {id_of(policy.line) or 'a line'} with other rates or weights."
        warnings.warn(note, ReadingNote, stacklevel=2)
    return policy  # type: ignore[no-any-return]


def quick_baselines(line: SomeLine) -> list[str]:
    """The controllers that fit a line and take seconds to build."""
    slow = {"lookahead"} | ({"linear-rl"} if line.machines > 8 else set())
    slow |= set() if solves_quickly(line) else {"optimal"}
    return [name for name in registry.fitting(line) if name not in slow]
