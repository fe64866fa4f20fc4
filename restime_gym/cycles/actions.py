"""A line's action space, its masks, and its form as one `Discrete` number."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from restime_gym.cycles.layout import Layout, State
from restime_gym.errors import InputError, TooLargeError

MAX_DISCRETE_ACTIONS = 65_536


def action_space(layout: Layout) -> spaces.Space[Any]:
    """The run bits, and then each helper's machine."""
    if layout.line.helpers:
        return spaces.MultiDiscrete(layout.choices)
    return spaces.MultiBinary(len(layout.choices))


def action_masks(layout: Layout, state: State) -> NDArray[np.bool_]:
    """The choices worth making, shape (E, Σ choices), in the order that MaskablePPO reads.

    Stopping or helping a starved machine changes nothing, unless the machine remembers it.
    """
    line = layout.line
    ready = layout.ready(state)
    always = np.ones_like(ready)
    stop_matters = always if line.is_geometric and not line.idle_when_stopped else ready
    helpable = always if line.is_geometric else ready.copy()
    if line.limits:
        # Help can cause scrap here, so one starved machine stays as a place to do nothing.
        helpable[ready.argmin(axis=0), np.arange(state.shape[1])] = True
    rows = [row for m in line.controlled for row in (stop_matters[m], always[m])]
    return np.stack(rows + list(helpable) * len(line.helpers), axis=1)


class DiscreteActions:
    """Numbers the joint actions in mixed radix, with the first component most significant."""

    def __init__(self, layout: Layout) -> None:
        choices = layout.choices
        self.count = math.prod(choices.tolist())
        if self.count > MAX_DISCRETE_ACTIONS:
            raise TooLargeError(
                f"This line has over {MAX_DISCRETE_ACTIONS:,} joint actions, too many for one "
                "Discrete space; use PPO or A2C on the line's own action space."
            )
        self._joint = np.stack(np.unravel_index(np.arange(self.count), tuple(choices)), axis=1)
        self._mask_columns = self._joint + (np.cumsum(choices) - choices)

    def decode(self, numbers: ArrayLike) -> NDArray[np.int64]:
        """The actions that these numbers stand for."""
        given = np.asarray(numbers)
        valid = given.dtype.kind in "iuf" and bool(
            np.all((given >= 0) & (given < self.count) & (given == np.floor(given)))
        )
        if not valid:
            raise InputError(f"action is {given}; give a whole number, 0 to {self.count - 1}.")
        return self._joint.take(given.astype(np.intp), axis=0)

    def masks(self, masks: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The joint actions whose every component `masks` allows."""
        return np.asarray(masks[..., self._mask_columns].all(axis=-1))
