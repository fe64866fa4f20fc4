"""What a reader had to round or assume, on its way to the user.

A reader calls `note`. Code that judges or drops the notes takes them as a list, with `gathered`.
A public function is marked `warns_of_notes`, and gives each as a warning when it ends.
"""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

from restime_gym.errors import ReadingNote

P = ParamSpec("P")
T = TypeVar("T")
_gathering: ContextVar[list[ReadingNote] | None] = ContextVar("notes", default=None)


def note(*notes: ReadingNote | str) -> None:
    """Hand notes to the nearest caller that gathers them. If there is none, warn of them."""
    gathering = _gathering.get()
    for one in notes:
        found = ReadingNote(one) if isinstance(one, str) else one
        if gathering is None:
            warnings.warn(found, stacklevel=_level_of_user())
        else:
            gathering.append(found)


@contextmanager
def gathered() -> Iterator[list[ReadingNote]]:
    """The notes that are made inside the block. They go no further unless passed to `note`."""
    notes: list[ReadingNote] = []
    token = _gathering.set(notes)
    try:
        yield notes
    finally:
        _gathering.reset(token)


def warns_of_notes(function: Callable[P, T]) -> Callable[P, T]:
    """Make a function pass on each of its notes once, when it returns or fails."""

    @functools.wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            with gathered() as notes:
                return function(*arguments, **keywords)
        finally:
            note(*{str(one): one for one in notes}.values())

    return call


def _level_of_user() -> int:
    """The `stacklevel`, for this function's caller, of the first line outside our packages."""
    level, frame = 0, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("restime_"):
        level, frame = level + 1, frame.f_back
    return level
