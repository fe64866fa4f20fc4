"""A batch of fabs."""

import functools
import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_gym.errors import InputError, TooLargeError
from restime_gym.events.batch import (
    NO_CAPS,
    NO_CLAUSES,
    EventBatch,
    Ledger,
    part_bytes,
    state_bytes,
)
from restime_gym.events.records import BUSY, DOWN, SERVICE, TICKS, Plant
from restime_gym.events.tally import ledger
from restime_gym.fab import capacity
from restime_gym.fab.description import Fab
from restime_gym.fab.layout import first_plant
from restime_gym.tables.durations import in_words

ENTRIES = ("lots waiting", "tools busy", "tools down", "tools in maintenance")
_EVENTS_IN_A_STRIDE = 500_000
_EVENTS_IN_A_STEP = 2.5  # of a lot: it arrives, its tool is free, and it may come out later
_MOST_FLOW_FACTOR = 20  # lots in the fab, over those in process; real fabs have two or three
_MOST_LOTS = 5_000_000


class CannotKeepUpError(TooLargeError):
    """A fab whose queues grow without end."""


class Sizes:
    """A fab's first state, and how much goes on in it.

    Attributes:
        first: the plant at time 0.
        event_rate: about its events in a second.
        most_lots: the lots past which it is taken not to keep up.
        bytes: about its memory.
    """

    def __init__(self, fab: Fab) -> None:
        self.first = first_plant(fab)
        in_process, self.event_rate = 0.0, 1 / 86400
        raw_times = {route.name: capacity.raw_time(fab, route.name) for route in fab.routes}
        for order in fab.orders:
            rate = capacity.release_rate(order)
            in_process += rate * min(raw_times[order.route], capacity.duration(order))
            self.event_rate += _EVENTS_IN_A_STEP * rate * len(fab.steps_of(order.route))
        for group in fab.groups:
            stops = [group.mtbf, *(plan.every for plan in group.maintenance)]
            self.event_rate += sum(2 * group.tools / period for period in stops if period)
        at_once = len(fab.lots) + int(self.first.clock["reserve"])
        self.most_lots = min(5000 + int(_MOST_FLOW_FACTOR * in_process) + 2 * at_once, _MOST_LOTS)
        self.bytes = state_bytes(self.first) + int(3 * in_process) * part_bytes(self.first)


sizes_of = functools.lru_cache(maxsize=8)(Sizes)


def check_capacity(fab: Fab) -> None:
    """Refuse a fab whose lasting orders need more than some group has."""
    loads = capacity.loads(fab, lasting_only=True)
    name = max(loads, key=loads.__getitem__)
    if loads[name] >= 1 and fab.late != "scrap":  # scrap takes lots off the later steps
        raise CannotKeepUpError(
            f"The fab cannot keep up: its orders need {loads[name]:.0%} of the time that the "
            f"group {name!r} has, even with full batches and no setups. Add tools there, or "
            "release fewer lots."
        )


class FabBatch(EventBatch):
    """E copies of a `Fab`. An action above 0 has a group rank by the queue-time ratio."""

    line: Fab

    def __init__(self, fab: Fab, size: int, backend: str = "auto") -> None:
        super().__init__(fab, size, backend, sizes_of(fab).bytes)

    def _first_state(self) -> Plant:
        return sizes_of(self.line).first

    def _act(self, actions: ArrayLike) -> NDArray[np.int64]:
        count = len(self.line.groups)
        try:
            given = np.asarray(actions)
        except ValueError:  # a ragged list
            given = np.empty(0)
        if given.shape != (self.size, count) or given.dtype.kind not in "iuf":
            raise InputError(
                f"action is {reprlib.repr(actions)}; give {count} numbers from -1 to 1, one per "
                "tool group, for each environment."
            )
        finite = np.isfinite(given).all(axis=1)
        if not finite.all():
            raise InputError(f"action in row {finite.argmin()} is not finite; give -1 to 1.")
        self.plants.groups["by_urgency"] = given > 0
        return NO_CAPS

    def _follow(self, rule: NDArray[np.float32]) -> NDArray[np.int64]:
        self._act(np.tile(rule, (self.size, 1)))
        return NO_CLAUSES

    def _ledger(self) -> Ledger:
        return ledger(self.plants)

    def _make_room(self, row: int) -> None:
        clock, waiting = self.plants.clock[row], self.plants.groups["waiting"][row]
        if clock["parts"] > sizes_of(self.line).most_lots:
            raise CannotKeepUpError(
                f"The fab cannot keep up: after {in_words(clock['now'] / TICKS)} it holds "
                f"{clock['parts']:,} lots, and {waiting.max():,} of them wait for the group "
                f"{self.line.names[waiting.argmax()]!r}. Add tools there, or release fewer lots; "
                "setups, part batches and rework of late lots take capacity too."
            )
        super()._make_room(row)

    def observe(self) -> NDArray[np.float32]:
        groups = self.plants.groups
        tools, count = groups["machines"], groups["count"]
        waiting = groups["waiting"] / (groups["waiting"] + tools)
        shares = [count[..., status] / tools for status in (BUSY, DOWN, SERVICE)]
        return np.stack([waiting, *shares], axis=-1, dtype=np.float32).reshape(self.size, -1)

    def details(self) -> dict[str, NDArray[Any]]:
        groups = self.plants.groups
        return {
            "machines_up": groups["machines"] - groups["count"][..., DOWN],
            "machines_busy": groups["count"][..., BUSY].copy(),
            "occupancy": groups["waiting"].copy(),
        }

    @property
    def stride(self) -> int:
        # The same for every batch size, so that sums are rounded alike.
        return int(min(_EVENTS_IN_A_STRIDE / sizes_of(self.line).event_rate * TICKS, 2**55)) + 1
