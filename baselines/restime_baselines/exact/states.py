"""Numbering every state of a line.

The number is in mixed radix: the machines' up flags, then each buffer's contents in line
order. Stored optimal policies depend on this order.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from restime_gym.cycles.layout import Layout, State
from restime_gym.cycles.queues import NEVER, Queue
from restime_gym.support import draws

Numbers = NDArray[np.int64]


def _clock_lists(queue: Queue) -> list[State]:
    """For each occupancy, every list of clocks that the queue can hold, shape (places, lists)."""
    lowest = queue.buffer - queue.origin + 1
    lists = [np.zeros((queue.places, 1), dtype=np.int16)]
    highest = np.array([queue.ceiling])
    for place in range(queue.places):
        counts = np.maximum(highest - lowest + 1, 0)
        longer = np.repeat(lists[-1], counts, axis=1)
        values = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts) + lowest
        longer[place] = values
        lists.append(longer)
        # Clocks fall from part to part, unless they have stopped at their ceiling.
        highest = values - ((values < queue.ceiling) | (queue.expiry != NEVER))
    return lists


class BufferStates:
    """Every content of one buffer, with the empty one first, as its `rows` of the state."""

    def __init__(self, layout: Layout, buffer: int) -> None:
        self.rows = np.flatnonzero(layout.row_buffer == buffer)
        queues = layout.queues_of[buffer]
        lists = [_clock_lists(queue) for queue in queues]
        blocks = []
        for n in range((queues[0].places if queues else layout.line.capacity[buffer]) + 1):
            shape = [by_parts[n].shape[1] for by_parts in lists]
            picks = np.indices(shape).reshape(len(shape), math.prod(shape))
            block = np.zeros((2, picks.shape[1]), dtype=np.int16)
            clocks = [by_parts[n][:, pick] for by_parts, pick in zip(lists, picks, strict=True)]
            block[0], block[1] = n, clocks[0][0] - 1 if n and clocks else 0
            blocks.append(np.concatenate([block, *clocks]))
        self.contents = np.concatenate(blocks, axis=1)
        self.size = self.contents.shape[1]
        # A 64-bit hash finds a content; a digit per place would overflow.
        self._weights = draws.mix(draws.consecutive(1, len(self.rows)) * draws.GAMMA)
        keys = self._keys(self.contents)
        self._order = np.argsort(keys)
        self._sorted = keys[self._order]

    def _keys(self, contents: State) -> NDArray[np.uint64]:
        return np.asarray(self._weights @ contents.astype(np.uint64))

    def number(self, state: State) -> Numbers:
        """The number of each column's content; 0 for one that no line can hold."""
        keys = self._keys(state[self.rows])
        found = np.minimum(np.searchsorted(self._sorted, keys), self.size - 1)
        return np.where(self._sorted[found] == keys, self._order[found], 0)


class StateSpace:
    """The numbering of one line's states."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.buffers = [BufferStates(layout, b) for b in range(layout.line.buffers)]
        self.contents = math.prod(buffer.size for buffer in self.buffers)

    def number_within(self, state: State, buffers: slice) -> Numbers:
        """The joint number of some buffers' contents."""
        numbers = np.zeros(state.shape[1], dtype=np.int64)
        for buffer in self.buffers[buffers]:
            numbers = numbers * buffer.size + buffer.number(state)
        return numbers

    def number(self, state: State) -> Numbers:
        """The number of each column's state."""
        up = state[self.layout.up]
        flags = (1 << np.arange(len(up))) @ up
        return np.asarray(flags * self.contents + self.number_within(state, slice(None)))

    def states(self, numbers: Numbers, buffers: slice = slice(None)) -> State:
        """The inverse of `number`, or of `number_within` with the other buffers empty."""
        state = self.layout.empty(len(numbers))
        for buffer in reversed(self.buffers[buffers]):
            numbers, digit = np.divmod(numbers, buffer.size)
            state[buffer.rows] = buffer.contents[:, digit]
        up = state[self.layout.up]
        up[:] = numbers >> np.arange(len(up))[:, None] & 1
        return state


@functools.lru_cache(maxsize=2)
def state_space(layout: Layout) -> StateSpace:
    """The state space of a layout, from a cache."""
    return StateSpace(layout)
