"""No control: nothing is stopped, and no helper moves."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_baselines.rules.form import form_of
from restime_gym.cycles.line import Line
from restime_gym.interface.line import AnyLine


def no_control(line: AnyLine) -> Any:
    """The rule with no caps. Helpers stay, largest first, at the least efficient machines."""
    return form_of(line).policy("none", ())


def helpers_by_boost(line: Line) -> NDArray[np.intp]:
    """The helpers, largest first."""
    return np.argsort(-np.array(line.helpers), kind="stable")


def resting_places(line: Line) -> list[int]:
    """Each helper's machine, with the largest at the least efficient."""
    weakest = np.argsort(line.efficiency, kind="stable")
    return [int(weakest[rank % line.machines]) for rank in np.argsort(helpers_by_boost(line))]
