"""Imports run only downwards. docs/architecture.md has the same table."""

import ast
import graphlib

from reference import ROOT
from restime_agents.tasks.kinds import BY_LINE_TYPE
from restime_gym.catalog import ALL_LINES

LAYERS = [
    "restime_cli",
    "restime_plant",
    "restime_plant.logs",
    "restime_plant.logs.writing",
    "restime_plant.logs.replay restime_plant.logs.fitting",
    "restime_plant.logs.reading",
    "restime_agents",
    "restime_baselines.registry restime_baselines.per_line",
    "restime_baselines.export restime_baselines.learned",
    "restime_baselines.papers restime_baselines.analysis",
    "restime_baselines.exact",
    "restime_baselines.rules restime_baselines.markov restime_baselines.assembly",
    "restime_gym.envs restime_gym.multiagent",
    "restime_gym.evaluation",
    "restime_gym.catalog restime_gym.rendering restime_gym.assembly",
    "restime_gym.files restime_gym.policies restime_gym.returns",
    "restime_gym.files.floor_state restime_gym.files.autosched restime_gym.files.shop",
    "restime_gym.files.sheet",
    "restime_gym.variants",
    "restime_gym.cycles restime_gym.timed restime_gym.fab",
    "restime_gym.events",
    "restime_gym.events.state",
    "restime_gym.events.kernel",
    "restime_gym.interface restime_gym.tables",
    "restime_gym.support restime_gym.errors restime_gym.moved",
]
FRONTS = ("restime_gym", "restime_baselines")  # their `__init__` gathers the public names
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}
FILES = {
    ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for package in [ROOT / "restime_gym", *ROOT.glob("[abs]*/restime_*")]
    for path in package.rglob("*.py")
}


def imports(module):
    """Those inside functions too."""
    found = set()
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            whole = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in FILES else node.module for name in whole}
    return {name for name in found if name.startswith("restime_")}


def depth(module):
    if module in FRONTS:
        return min(level for name, level in DEPTH.items() if name.startswith(module))
    return DEPTH[max((name for name in DEPTH if f"{module}.".startswith(f"{name}.")), key=len)]


GRAPH = {module: imports(module) for module in FILES}


def test_imports_run_down_the_table():
    assert len(GRAPH) > 100
    assert [(m, n) for m, names in GRAPH.items() for n in names if depth(n) < depth(m)] == []


def test_no_import_names_an_old_path_or_closes_a_circle():
    assert set().union(*GRAPH.values()) <= set(FILES)
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(FILES)


def test_the_shared_code_sees_a_line_only_through_the_interface():
    shared = ("restime_gym.envs", "restime_gym.evaluation", "restime_gym.policies.driver")
    shared += ("restime_agents", "restime_cli.experiments.benchmark")
    inside = [
        (module, name)
        for module in filter(lambda module: module.startswith(shared), GRAPH)
        for name in GRAPH[module]
        if name.startswith(
            ("restime_gym.cycles", "restime_gym.timed", "restime_gym.fab", "restime_gym.events")
        )
        and not name.endswith(".line")
    ]
    assert inside == []


def names_in(module):
    """Every name that its code uses or imports."""
    nodes = ast.walk(ast.parse(FILES[module].read_text("utf-8")))
    return {getattr(node, field, None) for node in nodes for field in ("id", "attr", "name")}


def test_only_the_table_of_tasks_knows_the_kinds_of_line():
    kinds = {type(line) for line in ALL_LINES.values()}
    assert kinds <= set(BY_LINE_TYPE)
    telling = {kind.__name__ for kind in kinds}
    telling |= {"LINES", "TIMED_LINES", "RANDOM_ID", "HIDDEN_ID", "line_type", "is_geometric"}
    agents = [module for module in FILES if module.startswith("restime_agents")]
    knowing = [module for module in agents if names_in(module) & telling]
    assert knowing == ["restime_agents.tasks.kinds"]
