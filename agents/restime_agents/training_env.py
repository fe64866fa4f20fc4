"""The line as the agents of `train` see it."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from restime_agents.vec_env import LineVecEnv
from restime_gym.interface.model import model_of
from restime_gym.variants.drawn import RandomLines


class TrainingEnv(VecEnvWrapper):
    """Gives `Features`, and the reward less its running mean, which has the same best policy.

    A line never ends, so its values are a large constant plus the small differences that
    matter. Without the constant, a critic resolves those differences sooner.
    """

    def __init__(self, venv: LineVecEnv) -> None:
        model = model_of(venv.line)
        self._features, self._scale = model.features(), np.float32(1 / model.reward_scale)
        super().__init__(venv, spaces.Box(-2, 2, (self._features.size,), np.float32))
        self._mean: Any = 0.0
        self._count, self._apart = 0, isinstance(venv.line, RandomLines)

    def reset(self) -> Any:
        return self._features(np.asarray(self.venv.reset()))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        for row in np.flatnonzero(dones):
            infos[row]["terminal_observation"] = self._features(infos[row]["terminal_observation"])
        centred = (rewards - self._level(rewards)) * self._scale
        return self._features(np.asarray(observations)), centred, dones, infos

    def _level(self, rewards: Any) -> Any:
        self._count = min(self._count + 1, 200 if self._apart else 1000)
        level = rewards if self._apart else float(rewards.mean())  # lines that differ each have one
        self._mean += (level - self._mean) / self._count
        return np.float32(self._mean)


class PairedEnv(TrainingEnv):
    """Gives the reward less that of a twin, which meets the same luck with a constant action.

    The agent cannot change the twin's reward, so the best policy is the same. A long stop costs
    both alike, and no longer drowns what the agent did.
    """

    def __init__(self, venv: LineVecEnv, twin: LineVecEnv, action: Any) -> None:
        super().__init__(venv)
        self._twin, self._actions = twin, np.tile(action, (twin.num_envs, 1))

    def seed(self, seed: int | None = None) -> Any:
        seeds = super().seed(seed)
        self._twin.seed(seeds[0])
        return seeds

    def reset(self) -> Any:
        self._twin.reset()
        return super().reset()

    def _level(self, rewards: Any) -> Any:
        return self._twin.step(self._actions)[1]
