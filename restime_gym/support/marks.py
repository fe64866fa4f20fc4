"""Marks for `jit.compiled_copy`, which need no Numba. By default it inlines after typing."""

from collections.abc import Callable
from typing import Any, TypeVar
from weakref import WeakValueDictionary

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
CALLED: set[Callable[..., Any]] = set()
PASTED: set[Callable[..., Any]] = set()
PLAIN: WeakValueDictionary[int, Callable[[Any, Any], None]] = WeakValueDictionary()  # by their id


def called(function: F) -> F:
    """Never inline it: it is long, and rare or called in many places."""
    CALLED.add(function)
    return function


def pasted(function: F) -> F:
    """Inline it before typing, so that it may return records."""
    PASTED.add(function)
    return function


def by_reference(arrays: T) -> T:
    """In a `pasted` function: hand this named tuple of arrays on as one pointer."""
    return arrays


def call_address(address: int, given: Any, results: Any) -> None:
    """Call a compiled function of two arrays of floats; in plain Python, one of `PLAIN`."""
    PLAIN[address](given, results)


def prefetch(record: Any) -> None:
    """In compiled code: have the processor bring a record into its cache. It changes no result."""
