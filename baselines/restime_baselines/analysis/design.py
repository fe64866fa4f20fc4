"""Lean buffer design (dissertation 3.3.4)."""

import bisect
import contextlib
import functools
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from restime_baselines.analysis import simulated
from restime_baselines.analysis.measures import Analysis
from restime_baselines.analysis.performance import (
    QUICK_MOVES,
    analyze_quietly,
    approximate,
    checked_method,
)
from restime_baselines.analysis.tolerances import MARGIN
from restime_baselines.exact import chain
from restime_gym.catalog import Target, as_cycle_line
from restime_gym.cycles.line import Line
from restime_gym.errors import ResultWarning, TooLargeError, refuse_unknown
from restime_gym.evaluation.lengths import Lengths
from restime_gym.support import checks
from restime_gym.support.estimates import Estimate, estimate
from restime_gym.support.workers import Progress

FIELDS = ("capacity", "max_residence", "min_residence")
Capacity = tuple[int, ...]
Shares = Callable[[Capacity], Estimate[float]]  # of the whole line's production


def sweep(
    line: Target, field: str, values: Iterable[int], buffer: int | None = None, **keywords: Any
) -> dict[int, Analysis]:
    """`analyze` a line for each value of one field.

    One `ResultWarning` names all the values whose results have notes.

    Args:
        line: a `Line`, its `to_dict()`, a registered id or a line file.
        field: `capacity`, `max_residence` or `min_residence`.
        values: the values to try.
        buffer: the one to change, from 1; all of them if None.
        **keywords: passed on to `analyze`.

    Returns:
        The analysis for each value.

    Raises:
        InputError: if the field or a value is invalid, or `analyze` does not cover the line.
    """
    lines = swept_lines(line, field, values, buffer)
    results = {value: analyze_quietly(changed, **keywords) for value, changed in lines.items()}
    noted = [value for value, result in results.items() if result.notes]
    if noted:
        remark = f"At {field} {noted[0]}: {' '.join(results[noted[0]].notes)}"
        if len(noted) > 1:
            remark += f" The results for {', '.join(map(str, noted[1:]))} have notes too."
        warnings.warn(remark, ResultWarning, stacklevel=2)
    return results


def swept_lines(
    line: Target, field: str, values: Iterable[int], buffer: int | None
) -> dict[int, Line]:
    """The line that `sweep` analyses for each value."""
    line = as_cycle_line(line, "The analysis")
    refuse_unknown([field], FIELDS, "field")
    which = None if buffer is None else checks.whole("buffer", buffer, 1, line.buffers)
    lines = {}
    for value in values:
        old = enumerate(getattr(line, field), start=1)
        lines[value] = line.replace(**{field: [value if which in (None, b) else v for b, v in old]})
    return lines


class Lean(NamedTuple):
    """The line, the share of production that it keeps, and the method that chose it."""

    line: Line
    kept: Estimate[float]
    method: str
    notes: tuple[str, ...]


def lean_buffers(
    line: Target,
    share: float = 0.95,
    *,
    method: str = "auto",
    coupling: str = "markov",
    progress: Progress | None = None,
) -> Line:
    """The line with the smallest buffers that keep `share` of its production.

    A common limit on the capacities comes down first, and then each buffer in turn. No single
    buffer of the result can be smaller; on a long line another set of capacities may have a smaller
    sum.

    Args:
        line: a `Line`, its `to_dict()`, a registered id or a line file.
        share: the part of the line's production rate to keep, from 0 to 1.
        method: `auto` is `exact` on a small line, and otherwise `simulation`, which takes only
            buffers that keep the share beyond its noise. `aggregation` warns if its buffers fail
            that test.
        coupling: the aggregation's coupling, as for `analyze`.
        progress: called now and then with the share of the work that is done.

    Returns:
        A copy of the line with the lean capacities.

    Raises:
        InputError: if an argument is invalid, or `analyze` does not cover the line.
    """
    lean = design_lean(line, share, method, coupling, progress)
    for note in lean.notes:
        warnings.warn(note, ResultWarning, stacklevel=2)
    return lean.line


