"""The module paths of earlier releases, which stored specs, pickles and users' programs name."""

import importlib
import sys
from collections.abc import Callable
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A module that was split has several homes, with spaces between.
MOVED = {
    "restime_baselines.analysis.pair": "restime_baselines.markov.pair",
    "restime_baselines.buffer_model": "restime_baselines.markov.buffer_model",
    "restime_baselines.chains": "restime_baselines.markov.chains",
    "restime_baselines.decomposition": "restime_baselines.papers.decomposition",
    "restime_baselines.helper_mdp": "restime_baselines.papers.helper_mdp",
    "restime_baselines.linear_rl": "restime_baselines.papers.linear_rl",
    "restime_baselines.rules": "restime_baselines.uncontrolled restime_baselines.papers.priority",
    "restime_baselines.subsystem": "restime_baselines.papers.subsystem",
    "restime_baselines.two_machine": "restime_baselines.papers.two_machine",
    "restime_cli.experiments.page": "restime_cli.page",
    "restime_gym.actions": "restime_gym.cycles.actions",
    "restime_gym.archive": "restime_gym.support.archive",
    "restime_gym.charts": "restime_gym.evaluation.charts",
    "restime_gym.checks": "restime_gym.support.checks",
    "restime_gym.comparison": "restime_gym.evaluation.comparison",
    "restime_gym.core": "restime_gym.cycles.batch restime_gym.interface.batch",
    "restime_gym.draws": "restime_gym.support.draws",
    "restime_gym.drivers": "restime_gym.policies.driver",
    "restime_gym.durations": "restime_gym.tables.durations",
    "restime_gym.dynamics": "restime_gym.cycles.dynamics",
    "restime_gym.env": "restime_gym.envs.single",
    "restime_gym.estimates": "restime_gym.support.estimates",
    "restime_gym.evaluation": "restime_gym.evaluation.simulation restime_gym.cycles.tally",
    "restime_gym.families": "restime_gym.cycles.families restime_gym.interface.families",
    "restime_gym.features": "restime_gym.cycles.features",
    "restime_gym.figures": "restime_gym.support.plotting",
    "restime_gym.jit": "restime_gym.support.jit",
    "restime_gym.kernel": "restime_gym.cycles.kernel",
    "restime_gym.layout": "restime_gym.cycles.layout restime_gym.cycles.queues",
    "restime_gym.line": "restime_gym.cycles.line",
    "restime_gym.line_files": "restime_gym.files.lines",
    "restime_gym.line_tables": "restime_gym.files.sheets",
    "restime_gym.network_policy": "restime_gym.policies.network",
    "restime_gym.policy": "restime_gym.policies.base",
    "restime_gym.readings": "restime_gym.cycles.readings",
    "restime_gym.results": "restime_gym.cycles.tally restime_gym.interface.measures",
    "restime_gym.storage": "restime_gym.support.storage",
    "restime_gym.table_policy": "restime_gym.policies.lookup",
    "restime_gym.vector_env": "restime_gym.envs.vector",
    "restime_gym.workers": "restime_gym.support.workers",
    "restime_gym.wrappers": "restime_gym.envs.wrappers",
}


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        homes = _homes(module.__name__)
        if len(homes) == 1:
            sys.modules[module.__name__] = homes[0]
        for home in homes:
            vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("__")})


def old_names(package: str) -> Callable[[str], Any]:
    """A package's `__getattr__`, for its old modules, or its names from when it was a module."""

    def find(name: str) -> Any:
        if f"{package}.{name}" in MOVED:
            return importlib.import_module(f"{package}.{name}")
        for home in _homes(package) if not name.startswith("__") else ():
            if hasattr(home, name):
                return getattr(home, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find


def _homes(path: str) -> list[ModuleType]:
    return [importlib.import_module(home) for home in MOVED.get(path, "").split()]


def register() -> None:
    # Last, so that a package which has taken an old module's path is found first.
    sys.meta_path.append(_OldPaths())
