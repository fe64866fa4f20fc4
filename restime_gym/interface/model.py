"""A kind of line plugs in here: it subclasses `Model`, and registers that with `model_of`."""

import abc
import functools
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from restime_gym.errors import InputError
from restime_gym.interface.batch import AnyBatch
from restime_gym.interface.line import AnyLine
from restime_gym.interface.measures import Evaluation


class TimeScales(NamedTuple):
    """How slow a line is, on its model's clock.

    Attributes:
        filling: about as long as an empty line takes to forget its start.
        recurrence: the mean time from one to the next of its rarest event that matters.
        usual: the length of a run on a line that is not slow. Its warm-up is a tenth.
    """

    filling: int
    recurrence: int
    usual: int


def buffer_memory(
    room: Sequence[float], rates: Sequence[float], variances: Sequence[float]
) -> float:
    """The longest relaxation time of a buffer, taken as Brownian motion between two walls.

    `rates` and `variances` are those of each machine's output in a unit of time, left alone.
    """
    longest = 0.0
    for b, size in enumerate(room):
        drift = min(rates[: b + 1]) - min(rates[b + 1 :])
        variance = variances[b] + variances[b + 1]
        if size and variance > 1e-4 * min(rates):  # less moves no figure
            speed = drift**2 / (2 * variance) + variance * (math.pi / size) ** 2 / 2
            longest = max(longest, 1 / speed)
    return longest


class JointActions(Protocol):
    """An action space as the numbers below `count`."""

    count: int

    def decode(self, numbers: ArrayLike) -> NDArray[np.int64]:
        """The actions that these numbers stand for."""

    def masks(self, masks: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The joint actions whose every component `masks` allows."""


class AnyFeatures(Protocol):
    """Turns observations into the `size` values, each in [−2, 2], that our networks read."""

    size: int

    def __call__(self, observations: NDArray[np.float32]) -> NDArray[np.float32]: ...


class AnyTally(Protocol):
    """Adds up the records of `AnyBatch.run`. Threads may add different replications at once."""

    def add(self, which: slice, *record: Any) -> None:
        """Count a record of the replications `which`."""

    def add_to_trace(self, first: int, *record: Any) -> None:
        """Add a record to the trace, from the measured step `first` on."""

    def levels(self, which: slice) -> NDArray[np.float64]:
        """Sums so far that grow steadily once a line has settled, shape (sums, replications)."""

    def result(self, length: int, /) -> Evaluation:
        """The estimates from a measured run of this length."""


class Model(abc.ABC):
    """One line's spaces, and its batches.

    Attributes:
        shape: equal for two lines if a policy made for one can read and drive the other.
        run_bits: how many of an action's first components run or stop a machine.
        cost: about the values that one step of one line updates.
        per: the time that its rates refer to.
        together: how many lines its compiled loop moves at once, in vector registers.
        replications: how many runs `evaluate` makes by default.
        run_work: the most work, as `length_for` takes it, in a run whose length is chosen.
        step_length: a step, on its clock.
        period: after which its calendar repeats, on its clock; 0 if it has none.
        reward_scale: about the parts that a step finishes.
    """

    line: AnyLine
    shape: Hashable
    shape_in_words: str
    run_bits: int
    cost: int
    per: ClassVar[str] = "cycle"
    together: ClassVar[int] = 32
    replications: ClassVar[int] = 256
    run_work: ClassVar[float] = 4e8  # under a minute for all replications
    step_length = 1
    period = 0
    reward_scale = 1.0

    @abc.abstractmethod
    def observation_space(self) -> spaces.Space[Any]:
        """The space of one line's observations."""

    @abc.abstractmethod
    def observation_labels(self) -> list[str]:
        """What each entry of an observation holds, in words."""

    @abc.abstractmethod
    def action_space(self) -> spaces.Space[Any]:
        """The space of one line's actions."""

    @abc.abstractmethod
    def joint_actions(self) -> JointActions:
        """The actions as one `Discrete` number; an `InputError` if they have no such form."""

    @abc.abstractmethod
    def features(self) -> AnyFeatures:
        """What this project's networks read in place of the observation."""

    @abc.abstractmethod
    def start_state(self, options: Mapping[str, Any] | None) -> Any:
        """What the options of `reset` ask for, as `AnyBatch.reset` takes it."""

    @abc.abstractmethod
    def batch(self, size: int, backend: str = "auto") -> AnyBatch:
        """`size` copies of the line, to be seeded and reset."""

    @abc.abstractmethod
    def time_scales(self) -> TimeScales:
        """How slow the line is, from which the lengths of its runs follow."""

    @abc.abstractmethod
    def length_for(self, work: float) -> int:
        """How long one line can run for so much work; a core does some 3e9 in a second."""

    def round_length(self, length: int) -> int:
        """To two digits, as `show_length` gives it."""
        return round(length, min(0, 2 - len(str(length))))

    @abc.abstractmethod
    def read_length(self, field: str, value: object, low: int) -> int:
        """A length that a user gave, on this model's clock."""

    @abc.abstractmethod
    def show_length(self, length: int) -> int | str:
        """A length as a user would give it."""

    @abc.abstractmethod
    def check_run(self, replications: int, length: int, traced: int = 0) -> None:
        """Refuse a simulation that is too large."""

    @abc.abstractmethod
    def tally(self, replications: int, traced: int = 0, backend: str = "numpy") -> AnyTally:
        """An empty tally, with room for `traced` steps of a trace."""

    def log(self, replications: int, start: Any) -> Any:
        """An empty log, with `begin`, `end` and `added_to`."""
        raise InputError("log is for a fab; leave it out.")

    def as_finite(self) -> tuple["Model", int] | None:
        """For a finite set of jobs: the model that measures it whole, and a bound on its length."""
        return None

    def for_scoring(self, replications: int, start: Any) -> tuple["Model", int]:
        """The model that `evaluate` simulates, and its runs. A set of lines may need more."""
        return self, replications

    def scored_lines(self, runs: int, start: Any) -> str | None:
        """Which lines so many runs meet, in words; None if there is only the one."""
        return None

    def without_line_effects(self, sums: NDArray[np.float64]) -> NDArray[np.float64]:
        """Sums by run, on the last axis, with their mean kept and only chance in their spread."""
        return sums


@functools.singledispatch
def model_of(line: AnyLine) -> Model:
    """The model of a line, which gives its spaces and makes its batches.

    A new kind of line adds its own with `model_of.register(LineType, ModelType)`.

    Args:
        line: a line of any registered kind.

    Returns:
        Its `Model`.

    Raises:
        InputError: if no model is registered for the type of `line`.
    """
    raise InputError(
        f"line is {line!r}; give a Line, a TimedLine, a Fab, a registered id or a line file."
    )
