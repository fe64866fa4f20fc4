"""Wrappers for agents that need another form of the environment."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from restime_gym.envs.base import OnBatch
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


class VectorReward(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """The reward as two objectives, `[produced, -scrapped]`, as MO-Gymnasium defines them.

    The line's own reward is their sum with the weights `[1, scrap_weight]`. `reward_space` and
    `reward_dim` are also set on `env.unwrapped`, where MO-Gymnasium reads them.

    A fab has three, `[produced + worth_gained, -scrapped, -lot_days]`, whose weights are
    `[1, scrap_weight, wip_weight]`.

    Args:
        env: a single environment of a line.

    Raises:
        InputError: if `env` is batched, or is not a line.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        if isinstance(env, gym.vector.VectorEnv):
            raise InputError("env is a vector environment; wrap it in BatchedVectorReward instead.")
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self.reward_space, self.reward_dim = _declare_objectives(env.unwrapped)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Run the line for one step.

        Args:
            action: an element of `action_space`.

        Returns:
            What the wrapped environment does, with a float32 reward of shape (reward_dim,).
        """
        observation, _, terminated, truncated, info = self.env.step(action)
        return observation, _objectives(info), terminated, truncated, info


class BatchedVectorReward(gym.vector.VectorWrapper):
    """`VectorReward` for `gym.make_vec`. As in MO-Gymnasium, `reward_space` is that of one row.

    Args:
        env: the batch of lines that `gym.make_vec` makes by default.

    Raises:
        InputError: if `env` is a single environment, or is not a batch of lines.
    """

    def __init__(self, env: gym.vector.VectorEnv[Any, Any, Any]) -> None:
        if isinstance(env, gym.Env):
            raise InputError("env is a single environment; wrap it in VectorReward instead.")
        super().__init__(env)
        self.reward_space, self.reward_dim = _declare_objectives(env.unwrapped)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Run every row for one step.

        Args:
            actions: an element of `action_space`.

        Returns:
            What the wrapped environment does, with a row of float32 rewards for each environment.
        """
        observations, _, terminated, truncated, info = self.env.step(actions)
        rewards = _objectives(info)
        if "final_info" in info:  # these rows were reset in this step, and `info` is of the reset
            ended = info["_final_info"]
            rewards[ended] = _objectives(info["final_info"])[ended]
        return observations, rewards, terminated, truncated, info


def _declare_objectives(env: Any) -> tuple[gym.spaces.Box, int]:
    if not isinstance(env, OnBatch):
        raise InputError(f"env is {env}; give a line's environment, from gym.make or gym.make_vec.")
    bounds = [[0, -np.inf], [np.inf, 0]]
    if hasattr(env.line, "wip_weight"):  # a fab
        if not hasattr(env, "wip_weight"):
            raise InputError('env has no lot-days in its info; use gym.make("Fab-v0", line=fab).')
        # A scrapped lot loses its worth, and a late pass that rework cancels is given back.
        bounds = [[-np.inf] * 3, [np.inf, np.inf, 0]]
    low, high = np.array(bounds, dtype=np.float32)
    space = gym.spaces.Box(low, high)
    vars(env).update(reward_space=space, reward_dim=len(low))
    return space, len(low)


def _objectives(info: dict[str, Any]) -> NDArray[np.float32]:
    objectives = [info["produced"], -info["scrapped"]]
    if "lot_days" in info:
        objectives = [objectives[0] + info["worth_gained"], objectives[1], -info["lot_days"]]
    return np.array(objectives, dtype=np.float32).T


def float_bits(space: gym.Space[Any]) -> gym.Space[Any]:
    """An equal space. RecurrentPPO stores actions in its dtype, and cannot learn from int8 bits."""
    if not isinstance(space, gym.spaces.MultiBinary):
        return space
    # No subclass: a saved model holds its space, and must load where this package is absent.
    floats, bits = gym.spaces.MultiBinary(space.n), gym.spaces.MultiBinary(space.n)
    vars(floats).update(dtype=np.dtype(np.float32), sample=bits.sample, seed=bits.seed)
    return floats
