"""One buffer, reduced to its occupancy n and its head's age τ1 (Ju, Li and Horst, 2017).

When the head leaves, the age τ2 of the part behind it is not in the state. It is drawn from
Φ(n, τ1, τ2), its distribution given how parts arrive. Every arrival finds the machine up, so
arrivals are a renewal process, and

    Φ(n, τ1, τ2) ∝ P(the next arrival takes τ1 − τ2 cycles) · P(n − 2 arrivals in τ2 cycles).

Both factors follow by recursion over the cycles. With independent arrivals this is
C(τ2, n − 2) / C(τ1, n − 1).
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import gammaln

from restime_gym.cycles.line import Line
from restime_gym.errors import TooLargeError

Floats = NDArray[np.float64]
MAX_PHI_ENTRIES = 1_500_000


class BufferModel:
    """The states (n, τ1) of a buffer, with the empty one first, and the moves between them.

    Attributes:
        parts, age: n and τ1 in each state.
        ready, expiring: whether the head may be taken, and is scrapped if it is not.
        jammed: whether there is no room unless the head is taken.
        pair_state, pair_age: the state and τ2 of each entry of Φ.
    """

    def __init__(self, capacity: int, max_residence: int | None, min_residence: int) -> None:
        self.most, self.oldest = _extent(capacity, max_residence, min_residence)
        self._aged = bool(max_residence or min_residence)
        if self.most * self.oldest**2 // 2 > MAX_PHI_ENTRIES:
            raise TooLargeError(
                f"A buffer with capacity {capacity} and ages up to {self.oldest} is too large "
                "to model; simulate it, or count parts in batches."
            )
        n, age = np.mgrid[: self.most + 1, : self.oldest + 1]
        feasible = np.where(n == 0, age == 0, age >= (n - 1) * self._aged)
        self.parts, self.age = n[feasible], age[feasible]
        self.size = len(self.parts)
        self._index = (np.cumsum(feasible) - 1).reshape(feasible.shape)
        self.ready = (self.parts > 0) & (self.age >= min_residence)
        self.expiring = (self.parts > 0) & (self.age + 1 == (max_residence or 0))
        self.jammed = (self.parts == self.most) & ~self.expiring
        # A lone head leaves nothing behind, which one entry with Φ = 1 stands for.
        pairs = np.where(self._aged & (self.parts > 1), self.age - self.parts + 2, self.parts > 0)
        self.pair_state = np.repeat(np.arange(self.size), pairs)
        self._first_pair = np.cumsum(pairs) - pairs
        rank = np.arange(len(self.pair_state)) - self._first_pair[self.pair_state]
        self.pair_age = rank + np.maximum(self.parts[self.pair_state] - 2, 0) * self._aged

    def index(self, parts: Any, age: Any) -> NDArray[np.intp]:
        """The nearest state to each (n, τ1), which need not be feasible."""
        parts = np.minimum(parts, self.most)
        age = np.where(parts > 0, np.minimum(np.maximum(age, parts - 1), self.oldest), 0)
        return np.asarray(self._index[parts, age])

    def pair_index(self, states: Any, second_age: Any) -> NDArray[np.intp]:
        """The entry of Φ for each observed τ2."""
        return np.asarray(self._first_pair[states] + second_age - (self.parts[states] - 2))

    def normalised(self, weights: Floats) -> Floats:
        """Weights on the entries of Φ, scaled to add up to 1 in each state."""
        totals = np.bincount(self.pair_state, weights, self.size)
        return np.asarray(weights / totals[self.pair_state])

    @functools.cached_property
    def independent_phi(self) -> Floats:
        """Φ behind a Bernoulli machine."""
        behind = np.maximum(self.parts[self.pair_state] - 2, 0) * self._aged
        return self._from_logs(gammaln(self.pair_age + 1) - gammaln(self.pair_age - behind + 1))

    def phi(self, transitions: Floats) -> Floats:
        """Φ behind a machine that is a Markov chain, and delivers a part in its last state."""
        if not self._aged or self.most < 2:
            return self.independent_phi
        # The floor keeps Φ defined in states that the chain cannot reach.
        logs = np.log(np.maximum(transitions, 1e-30))
        # chance[τ, k, s]: k arrivals in the τ cycles after one, ending in state s; as logarithms.
        chance = np.full((self.oldest + 1, self.most, len(logs)), -np.inf)
        chance[0, 0, -1] = 0.0
        gap = np.zeros(self.oldest + 1)
        for cycles in range(1, self.oldest + 1):
            moved = np.logaddexp.reduce(chance[cycles - 1, :, :, None] + logs, axis=1)
            chance[cycles, :, :-1] = moved[:, :-1]
            chance[cycles, 1:, -1] = moved[:-1, -1]
            gap[cycles] = moved[0, -1]
        arrivals = np.logaddexp.reduce(chance, axis=2)
        behind = np.maximum(self.parts[self.pair_state] - 2, 0)
        waited = self.age[self.pair_state] - self.pair_age
        return self._from_logs(gap[waited] + arrivals[self.pair_age, behind])

    def _from_logs(self, logs: Floats) -> Floats:
        peaks = np.maximum.reduceat(logs, self._first_pair[1:])
        return self.normalised(np.exp(logs - peaks[self.pair_state - 1]))

    def steps(self, taken: int, arrives: int) -> tuple[NDArray[np.intp], ...]:
        """Each possible move as (from, to, entry of Φ); an entry of −1 means certain."""
        leaves = self.ready if taken else self.expiring
        stays = np.flatnonzero(~leaves & (not taken) & ~(self.jammed & bool(arrives)))
        pairs = np.flatnonzero(leaves[self.pair_state])
        before = np.concatenate([stays, self.pair_state[pairs]])
        kept = self.parts[before] - leaves[before]
        age = np.concatenate([self.age[stays], self.pair_age[pairs]]) + 1
        after = self.index(kept + arrives, np.where(kept > 0, age, 0))
        return before, after, np.concatenate([np.full(len(stays), -1), pairs])

    def moves(self, taken: int, arrives: int, phi: Floats) -> Any:
        """The transition matrix, given what the two machines do. Impossible rows are zero."""
        before, after, entries = self.steps(taken, arrives)
        chances = np.append(phi, 1.0)[entries]
        return sparse.csr_array((chances, (before, after)), shape=(self.size, self.size))


def _extent(capacity: int, max_residence: int | None, min_residence: int) -> tuple[int, int]:
    """The largest n and τ1."""
    if max_residence:
        return min(capacity, max_residence), max_residence - 1
    # With no limit, age only decides who is ready; it stops where all parts surely are.
    return capacity, 3 * (capacity + min_residence) if min_residence else 0


def state_count(line: Line, buffer: int) -> int:
    """The states of a buffer's model, without building it."""
    most, oldest = _extent(*_parameters(line, buffer))
    return 1 + most * (oldest + 1) - (most * (most - 1) // 2 if oldest else 0)


def _parameters(line: Line, buffer: int) -> tuple[int, int | None, int]:
    return line.capacity[buffer], line.max_residence[buffer], line.min_residence[buffer]


_cached = functools.lru_cache(maxsize=64)(BufferModel)


def buffer_model(line: Line, buffer: int) -> BufferModel:
    """The model of one of a line's buffers, from a cache."""
    return _cached(*_parameters(line, buffer))
