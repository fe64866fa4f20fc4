"""Between a fab's action and what its tool groups do. Each group has two levers in [−1, 1].

The first is its ranking. In the lowest third that is the group's own, and in the middle third the
queue-time ratio after priority and setup. In the top third it is triage, and lots go ahead of
priority and setup while their ratio is below a bound, which rises from 1 to 16.

The second is its admission. Lots may enter a chain of limits that leads through the group while
the work promised to it fits in (1 + a) / (1 − a) times the usual time. So −1 admits no regular lot
until a group is flooded, and 1 admits all.
"""

import reprlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_gym.errors import InputError
from restime_gym.events.kernel.records import BY_TRIAGE, Group
from restime_gym.events.kernel.tables import Array, Table

LEVERS = ("ranking", "admission")
NO_CONTROL, QTCR, TRIAGE = (-1.0, 1.0), (0.0, 1.0), (2 / 3, 0.0)


def checked(actions: ArrayLike, fabs: int, groups: int) -> NDArray[np.float32]:
    """The actions of so many fabs, by group and lever. Finite values are clipped."""
    try:
        given = np.asarray(actions)
    except ValueError:  # a ragged list
        given = np.empty(0)
    if given.shape != (fabs, 2 * groups) or given.dtype.kind not in "iuf":
        raise InputError(
            f"action is {reprlib.repr(actions)}; give {2 * groups} numbers from -1 to 1, two per "
            "tool group, for each environment."
        )
    finite = np.isfinite(given).all(axis=1)
    if not finite.all():
        raise InputError(f"action in row {finite.argmin()} is not finite; give -1 to 1.")
    return np.asarray(given.clip(-1, 1), np.float32).reshape(fabs, groups, 2)


def set_levers(groups: Table[Group], levers: Array) -> None:
    """Write the levers of each fab into the records of its groups."""
    for e in range(len(groups)):
        for g in range(groups.shape[1]):
            group, ranking, admission = groups[e, g], float(levers[e, g, 0]), float(levers[e, g, 1])
            group.urgency = min(int(1.5 * (ranking + 1)), BY_TRIAGE)
            group.at_risk = 2 ** (6 * ranking - 2) if group.urgency == BY_TRIAGE else -np.inf
            group.allowance = (1 + admission) / (1 - admission) if admission < 1 else np.inf
