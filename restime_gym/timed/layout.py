"""A timed line as a plant of the event core: one route, with a group of machines for each step."""

import functools
import math

import numpy as np

from restime_gym.events import records
from restime_gym.events.building import first_state, new_steps
from restime_gym.events.records import NEVER, SCRAP, Plant, ticks
from restime_gym.timed.line import Limit, TimedLine


class Layout:
    """A line's records.

    Attributes:
        spans: what an action caps: the limits, or with none, each buffer.
        empty: the plant at the start.
    """

    def __init__(self, line: TimedLine) -> None:
        self.line, self.interval = line, ticks(line.step_time)
        self.spans = line.limits or tuple(
            Limit(b, b + 1, math.inf) for b in range(1, line.stations)
        )
        self.empty = self._plant()

    def _plant(self) -> Plant:
        line, stations = self.line, np.arange(self.line.stations)
        clock = np.zeros((), records.CLOCK)
        clock["interval"], clock["when_late"] = self.interval, SCRAP
        clock["reserve"] = line.parallel[0] * line.batch[0]

        steps = new_steps(line.stations)
        steps["group"], steps["last"] = stations, stations[-1]
        steps["time"], steps["cv"] = list(map(ticks, line.process_time)), line.process_cv
        steps["batch"], steps["min_batch"] = line.batch, line.min_batch
        steps["good_share"] = line.good_share

        groups = np.zeros(line.stations, records.GROUP)
        groups["step"], groups["machines"] = stations, line.parallel
        groups["mtbf"], groups["mttr"] = list(map(ticks, line.mtbf)), list(map(ticks, line.mttr))
        groups["repair_cv"] = line.repair_cv
        groups["is_supplied"][0] = True
        groups["capacity"][1:] = line.capacity
        groups["min_residence"][1:] = list(map(ticks, line.min_residence))

        limits = np.zeros(len(self.spans), records.LIMIT)
        for limit, (start, end, time) in zip(limits, self.spans, strict=True):
            limit.start, limit.end = start - 1, end - 1
            limit.time = ticks(time) if time < math.inf else NEVER // 2
        return first_state(
            records.BARE._replace(clock=clock, groups=groups, steps=steps, limits=limits)
        )

    def likely_parts(self, start: int, end: int) -> int:
        """`TimedLine.room`, or the parts that can arrive within a limit over all of it."""
        line, most = self.line, self.line.room(start, end)
        for first, last, time in line.limits:
            if first <= start and end <= last:
                s = first - 1
                arriving = 1.25 * line.speeds[s] * time + 2 * line.parallel[s] * line.batch[s]
                most = min(most, math.ceil(arriving))
        return most


layout_of = functools.lru_cache(maxsize=64)(Layout)
