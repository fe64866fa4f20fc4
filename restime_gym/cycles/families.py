"""The random families of lines that move in cycles."""

import functools
from collections.abc import Sequence

from restime_gym.cycles.line import Line
from restime_gym.interface.families import FAMILIES, Draw, Family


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
    shortest = [draw.whole(3, 10 + n) for n in capacity]  # always drawn, as later draws follow on
    if not waiting:
        shortest = [0] * machines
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
    """The failure chances that give geometric machines these efficiencies."""
    return [r / e - r for e, r in zip(efficiency, repair, strict=True)]


FAMILIES |= {
    "decomposition": Family(_decomposition, (7, 7)),
    "C1": Family(functools.partial(_constraint_class, "C1"), (4, 6)),
    "C2": Family(functools.partial(_constraint_class, "C2"), (4, 6), 3),
    "C3": Family(functools.partial(_constraint_class, "C3"), (4, 6), 3),
    "C4": Family(functools.partial(_constraint_class, "C4"), (4, 6), 4),
    "helpers": Family(_helpers, (3, 4), 3),
    "two-machine": Family(_two_machine, (2, 2)),
    "geometric": Family(_geometric, (4, 10)),
    "far": Family(_far, (2, 5)),
}
