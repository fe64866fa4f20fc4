"""A batch of lines of any kind. Every environment, and `evaluate`, steps one of these."""

import abc
import functools
import importlib
import sys
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_gym.errors import InputError, TooLargeError
from restime_gym.interface.line import AnyLine, checked_choice
from restime_gym.support import checks, draws

BACKENDS = ("auto", "numba", "numpy")
Outcome = tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float32]]


@functools.cache
def numba_imports() -> bool:
    """Whether Numba can be imported here."""
    try:
        importlib.import_module("numba")
    except ImportError:
        return False
    return True


def compiles() -> bool:
    """Whether Numba makes machine code here. NUMBA_DISABLE_JIT stops it."""
    return numba_imports() and not sys.modules["numba"].config.DISABLE_JIT


def choose_backend(backend: str) -> str:
    """`numba` or `numpy`, for the backend that a user asked for."""
    checked_choice("backend", backend, BACKENDS)
    if backend != "numpy" and numba_imports():
        return "numba"
    if backend == "numba":
        raise InputError("backend is 'numba', which does not import; install it or use 'numpy'.")
    return "numpy"


def writable(saved: dict[str, Any]) -> dict[str, Any]:
    """Unpickled attributes. Arrays from a cluster or a memory map may be read-only."""
    return {k: v.copy() if isinstance(v, np.ndarray) else v for k, v in saved.items()}


class AnyBatch(abc.ABC):
    """E copies of a line, each with its own seed. `which` picks some, as a NumPy index does.

    Attributes:
        line_numbers: each copy's place in a set of lines, if the copies take theirs from one.
        timed_out: which copies' clocks have ended their episodes, if any have.
    """

    line_numbers: NDArray[np.int64] | None = None
    timed_out: NDArray[np.bool_] | None = None

    @property
    def has_ended(self) -> bool:
        """Whether `run` has come to the end of a finite set of jobs."""
        return False

    def __init__(self, line: AnyLine, size: int, backend: str, most: int) -> None:
        self.line = line
        self.size = size = checks.whole("num_envs", size, 1)
        if size > most:
            raise TooLargeError(f"num_envs is {size:,}; this line allows at most {most:,}.")
        self.backend = choose_backend(backend)
        self._seeds = np.zeros(size, dtype=np.uint64)
        self._episodes = np.zeros(size, dtype=np.uint64)

    def seed(self, seeds: NDArray[np.uint64], which: Any = slice(None)) -> None:
        """Give some lines new seeds; their next reset starts episode 0."""
        self._seeds[which] = seeds
        self._episodes[which] = 0

    def begin(self, first_seed: int, start: Any = None) -> Self:
        """Give the lines consecutive seeds and `reset` them. Returns this batch."""
        self.seed(draws.consecutive(first_seed, self.size))
        self.reset(start=start)
        return self

    @property
    def seeds(self) -> NDArray[np.uint64]:
        """A copy of each line's seed."""
        return self._seeds.copy()

    @property
    def weights(self) -> Any:
        """The scrap weight: one, or one for each line."""
        return self.line.scrap_weight

    def reweigh(self, line: AnyLine) -> None:
        """Take a line that differs only in its scrap weight."""
        self.line = line

    def line_of(self, row: int) -> AnyLine:
        """The line that one copy is now."""
        return self.line

    def _next_keys(self, which: Any) -> NDArray[np.uint64]:
        """The keys of the draws in these lines' next episodes."""
        keys = draws.keys(self._seeds[which], self._episodes[which])
        self._episodes[which] += np.uint64(1)
        return keys

    def check_start(self, start: Any) -> None:  # noqa: B027
        """Refuse a result of `Model.start_state` that does not fit a batch of this size."""

    @abc.abstractmethod
    def reset(self, which: Any = slice(None), start: Any = None) -> None:
        """Start the next episode of some lines, empty or from `Model.start_state`."""

    @abc.abstractmethod
    def redraw(self, keys: NDArray[np.uint64], which: Any = slice(None)) -> None:
        """Give some lines new random numbers for the rest of the episode, from one key each.

        What can be observed stays. Whatever was drawn ahead and is still hidden is drawn again.
        """

    @abc.abstractmethod
    def step(self, actions: ArrayLike) -> None:
        """Run one step under `actions`, shape (E, A). Invalid actions change nothing."""

    def advance(self, actions: ArrayLike) -> Outcome:
        """`step`, and then the counts, the rewards and the observations."""
        self.step(actions)
        counts = self.counts()
        return counts, counts[0] - self.weights * counts[1], self.observe()

    def watch_surprise(self) -> Callable[[], NDArray[np.float64]]:
        """Call this before a step, and its result after it, for each machine's surprise.

        That is whether it came up, less its chance to, or 0 if it had no work; shape (E, D).
        Only Bernoulli machines with no helpers have one.
        """
        raise NotImplementedError

    @abc.abstractmethod
    def observe(self) -> NDArray[np.float32]:
        """New observations, a row per line."""

    @abc.abstractmethod
    def counts(self) -> NDArray[np.int64]:
        """The parts that each line finished and scrapped in the last step, shape (2, E)."""

    @abc.abstractmethod
    def details(self) -> dict[str, NDArray[Any]]:
        """The last step's arrays for `info`, each with a row per line."""

    @abc.abstractmethod
    def action_masks(self) -> NDArray[np.bool_]:
        """The choices worth making, a row per line."""

    @property
    @abc.abstractmethod
    def stride(self) -> int:
        """The longest `run`: short enough for its memory, and for an interrupt to get through."""

    @abc.abstractmethod
    def run(self, length: int, decide: Callable[[], Any], rule: Any = None) -> tuple[Any, ...]:
        """Go on for `length` on the model's clock, and return a record for its tally.

        `decide` gives each step's actions, unless `rule` is a policy's compiled form.
        """
