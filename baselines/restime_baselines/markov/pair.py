"""The Markov chain of one buffer between two machines (dissertation 3.2 and 4.3).

In a cycle each machine has a status: DOWN, HELD (up, but starved or blocked by the rest of
the line) or ABLE. After the cycle it has a case: its status, or WORKED if it was able and this
buffer let it work. A machine is a 4 × 3 matrix of chances from its case to its next status.
On a two-machine line no machine is ever held, and this is the chain of section 3.2.
"""

import itertools
from typing import Any

import numpy as np
from scipy import sparse

from restime_baselines.markov import chains
from restime_baselines.markov.buffer_model import BufferModel, Floats
from restime_gym.cycles.line import Line

DOWN, HELD, ABLE, WORKED = range(4)
MAX_BUFFER_STATES = 3_000


def machine_chain(line: Line, machine: int, free: Floats | float = 1.0) -> Floats:
    """`free` is, for each case, the chance that the machine is not held in the next cycle."""
    up = np.array([line.up_after_down[machine], *[line.up_after_up[machine]] * 3])
    return np.stack([1 - up, up * (1 - free), up * free], axis=1)


def arrival_phi(buffer: BufferModel, upstream: Floats) -> Floats:
    """Φ behind a machine that is taken never to be blocked (eq. 4.7)."""
    return buffer.phi(upstream[[DOWN, HELD, WORKED]])


class Pair:
    """Distributions are (3, 3, buffer states) before a cycle, and (4, 4, …) after it."""

    def __init__(self, buffer: BufferModel) -> None:
        self.buffer, size = buffer, buffer.size
        upstream, downstream, _ = np.indices((3, 3, size))
        self.taken = (downstream == ABLE) & buffer.ready
        self.arrives = (upstream == ABLE) & (self.taken | ~buffer.jammed)
        self.scrapped = buffer.expiring & ~self.taken
        moves = []
        for taken, arrives in itertools.product((0, 1), repeat=2):
            before, after, entries = buffer.steps(taken, arrives)
            happens = (self.taken == taken) & (self.arrives == arrives)
            u, d, k = np.nonzero(happens[:, :, before])
            case = 4 * (u + arrives) + d + taken
            moves.append(((3 * u + d) * size + before[k], case, after[k], entries[k]))
        columns = zip(*moves, strict=True)
        self._from, self._case, self._to, self._entry = map(np.concatenate, columns)

    def _chances(self, phi: Floats) -> Floats:
        return np.asarray(np.append(phi, 1.0)[self._entry])

    def move(self, before: Floats, phi: Floats) -> Floats:
        """From the distribution before a cycle to that after it."""
        size = self.buffer.size
        flows = before.ravel()[self._from] * self._chances(phi)
        after = np.bincount(self._case * size + self._to, flows, 16 * size)
        return np.asarray(after, np.float64).reshape(4, 4, size)

    def expect(self, after: Floats, phi: Floats) -> Floats:
        """From values after a cycle to their expectation before it."""
        terms = after.reshape(16, -1)[self._case, self._to] * self._chances(phi)
        before = np.bincount(self._from, terms, self.taken.size)
        return np.asarray(before, np.float64).reshape(self.taken.shape)

    def steady(self, upstream: Floats, downstream: Floats, phi: Floats) -> Floats:
        """The long-run distribution before a cycle.

        `upstream` may be (4, 4, 3, buffer states), for a machine whose control reads the other
        machine's case and the buffer.
        """
        size = self.buffer.size
        case, other = np.divmod(self._case, 4)
        first = upstream[case] if upstream.ndim == 2 else upstream[case, other, :, self._to]
        second = downstream[other]
        chances = np.einsum("k,ku,kd->kud", self._chances(phi), first, second).reshape(-1, 9)
        k, status = np.nonzero(chances)
        entries = (chances[k, status], (self._from[k], status * size + self._to[k]))
        transitions: Any = sparse.csr_array(entries, shape=(9 * size,) * 2)
        return chains.long_run(transitions, (3 * ABLE + ABLE) * size).reshape(3, 3, size)


def next_statuses(after: Floats, upstream: Floats, downstream: Floats) -> Floats:
    """From the distribution after one cycle to that before the next."""
    return np.asarray(downstream.T @ (upstream.T @ after.reshape(4, -1)).reshape(3, 4, -1))
