"""How this project compiles.

Numba's cache misses edits to a callee in another file, so a compiled function calls only
compiled functions of its own file. Kernels release the GIL and are run on plain threads:
Numba's own thread pool can hang in a forked child.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable folder for the cache
        return cast(F, numba.njit(**options)(function))


def compiled(function: F) -> F:
    return _compile(function)


def compiled_loosely(function: F) -> F:
    """Lets the compiler reorder floating-point sums, so that they vectorise.

    The function may not allocate. In return Numba counts no references to its arrays, which
    can otherwise take most of the time.
    """
    loose = {"reassoc", "contract", "nsz", "arcp"}
    return _compile(function, fastmath=loose, _nrt=False, forceinline=True)
