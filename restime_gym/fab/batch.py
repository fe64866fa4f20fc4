"""A batch of fabs."""

import functools
from collections.abc import Callable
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
from restime_gym.events.kernel.records import (
    BINS,
    BUSY,
    DOWN,
    IDLE,
    NONE,
    TICKS,
    Clause,
    Plant,
)
from restime_gym.events.kernel.tables import Array, Table
from restime_gym.events.tally import in_use
from restime_gym.fab import capacity, levers, observations, reward
from restime_gym.fab.description import Fab
from restime_gym.fab.layout import first_plant
from restime_gym.fab.ledger import ledger, longest_waits
from restime_gym.fab.scoring import Scoring
from restime_gym.interface.batch import Outcome, compiles
from restime_gym.support.durations import in_words
from restime_gym.support.quantities import DAY

_MOMENTS = 0.05  # of its time, for which even a group that cannot keep up may be idle
_EVENTS_IN_A_STRIDE = 500_000
_EVENTS_IN_A_STEP = 2.5  # of a lot: it arrives, its tool is free, and it may come out later
_MOST_FLOW_FACTOR = 20  # lots in the fab, over those in process; real fabs have two or three
_MOST_LOTS = 5_000_000
# The late passes by limit so far; and the lot-days so far, above the worth of the lots.
Stock = tuple[NDArray[np.int64], NDArray[np.float64]]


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
        in_process, self.event_rate = 0.0, 1 / DAY
        raw_times = {route.name: capacity.raw_time(fab, route.name) for route in fab.routes}
        for order in fab.orders:
            rate = capacity.release_rate(order)
            in_process += rate * min(raw_times[order.route], capacity.duration(order))
            self.event_rate += _EVENTS_IN_A_STEP * rate * len(fab.steps_of(order.route))
        for group in fab.groups:
            stops = [group.mtbf, *(plan.every for plan in group.maintenance)]
            self.event_rate += sum(2 * group.tools / period for period in stops if period)
        at_once = capacity.jobs(fab).total() + int(self.first.clock["reserve"])
        self.most_lots = min(5000 + int(_MOST_FLOW_FACTOR * in_process) + 2 * at_once, _MOST_LOTS)
        self.bytes = state_bytes(self.first) + int(3 * in_process) * part_bytes(self.first)


sizes_of = functools.lru_cache(maxsize=8)(Sizes)


