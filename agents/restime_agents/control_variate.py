"""A learned control variate, which removes the noise of machine failures from the reward.

A machine's surprise is whether it came up, less its chance to. Its mean is 0 in any state and
under any action, so any multiple of it can be taken off the reward and leave the best policy as
it is. The multiples here are linear in the features, and fitted to the critic's
temporal-difference errors. What is left of those errors is mostly what the action did, which is
all that an agent can learn from. The setting `luckless` turns it on.
"""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from restime_agents.training_env import TrainingEnv
from restime_agents.vec_env import LineVecEnv
from restime_gym.variants.features import WIDTH

Floats = NDArray[np.float32]
_STEP = 0.2  # the share of the least-squares change that one fit makes
_RIDGE = 0.01
_OFTEN = 0.3  # a machine that has work in fewer of the steps is fitted more slowly
_COVARIANCE_SAMPLES = 4096


class ControlVariateEnv(TrainingEnv):
    """For Bernoulli machines with no helpers. Call `fit` after each rollout."""

    def __init__(self, venv: LineVecEnv, lines_differ: bool = False) -> None:
        super().__init__(venv, lines_differ)
        self._batch = venv._envs._batch
        features, machines = self._weights_shape()
        self._weights = np.zeros((features, machines), np.float32)
        self._bias = np.zeros(machines, np.float32)
        self._surprises: list[Floats] = []

    def _weights_shape(self) -> tuple[int, int]:
        """How many features one row of the regression has, and how many machines."""
        read_surprise = self._batch.watch_surprise()
        return self._features.size, read_surprise().shape[1]

    def _by_row(self, surprise: Any, rows: Floats) -> Any:
        """The surprises that go with each row of features. Here a row is a whole line."""
        return surprise

    def reset(self) -> Any:
        self._seen = super().reset()
        return self._seen

    def step_wait(self) -> Any:
        rows = self._seen.reshape(-1, len(self._weights))
        read_surprise = self._batch.watch_surprise()
        self._seen, rewards, dones, infos = super().step_wait()
        surprise = np.where(dones[:, None], 0, read_surprise())  # a reset has wiped what happened
        surprise = self._by_row(surprise, rows).astype(np.float32)
        self._surprises.append(surprise)
        multiples = _matmul(rows, self._weights) + self._bias
        noise = (multiples * surprise).reshape(len(dones), -1).sum(axis=1)
        return self._seen, rewards - noise, dones, infos

    def fit(self, rollout: Any) -> None:
        """Take a damped step of ridge regression, on a Stable-Baselines3 rollout buffer."""
        surprises = np.concatenate(self._surprises)
        self._surprises = []
        rows = rollout.observations.reshape(-1, len(self._weights))
        errors = _td_errors(rollout)
        errors = np.repeat(errors - errors.mean(), len(rows) // errors.size)

        # A machine that seldom has a part meets its surprises in few states; the step would
        # overshoot there.
        often = np.mean(surprises != 0, axis=0, dtype=np.float32) + 1e-6
        variance = np.mean(surprises**2, axis=0) * np.maximum(_OFTEN / often, 1)
        targets = surprises * errors[:, None] / (variance + 1e-3)

        # An odd stride does not keep meeting the same few environments.
        stride = max(len(rows) // _COVARIANCE_SAMPLES, 1) | 1
        sample = rows[::stride]
        mean_row, mean_target = sample.mean(axis=0), targets.mean(axis=0)
        covariance = torch.cov(torch.from_numpy(sample).T) + _RIDGE * torch.eye(len(mean_row))
        cross_covariance = _matmul(rows.T, targets) / len(rows) - np.outer(mean_row, mean_target)
        change = torch.linalg.solve(covariance, torch.from_numpy(cross_covariance)).numpy()
        self._weights += _STEP * change
        self._bias += _STEP * (mean_target - mean_row @ change)


class RowControlVariateEnv(ControlVariateEnv):
    """For a row of features per buffer. All share weights, for the machines before and after."""

    def _weights_shape(self) -> tuple[int, int]:
        return WIDTH, 2

    def _by_row(self, surprise: Any, rows: Floats) -> Any:
        before, after = surprise[:, :-1], surprise[:, 1:]
        exists = rows[:, :1]  # 0 in the rows that pad a short line
        return np.stack([before, after], axis=2).reshape(-1, 2) * exists


def _td_errors(rollout: Any) -> Any:
    """The one-step errors, from the generalised advantage estimates that add them up."""
    goes_on = 1 - rollout.episode_starts[1:]
    errors = rollout.advantages.copy()
    errors[:-1] -= rollout.gamma * rollout.gae_lambda * rollout.advantages[1:] * goes_on
    return errors


def _matmul(left: Any, right: Any) -> Any:
    """By torch, whose threads the run sets. NumPy's would spin and slow it down."""
    return (torch.from_numpy(left) @ torch.from_numpy(right)).numpy()
