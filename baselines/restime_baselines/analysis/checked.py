"""The aggregation's figures where a simulation confirms them, and otherwise the simulation's."""

from dataclasses import replace
from typing import Any

import numpy as np

from restime_baselines.analysis import simulated
from restime_baselines.analysis.measures import NAMES, Analysis, Figures, Measures
from restime_baselines.analysis.tolerances import MARGIN, Estimates, Gap, looseness, widest_gap
from restime_baselines.markov.buffer_model import Floats
from restime_gym.cycles.line import Line
from restime_gym.support.estimates import Estimate
from restime_gym.support.workers import Progress

_SINGLE_CYCLES = 1000
_UNSETTLED = (
    "This line is too slow for the analysis's simulation to settle, so the long-run figures may "
    "be wrong; simulate it for longer, with restime_gym.evaluate or `restime compare`."
)
_LOOSE = "The simulation's intervals are wide; for tighter ones, give `restime compare` more runs."


def steady(line: Line, given: Analysis | None, keep: bool, progress: Progress | None) -> Analysis:
    """With `keep`, figures that fail the check stay, with a note."""
    aggregated = _figures(given) if given else None
    found, settled = simulated.steady(line, aggregated, progress)
    notes = [] if settled else [_UNSETTLED]
    if given and aggregated:
        gap = widest_gap(aggregated, found, MARGIN)
        if gap.size > 1:
            notes.insert(0, _failure(gap, "", keep))
        if keep or gap.size <= 1:
            return replace(given, notes=tuple(notes))
    if settled and looseness(found) > 1 / MARGIN:
        notes.append(_LOOSE)
    return Analysis(**_as_fields(found, notes), iterations=0, converged=settled, transient=None)


def transient(
    line: Line,
    given: Measures[Floats] | None,
    keep: bool,
    cycles: int,
    up_at_first: bool,
    progress: Progress | None,
) -> Measures[Floats]:
    """As `steady`, in each cycle from an empty line."""
    course, notes = simulated.transient(line, cycles, up_at_first, progress), []
    if given:
        aggregated = _figures(given)
        failed = _transient_gap(aggregated, course, 1)
        if failed and not _transient_gap(aggregated, course, -1):  # a close call
            course = simulated.transient(line, cycles, up_at_first, progress, effort=4)
            failed = _transient_gap(aggregated, course, 1)
        if failed:
            notes.append(_failure(*failed, keep, "transient"))
        if keep or not notes:
            return replace(given, notes=tuple(notes))
    return Measures(**_as_fields(course.by_cycle, notes))


def _transient_gap(
    aggregated: Figures, course: simulated.Course, margin: float
) -> tuple[Gap, str] | None:
    """A gap past its tolerance, and when. One cycle is noisy, so `margin` is for spans alone."""
    early, edges = slice(_SINGLE_CYCLES), course.edges
    unseen = 2 / course.replications  # an event that no run has met still has this much room
    singles = {
        name: Estimate(x.mean[early], np.maximum(x.half_width[early], unseen))
        for name, x in course.by_cycle.items()
    }
    gap = widest_gap({name: x[early] for name, x in aggregated.items()}, singles, -2, by_cycle=True)
    if gap.size > 1:
        return gap, f" in cycle {gap.row + 1}"
    means = {
        name: (np.add.reduceat(x, edges[:-1]).T / np.diff(edges)).T
        for name, x in aggregated.items()
    }
    gap = widest_gap(means, course.by_span, margin, by_cycle=True)
    when = f" over cycles {edges[gap.row] + 1} to {edges[gap.row + 1]}"
    return (gap, when) if gap.size > 1 else None


def _failure(gap: Gap, when: str, keep: bool, which: str = "long-run") -> str:
    result = f"The {which} figures are the simulation's."
    if keep:
        result = "Leave out the method and the coupling to get the simulated figures."
    return (
        f"The aggregation does not pass its check: for {gap.what}{when} it gives "
        f"{gap.given:.4f}, and a simulation {gap.simulated}. {result}"
    )


def _figures(measures: Measures[Any]) -> Figures:
    return {name: getattr(measures, name) for name in NAMES}


def _as_fields(found: Estimates, notes: list[str]) -> dict[str, Any]:
    widths = {name: x.half_width for name, x in found.items()}
    means = {name: x.mean for name, x in found.items()}
    return means | {"method": "simulation", "half_widths": widths, "notes": tuple(notes)}
