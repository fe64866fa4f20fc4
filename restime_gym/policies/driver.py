"""Running any policy on a batch of lines."""

import inspect
from typing import Any

import numpy as np
from gymnasium import spaces

from restime_gym.errors import InputError
from restime_gym.interface.batch import AnyBatch
from restime_gym.interface.line import AnyLine
from restime_gym.interface.model import model_of
from restime_gym.policies.base import AnyPolicy, Predictor
from restime_gym.policies.wrapped import Replay, check_observations
from restime_gym.variants.rows import RowView


def check_policy(policy: Any, line: AnyLine) -> None:
    """Refuse a policy that cannot run on this line, and warn if it may misread it."""
    if not callable(getattr(policy, "predict", None)):
        raise InputError(
            f"policy is {policy!r}; give an object with a predict method, such as "
            "restime_baselines.make_policy(name, line) or a Stable-Baselines3 model."
        )
    if isinstance(policy, AnyPolicy):
        policy.check_fits(line)
    view, space = RowView.of(policy, line), model_of(line).observation_space()
    check_observations(policy, view.space if view else space)


def runs_compiled(policy: Predictor, backend: str) -> bool:
    """Whether the policy runs inside the compiled loop, without being asked in each step."""
    return backend == "numba" and _rule(policy) is not None


def _rule(policy: Predictor) -> Any:
    return policy.compiled_rule() if isinstance(policy, AnyPolicy) else None


class Driver:
    """One episode of a batch under one policy."""

    def __init__(self, batch: AnyBatch, policy: Predictor) -> None:
        self.batch, self.policy = batch, policy
        self._memory: Any = None  # of a recurrent policy
        self._starting = True
        self._as_trained, self._view = Replay(policy), RowView.of(policy, batch.line)
        # Only the reference of a hidden line is told everything.
        self._observe = getattr(batch, getattr(policy, "observes", "observe"))
        discrete = isinstance(getattr(policy, "action_space", None), spaces.Discrete)
        self._joint = model_of(batch.line).joint_actions() if discrete else None
        self._masked = "action_masks" in inspect.signature(policy.predict).parameters

    def step(self) -> None:
        """Run the batch for one step under the policy."""
        self.batch.step(self.decide())

    def decide(self) -> Any:
        """The policy's actions for the batch as it is now."""
        batch, extra = self.batch, {}
        if self._masked:
            masks = batch.action_masks()
            extra["action_masks"] = self._joint.masks(masks) if self._joint else masks
        seen = self._view.observations(self._observe()) if self._view else self._observe()
        actions, self._memory = self.policy.predict(
            self._as_trained(seen),
            state=self._memory,
            episode_start=np.full(batch.size, self._starting),
            deterministic=True,
            **extra,
        )
        self._starting = False
        actions = self._view.actions(actions) if self._view else actions
        return self._joint.decode(actions) if self._joint else actions

    def run(self, cycles: int) -> tuple[Any, ...]:
        """Go on for so long on the model's clock, and return a record for its tally."""
        return self.batch.run(cycles, self.decide, _rule(self.policy))
