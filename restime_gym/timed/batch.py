"""A batch of timed lines."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_gym.errors import InputError, TooLargeError
from restime_gym.interface.batch import AnyBatch, numba_imports, writable
from restime_gym.support import draws
from restime_gym.timed import kernel, layout, observations, sampling
from restime_gym.timed.caps import CapScale
from restime_gym.timed.layout import BUSY, DOWN, NEVER, NONE, TICKS, Layout, Plant, layout_of
from restime_gym.timed.line import TimedLine
from restime_gym.timed.tally import ledger

MAX_BYTES = 4 * 10**9
_NO_CLAUSES = np.zeros((0, 4), dtype=np.int64)
_EVENTS_IN_A_STRIDE = 10_000
_LAST_TICK = NEVER // 2 - 1  # later, an event that is planned ahead could pass NEVER


@functools.cache
def _functions(compiled: bool) -> dict[str, Any]:
    entries = {
        function.__name__: function for function in (kernel.run, kernel.deal, observations.observe)
    }
    if not compiled:  # the streams wrap around
        return {name: np.errstate(over="ignore")(function) for name, function in entries.items()}
    from restime_gym.support.jit import compiled_copy

    return compiled_copy((kernel, layout, sampling, observations), entries)


def line_bytes(of: Layout) -> int:
    """About the memory of one line when it is full."""
    line = of.line
    parts = sum(of.likely_parts(s, s + 1) for s in range(1, line.stations))
    parts += line.parallel[-1] * line.batch[-1] + of.first_loads
    return parts * of.part_bytes + sum(array.nbytes for array in of.empty)


class TimedBatch(AnyBatch):
    """E copies of a `TimedLine`. A step is one interval.

    Attributes:
        plants: the state, as `layout` describes.
    """

    line: TimedLine
    _ticks_left = 0  # on every clock, at least; counting down is quicker than reading the clocks

    def __init__(self, line: TimedLine, size: int, backend: str = "auto") -> None:
        super().__init__(line, size, backend, MAX_BYTES // line_bytes(layout_of(line)))
        self._prepare()
        empty = self.layout.empty
        self.plants = Plant(*(np.zeros((self.size, *one.shape), one.dtype) for one in empty))
        self._grow(self.layout.heads + self.layout.first_loads + 32)
        self._counts = np.zeros((2, self.size), dtype=np.int64)
        self._scrapped_before = np.zeros((self.size, line.stations), dtype=np.int64)

    def _prepare(self) -> None:
        self.layout = layout_of(self.line)
        self._scale, self._summary = CapScale(self.layout), observations.Summary(self.layout)
        self._call = _functions(self.backend == "numba" and numba_imports())

    def __getstate__(self) -> dict[str, Any]:
        made = dict.fromkeys(("layout", "_scale", "_summary", "_call"))
        return self.__dict__ | made | {"plants": self.plants._asdict()}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self.__dict__ |= writable(saved)
        self._prepare()
        pairs = zip(saved["plants"].values(), self.layout.empty, strict=True)
        self.plants = Plant(*(np.array(array, order="C").view(like.dtype) for array, like in pairs))

    def _grow(self, records: int) -> None:
        if records * self.size * self.layout.part_bytes > 2 * MAX_BYTES:
            raise TooLargeError("The parts on these lines would pass 8 GB; lower num_envs.")
        grown = []
        for old in (self.plants.parts, self.plants.links):
            grown.append(np.zeros((self.size, records, *old.shape[2:]), old.dtype))
            grown[-1][:, : old.shape[1]] = old
        self.plants = self.plants._replace(parts=grown[0], links=grown[1])

    def reset(self, which: Any = slice(None), start: Any = None) -> None:
        rows = np.arange(self.size)[which].reshape(-1)
        for array, empty in zip(self.plants, self.layout.empty, strict=True):
            array[(rows, *map(slice, empty.shape))] = empty
        self._counts[:, rows] = self._scrapped_before[rows] = 0
        self._call["deal"](self.plants, rows, self._next_keys(rows))

    def redraw(self, keys: NDArray[np.uint64], which: Any = slice(None)) -> None:
        rows = np.arange(self.size)[which].reshape(-1)
        keys = np.broadcast_to(keys, rows.shape).astype(np.uint64)
        machines, now = self.plants.machines[rows], self.plants.clock["now"][rows, None]
        stations = self.layout.empty.stations[self.layout.empty.machines["station"]]
        steps = np.arange(1, 2 * len(stations) + 1, dtype=np.uint64) * draws.GAMMA
        odds = ((draws.top_bits(keys[:, None] - steps) + 0.5) / 2**draws.BITS).reshape(
            -1, 2, len(stations)
        )
        left = machines["finish"] - np.where(machines["status"] == BUSY, now, 0)
        done, loaded = machines["work"] - left, machines["load"] > 0
        work = _beyond(done * loaded, stations["process_time"], stations["process_cv"], odds[:, 0])
        machines["finish"] += (work - machines["work"]) * loaded
        machines["work"] = np.where(loaded, work, machines["work"])
        down = machines["status"] == DOWN
        repair = _beyond(
            (now - machines["since"]) * down, stations["mttr"], stations["repair_cv"], odds[:, 1]
        )
        machines["change"] = np.where(down, machines["since"] + repair, machines["change"])
        self.plants.machines[rows] = machines
        self._call["deal"](self.plants, rows, keys)

    def _spend(self, length: int) -> None:
        """Refuse to go on for `length` if a clock would run out."""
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

    def _advance(self, length: int, caps: Any = None, clauses: Any = _NO_CLAUSES) -> None:
        until, row = self.plants.clock["now"] + length, 0
        caps = np.zeros((0, 0), dtype=np.int64) if caps is None else caps
        while True:
            row = self._call["run"](self.plants, row, until, caps, clauses)
            if row == NONE:
                return
            self._grow(self.plants.parts.shape[1] * 3 // 2)  # this row needs more part records

    def step(self, actions: ArrayLike) -> None:
        caps, clock = self._scale.caps(actions, self.size), self.plants.clock
        self._spend(self.layout.interval)
        self._counts[0], self._counts[1] = clock["produced"], clock["scrapped"]
        self._scrapped_before[:] = self.plants.stations["scrapped"]
        self._advance(self.layout.interval, caps)
        np.subtract(clock["produced"], self._counts[0], out=self._counts[0])
        np.subtract(clock["scrapped"], self._counts[1], out=self._counts[1])

    def observe(self) -> NDArray[np.float32]:
        out = np.zeros((self.size, len(self._summary.labels)), dtype=np.float32)
        self._call["observe"](self.plants, *self._summary.scales, out)
        return out

    def counts(self) -> NDArray[np.int64]:
        return self._counts.copy()

    def scrapped_by_buffer(self) -> NDArray[np.int64]:
        """In the last step."""
        return np.asarray(self.plants.stations["scrapped"] - self._scrapped_before)[:, 1:]

    def details(self) -> dict[str, NDArray[Any]]:
        stations = self.plants.stations
        return {
            "machines_up": stations["parallel"] - stations["count"][..., DOWN],
            "machines_busy": stations["count"][..., BUSY].copy(),
            "scrapped_by_buffer": self.scrapped_by_buffer(),
            "occupancy": stations["waiting"][:, 1:].copy(),
            "caps": self.plants.limits["cap"].copy(),
        }

    def action_masks(self) -> NDArray[np.bool_]:
        raise InputError("A timed line's action is a Box, which has no masks; use PPO or SAC.")

    @property
    def stride(self) -> int:
        # The same for every batch size, so that sums are rounded alike.
        return int(min(_EVENTS_IN_A_STRIDE / self.line.event_rate * TICKS, 2**55)) + 1

    def run(self, length: int, decide: Callable[[], Any], rule: Any = None) -> tuple[Any, ...]:
        """What each count of `tally.ledger` gains. The lines' clocks must agree."""
        self._spend(length)
        before, interval = ledger(self.plants), self.layout.interval
        if rule is not None:
            self._advance(length, clauses=rule)
        while rule is None and length:
            past = int(self.plants.clock["now"][0]) % interval
            piece = min(length, interval - past)
            self._advance(piece, None if past else self._scale.caps(decide(), self.size))
            length -= piece
        return ({name: after - before[name] for name, after in ledger(self.plants).items()},)


def _beyond(past: Any, mean: Any, cv: Any, uniform: Any) -> NDArray[np.int64]:
    """Gamma times, given that they are longer than `past`."""
    from scipy.special import gammaincc, gammainccinv

    shape = np.maximum(cv, 1e-6) ** -2.0
    scale = np.maximum(mean, 1) / shape
    tail = np.maximum(gammaincc(shape, past / scale) * uniform, 1e-300)
    times = np.where(cv < 1e-6, mean, gammainccinv(shape, tail) * scale)
    return np.asarray(np.clip(times, past + 1, 2**56), dtype=np.int64)
