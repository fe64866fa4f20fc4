"""A line's moves, as two small tables instead of one transition matrix.

The line is cut at a middle machine. Given which machines are able, the downstream half moves
on its own, and the upstream half needs to know only whether the middle machine worked. Each
table has about the square root of the line's states. The core fills both.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from restime_baselines.exact.states import StateSpace
from restime_gym.cycles.dynamics import Dynamics
from restime_gym.cycles.layout import Layout, State


class Halves(NamedTuple):
    """A pattern has a bit for each able machine of a half, the middle one included."""

    middle: int
    upper_next: NDArray[np.uint32]  # (patterns, upper states), times the lower states
    upper_reward: NDArray[np.float64]  # (patterns, upper states)
    upper_offer: NDArray[np.int64]  # (upper states,): the kind of part on offer, or −1
    lower_next: NDArray[np.uint32]  # (kinds, patterns, lower states)
    lower_reward: NDArray[np.float64]  # (patterns, lower states)
    lower_takes: NDArray[np.bool_]  # (patterns, lower states): the middle machine works


def _carried_rows(layout: Layout, middle: int) -> list[int]:
    """The rows of the clocks that a part takes along through the middle machine."""
    return [queue.source for queue in layout.queues_of[middle] if queue.source >= 0]


def choose_middle(layout: Layout) -> tuple[int, int]:
    """The best machine to cut at, and the entries of its tables."""

    def entries(middle: int) -> int:
        sizes, machines = layout.buffer_state_counts, layout.line.machines
        kinds = math.prod(int(layout.highs[row]) for row in _carried_rows(layout, middle))
        lower = kinds * math.prod(sizes[middle:]) << machines - middle
        return lower + (math.prod(sizes[:middle]) << middle + 1)

    middle = min(range(layout.line.buffers), key=entries)
    return middle, entries(middle)


def cut(space: StateSpace) -> Halves:
    """The tables of the two halves, at the best middle machine."""
    layout = space.layout
    line, dynamics, (middle, _) = layout.line, Dynamics(layout), choose_middle(layout)

    def all_states(half: slice) -> State:
        return space.states(np.arange(math.prod(layout.buffer_state_counts[half])), half)

    def moves(states: State, half: slice, machines: range) -> list[NDArray[Any]]:
        rows = []
        for pattern in range(1 << len(machines)):
            moved = states.copy()
            able = np.zeros((line.machines, states.shape[1]), dtype=np.bool_)
            able[machines] = (pattern >> np.arange(len(machines)) & 1)[:, None]
            worked, scrapped, _ = dynamics.advance(moved, able)
            reward = worked[-1] - line.scrap_weight * scrapped[half].sum(axis=0)
            rows.append((space.number_within(moved, half), reward, worked[middle]))
        return [np.array(column) for column in zip(*rows, strict=True)]

    above, below = slice(middle), slice(middle, None)
    upper, lower = all_states(above), all_states(below)
    upper_next, upper_reward, _ = moves(upper, above, range(middle + 1))
    ready = np.flatnonzero(layout.ready(upper)[middle])
    clocks = upper[[0, *_carried_rows(layout, middle)]][:, ready]
    clocks[0] = 0  # so that there is one kind even if no clock is carried
    _, examples, kinds = np.unique(clocks, axis=1, return_index=True, return_inverse=True)
    offer = np.full(upper.shape[1], -1)
    offer[ready] = kinds.ravel()
    upper_rows = (layout.row_buffer >= 0) & (layout.row_buffer < middle)
    lower_next = []
    for example in ready[examples]:
        lower[upper_rows] = upper[upper_rows, example, None]
        numbers, lower_reward, takes = moves(lower, below, range(middle, line.machines))
        lower_next.append(numbers.astype(np.uint32))
    upper_next = (upper_next * lower.shape[1]).astype(np.uint32)
    return Halves(
        middle, upper_next, upper_reward, offer, np.array(lower_next), lower_reward, takes
    )
