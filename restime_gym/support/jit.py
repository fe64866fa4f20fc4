"""How this project compiles.

Numba's cache misses edits to a callee in another file, so a compiled function calls only
compiled functions of its own file. Kernels release the GIL and are run on plain threads:
Numba's own thread pool can hang in a forked child.
"""

import contextlib
import pickle
import zlib
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize

F = TypeVar("F", bound=Callable[..., Any])


class _CheckedEntries(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Entries with a checksum: damaged machine code would crash the process, or be run."""

    def get_filename_base(self, *parts: Any) -> str:
        return f"{super().get_filename_base(*parts)}.checked"  # apart from Numba's plain entries

    def reduce(self, result: Any) -> tuple[int, bytes]:
        data = serialize.dumps(super().reduce(result))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, entry: tuple[int, bytes]) -> Any:
        checksum, data = entry
        return (
            super().rebuild(context, pickle.loads(data)) if zlib.crc32(data) == checksum else None
        )


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A cache whose faults cost only a compilation."""

    _impl_class = _CheckedEntries

    def load_overload(self, *key: Any) -> Any:
        try:
            return super().load_overload(*key)
        except Exception:  # unpickling a damaged file can raise nearly anything
            try:
                self.flush()
            except OSError:
                self.disable()
            return None

    def save_overload(self, *entry: Any) -> None:
        with contextlib.suppress(OSError):  # such as a full disk
            super().save_overload(*entry)


def _compile(function: F, **options: Any) -> F:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with contextlib.suppress(RuntimeError):  # no writable folder for the cache
        dispatcher._cache = _Cache(function)  # as `cache=True` does
    return cast(F, dispatcher)


def compiled(function: F) -> F:
    return _compile(function)


def compiled_loosely(function: F) -> F:
    """Lets the compiler reorder floating-point sums, so that they vectorise.

    The function may not allocate. In return Numba counts no references to its arrays, which
    can otherwise take most of the time.
    """
    loose = {"reassoc", "contract", "nsz", "arcp"}
    return _compile(function, fastmath=loose, _nrt=False, forceinline=True)


def compiled_copy(module: ModuleType) -> dict[str, Any]:
    """A module's functions by name, compiled to call each other. The module stays plain Python.

    They may not allocate. Those named with an underscore are inlined.
    """
    scope, copies = dict(vars(module)), {}
    for name, own in vars(module).items():
        if isinstance(own, FunctionType) and own.__module__ == module.__name__:
            twin, inner = FunctionType(own.__code__, scope), name.startswith("_")
            copies[name] = _compile(twin, _nrt=False, forceinline=inner, no_cpython_wrapper=inner)
    scope |= copies
    return copies
