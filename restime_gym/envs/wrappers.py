"""Wrappers for agents that need another form of the environment."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from restime_gym.interface.model import model_of


class DiscreteAction(gym.ActionWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """One `Discrete` action for the whole line, as DQN needs.

    The number spells the line's own action with the first component as the most significant
    digit: on a line with only run bits, 0 stops every machine and the last number runs them all.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)
        self._joint = model_of(env.get_wrapper_attr("line")).joint_actions()
        self.action_space = gym.spaces.Discrete(self._joint.count)

    def action(self, action: Any) -> NDArray[np.int64]:
        return self._joint.decode(action)

    def action_masks(self) -> NDArray[np.bool_]:
        return self._joint.masks(self.env.get_wrapper_attr("action_masks")())
