"""`AssemblyRecovery-v0` as a task. A replication is one episode."""

import functools
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.wrappers import TransformReward

from restime_agents.settings import Settings, choose_settings
from restime_agents.tasks.base import Policies, Sizes, Task
from restime_baselines.assembly.dispatch import (
    DISPATCHERS,
    DispatchNetworkPolicy,
    DispatchShape,
    make_dispatcher,
)
from restime_gym.assembly import episodes
from restime_gym.assembly.env import AssemblyRecoveryEnv
from restime_gym.catalog import ASSEMBLY_ID
from restime_gym.errors import InputError, ReadingNote
from restime_gym.policies.base import AnyPolicy, Predictor
from restime_gym.support import checks
from restime_gym.support.estimates import Estimate, estimate
from restime_gym.support.workers import Progress

_CURVE_EPISODES = 32
_REWARD_SCALE = 0.1  # returns of about 1
_ORDER_LOGIT = 1.0


@dataclass(frozen=True)
class AssemblyTask(Task):
    """Dispatching lots after a failure. Only an algorithm that reads masks can learn it."""

    algorithm = "maskable-ppo"
    names = benchmarked = tuple(DISPATCHERS)
    idle = "keep"
    measures = episodes.MEASURES
    replications = 100
    per = "episode"

    @functools.cached_property
    def _env(self) -> AssemblyRecoveryEnv:
        """One for all, so that a factory's policy can look into the episode that it plays."""
        return AssemblyRecoveryEnv()

    def to_dict(self) -> dict[str, Any]:
        return {"task": ASSEMBLY_ID}

    def check_algorithm(self, algorithm: str) -> None:
        if algorithm != self.algorithm:
            raise InputError(
                f"algo is {algorithm}, which reads no action masks, and on {ASSEMBLY_ID} they "
                f"say which lots are left; use {self.algorithm}."
            )

    def settings(self, algorithm: str, seed: int, overrides: Mapping[str, Any]) -> Settings:
        if "episode_cycles" in overrides:
            raise InputError("episode_cycles is for lines; these episodes end with their last lot.")
        chosen = choose_settings(algorithm, ASSEMBLY_ID, seed, overrides)
        checks.whole("n_envs", chosen.n_envs, 1, 1024)  # each is a separate Python object
        return chosen

    def model(self, settings: Settings, steps_done: int) -> Any:
        from stable_baselines3.common.monitor import Monitor
        from stable_baselines3.common.vec_env import DummyVecEnv

        from restime_agents.models import new_model

        def make() -> Any:
            return TransformReward(
                Monitor(AssemblyRecoveryEnv()), lambda r: float(r) * _REWARD_SCALE
            )

        model = new_model(settings, DummyVecEnv([make] * settings.n_envs), steps_done)
        # Start out near the planned order: one lot from far ahead delays all the others.
        logits = model.policy.action_net.bias.data
        logits -= logits.new_tensor(_ORDER_LOGIT * np.arange(len(logits)))
        return model

    def export(self, model: Any, name: str, notes: dict[str, Any]) -> AnyPolicy[Any]:
        from restime_agents.models import layers_of

        arrays, form = layers_of(model)
        return DispatchNetworkPolicy(DispatchShape.of(self._env), name, arrays, form | notes)

    def curve_point(self, policy: Predictor, seed: int) -> Estimate[float]:
        run = episodes.compare_dispatch(
            self._env, {"": policy}, _CURVE_EPISODES, seed, purpose="curve"
        )
        return run.rewards()[""]

    def levels(self, build: Callable[[list[str]], Policies], seed: int) -> dict[str, float]:
        policies = build(self.compared())
        return {name: self.curve_point(policy, seed).mean for name, policy in policies.items()}

    def curve_note(self) -> str | None:
        return (
            f"the curve and its levels rest on {_CURVE_EPISODES} episodes; check it with compare."
        )

    def compared(self) -> list[str]:
        return list(self.names)

    def build(self, name: str, seed: int, progress: Progress | None) -> Predictor:
        return make_dispatcher(name, self._env, seed=seed)

    def check_fits(self, spec: str, policy: AnyPolicy[Any]) -> None:
        if policy.line != DispatchShape.of(self._env):
            raise InputError(
                f"The policy {spec} was not made for {ASSEMBLY_ID}; train one with "
                f"`restime train {ASSEMBLY_ID}`."
            )

    def for_factory(self) -> object:
        return self._env

    def check_sizes(self, sizes: Sizes) -> None:
        checks.whole("replications", sizes[0], 2, episodes.MOST_EPISODES)
        if sizes[1:] != (None, None):
            note = (
                f"--cycles and --warmup do not apply to {ASSEMBLY_ID}, which runs whole episodes."
            )
            warnings.warn(note, ReadingNote, stacklevel=2)

    def compare(
        self, policies: Policies, sizes: Sizes, seed: int, baseline: str, progress: Progress | None
    ) -> Any:
        return episodes.compare_dispatch(self._env, policies, sizes[0], seed, baseline, progress)

    def score(self, policy: Predictor, sizes: Sizes, seed: int) -> dict[str, Any]:
        totals = self.compare({"": policy}, sizes, seed, "", None).results[""]
        score: dict[str, Any] = {}
        for name, by_episode in zip(self.measures, totals, strict=True):
            score[name] = estimate(by_episode).to_dict()
        score["rewards"] = totals[0].tolist()
        score["decision_seconds"] = episodes.decision_seconds(self._env, policy)
        return score

    def rivals(self) -> list[str]:
        return ["edd", "repair"]
