"""Policies that need no model: no control, and the helper paper's two heuristics."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_gym.cycles.layout import State
from restime_gym.cycles.line import Line
from restime_gym.policies.base import Policy
from restime_gym.policies.lookup import Table, TablePolicy


def helpers_by_boost(line: Line) -> NDArray[np.intp]:
    """The helpers, largest first."""
    return np.argsort(-np.array(line.helpers), kind="stable")


def resting_places(line: Line) -> list[int]:
    """Each helper's machine, with the largest at the least efficient."""
    weakest = np.argsort(line.efficiency, kind="stable")
    return [int(weakest[rank % line.machines]) for rank in np.argsort(helpers_by_boost(line))]


def no_control(line: Line) -> TablePolicy:
    """Stop no machine, and leave the helpers, largest first, at the least efficient machines."""
    actions = [1] * len(line.controlled) + resting_places(line)
    return TablePolicy.from_tables(line, "none", [Table([], np.array(a)) for a in actions])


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
