"""`RandomLine-v0`: a new line in each episode."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from restime_gym.cycles.layout import WORKED
from restime_gym.cycles.line import Line
from restime_gym.cycles.tally import Tally
from restime_gym.errors import InputError
from restime_gym.interface.measures import Samples
from restime_gym.interface.model import Model, model_of
from restime_gym.support import checks, draws
from restime_gym.variants import dealing, rows
from restime_gym.variants.base import VariantBatch, VariantModel, uniform
from restime_gym.variants.features import RowFeatures
from restime_gym.variants.line_sets import RANGES, SETS, RandomLines, line_set

# Pickles and programs find these here.
__all__ = ["SETS", "RandomLines", "line_set"]


def _core(lines: RandomLines) -> Line:
    """A line with room for any of them. Past a shorter line's end, its machines never fail."""
    capacity = max((max(line.capacity) for line in lines.whole_pool), default=7)
    return Line.bernoulli([1] * lines.machines, capacity, rows.SCALE, 1)


class DrawnBatch(VariantBatch):
    """Copies that each take a new line at every reset.

    Attributes:
        in_turn: whether even a set is dealt in order, so that consecutive seeds meet every line.
    """

    line: RandomLines
    in_turn = False

    def __init__(self, line: RandomLines, size: int, backend: str = "auto") -> None:
        super().__init__(line, _core(line), size, backend)
        size, buffers = self.size, line.machines - 1
        self.core.sizes = np.zeros((3, buffers, size), dtype=np.int16)
        self._p, self._weights = np.ones((buffers + 1, size)), np.zeros(size)
        self._last = np.zeros(size, dtype=np.intp)  # where the last machine's status lies, flat
        self._beyond = np.zeros((buffers, size), dtype=np.int16)
        self._fixed = np.zeros((buffers, rows.PARTS, size), dtype=np.float32)
        if line.pool:
            self.line_numbers = np.zeros(size, dtype=np.int64)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        super().__setstate__(saved)
        if self.line.lines and self.line_numbers is None:  # pickled by a release that had none
            episodes = self._episodes - np.uint64(1)
            self.line_numbers = dealing.in_turn(self._seeds, episodes, len(self.line.pool))

    def check_start(self, start: Any) -> None:
        if np.ndim(start) and len(start) != self.size:
            each = f", or {self.size}" if self.size > 1 else ""
            raise InputError(f"line has {len(start)} numbers; give one{each}.")

    @property
    def weights(self) -> NDArray[np.float64]:
        weight = self.line.scrap_weight
        return self._weights if weight is None else np.full(self.size, weight)

    def reweigh(self, line: Any) -> None:
        self.line = line
        self._fixed[:, rows.WEIGHT] = self._fixed[:, rows.EXISTS] * (self.weights / rows.SCALE)

    def _draw(self, keys: NDArray[np.uint64]) -> tuple[Any, ...]:
        most, ranges = self.line.machines, RANGES[self.line.family]
        shares = uniform(keys, 4 * most + 2)
        p, capacity, slack, wait, others = np.split(shares, np.arange(1, 5) * most)

        def whole(span: tuple[int, int], share: Any) -> Any:
            return (span[0] + share * (span[1] - span[0] + 1)).astype(np.int16)

        lengths = whole(self.line.length, others[0])
        p = np.vstack([np.interp(p[0], (0, 1), ranges.first_p), np.interp(p[1:], (0, 1), ranges.p)])
        if ranges.falling:
            p = -np.sort(-p * (np.arange(most)[:, None] < lengths), axis=0)
        capacity = whole(ranges.capacity, capacity)
        sizes = np.stack([capacity, capacity + whole((1, 3), slack), whole(ranges.wait, wait)])
        return lengths, p, sizes[:, 1:], 0.7 + others[1]

    def _deal(self, copies: NDArray[np.intp], start: Any) -> NDArray[np.int64]:
        """The numbers of the lines that these copies take from the pool."""
        if start is not None:
            return np.broadcast_to(start, self.size)[copies]
        shuffles = isinstance(self.line.lines, str) and not self.in_turn
        deal = dealing.shuffled if shuffles else dealing.in_turn
        return deal(self._seeds[copies], self._episodes[copies] - np.uint64(1), len(self.line.pool))

    def _begin(self, copies: NDArray[np.intp], keys: NDArray[np.uint64], start: Any) -> None:
        if self.line_numbers is not None:
            self.line_numbers[copies] = numbers = self._deal(copies, start)
            lengths, p, sizes, weights = (array[..., numbers] for array in _pooled(self.line))
        else:
            lengths, p, sizes, weights = self._draw(keys)
        real = np.arange(len(p))[:, None] < lengths
        self._p[:, copies] = p = np.where(real, p, 1)
        sizes = np.where(real[1:], sizes, np.array([1, rows.SCALE, 0])[:, None, None])
        self.core.chances[:, copies], self.core.sizes[..., copies] = draws.thresholds(p), sizes
        self._weights[copies], self._beyond[:, copies] = weights, ~real[1:]
        self._last[copies] = (lengths.astype(np.intp) - 1) * self.size + copies
        self._fixed[..., copies] = rows.fixed_columns(
            p, sizes, self.weights[copies], real[1:, None]
        )

    def _ahead(self) -> None:
        self.core.actions |= self._beyond

    def observe(self) -> NDArray[np.float32]:
        core = self.core
        if self.backend != "numba":
            return rows.flat(rows.with_state(self._fixed, core.layout, core.state, core.sizes[1]))
        out = np.empty((len(self._fixed), len(rows.COLUMNS), self.size), dtype=np.float32)
        _compiled()(self._fixed, core.layout.tables.queues, core.state, core.sizes[1], out)
        return out.reshape(-1, self.size).T

    def counts(self) -> NDArray[np.int64]:
        counts = self.core.counts()
        counts[0] = self.core.status.take(self._last) == WORKED
        return counts

    def line_of(self, row: int) -> Line:
        buffers = self._last[row] // self.size
        p, sizes = self._p[: buffers + 1, row], self.core.sizes[:, :buffers, row]
        return Line.bernoulli(p, sizes[0], sizes[1], sizes[2], scrap_weight=self.weights[row])

    def run(self, length: int, decide: Callable[[], Any], rule: Any = None) -> tuple[Any, ...]:
        status, scrapped, occupancy = super().run(length, decide)
        status[:, -1] = status.reshape(length, -1)[:, self._last]
        return status, scrapped, occupancy * (1 - self._beyond), self.weights


