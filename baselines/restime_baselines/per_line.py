"""Controllers for random lines, built anew for each line that comes up."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_baselines.papers.decomposition import decomposition
from restime_baselines.rules import kanban
from restime_gym.errors import refuse_unknown
from restime_gym.policies.base import ObservingPolicy, Policy
from restime_gym.variants import rows
from restime_gym.variants.drawn import RandomLines

_BY_LINE: dict[str, Callable[..., Policy]] = {
    "kanban": kanban.kanban,
    "decomposition": decomposition,
}
_MOST_KEPT = 4096  # controllers


class PerLinePolicy(ObservingPolicy[RandomLines]):
    """Reads each row's line from its observation, and builds the controller `name` for that."""

    kind = "per-line"
    line_type = RandomLines

    def _prepare(self) -> None:
        refuse_unknown([self.name], _BY_LINE, "controller")
        self._built: dict[bytes, tuple[Policy, NDArray[np.intp]]] = {}
        self._last: tuple[Any, list[Any]] = (None, [])

    def _groups(self, observations: NDArray[np.float32]) -> list[Any]:
        """For each line in the batch: its rows, its controller, and where its state is."""
        descriptions = observations[..., : rows.PARTS]
        last_descriptions, last_groups = self._last
        if np.array_equal(descriptions, last_descriptions):
            return last_groups
        if len(self._built) > _MOST_KEPT:
            self._built.clear()
        members: dict[bytes, list[int]] = {}
        for row, description in enumerate(descriptions):
            key = description.tobytes()
            members.setdefault(key, []).append(row)
            if key not in self._built:
                policy = _BY_LINE[self.name](rows.line_in(observations[row]))
                self._built[key] = (policy, rows.state_index(policy.layout)[:, None])
        groups = [(np.array(alike), *self._built[key]) for key, alike in members.items()]
        self._last = (descriptions.copy(), groups)
        return groups

    def decide(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        observations = rows.split(observations)
        contents, actions = rows.contents(observations), np.ones(observations.shape[:2], np.int8)
        for members, policy, index in self._groups(observations):
            actions[members, : policy.line.buffers] = policy.decide(contents[index, members])
        return actions


def per_line(name: str) -> Callable[[RandomLines], PerLinePolicy]:
    """How to make the controller `name` for random lines."""
    # Its own check against no control would build a controller for each of many more lines.
    return lambda lines: PerLinePolicy(lines, name, settings={"gain_over_none": None})
