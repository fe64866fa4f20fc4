"""Taking luck out of the training reward, with a learned control variate.

A machine's surprise is whether it came up, less its chance to. Its mean is 0 in any state and
under any action, so any multiple of it can be taken off the reward and leave the best policy as
it is. The multiples here are linear in the features, and fitted to the critic's errors. What is
left of those errors is mostly what the action did, which is all that an agent can learn from.
"""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from restime_agents.training_env import TrainingEnv
from restime_agents.vec_env import LineVecEnv
from restime_gym.cycles.line import Line
from restime_gym.interface.model import model_of
from restime_gym.variants.drawn import RandomLines
from restime_gym.variants.features import WIDTH
from restime_gym.variants.hidden import HiddenLine

Floats = NDArray[np.float32]
_STEP, _RIDGE, _OFTEN = 0.2, 0.01, 0.3
_GRAM_SAMPLES = 4096
_MOST_FEATURES = 1000


class LucklessEnv(TrainingEnv):
    """For Bernoulli machines with no helpers. Call `fit` after each rollout."""

    def __init__(self, venv: LineVecEnv) -> None:
        super().__init__(venv)
        self._batch, self._shared = venv._envs._batch, isinstance(venv.line, RandomLines)
        machines = self._batch.watch_luck()().shape[1]
        # On random lines all buffers share their weights, for the machines before and after.
        shape = (WIDTH, 2) if self._shared else (self._features.size, machines)
        self._weights, self._bias = np.zeros(shape, np.float32), np.zeros(shape[1], np.float32)
        self._surprises: list[Floats] = []

    @staticmethod
    def fits(line: object) -> bool:
        if isinstance(line, Line):
            return (
                not (line.is_geometric or line.helpers)
                and model_of(line).features().size <= _MOST_FEATURES
            )
        return isinstance(line, RandomLines | HiddenLine)

    def reset(self) -> Any:
        self._seen = super().reset()
        return self._seen

    def step_wait(self) -> Any:
        watched, seen = self._batch.watch_luck(), self._seen.reshape(-1, len(self._weights))
        self._seen, rewards, dones, infos = super().step_wait()
        surprise = watched() * ~dones[:, None]  # a reset has wiped what happened
        if self._shared:
            surprise = (
                np.stack([surprise[:, :-1], surprise[:, 1:]], axis=2).reshape(-1, 2) * seen[:, :1]
            )
        self._surprises.append(surprise.astype(np.float32))
        luck = (_times(seen, self._weights) + self._bias) * self._surprises[-1]
        return self._seen, rewards - luck.reshape(len(dones), -1).sum(axis=1), dones, infos

    def fit(self, rollout: Any) -> None:
        """A damped least-squares step, on a Stable-Baselines3 rollout buffer."""
        surprises, self._surprises = np.concatenate(self._surprises), []
        errors = rollout.advantages.copy()
        errors[:-1] -= (
            rollout.gamma
            * rollout.gae_lambda
            * rollout.advantages[1:]
            * (1 - rollout.episode_starts[1:])
        )
        seen = rollout.observations.reshape(-1, len(self._weights))
        errors = np.repeat(errors - errors.mean(), len(seen) // errors.size)
        # A machine that seldom has a part meets its surprises in few states; the step would
        # overshoot there.
        often = np.mean(surprises != 0, axis=0, dtype=np.float32) + 1e-6
        variance = np.mean(surprises**2, axis=0) * np.maximum(_OFTEN / often, 1)
        targets = surprises * errors[:, None] / (variance + 1e-3)
        some = seen[:: max(len(seen) // _GRAM_SAMPLES, 1) | 1]
        centre, level = some.mean(axis=0), targets.mean(axis=0)
        spread = torch.cov(torch.from_numpy(some).T) + _RIDGE * torch.eye(len(centre))
        slope = _times(seen.T, targets) / len(seen) - np.outer(centre, level)
        change = torch.linalg.solve(spread, torch.from_numpy(slope)).numpy()
        self._weights += _STEP * change
        self._bias += _STEP * (level - centre @ change)


def _times(left: Any, right: Any) -> Any:
    """By torch, whose threads the run sets. NumPy's would spin and slow it down."""
    return (torch.from_numpy(left) @ torch.from_numpy(right)).numpy()
