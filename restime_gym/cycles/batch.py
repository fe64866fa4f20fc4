"""A batch of lines and its state. Every environment, and `evaluate`, steps one of these."""

import functools
import reprlib
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_gym.cycles.dynamics import Dynamics
from restime_gym.cycles.layout import DOWN, STARVED, STOPPED, WORKED, State, layout_of
from restime_gym.cycles.line import Line
from restime_gym.errors import InputError, TooLargeError, suggest
from restime_gym.support import checks, draws

BACKENDS = ("auto", "numba", "numpy")
MAX_CELLS = 250_000_000
_COMPILED_ACTION_TYPES = frozenset(map(np.dtype, (np.int8, np.int64, np.float32)))


@functools.cache
def compiled_kernel() -> ModuleType | None:
    try:
        from restime_gym.cycles import kernel
    except ImportError:
        return None
    return kernel


def choose_backend(backend: str) -> str:
    if backend not in BACKENDS:
        raise InputError(f"backend is {backend!r}. {suggest(backend, BACKENDS)}")
    if backend != "numpy" and compiled_kernel():
        return "numba"
    if backend == "numba":
        raise InputError("backend is 'numba', which does not import; install it or use 'numpy'.")
    return "numpy"


def writable(saved: dict[str, Any]) -> dict[str, Any]:
    """Unpickled attributes. Arrays from a cluster or a memory map may be read-only."""
    return {k: v.copy() if isinstance(v, np.ndarray) else v for k, v in saved.items()}


class Batch:
    """E copies of a line, each with its own seed.

    Attributes:
        state: int16 (rows, E), as `layout` describes.
        status: int8 (D, E), what each machine did in the last cycle.
        scrapped: int8 (D − 1, E), the parts that each buffer lost in the last cycle.
    """

    def __init__(self, line: Line, size: int, backend: str = "auto") -> None:
        self.line = line
        self.layout = layout_of(line)
        self.size = size = checks.whole("num_envs", size, 1)
        most = MAX_CELLS // (self.layout.rows + 4 * line.machines)
        if size > most:
            raise TooLargeError(f"num_envs is {size:,}; this line allows at most {most:,}.")
        self.backend = choose_backend(backend)
        self.state = self.layout.empty(size)
        self.status = np.full((line.machines, size), STARVED, dtype=np.int8)
        self.scrapped = np.zeros((line.buffers, size), dtype=np.int8)
        self.actions = np.zeros((len(self.layout.choices), size), dtype=np.int16)
        self.counters = np.zeros(size, dtype=np.uint64)
        self._seeds = np.zeros(size, dtype=np.uint64)
        self._episodes = np.zeros(size, dtype=np.uint64)
        self._dynamics = Dynamics(self.layout)
        self._kernel: Any = compiled_kernel() if self.backend == "numba" else None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | dict.fromkeys(("layout", "_dynamics", "_kernel"))

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self.__dict__ |= writable(saved)
        self.layout = layout_of(self.line)
        self._dynamics = Dynamics(self.layout)
        self._kernel = compiled_kernel() if self.backend == "numba" else None

    def seed(self, seeds: NDArray[np.uint64], which: Any = slice(None)) -> None:
        """Give some lines new seeds; their next reset starts episode 0."""
        self._seeds[which] = seeds
        self._episodes[which] = 0

    def reset(self, which: Any = slice(None), start: State | None = None) -> None:
        """Start the next episode of some lines, empty or from `start`."""
        self.counters[which] = draws.keys(self._seeds[which], self._episodes[which])
        self._episodes[which] += np.uint64(1)
        self.state[:, which] = self.layout.empty(1) if start is None else start
        self.status[:, which] = STARVED
        if start is not None and self.line.is_geometric:
            self.status[:, which] = np.where(start[self.layout.up], STARVED, DOWN)
        self.scrapped[:, which] = 0

    def step(self, actions: ArrayLike) -> None:
        """Run one cycle under `actions`, shape (E, A). Invalid actions change nothing."""
        self._read_actions(actions)
        arrays = (self.state, self.counters, self.actions, self.status, self.scrapped)
        if self._kernel:
            self._kernel.step(*self.layout.tables, *arrays)
        else:
            self._dynamics.step(*arrays)

    def _read_actions(self, actions: ArrayLike) -> None:
        choices = self.layout.choices
        try:
            given = np.asarray(actions)
        except ValueError:  # a ragged list
            given = np.empty(0)
        if given.shape != (self.size, len(choices)) or given.dtype.kind not in "biuf":
            valid = False
        elif self._kernel and given.dtype in _COMPILED_ACTION_TYPES:
            valid = self._kernel.read_actions(given, choices, self.actions)
        else:
            with np.errstate(invalid="ignore"):
                self.actions[:] = given.T
            valid = bool((self.actions.view(np.uint16).max(axis=1) < choices).all())
            if not np.can_cast(given.dtype, np.int16):
                valid &= np.array_equal(self.actions, given.T)
        if not valid:
            raise InputError(f"action is {reprlib.repr(actions)}; give {self._action_in_words()}.")

    def _action_in_words(self) -> str:
        line = self.line
        parts = [f"{len(line.controlled)} bits (0 or 1)"] if line.controlled else []
        if line.helpers:
            parts.append(f"{len(line.helpers)} machine numbers (0 to {line.machines - 1})")
        each = f" for each of the {self.size} environments" if self.size > 1 else ""
        return " and then ".join(parts) + each

    def observe(self) -> NDArray[np.float32]:
        """New observations, shape (E, rows)."""
        if not self._kernel:
            return self.layout.observe(self.state)
        observations = np.empty(self.state.shape, dtype=np.float32)
        self._kernel.observe(self.state, self.layout.scale, observations)
        return observations.T

    def counts(self) -> NDArray[np.int64]:
        """The parts that each line finished and scrapped in the last cycle, shape (2, E)."""
        counts = np.empty((2, self.size), dtype=np.int64)
        if self._kernel:
            self._kernel.count(self.status, self.scrapped, counts)
        else:
            counts[0] = self.status[-1] == WORKED
            counts[1] = np.add.reduce(self.scrapped, axis=0, dtype=np.int16)
        return counts

    def details(self) -> dict[str, NDArray[Any]]:
        """The last cycle's arrays for `info`, each with a row per line."""
        return {
            "machine_up": self.status.T < STOPPED,
            "worked": self.status.T == WORKED,
            "scrapped_by_buffer": self.scrapped.T.astype(np.int64),
            "occupancy": self.state[self.layout.occupancy].T.astype(np.int64),
        }
