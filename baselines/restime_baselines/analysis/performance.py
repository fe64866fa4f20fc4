"""`analyze`: a line's performance with no control, without simulation."""

from dataclasses import dataclass, field, fields
from typing import Any, Generic

import numpy as np

from restime_baselines.analysis.aggregation import COUPLINGS, Aggregation
from restime_baselines.markov.buffer_model import Floats, state_count
from restime_baselines.markov.pair import MAX_BUFFER_STATES
from restime_gym.catalog import Target, as_line
from restime_gym.cycles.line import Line
from restime_gym.errors import InputError, TooLargeError, refuse_unknown
from restime_gym.support import checks
from restime_gym.support.estimates import T
from restime_gym.support.workers import Progress

MAX_STATES = 100_000
_MOST_TRANSIENT_WORK = 10**9  # states times cycles


@dataclass(frozen=True)
class Measures(Generic[T]):
    """The measures of `restime_gym.Evaluation`, under the same names."""

    reward: T
    production_rate: T
    consumption_rate: T
    scrap_rate: T
    wip: T
    consumption_by_buffer: Floats
    production_by_buffer: Floats
    scrap_by_buffer: Floats
    wip_by_buffer: Floats
    starved: Floats
    blocked: Floats

    def to_dict(self) -> dict[str, Any]:
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        return {
            name: value.to_dict() if isinstance(value, Measures) else np.asarray(value).tolist()
            for name, value in values.items()
        }


@dataclass(frozen=True)
class Analysis(Measures[float]):
    """Long-run measures per cycle.

    Attributes:
        iterations, converged: of the backward and forward aggregation.
        transient: the measures in each cycle from an empty line, if asked for; cycles are the
            first axis.
    """

    iterations: int
    converged: bool
    transient: Measures[Floats] | None = field(repr=False)

    def __str__(self) -> str:
        return "\n".join(f"{f.name:<17}{getattr(self, f.name):.4f}" for f in fields(self)[:5])


def analyze(
    line: Target,
    cycles: int | None = None,
    *,
    coupling: str = "markov",
    up_at_first: bool = False,
    progress: Progress | None = None,
) -> Analysis:
    """Estimate the performance of a line whose limits each cover one buffer.

    Args:
        cycles: also follow this many cycles from an empty line.
        coupling: `independent` is the dissertation's aggregation. `markov` also passes on that
            starvation and blockage come in spells, and is more accurate.
        up_at_first: whether every machine is up in cycle 1, as in the dissertation. Otherwise
            they were up in the cycle before, as in the environments.
    """
    return approximate(line, cycles, coupling=coupling, up_at_first=up_at_first, progress=progress)


def approximate(
    line: Target,
    cycles: int | None = None,
    *,
    coupling: str = "markov",
    up_at_first: bool = False,
    progress: Progress | None = None,
) -> Analysis:
    """The dissertation's aggregation alone, with no check; the arguments are `analyze`'s."""
    line = as_line(line)
    refuse_unknown([coupling], COUPLINGS, "coupling")
    states = check_covered(line)
    transient = None
    if cycles is not None:
        cycles = checks.whole("cycles", cycles, 1, _MOST_TRANSIENT_WORK // max(states, 1000))
        up = checks.flag("up_at_first", up_at_first)
        by_cycle = Aggregation(line, coupling).transient(cycles, up, progress)
        transient = Measures[Floats](*_totals(line, by_cycle))
    steady, iterations, converged = Aggregation(line, coupling).steady()
    totals: list[Any] = [x if np.ndim(x) else float(x) for x in _totals(line, steady)]
    return Analysis(*totals, iterations=iterations, converged=converged, transient=transient)  # type: ignore[misc]


def _totals(line: Line, measures: Floats) -> list[Any]:
    consumed, produced, scrap, wip, starved, blocked = np.moveaxis(measures, -2, 0)
    output, lost, never = produced[..., -1], scrap.sum(axis=-1), np.zeros_like(scrap[..., :1])
    overall = [output - line.scrap_weight * lost, output, consumed[..., 0], lost, wip.sum(axis=-1)]
    by_machine = [np.concatenate(parts, axis=-1) for parts in ((never, starved), (blocked, never))]
    return [*overall, consumed, produced, scrap, wip, *by_machine]


def check_covered(line: Line) -> int:
    """The states of all the buffer models, if the method covers the line."""
    cure = "Simulate it instead, with restime_gym.evaluate or `restime compare`."
    if line.windows or line.helpers:
        feature = "windows that span several buffers" if line.windows else "helpers"
        raise InputError(f"The analysis does not cover a line with {feature}. {cure}")
    sizes = [state_count(line, b) for b in range(line.buffers)]
    if max(sizes) > MAX_BUFFER_STATES or sum(sizes) > MAX_STATES:
        raise TooLargeError(
            f"This line's buffers have up to {max(sizes):,} states each and {sum(sizes):,} in all, "
            f"past the analysis's limits of {MAX_BUFFER_STATES:,} and {MAX_STATES:,}. {cure}"
        )
    return sum(sizes)
