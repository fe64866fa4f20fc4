"""A line and its state as one row for each buffer, which one agent can read on any line."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from restime_gym.cycles.layout import Layout, State, layout_of
from restime_gym.cycles.line import Line
from restime_gym.errors import InputError

SCALE = 10  # counts, times and the weight are shares of this, and are cut off at it
COLUMNS = (
    "exists",
    "p before it",
    "p after it",
    "capacity",
    "max_residence",
    "min_residence",
    "scrap_weight",
    "parts",
    *(f"a part with {k} cycles left" for k in range(1, SCALE + 1)),
)
EXISTS, BEFORE, AFTER, CAPACITY, LIMIT, WAIT, WEIGHT, PARTS, LEFT = range(9)
Floats = NDArray[np.float32]


def space_of(buffers: int) -> spaces.Box:
    """The rows, end to end. A wait is shorter than a limit, and its bound marks the space."""
    high = np.where(np.arange(len(COLUMNS)) == WAIT, 1 - 1 / SCALE, 1).astype(np.float32)
    return spaces.Box(np.float32(0), np.tile(high, buffers))


def flat(rows: Floats) -> Floats:
    """Observations from their rows; the inverse of `split`."""
    return rows.reshape(len(rows), -1)


def split(observations: Floats) -> Floats:
    """Shape (E, B, columns)."""
    return observations.reshape(len(observations), -1, len(COLUMNS))


def check_rows(line: object) -> Line:
    """The line, if rows can describe it."""
    if not isinstance(line, Line) or line.is_geometric or line.windows or line.helpers:
        raise InputError(
            "It needs Bernoulli machines, no window that spans several buffers, and no helpers."
        )
    return line


def fixed_columns(p: Any, sizes: Any, weight: Any, exists: Any = True) -> Floats:
    """Shape (B, PARTS, E), from p (B + 1, E) and `Batch.sizes`."""
    columns = np.broadcast_arrays(1, p[:-1], p[1:], *(sizes / SCALE), weight / SCALE)
    return np.asarray(np.minimum(np.stack(columns, axis=1), 1) * exists, dtype=np.float32)


def with_state(fixed: Floats, layout: Layout, state: State, limits: Any) -> Floats:
    """The rows, shape (E, B, columns). `limits` has a row for each buffer."""
    rows = np.zeros((len(fixed), len(COLUMNS), state.shape[1]), dtype=np.float32)
    rows[:, :PARTS] = fixed
    rows[:, PARTS] = np.minimum(state[layout.occupancy] * np.float32(1 / SCALE), 1)
    for b, _, head, places, *_ in layout.queues:
        clocks = state[head : head + places]
        place, line = np.nonzero(clocks)
        left = np.minimum(limits[b] - clocks, SCALE - 1)[place, line]
        rows[b, LEFT + left, line] = 1
    rows[:, PARTS:] *= fixed[:, :1]
    return rows.transpose(2, 0, 1)


def rows_of(layout: Layout, state: State, p: Any = None) -> Floats:
    """For copies of one line, with their own `p` if that is given."""
    line = layout.line
    limits = [limit or 2**20 for limit in line.max_residence]
    sizes = np.array([line.capacity, limits, np.minimum(line.min_residence, SCALE - 1)])[..., None]
    p = np.array(line.p)[:, None] if p is None else p
    return with_state(fixed_columns(p, sizes, line.scrap_weight), layout, state, sizes[1])


def line_in(rows: Floats) -> Line:
    """The line of one observation, with its chances to six digits."""
    existing = rows[rows[:, EXISTS] > 0].astype(np.float64)
    capacity, limit, wait = np.rint(existing[:, CAPACITY:WEIGHT].T * SCALE)
    p = np.append(existing[:, BEFORE], existing[-1, AFTER]).round(6)
    weight = existing[0, WEIGHT] * SCALE
    return Line.bernoulli(p, capacity, limit, wait, scrap_weight=round(weight, 5))


def contents(rows: Floats) -> State:
    """Shape (values, E): for each buffer its parts, its head's age, and SCALE clocks."""
    limits = np.rint(rows[..., LIMIT : LIMIT + 1] * SCALE).astype(np.int16)
    clocks = (limits - np.arange(SCALE, dtype=np.int16)) * (rows[..., LEFT:] > 0)
    clocks = np.sort(clocks, axis=2)[..., ::-1]
    counts = [(clocks > 0).sum(axis=2, keepdims=True), np.maximum(clocks[..., :1] - 1, 0)]
    return np.concatenate([*counts, clocks], axis=2, dtype=np.int16).reshape(len(rows), -1).T


def state_index(layout: Layout) -> NDArray[np.intp]:
    """Where each row of a line's state is in `contents`, if its limits are at most SCALE."""
    first = np.arange(layout.line.buffers) * (SCALE + 2)
    places = [first[q.buffer] + 2 + np.arange(q.places) for q in layout.queues]
    return np.concatenate([first, first + 1, *places])


class RowView:
    """Shows one fixed line to an agent that was made for `RandomLine-v0`."""

    def __init__(self, line: Line, buffers: int) -> None:
        if line.buffers > buffers:
            raise InputError(
                f"policy reads lines of up to {buffers + 1} machines, and this one has "
                f"{line.machines}; train it with machines=({line.machines}, {line.machines})."
            )
        self._layout, self.space = layout_of(line), space_of(buffers)
        self._padding = ((0, 0), (0, buffers - line.buffers), (0, 0))

    @classmethod
    def of(cls, policy: Any, line: Any) -> "RowView | None":
        """None unless the policy reads rows, and the line does not give them itself."""
        if not isinstance(line, Line):
            return None
        space = getattr(policy, "observation_space", None)
        buffers = space.low.size // len(COLUMNS) if isinstance(space, spaces.Box) else 0
        if buffers and space == space_of(buffers):
            return cls(check_rows(line), buffers)
        return cls(line, line.buffers) if getattr(policy, "reads_rows", False) else None

    def observations(self, plain: Floats) -> Floats:
        """The line's own observations as rows, padded to the agent's length."""
        return flat(np.pad(rows_of(self._layout, self._layout.decode(plain)), self._padding))

    def actions(self, bits: Any) -> Any:
        """The agent's bits for the machines that this line controls."""
        return np.asarray(bits)[:, list(self._layout.line.controlled)]
