"""A few neighbouring buffers with their machines, as a small MDP.

A machine is able in a cycle if it is up and enabled. For the two outer machines, enabled stands
for all that the rest of the line allows: a part to work on, or room for it.

Neighbouring sections overlap in all but one buffer. An event is what a cycle shows of that
overlap: its contents, which of its machines are able, and on geometric lines which are up.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import breadth_first_order

from restime_baselines.exact.states import StateSpace
from restime_gym.cycles.dynamics import Dynamics
from restime_gym.cycles.layout import Layout
from restime_gym.cycles.line import Line
from restime_gym.support.workers import split

Floats = NDArray[np.float64]


class Moves(NamedTuple):
    """What the core does, by pattern of able machines and contents; bit 0 is the first machine."""

    after: NDArray[np.uint32]  # the next contents
    left: NDArray[np.uint32]  # the event in the overlap upstream, without the up flags
    right: NDArray[np.uint32]  # the same downstream
    scrapped: NDArray[np.uint8]  # in the first buffer


class Luck(NamedTuple):
    """The chance of each outcome, by the last cycle's up flags and the action."""

    outcomes: NDArray[np.int64]  # (outcomes, 4): pattern, up flags, those in each overlap
    links: NDArray[np.int64]  # (chances, 2): flags × actions + action, outcome
    chances: Floats
    actions: int


class Overlap(NamedTuple):
    """What each event downstream means."""

    entering: Floats  # whether a part enters the overlap
    leaving: Floats  # whether one leaves it
    scrap: Floats  # the parts that spoil in it


class Section(NamedTuple):
    """The MDP of one run of neighbouring buffers."""

    moves: Moves
    overlap: Overlap
    luck: Luck
    reachable: NDArray[np.int64]  # the up flags that can follow the start
    shape: tuple[int, int]  # up flags, contents


def sections_of(line: Line, width: int) -> list[Section]:
    """Each run of `width` buffers. Runs whose buffers are alike share their tables."""
    found, tables = [], functools.cache(_moves)
    for first in range(line.buffers - width + 1):
        buffers = slice(first, first + width)
        moves, overlap = tables(
            line.capacity[buffers], line.max_residence[buffers], line.min_residence[buffers]
        )
        shape = (2 << width if line.is_geometric else 1, moves.after.shape[1])
        found.append(Section(moves, overlap, *_luck(line, first, width), shape))
    return found


def _moves(*shape: Any) -> tuple[Moves, Overlap]:
    width = len(shape[0])
    layout = Layout(Line.bernoulli([1.0] * (width + 1), *shape))
    space, dynamics, sizes = StateSpace(layout), Dynamics(layout), layout.buffer_state_counts
    size, weights = (2 << width, space.contents), 1 << np.arange(width)
    moves = Moves(*(np.empty(size, dtype=kind) for kind in "IIIB"))
    overlap = Overlap(*np.zeros((3, math.prod(sizes[1:]) << width)))
    for part in split(space.contents, 2**16):
        numbers = np.arange(part.start, part.stop)
        states = space.states(numbers)
        ready, room = layout.ready(states), dynamics.room(states, dynamics.expiring(states))
        for pattern in range(size[0]):
            moved = states.copy()
            able = np.outer(pattern >> np.arange(width + 1) & 1, np.ones(len(numbers))) > 0
            worked, scrapped, _ = dynamics.advance(moved, able)
            upstream, downstream = able[:-1].copy(), able[1:].copy()
            upstream[-1] &= room[-1] | worked[-1]
            downstream[0] &= ready[1]
            right = (numbers % math.prod(sizes[1:]) << width) + weights @ downstream
            moves.after[pattern, part] = space.number_within(moved, slice(None))
            moves.left[pattern, part] = (numbers // sizes[-1] << width) + weights @ upstream
            moves.right[pattern, part], moves.scrapped[pattern, part] = right, scrapped[0]
            overlap.entering[right], overlap.leaving[right] = worked[1], worked[-1]
            overlap.scrap[right] = scrapped[1:].sum(axis=0)
    return moves, overlap


def _machine(line: Line, machine: int, held: bool) -> Floats:
    """Chances by (was up, action, is up, is able); `held` if the rest of the line can hold it."""
    remembers = line.is_geometric and not line.idle_when_stopped
    stoppable = machine in line.controlled
    # An action says whether the machine may come up, and whether it may then work.
    actions = [(1, 1)]
    if held or (stoppable and not remembers):
        actions.append((1, 0))
    if stoppable and remembers:
        actions.append((0, 0))
    ups = [line.up_after_up[machine]]
    if line.is_geometric:
        ups.insert(0, line.up_after_down[machine])
    table = np.zeros((len(ups), len(actions), len(ups), 2))
    for (was, up), (k, (runs, works)) in itertools.product(enumerate(ups), enumerate(actions)):
        table[was, k, -1, works] += up * runs
        table[was, k, 0, 0] += 1 - up * runs
    return table


def _luck(line: Line, first: int, width: int) -> tuple[Luck, NDArray[np.int64]]:
    last = first + width
    machines = (
        _machine(line, m, m in (first, last) and 0 < m < line.buffers)
        for m in range(last, first - 1, -1)
    )
    table: Any = functools.reduce(np.kron, machines)  # type: ignore[arg-type]
    was, action, flags, pattern = np.nonzero(table)
    pairs, outcome = np.unique(np.stack([pattern, flags]), axis=1, return_inverse=True)
    outcomes = np.stack([*pairs, pairs[1] % (1 << width), pairs[1] >> 1], axis=1)
    links = np.stack([was * table.shape[1] + action, outcome.ravel()], axis=1)
    reachable = breadth_first_order(table.any(axis=(1, 3)), len(table) - 1)[0]
    return Luck(outcomes, links, table[table > 0], table.shape[1]), reachable
