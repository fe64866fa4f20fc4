"""Reduced rank extrapolation (Eddy, 1979), which saves value iteration about half its sweeps.

The bounds on the gain hold for any values, so a poor jump costs time and never accuracy.
"""

import numpy as np
from numpy.typing import NDArray

MAX_STATES = 4_000_000  # for the memory of the history
_DEPTH = 8
_MOST_SETBACKS = 4


class Extrapolation:
    """The last changes of some values, from which it extrapolates."""

    def __init__(self, states: int) -> None:
        self._history = np.empty((_DEPTH, states), dtype=np.float32)
        self._count, self._setbacks, self._least = 0, 0, np.inf

    def advance(
        self, values: NDArray[np.float64], change: NDArray[np.float64], span: float
    ) -> None:
        """After `change` was added to `values`: now and then, jump to where the changes lead."""
        if self._setbacks >= _MOST_SETBACKS:
            return
        # Adding a constant to all values changes nothing, so only the rest needs to vanish.
        np.subtract(change.ravel(), change.mean(), out=self._history[self._count])
        self._count = (self._count + 1) % _DEPTH
        if self._count:
            return
        self._setbacks += span > 0.999 * self._least
        self._least = min(span, self._least)
        products = (self._history @ self._history.T).astype(np.float64)
        products += np.diag(products.diagonal() * 1e-6 + 1e-30)
        weights = np.linalg.solve(products, np.ones(_DEPTH))
        earlier = (np.cumsum(weights) - weights) / weights.sum()
        values -= (earlier.astype(np.float32) @ self._history).reshape(values.shape)
