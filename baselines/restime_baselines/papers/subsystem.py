"""A subsystem of two or three Bernoulli machines (decomposition paper, sections 4.4 and 4.5).

The state is (n, τ1) of each buffer. Given which machines work, the buffers move independently,
so an expectation over next states is two small matrix products, and no joint matrix is built.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from restime_baselines.markov.buffer_model import BufferModel, Floats, buffer_model
from restime_gym.cycles.line import Line

_DENSE_UP_TO = 150
_MOST_SWEEPS = 20_000


class Rates(NamedTuple):
    """Eqs. 23 to 33."""

    production: float
    consumption: float
    scrap: float
    starvation: float
    blockage: float


class Subsystem:
    """Machines `first` to `last` of a line, from 0.

    Attributes:
        policy: in each state, the index into `actions`; 0 runs every machine.
        rates_settled, values_settled: whether the last `rates` and `improve` met their tolerances.
    """

    def __init__(self, line: Line, first: int, last: int) -> None:
        self.first, self.last = first, last
        self.buffers = [buffer_model(line, b) for b in range(first, last)]
        self._p, self._weight = line.up_after_up[first : last + 1], line.scrap_weight
        options = [(1, 0) if m in line.controlled else (1,) for m in range(first, last)]
        self.actions = np.array(list(itertools.product(*options)))
        self.shape = tuple(buffer.size for buffer in self.buffers)
        self.policy = np.zeros(self.shape, dtype=np.intp)
        self._values = np.zeros(self.shape)
        self._shares = np.zeros(self.shape)
        self._shares.flat[0] = 1.0
        # _into[w]: the first buffer's moves for both outcomes of machine 1, if machine 2 does w.
        self._into = [_stack(self.buffers[0], [(w, 0), (w, 1)]) for w in (0, 1)]
        if len(self.buffers) == 2:
            self._out_of = [_stack(self.buffers[1], [(0, w), (1, w)]) for w in (0, 1)]
        # Axes of an outcome: machine 2, machine 1, buffer 1, then machine 3 and buffer 2.
        second = (2, self.shape[1]) if len(self.buffers) == 2 else ()
        grids = np.ix_(*map(range, (2, 2, self.shape[0], *second)))
        self._worked = [grids[1], grids[0], *grids[3:4]]
        self._states = list(grids[2::2])
        exits = zip(self.buffers, self._states, self._worked[1:], strict=True)
        self._scrap = sum(buffer.expiring[states] * (1 - taken) for buffer, states, taken in exits)
        self._outcome_axes = (0, 1, 3)[: len(self._p)]
        self._known: tuple[float, float, Rates] | None = None
        self.rates_settled = self.values_settled = True

    def _spread(self, by_state: Any) -> Any:
        """An array over states, lined up with the axes of an outcome."""
        return np.expand_dims(by_state, self._outcome_axes)

    def _chances(self, starved: float, blocked: float, runs: list[Any]) -> Floats:
        """The chance of each outcome in each state."""
        up = [p * run for p, run in zip(self._p, [*runs, 1 - blocked], strict=True)]
        up[0] = up[0] * (1 - starved)
        chances: Any = 1.0
        for m, works in enumerate(up):
            if m:
                works = works * self.buffers[m - 1].ready[self._states[m - 1]]
            if m < len(self.buffers):
                works = works * (~self.buffers[m].jammed[self._states[m]] | self._worked[m + 1])
            chances = chances * np.where(self._worked[m], works, 1 - works)
        return np.asarray(chances)

    def _expect(self, values: Floats) -> Floats:
        """The next state's value, for each outcome and state."""
        parts = [moves @ values for moves in self._into]
        if len(self.buffers) == 2:
            parts = [part @ moves.T for part, moves in zip(parts, self._out_of, strict=True)]
        return np.array(parts)

    def _push(self, flows: Floats) -> Floats:
        """The distribution of next states, from that over outcomes and states."""
        parts = list(flows.reshape(2, 2 * self.shape[0], -1))
        if len(self.buffers) == 2:
            parts = [part @ moves for part, moves in zip(parts, self._out_of, strict=True)]
        pushed = self._into[0].T @ parts[0] + self._into[1].T @ parts[1]
        return np.asarray(pushed).reshape(self.shape)

    def rates(self, starved: float, blocked: float, tolerance: float) -> Rates:
        """The steady state under the present policy, given p^s and p^b."""
        known = self._known
        if known and max(abs(starved - known[0]), abs(blocked - known[1])) < tolerance:
            return known[2]
        runs = [self._spread(column[self.policy]) for column in self.actions.T]
        chances = self._chances(starved, blocked, runs)
        for _ in range(_MOST_SWEEPS):
            change = self._push(chances * self._spread(self._shares)) - self._shares
            self._shares += 0.95 * change  # less than all of it, or a periodic chain would cycle
            self.rates_settled = bool(np.abs(change).sum() < tolerance / 20)
            if self.rates_settled:
                break
        shares = self._spread(self._shares)
        flows = chances * shares
        room = ~self.buffers[0].jammed[self._states[0]] | self._worked[1]
        rates = Rates(
            production=float((flows * self._worked[-1]).sum()),
            consumption=float((flows * self._worked[0]).sum()),
            scrap=float((flows * self._scrap).sum()),
            starvation=float((shares * ~self.buffers[-1].ready[self._states[-1]]).sum()),
            blockage=max(0.0, float(1 - (flows * room * runs[0]).sum())),
        )
        self._known = (starved, blocked, rates)
        return rates

    def improve(self, starved: float, blocked: float, discount: float) -> None:
        """Value iteration for the best policy, given p^s and p^b (eq. 22)."""
        chances = np.array([self._chances(starved, blocked, list(a)) for a in self.actions])
        axes = tuple(axis + 1 for axis in self._outcome_axes)
        rewards = (chances * (self._worked[-1] - self._weight * self._scrap)).sum(axis=axes)
        chances *= discount
        rule = "avwx,vwx->ax" if len(self.buffers) == 1 else "avwxuy,vwxuy->axy"
        for _ in range(_MOST_SWEEPS):
            expected = self._expect(self._values).reshape(chances.shape[1:])
            scores = rewards + np.einsum(rule, chances, expected)
            change = scores.max(axis=0) - self._values
            self._values += change
            self.values_settled = bool(np.ptp(change) < 1e-7)  # a constant shift changes no choice
            if self.values_settled:
                break
        # Ties go to running: a needless stop would count as blockage upstream.
        policy = (scores >= self._values - 1e-9).argmax(axis=0)
        if not np.array_equal(policy, self.policy):
            self.policy, self._known = policy, None


def _stack(buffer: BufferModel, cases: list[tuple[int, int]]) -> Any:
    stacked = sparse.vstack([buffer.moves(*case, buffer.independent_phi) for case in cases])
    return stacked.toarray() if buffer.size <= _DENSE_UP_TO else stacked.tocsr()
