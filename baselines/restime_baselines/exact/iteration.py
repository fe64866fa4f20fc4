"""Value iteration with bounds (Odoni, 1969; Puterman, 1994, section 8.5).

For any values v, the best long-run reward lies between the least and the greatest entry of
Tv − v, where T is the Bellman operator. Iterating T closes that gap.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import breadth_first_order

from restime_baselines.exact import extrapolation, halves
from restime_baselines.exact.program import Ints, Program
from restime_baselines.exact.states import state_space
from restime_baselines.exact.sweep import BEST, FOLLOW, RECORD, sweep
from restime_gym.cycles.layout import layout_of
from restime_gym.cycles.line import Line
from restime_gym.support.workers import Progress, cores, in_threads, split

_THREADED_FROM = 5_000_000  # row updates per sweep


class Bounds(NamedTuple):
    """Bounds on the long-run reward, and the sweeps that they took."""

    lower: float
    upper: float
    sweeps: int


class Iteration:
    """Values and a choice of action for every state, shape (up flags, contents)."""

    def __init__(self, line: Line, program: Program) -> None:
        space = state_space(layout_of(line))
        self._halves, self._program = halves.cut(space), program
        shape = (len(program.results), space.contents)
        self.values, self._change = np.zeros(shape), np.empty(shape)
        self.policy = np.zeros(shape, dtype=np.uint16)
        rows, lower = len(program.able) + len(program.chances), self._halves.lower_takes.shape[1]
        self._block = min(lower, max(32, min(256, 2**16 // rows)))
        tasks = space.contents // lower * -(-lower // self._block)
        parts = cores() if rows * space.contents > _THREADED_FROM else 1
        self._parts = split(tasks, -(-tasks // parts))
        # If every machine can be down for ever, every policy's chain is aperiodic. If not, a
        # half step gives the same gain and policies, and no period.
        surest = max(line.up_after_up + line.up_after_down) + max(line.helpers, default=0)
        weakest = min(line.up_after_up)
        if weakest < 0.02:
            self._step = 0.5
        elif surest < 0.99:
            self._step = 1.0
        elif weakest > 0.98:
            self._step = 0.5
        else:
            self._step = 0.9
        chances = line.up_after_up + line.up_after_down
        self._all_flags_recur = not line.is_geometric or (min(chances) > 0 and surest < 1)

    def run(
        self,
        tolerance: float,
        most_sweeps: int,
        discount: float = 1.0,
        follow: bool = False,
        progress: Progress | None = None,
    ) -> Bounds:
        """Iterate until the bounds meet. With `follow`, only evaluate `policy`."""
        noting = FOLLOW if follow else RECORD
        mode = BEST if self._all_flags_recur and not follow else noting
        jumping = self._all_flags_recur and self.values.size <= extrapolation.MAX_STATES
        jumps = extrapolation.Extrapolation(self.values.size) if jumping else None
        done = 0.0
        for sweeps in range(1, most_sweeps + 1):
            lower, upper = self._backup(discount, noting if sweeps == most_sweeps else mode)
            if upper - lower <= tolerance:
                break
            self._change *= self._step
            self.values += self._change
            if jumps:
                jumps.advance(self.values, self._change, upper - lower)
            if progress:
                done = max(done, math.log(upper - lower) / math.log(tolerance))
                progress(done)
        if mode != noting and upper - lower <= tolerance:
            lower, upper = self._backup(discount, noting)
        return Bounds(lower, upper, sweeps)

    def _backup(self, discount: float, mode: int) -> tuple[float, float]:
        arrays = (*self._halves, *self._program, self.values, discount, self._change, self.policy)

        def part(tasks: slice) -> NDArray[Any]:
            return sweep(*arrays, mode, self._block, tasks.start, tasks.stop)

        spans = np.array(in_threads(part, self._parts))
        lowest, highest = spans[:, 0].min(axis=0), spans[:, 1].max(axis=0)
        if not self._all_flags_recur:
            # A machine that is never repaired, say, splits the states into classes with gains
            # of their own. Only those that the start can reach count.
            results = self._program.results
            chosen = [
                row[np.unique(actions)] for row, actions in zip(results, self.policy, strict=True)
            ]
            lowest = lowest[self._reachable_flags(chosen)]
            highest = highest[self._reachable_flags(chosen if mode == FOLLOW else list(results))]
        return float(lowest.min()), float(highest.max())

    def _reachable_flags(self, rows: list[Ints]) -> Ints:
        """The up flags that can follow the start, if flags f use the program's rows `rows[f]`."""
        program = self._program
        leads = [1 << int(flags) for flags in program.flags]  # sets of flags, as bits
        for (down, up), chance in zip(program.sources, program.chances, strict=True):
            leads.append(leads[up] | (leads[down] if chance < 1 else 0))
        flags = range(len(rows))
        graph = [[any(leads[row] >> to & 1 for row in used) for to in flags] for used in rows]
        return np.asarray(breadth_first_order(np.array(graph), len(rows) - 1)[0])
