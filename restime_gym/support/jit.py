"""How this project compiles.

Numba's cache misses edits to a callee in another file, so a `compiled` function calls only
compiled functions of its own file; `compiled_copy` follows calls anywhere. Kernels release the GIL
and are run on plain threads: Numba's own thread pool can hang in a forked child.
"""

import ast
import contextlib
import dis
import functools
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np

from restime_gym.support import marks, references

F = TypeVar("F", bound=Callable[..., Any])
Answers = tuple[tuple[str, bool], ...]


def _constants(scope: dict[str, Any], follows_modules: bool = True) -> Iterator[bytes]:
    """The numbers that a module's functions can read, and that Numba builds into their code."""
    for name, value in list(scope.items()):
        for item in value if isinstance(value, tuple) else [value]:
            if isinstance(item, int | float | np.number | np.ndarray):
                yield f"{name}={np.asarray(item).tolist()}".encode()
        if follows_modules and isinstance(value, ModuleType) and _is_ours(value.__name__):
            yield from _constants(vars(value), follows_modules=False)


def _is_ours(module: str) -> bool:
    return module.startswith("restime_")


def _edition(scopes: Iterable[dict[str, Any]]) -> int:
    """A checksum of some modules, with the constants that they import, and of how we compile."""
    own = (Path(__file__).with_stem(name) for name in ("jit", "numba_internals", "references"))
    checksum = zlib.crc32(b"".join(path.read_bytes() for path in own))
    for scope in scopes:
        checksum = zlib.crc32(Path(scope["__file__"]).read_bytes(), checksum)
        checksum = zlib.crc32(b"".join(_constants(scope)), checksum)
    return checksum


@functools.cache
def _say_once(message: str) -> None:
    if message:
        print(message, file=sys.stderr, flush=True)


def _compile(function: F, others: Iterable[Any] = (), message: str = "", **options: Any) -> F:
    if numba.config.DISABLE_JIT:
        return np.errstate(over="ignore")(function)  # as in compiled code, integers wrap around
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    scopes = [function.__globals__, *others]
    try:
        from restime_gym.support.numba_internals import Cache

        dispatcher._cache = Cache(function, lambda: _edition(scopes), lambda: _say_once(message))
    except Exception:  # no writable folder for the cache, or a Numba whose cache works otherwise
        _say_once(message)
    return cast(F, dispatcher)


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


def compiled_copy(function: F, answers: Answers = (), message: str = "") -> F:
    """`compiled_bare`, with all our plain functions that it calls, which stay plain Python.

    Each call of a function that `answers` names gives way to its answer, so that dead branches are
    never compiled. The user is told the `message` if the cache does not have the result.
    """
    if numba.config.DISABLE_JIT:
        return _compile(function)
    twin = _twin(function, answers)
    return cast(F, _compile(twin, _scopes_reached(function), message, _nrt=False))


@functools.cache
def _callees(function: Any) -> dict[str, FunctionType]:
    names = [one.argval for one in dis.get_instructions(function) if one.opname == "LOAD_GLOBAL"]
    named = {name: function.__globals__.get(name) for name in names}
    return {
        k: v for k, v in named.items() if isinstance(v, FunctionType) and _is_ours(v.__module__)
    }


def _scopes_reached(function: Any) -> Iterable[dict[str, Any]]:
    """The modules of all that a function calls."""
    reached = [function]
    for caller in reached:
        reached += [callee for callee in _callees(caller).values() if callee not in reached]
    return {one.__module__: one.__globals__ for one in reached}.values()


def _twin(function: Any, answers: Answers) -> FunctionType:
    """A function with these answers in its code, which calls compiled twins of its callees."""
    code = function.__code__
    if any(name in code.co_names for name, _ in answers):
        code = _answered(code.co_filename, answers)[function.__name__]
    callees = {name: _inner(callee, answers) for name, callee in _callees(function).items()}
    twin = FunctionType(code, function.__globals__ | callees)
    twin.__annotations__ = function.__annotations__
    # Twins with other answers must differ in their symbols and their cache files.
    twin.__qualname__ += "".join(f"_{answer:d}" for _, answer in answers)
    return twin


@functools.cache
def _answered(path: str, answers: Answers) -> dict[str, CodeType]:
    """The functions of a file, with the answers in place of their calls."""
    known = dict(answers)

    class Answering(ast.NodeTransformer):
        def visit_Call(self, call: ast.Call) -> ast.AST:
            if isinstance(call.func, ast.Name) and call.func.id in known:
                return ast.copy_location(ast.Constant(known[call.func.id]), call)
            return self.generic_visit(call)

    module = compile(Answering().visit(ast.parse(Path(path).read_bytes())), path, "exec")
    return {code.co_name: code for code in module.co_consts if isinstance(code, CodeType)}


@functools.cache
def _inner(function: FunctionType, answers: Answers) -> Any:
    """A function that only compiled code calls. It is cached as a part of its callers."""
    twin, is_inlined = _twin(function, answers), function not in marks.CALLED
    if function in marks.PASTED:
        return numba.njit(inline="always")(twin)
    if function.__module__ == marks.__name__:
        return getattr(references, function.__name__)
    with contextlib.suppress(Exception):
        from restime_gym.support.numba_internals import inner

        return inner(twin, is_inlined)
    return numba.njit(error_model="numpy", _nrt=False, forceinline=is_inlined)(twin)
