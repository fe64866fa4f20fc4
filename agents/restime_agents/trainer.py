"""The training loop: learn, and now and then evaluate and save."""

import time
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

from restime_agents import models, runs
from restime_agents.control_variate import LucklessEnv
from restime_agents.tasks import task_of
from restime_gym.errors import InputError
from restime_gym.policies.base import AnyPolicy
from restime_gym.support import storage
from restime_gym.support.archive import Arrays, write_archive
from restime_gym.support.workers import Progress

CURVE_POINTS = 20
CHECKPOINT_SECONDS = 30


class Trainer(BaseCallback):
    """Takes a run from its last checkpoint to its end."""

    def __init__(self, run: runs.Run, folder: Path, saved: Arrays | None) -> None:
        super().__init__()
        self.run, self.folder, self._task = run, folder, task_of(run.line)
        self.model: Any = self._task.model(run.settings, run.steps_done)
        self.model.num_timesteps = run.steps_done
        if saved:
            try:
                models.restore_training_state(self.model, saved)
            except (LookupError, RuntimeError, ValueError):
                raise InputError(f"{folder} has a damaged checkpoint; use a new folder.") from None
        self._progress: Progress | None = None
        self._saved_at = time.monotonic()

    def learn(self, progress: Progress | None) -> None:
        settings, self._progress = self.run.settings, progress
        self._save()
        logger = configure(str(self.folder / "tensorboard"), ["tensorboard"])
        self.model.set_logger(logger)
        threads, checking = torch.get_num_threads(), torch.distributions.Distribution._validate_args
        torch.set_num_threads(settings.threads)
        torch.distributions.Distribution.set_default_validate_args(False)  # a tenth of the time
        try:
            self.model.learn(
                settings.steps - self.run.steps_done,
                callback=self,
                reset_num_timesteps=False,
                log_interval=1 if settings.algorithm.endswith("ppo") else 100,
            )
            self.run.steps_done = self.model.num_timesteps
            self._add_to_curve()
            self._save()
        except KeyboardInterrupt:
            self._save()
            raise
        finally:
            torch.set_num_threads(threads)
            torch.distributions.Distribution.set_default_validate_args(checking)
            logger.close()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        run = self.run
        run.steps_done = self.model.num_timesteps
        share, keywords = run.steps_done / run.settings.steps, run.settings.keywords
        if "final_ent_coef" in keywords:
            first, last = keywords["ent_coef"], keywords["final_ent_coef"]
            self.model.ent_coef = first + share * (last - first)
        if self._progress:
            self._progress(share)
        if run.steps_done * CURVE_POINTS >= len(run.curve) * run.settings.steps:
            self._add_to_curve()
        if time.monotonic() - self._saved_at > CHECKPOINT_SECONDS:
            self._save()

    def _on_rollout_end(self) -> None:
        if isinstance(self.model.env, LucklessEnv):
            self.model.env.fit(self.model.rollout_buffer)

    def _policy(self) -> AnyPolicy[Any]:
        notes = {"training": self.run.to_dict()["settings"], "steps": self.run.steps_done}
        return self._task.export(self.model, self.run.settings.algorithm, notes)

    def _add_to_curve(self) -> None:
        run = self.run
        reward = self._task.curve_point(self._policy(), run.settings.seed)
        point = {"steps": run.steps_done, "reward": reward.mean, "half_width": reward.half_width}
        run.curve = [*(old for old in run.curve if old["steps"] < run.steps_done), point]
        self.model.logger.record(f"eval/reward_per_{self._task.per}", reward.mean)
        self.model.logger.dump(run.steps_done)

    def _save(self) -> None:
        now = time.monotonic()
        self.run.seconds += now - self._saved_at
        self._saved_at = now
        record = self.run.to_dict()
        # The checkpoint holds its own record and goes last, so a kill between files loses nothing.
        self._policy().save(self.folder / runs.POLICY)
        storage.write_json(self.folder / runs.RECORD, record)
        write_archive(self.folder / runs.CHECKPOINT, record, models.training_state(self.model))
