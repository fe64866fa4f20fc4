"""A Stable-Baselines3 `VecEnv` straight on the batched core."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from restime_gym.envs.vector import LineVectorEnv
from restime_gym.errors import InputError
from restime_gym.interface.model import model_of

_COUNTS = ("produced", "scrapped")


class LineVecEnv(VecEnv):
    """Resets in the same step, and reports each episode as `Monitor` does."""

    def __init__(self, envs: LineVectorEnv, discrete: bool = False) -> None:
        if envs.autoreset_mode is not AutoresetMode.SAME_STEP:
            raise InputError("autoreset_mode must be SameStep for Stable-Baselines3.")
        self._envs = envs
        self.line = envs.line
        self._joint = model_of(envs.line).joint_actions() if discrete else None
        space = gym.spaces.Discrete(self._joint.count) if self._joint else envs.single_action_space
        super().__init__(envs.num_envs, envs.single_observation_space, space)
        self.metadata = dict(envs.metadata)
        self._returns = np.zeros(self.num_envs)
        self._lengths = np.zeros(self.num_envs, dtype=np.int64)
        self._began = time.time()
        self._actions: Any = None

    def reset(self) -> NDArray[np.float32]:
        observations, _ = self._envs.reset(seed=self._seeds)
        for row, options in enumerate(self._options):
            if options:
                one = {"reset_mask": np.arange(self.num_envs) == row}
                observations, _ = self._envs.reset(seed=self._seeds, options=options | one)
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0, 0
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = self._joint.decode(actions) if self._joint else actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, truncated, info = self._envs.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        infos = self._split(info, truncated=False)
        if "final_obs" in info:
            finals = self._split(info["final_info"], truncated=True)
            elapsed = round(time.time() - self._began, 6)
            for row in np.flatnonzero(truncated):
                episode = {
                    "r": float(self._returns[row]),
                    "l": int(self._lengths[row]),
                    "t": elapsed,
                }
                last = {"terminal_observation": info["final_obs"][row], "episode": episode}
                infos[row] = finals[row] | last
            self._returns[truncated], self._lengths[truncated] = 0, 0
        return observations, rewards.astype(np.float32), truncated, infos

    def _split(self, info: dict[str, Any], truncated: bool) -> list[dict[str, Any]]:
        counts = zip(info["produced"].tolist(), info["scrapped"].tolist(), strict=True)
        infos: list[dict[str, Any]] = [
            {"produced": made, "scrapped": lost, "TimeLimit.truncated": truncated}
            for made, lost in counts
        ]
        arrays = (key[1:] for key in info if key[0] == "_" and "final" not in key)
        for name in (name for name in arrays if name not in _COUNTS):
            for one, row in zip(infos, info[name], strict=True):
                one[name] = row
        return infos

    def action_masks(self) -> NDArray[np.bool_]:
        masks = self._envs.action_masks()
        return self._joint.masks(masks) if self._joint else masks

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name not in ("action_masks", "render"):
            raise AttributeError(f"A batch has no {method_name!r} for each environment.")
        rows = self.action_masks() if method_name == "action_masks" else self.get_images()
        return [rows[row] for row in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        owner = self if attr_name in ("observation_space", "action_space") else self._envs
        return [getattr(owner, attr_name)] * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"A batch cannot change {attr_name!r}; make a new one.")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        # `evaluate_policy` asks this to learn whether infos hold episode statistics.
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        return self._envs.render() or [None] * self.num_envs

    def close(self) -> None:
        self._envs.close()
