"""`rows.with_state`, compiled, for a line whose every buffer has one queue."""

from typing import Any

import numpy as np

from restime_gym.support.jit import compiled
from restime_gym.variants.rows import LEFT, PARTS, SCALE


@compiled
def with_state(fixed: Any, queues: Any, state: Any, limits: Any, rows: Any) -> None:
    """Fill `rows`, shape (B, columns, E), from the fixed columns and the state."""
    lines = state.shape[1]
    taken = np.empty(lines, dtype=np.uint32)  # a bit for each time left
    for b in range(len(fixed)):
        for column in range(PARTS):
            for e in range(lines):
                rows[b, column, e] = fixed[b, column, e]
        for e in range(lines):
            rows[b, PARTS, e] = np.float32(state[b, e]) * np.float32(1 / SCALE) * fixed[b, 0, e]
            taken[e] = 0
        for row in range(queues[b, 2], queues[b, 2] + queues[b, 3]):
            for e in range(lines):
                left = np.uint32(limits[b, e] - state[row, e]) & np.uint32(31)
                taken[e] |= np.uint32(np.uint32(state[row, e] > 0) << left)
        for k in range(SCALE):
            bit = np.uint32(1 << k)
            for e in range(lines):
                rows[b, LEFT + k, e] = fixed[b, 0, e] if taken[e] & bit else np.float32(0)
