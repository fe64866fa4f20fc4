"""The full Markov chain of a small line with no control."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph, linalg

from restime_baselines.exact.states import StateSpace
from restime_gym.cycles.dynamics import Dynamics
from restime_gym.cycles.layout import layout_of
from restime_gym.cycles.line import Line
from restime_gym.errors import TooLargeError, count_in_words
from restime_gym.support.workers import Progress

Floats = NDArray[np.float64]
MAX_MOVES = 20_000_000
_MAX_VALUES = 50_000_000  # in one table
_MOST_TRANSIENT_WORK = 4 * 10**9  # moves times cycles
_DIRECT_UP_TO = 2000
_CURE = "Leave the method out."


def fits(line: Line, most_moves: int = MAX_MOVES) -> bool:
    """A move is an entry of the chain's matrix: a state, with a set of machines that are up."""
    moves = line.state_count << line.machines
    values = max(moves * line.buffers, line.state_count * layout_of(line).rows)
    return moves <= most_moves and values <= _MAX_VALUES


class Chain:
    """Results have the axes (…, measures, buffers).

    The measures are the parts that enter a buffer, are taken from it, are scrapped and wait in
    it, and the chances that it starves the machine after it and blocks the one before.
    """

    def __init__(self, line: Line) -> None:
        if not fits(line):
            raise TooLargeError(
                f"This line is too large for the exact chain: it has "
                f"{count_in_words(line.state_count)} states. {_CURE}"
            )
        layout = layout_of(line)
        space, dynamics = StateSpace(layout), Dynamics(layout)
        contents, patterns = space.states(np.arange(space.contents)), 1 << line.machines
        up = (np.arange(patterns)[:, None] >> np.arange(line.machines) & 1).astype(np.bool_)
        # Bernoulli machines have no memory, so one set of flags, all up, stands for every set.
        before = up if line.is_geometric else up[-1:]
        stays = np.where(before, line.up_after_up, line.up_after_down)[:, None]
        chances = np.where(up, stays, 1 - stays).prod(axis=2)  # (flags, patterns)
        following = np.empty((space.contents, patterns), dtype=np.int32)
        events = np.empty((patterns, 6 * line.buffers, space.contents), dtype=np.int16)
        for pattern, flags in enumerate(up):
            state, able = contents.copy(), np.repeat(flags[:, None], space.contents, axis=1)
            worked, scrapped, willing = dynamics.advance(state, able)
            following[:, pattern] = space.number_within(state, slice(None))
            following[:, pattern] += pattern * space.contents * line.is_geometric
            held = ((able ^ willing)[1:], (willing ^ worked)[:-1])
            rows = (worked[:-1], worked[1:], scrapped, state[layout.occupancy], *held)
            events[pattern] = np.concatenate(rows)

        count = len(chances) * space.contents
        entries = np.repeat(chances, space.contents, axis=0).ravel()
        columns = np.tile(following.ravel(), len(chances))
        moves = sparse.csr_array((entries, columns, np.arange(count + 1) * patterns), (count,) * 2)
        moves.sum_duplicates()
        moves.eliminate_zeros()
        # Only the states that an empty line can reach, with the start first.
        empty, after_all_up = (
            csgraph.breadth_first_order(moves, first, return_predecessors=False)
            for first in (count - space.contents, following[0, -1])
        )
        reached = np.concatenate([empty, np.setdiff1d(after_all_up, empty)])
        # A grid of one or two occupancies factors without much fill.
        self._factors = len(reached) <= _DIRECT_UP_TO or (line.buffers <= 2 and not layout.queues)
        self._moves = moves[reached][:, reached]
        self._measures = np.einsum("fp,pmc->fcm", chances, events).reshape(count, -1)[reached]
        self._after_all_up = reached == following[0, -1]
        self._all_up = events[-1, :, 0].astype(np.float64)

    def steady(self) -> Floats:
        """The long-run measures from an empty line."""
        shares = _by_iteration(self._moves) if len(self._measures) > _DIRECT_UP_TO else None
        if shares is None and self._factors:
            shares = _factor(self._moves.T, 1e-13).solve(np.eye(1, len(self._measures))[0])
        if shares is None:
            raise TooLargeError(f"This line's exact chain is too slow to solve. {_CURE}")
        shares = np.maximum(shares / shares.sum(), 0)
        return np.asarray(shares @ self._measures).reshape(6, -1)

    def transient(self, cycles: int, up_at_first: bool, progress: Progress | None) -> Floats:
        """The measures in each cycle from an empty line."""
        measures = np.empty((cycles, self._measures.shape[1]))
        shares, forward = np.eye(1, len(self._measures))[0], self._moves.T.tocsr()
        if up_at_first:
            measures[0], shares = self._all_up, self._after_all_up.astype(np.float64)
        for cycle in range(up_at_first, cycles):
            measures[cycle] = shares @ self._measures
            shares, earlier = forward @ shares, shares
            # No later step is larger than this one, which bounds all the change to come.
            if np.abs(shares - earlier).sum() * (cycles - cycle) < 1e-7:
                measures[cycle:] = measures[cycle]
                break
            if cycle * forward.nnz > _MOST_TRANSIENT_WORK:
                raise TooLargeError(
                    f"cycles is {cycles:,}; this line's exact chain follows at most {cycle:,}."
                )
            if progress:
                progress(cycle / cycles)
        return measures.reshape(cycles, 6, -1)


def _factor(forward: Any, leak: float) -> Any:
    """Solves for the visits to each state, in a chain that `leak` keeps from running for ever."""
    return linalg.splu((sparse.eye_array(forward.shape[0]) - (1 - leak) * forward).tocsc())


def _by_iteration(moves: Any) -> Floats | None:
    """The long-run shares, if they do not depend on the start and the solver finds them."""
    size = moves.shape[0]
    rows = np.repeat(np.arange(size), np.diff(moves.indptr))
    classes, label = csgraph.connected_components(moves, connection="strong")
    if classes - len(np.unique(label[rows][label[rows] != label[moves.indices]])) > 1:
        return None
    # Long repairs make the chain slow, but most of its cycles take the likeliest move. Those
    # moves alone factor with almost no fill, and leave the solver only the rare ones.
    likely = np.lexsort((-moves.data, rows))[moves.indptr[:-1]]
    entries = (moves.data[likely], (moves.indices[likely], np.arange(size)))
    usual = _factor(sparse.csc_array(entries, moves.shape), 1e-9)
    forward, start = moves.T.tocsr(), np.eye(1, size)[0]
    # The flow along rare moves sets the scale, so that a slow chain is solved as closely.
    rare = np.maximum(1 - moves.data[likely], 1e-9)

    def balance(guess: Floats) -> Floats:
        visits = usual.solve(guess)
        return np.asarray(visits - forward @ visits + start * (rare @ visits))

    operator = linalg.LinearOperator(moves.shape, balance, dtype=np.float64)
    even = np.full(size, 1 / size)
    with np.errstate(all="ignore"):
        found, _ = linalg.bicgstab(operator, start, even, rtol=1e-11, maxiter=300)
        return usual.solve(found) if np.abs(balance(found) - start).sum() < 1e-8 else None
