"""`RandomLine-v0`: a new line in each episode."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from restime_gym.cycles.layout import WORKED
from restime_gym.cycles.line import Line
from restime_gym.cycles.tally import Tally
from restime_gym.errors import InputError, refuse_unknown
from restime_gym.interface.families import random_lines
from restime_gym.interface.model import model_of
from restime_gym.support import checks, draws
from restime_gym.variants import rows
from restime_gym.variants.base import VariantBatch, VariantModel, uniform
from restime_gym.variants.features import RowFeatures

MOST_MACHINES = 200
# Each set is so many lines of eq. 39 for each length, from its own seed of `random_lines`.
SETS = {
    "train": (100, range(5, 12), 3901),
    "test": (30, (5, 7, 11), 3902),
    "test-long": (30, (21,), 3903),
}


class _Ranges(NamedTuple):
    first_p: tuple[float, float]
    p: tuple[float, float]
    capacity: tuple[int, int]
    wait: tuple[int, int]
    falling: bool = False


# As in `cycles/families.py`, which draws one line at a time.
_RANGES = {
    "decomposition": _Ranges((0.85, 0.99), (0.65, 0.99), (5, 7), (1, 2)),
    "C1": _Ranges((0.5, 0.99), (0.5, 0.99), (4, 7), (0, 0), falling=True),
}


@functools.cache
def line_set(name: str) -> tuple[Line, ...]:
    """The lines of one of the fixed `SETS`."""
    refuse_unknown([name], SETS, "set of lines")
    count, lengths, seed = SETS[name]
    return tuple(line for n in lengths for line in random_lines("decomposition", count, seed, n))


@dataclass(frozen=True)
class RandomLines:
    """The lines that episodes draw from.

    Attributes:
        family: `decomposition` (eq. 39) or `C1`.
        length: the fewest and the most machines; give it as `machines`, a number or a pair.
        lines: in place of the family, a name from `SETS` or some lines. Episodes take them in turn.
        scrap_weight: in place of each line's own.
    """

    family: str = "decomposition"
    length: tuple[int, int] = (5, 11)
    lines: Any = None
    scrap_weight: Any = None

    def __post_init__(self) -> None:
        refuse_unknown([self.family], _RANGES, "family")
        attributes, given = vars(self), self.length
        if isinstance(given, range) and given:
            given = (given[0], given[-1])
        ends = checks.one_each(
            "machines", given, 2, "end", lambda f, n: checks.whole(f, n, 2, MOST_MACHINES)
        )
        if ends[0] > ends[1]:
            raise InputError(f"machines is {ends}; give the fewest first.")
        if self.scrap_weight is not None:
            attributes["scrap_weight"] = checks.number(
                "scrap_weight", self.scrap_weight, 0, rows.SCALE
            )
        if not isinstance(self.lines, str | None):
            attributes["lines"] = tuple(map(_checked, checks.listed("lines", self.lines, 100_000)))
            if not self.lines:
                raise InputError("lines is empty; give a set's name, or some lines.")
        attributes["length"] = (ends[0], max([ends[1], *(line.machines for line in self.pool)]))

    @property
    def pool(self) -> tuple[Line, ...]:
        """The lines that episodes take in turn; empty if they draw from the family."""
        return line_set(self.lines) if isinstance(self.lines, str) else self.lines or ()

    @property
    def machines(self) -> int:
        """The most."""
        return self.length[1]

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the longest line's machines."""
        return tuple(f"M{m + 1}" for m in range(self.machines))

    def to_dict(self) -> dict[str, Any]:
        """The keywords of these lines, as plain JSON values."""
        lines = (
            [line.to_dict() for line in self.lines] if isinstance(self.lines, tuple) else self.lines
        )
        return {
            "family": self.family,
            "machines": list(self.length),
            "lines": lines,
            "scrap_weight": self.scrap_weight,
        }

    @classmethod
    def from_dict(cls, keywords: Mapping[str, Any]) -> Self:
        """The lines that the keywords of `to_dict` describe."""
        return cls().replace(**keywords)

    def replace(self, **changes: Any) -> Self:
        """A copy with some keywords changed, validated again."""
        refuse_unknown(changes, ("machines", *(field.name for field in fields(self))))
        return replace(self, **{"length" if k == "machines" else k: v for k, v in changes.items()})


