"""What a policy is, and the base of the policies that this project makes and stores."""

import abc
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Generic, Protocol, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_gym.cycles.layout import State, layout_of
from restime_gym.cycles.line import Line
from restime_gym.errors import InputError
from restime_gym.interface.line import AnyLine
from restime_gym.interface.model import model_of
from restime_gym.support.archive import Arrays, read_archive, write_archive
from restime_gym.support.storage import PathLike, stamp
from restime_gym.timed.line import TimedLine

POLICY_VERSION = 1
L = TypeVar("L", bound=AnyLine)
P = TypeVar("P", bound="AnyPolicy[Any]")


class Predictor(Protocol):
    """Anything with Stable-Baselines3's `predict`, for one observation or a batch."""

    def predict(
        self,
        observation: Any,
        state: Any = ...,
        episode_start: Any = ...,
        deterministic: bool = ...,
    ) -> tuple[Any, Any]:
        """The actions, and the next `state` of a recurrent policy."""


PolicyLike: TypeAlias = Predictor | Callable[..., Any] | Mapping[str, Any]
"""What can be scored: also a function or a torch module, or a team of them by agent."""


class AnyPolicy(abc.ABC, Generic[L]):
    """A deterministic policy for one line, held as arrays plus JSON.

    Attributes:
        line: the line that it was made for. It also runs on lines of the same shape.
        name: the method that made it.
        arrays: its tables or weights.
        settings: how it was made, and what the method found on the way.
    """

    kind: ClassVar[str]
    line_type: ClassVar[Any]

    def __init__(
        self,
        line: L,
        name: str,
        arrays: Arrays | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self.line = line
        self.name = name
        self.arrays = dict(arrays or {})
        self.settings = dict(settings or {})
        self._prepare()

    @classmethod
    def stored(cls, line: L, name: str, arrays: Arrays, settings: Mapping[str, Any]) -> Self:
        """The policy of which a file holds these parts."""
        return cls(line, name, arrays, settings)

    def _prepare(self) -> None:
        """Check the arrays against the line: compiled code reads them without bounds checks."""

    def _array(self, name: str, dtype: type, shape: tuple[int, ...]) -> NDArray[Any]:
        array = self.arrays[name]
        if array.shape != shape or not np.isfinite(array).all():
            raise InputError(f"{name} must be finite with shape {shape}, not {array.shape}.")
        return np.require(array, dtype, ["C", "W"])

    @abc.abstractmethod
    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], None]:
        """The action for one observation, or the actions for a batch."""

    def compiled_rule(self) -> Any:
        """What `AnyBatch.run` can follow without asking, if that says all that `predict` does."""
        return None

    def check_fits(self, line: AnyLine) -> None:
        """Refuse a line that this policy cannot read and drive.

        Args:
            line: the line to run on.

        Raises:
            InputError: if its shape differs from that of the policy's line.
        """
        made_for, other = model_of(self.line), model_of(line)
        if made_for.shape != other.shape:
            raise InputError(
                f"The policy {self.name!r} was made for a line of another shape "
                f"({made_for.shape_in_words}; this one has {other.shape_in_words}). "
                "Build or train it again for this line."
            )

    def save(self, path: PathLike) -> None:
        """Write one `.npz` file, which `load_policy` reads without running code.

        Args:
            path: the file, which is replaced only once the new one is whole.
        """
        about = {"kind": self.kind, "name": self.name, "line": self.line.to_dict()}
        header = stamp("policy", POLICY_VERSION) | about | {"settings": self.settings}
        write_archive(path, header, self.arrays)

    def __repr__(self) -> str:
        return f"<{self.name} policy for {self.line.machines} machines>"


class Policy(AnyPolicy[Line]):
    """A policy for a `Line`, which decides from the state behind the observation.

    A subclass sets `kind`, defines `decide`, and keeps all that it learns in `arrays` and
    `settings`. Each argument is also an attribute.

    Args:
        line: the line that it is made for. It also runs on lines of the same shape.
        name: the method that made it.
        arrays: its tables or weights, by name.
        settings: how it was made, and what the method found, as plain JSON values.

    Attributes:
        layout: what each row of the line's state holds.
    """

    line_type = Line

    def __init__(
        self,
        line: Line,
        name: str,
        arrays: Arrays | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self.layout = layout_of(line)
        super().__init__(line, name, arrays, settings)

    @abc.abstractmethod
    def decide(self, state: State) -> NDArray[Any]:
        """The actions for a batch of states.

        Args:
            state: whole numbers of shape (rows, E), with a column for each of E lines.

        Returns:
            The actions, of shape (E, A), with a column for each of A components.
        """

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], None]:
        """The action for one observation, or the actions for a batch, as in Stable-Baselines3.

        Args:
            observation: one observation of the line, or a row for each of several.
            state: ignored, since the policy has no memory.
            episode_start: ignored.
            deterministic: ignored, since the policy is always deterministic.

        Returns:
            The action or actions, and None.

        Raises:
            InputError: if the observation has the wrong shape, or values outside [0, 1].
        """
        actions = self.decide(self.layout.decode(observation))
        actions = actions.astype(np.int64 if self.line.helpers else np.int8)
        return (actions[0] if np.ndim(observation) == 1 else actions), None


class ObservingPolicy(AnyPolicy[L]):
    """A policy that decides from the observation as it is."""

    @abc.abstractmethod
    def decide(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        """The actions, shape (E, A), for a batch of observations."""

    def _reads(self, entries: int) -> bool:
        return entries == self._entries

    @functools.cached_property
    def _entries(self) -> int:
        return len(model_of(self.line).observation_labels())

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], None]:
        given = np.asarray(observation, dtype=np.float32)
        if not (given.ndim in (1, 2) and self._reads(given.shape[-1]) and np.isfinite(given).all()):
            raise InputError(
                f"observation has shape {given.shape}; give {self._entries} finite values, or a "
                "row of them for each line."
            )
        actions = self.decide(np.atleast_2d(given))
        actions = actions.astype(np.int8 if actions.dtype.kind in "bi" else np.float32)
        return (actions[0] if given.ndim == 1 else actions), None


class TimedPolicy(ObservingPolicy[TimedLine]):
    """A policy for a `TimedLine`."""

    line_type = TimedLine


def read_policy(path: PathLike, kinds: Iterable[type[P]]) -> P:
    """The policy in a file, if it is of one of `kinds`."""
    header, arrays = read_archive(path, "policy", POLICY_VERSION)
    kind = next((kind for kind in kinds if kind.kind == header.get("kind")), None)
    if kind is None:
        raise InputError(
            f"{path} holds a policy of the unknown kind {header.get('kind')!r}; "
            "upgrade restime-gym."
        )
    try:
        line = kind.line_type.from_dict(header["line"])
        return kind.stored(line, str(header["name"]), arrays, header["settings"])
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}); save the policy again.") from None
