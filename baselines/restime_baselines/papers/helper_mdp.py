"""Allocating shared helpers by policy iteration (Tu and Zhang, section III).

The state is each buffer's occupancy. Two departures from Algorithm 1, which leave its result
unchanged: a policy is evaluated by one sparse solve instead of by iteration, and the first
policy is the greedy one. The long-run average is offered beside the paper's discounted reward.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from restime_baselines.exact.program import boosts_of, distinct_actions
from restime_baselines.exact.states import state_space
from restime_baselines.markov import chains
from restime_baselines.rules.notes import add_note
from restime_baselines.rules.uncontrolled import helpers_by_boost
from restime_gym.cycles.dynamics import Dynamics
from restime_gym.cycles.layout import layout_of
from restime_gym.cycles.line import Line
from restime_gym.errors import InputError, TooLargeError, count_in_words
from restime_gym.policies.table import Table, TablePolicy
from restime_gym.support import checks
from restime_gym.support.workers import Progress, split

MAX_TRANSITIONS = 5_000_000
MAX_ALLOCATIONS = 20_000
_MOST_ITERATIONS = 200


class HelperChain:
    """The next state and the output, for each set of machines that are up and each state."""

    def __init__(self, line: Line) -> None:
        check_size(line)
        self.line, space = line, state_space(layout_of(line))
        self.shape = tuple(capacity + 1 for capacity in line.capacity)
        self.states, dynamics = space.states(np.arange(space.contents)), Dynamics(space.layout)
        self._up = np.indices((2,) * line.machines, dtype=np.int8).reshape(line.machines, -1).T
        self.next = np.empty((len(self._up), space.contents), dtype=np.int64)
        self.output = np.empty(self.next.shape, dtype=np.bool_)
        for k, up in enumerate(self._up):
            moved = self.states.copy()
            self.output[k] = dynamics.advance(moved, up[:, None] > 0)[0][-1]
            self.next[k] = space.number(moved)

    def chances(self, actions: NDArray[Any]) -> chains.Floats:
        """Of each set of machines being up, shape (actions, sets)."""
        up = np.minimum(boosts_of(self.line, actions) + self.line.up_after_up, 1)
        each = (np.stack([1 - p, p], axis=1)[:, self._up[:, m]] for m, p in enumerate(up.T))
        return functools.reduce(np.multiply, each)

    def under(self, actions: NDArray[Any]) -> tuple[Any, chains.Floats]:
        """The transition matrix and the production in each state, given an action for each."""
        chances, (sets, size) = self.chances(actions), self.next.shape
        entries = (chances.ravel(), self.next.T.ravel(), np.arange(size + 1) * sets)
        production = (chances * self.output.T).sum(axis=1)
        transitions = sparse.csr_array(entries, shape=(size, size), copy=True)
        transitions.sum_duplicates()
        return transitions, production


class HelperPolicy(TablePolicy):
    """`tables[j].actions[h]` is helper j's machine, from 0, at the occupancies h."""

    kind = "helper-mdp"

    @property
    def production_rate(self) -> float:
        """Exact, in the long run."""
        return float(self.settings["production_rate"])

    @property
    def stationary(self) -> chains.Floats:
        """The long-run share of the time in each state, with an axis per buffer."""
        return self.arrays["stationary"]

    @property
    def bottlenecks(self) -> NDArray[np.int16]:
        """Each state's primary real-time bottleneck: the machine, from 1, of the largest helper."""
        return np.asarray(self.tables[helpers_by_boost(self.line)[0]].actions + 1)

    def bottleneck(self, occupancy: Sequence[int]) -> int:
        """The primary real-time bottleneck, from 1, at the given occupancies."""
        parts = checks.one_each("occupancy", occupancy, self.line.buffers, "buffer", checks.whole)
        if any(n > capacity for n, capacity in zip(parts, self.line.capacity, strict=True)):
            raise InputError(f"occupancy is {parts}; give at most {self.line.capacity}.")
        return int(self.bottlenecks[parts])


def helper_mdp(
    line: Line, *, discount: float | None = None, progress: Progress | None = None
) -> HelperPolicy:
    """The best allocation in every state.

    Args:
        line: the line to control.
        discount: γ, for which the paper takes .999 and .9999; the long-run average if None.
        progress: called now and then with the share of the work that is done.
    """
    factor = chains.UNDISCOUNTED if discount is None else checks.discount_factor(discount)
    chain, actions = HelperChain(line), distinct_actions(line)
    chances, size = chain.chances(actions), chain.states.shape[1]
    chosen, values = np.zeros(size, dtype=np.intp), np.zeros(size)
    for iteration in range(_MOST_ITERATIONS):
        before = chosen.copy()
        for part in split(size, max(1, 2**22 // len(actions))):
            scores = chances @ (chain.output[:, part] + factor * values[chain.next[:, part]])
            good = scores >= scores.max(axis=0) - 1e-9 * max(1, np.abs(values).max())
            keep = good[chosen[part], np.arange(good.shape[1])]  # so that ties cannot cycle
            chosen[part] = np.where(keep, chosen[part], good.argmax(axis=0))
        converged = iteration > 0 and np.array_equal(before, chosen)
        if converged:
            break
        transitions, production = chain.under(actions[chosen])
        values = chains.relative_values(transitions, production, factor)
        if progress:
            progress(1 - 0.6**iteration)
    shares = chains.long_run(transitions)
    settings = {
        "discount": None if discount is None else factor,
        "iterations": iteration,
        "production_rate": float(shares @ production),
    }
    inputs = [[buffer] for buffer in range(line.buffers)]
    tables = [Table(inputs, places.reshape(chain.shape)) for places in actions[chosen].T]
    arrays = {"stationary": shares.reshape(chain.shape)}
    policy = HelperPolicy.from_tables(line, "helper-mdp", tables, settings, arrays)
    if not converged:
        add_note(policy, f"has not converged in {_MOST_ITERATIONS} iterations; use optimal.")
    return policy


def check_size(line: Line) -> None:
    """Refuse a line with too many transitions or allocations."""
    states = math.prod(capacity + 1 for capacity in line.capacity)
    allocations = line.machines ** len(line.helpers)
    if states << line.machines > MAX_TRANSITIONS or allocations > MAX_ALLOCATIONS:
        raise TooLargeError(
            f"It has {count_in_words(states)} states, each with {count_in_words(2**line.machines)} "
            f"outcomes and {count_in_words(allocations)} allocations: too many for a sparse matrix."
        )
