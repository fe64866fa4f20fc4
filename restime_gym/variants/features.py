"""What a network that is shared along the line reads. Stored agents depend on every constant."""

import functools

import numpy as np
from numpy.typing import NDArray

from restime_gym.variants import rows
from restime_gym.variants.rows import AFTER, BEFORE, CAPACITY, EXISTS, LEFT, LIMIT, PARTS, WAIT

WIDTH = 44
MATTERS = 1  # after EXISTS: whether the machine before the buffer has a part to work on
_SLOTS = np.arange(1, rows.SCALE + 1, dtype=np.float32)
_FADING = 0.7  # of a buffer's weight in a sum, for each machine between


class RowFeatures:
    """For each buffer, WIDTH values: its row, steps in its counts, and sums over the others."""

    def __init__(self, buffers: int) -> None:
        self.size = buffers * WIDTH
        apart = np.subtract.outer(np.arange(buffers), np.arange(buffers))
        self._earlier = np.where(apart > 0, (1 - _FADING) * _FADING ** np.abs(apart - 1), 0).astype(
            np.float32
        )

    def __call__(self, observations: NDArray[np.float32]) -> NDArray[np.float32]:
        # With the lines as the last axis, each operation runs over long contiguous rows.
        columns = rows.split(np.atleast_2d(observations)).transpose(2, 1, 0)
        exists, left = columns[EXISTS], columns[LEFT:]
        capacity, limit, wait, parts = np.rint(columns[[CAPACITY, LIMIT, WAIT, PARTS]] * rows.SCALE)
        head = rows.SCALE + 1 - (left * _SLOTS[::-1, None, None]).max(axis=0)  # its cycles left
        ready = (parts > 0) & (limit - head >= wait)
        before, after = (np.where(exists, columns[column], 1) for column in (BEFORE, AFTER))
        crowding, weakness = (parts - 2.5) * exists, (0.82 - after) * exists * 10
        to_go, place = np.cumsum(exists[::-1], axis=0)[::-1], np.arange(len(exists))[:, None]
        scalars = [
            exists,
            np.vstack([np.ones_like(ready[:1]), ready[:-1]]),
            ready,
            (before - 0.82) * 8,
            (after - 0.82) * 8,
            (np.minimum.accumulate(before, axis=0) - 0.78) * 8,
            (np.minimum.accumulate(after[::-1], axis=0)[::-1] - 0.78) * 8,
            (capacity - 6) / 2,
            (limit - 8) / 2,
            wait - 1.5,
            (columns[rows.WEIGHT] * rows.SCALE - 1.2) * 2,
            crowding / 2,
            parts >= capacity,
            parts >= capacity - 1,
            (limit - 2 * parts - 2) / 4,
            2 / (1 + to_go),
            np.minimum(to_go, 8) / 4 - 1,
            np.broadcast_to(1 / (1 + place), exists.shape),
            self._earlier @ crowding,
            self._earlier.T @ crowding,
            self._earlier @ weakness,
            self._earlier.T @ weakness,
        ]
        steps = _SLOTS[:6, None, None]
        features = np.empty((WIDTH, *exists.shape), dtype=np.float32)
        np.stack(scalars, out=features[:22], casting="unsafe")
        features[22:32], features[32:38], features[38:] = left, parts >= steps, head <= steps
        features = np.clip(features, -2, 2, out=features) * exists
        return np.asarray(features.transpose(2, 1, 0).reshape(*np.shape(observations)[:-1], -1))


row_features = functools.lru_cache(maxsize=16)(RowFeatures)
