"""The two heuristics of the helper paper (Tu and Zhang)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_baselines.rules.uncontrolled import helpers_by_boost
from restime_gym.cycles.layout import State
from restime_gym.cycles.line import Line
from restime_gym.policies.base import Policy


class PriorityPolicy(Policy):
    """Helpers go, largest first, to the first eligible machines from one end. Nothing is stopped.

    Tu and Zhang do not say where a helper goes when no eligible machine is left. Here it idles,
    by joining a larger helper.
    """

    kind = "priority"

    def _prepare(self) -> None:
        self._upstream = bool(self.settings["upstream"])

    def decide(self, state: State) -> NDArray[Any]:
        line = self.line
        if self._upstream:
            eligible = np.ones((line.machines, state.shape[1]), dtype=np.bool_)
            eligible[:-1] = state[self.layout.occupancy] < np.array(line.capacity)[:, None]
            order = np.arange(line.machines)
        else:
            # The first machine has no buffer in front of it, but it is never starved.
            eligible, order = self.layout.ready(state), np.arange(line.machines)[::-1]
        seen = np.cumsum(eligible[order], axis=0)
        actions = np.ones((state.shape[1], len(self.layout.choices)), dtype=np.int64)
        for rank, helper in enumerate(helpers_by_boost(line)):
            place = (seen >= np.minimum(rank + 1, seen[-1])).argmax(axis=0)
            actions[:, len(line.controlled) + helper] = order[place]
        return actions


def upstream_first(line: Line) -> PriorityPolicy:
    """Help the furthest upstream machines whose next buffer is not full (UPF)."""
    return PriorityPolicy(line, "upstream-first", settings={"upstream": True})


def downstream_first(line: Line) -> PriorityPolicy:
    """Help the furthest downstream machines that have a part to work on (DNF)."""
    return PriorityPolicy(line, "downstream-first", settings={"upstream": False})
