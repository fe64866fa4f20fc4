"""A kind of line plugs in here: it subclasses `Model`, and registers that with `model_of`."""

import abc
import functools
from collections.abc import Hashable, Mapping
from typing import Any, Protocol

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from restime_gym.errors import InputError
from restime_gym.interface.batch import AnyBatch
from restime_gym.interface.line import AnyLine
from restime_gym.interface.measures import Evaluation


class JointActions(Protocol):
    """An action space as the numbers below `count`."""

    count: int

    def decode(self, numbers: ArrayLike) -> NDArray[np.int64]: ...

    def masks(self, masks: NDArray[np.bool_]) -> NDArray[np.bool_]: ...


class AnyFeatures(Protocol):
    """Turns observations into the `size` values, each in [−2, 2], that our networks read."""

    size: int

    def __call__(self, observations: NDArray[np.float32]) -> NDArray[np.float32]: ...


class AnyTally(Protocol):
    """Adds up the records of `AnyBatch.run`. Threads may add different replications at once."""

    def add(self, which: slice, *record: Any) -> None: ...

    def add_to_trace(self, first: int, *record: Any) -> None: ...

    def result(self, length: int, /) -> Evaluation: ...


class Model(abc.ABC):
    """One line's spaces, and its batches.

    Attributes:
        shape: equal for two lines if a policy made for one can read and drive the other.
        run_bits: how many of an action's first components run or stop a machine.
        cost: about the values that one step of one line updates.
    """

    line: AnyLine
    shape: Hashable
    shape_in_words: str
    run_bits: int
    cost: int

    @abc.abstractmethod
    def observation_space(self) -> spaces.Space[Any]: ...

    @abc.abstractmethod
    def observation_labels(self) -> list[str]: ...

    @abc.abstractmethod
    def action_space(self) -> spaces.Space[Any]: ...

    @abc.abstractmethod
    def joint_actions(self) -> JointActions: ...

    @abc.abstractmethod
    def features(self) -> AnyFeatures: ...

    @abc.abstractmethod
    def start_state(self, options: Mapping[str, Any] | None) -> Any:
        """What the options of `reset` ask for, as `AnyBatch.reset` takes it."""

    @abc.abstractmethod
    def batch(self, size: int, backend: str = "auto") -> AnyBatch: ...

    @abc.abstractmethod
    def check_run(self, replications: int, length: int, traced: int = 0) -> None:
        """Refuse a simulation that is too large."""

    @abc.abstractmethod
    def tally(self, replications: int, traced: int = 0) -> AnyTally: ...


@functools.singledispatch
def model_of(line: AnyLine) -> Model:
    raise InputError(f"line is {line!r}; give a Line, a registered id or a line file.")
