"""Showing a Stable-Baselines3 model its observations as the wrappers of its training did.

Wrappers are told by name, since this package does not import Stable-Baselines3.
"""

import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gymnasium import ObservationWrapper, spaces
from numpy.typing import NDArray

from restime_gym.errors import InputError, WrapperNote

Array = NDArray[Any]

_LIBRARIES = ("stable_baselines3.", "sb3_contrib.")
_HOOKS = frozenset(
    ("step", "step_async", "step_wait", "reset", "observation", "action", "action_masks")
)
# These change neither observations nor actions, or the driver does what they do.
_HARMLESS = frozenset(
    """Autoreset ClipReward DiscreteAction FloatBits HumanRendering Monitor NormalizeReward
    OrderEnforcing PassiveEnvChecker RecordEpisodeStatistics RecordVideo RenderCollection
    RewardWrapper TimeLimit TransformReward VecCheckNan VecMonitor VecVideoRecorder
    Wrapper""".split()  # noqa: SIM905
)
_GIVE_ENV = (
    "give the model its wrappers, as in "
    "PPO.load(path, env=VecNormalize.load(statistics, make_vec_env(line)))"
)
_OWN_PREDICT = "give an object whose predict does what the wrapper does, and then asks the model"


class Replay:
    """Turns one episode's observations, a row per line, into what a policy was trained on.

    It only reads the wrappers: their statistics and frames stay as they are.

    Attributes:
        doubts: why the result may yet differ from training.
    """

    def __init__(self, policy: Any) -> None:
        self.doubts: list[str] = []
        self._steps: list[Callable[[Array], Array]] = []
        self._rescaled = self._under_vec_normalize = False
        self._model: Any = policy if hasattr(type(policy), "get_env") else None
        self._trained_steps: int = getattr(self._model, "num_timesteps", 0)
        get_env = getattr(policy, "get_env", None)
        wrappers = list(_wrappers(get_env())) if callable(get_env) else []
        if self._model is not None:
            for name, wrapper in reversed(wrappers):
                self._add(name, wrapper)
            if self._steps and not type(policy).predict.__module__.startswith(_LIBRARIES):
                self.doubts.append(
                    "The policy has its own predict, and is given observations as its wrappers "
                    "make them. If predict applies them again, the figures are wrong."
                )
            return
        names = [name for name, _ in wrappers if name not in _HARMLESS]
        if names:
            self.doubts.append(
                f"The policy stands in for a model under {names[0]}, and is given the line's own "
                "observations. Unless it applies that itself, the figures are wrong: "
                "give the model."
            )

    def __call__(self, observations: Array) -> Array:
        for step in self._steps:
            observations = step(observations)
        return observations

    def _add(self, name: str, wrapper: Any) -> None:
        if name == "VecNormalize":
            self._under_vec_normalize = True
            if wrapper.norm_obs:
                self._check_statistics(wrapper)
                self._rescale(wrapper.normalize_obs)
        elif name == "NormalizeObservation":
            mean, variance = wrapper.obs_rms.mean, wrapper.obs_rms.var + wrapper.epsilon
            self._check_count(name, wrapper.obs_rms.count)
            self._rescale(lambda rows: ((rows - mean) / np.sqrt(variance)).astype(np.float32))
        elif name == "TransformObservation" and not isinstance(wrapper, _Remote):
            self._rescale(lambda rows: np.stack([wrapper.observation(row) for row in rows]))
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
        elif isinstance(wrapper, ObservationWrapper) or name.endswith("Observation"):
            raise InputError(
                f"policy was trained under {name}, whose observations cannot be replayed here; "
                f"{_OWN_PREDICT}."
            )
        elif name not in _HARMLESS:
            self.doubts.append(
                f"The policy was trained under {name}, and is run without it. If that changes "
                f"observations or actions, the figures are wrong: {_OWN_PREDICT}."
            )

    def _rescale(self, step: Callable[[Array], Array]) -> None:
        self._steps.append(step)
        self._rescaled = True

    def _check_count(self, name: str, count: float) -> None:
        if count < 1 and self._trained_steps:
            raise InputError(f"policy's {name} is new, and has no statistics; {_GIVE_ENV}.")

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

    def _check_traces(self, line_space: spaces.Box) -> None:
        """A saved model loses its wrappers, but keeps its last observations and their space."""
        model = self._model
        if model is None or self._rescaled:
            return
        last, low, high = (
            getattr(model, "_last_obs", None),
            line_space.low.min(),
            line_space.high.max(),
        )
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
        space = getattr(model, "observation_space", line_space)
        if isinstance(space, spaces.Box) and (space.low.min(), space.high.max()) != (low, high):
            self.doubts.append(
                "The policy was trained on observations with other bounds than this line's. If a "
                f"wrapper rescaled them, the figures are wrong: {_GIVE_ENV}."
            )


def check_observations(policy: Any, line_space: spaces.Space[Any]) -> None:
    """Refuse a policy that cannot read the line's observations, and warn if it may misread them."""
    replay, space = Replay(policy), getattr(policy, "observation_space", None)
    if not isinstance(space, spaces.Box) or not isinstance(line_space, spaces.Box):
        return
    try:
        fits = replay(np.zeros((1, *line_space.shape), line_space.dtype)).shape[1:] == space.shape
    except ValueError:  # the statistics of another line
        fits = False
    if not fits:
        raise InputError(
            f"policy reads observations of shape {space.shape}, and this line's are "
            f"{line_space.shape}; train it on this line. If it was trained on stacked frames, load "
            "it with them, as in PPO.load(path, env=VecFrameStack(make_vec_env(line), frames))."
        )
    replay._check_traces(line_space)
    for doubt in replay.doubts:
        warnings.warn(doubt, WrapperNote, stacklevel=4)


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


class _Remote:
    """The wrappers of the first environment in a `SubprocVecEnv`."""

    def __init__(self, envs: Any) -> None:
        self._envs = envs

    def __getattr__(self, name: str) -> Any:
        return self._envs.get_attr(name, 0)[0]


def _wrappers(env: Any) -> Iterator[tuple[str, Any]]:
    """From the outermost inwards."""
    while env is not None:
        attributes = getattr(env, "__dict__", {})  # a wrapper would hand any other look-up on
        if "venv" in attributes or "env" in attributes:
            yield _name(env), env
            env = attributes.get("venv", attributes.get("env"))
        elif "remotes" in attributes and not attributes.get("closed"):
            # Only names travel: a worker dies on a wrapper that it cannot pickle.
            text = env.env_method("__str__", indices=0)[0]
            # As in <Monitor<LineEnv<id>>>, or with no id <Monitor<LineEnv instance>>.
            names = text.split("<")[1 : -1 if " instance>" in text else -2]
            yield from ((name, _Remote(env)) for name in names)
            return
        else:
            env = attributes["envs"][0] if attributes.get("envs") else None


def _name(wrapper: Any) -> str:
    """The class that says what a wrapper does: a subclass that overrides no step is its base."""
    for kind in type(wrapper).__mro__:
        if _HOOKS & vars(kind).keys() or kind.__name__ == "FlattenObservation":
            return kind.__name__
    return type(wrapper).__name__
