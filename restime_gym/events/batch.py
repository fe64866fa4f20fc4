"""A batch of plants on the event core. `timed/` and `fab/` say what its actions mean."""

import abc
import functools
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_gym.errors import InputError, TooLargeError
from restime_gym.events.kernel import loop, streams
from restime_gym.events.kernel.kinds import Kind, growing, kind_of
from restime_gym.events.kernel.records import NEVER, NONE, STATE, TICKS, Clause, Plant, Plants
from restime_gym.events.kernel.tables import Array, Table
from restime_gym.events.state.start import Start, copy_of
from restime_gym.interface.batch import AnyBatch, numba_imports, writable
from restime_gym.interface.line import AnyLine
from restime_gym.support.workers import stop_if_aborted

MAX_BYTES = 4 * 10**9
NO_CAPS, NO_CLAUSES = np.zeros((0, 0), dtype=np.int64), Clause.table(0)
Ledger = dict[str, NDArray[np.float64]]  # the plants are the last axis
_LAST_TICK = NEVER // 2 - 1  # later, an event that is planned ahead could pass NEVER
_LOADING = threading.Lock()  # or else each thread would load a core of its own
_COMPILING = "Compiling the event core. This takes about 20 seconds, once."


@functools.cache
def _compiled(function: Any, kind: Kind) -> Any:
    from restime_gym.support.jit import compiled_copy

    return compiled_copy(function, kind, _COMPILING if function in (streams.deal, loop.run) else "")


def part_bytes(first: Plant) -> int:
    """The memory that one more part takes in a plant with this first state."""
    return sum(getattr(first, name)[:1].nbytes for name in growing(first))


def state_bytes(first: Plant) -> int:
    """The memory of one plant at the start."""
    return sum(getattr(first, name).nbytes for name in STATE)


def as_batch(first: Plant, size: int) -> Plants:
    """So many copies of a plant."""
    copies: dict[str, Any] = {name: _widened(getattr(first, name)[None], size) for name in STATE}
    return first._replace(**copies)


def restored(saved: dict[str, Array], first: Plant) -> Plants:
    """A batch from its pickled arrays. Fields that an earlier release lacked are as in `first`."""
    plants = as_batch(first, len(saved["clock"]))
    for name, old in saved.items():
        new = getattr(plants, name)
        if new.shape != old.shape:  # it has grown
            new = np.zeros(old.shape, new.dtype)
        if old.dtype.names is None:
            new[...] = old
        for field in set(old.dtype.names or ()) & set(new.dtype.names or ()):
            new[field][tuple(map(slice, old[field].shape))] = old[field]  # statuses were fewer
        plants = plants._replace(**{name: new})
    return plants


def _bytes(array: Array) -> NDArray[np.uint8]:
    """A view with a row for each plant. NumPy would copy records field by field."""
    return array.reshape(len(array), -1).view(np.uint8)


def _widened(array: Array, size: int, *shape: int) -> Array:
    """With so many plants, and with zeros after what each has."""
    wide = np.zeros((size, *(shape or array.shape[1:])), array.dtype)
    if array.size:
        _bytes(wide)[:, : array[0].nbytes] = _bytes(array)
    return wide


