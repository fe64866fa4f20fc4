"""Replaying wrappers around a policy: those of its training, or of a given environment."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import ActionWrapper, ObservationWrapper, spaces
from gymnasium.vector import VectorWrapper
from numpy.typing import NDArray

from restime_gym.errors import InputError
from restime_gym.policies.environment import (
    Environment,
    Remote,
    Wrappers,
    names_of,
    single_space,
    training_wrappers,
)

Array = NDArray[Any]
Step = Callable[[Array], Array]

_LIBRARIES = ("stable_baselines3.", "sb3_contrib.")
_GIVE_ENV = (
    "give the wrapped environment in place of the line, or give the model its wrappers, as in "
    "PPO.load(path, env=VecNormalize.load(statistics, make_vec_env(line)))"
)
_OWN_PREDICT = "give an object whose predict does what the wrapper does, and then asks the model"
_FEW_OBSERVATIONS = 100  # statistics of fewer come from a reset or a trial, and not from training


class Replay:
    """Turns one episode's observations into a policy's units, and its actions into the line's.

    It only reads the wrappers: their statistics and frames stay as they are.

    Args:
        policy: any policy. A Stable-Baselines3 model brings the wrappers of its environment.
        line_actions: the space of the actions that the line takes.
        env: an environment that was given in place of the line.

    Attributes:
        action_space: that in which the policy must answer.
        inner_action_space: that of its answers once they have passed the wrappers, if it is known.
        doubts: why the result may yet differ from training.
    """

    def __init__(
        self, policy: Any, line_actions: spaces.Space[Any], env: Environment | None = None
    ) -> None:
        self.doubts: list[str] = []
        self._policy, self.action_space = policy, line_actions
        self.inner_action_space = getattr(policy, "action_space", env and env.action_space)
        self._steps: list[Step] = []
        self._action_steps: list[Step] = []
        self._wrapped_space: Any = None  # of the observations, if a wrapper changes them
        self._rescaled = self._under_vec_normalize = False
        self._model: Any = policy if hasattr(type(policy), "get_env") else None
        self._trained_steps: int = getattr(self._model, "num_timesteps", 0)
        self._given: Wrappers = env.wrappers if env else []
        get_env = getattr(policy, "get_env", None)
        trained = training_wrappers(get_env()) if callable(get_env) else []
        shared = min(len(trained), len(self._given))
        if names_of(trained[:shared]) != names_of(self._given[:shared]):
            raise InputError(
                f"policy was trained under {names_of(trained)}, and the environment has "
                f"{names_of(self._given)}; give the line alone, or an environment like the model's."
            )
        for name, wrapper in self._given:
            self._add(name, wrapper, given=True)
        further = trained[shared:]
        if self._model is not None:
            for name, wrapper in further:
                self._add(name, wrapper, given=False)
            changed = self._steps or self._action_steps
            if changed and not type(policy).predict.__module__.startswith(_LIBRARIES):
                self.doubts.append(
                    "The policy has its own predict, and is run under its wrappers. If predict "
                    "applies them again, the figures are wrong."
                )
        elif further:
            self.doubts.append(
                f"The policy stands in for a model under {further[-1][0]}, and is run without it. "
                "Unless it applies that itself, the figures are wrong: give the model."
            )

    def __call__(self, observations: Array) -> Array:
        for step in self._steps:
            observations = step(observations)
        return observations

    def actions(self, actions: Array) -> Array:
        """The policy's actions, as the wrappers would hand them to the line."""
        for step in reversed(self._action_steps):
            actions = step(actions)
        return actions

    def _add(self, name: str, wrapper: Any, given: bool) -> None:
        local = not isinstance(wrapper, Remote)
        if name == "VecNormalize":
            self._under_vec_normalize = True
            if wrapper.norm_obs:
                self._check_statistics(wrapper)
                self._rescale(wrapper.normalize_obs)
        elif name == "NormalizeObservation":
            mean, variance = wrapper.obs_rms.mean, wrapper.obs_rms.var + wrapper.epsilon
            self._check_count(name, wrapper.obs_rms.count)
            self._rescale(lambda rows: ((rows - mean) / np.sqrt(variance)).astype(np.float32))
        elif name in ("TransformObservation", "VectorizeTransformObservation") and local:
            self._rescale(_transform(wrapper))
        elif name in ("TransformAction", "VectorizeTransformAction") and local:
            if not self._action_steps:
                self.inner_action_space = single_space(wrapper.env, "action_space")
            self._action_steps.append(_transform(wrapper))
            self.action_space = single_space(wrapper, "action_space")
            return
        elif name == "FlattenObservation":
            self._steps.append(lambda rows: rows.reshape(len(rows), -1))
        elif name == "VecFrameStack":
            stack = wrapper.stacked_obs
            join = functools.partial(np.concatenate, axis=stack.stack_dimension)
            self._steps.append(_Frames(stack.n_stack, 0, join))
        elif name == "FrameStackObservation":
            padding = None if wrapper.padding_type == "reset" else wrapper.padding_value
            join = functools.partial(np.stack, axis=1)
            self._steps.append(_Frames(wrapper.stack_size, padding, join))
        else:
            self._cannot_replay(name, wrapper, given)
            return
        self._wrapped_space = single_space(wrapper, "observation_space")

    def _cannot_replay(self, name: str, wrapper: Any, given: bool) -> None:
        if given:
            raise InputError(
                f"The environment has the wrapper {name}, which cannot be replayed here; give the "
                "environment without it, and let the policy do what the wrapper does."
            )
        known_kind = isinstance(wrapper, ObservationWrapper | ActionWrapper)
        if known_kind or name.endswith(("Observation", "Action")):
            raise InputError(
                f"policy was trained under {name}, which cannot be replayed here; {_OWN_PREDICT}."
            )
        self.doubts.append(
            f"The policy was trained under {name}, and is run without it. If that changes "
            f"observations or actions, the figures are wrong: {_OWN_PREDICT}."
        )

    def _rescale(self, step: Step) -> None:
        self._steps.append(step)
        self._rescaled = True

    def _check_count(self, name: str, count: float) -> None:
        if self._model is not None:
            if count < 1 and self._trained_steps:
                raise InputError(f"policy's {name} is new, and has no statistics; {_GIVE_ENV}.")
        elif count < _FEW_OBSERVATIONS:
            raise InputError(
                f"The environment's {name} has seen only {count:.0f} observations; give the "
                "environment that the policy was trained on, with its statistics."
            )

    def _check_statistics(self, wrapper: Any) -> None:
        count, steps = wrapper.obs_rms.count, self._trained_steps
        self._check_count("VecNormalize", count)
        if steps and vars(self._model).get("_last_original_obs", False) is None:
            self.doubts.append(
                "The policy seems to have been trained without VecNormalize, and is run with it. "
                "If so, the figures are wrong: load it without."
            )
        elif wrapper.training and count < steps / 2:
            self.doubts.append(
                f"The policy was trained for {steps:,} steps, and its VecNormalize has seen "
                f"{count:,.0f}. If those are not its statistics, the figures are wrong."
            )

    def check(self, line_space: spaces.Space[Any]) -> list[str]:
        """Refuse a policy whose spaces are not those that it would meet; return the doubts.

        This uses up the first frame, so an episode needs a new `Replay`.
        """
        self._check_action_space()
        space = getattr(self._policy, "observation_space", None)
        if not isinstance(space, spaces.Box) or not isinstance(line_space, spaces.Box):
            return self.doubts
        try:
            fits = self(np.zeros((1, *line_space.shape), line_space.dtype)).shape[1:] == space.shape
        except ValueError:  # the statistics of another line
            fits = False
        if not fits:
            raise InputError(
                f"policy reads observations of shape {space.shape}, and this line's are "
                f"{line_space.shape}; train it on this line. If it was trained on stacked frames, "
                "give the wrapped environment in place of the line, or load it with them, as in "
                "PPO.load(path, env=VecFrameStack(make_vec_env(line), frames))."
            )
        self._check_traces(line_space)
        self._check_bounds(space, self._wrapped_space or line_space)
        return self.doubts

    def _check_action_space(self) -> None:
        trained, offered = getattr(self._policy, "action_space", None), self.action_space
        # Bits have several spellings, so their actions are checked as they come.
        if not isinstance(trained, spaces.Space) or isinstance(offered, spaces.MultiBinary):
            return
        if isinstance(trained, spaces.Box) and isinstance(offered, spaces.Box):
            bounds = ((trained.low, offered.low), (trained.high, offered.high))
            fits = trained.shape == offered.shape and all(np.allclose(*pair) for pair in bounds)
        elif isinstance(trained, spaces.Discrete) and isinstance(offered, spaces.Discrete):
            fits = (trained.n, trained.start) == (offered.n, offered.start)
        else:
            fits = not isinstance(offered, spaces.Box)
        if not fits:
            raise InputError(
                f"policy acts in {trained}, and here the actions are {offered}. If it was trained "
                "under a wrapper such as RescaleAction, give the wrapped environment in place of "
                "the line, or load it with that, as in PPO.load(path, env=wrapped)."
            )

    def _check_bounds(self, trained: spaces.Box, offered: spaces.Box) -> None:
        then, now = (f"{s.low.min():g} to {s.high.max():g}" for s in (trained, offered))
        if then == now:
            return
        found = f"was trained on observations with other bounds ({then}) than it gets here ({now})"
        # Stable-Baselines3 takes its spaces from the environment; others may state theirs loosely.
        if self._model is not None or type(self._policy).__module__.startswith(_LIBRARIES):
            raise InputError(f"policy {found}; {_GIVE_ENV}.")
        self.doubts.append(
            f"The policy {found}. If a wrapper rescaled them, the figures are wrong: give the "
            "wrapped environment in place of the line."
        )

    def _check_traces(self, line_space: spaces.Box) -> None:
        """A saved model loses its wrappers, but keeps its last observations and their space."""
        model = self._model
        if model is None or self._rescaled:
            return
        last = getattr(model, "_last_obs", None)
        low, high = line_space.low.min(), line_space.high.max()
        if isinstance(last, np.ndarray) and (last.min() < min(low, 0) or last.max() > high):
            raise InputError(
                f"policy was trained on rescaled observations ({last.min():.3g} to "
                f"{last.max():.3g}, where this line's are {low:g} to {high:g}); {_GIVE_ENV}."
            )
        # Only VecNormalize sets this in an on-policy model; the others always have it.
        marked = getattr(model, "_last_original_obs", None) is not None
        if marked and hasattr(model, "rollout_buffer") and not self._under_vec_normalize:
            self.doubts.append(
                "The policy was trained under VecNormalize, and is run without it. Unless that "
                f"had norm_obs=False, the figures are wrong: {_GIVE_ENV}."
            )


def _transform(wrapper: Any) -> Step:
    """The function of a `Transform…` wrapper, for any number of rows."""
    if isinstance(wrapper, VectorWrapper) and "wrapper" not in vars(wrapper):
        return vars(wrapper)["func"]  # type: ignore[no-any-return]
    function = vars(wrapper).get("wrapper", wrapper).func
    return lambda rows: np.stack([function(row) for row in rows])


class _Frames:
    """The last `count` observations. Before the first come `padding`, or copies of the first."""

    def __init__(self, count: int, padding: Any, join: Callable[[list[Array]], Array]) -> None:
        self._count, self._padding, self._join = count, padding, join
        self._frames: list[Array] = []

    def __call__(self, rows: Array) -> Array:
        if not self._frames:
            before = rows if self._padding is None else np.full_like(rows, self._padding)
            self._frames = [before] * self._count
        self._frames = [*self._frames[1:], rows]
        return self._join(self._frames)
