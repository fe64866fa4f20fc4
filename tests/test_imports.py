"""Imports run only downwards. docs/architecture.md has the same table."""

import ast
import graphlib

from reference import ROOT

LAYERS = [
    "restime_cli",
    "restime_plant",
    "restime_agents",
    "restime_baselines.registry restime_baselines.per_line",
    "restime_baselines.export restime_baselines.learned",
    "restime_baselines.papers restime_baselines.analysis",
    "restime_baselines.exact",
    "restime_baselines.rules restime_baselines.markov restime_baselines.assembly",
    "restime_gym.envs restime_gym.multiagent",
    "restime_gym.evaluation",
    "restime_gym.catalog restime_gym.rendering restime_gym.assembly",
    "restime_gym.files restime_gym.policies",
    "restime_gym.variants",
    "restime_gym.cycles restime_gym.timed",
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
        if name.startswith(("restime_gym.cycles", "restime_gym.timed"))
        and not name.endswith(".line")
    ]
    assert inside == []
