"""`Line` behind the interface that the rest of the project uses."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from restime_gym.cycles import actions
from restime_gym.cycles.batch import Batch
from restime_gym.cycles.features import Features
from restime_gym.cycles.layout import State, layout_of
from restime_gym.cycles.line import Line
from restime_gym.cycles.readings import start_state
from restime_gym.cycles.tally import Tally, check_size
from restime_gym.interface.batch import AnyBatch
from restime_gym.interface.model import AnyFeatures, Model, TimeScales, buffer_memory, model_of
from restime_gym.support import checks

_NEGLIGIBLE = 1e-5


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
        return spaces.Box(0.0, 1.0, (self._layout.rows,), np.float32)

    def observation_labels(self) -> list[str]:
        return self._layout.labels

    def action_space(self) -> spaces.Space[Any]:
        return actions.action_space(self._layout)

    def joint_actions(self) -> actions.DiscreteActions:
        return actions.DiscreteActions(self._layout)

    def features(self) -> AnyFeatures:
        return Features(self._layout)

    def start_state(self, options: Mapping[str, Any] | None) -> State | None:
        return start_state(self._layout, options)

    def batch(self, size: int, backend: str = "auto") -> AnyBatch:
        return Batch(self.line, size, backend)

    def time_scales(self) -> TimeScales:
        return self._time_scales

    @functools.cached_property
    def _time_scales(self) -> TimeScales:
        line = self._layout.line
        chances = zip(line.up_after_up, line.up_after_down, strict=True)
        changing = [(1 - stays, repair) for stays, repair in chances if stays < 1]
        memory = max((1 / (f + r) for f, r in changing), default=0)
        # A machine that is all but always up, or always down, need not be seen to change.
        cycles = [1 / f + 1 / r for f, r in changing if min(f, r) > _NEGLIGIBLE * (f + r)]
        crossing = 60 + 2 * sum(line.capacity) + sum(line.min_residence)
        # A limit far beyond any likely wait does not slow the line.
        wait = 2 * crossing / max(min(line.efficiency), 1e-9) + 10 * memory
        spoiling = max((2 * min(window.limit, wait) for window in line.limits), default=0)
        filling = max(crossing, spoiling, 6 * memory, 3 * _wandering(line))
        return TimeScales(round(filling), round(max(cycles, default=0)), 2000)

    def length_for(self, work: float) -> int:
        return int(work / (self.cost + 20 * self._layout.line.machines))

    def read_length(self, field: str, value: object, low: int) -> int:
        return checks.whole(field, value, low)

    def show_length(self, length: int) -> int:
        return length

    def check_run(self, replications: int, length: int, traced: int = 0) -> None:
        check_size(self._layout, replications, length, traced)

    def tally(self, replications: int, traced: int = 0, backend: str = "numpy") -> Tally:
        return Tally(self._layout.line, replications, traced, backend)


model_of.register(Line, functools.lru_cache(maxsize=64)(CycleModel))


def _wandering(line: Line) -> float:
    """The longest that a buffer remembers its occupancy."""
    rates, chances = line.efficiency, zip(line.up_after_up, line.up_after_down, strict=True)
    variances = [
        e * (1 - e) * (2 / max(1 - stays + repair, _NEGLIGIBLE) - 1)
        for e, (stays, repair) in zip(rates, chances, strict=True)
    ]
    room = [min(n, t or n) for n, t in zip(line.capacity, line.max_residence, strict=True)]
    return buffer_memory(room, rates, variances)