def _checked(given: Any) -> Line:
    try:
        line = rows.check_rows(Line.from_dict(given) if isinstance(given, Mapping) else given)
    except InputError as error:
        raise InputError(f"lines has one that does not fit. {error}") from None
    limits = (limit or np.inf for limit in line.max_residence)
    if (
        max(*line.capacity, *limits, line.scrap_weight) > rows.SCALE
        or line.machines > MOST_MACHINES
    ):
        raise InputError(
            f"lines has one that does not fit. Give each buffer a limit, and keep limits, "
            f"capacities and the weight to {rows.SCALE}, and the machines to {MOST_MACHINES}."
        )
    return line


def _core(lines: RandomLines) -> Line:
    """A line with room for any of them. Past a shorter line's end, its machines never fail."""
    capacity = max((max(line.capacity) for line in lines.pool), default=7)
    return Line.bernoulli([1] * lines.machines, capacity, rows.SCALE, 1)


class DrawnBatch(VariantBatch):
    """Copies that each take a new line at every reset."""

    line: RandomLines

    def __init__(self, line: RandomLines, size: int, backend: str = "auto") -> None:
        super().__init__(line, _core(line), size, backend)
        size, buffers = self.size, line.machines - 1
        self.core.sizes = np.zeros((3, buffers, size), dtype=np.int16)
        self._p, self._weights = np.ones((buffers + 1, size)), np.zeros(size)
        self._last = np.zeros(size, dtype=np.intp)  # where the last machine's status lies, flat
        self._beyond = np.zeros((buffers, size), dtype=np.int16)
        self._fixed = np.zeros((buffers, rows.PARTS, size), dtype=np.float32)

    @property
    def weights(self) -> NDArray[np.float64]:
        weight = self.line.scrap_weight
        return self._weights if weight is None else np.full(self.size, weight)

    def _draw(self, keys: NDArray[np.uint64]) -> tuple[Any, ...]:
        most, ranges = self.line.machines, _RANGES[self.line.family]
        p, capacity, slack, wait, others = np.split(
            uniform(keys, 4 * most + 2), np.arange(1, 5) * most
        )

        def whole(span: tuple[int, int], share: Any) -> Any:
            return (span[0] + share * (span[1] - span[0] + 1)).astype(np.int16)

        lengths = whole(self.line.length, others[0])
        p = np.vstack([np.interp(p[0], (0, 1), ranges.first_p), np.interp(p[1:], (0, 1), ranges.p)])
        if ranges.falling:
            p = -np.sort(-p * (np.arange(most)[:, None] < lengths), axis=0)
        capacity = whole(ranges.capacity, capacity)
        sizes = np.stack([capacity, capacity + whole((1, 3), slack), whole(ranges.wait, wait)])
        return lengths, p, sizes[:, 1:], 0.7 + others[1]

    def _begin(self, copies: NDArray[np.intp], keys: NDArray[np.uint64]) -> None:
        if self.line.pool:
            turns = (self._seeds + self._episodes - np.uint64(1))[copies] % np.uint64(
                len(self.line.pool)
            )
            lengths, p, sizes, weights = (array[..., turns] for array in _pooled(self.line))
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
        sizes[:, : line.buffers, k] = np.array(
            [line.capacity, line.max_residence, line.min_residence]
        )
    return (
        np.array([line.machines for line in pool]),
        p,
        sizes,
        np.array([line.scrap_weight for line in pool]),
    )


class _DrawnTally(Tally):
    def add(self, which: slice, *record: Any) -> None:
        super().add(which, *record[:3])
        self.weights[which] = record[3]


class DrawnModel(VariantModel):
    """The model of `RandomLines`."""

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

    def batch(self, size: int, backend: str = "auto") -> DrawnBatch:
        return DrawnBatch(self.line, size, backend)

    def check_run(self, replications: int, length: int, traced: int = 0) -> None:
        if traced:
            raise InputError("trace is for one line; give one, such as `random_lines` draws.")
        super().check_run(replications, length)

    def tally(self, replications: int, traced: int = 0, backend: str = "numpy") -> Tally:
        return _DrawnTally(self._layout.line, replications, 0, backend)


model_of.register(RandomLines, functools.lru_cache(maxsize=16)(DrawnModel))
