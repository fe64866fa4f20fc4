"""Between a timed line's actions and its caps."""

import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_gym.errors import InputError
from restime_gym.timed.layout import Layout


class CapScale:
    """An action a in [−1, 1] gives the cap knee · ((1 + top / knee)^((a + 1) / 2) − 1), rounded.

    Attributes:
        top: for each limit, one more than the parts that fit under it, which holds nothing back.
        knee: a quarter of the parts that are likely under it; the scale is nearly even below.
    """

    def __init__(self, layout: Layout) -> None:
        self.top = np.array([layout.line.room(start, end) + 1 for start, end, _ in layout.spans])
        self.knee = np.array(
            [layout.likely_parts(start, end) / 4 for start, end, _ in layout.spans]
        )
        self._growth = np.log1p(self.top / self.knee) / 2

    def caps(self, actions: ArrayLike, lines: int) -> NDArray[np.int64]:
        """The caps that the actions of so many lines stand for. Finite actions are clipped."""
        try:
            given = np.asarray(actions)
        except ValueError:  # a ragged list
            given = np.empty(0)
        if given.shape != (lines, len(self.top)) or given.dtype.kind not in "iuf":
            each = f" for each of the {lines} environments" if lines > 1 else ""
            raise InputError(
                f"action is {reprlib.repr(actions)}; give {len(self.top)} numbers from -1 to 1, "
                f"one per limit{each}."
            )
        if not (given.min() >= -1.000001 and given.max() <= 1.000001):  # a NaN fails both
            given = self._clipped(given)
        exact = self.knee * np.expm1(given * self._growth + self._growth)
        return np.ascontiguousarray(exact + 0.5, dtype=np.int64)

    def _clipped(self, actions: NDArray[Any]) -> NDArray[Any]:
        finite = np.isfinite(actions).all(axis=1)
        if not finite.all():
            row = int(finite.argmin())
            where = f" in row {row}" if len(actions) > 1 else ""
            raise InputError(
                f"action{where} is {reprlib.repr(actions[row].tolist())}, which is not finite; "
                f"give {len(self.top)} numbers from -1 to 1."
            )
        return np.asarray(np.clip(actions, -1.0, 1.0))

    def actions(self, caps: ArrayLike) -> NDArray[Any]:
        """The actions that give these caps."""
        exact = np.log1p(np.minimum(caps, self.top) / self.knee) / self._growth - 1
        return np.asarray(exact, dtype=np.float32)
