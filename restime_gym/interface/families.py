"""Seeded random lines. Each kind of line adds its families to `FAMILIES`."""

import random
from collections.abc import Callable
from typing import Any, NamedTuple

from restime_gym.interface.line import AnyLine, checked_choice
from restime_gym.support import checks


class Draw:
    """Built on `random()` alone, the one method that Python keeps stable across versions."""

    def __init__(self, key: str) -> None:
        self._next = random.Random(key).random

    def real(self, low: float, high: float) -> float:
        """A uniform number from `low` to `high`."""
        return low + (high - low) * self._next()

    def reals(self, low: float, high: float, count: int) -> list[float]:
        """`count` draws of `real`."""
        return [self.real(low, high) for _ in range(count)]

    def whole(self, low: int, high: int) -> int:
        """A uniform whole number from `low` to `high`, both included."""
        return low + int(self._next() * (high - low + 1))

    def wholes(self, low: int, high: int, count: int) -> list[int]:
        """`count` draws of `whole`."""
        return [self.whole(low, high) for _ in range(count)]

    def buffers(self, low: int, high: int, count: int) -> tuple[list[int], list[int], list[int]]:
        """Capacities, maximum and minimum residences."""
        capacity = self.wholes(low, high, count)
        return capacity, [n + self.whole(1, 3) for n in capacity], self.wholes(1, 2, count)


class Family(NamedTuple):
    """How to draw one line of a family, and the lengths that it allows."""

    make: Callable[[Draw, int], AnyLine]
    usual: tuple[int, int]  # the range of its machines or stations
    fewest: int = 2
    most: int = 1000


FAMILIES: dict[str, Family] = {}


def random_lines(family: str, count: int, seed: int = 0, machines: int | None = None) -> list[Any]:
    """Random lines from a family. Asking for more keeps the first ones the same.

    Args:
        family: `decomposition` (decomposition paper, eq. 39), `C1` to `C4` (constraint classes,
            eqs. 16 to 22), `helpers` (helper paper, eq. 7), `two-machine` (dissertation eq. 3.12),
            `geometric` (dissertation eq. 4.19), `far` from them all, `timed` or `fab`.
        count: the number of lines.
        seed: the same seed gives the same lines.
        machines: the length of each line, or a fab's tool groups; drawn from the family's range
            if left out.

    Returns:
        The lines: `TimedLine`s for `timed`, `Fab`s for `fab`, and `Line`s for all others.

    Raises:
        InputError: if the family is unknown, or a number is out of its range.
    """
    make, usual, fewest, most = FAMILIES[checked_choice("family", family, FAMILIES)]
    seed = checks.whole("seed", seed)
    if machines is not None:
        machines = checks.whole("machines", machines, fewest, most)
        usual = (machines, machines)
    count = checks.whole("count", count, 1, 1_000_000 // usual[1])
    draws = (Draw(f"{family}/{usual}/{seed}/{k}") for k in range(count))
    return [make(draw, draw.whole(*usual)) for draw in draws]
