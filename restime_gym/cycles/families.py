"""Seeded generators for random families of lines."""

import functools
import random
from collections.abc import Callable, Sequence
from typing import NamedTuple

from restime_gym.cycles.line import MAX_MACHINES, Line
from restime_gym.errors import InputError, suggest
from restime_gym.support import checks


class Draw:
    """Built on `random()` alone, the one method that Python keeps stable across versions."""

    def __init__(self, key: str) -> None:
        self._next = random.Random(key).random

    def real(self, low: float, high: float) -> float:
        return low + (high - low) * self._next()

    def reals(self, low: float, high: float, count: int) -> list[float]:
        return [self.real(low, high) for _ in range(count)]

    def whole(self, low: int, high: int) -> int:
        return low + int(self._next() * (high - low + 1))

    def wholes(self, low: int, high: int, count: int) -> list[int]:
        return [self.whole(low, high) for _ in range(count)]

    def buffers(self, low: int, high: int, count: int) -> tuple[list[int], list[int], list[int]]:
        """Capacities, maximum and minimum residences."""
        capacity = self.wholes(low, high, count)
        return capacity, [n + self.whole(1, 3) for n in capacity], self.wholes(1, 2, count)


def _decomposition(draw: Draw, machines: int) -> Line:
    p = [draw.real(0.85, 0.99), *draw.reals(0.65, 0.99, machines - 1)]
    return Line.bernoulli(p, *draw.buffers(5, 7, machines - 1), scrap_weight=draw.real(0.7, 1.7))


def _constraint_class(name: str, draw: Draw, machines: int) -> Line:
    p = sorted(draw.reals(0.5, 0.99, machines), reverse=True)
    capacity = draw.wholes(4, 7, machines - 1)
    spans = [(1, machines)]
    if name == "C1":
        spans = [(i, i + 1) for i in range(1, machines)]
    elif name == "C3":
        i = draw.whole(1, machines - 1)
        spans.append((i, draw.whole(i + 1, i + min(machines - i, machines - 2))))
    elif name == "C4":
        i = draw.whole(3, machines - 1)
        spans = [(1, i), (draw.whole(2, i - 1), machines)]
    windows = [(i, j, sum(capacity[i - 1 : j - 1]) + draw.whole(1, 3)) for i, j in spans]
    return Line.bernoulli(p, capacity, windows=windows, scrap_weight=draw.real(0.7, 1.7))


def _helpers(draw: Draw, machines: int) -> Line:
    p = draw.reals(0.7, 0.9, machines)
    capacity = draw.wholes(2, 5, machines - 1)
    return Line.bernoulli(p, capacity, helpers=draw.reals(0.1, 1 - max(p), 2))


def _two_machine(draw: Draw, machines: int) -> Line:
    failure = sorted(draw.reals(0.4, 0.8, machines))
    repair = sorted(draw.reals(0.3, 0.8, machines), reverse=True)
    return Line.geometric(failure, repair, *draw.buffers(3, 7, machines - 1), scrap_weight=0.7)


def _geometric(draw: Draw, machines: int) -> Line:
    efficiency, repair = draw.reals(0.6, 0.99, machines), draw.reals(0.2, 0.5, machines)
    failure = failure_chances(efficiency, repair)
    return Line.geometric(failure, repair, *draw.buffers(5, 7, machines - 1), scrap_weight=0.7)


def _far(draw: Draw, machines: int) -> Line:
    """Each line has long repairs, large buffers or long minimum waits, or several of them."""
    traits = draw.whole(1, 7)
    slow, large, waiting = (traits >> bit & 1 for bit in range(3))
    efficiency = draw.reals(0.6, 0.99, machines)
    capacity = [
        round(3 * 40 ** draw.real(0.3, 1) if large else draw.real(1, 6)) for _ in efficiency
    ]
    shortest = [draw.whole(3, 10 + n) * waiting for n in capacity]
    longest = [
        t + round(n * draw.real(0.5, 2)) + 2 for n, t in zip(capacity, shortest, strict=True)
    ]
    shared = (capacity[1:], longest[1:], shortest[1:], (), draw.real(0, 10))
    if not slow:
        return Line.bernoulli(efficiency, *shared)
    mean = 10 * 100 ** draw.real(0, 1)
    repair = [1 / (mean * factor) for factor in draw.reals(0.5, 2, machines)]
    failure = failure_chances(efficiency, repair)
    return Line.geometric(failure, repair, *shared, idle_when_stopped=draw.real(0, 1) < 0.7)


def failure_chances(efficiency: Sequence[float], repair: Sequence[float]) -> list[float]:
    return [r / e - r for e, r in zip(efficiency, repair, strict=True)]


class _Family(NamedTuple):
    make: Callable[[Draw, int], Line]
    usual: tuple[int, int]  # the paper's range of machines
    fewest: int = 2


FAMILIES = {
    "decomposition": _Family(_decomposition, (7, 7)),
    "C1": _Family(functools.partial(_constraint_class, "C1"), (4, 6)),
    "C2": _Family(functools.partial(_constraint_class, "C2"), (4, 6), 3),
    "C3": _Family(functools.partial(_constraint_class, "C3"), (4, 6), 3),
    "C4": _Family(functools.partial(_constraint_class, "C4"), (4, 6), 4),
    "helpers": _Family(_helpers, (3, 4), 3),
    "two-machine": _Family(_two_machine, (2, 2)),
    "geometric": _Family(_geometric, (4, 10)),
    "far": _Family(_far, (2, 5)),
}


def random_lines(family: str, count: int, seed: int = 0, machines: int | None = None) -> list[Line]:
    """Lines from a family. Asking for more keeps the first ones the same.

    Args:
        family: `decomposition` (decomposition paper, eq. 39), `C1` to `C4` (constraint classes,
            eqs. 16 to 22), `helpers` (helper paper, eq. 7), `two-machine` (dissertation
            eq. 3.12), `geometric` (dissertation eq. 4.19), or `far`, which is far from them all.
        machines: the length of each line; drawn from the paper's range if left out.
    """
    if family not in FAMILIES:
        raise InputError(f"family is {family!r}. {suggest(family, FAMILIES)}")
    make, usual, fewest = FAMILIES[family]
    seed = checks.whole("seed", seed)
    if machines is not None:
        machines = checks.whole("machines", machines, fewest, MAX_MACHINES)
        usual = (machines, machines)
    count = checks.whole("count", count, 1, 1_000_000 // usual[1])
    draws = (Draw(f"{family}/{usual}/{seed}/{k}") for k in range(count))
    return [make(draw, draw.whole(*usual)) for draw in draws]