def design_lean(
    line: Target, share: float, method: str, coupling: str, progress: Progress | None
) -> Lean:
    """`lean_buffers`, for a caller that passes the notes on itself."""
    line, share = as_cycle_line(line, "The analysis"), checks.probability("share", share)
    method = checked_method(line, method, coupling)
    attempt = contextlib.suppress(TooLargeError) if method == "auto" else contextlib.nullcontext()
    if method == "exact" or (method == "auto" and chain.fits(line, QUICK_MOVES)):
        with attempt:
            shares = _solved_shares(line, functools.partial(analyze_quietly, method="exact"))
            best = _search(line, shares, share, progress)
            return Lean(line.replace(capacity=best), shares(best), "exact", ())
    if method == "aggregation":
        shares = _solved_shares(line, functools.partial(approximate, coupling=coupling))
        best = _search(line, shares, share, progress)
        runs = _Runs(line)
    else:
        method, runs = "simulation", _Runs(line)
        best = _search(line, runs.share, share, progress)
    kept, notes = runs.share(best), []
    if not _keeps(kept, share):
        notes.append(
            f"The aggregation's lean buffers fail their check: in a simulation they keep "
            f"{kept:.2%} of the production, where {share:.2%} is asked. Leave out the method and "
            "the coupling to get buffers that pass."
        )
    if not (runs.of(best).settled and runs.of(line.capacity).settled):
        notes.append(
            "This line is too slow for the simulation to settle, so the lean buffers may miss "
            "the share; check them with longer runs of `restime compare`."
        )
    return Lean(line.replace(capacity=best), kept, method, tuple(notes))


def _solved_shares(line: Line, solve: Callable[[Line], Analysis]) -> Shares:
    @functools.cache
    def production(capacity: Capacity) -> float:
        return solve(line.replace(capacity=capacity)).production_rate

    whole = production(line.capacity)
    return lambda capacity: Estimate(production(capacity) / whole if whole > 1e-9 else 1.0, 0.0)


class _Runs:
    """With common random numbers for all buffers, a share has far less noise than a rate."""

    def __init__(self, line: Line) -> None:
        _, lengths = simulated.run(line)
        count = simulated.affordable(line, lengths.warmup + lengths.measured, 0.05, 256)
        fixed, self._whole = Lengths(lengths.measured, lengths.warmup), line.capacity
        self.of = functools.cache(
            lambda capacity: simulated.run(line.replace(capacity=capacity), count, fixed)[0]
        )

    def share(self, capacity: Capacity) -> Estimate[float]:
        lean, whole = (self.of(c).samples["production_rate"] for c in (capacity, self._whole))
        if not whole.any():
            return Estimate(1.0, 0.0)
        ratio = float(lean.mean() / whole.mean())
        return Estimate(ratio, estimate((lean - ratio * whole) / whole.mean()).half_width)


def _keeps(kept: Estimate[float], share: float) -> bool:
    return kept.mean - MARGIN * kept.half_width >= share - 1e-9


def _search(line: Line, shares: Shares, share: float, progress: Progress | None) -> Capacity:
    best = line.capacity

    def enough(capacity: Capacity) -> bool:
        return _keeps(shares(capacity), share)

    def lowest(buffers: Iterable[int]) -> Capacity:
        chosen = set(buffers)
        options = [
            tuple(min(n, most) if b in chosen else n for b, n in enumerate(best))
            for most in range(1, max(best[b] for b in chosen) + 1)
        ]
        if len(options) == 1 or not enough(options[-2]):
            return best
        return options[bisect.bisect(options[:-2], False, key=enough)]

    best, before = lowest(range(line.buffers)), None
    while best != before:
        before = best
        for b in range(line.buffers):
            best = lowest([b])
            if progress:
                progress(b / line.buffers)
    return best
