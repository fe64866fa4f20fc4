"""The line as the agents of `train` see it."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from restime_agents.vec_env import LineVecEnv
from restime_gym.interface.model import model_of


class TrainingEnv(VecEnvWrapper):
    """Gives `Features`, and the reward less its running mean, which has the same best policy.

    A line never ends, so its values are a large constant plus the small differences that
    matter. Without the constant, a critic resolves those differences sooner.

    Args:
        venv: the lines, with their plain observations and rewards.
        lines_differ: whether each environment has another line, and so a separate running mean.
    """

    def __init__(self, venv: LineVecEnv, lines_differ: bool = False) -> None:
        model = model_of(venv.line)
        self._features = model.features()
        super().__init__(venv, spaces.Box(-2, 2, (self._features.size,), np.float32))
        self._scale = np.float32(1 / model.reward_scale)
        self._lines_differ = lines_differ
        self._window = 200 if lines_differ else 1000  # the steps that the running mean recalls
        self._mean: Any = 0.0
        self._count = 0

    def reset(self) -> Any:
        return self._features(np.asarray(self.venv.reset()))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        for row in np.flatnonzero(dones):
            infos[row]["terminal_observation"] = self._features(infos[row]["terminal_observation"])
        centred = (rewards - self._baseline(rewards)) * self._scale
        return self._features(np.asarray(observations)), centred, dones, infos

    def _baseline(self, rewards: Any) -> Any:
        """What is taken off this step's rewards."""
        self._count = min(self._count + 1, self._window)
        latest = rewards if self._lines_differ else float(rewards.mean())
        self._mean += (latest - self._mean) / self._count
        return np.float32(self._mean)


class WithTwin(VecEnvWrapper):
    """Runs a twin of each line, which takes a constant action, on common random numbers.

    A long stop costs both alike, so in their difference it does not drown what the agent did. The
    agent cannot change the twin's reward, so the best policy is the same.
    """

    def _add_twin(self, twin: LineVecEnv, action: Any) -> None:
        self._twin, self._twin_actions = twin, np.tile(action, (twin.num_envs, 1))

    def seed(self, seed: int | None = None) -> Any:
        seeds = super().seed(seed)
        self._twin.seed(seeds[0])
        return seeds

    def reset(self) -> Any:
        self._twin.reset()
        return super().reset()  # type: ignore[safe-super]

    def _step_twin(self) -> Any:
        """The twin's rewards."""
        return self._twin.step(self._twin_actions)[1]


class PairedEnv(WithTwin, TrainingEnv):
    """Gives the reward less that of the twin."""

    def __init__(self, venv: LineVecEnv, twin: LineVecEnv, action: Any) -> None:
        TrainingEnv.__init__(self, venv)
        self._add_twin(twin, action)

    def _baseline(self, rewards: Any) -> Any:
        return self._step_twin()
