"""A timed line as a plant of the event core: one route, with a group of machines for each step."""

import functools
import itertools
import math

import numpy as np

from restime_gym.events.kernel import records
from restime_gym.events.kernel.building import first_state, new_steps, pooled_repairs
from restime_gym.events.kernel.calendar import enter_row
from restime_gym.events.kernel.records import (
    COUNT,
    NEVER,
    NONE,
    SCRAP,
    Plant,
    ticks,
)
from restime_gym.events.kernel.tables import Table
from restime_gym.events.state.start import as_records
from restime_gym.timed import breakdowns
from restime_gym.timed.calendar import calendar_for
from restime_gym.timed.line import Limit, TimedLine


class Layout:
    """A line's records.

    Attributes:
        spans: what an action caps: the limits, or with none, each buffer.
        calendar: its hours and pauses.
        empty: the plant at the start.
    """

    def __init__(self, line: TimedLine) -> None:
        self.line, self.interval = line, ticks(line.step_time)
        self.spans = line.limits or tuple(
            Limit(b, b + 1, math.inf) for b in range(1, line.stations)
        )
        self.calendar = calendar_for(line.hours, line.pauses, line.run_out, line.stations)
        self.empty = self._plant()

    def _plant(self) -> Plant:
        line, stations = self.line, np.arange(self.line.stations)
        clock = records.Clock.one()
        clock["interval"], clock["when_late"] = (
            self.interval,
            SCRAP if line.late == "scrap" else COUNT,
        )
        clock["runs_out"] = line.run_out
        clock["has_belts"], clock["fails_in_work"] = any(line.transit), line.fails == "working"
        clock["reserve"] = line.parallel[0] * line.batch[0]

        steps = new_steps(line.stations)
        steps["group"], steps["last"] = stations, stations[-1]
        steps["time"], steps["cv"] = list(map(ticks, line.process_time)), line.process_cv
        steps["batch"], steps["min_batch"] = line.batch, line.min_batch
        steps["good_share"] = line.good_share
        steps["transit"] = list(map(ticks, line.transit)) or 0

        groups = records.Group.table(line.stations)
        groups["step"], groups["machines"] = stations, line.parallel
        groups["takes_raw_parts"][0], groups["is_supplied"][0] = True, not line.arrivals
        groups["capacity"][1:] = line.capacity
        groups["min_residence"][1:] = list(map(ticks, line.min_residence))

        limits = records.Limit.table(len(self.spans))
        for limit, (start, end, time) in zip(limits, self.spans, strict=True):
            limit.start, limit.end = start - 1, end - 1
            limit.time = ticks(time) if time < math.inf else NEVER // 2
        described = records.BARE._replace(
            clock=clock,
            groups=groups,
            steps=steps,
            limits=limits,
            sources=self._sources(),
            repairs=self._add_breakdowns(groups),
            calendar=self.calendar.table,
        )
        plant = self._with_listed_stops(first_state(described))
        if plant.calendar.size:
            enter_row(as_records(plant), 0, 0)
        return plant

    def _sources(self) -> Table[records.Source]:
        sources = records.Source.table(1 if self.line.arrivals else 0)
        sources["time"], sources["cv"] = ticks(self.line.arrivals), self.line.arrival_cv
        sources["left"], sources["listed"], sources["lots"] = NEVER, NONE, 1
        return sources

    def _add_breakdowns(self, groups: Table[records.Group]) -> Table[records.Repair]:
        """Fill in how the stations fail, and return the table of their repairs."""
        line, repairs = self.line, []
        listed = {stop.station - 1 for stop in line.listed_stops}
        for s, group in enumerate(groups):
            pooled = breakdowns.pooled(line, s)
            if pooled and s not in listed:
                group.mtbf, group.fails_in_work = ticks(pooled.mtbf), line.fails == "working"
                group.may_rest = group.fails_in_work or self.calendar.period > 0
            kinds = breakdowns.kinds_of(line, s)
            drawn = [(rate, max(ticks(mean), 1), cv, 0) for rate, mean, cv in kinds]
            repairs.append(drawn or [(1, 0, 0, 0)])
        return pooled_repairs(groups, repairs)

    def _with_listed_stops(self, plant: Plant) -> Plant:
        spells: list[int] = []
        by_machine = itertools.groupby(self.line.listed_stops, lambda s: (s.station, s.machine))
        for (station, number), stops in by_machine:
            machine = plant.machines[plant.groups[station - 1].first_machine + number - 1]
            # At time 0 itself all machines are up, as the first observation says.
            spans = [(max(ticks(s.start), 1), ticks(s.start + s.length)) for s in stops]
            machine.change, machine.listed = spans[0][0], len(spells)
            spells += [*np.diff(np.ravel(spans)), NEVER // 2]
        return plant._replace(spells=np.array(spells, np.int64))

    def likely_parts(self, start: int, end: int) -> int:
        """`TimedLine.room`, or the parts that can arrive within a limit over all of it."""
        line, most = self.line, self.line.room(start, end)
        for first, last, time in line.limits:
            if first <= start and end <= last and line.late == "scrap":
                s = first - 1
                transit = (line.transit and line.transit[s]) or 0
                arriving = (
                    1.25 * line.speeds[s] * (time + transit) + 2 * line.parallel[s] * line.batch[s]
                )
                most = min(most, math.ceil(arriving))
        return most


layout_of = functools.lru_cache(maxsize=64)(Layout)
