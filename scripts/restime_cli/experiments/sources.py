"""The code that a job runs, as digests."""

import ast
import contextlib
import importlib.util
import sys
from collections.abc import Iterator
from pathlib import Path

from restime_cli.experiments import guard

_OURS = ("restime_gym", "restime_baselines", "restime_agents", "restime_plant", "restime_cli")


def package_code() -> dict[str, str]:
    """A digest of each of this project's packages."""
    return {name: guard.package_digest(name) for name in _OURS}


def policy_code(module: str) -> dict[str, str]:
    """A module and all that it imports, even inside functions, but for installed libraries."""
    digests: dict[str, str] = {}
    waiting, seen = [module], {""}
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])
        if not _is_users(name, module):
            continue
        digest = guard.module_digest(name)
        if digest:
            digests[name] = digest
            waiting += _imports(name)
    return dict(sorted(digests.items()))


def _is_users(name: str, module: str) -> bool:
    top = name.partition(".")[0]
    if top in (*_OURS, "__main__"):
        return False
    if top == module.partition(".")[0]:
        return True
    if top in sys.stdlib_module_names:
        return False
    spec = guard.find(name)
    if spec is None:
        return False
    folders = Path(spec.origin or "").parts
    return "site-packages" not in folders and "dist-packages" not in folders


def _imports(name: str) -> Iterator[str]:
    is_package = getattr(guard.find(name), "submodule_search_locations", None) is not None
    package = name if is_package else name.rpartition(".")[0]
    try:
        tree = ast.parse(guard.source(name) or b"")
    except (SyntaxError, ValueError):  # compiled, or a fault that the job will report
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with contextlib.suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)
