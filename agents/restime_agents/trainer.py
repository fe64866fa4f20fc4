"""The training loop: learn, and now and then evaluate and save."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

from restime_agents import models, runs
from restime_agents.control_variate import ControlVariateEnv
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
        self.run, self.folder = run, folder
        self._task = task_of(run.line).for_algorithm(run.settings.algorithm)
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
        """Train to the last step. Ctrl-C saves a checkpoint before it stops the run."""
        settings = self.run.settings
        self._progress = progress
        self._save()
        logger = configure(str(self.folder / "tensorboard"), ["tensorboard"])
        self.model.set_logger(logger)
        try:
            with _torch_settings(settings.threads):
                # Stable-Baselines3 alternates rollouts and updates, and calls the hooks below.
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
        if "final_log_std" in keywords and hasattr(self.model.policy, "log_std"):
            first, last = keywords.get("log_std_init", 0), keywords["final_log_std"]
            self.model.policy.log_std.data[:] = first + share * (last - first)
        if self._progress:
            self._progress(share)
        if run.steps_done * CURVE_POINTS >= len(run.curve) * run.settings.steps:
            self._add_to_curve()
        if time.monotonic() - self._saved_at > CHECKPOINT_SECONDS:
            self._save()

    def _on_rollout_end(self) -> None:
        if isinstance(self.model.env, ControlVariateEnv):
            self.model.env.fit(self.model.rollout_buffer)

    def _policy(self) -> AnyPolicy[Any]:
        notes = {"training": self.run.to_dict()["settings"], "steps": self.run.steps_done}
        return self._task.export(self.model, self.run.settings.algorithm, notes)

    def _add_to_curve(self) -> None:
        run = self.run
        reward = self._task.curve_point(self._policy(), run.settings.seed)
        point = {"steps": run.steps_done, "reward": reward.mean, "half_width": reward.half_width}
        earlier = [old for old in run.curve if old["steps"] < run.steps_done]
        run.curve = [*earlier, point]
        self.model.logger.record(f"eval/reward_per_{self._task.per}", reward.mean)
        self.model.logger.dump(run.steps_done)

    def _save(self) -> None:
        now = time.monotonic()
        self.run.seconds += now - self._saved_at
        self._saved_at = now
        record = self.run.to_dict()
        # The checkpoint holds the record too and goes last, so a kill between files loses nothing.
        self._policy().save(self.folder / runs.POLICY)
        storage.write_json(self.folder / runs.RECORD, record)
        write_archive(self.folder / runs.CHECKPOINT, record, models.training_state(self.model))


@contextlib.contextmanager
def _torch_settings(threads: int) -> Iterator[None]:
    """Set torch's threads and skip its checks of arguments, which take a tenth of the time."""
    distribution = torch.distributions.Distribution
    old_threads, old_checking = torch.get_num_threads(), distribution._validate_args
    torch.set_num_threads(threads)
    distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(old_threads)
        distribution.set_default_validate_args(old_checking)
