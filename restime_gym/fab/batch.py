"""A batch of fabs."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_gym.errors import TooLargeError
from restime_gym.events.batch import (
    NO_CAPS,
    NO_CLAUSES,
    EventBatch,
    Ledger,
    part_bytes,
    state_bytes,
)
from restime_gym.events.records import BUSY, DOWN, TICKS, Plant
from restime_gym.events.tally import ledger
from restime_gym.fab import capacity, levers, observations
from restime_gym.fab.description import Fab
from restime_gym.fab.layout import first_plant
from restime_gym.interface.batch import Outcome, numba_imports
from restime_gym.tables.durations import in_words

_DAY = 86400 * TICKS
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


@functools.cache
def _helpers(compiled: bool) -> tuple[Any, ...]:
    functions = (levers.set_levers, observations.observe, observations.count_late)
    if not compiled:
        return functions
    from restime_gym.support.jit import compiled_bare

    return tuple(map(compiled_bare, functions))


class FabBatch(EventBatch):
    """E copies of a `Fab`. An action sets the `levers` of each group.

    A step counts a pass as late when its limit runs out, so that no policy can put that off.
    """

    line: Fab
    _derived = (*EventBatch._derived, "_set_levers", "_observe", "_count_late")

    def __init__(self, fab: Fab, size: int, backend: str = "auto") -> None:
        super().__init__(fab, size, backend, sizes_of(fab).bytes)

    def _prepare(self) -> None:
        helpers = _helpers(self.backend == "numba" and numba_imports())
        self._set_levers, self._observe, self._count_late = helpers
        super()._prepare()

    def _first_state(self) -> Plant:
        return sizes_of(self.line).first

    def _act(self, actions: ArrayLike) -> NDArray[np.int64]:
        given = levers.checked(actions, self.size, len(self.line.groups))
        self._set_levers(self.plants.groups, given)
        return NO_CAPS

    def _late_so_far(self) -> NDArray[np.int64]:
        late = np.zeros(self.size, np.int64)
        self._count_late(self.plants.clock, self.plants.links, late)
        return late

    def _lot_days(self) -> NDArray[np.float64]:
        clock = self.plants.clock
        return np.asarray(clock["parts_area"] / _DAY + clock["parts"] * (clock["now"] / _DAY))

    def advance(self, actions: ArrayLike) -> Outcome:
        before = self._lot_days()
        counts, rewards, observed = super().advance(actions)
        return counts, rewards - self.line.wip_weight * (self._lot_days() - before), observed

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
        p = self.plants
        out = np.zeros((self.size, len(self.line.groups), len(observations.ENTRIES)), np.float32)
        self._observe(p.clock, p.groups, p.machines, p.limits, p.parts, p.links, p.steps, out)
        return out.reshape(self.size, -1)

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
