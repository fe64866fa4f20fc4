"""What the networks of `restime train` read. Stored agents depend on every constant here."""

import numpy as np
from numpy.typing import NDArray

from restime_gym.cycles.layout import Layout

_MOST_STEPS = 16


class Features:
    """The observation, centred, and a step for each level of each occupancy and head age.

    A buffer that is full, or a head about to spoil, differs sharply from the level before it.
    With these steps PPO needs far fewer samples to learn that.
    """

    def __init__(self, layout: Layout) -> None:
        rows, levels = [], []
        for row, high in enumerate(layout.highs[: layout.head_age.stop].tolist()):
            below = np.linspace(0, high - 1, min(high, _MOST_STEPS)).round()
            rows += [row] * len(below)
            levels += [(value + 0.5) / high for value in below]
        self._rows, self._levels = np.array(rows), np.array(levels, dtype=np.float32)
        self.size = layout.rows + len(rows)

    def __call__(self, observations: NDArray[np.float32]) -> NDArray[np.float32]:
        steps = (observations[..., self._rows] > self._levels) - np.float32(0.5)
        return np.concatenate([(observations - 0.35) * 3, steps * 1.5], axis=-1, dtype=np.float32)