class EventBatch(AnyBatch):
    """E copies of a plant. A step is one interval.

    Attributes:
        plants: the state, as `records.py` describes.
    """

    # What `_prepare` makes, and a pickle leaves out.
    _derived: tuple[str, ...] = ("_first", "_deal", "_run")
    _ticks_left = 0  # on every clock, at least; counting down is quicker than reading the clocks
    _stretch = 1  # at least the ticks that pass for one within a line's hours

    def __init__(self, line: AnyLine, size: int, backend: str, plant_bytes: int) -> None:
        super().__init__(line, size, backend, MAX_BYTES // plant_bytes)
        self._prepare()
        self.plants = as_batch(self._first, self.size)
        self._grow(int(self._first.clock["parts"] + self._first.clock["reserve"]) + 32)
        self._counts = np.zeros((2, self.size), dtype=np.int64)

    @abc.abstractmethod
    def _first_state(self) -> Plant:
        """One plant at time 0."""

    @abc.abstractmethod
    def _act(self, actions: ArrayLike) -> NDArray[np.int64]:
        """Check and apply a step's actions, and return the caps that they set, or NO_CAPS."""

    @abc.abstractmethod
    def _follow(self, rule: Any) -> Table[Clause]:
        """Apply a policy's compiled form, and return its clauses, or NO_CLAUSES."""

    @abc.abstractmethod
    def _ledger(self) -> Ledger:
        """Each count since the start, and each integral over the ticks."""

    def for_backend(self, function: Any) -> Any:
        """A function that allocates nothing, compiled if this batch is. It may call the kernel."""
        if self.backend == "numba" and numba_imports():
            with _LOADING:
                return _compiled(function, kind_of(self._first))
        return np.errstate(over="ignore")(function)  # the streams wrap around

    def _prepare(self) -> None:
        self._first = self._first_state()
        self._interval = int(self._first.clock["interval"])
        self._deal, self._run = self.for_backend(streams.deal), self.for_backend(loop.run)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: getattr(self.plants, name) for name in STATE}
        return self.__dict__ | dict.fromkeys(self._derived) | {"plants": state}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        if not set(saved["plants"]) <= set(STATE):
            raise InputError("This environment was pickled by another version; make it again.")
        self.__dict__ |= writable(saved)
        self._prepare()
        self.plants = restored(saved["plants"], self._first)

    def _grow(self, count: int) -> None:
        """Make room for so many part records in each plant."""
        if count * self.size * part_bytes(self._first) > 2 * MAX_BYTES:
            raise TooLargeError("The parts on these lines would pass 8 GB; lower num_envs.")
        grown = {}
        for name in growing(self._first):
            old = getattr(self.plants, name)
            grown[name] = _widened(old, self.size, count, *old.shape[2:])
        self.plants = self.plants._replace(**grown)

    def _make_room(self, row: int) -> None:
        """This plant has used up its part records."""
        self._grow(self.plants.parts.shape[1] * 3 // 2)

    def reset(self, which: Any = slice(None), start: Start | None = None) -> None:
        rows = np.arange(self.size)[which].reshape(-1)
        plant, keys = start.plant if start else self._first, self._next_keys(rows)
        if len(plant.parts) > self.plants.parts.shape[1]:
            self._grow(len(plant.parts))
        for name in STATE:
            array, values = getattr(self.plants, name), getattr(plant, name)
            if values.size:
                _bytes(array)[rows, : values.nbytes] = _bytes(values[None])
        if start:
            start.draw_unknown(self.plants, rows, keys)
            self._ticks_left = 0
        self._counts[:, rows] = 0
        self._deal(self.plants, rows, keys)

    def as_start(self, row: int) -> Start:
        """One plant as it is now, for `reset`."""
        return Start(copy_of(self.plants, row))

    def redraw(self, keys: NDArray[np.uint64], which: Any = slice(None)) -> None:
        rows = np.arange(self.size)[which].reshape(-1)
        self._deal(self.plants, rows, np.broadcast_to(keys, rows.shape).astype(np.uint64))

    def _spend(self, length: int) -> None:
        """Refuse to go on for `length` if a clock would run out."""
        length *= self._stretch
        if length > self._ticks_left:
            now = self.plants.clock["now"]
            self._ticks_left = _LAST_TICK - int(now.max())
            if length > self._ticks_left:
                where = f" of row {now.argmax()}" if self.size > 1 else ""
                years = _LAST_TICK / TICKS / (365.25 * 86400)
                raise TooLargeError(
                    f"The clock{where} runs out after {years:,.0f} years of one episode; "
                    "call reset(), or give a lower max_episode_steps or a shorter interval."
                )
        self._ticks_left -= length

    def _elapsed(self) -> NDArray[np.int64]:
        """Each plant's time since its start, less that outside its hours."""
        clock = self.plants.clock
        if not self.plants.calendar.size:
            return np.asarray(clock["now"] - clock["skipped"])
        return np.asarray(np.maximum(clock["now"], clock["reopens"]) - clock["skipped"])

    def _advance(self, length: int, caps: Array, clauses: Table[Clause]) -> None:
        self._run_until(self._elapsed() + length, caps, clauses)

    def _run_until(self, until: Array, caps: Array, clauses: Table[Clause]) -> None:
        row = 0
        while True:
            row = self._run(self.plants, row, until, caps, clauses)
            if row == NONE:
                return
            self._between_turns()
            clock = self.plants.clock[row]
            if clock["parts"] + clock["reserve"] > self.plants.parts.shape[1]:
                self._make_room(row)

    def _between_turns(self) -> None:
        """The kernel has broken off."""
        stop_if_aborted()

    def step(self, actions: ArrayLike) -> None:
        caps, clock = self._act(actions), self.plants.clock
        self._spend(self._interval)
        self._before_step()
        self._advance(self._interval, caps, NO_CLAUSES)
        np.subtract(clock["produced"], self._counts[0], out=self._counts[0])
        np.subtract(clock["late"], self._counts[1], out=self._counts[1])

    def _before_step(self) -> None:
        """Note the counts of which a step reports the gain."""
        self._counts[0], self._counts[1] = self.plants.clock["produced"], self.plants.clock["late"]

    def counts(self) -> NDArray[np.int64]:
        return self._counts.copy()

    def action_masks(self) -> NDArray[np.bool_]:
        raise InputError("This line's action is a Box, which has no masks; use PPO or SAC.")

    def run(self, length: int, decide: Callable[[], Any], rule: Any = None) -> tuple[Any, ...]:
        """What each count of the ledger gains. The plants' clocks must agree."""
        self._spend(length)
        before = self._ledger()
        self._go_on(length, decide, rule)
        return ({name: after - before[name] for name, after in self._ledger().items()},)

    def _go_on(self, length: int, decide: Callable[[], Any], rule: Any) -> None:
        if rule is not None:
            self._advance(length, NO_CAPS, self._follow(rule))
        while rule is None and length and not self.has_ended:
            past = int(self._elapsed().max()) % self._interval
            piece = min(length, self._interval - past)
            self._advance(piece, NO_CAPS if past else self._act(decide()), NO_CLAUSES)
            length -= piece
