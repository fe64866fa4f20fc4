"""The attributes of an environment that are also its arguments."""

import dataclasses
import enum
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
from gymnasium.envs.registration import EnvSpec

from restime_gym.errors import FixedError

T = TypeVar("T")


class Argument(Generic[T]):
    """An attribute whose assignment takes full effect or raises.

    `change(env, value)` checks and applies a new value, and returns what to keep. Without it the
    attribute is fixed. `__init__` writes the first value into `vars(env)`, where pickles hold it.
    """

    def __init__(self, change: Callable[[Any, Any], T] | None = None) -> None:
        self._change = change

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, env: Any, owner: type | None = None) -> T:
        if env is None:
            return self  # type: ignore[return-value]
        try:
            return env.__dict__[self._name]  # type: ignore[no-any-return]
        except KeyError:
            raise AttributeError(f"{self._name} is not set yet.") from None

    def __set__(self, env: Any, value: Any) -> None:
        attributes, name = vars(env), self._name
        if name not in attributes:  # by a subclass, ahead of our `__init__`
            attributes[name] = value
        elif self._change:
            attributes[name] = self._change(env, value)
            spec = attributes.get("spec")
            if spec:
                env.spec = dataclasses.replace(spec, kwargs=spec.kwargs | {name: attributes[name]})
        elif value is not attributes[name] and not np.array_equal(value, attributes[name]):
            raise FixedError(f"{name} cannot be changed; make a new environment with it.")


class PlainSpec:
    """Keeps an environment's `spec` in values that survive JSON, as Minari needs."""

    @property
    def spec(self) -> EnvSpec | None:
        """The `EnvSpec` that made the environment, if any did."""
        return vars(self).get("spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if isinstance(spec, EnvSpec):
            plain = {name: self._plain(name, value) for name, value in spec.kwargs.items()}
            spec = dataclasses.replace(spec, kwargs=plain)
            if spec.reward_threshold is not None and self._differs_from_id(spec):
                spec.reward_threshold = None
        vars(self)["spec"] = spec

    def _differs_from_id(self, spec: EnvSpec) -> bool:
        """Whether arguments have made another task of one of our ids."""
        return False

    def _plain(self, name: str, value: Any) -> Any:
        if isinstance(value, enum.Enum):
            return value.value
        return value.item() if isinstance(value, np.generic) else value
