"""Marks for `jit.compiled_copy`, which need no Numba. By default it inlines after typing."""

from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
CALLED: set[Callable[..., Any]] = set()
PASTED: set[Callable[..., Any]] = set()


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
