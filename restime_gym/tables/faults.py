"""A file's errors, gathered so that one run reports them all."""

from collections.abc import Callable
from typing import Any, TypeVar

from restime_gym.errors import InputError

T = TypeVar("T")
_MOST_SHOWN = 25
_CURES_ALL = "--cycle-time"


class Faults:
    def __init__(self) -> None:
        self._found: dict[str, str] = {}

    def add(self, fault: object) -> None:
        for text in str(fault).splitlines():
            self._found.setdefault(_CURES_ALL if _CURES_ALL in text else text, text)

    def read(self, reader: Callable[..., T], *arguments: Any) -> T | None:
        """None if `reader` refuses."""
        try:
            return reader(*arguments)
        except InputError as error:
            self.add(error)
            return None

    def report(self) -> None:
        """Raises one error with a line for each fault, if there are any."""
        lines = list(self._found.values())
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"There are {len(lines) - _MOST_SHOWN:,} more."]
        if lines:
            raise InputError("\n".join(lines))
