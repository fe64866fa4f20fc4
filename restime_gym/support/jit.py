"""How this project compiles.

Numba's cache misses edits to a callee in another file, so a compiled function calls only
compiled functions of its own file. Kernels release the GIL and are run on plain threads:
Numba's own thread pool can hang in a forked child.
"""

import contextlib
import pickle
import sys
import zlib
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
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
    edition = 0  # of the other files that the function depends on
    message = ""  # for the user, if it has to be compiled

    def _index_key(self, *parts: Any) -> Any:
        return super()._index_key(*parts), self.edition

    def load_overload(self, *key: Any) -> Any:
        try:
            found = super().load_overload(*key)
        except Exception:  # unpickling a damaged file can raise nearly anything
            try:
                self.flush()
            except OSError:
                self.disable()
            found = None
        if found is None and self.message:
            print(self.message, file=sys.stderr, flush=True)
        return found

    def save_overload(self, *entry: Any) -> None:
        with contextlib.suppress(OSError):  # such as a full disk
            super().save_overload(*entry)


def _compile(function: F, edition: int = 0, **options: Any) -> F:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with contextlib.suppress(RuntimeError):  # no writable folder for the cache
        dispatcher._cache = _Cache(function)  # as `cache=True` does
        dispatcher._cache.edition = edition
    return cast(F, dispatcher)


def announce(function: Any, message: str) -> None:
    """Have a function that is slow to compile say so first, unless it comes from the cache."""
    if isinstance(function._cache, _Cache):
        function._cache.message = message
    else:
        print(message, file=sys.stderr, flush=True)


def compiled(function: F) -> F:
    """Compile with Numba at the first call, with a cache and without the GIL."""
    return _compile(function)


def compiled_bare(function: F) -> F:
    """For a function that does not allocate.

    Numba then counts no references to its arrays, which can otherwise take most of the time.
    """
    return _compile(function, _nrt=False)


def compiled_loosely(function: F) -> F:
    """As `compiled_bare`, and floating-point sums may be reordered, so that they vectorise."""
    loose = {"reassoc", "contract", "nsz", "arcp"}
    return _compile(function, fastmath=loose, _nrt=False, forceinline=True)


def _yes(_: Any) -> bool:
    return True


def _no(_: Any) -> bool:
    return False


def compiled_copy(
    modules: Sequence[ModuleType],
    entries: Collection[str],
    called: Collection[str] = (),
    pasted: Collection[str] = (),
    answers: Mapping[str, bool] | None = None,
) -> dict[str, Any]:
    """The `entries` of some modules, compiled with all but the `called` functions inlined.

    The modules stay plain Python, and their functions may not allocate. An edit to any of them
    renews the cache. The `pasted` functions are inlined before typing, so they may return records.
    Each function in `answers` always returns its value there, so that dead branches are dropped.
    """
    answers = answers or {}
    source = b"".join(Path(module.__file__ or "").read_bytes() for module in modules)
    edition = zlib.crc32(source + repr(answers).encode())
    scopes, copies = {module.__name__: dict(vars(module)) for module in modules}, {}
    for scope in scopes.values():
        for name, function in scope.items():
            if isinstance(function, FunctionType) and function.__module__ in scopes:
                if function not in copies:
                    code = function.__code__
                    if name in answers:
                        code = (_yes if answers[name] else _no).__code__
                    twin = FunctionType(code, scopes[function.__module__])
                    # Copies with other answers must differ in their symbols and their cache files.
                    twin.__qualname__ += "".join(f"_{value:d}" for value in answers.values())
                    if name in entries:
                        copies[function] = _compile(twin, edition, _nrt=False)
                    elif name in pasted or name in answers:
                        copies[function] = numba.njit(inline="always")(twin)
                    else:
                        copies[function] = _inner(
                            twin, function.__annotations__, name not in called
                        )
                scope[name] = copies[function]
    return {
        function.__name__: copy for function, copy in copies.items() if function.__name__ in entries
    }


def _inner(function: FunctionType, annotations: dict[str, Any], inlined: bool) -> Any:
    """A function that only compiled code calls. It is cached as a part of its callers."""
    options = dict.fromkeys(("no_cpython_wrapper", "no_cfunc_wrapper"), True)
    dispatcher = numba.njit(error_model="numpy", _nrt=False, forceinline=inlined, **options)(
        function
    )
    template = dispatcher.get_call_template

    def with_wide_integers(given: Sequence[Any], keywords: Any) -> Any:
        """Numba would compile it again for each width of integer, and for each constant."""
        pairs = zip(given, annotations.values(), strict=False)
        return template(
            [numba.int64 if wanted is int else kind for kind, wanted in pairs], keywords
        )

    dispatcher.get_call_template = with_wide_integers
    return dispatcher
