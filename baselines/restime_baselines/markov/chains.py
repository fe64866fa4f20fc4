"""Sparse solves for Markov chains that start in state 0 or another given one.

Both use the matrix I − γP + 1·eᵀ, where e marks the start. Its last term takes out the
eigenvalue near 0, so γ may be as good as 1. Stopping just short of 1 keeps the matrix regular
for chains with a period or several closed classes too.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import linalg

Floats = NDArray[np.float64]
UNDISCOUNTED = 1 - 1e-10
_DIRECT_UP_TO = 2000


def _solve(transitions: Any, discount: float, start: int, right: Floats, flip: bool) -> Floats:
    size = len(right)
    entries = (np.ones(size), np.full(size, start), np.arange(size + 1))
    anchor = sparse.csr_array(entries, (size, size))
    matrix = sparse.eye_array(size) - discount * transitions + anchor
    matrix = matrix.T if flip else matrix
    if size > _DIRECT_UP_TO:  # a factor of a many-dimensional grid fills in
        found, failed = linalg.gmres(matrix, right, rtol=1e-11, restart=60, maxiter=30)
        if not failed:
            return np.asarray(found)
    return np.asarray(linalg.spsolve(matrix.tocsc(), right))


def relative_values(transitions: Any, rewards: Floats, discount: float = UNDISCOUNTED) -> Floats:
    """The expected discounted reward from each state, less a constant."""
    return _solve(transitions, discount, 0, rewards, flip=False)


def long_run(transitions: Any, start: int = 0) -> Floats:
    """The long-run share of the time in each state."""
    marker = np.eye(1, transitions.shape[0], start)[0]
    shares = np.maximum(_solve(transitions, UNDISCOUNTED, start, marker, flip=True), 0)
    return np.asarray(shares / shares.sum())
