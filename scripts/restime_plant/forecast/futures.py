"""Simulating the futures of one state. Future k has the same random numbers in every run."""

import functools
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from restime_gym import Fab, TimedLine
from restime_gym.events.batch import EventBatch
from restime_gym.events.kernel.records import DOWN, NEVER, Plants
from restime_gym.events.kernel.tables import Array
from restime_gym.events.model import EventModel
from restime_gym.events.state.start import Start
from restime_gym.fab import reward
from restime_gym.interface.batch import choose_backend
from restime_gym.interface.model import model_of
from restime_gym.policies.base import PolicyLike
from restime_gym.policies.driver import Driver, runs_compiled
from restime_gym.support import draws
from restime_gym.support.workers import cores, in_threads, split
from restime_plant.forecast import fates


class Hold(NamedTuple):
    """A group lets nothing enter its limits for so many ticks, or until another has a repair."""

    group: int
    length: int
    until_repair_of: int | None = None


class Run(NamedTuple):
    """Gains since the start, by mark and future.

    Attributes:
        progress: the output, and in a fab the worth that its lots gain.
        late_by_limit: in all futures together, up to the last mark.
        late_by_record: the share of futures in which each part of the start has run late by then.
        undecided_by_record: and in which it may yet.
    """

    output: Array
    late: Array
    progress: Array
    reward: Array
    late_by_limit: Array
    late_by_record: Array
    undecided_by_record: Array


def event_model(line: TimedLine | Fab) -> EventModel:
    """`model_of`, for a line that runs on the event core."""
    return cast(EventModel, model_of(line))


@dataclass(frozen=True)
class Futures:
    """So many futures of a line under the policy in force."""

    line: TimedLine | Fab
    policy: PolicyLike
    count: int
    seed: int

    def batch(self, start: Start, which: slice) -> EventBatch:
        """Some of the futures, at their start."""
        batch = cast(EventBatch, model_of(self.line).batch(which.stop - which.start))
        return batch.begin(draws.spaced_seed(self.seed, "forecast") + which.start, start)

    def run(self, start: Start, marks: Sequence[int], hold: Hold | None = None) -> Run:
        """Run them all up to each of some times, which count the line's hours."""
        model, abort = model_of(self.line), threading.Event()
        model.check_run(self.count, marks[-1])
        work = functools.partial(self._run_some, start, marks, hold, abort)
        widest = max(1, 2**22 // model.cost)
        if runs_compiled(self.policy, choose_backend("auto")):
            pieces = split(self.count, min(widest, -(-self.count // cores())))
            runs = in_threads(work, pieces, abort.set)
        else:
            runs = list(map(work, split(self.count, widest)))
        fields = list(zip(*runs, strict=True))
        by_limit, late, undecided = (np.sum(parts, axis=0) for parts in fields[4:])
        output, lates, progress, rewards = (np.hstack(parts) for parts in fields[:4])
        shares = (late / self.count, undecided / self.count)
        return Run(output, lates, progress, rewards, by_limit, *shares)

    def _run_some(
        self,
        start: Start,
        marks: Sequence[int],
        hold: Hold | None,
        abort: threading.Event,
        which: slice,
    ) -> Run:
        batch = self.batch(start, which)
        fates.follow_parts(batch)
        if hold:
            _hold(batch.plants, hold)
        driver, now = Driver(batch, self.policy), 0
        stocks = [self._stock(batch)]
        for mark in marks:
            while now < mark and not abort.is_set():
                length = min(batch.stride, mark - now)
                driver.run(length)
                now += length
            stocks.append(self._stock(batch))
        output, by_limit, worth, lot_days = (
            np.array(s[1:]) - s[0] for s in zip(*stocks, strict=True)
        )
        late, progress = by_limit.sum(axis=2), output + worth
        rewards = progress - self.line.scrap_weight * late
        if isinstance(self.line, Fab):
            rewards -= self.line.wip_weight * lot_days
        is_late = fates.have_run_late(batch.plants).sum(axis=0)
        is_undecided = fates.may_yet_run_late(batch.plants, start.plant).sum(axis=0)
        return Run(output, late, progress, rewards, by_limit[-1].sum(axis=0), is_late, is_undecided)

    def _stock(self, batch: EventBatch) -> tuple[Array, ...]:
        """The output, the late parts by limit with those that are overdue, worth and lot-days."""
        p = batch.plants
        late, totals = np.zeros(p.limits.shape, np.int64), np.zeros((2, len(p.clock)))
        batch.for_backend(reward.take_stock)(p, late, totals)
        return p.clock["produced"].copy(), late, totals[1], totals[0]


def _hold(p: Plants, hold: Hold) -> None:
    """Reading a repair's end ahead is fair, since the hold ends only when that comes."""
    until = np.minimum(p.clock["now"] + hold.length, p.clock["closes"])
    if hold.until_repair_of is not None:
        is_awaited = (p.machines["group"] == hold.until_repair_of) & (p.machines["status"] == DOWN)
        until = np.minimum(until, np.where(is_awaited, p.machines["change"], NEVER).min(axis=1))
    p.groups["held_until"][:, hold.group] = until
