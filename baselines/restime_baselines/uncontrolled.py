"""No control: nothing is stopped, and no helper moves."""

import numpy as np
from numpy.typing import NDArray

from restime_gym.cycles.line import Line
from restime_gym.files.lines import SomeLine
from restime_gym.policies.caps import CapPolicy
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


def left_alone(line: SomeLine) -> TablePolicy | CapPolicy:
    """No control on either kind of line."""
    return no_control(line) if isinstance(line, Line) else CapPolicy.from_clauses(line, "none", ())
