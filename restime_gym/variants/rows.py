"""A line and its state as one row for each buffer, which one agent can read on any line."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_gym.cycles.layout import Layout, State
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


def check_rows(line: object) -> Line:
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
    sizes = np.array([line.capacity, limits, line.min_residence])[..., None]
    p = np.array(line.p)[:, None] if p is None else p
    return with_state(fixed_columns(p, sizes, line.scrap_weight), layout, state, sizes[1])


def line_in(rows: Floats) -> Line:
    """The line of one observation, with its chances to six digits."""
    own = rows[rows[:, EXISTS] > 0].astype(np.float64)
    capacity, limit, wait = np.rint(own[:, CAPACITY:WEIGHT].T * SCALE)
    p, weight = np.append(own[:, BEFORE], own[-1, AFTER]).round(6), own[0, WEIGHT] * SCALE
    return Line.bernoulli(p, capacity, limit, wait, scrap_weight=round(weight, 5))


def state_in(layout: Layout, rows: Floats) -> State:
    """The state behind observations of one line whose limits are at most SCALE."""
    state = layout.empty(len(rows))
    for b, _, head, places, limit, *_ in layout.queues:
        clocks = (limit - np.arange(SCALE)) * (rows[:, b, LEFT:] > 0)
        state[head : head + places] = -np.sort(-clocks, axis=1).T[:places]
        state[b], state[layout.head_age][b] = (
            np.count_nonzero(clocks, axis=1),
            np.maximum(state[head] - 1, 0),
        )
    return state
