"""A batch of fabs that stop for an agent whenever a free tool has a choice."""

import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_gym.errors import InputError
from restime_gym.events.batch import NO_CAPS, NO_CLAUSES
from restime_gym.events.kernel.features import Feature, describe, scaled
from restime_gym.events.kernel.records import (
    CANDIDATES,
    NONE,
    ONE_LOT,
    TICKS,
    Choice,
    Plants,
    plant_of,
)
from restime_gym.events.kernel.tables import Array, Table
from restime_gym.fab.batch import FabBatch
from restime_gym.fab.description import Fab
from restime_gym.fab.reward import count_late, lot_days
from restime_gym.fab.scoring import scales_of
from restime_gym.interface.batch import Outcome
from restime_gym.support.quantities import DAY

WAIT = CANDIDATES
_SHOWN = int(Feature.random)  # the features before it; a network has no use for chance
COLUMNS = (*(one.name for one in Feature if one < _SHOWN), "is_held", "is_candidate")
# The rows of the totals so far, and of what a step adds to each.
_PRODUCED, _LATE, _LOT_DAYS, _WORTH, _SECONDS = range(5)


def answer(choices: Table[Choice], actions: Array) -> int:
    """Give each fab its action; or if one is out of range, give none and return its row.

    An empty place stands for the rule's own choice, so that an algorithm with no masks can run.
    """
    for e in range(len(actions)):
        if not 0 <= actions[e] <= WAIT:
            return e
    for e in range(len(actions)):
        choice = choices[e, 0]
        if actions[e] < choice.count:
            choice.answer = choice.lots[actions[e]]
        else:
            choice.answer = choice.lots[0] if actions[e] != WAIT and choice.has_pick else 0
        choice.is_answered, choice.is_open = choice.is_open, False
    return NONE


def look(
    plants: Plants, scales: Array, late: Array, totals: Array, seen: Array, said: Array
) -> None:
    """Fill in each fab's `totals`, and its candidates in `seen`, which holds zeros.

    `said` gets what its rule would do, and how many candidates it has.
    """
    for e in range(len(seen)):
        p = plant_of(plants, e)
        choice, clock = p.choice[0], p.clock
        if clock.now >= clock.next_deadline:
            count_late(p, late[e])
            totals[_LATE, e] = 0
            for k in range(len(p.limits)):
                totals[_LATE, e] += late[e, k]
        totals[_PRODUCED, e], totals[_SECONDS, e] = clock.produced, clock.now / TICKS
        totals[_LOT_DAYS, e], totals[_WORTH, e] = lot_days(p), clock.worth / ONE_LOT
        count = choice.count if choice.is_open else 0
        said[0, e], said[1, e] = 0 if count and choice.has_pick else WAIT, count
        for place in range(count):
            number, row = choice.lots[place], seen[e, place]
            describe(p, choice.machine, number, p.rule[0].seen, 2**_SHOWN - 1)
            for k in range(_SHOWN):
                row[k] = scaled(p.rule[0].seen[k], scales[k])
            row[_SHOWN], row[_SHOWN + 1] = p.scores[number].is_held, 1


def pay(
    totals: Array, paid: Array, costs: tuple[float, float], gains: Array, rewards: Array
) -> None:
    """What each total has gained, and the rewards. `costs` are of a late pass and of a lot-day."""
    for e in range(len(rewards)):
        for k in range(len(totals)):
            gains[k, e], paid[k, e] = totals[k, e] - paid[k, e], totals[k, e]
        cost = costs[0] * gains[_LATE, e] + costs[1] * gains[_LOT_DAYS, e]
        rewards[e] = gains[_PRODUCED, e] + gains[_WORTH, e] - cost


