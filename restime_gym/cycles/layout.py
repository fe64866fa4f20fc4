"""Where each part of a line's state lives. The observation is this state, scaled to [0, 1].

A batch of E lines is one int16 array of shape (rows, E), with these rows in order:

- each buffer's occupancy;
- each buffer's head age: the first part's oldest clock, 0 if there is none;
- on geometric lines, whether each machine was up in the last cycle;
- the queues. A queue holds one clock for every part of one buffer, head first, as clock + 1,
  and 0 for an empty place.

Queues shift when the head leaves. A ring would save that work, but each step writes every
place to the observation anyway, and a shift vectorises across the batch where a ring cannot.
"""

import functools
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_gym.cycles.line import Line
from restime_gym.cycles.queues import Queue, content_counts, plan_queues
from restime_gym.errors import InputError
from restime_gym.support import draws

State: TypeAlias = NDArray[np.int16]
WORKED, STARVED, BLOCKED, STOPPED, DOWN = range(5)
STATUS_NAMES = ("worked", "starved", "blocked", "stopped", "down")


class Tables(NamedTuple):
    """A line as int64 arrays, which both back ends read."""

    machines: NDArray[np.int64]  # (D, 4): threshold after up, after down, action column, up row
    buffers: NDArray[np.int64]  # (D − 1, 5): capacity, ready row, wait, head row, countdown
    queues: NDArray[np.int64]  # (queues, 7): the fields of Queue
    boosts: NDArray[np.int64]  # (helpers,): thresholds
    idle: bool


class Layout:
    """The rows of one line's state, with their bounds and labels."""

    def __init__(self, line: Line) -> None:
        self.line = line
        count = line.buffers
        self.occupancy = slice(0, count)
        self.head_age = slice(count, 2 * count)
        flags = line.machines if line.is_geometric else 0
        self.up = slice(2 * count, 2 * count + flags)
        self.queues_of = plan_queues(line.capacity, line.min_residence, line.limits, self.up.stop)
        self.queues = [queue for queues in self.queues_of for queue in queues]
        highs = [*line.capacity]
        highs += [queues[0].ceiling - 1 if queues else 0 for queues in self.queues_of]
        highs += [1] * (self.up.stop - self.up.start)
        for queue in self.queues:
            highs += [queue.ceiling] * queue.places
        self.rows = len(highs)
        self.highs = np.array(highs, dtype=np.int16)
        self.scale = np.float32(1) / np.maximum(self.highs, 1).astype(np.float32)
        choices = [2] * len(line.controlled) + [line.machines] * len(line.helpers)
        self.choices = np.array(choices, dtype=np.int64)
        self.tables = self._tables()

    def _tables(self) -> Tables:
        line = self.line
        machines = np.full((line.machines, 4), -1, dtype=np.int64)
        machines[:, 0] = draws.thresholds(line.up_after_up)
        machines[:, 1] = draws.thresholds(line.up_after_down)
        machines[list(line.controlled), 2] = range(len(line.controlled))
        if line.is_geometric:
            machines[:, 3] = range(self.up.start, self.up.stop)
        buffers = []
        for b, queues in enumerate(self.queues_of):
            wait = line.min_residence[b]
            # A head is ready when its row exceeds `wait`; with no wait the occupancy serves.
            ready_row = queues[-1].row if wait else b
            head = queues[0].row if queues else -1
            buffers.append((line.capacity[b], ready_row, wait, head, line.buffers - 1 - b))
        return Tables(
            machines,
            np.array(buffers, dtype=np.int64),
            np.array(self.queues, dtype=np.int64).reshape(-1, len(Queue._fields)),
            draws.thresholds(line.helpers),
            line.idle_when_stopped,
        )

    @functools.cached_property
    def row_buffer(self) -> NDArray[np.int64]:
        """The buffer that each row describes, or -1 for a machine's row."""
        owners = [*range(self.line.buffers)] * 2 + [-1] * (self.up.stop - self.up.start)
        owners += [queue.buffer for queue in self.queues for _ in range(queue.places)]
        return np.array(owners, dtype=np.int64)

    @property
    def labels(self) -> list[str]:
        """What each row holds, in words."""
        names = self.line.names
        labels = [f"parts after {name}" for name in names[:-1]]
        labels += [f"head age after {name}" for name in names[:-1]]
        labels += [f"{name} was up" for name in names if self.line.is_geometric]
        return labels + [
            f"part {place + 1} after {names[queue.buffer]}: cycles since {names[queue.origin]} + 1"
            for queue in self.queues
            for place in range(queue.places)
        ]

    @property
    def shape(self) -> tuple[Any, ...]:
        """Equal for two lines if a policy made for one can read and drive the other."""
        line = self.line
        structure = (line.capacity, line.min_residence, line.limits)
        return (*structure, line.is_geometric, len(line.helpers))

    @functools.cached_property
    def state_count(self) -> int:
        """`Line.state_count`, computed once."""
        return self.line.state_count

    @functools.cached_property
    def buffer_state_counts(self) -> list[int]:
        """How many different contents each buffer can have."""
        return content_counts(self.line.capacity, self.queues_of)

    def empty(self, lines: int) -> State:
        """The state after a reset: no parts, and machines that were up."""
        state = np.zeros((self.rows, lines), dtype=np.int16)
        state[self.up] = 1
        return state

    def observe(self, state: State) -> NDArray[np.float32]:
        """The observations of a batch, shape (E, rows)."""
        observations = state.astype(np.float32)
        observations *= self.scale[:, None]
        return observations.T

    def decode(self, observations: ArrayLike) -> State:
        """The state, shape (rows, E), behind one observation or a batch."""
        given = np.asarray(observations, dtype=np.float32)
        if given.ndim not in (1, 2) or given.shape[-1] != self.rows:
            raise InputError(
                f"observation has shape {given.shape}; this line's is ({self.rows},), or "
                f"(n, {self.rows}) for a batch. Use a policy that was made for your line."
            )
        if given.size and not (given.min() >= 0 and given.max() <= 1):
            raise InputError("observation has values outside [0, 1]; pass it on unscaled.")
        scaled = np.atleast_2d(given).T * self.highs[:, None].astype(np.float32)
        return np.rint(scaled, out=scaled).astype(np.int16, order="C")

    def ready(self, state: State, waits: Any = None) -> NDArray[np.bool_]:
        """Whether each machine has a part to work on, shape (D, E)."""
        buffers = self.tables.buffers
        ready = np.ones((self.line.machines, state.shape[1]), dtype=np.bool_)
        waits = buffers[:, 2:3].astype(np.int16) if waits is None else waits
        np.greater(state[buffers[:, 1]], waits, out=ready[1:])
        return ready


@functools.lru_cache(maxsize=64)
def layout_of(line: Line) -> Layout:
    """The layout of a line, from a cache."""
    return Layout(line)
