"""Lean buffer design (dissertation 3.3.4)."""

import bisect
import functools
from collections.abc import Iterable
from typing import Any

from restime_baselines.analysis.performance import Analysis, analyze
from restime_gym.catalog import Target, as_line
from restime_gym.cycles.line import Line
from restime_gym.errors import refuse_unknown
from restime_gym.support import checks
from restime_gym.support.workers import Progress

FIELDS = ("capacity", "max_residence", "min_residence")


def sweep(
    line: Target, field: str, values: Iterable[int], buffer: int | None = None, **keywords: Any
) -> dict[int, Analysis]:
    """The analysis for each value of a field; other keywords go to `analyze`.

    Args:
        field: `capacity`, `max_residence` or `min_residence`.
        buffer: the one to change, from 1; all of them if None.
    """
    line = as_line(line)
    refuse_unknown([field], FIELDS, "field")
    which = None if buffer is None else checks.whole("buffer", buffer, 1, line.buffers)
    lines = {}
    for value in values:
        old = enumerate(getattr(line, field), start=1)
        lines[value] = line.replace(**{field: [value if which in (None, b) else v for b, v in old]})
    return {value: analyze(changed, **keywords) for value, changed in lines.items()}


def lean_buffers(
    line: Target, share: float = 0.95, *, coupling: str = "markov", progress: Progress | None = None
) -> Line:
    """The line with the smallest buffers that keep `share` of its production.

    A common ceiling comes down first, and then each buffer in turn. No single buffer of the
    result can be smaller; on a long line another set of capacities may have a smaller sum.
    """
    line, share = as_line(line), checks.probability("share", share)

    @functools.cache
    def production(capacity: tuple[int, ...]) -> float:
        return analyze(line.replace(capacity=capacity), coupling=coupling).production_rate

    best, needed = line.capacity, share * production(line.capacity) - 1e-9

    def lowest(buffers: Iterable[int]) -> tuple[int, ...]:
        chosen = set(buffers)
        options = [
            tuple(min(n, most) if b in chosen else n for b, n in enumerate(best))
            for most in range(1, max(best[b] for b in chosen) + 1)
        ]
        if len(options) == 1 or production(options[-2]) < needed:
            return best
        return options[bisect.bisect(options[:-2], False, key=lambda c: production(c) >= needed)]

    best, before = lowest(range(line.buffers)), None
    while best != before:
        before = best
        for b in range(line.buffers):
            best = lowest([b])
            if progress:
                progress(b / line.buffers)
    return line.replace(capacity=best)
