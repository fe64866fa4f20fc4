"""All that leans on Numba's internals. `jit.py` goes on without whatever fails here."""

import contextlib
import functools
import pickle
import zlib
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import caching, codegen, compiler, serialize

TESTED_VERSIONS = ((0, 68),)  # with `InnerCompiler`, whose faults could not be caught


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


class Cache(caching.FunctionCache):  # type: ignore[misc]
    """A cache whose faults cost only a compilation.

    `edition` stands for what the function depends on outside its file. `on_miss` is called before
    it is compiled.
    """

    _impl_class = _CheckedEntries

    def __init__(self, function: Any, edition: Callable[[], int], on_miss: Callable[[], None]):
        super().__init__(function)
        self._edition, self._on_miss = functools.cache(edition), on_miss

    def _index_key(self, *parts: Any) -> Any:
        return super()._index_key(*parts), self._edition()

    def load_overload(self, *key: Any) -> Any:
        try:
            found = super().load_overload(*key)
        except Exception:  # unpickling a damaged file can raise nearly anything
            try:
                self.flush()
            except OSError:
                self.disable()
            found = None
        if found is None:
            self._on_miss()
        return found

    def save_overload(self, *entry: Any) -> None:
        with contextlib.suppress(OSError):  # such as a full disk
            super().save_overload(*entry)


class _InnerLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is optimised and emitted only as a part of its callers."""

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class InnerCompiler(compiler.Compiler):  # type: ignore[misc]
    """For a function that only compiled code calls."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _InnerLibrary(self.state.targetctx.codegen(), "inner")


def inner(function: Callable[..., Any], is_inlined: bool) -> Any:
    """A function that only compiled code calls, and that takes each `int` as 64 bits."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    if tuple(numba.version_info[:2]) in TESTED_VERSIONS:
        options["pipeline_class"] = InnerCompiler
    jit = numba.njit(error_model="numpy", _nrt=False, forceinline=is_inlined, **options)
    dispatcher = jit(function)
    template = dispatcher.get_call_template

    def with_wide_integers(given: Sequence[Any], keywords: dict[str, Any]) -> Any:
        """Numba would compile it again for each width of integer, and for each constant."""
        wanted = function.__annotations__
        named = dict(zip(function.__code__.co_varnames, given, strict=False)) | dict(keywords)
        wide = {name: numba.int64 if wanted.get(name) is int else named[name] for name in named}
        return template(list(wide.values())[: len(given)], {name: wide[name] for name in keywords})

    dispatcher.get_call_template = with_wide_integers
    return dispatcher
