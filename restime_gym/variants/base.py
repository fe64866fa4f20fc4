"""What the variants share: a core batch whose copies differ, and its model."""

import abc
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_gym.cycles.batch import Batch
from restime_gym.cycles.line import Line
from restime_gym.cycles.model import CycleModel
from restime_gym.errors import InputError
from restime_gym.interface.batch import AnyBatch, writable
from restime_gym.interface.line import AnyLine
from restime_gym.support import draws


def uniform(keys: NDArray[np.uint64], count: int) -> NDArray[np.float64]:
    """So many draws for each key, shape (count, keys), apart from those of the machines."""
    steps = np.arange(1, count + 1, dtype=np.uint64)[:, None] * draws.GAMMA
    return np.asarray(draws.top_bits(draws.mix(keys) + steps) / 2**draws.BITS)


class VariantBatch(AnyBatch):
    """A batch that steps a `core` batch, whose copies each have their own parameters."""

    def __init__(self, line: AnyLine, core: Line, size: int, backend: str) -> None:
        self.core = Batch(core, size, backend)
        super().__init__(line, size, backend, self.core.size)
        self.core.chances = np.zeros(self.core.status.shape, dtype=np.uint32)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self.__dict__ |= writable(saved)

    @abc.abstractmethod
    def _begin(self, rows: NDArray[np.intp], keys: NDArray[np.uint64], start: Any) -> None:
        """Set these copies' lines for a new episode."""

    @abc.abstractmethod
    def _ahead(self) -> None:
        """Get ready for a cycle, whose actions the core has checked and holds."""

    @abc.abstractmethod
    def line_of(self, row: int) -> Line: ...

    def reset(self, which: Any = slice(None), start: Any = None) -> None:
        rows = np.arange(self.size)[which].reshape(-1)
        keys = self._next_keys(rows)
        self.core.reset(which)
        self.core.redraw(keys, rows)
        self._begin(rows, keys, start)

    def redraw(self, keys: NDArray[np.uint64], which: Any = slice(None)) -> None:
        self.core.redraw(keys, which)

    def step(self, actions: ArrayLike) -> None:
        self.core.step(actions, self._ahead)

    def watch_surprise(self) -> Callable[[], NDArray[np.float64]]:
        return self.core.watch_surprise()

    def counts(self) -> NDArray[np.int64]:
        return self.core.counts()

    def details(self) -> dict[str, NDArray[Any]]:
        return self.core.details()

    def action_masks(self) -> NDArray[np.bool_]:
        return np.ones((self.size, 2 * len(self.core.actions)), dtype=np.bool_)

    @property
    def stride(self) -> int:
        return self.core.stride

    def run(self, length: int, decide: Callable[[], Any], rule: Any = None) -> tuple[Any, ...]:
        return self.core.run(length, decide, step=self.step)


class VariantModel(CycleModel):
    """The core line's actions, lengths and tally."""

    line: Any

    def start_state(self, options: Mapping[str, Any] | None) -> Any:
        if options:
            raise InputError(f"options has {list(options)}; give none: this line starts empty.")