@functools.cache
def _compiled() -> Any:
    from restime_gym.variants import kernel

    return kernel.with_state


@functools.lru_cache(maxsize=8)
def _pooled(lines: RandomLines) -> tuple[Any, ...]:
    most, pool = lines.machines, lines.pool
    p, sizes = np.ones((most, len(pool))), np.ones((3, most - 1, len(pool)), dtype=np.int16)
    for k, line in enumerate(pool):
        p[: line.machines, k] = line.efficiency
        by_buffer = [line.capacity, line.max_residence, line.min_residence]
        sizes[:, : line.buffers, k] = np.array(by_buffer)
    lengths = np.array([line.machines for line in pool])
    weights = np.array([line.scrap_weight for line in pool])
    return lengths, p, sizes, weights


class _DrawnTally(Tally):
    def add(self, which: slice, *record: Any) -> None:
        super().add(which, *record[:3])
        self.weights[which] = record[3]


class _PassTally(_DrawnTally):
    """Its samples are the means of whole passes through the pool, which differ by chance alone."""

    def __init__(self, line: Line, runs: int, backend: str, pool_size: int) -> None:
        super().__init__(line, runs, 0, backend)
        self._pool_size = pool_size

    def measures(self, cycles: int) -> tuple[Samples, Samples]:
        overall, by_part = super().measures(cycles)
        return self._pass_means(overall), self._pass_means(by_part)

    def _pass_means(self, measures: Samples) -> Samples:
        return {
            name: dealing.by_pass(values, self._pool_size).mean(axis=-1)
            for name, values in measures.items()
        }


class DrawnModel(VariantModel):
    """The model of `RandomLines`."""

    line: RandomLines

    def __init__(self, lines: RandomLines) -> None:
        super().__init__(_core(lines))
        self.line, self.shape = lines, ("rows", lines.machines)
        self.shape_in_words = f"random lines of up to {lines.machines} machines"

    def observation_space(self) -> spaces.Space[Any]:
        return rows.space_of(self.line.machines - 1)

    def observation_labels(self) -> list[str]:
        return [
            f"buffer {b}: {column}" for b in range(1, self.line.machines) for column in rows.COLUMNS
        ]

    def features(self) -> RowFeatures:
        return RowFeatures(self.line.machines - 1)

    def start_state(self, options: Mapping[str, Any] | None) -> Any:
        """The number of the line that `options` picks, or one for each row."""
        if not options:
            return None
        if list(options) != ["line"]:
            raise InputError(f"options has {list(options)}; give only line: a line starts empty.")
        if not self.line.pool:
            raise InputError(
                "line picks from a fixed set, and these lines are drawn afresh; make the "
                "environment with lines='train', or with a list of lines."
            )
        given, last = options["line"], len(self.line.pool) - 1
        if checks.is_list(given):
            return np.array([checks.whole("line", number, 0, last) for number in given])
        return checks.whole("line", given, 0, last)

    def for_scoring(self, replications: int, start: Any) -> tuple[Model, int]:
        if np.ndim(start):
            raise InputError("start has several lines; give one number, or none to score them all.")
        if start is not None or len(self.line.pool) < 2:
            return self, replications
        return _PassModel(self.line), dealing.whole_passes(replications, len(self.line.pool))

    def scored_lines(self, runs: int, start: Any) -> str:
        if start is not None:
            return f"number {start} of {self.line.in_words()}"
        if self.line.pool:
            return self.line.in_words()
        return f"{runs:,} {self.line.in_words()}, and not on a fixed set"

    def batch(self, size: int, backend: str = "auto") -> DrawnBatch:
        return DrawnBatch(self.line, size, backend)

    def check_run(self, replications: int, length: int, traced: int = 0) -> None:
        if traced:
            raise InputError("trace is for one line; give one, such as `random_lines` draws.")
        super().check_run(replications, length)

    def tally(self, replications: int, traced: int = 0, backend: str = "numpy") -> Tally:
        return _DrawnTally(self._layout.line, replications, 0, backend)


class _PassModel(DrawnModel):
    """A pool as it is scored: its runs, whose seeds are consecutive, make whole passes."""

    def batch(self, size: int, backend: str = "auto") -> DrawnBatch:
        batch = super().batch(size, backend)
        batch.in_turn = True
        return batch

    def tally(self, replications: int, traced: int = 0, backend: str = "numpy") -> Tally:
        return _PassTally(self._layout.line, replications, backend, len(self.line.pool))

    def scored_lines(self, runs: int, start: Any) -> str:
        return f"{self.line.in_words()}, in {runs // len(self.line.pool):,} passes through them all"

    def without_line_effects(self, sums: NDArray[np.float64]) -> NDArray[np.float64]:
        return dealing.without_line_effects(sums, len(self.line.pool))


model_of.register(RandomLines, functools.lru_cache(maxsize=16)(DrawnModel))
