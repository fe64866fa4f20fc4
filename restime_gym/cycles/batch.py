"""A batch of lines that move in cycles, and its state."""

import functools
import reprlib
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_gym.cycles.actions import action_masks
from restime_gym.cycles.dynamics import Dynamics
from restime_gym.cycles.layout import DOWN, STARVED, STOPPED, WORKED, State, layout_of
from restime_gym.cycles.line import Line
from restime_gym.cycles.tally import CHUNK
from restime_gym.errors import InputError
from restime_gym.interface.batch import AnyBatch, Outcome, numba_imports, writable
from restime_gym.support import draws

MAX_CELLS = 250_000_000
_COMPILED_ACTION_TYPES = frozenset(map(np.dtype, (np.int8, np.int64, np.float32)))


@functools.cache
def compiled_kernel() -> ModuleType | None:
    """The module `cycles.kernel`, or None where Numba does not import."""
    if not numba_imports():
        return None
    from restime_gym.cycles import kernel

    return kernel


class Batch(AnyBatch):
    """E copies of a `Line`. A step is one cycle.

    Attributes:
        state: int16 (rows, E), as `layout` describes.
        status: int8 (D, E), what each machine did in the last cycle.
        scrapped: int8 (D − 1, E), the parts that each buffer lost in the last cycle.
        chances: None, or uint32 (D, E): each copy's own thresholds, in place of the line's.
        sizes: None, or int16 (3, D − 1, E): each copy's own capacity, max_residence and
            min_residence. The line needs all three at each buffer, the first two no smaller.
    """

    line: Line
    chances: Any = None
    sizes: Any = None

    def __init__(self, line: Line, size: int, backend: str = "auto") -> None:
        self.layout = layout_of(line)
        super().__init__(line, size, backend, MAX_CELLS // (self.layout.rows + 4 * line.machines))
        size = self.size
        self.state = self.layout.empty(size)
        self.status = np.full((line.machines, size), STARVED, dtype=np.int8)
        self.scrapped = np.zeros((line.buffers, size), dtype=np.int8)
        self.actions = np.zeros((len(self.layout.choices), size), dtype=np.int16)
        self.counters = np.zeros(size, dtype=np.uint64)
        self._dynamics = Dynamics(self.layout)
        self._kernel: Any = compiled_kernel() if self.backend == "numba" else None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | dict.fromkeys(("layout", "_dynamics", "_kernel"))

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self.__dict__ |= writable(saved)
        self.layout = layout_of(self.line)
        self._dynamics = Dynamics(self.layout)
        self._kernel = compiled_kernel() if self.backend == "numba" else None

    def reset(self, which: Any = slice(None), start: State | None = None) -> None:
        self.counters[which] = self._next_keys(which)
        self.state[:, which] = self.layout.empty(1) if start is None else start
        self.status[:, which] = STARVED
        if start is not None and self.line.is_geometric:
            self.status[:, which] = np.where(start[self.layout.up], STARVED, DOWN)
        self.scrapped[:, which] = 0

    def redraw(self, keys: NDArray[np.uint64], which: Any = slice(None)) -> None:
        self.counters[which] = keys

    def step(self, actions: ArrayLike, ahead: Callable[[], None] | None = None) -> None:
        """`ahead` is called once the actions have passed their check."""
        self._read_actions(actions)
        if ahead:
            ahead()
        arrays = (self.state, self.counters, self.actions, self.status, self.scrapped)
        if self._kernel:
            self._kernel.step(*self.layout.tables, *arrays, self.chances, self.sizes)
        else:
            self._dynamics.step(*arrays, self.chances, self.sizes)

    def advance(self, actions: ArrayLike) -> Outcome:
        if not self._kernel:
            return super().advance(actions)
        self._read_actions(actions)
        counts, rewards = np.empty((2, self.size), dtype=np.int64), np.empty(self.size)
        observations, layout = np.empty(self.state.shape, dtype=np.float32), self.layout
        arrays = (self.state, self.counters, self.actions, self.status, self.scrapped)
        filled = (layout.scale, self.line.scrap_weight, counts, rewards, observations)
        self._kernel.advance(*layout.tables, *arrays, *filled)
        return counts, rewards, observations.T

    def watch_surprise(self) -> Callable[[], NDArray[np.float64]]:
        ready = self.layout.ready(self.state, None if self.sizes is None else self.sizes[2])

        def surprise() -> NDArray[np.float64]:
            chances = self.layout.tables.machines[:, :1] if self.chances is None else self.chances
            beyond = (self.status != DOWN) - chances * 2.0**-draws.BITS
            return np.asarray(beyond * (ready & (self.status != STOPPED))).T

        return surprise

    @functools.cached_property
    def _choices(self) -> Any:
        """Each length of a tuple is compiled apart, which only a wide batch repays."""
        choices = self.layout.choices
        return tuple(choices.tolist()) if self.size >= 256 and 0 < len(choices) <= 24 else choices

    def _read_actions(self, actions: ArrayLike) -> None:
        choices = self.layout.choices
        try:
            given = np.asarray(actions)
        except ValueError:  # a ragged list
            given = np.empty(0)
        if given.shape != (self.size, len(choices)) or given.dtype.kind not in "biuf":
            valid = False
        elif self._kernel and given.dtype in _COMPILED_ACTION_TYPES:
            valid = self._kernel.read_actions(given, self._choices, self.actions)
        else:
            with np.errstate(invalid="ignore"):
                self.actions[:] = given.T
            valid = bool((self.actions.view(np.uint16).max(axis=1) < choices).all())
            if not np.can_cast(given.dtype, np.int16):
                valid &= np.array_equal(self.actions, given.T)
        if not valid:
            raise InputError(f"{self._fault(actions, given)}; give {self._action_in_words()}.")

    def _fault(self, actions: ArrayLike, given: NDArray[Any]) -> str:
        """The invalid action, or in a batch of the right shape, its first invalid row."""
        choices = self.layout.choices
        readable = given.shape == (self.size, len(choices)) and given.dtype.kind in "iuf"
        if self.size == 1 or not readable:
            return f"action is {reprlib.repr(actions)}"
        valid = (given >= 0) & (given < choices) & (given == np.floor(given))
        row = int(valid.all(axis=1).argmin())
        return f"action is {reprlib.repr(given[row].tolist())} in row {row}"

    def _action_in_words(self) -> str:
        line = self.line
        parts = [f"{len(line.controlled)} bits (0 or 1)"] if line.controlled else []
        if line.helpers:
            parts.append(f"{len(line.helpers)} machine numbers (0 to {line.machines - 1})")
        each = f" for each of the {self.size} environments" if self.size > 1 else ""
        return " and then ".join(parts) + each

    def observe(self) -> NDArray[np.float32]:
        if not self._kernel:
            return self.layout.observe(self.state)
        observations = np.empty(self.state.shape, dtype=np.float32)
        self._kernel.observe(self.state, self.layout.scale, observations)
        return observations.T

    def counts(self) -> NDArray[np.int64]:
        counts = np.empty((2, self.size), dtype=np.int64)
        if self._kernel:
            self._kernel.count(self.status, self.scrapped, counts)
        else:
            counts[0] = self.status[-1] == WORKED
            counts[1] = np.add.reduce(self.scrapped, axis=0, dtype=np.int16)
        return counts

    def details(self) -> dict[str, NDArray[Any]]:
        return {
            "machine_up": self.status.T < STOPPED,
            "worked": self.status.T == WORKED,
            "scrapped_by_buffer": self.scrapped.T.astype(np.int64),
            "occupancy": self.state[self.layout.occupancy].T.astype(np.int64),
        }

    def action_masks(self) -> NDArray[np.bool_]:
        return action_masks(self.layout, self.state)

    @property
    def stride(self) -> int:
        """Few enough cycles for their record to stay in the cache."""
        return max(1, min(CHUNK, 2**18 // (self.size * self.line.machines)))

    def run(
        self, length: int, decide: Callable[[], Any], rule: Any = None, step: Any = None
    ) -> tuple[Any, ...]:
        """The status, scrap and occupancy of the next cycles, each (cycles, rows, lines)."""
        status = np.empty((length, *self.status.shape), dtype=np.int8)
        scrapped = np.empty((length, *self.scrapped.shape), dtype=np.int8)
        occupancy = np.empty(scrapped.shape, dtype=np.int16)
        if rule is not None and self._kernel:
            line = (*self.layout.tables, self.state, self.counters, self.actions)
            self._kernel.run_tables(*line, *rule, status, scrapped, occupancy)
        else:
            for cycle in range(length):
                (step or self.step)(decide())
                status[cycle], scrapped[cycle] = self.status, self.scrapped
                occupancy[cycle] = self.state[self.layout.occupancy]
        return status, scrapped, occupancy
