"""A batch of fabs as Stable-Baselines3 sees it when all tool groups share one network."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from restime_agents.training_env import WithTwin
from restime_agents.vec_env import LineVecEnv
from restime_gym.interface.model import model_of
from restime_gym.support.quantities import DAY

_RECALLED_STEPS = 1000  # by the running means


class GroupEnv(VecEnvWrapper):
    """Each group of each fab is an environment, with the group's features and its two levers.

    Each gets its fab's reward, less the running mean, in units of the running spread.
    """

    def __init__(self, venv: LineVecEnv) -> None:
        self._fab = venv.line
        model: Any = model_of(venv.line)
        self._model, self._features, self._groups = model, model.features(), len(self._fab.groups)
        self._width = self._features.size // self._groups
        levers = spaces.Box(-1, 1, (len(model.triage_levers),), np.float32)
        super().__init__(venv, spaces.Box(-2, 2, (self._width,), np.float32), levers)
        self.num_envs = venv.num_envs * self._groups
        self._mean, self._variance, self._count = np.zeros(self._groups), 0.0, 0

    def _rows(self, observations: Any) -> Any:
        return self._features(np.atleast_2d(observations)).reshape(-1, self._width)

    def reset(self) -> Any:
        return self._rows(self.venv.reset())

    def step_async(self, actions: Any) -> None:
        self.venv.step_async(actions.reshape(self.venv.num_envs, -1))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        by_group: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for row in np.flatnonzero(dones).tolist():
            first = row * self._groups
            for place, last in enumerate(self._rows(infos[row]["terminal_observation"]), first):
                by_group[place] = {"terminal_observation": last, "TimeLimit.truncated": True}
            by_group[first]["episode"] = infos[row]["episode"]
        credit = self._standardised(self._credit(rewards, infos))
        return self._rows(observations), credit.ravel(), dones.repeat(self._groups), by_group

    def _credit(self, rewards: Any, infos: list[dict[str, Any]]) -> Any:
        """The reward of each group, by fab and group."""
        return rewards[:, None].repeat(self._groups, axis=1)

    def _standardised(self, credit: Any) -> Any:
        self._count = min(self._count + 1, _RECALLED_STEPS)
        self._mean += (credit.mean(axis=0) - self._mean) / self._count
        centred = credit - self._mean
        self._variance += (float(np.mean(centred**2)) - self._variance) / self._count
        # A tenth keeps the values, which sum many steps, near 1.
        return (0.1 * centred / (np.sqrt(self._variance) + 1e-9)).astype(np.float32)


class PairedGroupEnv(WithTwin, GroupEnv):
    """Takes off the reward of a twin fab under triage, which meets the same breakdowns."""

    def __init__(self, venv: LineVecEnv, twin: LineVecEnv) -> None:
        GroupEnv.__init__(self, venv)
        self._add_twin(twin, np.tile(self._model.triage_levers, self._groups))

    def _credit(self, rewards: Any, infos: list[dict[str, Any]]) -> Any:
        return super()._credit(rewards - self._step_twin(), infos)


class LocalGroupEnv(GroupEnv):
    """Charges a group only for what its levers bear on, at the fab's own weights.

    That is the waiting at its steps, and the waiting and the late passes along each chain of
    limits that it is a part of. The rest of a large fab's reward is mostly noise to one group.
    `venv` must give `details`.
    """

    def __init__(self, venv: LineVecEnv) -> None:
        super().__init__(venv)
        self._steps, self._limits = self._model.spheres()

    def _credit(self, rewards: Any, infos: list[dict[str, Any]]) -> Any:
        waiting = np.stack([info["waiting_by_step"] for info in infos], axis=1)
        late = np.stack([info["late_by_limit"] for info in infos], axis=1)
        lot_days = self._steps @ waiting * (self._fab.interval / DAY)
        return -(self._fab.scrap_weight * (self._limits @ late) + self._fab.wip_weight * lot_days).T
