"""Reading an environment: the line inside it, and the wrappers around that.

Classes are told by name, since this package imports neither Stable-Baselines3 nor PettingZoo.
"""

from dataclasses import dataclass
from typing import Any, Protocol

from gymnasium import spaces
from gymnasium.vector import VectorEnv

from restime_gym.errors import InputError

Wrappers = list[tuple[str, Any]]

_OURS = ("LineEnv", "LineVectorEnv", "LineVecEnv", "LineParallelEnv", "FabEnv", "FabDispatchEnv")
_HOOKS = frozenset(
    """step step_async step_wait reset observation observations action actions
    action_masks""".split()  # noqa: SIM905
)
# These change no observation, action or reward, or the driver does what they do.
_HARMLESS = frozenset(
    """Autoreset DictInfoToList DiscreteAction FloatBits HumanRendering Monitor OrderEnforcing
    OrderEnforcingWrapper PassiveEnvChecker RecordEpisodeStatistics RecordVideo RenderCollection
    TimeLimit VecCheckNan VecMonitor VecVideoRecorder VectorWrapper Wrapper
    parallel_to_aec_wrapper""".split()  # noqa: SIM905
)
_REWARDS = frozenset(
    """BatchedVectorReward ClipReward NormalizeReward RewardWrapper TransformReward VectorReward
    VectorRewardWrapper""".split()  # noqa: SIM905
)


class AnyEnv(Protocol):
    """An environment of Gymnasium, Stable-Baselines3 or PettingZoo, single or batched."""

    def reset(self) -> Any: ...

    def step(self, actions: Any, /) -> Any: ...


@dataclass(frozen=True)
class Environment:
    """What counts of an environment that is given in place of a line.

    Attributes:
        wrappers: those that may change observations or actions, from the innermost outwards.
        action_space: that of one copy; None for PettingZoo, where each agent has its own.
        equal_spaces: whether PettingZoo's agents all have the same spaces.
        dispatch: the rule and the groups of a `FabDispatch-v0`; else None.
    """

    line: Any
    wrappers: Wrappers
    action_space: spaces.Space[Any] | None
    equal_spaces: bool
    dispatch: Any = None

    @classmethod
    def of(cls, target: Any) -> "Environment | None":
        """None if the target is no environment. One that changes the reward is refused."""
        if not (hasattr(target, "reset") and hasattr(target, "step")):
            return None
        copies = _copies(target)
        wrappers, core = copies[0]
        line = _line_in(core)
        if line is None:
            raise InputError(
                f"The environment is {target}, which is not one of this suite's lines as gym.make "
                "builds them; give one of those, or a line."
            )
        for others, other_core in copies[1:]:
            if _line_in(other_core) != line or names_of(others) != names_of(wrappers):
                raise InputError("The environment's copies differ; give one of them at a time.")
        for name, wrapper in wrappers:
            _refuse_other_reward(name, wrapper)
        space = single_space(target, "action_space")
        if not isinstance(space, spaces.Space):
            return cls(line, wrappers, None, core.equal_spaces)
        seen = single_space(core, "observation_space")
        return cls(line, wrappers, space, False, getattr(seen, "restime_dispatch", None))


def _refuse_other_reward(name: str, wrapper: Any) -> None:
    if name in _REWARDS:
        changer, cure = type(wrapper).__name__, "give the environment without that wrapper"
    elif name == "VecNormalize" and wrapper.norm_reward:
        changer, cure = name, "set its norm_reward to False"
    else:
        return
    raise InputError(
        f"The environment's reward is changed by {changer}, and scores are in the line's own "
        f"reward; {cure}."
    )


def training_wrappers(env: Any) -> Wrappers:
    """Those of a model's environment that may change observations or actions, inner ones first."""
    wrappers, _ = _copies(env)[0]
    return [(name, wrapper) for name, wrapper in wrappers if name not in _REWARDS]


def training_line(env: Any) -> Any:
    """The line in a model's environment, or None."""
    return _line_in(_copies(env)[0][1])


def names_of(wrappers: Wrappers) -> list[str]:
    """Each wrapper's name."""
    return [name for name, _ in wrappers]


def single_space(env: Any, name: str) -> Any:
    """The `action_space` or `observation_space` of one copy in an environment of any kind."""
    return getattr(env, f"single_{name}" if isinstance(env, VectorEnv) else name)


class Remote:
    """One copy in a `SubprocVecEnv` or an `AsyncVectorEnv`, which lives in another process."""

    def __init__(self, envs: Any, index: int, core_name: str) -> None:
        self._envs, self._index, self.core_name = envs, index, core_name

    def __getattr__(self, name: str) -> Any:
        if "remotes" in vars(self._envs):
            return self._envs.get_attr(name, self._index)[0]
        return self._envs.get_attr(name)[self._index]


def _line_in(core: Any) -> Any:
    """None for a foreign environment, and for a subclass of ours that steps in its own way."""
    name = core.core_name if isinstance(core, Remote) else _name(core)
    return core.line if name in _OURS else None


def _copies(env: Any) -> list[tuple[Wrappers, Any]]:
    """For each copy, its wrappers that are not harmless, inner ones first, and what they wrap."""
    attributes = getattr(env, "__dict__", {})  # a wrapper would hand any other look-up on
    if "venv" in attributes or "env" in attributes:
        copies = _copies(attributes.get("venv", attributes.get("env")))
        if _name(env) in _HARMLESS:
            return copies
        return [([*wrappers, (_name(env), env)], core) for wrappers, core in copies]
    if attributes.get("envs"):
        return [copy for inner in attributes["envs"] for copy in _copies(inner)]
    # Only names travel: a worker dies on a wrapper that it cannot pickle.
    if "remotes" in attributes and not attributes.get("closed"):
        texts = env.env_method("__str__")
    elif "parent_pipes" in attributes and not attributes.get("closed"):
        texts = env.call("__str__")
    else:
        return [([], env)]
    return [_remote_copy(env, index, text) for index, text in enumerate(texts)]


def _remote_copy(envs: Any, index: int, text: str) -> tuple[Wrappers, Any]:
    # As in <Monitor<LineEnv<id>>>, or with no id <Monitor<LineEnv instance>>.
    *names, core_name = text.replace(" instance>", "<").split("<")[1:-1]
    remote = Remote(envs, index, core_name)
    return [(name, remote) for name in reversed(names) if name not in _HARMLESS], remote


def _name(wrapper: Any) -> str:
    """The class that says what a wrapper does: a subclass that overrides no step is its base."""
    for kind in type(wrapper).__mro__:
        if _HOOKS & vars(kind).keys() or kind.__name__ == "FlattenObservation":
            return kind.__name__
    return type(wrapper).__name__
