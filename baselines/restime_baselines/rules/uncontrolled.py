"""No control: nothing is stopped, and no helper moves."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_gym.cycles.line import Line
from restime_gym.files.lines import SomeLine, line_from_dict
from restime_gym.interface.model import model_of
from restime_gym.policies.base import AnyPolicy, ObservingPolicy
from restime_gym.policies.caps import CapPolicy
from restime_gym.policies.table import Table, TablePolicy
from restime_gym.timed.line import TimedLine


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


class RunAll(ObservingPolicy[Any]):
    """No control on a random or hidden line."""

    kind = "run-all"
    line_type = SimpleNamespace(from_dict=line_from_dict)

    def decide(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        return np.ones((len(observations), model_of(self.line).run_bits), dtype=np.int8)


def left_alone(line: SomeLine) -> AnyPolicy[Any]:
    """No control on any kind of line."""
    if isinstance(line, TimedLine):
        return CapPolicy.from_clauses(line, "none", ())
    return no_control(line) if isinstance(line, Line) else RunAll(line, "none")
