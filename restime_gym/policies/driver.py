"""Running any policy on a batch of lines."""

import warnings
from collections.abc import Mapping
from typing import Any

from gymnasium import spaces

from restime_gym.errors import InputError, WrapperNote
from restime_gym.interface.batch import AnyBatch
from restime_gym.interface.line import AnyLine
from restime_gym.interface.model import JointActions, Model, model_of
from restime_gym.policies.asking import Asker, owner_of
from restime_gym.policies.base import AnyPolicy, PolicyLike
from restime_gym.policies.dispatch import DispatchRule
from restime_gym.policies.environment import Environment
from restime_gym.policies.interval import check_interval
from restime_gym.policies.team import Team
from restime_gym.policies.wrapped import Replay
from restime_gym.variants import rows


def check_policy(
    policy: Any, line: AnyLine, env: Environment | None = None, model: Model | None = None
) -> list[str]:
    """Refuse a policy that cannot run on this line, and warn if it may misread it.

    Returns:
        The notes that belong beside its result.
    """
    policy = owner_of(policy)
    if isinstance(policy, AnyPolicy):
        policy.check_fits(line)
        if env is None or not env.wrappers:
            return []
        return ["It reads and drives the line itself, without the environment's wrappers."]
    if isinstance(policy, Mapping):
        doubts = _team(policy, line, env).check()
    else:
        model = model or model_of(line)
        has_interval = not isinstance(model.action_space(), spaces.Discrete)
        doubts = check_interval(policy, line) if has_interval else []
        doubts += _Single(policy, model, env).check()
    for doubt in doubts:
        warnings.warn(doubt, WrapperNote, stacklevel=3)
    return doubts


def runs_compiled(policy: PolicyLike, backend: str) -> bool:
    """Whether the policy runs inside the compiled loop, without being asked in each step."""
    return backend == "numba" and _rule(policy) is not None


def _rule(policy: PolicyLike) -> Any:
    return policy.compiled_rule() if isinstance(policy, AnyPolicy) else None


def _team(policies: Mapping[str, Any], line: AnyLine, env: Environment | None) -> Team:
    if env and env.wrappers:
        raise InputError(
            f"policy is a team, and the environment has the wrapper {env.wrappers[0][0]}; give "
            "the environment without it, and let each member do what it does."
        )
    return Team(policies, line, bool(env and env.equal_spaces))


class _Single:
    """One policy for the whole line, with all that stands between the two."""

    def __init__(self, policy: Any, model: Model, env: Environment | None) -> None:
        self._model, self._view = model, rows.RowView.of(policy, model.line)
        space = self._model.action_space()
        if self._view:
            space = spaces.MultiBinary(self._view.space.low.size // len(rows.COLUMNS))
        if isinstance(policy, AnyPolicy):
            env = None  # ours are made for the line itself
        self._joint: JointActions | None = None
        is_discrete = isinstance(Replay(policy, space, env).inner_action_space, spaces.Discrete)
        if is_discrete and not isinstance(space, spaces.Discrete):
            self._joint = self._model.joint_actions()
            space = spaces.Discrete(self._joint.count)
        self._replay = Replay(policy, space, env)
        self._ask = Asker(policy, self._replay.action_space)

    def check(self) -> list[str]:
        space = self._view.space if self._view else self._model.observation_space()
        return self._replay.check(space)

    def __call__(self, observations: Any, batch: AnyBatch) -> Any:
        masks = None
        if self._ask.takes_masks:
            masks = batch.action_masks()
            masks = self._joint.masks(masks) if self._joint else masks
        seen = self._view.observations(observations) if self._view else observations
        actions = self._replay.actions(self._ask(self._replay(seen), masks))
        actions = self._view.actions(actions) if self._view else actions
        return self._joint.decode(actions) if self._joint else actions


class Driver:
    """One episode of a batch under one policy, and under the wrappers of `env` if it is given."""

    def __init__(
        self,
        batch: AnyBatch,
        policy: PolicyLike,
        env: Environment | None = None,
        model: Model | None = None,
    ) -> None:
        self.batch, self.policy = batch, owner_of(policy)
        # Only the reference of a hidden line is told everything.
        self._observe = getattr(batch, getattr(self.policy, "observes", "observe"))
        self._actor: Team | _Single
        if isinstance(self.policy, Mapping):
            self._actor = _team(self.policy, batch.line, env)
        else:
            self._actor = _Single(self.policy, model or model_of(batch.line), env)

    def step(self) -> None:
        """Run the batch for one step under the policy."""
        self.batch.step(self.decide())

    def decide(self) -> Any:
        """The policy's actions for the batch as it is now."""
        if isinstance(self.policy, DispatchRule):
            return self.policy.compiled_rule()
        if isinstance(self._actor, Team):
            return self._actor(self._observe())
        return self._actor(self._observe(), self.batch)

    def run(self, cycles: int) -> tuple[Any, ...]:
        """Go on for so long on the model's clock, and return a record for its tally."""
        return self.batch.run(cycles, self.decide, _rule(self.policy))
