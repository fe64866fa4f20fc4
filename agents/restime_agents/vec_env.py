"""A Stable-Baselines3 `VecEnv` straight on the batched core."""

import dataclasses
import functools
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

from restime_gym.catalog import DEFAULT_ID, DISPATCH_ID, id_of
from restime_gym.envs.dispatch import FabDispatchVectorEnv
from restime_gym.envs.single import METADATA
from restime_gym.envs.vector import LineVectorEnv
from restime_gym.envs.wrappers import float_bits
from restime_gym.errors import FixedError, InputError
from restime_gym.interface.batch import writable
from restime_gym.interface.model import model_of
from restime_gym.support.attributes import Argument

_COUNTS = ("produced", "scrapped", "cost")
_METHODS = ("action_masks", "render")
_OPTIONS = ("render_mode", "details", "discrete")


def _reset_info(info: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in info.items() if name != "TimeLimit.truncated"}


class LineVecEnv(VecEnv):
    """Resets in the same step, and reports each episode as `Monitor` does."""

    def __init__(self, envs: LineVectorEnv, discrete: bool = False) -> None:
        if envs.autoreset_mode is not AutoresetMode.SAME_STEP:
            raise InputError("autoreset_mode must be SameStep for Stable-Baselines3.")
        self._envs = envs
        vars(self)["line"] = envs.line
        discrete = discrete and not envs.discrete
        self._joint = model_of(envs.line).joint_actions() if discrete else None
        space = gym.spaces.Discrete(self._joint.count) if self._joint else envs.single_action_space
        super().__init__(envs.num_envs, envs.single_observation_space, float_bits(space))
        self.metadata = dict(envs.metadata)
        self._returns = np.zeros(self.num_envs)
        self._lengths = np.zeros(self.num_envs, dtype=np.int64)
        self._began = time.time()
        self._actions: Any = None

    def _take_line(self, line: Any) -> Any:
        self._envs.line = line
        return self._envs.line

    line = Argument(_take_line)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self.__dict__ |= writable(saved)

    def reset(self) -> NDArray[np.float32]:
        observations, info = self._envs.reset_each(self._seeds, self._options)
        self.reset_infos = list(map(_reset_info, self._split(info, truncated=False)))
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
                self.reset_infos[row] = _reset_info(infos[row])
                infos[row] = finals[row] | last
            self._returns[truncated], self._lengths[truncated] = 0, 0
        return observations, rewards.astype(np.float32), truncated, infos

    def _split(self, info: dict[str, Any], truncated: bool) -> list[dict[str, Any]]:
        counts = zip(*(info[name].tolist() for name in _COUNTS), strict=True)
        infos: list[dict[str, Any]] = [
            {"produced": made, "scrapped": lost, "cost": cost, "TimeLimit.truncated": truncated}
            for made, lost, cost in counts
        ]
        # Gymnasium marks each batched value `name` with a mask `_name`.
        batched = [key[1:] for key in info if key.startswith("_") and "final" not in key]
        for name in batched:
            if name in _COUNTS:
                continue
            rows = info[name].tolist() if name == "line" else info[name]
            for one, row in zip(infos, rows, strict=True):
                one[name] = row
        return infos

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are allowed, a row per environment, as MaskablePPO reads them."""
        masks = self._envs.action_masks()
        return self._joint.masks(masks) if self._joint else masks

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name not in _METHODS:
            raise AttributeError(f"A batch has no {method_name!r} for each environment.")
        rows = self.action_masks() if method_name == "action_masks" else self.get_images()
        return [rows[row] for row in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """What each single environment would have. They share one `np_random`."""
        rows = list(self._get_indices(indices))
        if attr_name in _METHODS:
            return [functools.partial(self._call, attr_name, row) for row in rows]
        if attr_name == "np_random_seed":
            seed = self._envs.np_random_seed
            if isinstance(seed, tuple):
                return [seed[row] for row in rows]
            return [seed + range(self.num_envs)[row] if seed >= 0 else seed for row in rows]
        if attr_name == "spec":
            return [self._spec() for _ in rows]
        if attr_name == "metadata":
            return [dict(METADATA) for _ in rows]
        if attr_name == "discrete":
            return [isinstance(self.action_space, gym.spaces.Discrete)] * len(rows)
        owner = self if attr_name in ("observation_space", "action_space") else self._envs
        return [getattr(owner, attr_name)] * len(rows)

    def _call(self, method_name: str, row: int) -> Any:
        return self.env_method(method_name, indices=row)[0]

    def _spec(self) -> Any:
        envs, env_id = self._envs, id_of(self.line)
        keywords = {"line": env_id or self.line.to_dict()}
        for name in _OPTIONS:
            value = self.get_attr(name, 0)[0]
            if value:
                keywords[name] = value
        if isinstance(envs, FabDispatchVectorEnv):
            del keywords["discrete"]
            keywords |= dict(zip(("rule", "groups", "episode"), envs._choosing, strict=True))
            env_id = DISPATCH_ID
        known = gym.spec(env_id or DEFAULT_ID)
        return dataclasses.replace(known, kwargs=keywords, max_episode_steps=envs.max_episode_steps)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if attr_name != "np_random" or len(set(self._get_indices(indices))) < self.num_envs:
            raise FixedError(
                f"A batch cannot change {attr_name!r}, only np_random in all its rows; "
                "make a new one."
            )
        self._envs.np_random = value

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        # `evaluate_policy` asks this to learn whether infos hold episode statistics.
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        return self._envs.render() or [None] * self.num_envs

    def close(self) -> None:
        self._envs.close()
