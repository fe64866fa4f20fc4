"""One cycle of a batch of lines, in NumPy. This file defines the model.

See docs/reference/model.md.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_gym.cycles.layout import BLOCKED, DOWN, STARVED, STOPPED, Layout, State
from restime_gym.cycles.queues import NEVER
from restime_gym.support import draws

Flags = NDArray[np.bool_]


class Dynamics:
    """The rules of one line. Arrays have a row per machine or buffer, and a column per line."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        line, queues = layout.line, layout.queues
        self._controlled = np.array(line.controlled, dtype=np.intp)
        self._offsets = np.arange(1, line.machines + 1, dtype=np.uint64)[:, None] * draws.GAMMA
        self._capacity = _column(list(line.capacity))
        self._heads = np.array([q.row for q in queues], dtype=np.intp)
        self._tails = np.array([q.row + q.places - 1 - layout.up.stop for q in queues], np.intp)
        self._expiry = _column([q.expiry for q in queues])
        self._timed = np.flatnonzero(layout.tables.buffers[:, 3] >= 0)
        self._first_queue = np.searchsorted([q.buffer for q in queues], self._timed)
        self._place_buffer = layout.row_buffer[layout.up.stop :]
        self._place = _column([place for q in queues for place in range(q.places)])
        self._waits_only = any(q.expiry == NEVER for q in queues)
        self._source = np.array([q.source for q in queues for _ in range(q.places)], np.intp)

    def expiring(self, state: State, sizes: Any = None) -> Flags:
        """Whether each buffer's head is scrapped in this cycle unless it is taken."""
        due: Flags = state[self._heads] == (self._expiry if sizes is None else sizes[1])
        if len(due) > len(self._timed):
            due = np.logical_or.reduceat(due, self._first_queue)
        if len(due) == len(self._capacity):
            return due
        expiring = np.zeros((len(self._capacity), state.shape[1]), dtype=np.bool_)
        expiring[self._timed] = due
        return expiring

    def step(
        self,
        state: State,
        counters: NDArray[np.uint64],
        actions: NDArray[np.int16],
        status: NDArray[np.int8],
        scrapped: NDArray[np.int8],
        chances: Any = None,
        sizes: Any = None,
    ) -> None:
        """Advance `state` and `counters` by a cycle, and fill `status` and `scrapped`.

        `chances` and `sizes` are those of `Batch`.
        """
        layout = self.layout
        up = self._draw_up(state, counters, actions, chances)
        running = np.ones_like(up)
        running[self._controlled] = actions[: len(self._controlled)]
        able = up & running
        if layout.line.is_geometric:
            state[layout.up] = up if layout.tables.idle else able

        worked, scrapped.view(np.bool_)[:], willing = self.advance(state, able, sizes)
        status[:] = (willing ^ worked).view(np.int8) * np.int8(BLOCKED)
        status += (able ^ willing).view(np.int8) * np.int8(STARVED)
        status += (running ^ able).view(np.int8) * np.int8(DOWN)
        status += (~running).view(np.int8) * np.int8(STOPPED)

    def advance(self, state: State, able: Flags, sizes: Any = None) -> tuple[Flags, Flags, Flags]:
        """Move the parts, given the machines that are up and running.

        Returns the machines that worked, the buffers that scrapped, and the machines that
        would have worked with room downstream.
        """
        expiring = self.expiring(state, sizes)
        room = self.room(state, expiring, sizes)
        willing = able & self.layout.ready(state, None if sizes is None else sizes[2])
        worked = willing.copy()
        for machine in reversed(range(len(room))):
            worked[machine] &= room[machine] | worked[machine + 1]
        self.move(state, worked[:-1], worked[1:] | expiring)
        return worked, expiring > worked[1:], willing

    def room(self, state: State, expiring: Flags, sizes: Any = None) -> Flags:
        """Whether each buffer can take a part even if the next machine takes none."""
        capacity: NDArray[np.int16] = self._capacity if sizes is None else sizes[0]
        return expiring | (state[self.layout.occupancy] < capacity)

    def _draw_up(
        self, state: State, counters: NDArray[np.uint64], actions: NDArray[np.int16], chances: Any
    ) -> Flags:
        tables = self.layout.tables
        threshold = tables.machines[:, :1] if chances is None else chances
        if self.layout.line.is_geometric:
            after_down = tables.machines[:, 1:2]
            threshold = after_down + state[self.layout.up] * (threshold - after_down)
        if len(tables.boosts):
            boost = np.zeros((len(threshold), len(counters)), dtype=np.int64)
            lines = np.arange(len(counters))
            for helper in np.argsort(tables.boosts):  # the largest is written last
                boost[actions[len(self._controlled) + helper], lines] = tables.boosts[helper]
            threshold = threshold + boost
        up: Flags = draws.top_bits(counters + self._offsets) < threshold
        counters += self._offsets[-1]
        return up

    def move(self, state: State, arrives: Flags, leaves: Flags) -> None:
        """Take out the heads that leave, age the other parts, and add those that arrive."""
        layout = self.layout
        arriving, leaving = arrives.astype(np.int16), leaves.astype(np.int16)
        occupancy = state[layout.occupancy]
        occupancy -= leaving
        occupancy += arriving
        if not layout.queues:
            return
        entering = (occupancy * arriving).take(self._place_buffer, axis=0) == self._place + 1
        entry: NDArray[np.int16] | Flags = entering
        if layout.line.windows:
            carried = state[self._source] * (self._source >= 0)[:, None]
            entry = entering * (carried + 1)

        clocks = state[layout.up.stop :]
        change = np.empty_like(clocks)
        change[:-1] = clocks[1:]
        change[self._tails] = 0
        change -= clocks
        change *= leaving.take(self._place_buffer, axis=0)
        clocks += change
        clocks += clocks > 0
        clocks += entry
        if self._waits_only:
            np.minimum(clocks, layout.highs[layout.up.stop :, None], out=clocks)
        heads = state[self._heads[self._first_queue]]
        heads -= heads > 0
        state[layout.head_age][self._timed] = heads


def _column(values: list[int]) -> NDArray[np.int16]:
    return np.array(values, dtype=np.int16)[:, None]
