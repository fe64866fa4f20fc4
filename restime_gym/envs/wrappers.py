"""Wrappers for agents that need another form of the environment."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from restime_gym.errors import InputError
from restime_gym.interface.model import model_of


class DiscreteAction(gym.ActionWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """One `Discrete` action for the whole line, as DQN needs.

    The number spells the line's own action with the first component as the most significant
    digit: on a line with only run bits, 0 stops every machine and the last number runs them all.

    Args:
        env: a single environment of a line in cycles.

    Raises:
        InputError: if `env` is batched, timed or already discrete, or has over 65,536 joint
            actions.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        if isinstance(env, gym.vector.VectorEnv):
            raise InputError("env is a vector environment; give make_vec discrete=True instead.")
        if isinstance(env.action_space, gym.spaces.Discrete):
            raise InputError("env already has a Discrete action; use it without this wrapper.")
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)
        self._joint = model_of(env.get_wrapper_attr("line")).joint_actions()
        self.action_space = gym.spaces.Discrete(self._joint.count)

    def action(self, action: Any) -> NDArray[np.int64]:
        """Decode one number.

        Args:
            action: the number of a joint action.

        Returns:
            The same action in the wrapped environment's space.
        """
        return self._joint.decode(action)

    def action_masks(self) -> NDArray[np.bool_]:
        """For each number, whether the line's masks allow all its components."""
        return self._joint.masks(self.env.get_wrapper_attr("action_masks")())


class FloatBits(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Declares a `MultiBinary` action as float32, as RecurrentPPO needs. Nothing else changes.

    Args:
        env: the environment to wrap. An action space of another kind stays as it is.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self.action_space = float_bits(env.action_space)


def float_bits(space: gym.Space[Any]) -> gym.Space[Any]:
    """An equal space. RecurrentPPO stores actions in its dtype, and cannot learn from int8 bits."""
    if not isinstance(space, gym.spaces.MultiBinary):
        return space
    # No subclass: a saved model holds its space, and must load where this package is absent.
    floats, bits = gym.spaces.MultiBinary(space.n), gym.spaces.MultiBinary(space.n)
    vars(floats).update(dtype=np.dtype(np.float32), sample=bits.sample, seed=bits.seed)
    return floats
