"""A batch of timed lines."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_gym.events.batch import EventBatch, Ledger, part_bytes, state_bytes
from restime_gym.events.kernel.records import BUSY, DOWN, TICKS, Clause, Plant
from restime_gym.events.kernel.tables import Table
from restime_gym.events.tally import ledger
from restime_gym.timed import observations
from restime_gym.timed.caps import CapScale
from restime_gym.timed.layout import Layout, layout_of
from restime_gym.timed.line import TimedLine
from restime_gym.timed.old_pickles import migrated

_EVENTS_IN_A_STRIDE = 10_000


def line_bytes(of: Layout) -> int:
    """About the memory of one line when it is full."""
    line = of.line
    parts = sum(of.likely_parts(s, s + 1) for s in range(1, line.stations))
    parts += line.parallel[-1] * line.batch[-1] + line.parallel[0] * line.batch[0]
    return parts * part_bytes(of.empty) + state_bytes(of.empty)


class TimedBatch(EventBatch):
    """E copies of a `TimedLine`. An action is a cap for each limit."""

    line: TimedLine
    _derived = (*EventBatch._derived, "layout", "_scale", "_summary", "_observe")

    def __init__(self, line: TimedLine, size: int, backend: str = "auto") -> None:
        super().__init__(line, size, backend, line_bytes(layout_of(line)))
        self._scrapped_before = np.zeros((self.size, line.stations), dtype=np.int64)

    def _prepare(self) -> None:
        self.layout = layout_of(self.line)
        self._scale, self._summary = CapScale(self.layout), observations.Summary(self.layout)
        self._stretch = self.layout.calendar.stretch
        super()._prepare()
        self._observe = self.for_backend(observations.observe)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        if "stations" in saved["plants"]:
            saved = saved | {"plants": migrated(saved["plants"], layout_of(saved["line"]).empty)}
        super().__setstate__(saved)

    def _first_state(self) -> Plant:
        return self.layout.empty

    def _act(self, actions: ArrayLike) -> NDArray[np.int64]:
        return self._scale.caps(actions, self.size)

    def _follow(self, rule: tuple[Table[Clause], NDArray[np.int64]]) -> Table[Clause]:
        clauses, self.plants.limits["restart"] = rule
        return clauses

    def _ledger(self) -> Ledger:
        return ledger(self.plants)

    def reset(self, which: Any = slice(None), start: Any = None) -> None:
        super().reset(which, start)
        self._scrapped_before[which] = 0

    def _before_step(self) -> None:
        super()._before_step()
        self._scrapped_before[:] = self.plants.groups["scrapped"]

    def observe(self) -> NDArray[np.float32]:
        out, p = np.zeros((self.size, len(self._summary.labels)), dtype=np.float32), self.plants
        state = (p.clock, p.groups, p.machines, p.limits, p.links, p.steps)
        self._observe(*state, *self._summary.scales, out)
        return out

    def scrapped_by_buffer(self) -> NDArray[np.int64]:
        """In the last step."""
        return np.asarray(self.plants.groups["scrapped"] - self._scrapped_before)[:, 1:]

    def details(self) -> dict[str, NDArray[Any]]:
        stations = self.plants.groups
        return {
            "machines_up": stations["machines"] - stations["count"][..., DOWN],
            "machines_busy": stations["count"][..., BUSY].copy(),
            "scrapped_by_buffer": self.scrapped_by_buffer(),
            "occupancy": stations["waiting"][:, 1:].copy(),
            "caps": self.plants.limits["cap"].copy(),
        }

    @property
    def stride(self) -> int:
        # The same for every batch size, so that sums are rounded alike.
        return int(min(_EVENTS_IN_A_STRIDE / self.line.event_rate * TICKS, 2**55)) + 1
