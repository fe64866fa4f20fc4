"""`Line` behind the interface that the rest of the project uses."""

import functools
from collections.abc import Mapping
from typing import Any

from gymnasium import spaces

from restime_gym.cycles import actions
from restime_gym.cycles.batch import Batch
from restime_gym.cycles.features import Features
from restime_gym.cycles.layout import State, layout_of
from restime_gym.cycles.line import Line
from restime_gym.cycles.readings import start_state
from restime_gym.cycles.tally import Tally, check_size
from restime_gym.interface.model import Model, model_of


class CycleModel(Model):
    """Its clock counts cycles."""

    line: Line

    def __init__(self, line: Line) -> None:
        self.line, self._layout = line, layout_of(line)
        self.shape, self.cost = self._layout.shape, self._layout.rows
        self.run_bits = len(line.controlled)
        self.shape_in_words = (
            f"{line.machines} {'geometric' if line.is_geometric else 'Bernoulli'} machines, "
            f"capacity {list(line.capacity)}, min_residence {list(line.min_residence)}, "
            f"limits {[tuple(w) for w in line.limits]}, {len(line.helpers)} helpers"
        )

    def observation_space(self) -> spaces.Space[Any]:
        return actions.observation_space(self._layout)

    def observation_labels(self) -> list[str]:
        return self._layout.labels

    def action_space(self) -> spaces.Space[Any]:
        return actions.action_space(self._layout)

    def joint_actions(self) -> actions.DiscreteActions:
        return actions.DiscreteActions(self._layout)

    def features(self) -> Features:
        return Features(self._layout)

    def start_state(self, options: Mapping[str, Any] | None) -> State | None:
        return start_state(self._layout, options)

    def batch(self, size: int, backend: str = "auto") -> Batch:
        return Batch(self.line, size, backend)

    def check_run(self, replications: int, length: int, traced: int = 0) -> None:
        check_size(self._layout, replications, length, traced)

    def tally(self, replications: int, traced: int = 0) -> Tally:
        return Tally(self.line, replications, traced)


model_of.register(Line, functools.lru_cache(maxsize=64)(CycleModel))
