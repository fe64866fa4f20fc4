"""A machine's times up and down, on a clock that runs only while it is meant to produce."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restime_gym.errors import InputError
from restime_gym.support.quantities import DAY, HOUR
from restime_plant.logs.reading import spans
from restime_plant.logs.reading.log import WHOLE_LINE, Log
from restime_plant.logs.reading.questions import some_rows
from restime_plant.logs.reading.spans import Floats
from restime_plant.logs.reading.words import FAILURE, PLANNED, RUNNING, WAITING

ALL_MACHINES = ("", "all", "all machines", "whole line", WHOLE_LINE)
Rows = NDArray[np.int_]
Mask = NDArray[np.bool_]  # with an entry for each row
_FEWEST_WAITS, _LEAST_WAITING = 5, 0.05  # rows, and their time over the time running
_NO_SPANS = np.zeros((0, 2))


class Timeline(NamedTuple):
    """Times in seconds. `ups` is empty where the log does not show when each repair ended."""

    ups: Floats
    downs: Floats
    time_in: dict[str, float]  # each kind of state
    # Spans on the log's clock, which are empty if the log has no clock times:
    clock: Floats = _NO_SPANS  # in which the machine was meant to produce
    stops: Floats = _NO_SPANS  # its failures that reach into that time, as logged
    pauses: Floats = _NO_SPANS  # its planned stops within production
    works: Floats = np.zeros(0)  # `ups` without the waiting
    shows_waiting: bool = False  # whether the log seems to hold its starving and blocking


class Timelines:
    """Lays a log's rows on the production clock, and keeps count of what that changes."""

    def __init__(
        self, log: Log, kinds: NDArray[np.str_], production: Floats, days: Floats | None
    ) -> None:
        """`days` has each row's day, if the log has no clock times."""
        self.log, self.kinds, self.production, self.days = log, kinds, production, days
        nameless = np.array([not name for name in log.names])[log.machines]
        for row in log.rows[nameless & (kinds == FAILURE)]:
            raise InputError(
                f"{log.path}, row {row} names no machine; fill it in, or if the whole line "
                "stopped as planned, give its reason with --planned."
            )
        is_all = np.array([name.casefold() in ALL_MACHINES for name in log.names])[log.machines]
        self.pauses_of_all = is_all & (kinds == PLANNED)
        self.left_out: dict[str, list[int]] = {}
        self.counts = Counter[str]()

    def of(self, name: str, machines: int) -> Timeline:
        """The timeline of a name in the log, whose rows are those of so many machines."""
        named = self.log.machines == self.log.names.index(name)
        failures = np.flatnonzero(named & (self.kinds == FAILURE))
        empty = self.log.lengths[failures] == 0
        failures = self._without(failures, empty, "Stops that take no time are left out")
        pauses = (named & (self.kinds == PLANNED)) | self.pauses_of_all
        if self.days is not None:
            return self._by_day(self.days, named, failures, pauses, machines)
        times = self.log.times
        logged = self.production
        if self.log.fills_the_clock and (self.kinds[named] == RUNNING).any():
            logged = self._covered(times[named | pauses])
        clock = spans.without(logged, _over_midnight(times[pauses]))
        down, stops = self._down(failures, clock, machines)
        waits = spans.elapsed(clock, times[named & (self.kinds == WAITING)])
        length, downs, ups = spans.total(clock), np.diff(down)[:, 0], np.zeros(0)
        works = ups
        if machines == 1:
            waits = spans.without(spans.union(waits), down)
            ups = _ups(down, length)
            works = _ups(down - spans.elapsed(waits, down), length - spans.total(waits))
        planned = spans.total(logged) - length
        time_in = _time_in(machines * length, downs, spans.total(waits), machines * planned)
        paused, shows_waiting = spans.without(logged, clock), self._shows_waiting(named, time_in)
        return Timeline(ups, downs, time_in, clock, stops, paused, works, shows_waiting)

    def notes(self) -> list[str]:
        """What was left out, cut or joined, in the timelines so far."""
        counted = [f"{what}: {count:,}." for what, count in self.counts.items() if count]
        listed = [f"{what}: {some_rows(sorted(rows))}." for what, rows in self.left_out.items()]
        return counted + listed

    def _shows_waiting(self, named: Mask, time_in: dict[str, float]) -> bool:
        """A log of stops with an odd "No material" is no record of starving and blocking."""
        if (self.kinds[named] == RUNNING).any():
            return bool((self.kinds == WAITING).any())
        is_often = (self.kinds[named] == WAITING).sum() >= _FEWEST_WAITS
        return bool(is_often and time_in[WAITING] >= _LEAST_WAITING * time_in[RUNNING])

    def _without(self, rows: Rows, unwanted: Mask, why: str) -> Rows:
        if unwanted.any():
            self.left_out.setdefault(why, []).extend(self.log.rows[rows[unwanted]].tolist())
        return rows[~unwanted]

    def _covered(self, rows: Floats) -> Floats:
        """Time for which a log of states has no row is neither up nor down."""
        bridged = spans.union(rows + np.array([0, 60])) - np.array([0, 60])  # as after 07:59
        start, end = self.log.times.min(), self.log.times.max()
        covered = spans.without(self.production, spans.gaps(bridged, start, end))
        missing = spans.total(self.production) - spans.total(covered)
        what = "Hours with no state, summed over the machines, count as neither up nor down"
        self.counts[what] += int(missing / HOUR)
        return covered

    def _down(self, failures: Rows, clock: Floats, machines: int) -> tuple[Floats, Floats]:
        """The stops on the clock, where those of one machine that overlap are one; as logged."""
        if machines == 1:
            repeated = np.ones(len(failures), bool)
            repeated[np.unique(self.log.times[failures], axis=0, return_index=True)[1]] = False
            failures = self._without(failures, repeated, "Repeated rows count once")
        logged = _over_midnight(self.log.times[failures])
        shown = spans.elapsed(clock, logged)
        kept = np.diff(shown)[:, 0]
        inside = kept > 1e-3
        self._without(failures, ~inside, "Stops outside production are left out")
        down = spans.union(shown) if machines == 1 else shown[inside]
        cut = inside & (np.diff(logged)[:, 0] - kept > 1)
        joined = int(inside.sum()) - len(down)
        self.counts["Rows that overlap or continue another are joined to it"] += joined
        self.counts["Stops that count only for their part within production"] += int(cut.sum())
        return down, logged[inside]

    def _by_day(
        self, days: Floats, named: Mask, failures: Rows, pauses: Mask, machines: int
    ) -> Timeline:
        """With no clock times, the lengths are summed over the days with production."""
        lengths = self.log.lengths
        is_open = np.diff(spans.elapsed(self.production, days))[:, 0] > 0
        why = "Stops outside production are left out"
        downs = lengths[self._without(failures, ~is_open[failures], why)]
        waiting = float(lengths[is_open & named & (self.kinds == WAITING)].sum())
        stopped = np.where(self.pauses_of_all, machines, 1)
        planned = float((lengths * stopped)[is_open & pauses].sum())
        length = machines * spans.total(self.production) - planned
        time_in = _time_in(length, downs, waiting, planned)
        shows_waiting = self._shows_waiting(named, time_in)
        return Timeline(np.zeros(0), downs, time_in, shows_waiting=shows_waiting)


def _time_in(length: float, downs: Floats, waiting: float, planned: float) -> dict[str, float]:
    down = float(downs.sum())
    running = max(length - down - waiting, 0.0)
    return {RUNNING: running, WAITING: waiting, FAILURE: down, PLANNED: planned}


def _ups(down: Floats, length: float) -> Floats:
    """The time before the first stop and that after the last are together one time up."""
    if not len(down):
        return np.zeros(0)
    between, edges = down[1:, 0] - down[:-1, 1], down[0, 0] + length - down[-1, 1]
    return np.asarray(np.r_[between, edges] if edges > 1e-3 else between)


def _over_midnight(times: Floats) -> Floats:
    """A stop that is logged up to 23:59, and again from midnight, is one."""
    midnight = (times[:, 1] // DAY + 1) * DAY
    goes_on = (midnight - times[:, 1] <= 60) & np.isin(midnight, times[:, 0])
    return np.column_stack([times[:, 0], np.where(goes_on, midnight, times[:, 1])])
