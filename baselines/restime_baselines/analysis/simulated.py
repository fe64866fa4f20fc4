"""The simulations that check the aggregation, and stand in where it fails."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from restime_baselines.analysis.measures import NAMES, Figures, figures
from restime_baselines.analysis.tolerances import MARGIN, Estimates, looseness, widest_gap
from restime_baselines.markov.buffer_model import Floats
from restime_baselines.rules.uncontrolled import no_control
from restime_gym.cycles.batch import Batch
from restime_gym.cycles.dynamics import Dynamics
from restime_gym.cycles.layout import BLOCKED, STARVED, WORKED
from restime_gym.cycles.line import Line
from restime_gym.evaluation.lengths import Lengths
from restime_gym.evaluation.simulation import Simulation
from restime_gym.interface.measures import Evaluation
from restime_gym.interface.model import model_of
from restime_gym.policies.driver import Driver
from restime_gym.support import draws
from restime_gym.support.estimates import Estimate, estimate
from restime_gym.support.workers import Progress

TIGHT = 1 / 3  # a half-width, as a share of its tolerance, at which a figure can be given
_TIGHTEST = 1 / 12  # past this, a close call goes against the aggregation
_WORK = 3e10  # in the units of `Model.length_for`; about ten seconds
_FEWEST, _MOST = 64, 16_384  # replications
_GROUPS = 32
_SPANS = 5


def run(
    line: Line,
    replications: int = _FEWEST,
    lengths: Lengths | None = None,
    progress: Progress | None = None,
) -> tuple[Evaluation, Lengths]:
    """With no control, and common random numbers on every line with these machines."""
    simulation = Simulation.checked(line, replications, draws.spaced_seed(0, "analysis"))
    lengths = lengths or Lengths.choose(model_of(line), work=_WORK / _FEWEST)
    (result,), lengths = simulation.settle([no_control(line)], lengths, progress)
    return result, lengths


def affordable(line: Line, cycles: int, share: float = 1.0, most: int = _MOST) -> int:
    """The replications that this share of the budget pays for."""
    model = model_of(line)
    most = min(model.length_for(share * _WORK) // cycles, most, 2**25 // model.cost)
    return max(most // _GROUPS * _GROUPS, _FEWEST)


def steady(line: Line, given: Figures | None, progress: Progress | None) -> tuple[Estimates, bool]:
    """Long-run estimates, and whether they have settled.

    Replications are added until they confirm `given`, or are tight enough to replace it.
    """
    count, lengths = _FEWEST, None
    while True:
        result, lengths = run(line, count, lengths, progress)
        found = {name: getattr(result, name) for name in NAMES}
        goal = TIGHT
        if given and widest_gap(given, found, MARGIN).size <= 1:
            break
        if given and widest_gap(given, found, -1).size <= 1:
            goal = _TIGHTEST
        excess, most = looseness(found) / goal, affordable(line, lengths.warmup + lengths.measured)
        if excess <= 1 or most < 1.5 * count:
            break
        count = min(round(count * min(max(1.3 * excess**2, 2), 8)), most)
    return found, result.settled


class Course(NamedTuple):
    """Estimates in each cycle, and of the means between successive `edges`."""

    by_cycle: Estimates
    by_span: Estimates
    edges: list[int]
    replications: int


def transient(
    line: Line, cycles: int, up_at_first: bool, progress: Progress | None, effort: int = 1
) -> Course:
    """From an empty line. `evaluate` traces neither starvation nor a first cycle with all up."""
    batch = Batch(line, affordable(line, cycles, 0.1 * effort, _MOST * effort))
    batch.begin(draws.spaced_seed(0, "transient"))
    driver = Driver(batch, no_control(line))
    edges = sorted({cycles * k // _SPANS for k in range(_SPANS + 1)})
    spans, pieces = np.zeros((_GROUPS, len(edges) - 1, 6, line.buffers)), []
    for span, (first, end) in enumerate(itertools.pairwise(edges)):
        cycle = first
        while cycle < end:
            if up_at_first and not cycle:
                means = _group_means(*_all_up(batch))
            else:
                means = _group_means(*driver.run(min(batch.stride, end - cycle)))
            pieces.append(_over_groups(line, means))
            spans[:, span] += means.sum(axis=1) / (end - first)
            cycle += means.shape[1]
            if progress:
                progress(cycle / cycles)
    by_cycle = {
        name: Estimate(
            np.concatenate([piece[name].mean for piece in pieces]),
            np.concatenate([piece[name].half_width for piece in pieces]),
        )
        for name in NAMES
    }
    return Course(by_cycle, _over_groups(line, spans), edges, batch.size)


def _all_up(batch: Batch) -> tuple[Any, ...]:
    """Run the first cycle with every machine up, which starves all but the first."""
    able = np.ones(batch.status.shape, dtype=np.bool_)
    worked, scrapped, _ = Dynamics(batch.layout).advance(batch.state, able)
    status = np.where(worked, WORKED, STARVED)
    return status[None], scrapped[None], batch.state[None, batch.layout.occupancy]


def _group_means(status: Any, scrapped: Any, occupancy: Any) -> Floats:
    """The axes are (groups, cycles, `aggregation.MEASURES`, buffers)."""
    worked, held = status == WORKED, (status[:, 1:] == STARVED, status[:, :-1] == BLOCKED)
    rows = (worked[:, :-1], worked[:, 1:], scrapped, occupancy, *held)
    sums = [row.reshape(*row.shape[:2], _GROUPS, -1).sum(axis=3, dtype=np.int32) for row in rows]
    return np.asarray(np.moveaxis(np.stack(sums, axis=1), 3, 0) * _GROUPS / status.shape[2])


def _over_groups(line: Line, means: Floats) -> Estimates:
    return {name: estimate(np.moveaxis(x, 0, -1)) for name, x in figures(line, means).items()}
