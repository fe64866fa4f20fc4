"""What each buffer may hold after the next cycle, for the controllers that look one step ahead."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restime_gym.cycles.batch import compiled_kernel
from restime_gym.cycles.dynamics import Dynamics, Flags
from restime_gym.cycles.layout import DOWN, WORKED, Layout, State


class Outlook(NamedTuple):
    """A buffer's next content depends only on whether its two machines work.

    In case 2i + j the machines with even numbers (from 0) work if i, and the others if j. So
    four moves of the line give all four of every buffer. A move that cannot happen holds
    arbitrary values, and must get no weight.
    """

    contents: NDArray[np.int16]  # (rows, 4, E)
    ready: Flags  # (D, E): the machine has a part
    jammed: Flags  # (D − 1, E): the buffer has no room unless its head is taken
    expiring: Flags  # (D − 1, E): the head is scrapped unless it is taken


class Forecaster:
    """Gives the `Outlook` of a batch of one line's states."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._dynamics = layout, Dynamics(layout)
        odd = np.arange(layout.line.machines)[:, None] % 2
        bit = 1 - odd  # of the case's number, which says whether a machine works
        self._works = ((np.arange(4) >> bit) & 1).astype(np.bool_)

    def __call__(self, state: State) -> Outlook:
        layout, dynamics, lines = self._layout, self._dynamics, state.shape[1]
        expiring = dynamics.expiring(state)
        contents, works = np.tile(state, 4), np.repeat(self._works, lines, axis=1)
        due = np.tile(expiring, 4)
        kernel = compiled_kernel()
        if kernel:
            status = np.where(works, np.int8(WORKED), np.int8(DOWN))
            tables = layout.tables
            kernel.move(tables.buffers, tables.queues, contents, status, due.view("i1"))
        else:
            dynamics.move(contents, works[:-1], works[1:] | due)
        jammed = ~dynamics.room(state, expiring)
        return Outlook(contents.reshape(-1, 4, lines), layout.ready(state), jammed, expiring)