class ChoosingBatch(FabBatch):
    """A step answers each fab's open choice, and runs it to its next one or to its episode's end.

    Args:
        rule: levers or a `Scoring`, which order the candidates and run the other groups.
        asked: for each group, whether the agent chooses its lots.
        length: that of an episode, in ticks; 0 for a batch that `run` drives.
    """

    _derived = (*FabBatch._derived, "_answer", "_look", "_pay")

    def __init__(self, fab: Fab, size: int, backend: str, rule: Any, asked: Array, length: int):
        super().__init__(fab, size, backend)
        self._rule, self._asked, self._length = rule, asked, length
        self._take_scoring(None)  # for a room of its own to work in
        self._scales = scales_of(self._first)
        self._ends = np.zeros(size, np.int64)
        self._late_so_far = np.zeros_like(self._late)
        self._totals, self._paid, self._gains = np.zeros((3, 5, size))
        self._said = np.zeros((2, size), np.int64)

    def _prepare(self) -> None:
        super()._prepare()
        self._answer, self._look, self._pay = map(self.for_backend, (answer, look, pay))

    def reset(self, which: Any = slice(None), start: Any = None) -> None:
        """The time until the first choice is paid for with the first step."""
        super().reset(which, start)
        self._follow(self._rule)
        clock = self.plants.clock
        self.plants.groups["is_asked"], clock["next_deadline"][which] = self._asked, 0
        self.plants.rule["failed_lot"] = 0
        if start and start.records:  # a floor state does not say which tool was about to choose
            clock["low"][which], clock["high"][which] = 0, len(self._asked) - 1
        self.observe()
        self._paid[:, which], self._gains[:, which] = self._totals[:, which], 0
        if self.timed_out is not None:
            self.timed_out[which] = False
            self.timed_out = self.timed_out if self.timed_out.any() else None
        self._ends[which] = clock["now"][which] + self._length
        if self._length:
            self._run_until(self._ends, NO_CAPS, NO_CLAUSES)

    def _give(self, actions: ArrayLike) -> None:
        try:
            given = whole = np.asarray(actions)
        except ValueError:  # rows of different lengths
            given = whole = np.zeros(0)
        if given.size != self.size or given.dtype.kind not in "iuf":
            raise InputError(
                f"action is {reprlib.repr(actions)}; give a whole number from 0 to {WAIT} for "
                "each environment."
            )
        if given.dtype.kind == "f":
            whole = np.where(np.isin(given, range(WAIT + 1)), given, NONE)
        row = self._answer(self.plants.choice, whole.astype(np.int64).ravel())
        if row != NONE:
            raise InputError(f"action in row {row} is {given.flat[row]}; give 0 to {WAIT}.")

    def advance(self, actions: ArrayLike) -> Outcome:
        self._give(actions)
        if self.timed_out is not None:  # an episode may be taken further
            self._ends[self.timed_out] += self._length
        self._run_until(self._ends, NO_CAPS, NO_CLAUSES)
        seen, rewards, candidates = self.observe(), np.empty(self.size), self._said[1]
        self.timed_out = None if np.count_nonzero(candidates) == self.size else candidates == 0
        costs = float(self.line.scrap_weight), float(self.line.wip_weight)
        self._pay(self._totals, self._paid, costs, self._gains, rewards)
        return self.counts(), rewards, seen

    def step(self, actions: ArrayLike) -> None:
        self.advance(actions)

    def counts(self) -> NDArray[np.int64]:
        return self._gains[:2].astype(np.int64)

    def observe(self) -> NDArray[np.float32]:
        seen = np.zeros((self.size, CANDIDATES, len(COLUMNS)), np.float32)
        self._look(self.plants, self._scales, self._late_so_far, self._totals, seen, self._said)
        return seen

    def observe_groups(self) -> NDArray[np.float32]:
        """The observation of `Fab-v0`."""
        return super().observe()

    def days_waited(self) -> NDArray[np.float64]:
        """The lot-days that each fab's lots have spent in queues so far."""
        groups, now = self.plants.groups, self.plants.clock["now"].astype(float)
        ticks = groups["waiting_area"].sum(axis=1) + groups["waiting"].sum(axis=1) * now
        return np.asarray(ticks / (DAY * TICKS))

    def reward_terms(self) -> dict[str, NDArray[Any]]:
        gains = self._gains
        return {
            "lot_days": gains[_LOT_DAYS],
            "worth_gained": gains[_WORTH],
            "elapsed": gains[_SECONDS],
            "rule_action": self._said[0],
        }

    def action_masks(self) -> NDArray[np.bool_]:
        places = np.arange(WAIT + 1)
        return np.asarray((places < self._said[1][:, None]) | (places == WAIT))

    def details(self) -> dict[str, NDArray[Any]]:
        return {name: rows for name, rows in super().details().items() if name != "late_by_limit"}

    def _go_on(self, length: int, decide: Callable[[], Any], rule: Any) -> None:
        until = self._elapsed() + length
        self._run_until(until, NO_CAPS, NO_CLAUSES)
        while self.plants.choice["is_open"].any():
            self._give(decide())
            self._run_until(until, NO_CAPS, NO_CLAUSES)
