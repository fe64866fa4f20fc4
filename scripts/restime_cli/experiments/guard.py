"""Runs a job only on the code and files that the command has.

This module is sent to a cluster's workers with each job, since they may hold another version of
it, or none. So it imports nothing of ours, and keeps its state outside itself.
"""

import contextlib
import hashlib
import importlib
import importlib.util
import pickle
import socket
import sys
import threading
from collections.abc import Mapping
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

Digests = Mapping[str, str]
_PACKAGE_FILES = (".py", ".json", ".toml", ".npz", ".csv")
_AS_IMPORTED = "restime_digest"  # kept on a module's spec, which a reload replaces


def run(call: bytes, packages: Digests, modules: Digests, files: Digests) -> tuple[Any, str]:
    """The result of a pickled call, or how this process differs from the digests."""
    # One at a time: threads share the random generators that training and users' policies seed.
    with vars(sys).setdefault("_restime_job_lock", threading.Lock()):
        here = str(Path.cwd())
        if here not in sys.path:
            sys.path.append(here)  # as `policy_specs.factory` does
        importlib.invalidate_caches()
        _forget_if_unsure(packages, modules)
        fault = _fault(packages, modules, files, first=True)
        if not fault:
            result = pickle.loads(call)()
            # Again, since the job may have read them long after it began.
            fault = _fault(packages, modules, files, first=False)
            if not fault:
                return result, ""
    return None, f"A worker on {socket.gethostname()} {fault}"


def _fault(packages: Digests, modules: Digests, files: Digests, first: bool) -> str:
    faults = []  # all are looked at, so that each imported module is marked
    for name, wanted in packages.items():
        found = package_digest(name)
        if found != wanted:
            has = "other code than this command in" if found else "no package"
            faults.append(f"has {has} {name}. Install this restime-gym there, and restart it.")
        if _imported(name, found, first and _package_changed(name)) != wanted:
            faults.append(f"may still run an earlier {name}; restart the workers.")
    for name, wanted in modules.items():
        found = module_digest(name)
        if _imported(name, found, False) == wanted:
            continue
        if found == wanted:
            faults.append(f"still runs the module {name} as it was before; restart the workers.")
        else:
            has = "other code than this command began with in the" if found else "no"
            faults.append(f"has {has} module {name}. Give both the same file, and start again.")
    for path, wanted in files.items():
        found = file_digest(path)
        if found != wanted:
            has = "other contents than this command began with in" if found else "no file"
            faults.append(f"has {has} {path}. Give both the same file, and start again.")
    return faults[0] if faults else ""


def _imported(name: str, on_disk: str, unsure: bool) -> str:
    """The digest of a module as this process imported it, or would."""
    spec = getattr(sys.modules.get(name), "__spec__", None)
    if spec is None:
        return on_disk
    digest: str = vars(spec).setdefault(_AS_IMPORTED, "" if unsure else on_disk)
    return digest


def _forget_if_unsure(packages: Digests, modules: Digests) -> None:
    """A policy that something else imported, perhaps before its last change, is imported afresh."""
    loaded = {
        name: getattr(module, "__spec__", None) for name, module in sys.modules.copy().items()
    }
    marked = {name for name, spec in loaded.items() if hasattr(spec, _AS_IMPORTED)}
    origins = (getattr(loaded.get(name), "origin", None) for name in modules if name not in marked)
    if any(_changed_since_start(Path(origin)) for origin in origins if origin):
        # Other policies go too, since they may hold on to a module that this one shares.
        for name in {*marked, *modules} - {*packages}:
            parent, _, child = name.rpartition(".")
            sys.modules.pop(name, None)
            getattr(sys.modules.get(parent), "__dict__", {}).pop(child, None)


def _package_changed(name: str) -> bool:
    return any(map(_changed_since_start, _package_files(name).values()))


def _changed_since_start(path: Path) -> bool:
    with contextlib.suppress(ImportError, OSError):
        process = importlib.import_module("psutil").Process()  # Dask brings it
        status = path.stat()
        changed = status.st_ctime  # since an installer may keep the old st_mtime
        if sys.platform == "win32":  # where st_ctime is the time of creation
            changed = max(changed, status.st_mtime)
        return bool(changed > process.create_time())
    return False


def find(name: str) -> ModuleSpec | None:
    """Where a module is, without importing it or its parents."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None)
    parent, _, child = name.rpartition(".")
    if not parent:
        return importlib.util.find_spec(name)
    folders = getattr(find(parent), "submodule_search_locations", None)
    return PathFinder.find_spec(child, list(folders)) if folders else None


def source(name: str) -> bytes | None:
    """A module's file as it is on disk now, if it has one."""
    spec: Any = find(name)
    with contextlib.suppress(AttributeError, OSError, TypeError):  # no file
        return bytes(spec.loader.get_data(spec.origin))
    return None


def module_digest(name: str) -> str:
    """Like the other digests, it is empty where there is nothing."""
    data = source(name)
    return "" if data is None else _digest(data)


def package_digest(name: str) -> str:
    """A digest of a package's code and data files."""
    listing = [(key, _digest(path.read_bytes())) for key, path in _package_files(name).items()]
    return _digest(repr(sorted(listing)).encode()) if listing else ""


def file_digest(path: str) -> str:
    """A digest of a file's exact bytes."""
    with contextlib.suppress(OSError), Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def _package_files(name: str) -> dict[str, Path]:
    files = {}
    for folder in getattr(find(name), "submodule_search_locations", None) or ():
        for path in Path(folder).rglob("*"):
            if path.suffix not in _PACKAGE_FILES:
                continue
            key = f"/{path.relative_to(folder).as_posix()}"
            if "/." not in key:  # editors keep hidden copies
                files[key] = path
    return files


def _digest(data: bytes) -> str:
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()  # as git may check it out