@functools.lru_cache(maxsize=8)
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
    """E copies of a `Fab`. An action sets the `levers` of each group."""

    line: Fab
    _derived = (*EventBatch._derived, "_set_levers", "_count", "_scale", "_take_stock")
    _scoring: Scoring | None = None
    stops_at_end = False  # whether a fab's clock stands still once no lot can move
    _known_stock: Stock | None  # until the state changes

    def __init__(self, fab: Fab, size: int, backend: str = "auto") -> None:
        super().__init__(fab, size, backend, sizes_of(fab).bytes)
        # What the last step added to each of `_stock`.
        self._late = np.zeros((self.size, len(fab.limits)), np.int64)
        self._terms = np.zeros((2, self.size))

    def _prepare(self) -> None:
        super()._prepare()
        self._set_levers = self.for_backend(levers.set_levers)
        self._count = self.for_backend(observations.count)
        self._scale = self.for_backend(observations.scale)
        self._take_stock = self.for_backend(reward.take_stock)
        self._known_stock = None

    def _first_state(self) -> Plant:
        return sizes_of(self.line).first

    def __setstate__(self, saved: dict[str, Any]) -> None:
        super().__setstate__(saved)
        self._take_scoring(self._scoring)

    def _act(self, actions: Any) -> NDArray[np.int64]:
        """A `Scoring` may stand in place of the levers."""
        scoring = actions if isinstance(actions, Scoring) else None
        if scoring:
            actions = np.tile(levers.NO_CONTROL, (self.size, len(self.line.groups)))
        given = levers.checked(actions, self.size, len(self.line.groups))
        self._set_levers(self.plants.groups, given)
        if scoring is not self._scoring:
            self._take_scoring(scoring)
        return NO_CAPS

    def _take_scoring(self, scoring: Scoring | None) -> None:
        rule, weights = self._first.rule.copy(), self._first.weights
        if scoring:
            rule = scoring.record(self._first, self.backend == "numba" and compiles())
            weights = np.array(scoring.weights, np.float64, order="C")
        self._scoring, self.plants = scoring, self.plants._replace(rule=rule, weights=weights)

    def _between_turns(self) -> None:
        super()._between_turns()
        if self._scoring and self.plants.rule[0].failed_lot:
            raise self._scoring.error(self.plants.rule[0])

    def reset(self, which: Any = slice(None), start: Any = None) -> None:
        super().reset(which, start)
        self._late[which], self._terms[:, which], self._known_stock = 0, 0, None
        if start:  # it may be a copy of a fab that waits for its agent
            self.plants.choice[which], self.plants.groups["is_asked"][which] = 0, False

    def _advance(self, length: int, caps: Array, clauses: Table[Clause]) -> None:
        self._known_stock = None
        super()._advance(length, caps, clauses)

    def _stock(self) -> Stock:
        if self._known_stock is None:
            self._known_stock = np.empty_like(self._late), np.empty_like(self._terms)
            self._take_stock(self.plants, *self._known_stock)
        return self._known_stock

    def step(self, actions: ArrayLike) -> None:
        late_before, terms_before = self._stock()
        super().step(actions)
        late, terms = self._stock()
        self._late, self._terms = late - late_before, terms - terms_before
        self._counts[1] = self._late.sum(axis=1)

    def reward_terms(self) -> dict[str, NDArray[Any]]:
        """The last step's terms of the reward that `counts` lacks. The next may overwrite them."""
        return {"lot_days": self._terms[0], "worth_gained": self._terms[1]}

    def advance(self, actions: ArrayLike) -> Outcome:
        counts, rewards, observed = super().advance(actions)
        lot_days, worth_gained = self._terms
        return counts, rewards + worth_gained - self.line.wip_weight * lot_days, observed

    def returns(self, length: int, rule: Any) -> NDArray[np.float64]:
        """Go on for `length` under a compiled rule, and give each fab's rewards in that time."""
        clock, fab = self.plants.clock, self.line
        clock["stops_at_end"] = self.stops_at_end
        produced, (late, terms) = clock["produced"].copy(), self._stock()
        self._advance(length, NO_CAPS, self._follow(rule))
        late_now, terms_now = self._stock()
        lot_days, worth = terms_now - terms
        costs = fab.scrap_weight * (late_now - late).sum(axis=1) + fab.wip_weight * lot_days
        return np.asarray(clock["produced"] - produced + worth - costs)

    def _follow(self, rule: NDArray[np.float32] | Scoring) -> Table[Clause]:
        self._act(rule if isinstance(rule, Scoring) else np.tile(rule, (self.size, 1)))
        return NO_CLAUSES

    def _ledger(self) -> Ledger:
        return ledger(self.plants)

    def run(self, length: int, decide: Callable[[], Any], rule: Any = None) -> tuple[Any, ...]:
        """What each count of the ledger gains, and the longest waits at the end."""
        if not self.plants.lead_times.size:  # an environment has no use for them
            self.plants = self.plants._replace(lead_times=np.zeros((self.size, BINS), np.int32))
        self.plants.clock["stops_at_end"] = self.stops_at_end
        return (*super().run(length, decide, rule), longest_waits(self.plants))

    @property
    def has_ended(self) -> bool:
        return bool(self.plants.clock["has_ended"].all())

    def _make_room(self, row: int) -> None:
        clock, waiting = self.plants.clock[row], self.plants.groups["waiting"][row]
        if clock["parts"] > sizes_of(self.line).most_lots:
            g = int(waiting.argmax())
            where = f"{waiting[g]:,} of them wait for the group {self.line.names[g]!r}"
            cure = (
                "Add tools there, or release fewer lots; setups, part batches and rework of late "
                "lots take capacity too."
            )
            if clock["outside"] > waiting[g]:
                where, cure = f"{clock['outside']:,} of them wait outside", "Raise the wip_cap."
            elif self._leaves_tool_idle(row, g):
                cure = "The policy holds them although a tool there is idle; hold fewer."
            raise CannotKeepUpError(
                f"The fab cannot keep up: after {in_words(clock['now'] / TICKS)} it holds "
                f"{clock['parts']:,} lots, and {where}. {cure}"
            )
        super()._make_room(row)

    def _leaves_tool_idle(self, row: int, g: int) -> bool:
        """Whether the policy can hold lots, and the group was idle for more than moments."""
        groups, now = self.plants.groups[row], self.plants.clock["now"][row]
        has_rule = self.plants.rule["is_on"][row].any() or groups["is_asked"][g]
        idle = self._ledger()["status"][IDLE, g, row] / groups["machines"][g]
        return bool((has_rule or groups["allowance"].min() < np.inf) and idle > _MOMENTS * now)

    def amounts(self, which: slice = slice(None)) -> NDArray[np.float32]:
        """The observation of some fabs before it is scaled, by fab, group and entry."""
        rows = range(self.size)[which]
        out = np.zeros((len(rows), len(self.line.groups), len(observations.ENTRIES)), np.float32)
        self._count(self.plants, rows.start, out)
        return out

    def observe(self) -> NDArray[np.float32]:
        rows = self.amounts()
        self._scale(self.plants.groups, rows)
        return rows.reshape(self.size, -1)

    def _waiting_by_step(self) -> NDArray[np.int64]:
        p = self.plants
        places = p.parts["step"] + len(p.steps) * np.arange(self.size)[:, None]
        waiting = places[in_use(p) & (p.parts["queue"] != NONE)]
        return np.bincount(waiting, minlength=self.size * len(p.steps)).reshape(self.size, -1)

    def details(self) -> dict[str, NDArray[Any]]:
        groups = self.plants.groups
        return {
            "machines_up": groups["machines"] - groups["count"][..., DOWN],
            "machines_busy": groups["count"][..., BUSY].copy(),
            "occupancy": groups["waiting"].copy(),
            "late_by_limit": self._late.copy(),
            "waiting_by_step": self._waiting_by_step(),
        }

    @property
    def stride(self) -> int:
        # The same for every batch size, so that sums are rounded alike.
        return int(min(_EVENTS_IN_A_STRIDE / sizes_of(self.line).event_rate * TICKS, 2**55)) + 1
