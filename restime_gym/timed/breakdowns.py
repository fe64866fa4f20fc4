"""A station's breakdowns: one kind, two, or the lengths of a log."""

import math
from typing import Any, NamedTuple, TypeAlias

Described: TypeAlias = Any  # a TimedLine, whose module imports this one


class Kind(NamedTuple):
    """Stops whose lengths are gamma distributed, and how often they come in a second of time up."""

    rate: float
    mean: float
    cv: float


class Breakdowns(NamedTuple):
    """All of a machine's stops together."""

    mtbf: float
    mttr: float
    cv: float


def kinds_of(line: Described, s: int) -> list[Kind]:
    """The kinds of stop at station `s`, from 0. Each logged length is a kind of its own."""
    mtbf, mttr = line.mtbf[s], line.mttr[s]
    if not (mtbf and mttr):
        return []
    kinds = [Kind(1 / mtbf, mttr, line.repair_cv[s])]
    if line.repair_times and (logged := line.repair_times[s]):
        scale = mttr / round(sum(logged) / len(logged), 6)  # 1, unless an mttr was given
        kinds = [Kind(1 / mtbf / len(logged), time * scale, 0) for time in logged]
    if line.short_mtbf and (short_mtbf := line.short_mtbf[s]):
        kinds.append(Kind(1 / short_mtbf, line.short_mttr[s] or 0, 1))
    return kinds


def pooled(line: Described, s: int) -> Breakdowns | None:
    """None if the station never fails."""
    kinds = kinds_of(line, s)
    if not kinds:
        return None
    if len(kinds) == 1:
        return Breakdowns(line.mtbf[s] or 0, kinds[0].mean, kinds[0].cv)
    rate = sum(kind.rate for kind in kinds)
    mean = sum(kind.rate * kind.mean for kind in kinds) / rate
    square = sum(kind.rate * kind.mean**2 * (1 + kind.cv**2) for kind in kinds) / rate
    return Breakdowns(1 / rate, mean, math.sqrt(max(square / mean**2 - 1, 0)))
