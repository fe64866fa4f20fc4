"""The module paths of earlier releases, which stored specs, pickles and users' programs name."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# An old path gives the very module at the new one. A package takes its modules along.
MOVED = {
    "restime_agents.lookup": "restime_agents.policy_specs",
    "restime_agents.luck": "restime_agents.control_variate",
    "restime_baselines.advice": "restime_plant.advice",
    "restime_baselines.analysis.pair": "restime_baselines.markov.pair",
    "restime_baselines.buffer_model": "restime_baselines.markov.buffer_model",
    "restime_baselines.ceiling": "restime_baselines.exact.ceiling",
    "restime_baselines.chains": "restime_baselines.markov.chains",
    "restime_baselines.charts": "restime_baselines.export.charts",
    "restime_baselines.decomposition": "restime_baselines.papers.decomposition",
    "restime_baselines.gate": "restime_baselines.rules.gate",
    "restime_baselines.generalist": "restime_baselines.learned.generalist",
    "restime_baselines.helper_mdp": "restime_baselines.papers.helper_mdp",
    "restime_baselines.linear_rl": "restime_baselines.papers.linear_rl",
    "restime_baselines.lookahead": "restime_baselines.learned.lookahead",
    "restime_baselines.lookup_tables": "restime_baselines.export.lookup_tables",
    "restime_baselines.notes": "restime_baselines.rules.notes",
    "restime_baselines.outlook": "restime_baselines.markov.outlook",
    "restime_baselines.stops": "restime_plant.logs",
    "restime_baselines.stops.sheet": "restime_plant.logs.writing.fill_in",
    "restime_baselines.subsystem": "restime_baselines.papers.subsystem",
    "restime_baselines.trials": "restime_baselines.rules.trials",
    "restime_baselines.tuning": "restime_baselines.rules.tuning",
    "restime_baselines.two_machine": "restime_baselines.papers.two_machine",
    "restime_baselines.wording": "restime_baselines.rules.wording",
    "restime_cli.advice_page": "restime_plant.advice.page",
    "restime_cli.experiments.page": "restime_plant.html_page",
    "restime_cli.page": "restime_plant.html_page",
    "restime_gym.actions": "restime_gym.cycles.actions",
    "restime_gym.archive": "restime_gym.support.archive",
    "restime_gym.assembly.sheets": "restime_gym.assembly.write_back",
    "restime_gym.charts": "restime_gym.evaluation.charts",
    "restime_gym.checks": "restime_gym.support.checks",
    "restime_gym.comparison": "restime_gym.evaluation.comparison",
    "restime_gym.draws": "restime_gym.support.draws",
    "restime_gym.drivers": "restime_gym.policies.driver",
    "restime_gym.durations": "restime_gym.support.durations",
    "restime_gym.dynamics": "restime_gym.cycles.dynamics",
    "restime_gym.env": "restime_gym.envs.single",
    "restime_gym.estimates": "restime_gym.support.estimates",
    "restime_gym.features": "restime_gym.cycles.features",
    "restime_gym.figures": "restime_gym.support.plotting",
    "restime_gym.files.fab_folder": "restime_gym.files.autosched.folder",
    "restime_gym.files.fab_orders": "restime_gym.files.autosched.orders",
    "restime_gym.files.fab_routes": "restime_gym.files.autosched.routes",
    "restime_gym.files.fab_rows": "restime_gym.files.autosched.rows",
    "restime_gym.files.fab_tools": "restime_gym.files.autosched.tools",
    "restime_gym.files.floor": "restime_gym.files.floor_state.loading",
    "restime_gym.files.floor_clock": "restime_gym.files.floor_state.clock",
    "restime_gym.files.floor_sheet": "restime_gym.files.floor_state.sheet",
    "restime_gym.files.floor_stops": "restime_gym.files.floor_state.stops",
    "restime_gym.files.headings": "restime_gym.tables.headings.lines",
    "restime_gym.files.real_cells": "restime_gym.files.sheet.phrases",
    "restime_gym.files.real_headings": "restime_gym.tables.headings.calendars",
    "restime_gym.files.real_lines": "restime_gym.files.sheet.calendar_keywords",
    "restime_gym.files.sheets": "restime_gym.files.sheet.line_table",
    "restime_gym.files.stops": "restime_gym.files.idle_when_stopped",
    "restime_gym.files.timed_sheets": "restime_gym.files.sheet.timed_table",
    "restime_gym.files.vocabulary": "restime_gym.tables.headings.vocabulary",
    "restime_gym.jit": "restime_gym.support.jit",
    "restime_gym.kernel": "restime_gym.cycles.kernel",
    "restime_gym.line": "restime_gym.cycles.line",
    "restime_gym.line_files": "restime_gym.files.lines",
    "restime_gym.line_tables": "restime_gym.files.sheet.line_table",
    "restime_gym.network_policy": "restime_gym.policies.network",
    "restime_gym.policies.lookup": "restime_gym.policies.table",
    "restime_gym.policy": "restime_gym.policies.base",
    "restime_gym.readings": "restime_gym.cycles.readings",
    "restime_gym.storage": "restime_gym.support.storage",
    "restime_gym.table_policy": "restime_gym.policies.table",
    "restime_gym.tables.durations": "restime_gym.support.durations",
    "restime_gym.tables.faults": "restime_gym.support.faults",
    "restime_gym.tables.quantities": "restime_gym.support.quantities",
    "restime_gym.timed.kernel": "restime_gym.events.kernel.loop",
    "restime_gym.timed.luck": "restime_gym.events.kernel.sampling",
    "restime_gym.vector_env": "restime_gym.envs.vector",
    "restime_gym.workers": "restime_gym.support.workers",
    "restime_gym.wrappers": "restime_gym.envs.wrappers",
    "restime_plant.advice.reality": "restime_plant.advice.plant_checks",
}
# The modules that went down into a folder from the one above it, and kept their names.
SUNK = {
    "restime_gym.events.kernel": "admission building calendar dispatching kinds limits lists loads "
    "loop machines queues ranking records routes sampling streams timers",
    "restime_gym.events.state": "equipping locating overrides placing seating site snapshot start",
    "restime_gym.files.sheet": "belts cells columns line_table near_misses omissions packs "
    "pause_columns pause_layout shifts stations template timed_table",
    "restime_plant.logs.fitting": "basis intervals machines pauses repairs",
    "restime_plant.logs.reading": "checks columns history hours log production questions spans "
    "states stations timeline words zones",
    "restime_plant.logs.replay": "alignment",
    "restime_plant.logs.writing": "chart fill_in fill_line sheet sheet_changes sheet_pauses",
}
MOVED |= {
    f"{folder.rpartition('.')[0]}.{name}": f"{folder}.{name}"
    for folder, names in SUNK.items()
    for name in names.split()
}
# An old path gives the names of several modules.
SPLIT = {
    "restime_baselines.kanban": [
        "restime_baselines.rules.cycle_form",
        "restime_baselines.rules.kanban",
    ],
    "restime_baselines.timed_rules": [
        "restime_baselines.rules.timed_form",
        "restime_baselines.rules.kanban",
        "restime_baselines.rules.uncontrolled",
        "restime_baselines.rules.workload",
    ],
    "restime_baselines.uncontrolled": [
        "restime_baselines.rules.variant_forms",
        "restime_baselines.rules.uncontrolled",
    ],
    "restime_baselines.variant_rules": [
        "restime_baselines.rules.variant_forms",
        "restime_baselines.per_line",
    ],
    "restime_gym.core": ["restime_gym.cycles.batch", "restime_gym.interface.batch"],
    "restime_gym.families": ["restime_gym.cycles.families", "restime_gym.interface.families"],
    "restime_gym.layout": ["restime_gym.cycles.layout", "restime_gym.cycles.queues"],
    "restime_gym.results": ["restime_gym.cycles.tally", "restime_gym.interface.measures"],
}
# Today's packages that still give names which now live elsewhere.
FORWARDED = {
    "restime_baselines": ["restime_plant"],
    "restime_baselines.rules": [
        "restime_baselines.rules.uncontrolled",
        "restime_baselines.papers.priority",
    ],
    "restime_gym.evaluation": ["restime_gym.evaluation.simulation", "restime_gym.cycles.tally"],
    "restime_gym.files.sheet": ["restime_gym.files.sheet.stations"],
    "restime_plant.logs.fitting": ["restime_plant.logs.fitting.fit"],
    "restime_plant.logs.replay": ["restime_plant.logs.replay.replay"],
}


def _new_path(path: str) -> str | None:
    """Where a module went, on its own or with its package."""
    if path in MOVED:
        return MOVED[path]
    package, _, name = path.rpartition(".")
    new_package = _new_path(package) if package else None
    return f"{new_package}.{name}" if new_package else None


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        if not name.startswith("restime_"):
            return None
        new_path = _new_path(name)
        if name in SPLIT or (new_path and importlib.util.find_spec(new_path)):
            return ModuleSpec(name, self)
        return None

    def exec_module(self, module: ModuleType) -> None:
        if new_path := _new_path(module.__name__):
            sys.modules[module.__name__] = importlib.import_module(new_path)
            return
        for home in SPLIT[module.__name__]:
            for name, value in vars(importlib.import_module(home)).items():
                if not name.startswith("__"):
                    setattr(module, name, value)


def old_names(package: str) -> Callable[[str], Any]:
    """A package's `__getattr__`, which gives its old modules and its forwarded names."""

    def find(name: str) -> Any:
        if name.isidentifier() and not name.startswith("__"):
            if importlib.util.find_spec(f"{package}.{name}"):
                return importlib.import_module(f"{package}.{name}")
            for home in map(importlib.import_module, FORWARDED.get(package, ())):
                if hasattr(home, name):
                    return getattr(home, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find


def register() -> None:
    """Let the old paths be imported."""
    # First, or Python would load a second copy of each module in a package that has moved.
    sys.meta_path.insert(0, _OldPaths())
