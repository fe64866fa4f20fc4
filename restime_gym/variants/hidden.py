"""`HiddenLine-v0`: a line seen through its counters, whose machines change unseen."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from restime_gym.cycles.layout import DOWN, STOPPED, WORKED
from restime_gym.cycles.line import Line
from restime_gym.errors import InputError
from restime_gym.interface.model import TimeScales, model_of
from restime_gym.support import draws
from restime_gym.variants import rows
from restime_gym.variants.base import VariantBatch, VariantModel, uniform

# Every PERIOD cycles, each machine's p jumps anywhere in its band with the chance JUMP, and
# otherwise drifts by up to DRIFT of the band, turning at its edges.
PERIOD, JUMP, DRIFT = 10, 0.04, 0.08
BAND = 0.15  # to either side of the line's own p
LOWEST, HIGHEST = 0.65, 0.99  # unless the line's own p lies beyond
_SHOWN = {WORKED: "worked", STOPPED: "was stopped", DOWN: "was down"}


@dataclass(frozen=True)
class HiddenLine:
    """A Bernoulli line as a partially observable Markov decision process (POMDP).

    The agent sees each buffer's occupancy, and whether each machine just worked, was stopped or was
    down. It sees neither the parts' ages nor the machines' chances, which drift and jump.

    Attributes:
        usual: the line about which the machines' chances wander.

    Raises:
        InputError: if `usual` has geometric machines, helpers or a window over several buffers.
    """

    usual: Line

    def __post_init__(self) -> None:
        try:
            rows.check_rows(self.usual)
        except InputError as error:
            raise InputError(f"hidden is not for this line. {error}") from None

    @property
    def names(self) -> tuple[str, ...]:
        """The machines' names."""
        return self.usual.names

    @property
    def scrap_weight(self) -> float:
        """The cost of a scrapped part, in finished parts."""
        return self.usual.scrap_weight

    @property
    def machines(self) -> int:
        """The number of machines."""
        return self.usual.machines

    def to_dict(self) -> dict[str, Any]:
        """The keywords of `usual`, and `hidden`, as plain JSON values."""
        return self.usual.to_dict() | {"hidden": True}

    @classmethod
    def from_dict(cls, keywords: Mapping[str, Any]) -> Self:
        """The hidden line that the keywords of a Bernoulli line describe.

        Args:
            keywords: the keywords by name, such as `to_dict` gives.

        Returns:
            The validated line.

        Raises:
            InputError: if a keyword is unknown or its value is invalid.
        """
        return cls(Line.from_dict({k: v for k, v in keywords.items() if k != "hidden"}))

    def replace(self, **changes: Any) -> Self:
        """A copy with some keywords of `usual` changed, validated again.

        Args:
            **changes: the new values, by keyword.

        Returns:
            The new line.

        Raises:
            InputError: if a keyword is unknown or its value is invalid.
        """
        return type(self)(self.usual.replace(**changes))


class HiddenBatch(VariantBatch):
    """Copies of a hidden line, each with its own wandering chances."""

    line: HiddenLine

    def __init__(self, line: HiddenLine, size: int, backend: str = "auto") -> None:
        super().__init__(line, line.usual, size, backend)
        p = np.array(line.usual.p)[:, None]
        self._low = np.maximum(p - BAND, np.minimum(p, LOWEST))
        self._width = np.minimum(p + BAND, np.maximum(p, HIGHEST)) - self._low
        self._places = np.zeros((line.machines, self.size))  # in the bands, from 0 to 1
        self._cycles = np.zeros(self.size, dtype=np.int64)

    def _settle(self, copies: Any, places: Any) -> None:
        self._places[:, copies] = places
        self.core.chances[:, copies] = draws.thresholds(self._low + self._width * places)

    def _begin(self, copies: NDArray[np.intp], keys: NDArray[np.uint64], start: Any) -> None:
        self._cycles[copies] = 0
        self._settle(copies, uniform(keys, self.line.machines))

    def _ahead(self) -> None:
        self._cycles += 1
        due = np.flatnonzero(self._cycles % PERIOD == 0)
        if len(due):
            jumps, share = np.split(uniform(self.core.counters[due], 2 * self.line.machines), 2)
            drifted = 1 - np.abs(1 - np.abs(self._places[:, due] + DRIFT * (2 * share - 1)))
            self._settle(due, np.where(jumps < JUMP, share, drifted))

    def observe(self) -> NDArray[np.float32]:
        core, occupancy = self.core, self.core.layout.occupancy
        parts = core.state[occupancy] * core.layout.scale[occupancy, None]
        return np.vstack([parts, *(core.status == shown for shown in _SHOWN)], dtype=np.float32).T

    def observe_all(self) -> NDArray[np.float32]:
        """The ages and the chances too, as `RandomLine-v0` would show them."""
        p = self._low + self._width * self._places
        return rows.flat(rows.rows_of(self.core.layout, self.core.state, p))

    def line_of(self, row: int) -> Line:
        return self.line.usual.replace(p=(self._low + self._width * self._places)[:, row])


class _Features:
    """The observation, centred, and a step for each of the first levels of each occupancy."""

    def __init__(self, line: Line, entries: int) -> None:
        steps = [(b, (k + 0.5) / n) for b, n in enumerate(line.capacity) for k in range(min(n, 16))]
        self._buffers, self._levels = map(np.array, zip(*steps, strict=True))
        self.size = entries + len(steps)

    def __call__(self, observations: NDArray[np.float32]) -> NDArray[np.float32]:
        steps = (observations[..., self._buffers] > self._levels) - np.float32(0.5)
        return np.concatenate([(observations - 0.35) * 2, steps * 1.5], axis=-1, dtype=np.float32)


class HiddenModel(VariantModel):
    """The model of a `HiddenLine`."""

    def __init__(self, line: HiddenLine) -> None:
        super().__init__(line.usual)
        self.line, self.shape = line, ("hidden", self.shape)
        self.shape_in_words += ", hidden"

    def observation_space(self) -> spaces.Space[Any]:
        return spaces.Box(0.0, 1.0, (len(self.observation_labels()),), np.float32)

    def observation_labels(self) -> list[str]:
        did = [f"{name} {what}" for what in _SHOWN.values() for name in self.line.names]
        return self._layout.labels[self._layout.occupancy] + did

    def features(self) -> _Features:
        return _Features(self.line.usual, len(self.observation_labels()))

    def batch(self, size: int, backend: str = "auto") -> HiddenBatch:
        return HiddenBatch(self.line, size, backend)

    def time_scales(self) -> TimeScales:
        filling, recurrence, usual = super().time_scales()
        return TimeScales(filling, max(recurrence, round(PERIOD / JUMP)), usual)


model_of.register(HiddenLine, functools.lru_cache(maxsize=16)(HiddenModel))
