"""A file's errors, gathered so that one run reports them all."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from restime_gym.errors import InputError

T = TypeVar("T")
_MOST_SHOWN = 25


class NoCycleTimeError(InputError):
    """A file needs a cycle time. One cure mends all such faults, so only the first is shown."""


class GatheredError(InputError):
    """Several faults, of which the message shows the first. `lines` has them all."""

    lines: Sequence[str] = ()


class Faults:
    """The faults found so far, each once, in the order in which they were found."""

    def __init__(self) -> None:
        self._found: dict[str, None] = {}
        self._lacks_cycle_time = False

    def add(self, fault: InputError | str) -> None:
        """Keeps a fault for `report`."""
        if isinstance(fault, NoCycleTimeError):
            if self._lacks_cycle_time:
                return
            self._lacks_cycle_time = True
        lines = fault.lines if isinstance(fault, GatheredError) else [str(fault)]
        self._found |= dict.fromkeys(lines)

    def read(self, reader: Callable[..., T], *arguments: Any) -> T | None:
        """None if `reader` refuses."""
        try:
            return reader(*arguments)
        except InputError as error:
            self.add(error)
            return None

    def report(self) -> None:
        """Raises one error with a line for each fault, if there are any."""
        lines = list(self._found)
        shown, more = lines[:_MOST_SHOWN], len(lines) - _MOST_SHOWN
        if more > 0:
            shown.append("There is 1 more." if more == 1 else f"There are {more:,} more.")
        if lines:
            error = GatheredError("\n".join(shown))
            error.lines = lines
            raise error
