"""`TimedLine` behind the interface that the rest of the project uses."""

import functools
import itertools
import operator
from typing import Any

import numpy as np
from gymnasium import spaces

from restime_gym.events.kernel.records import TICKS
from restime_gym.events.model import EventModel
from restime_gym.events.state.site import Site
from restime_gym.interface.model import TimeScales, buffer_memory, model_of
from restime_gym.timed import breakdowns
from restime_gym.timed.batch import TimedBatch, line_bytes
from restime_gym.timed.caps import CapScale
from restime_gym.timed.layout import layout_of
from restime_gym.timed.line import TimedLine
from restime_gym.timed.observations import Features, Summary
from restime_gym.timed.site import site_of
from restime_gym.timed.tally import TimedTally

_NEGLIGIBLE = 1e-5


class TimedModel(EventModel):
    """An action caps the parts under each limit."""

    line: TimedLine

    def __init__(self, line: TimedLine) -> None:
        self.layout = layout_of(line)
        counted = line.stations + len(self.layout.spans)
        super().__init__(line, line.step_time, line.event_rate, counted)
        self.scale, self.summary = CapScale(self.layout), Summary(self.layout)
        self.reward_scale = min(line.rates) * line.step_time
        self.cost = line_bytes(self.layout) // 16
        sizes = ("process_time", "parallel", "batch", "capacity", "min_residence", "limits")
        self.shape: tuple[Any, ...] = tuple(getattr(line, name) for name in sizes)
        listed = (
            f"{n} {np.array(size).tolist()}" for n, size in zip(sizes, self.shape, strict=True)
        )
        self.shape_in_words = f"{line.stations} timed stations, {', '.join(listed)}"
        calendar = self.layout.calendar
        self._empties = line.run_out and self._time_to_empty() * TICKS < calendar.night
        self.period = calendar.period if self._empties else calendar.whole_period
        # These change the observation.
        for words, value in (
            ("a calendar", self.period > 0),
            ("arrivals", line.arrivals is not None),
            ("belts", line.transit),
            ("late parts that go on", line.late == "count"),
        ):
            if value:
                self.shape += (words, value)
                self.shape_in_words += f", {words}"

    def _time_to_empty(self) -> float:
        """About the seconds that a full line takes to run empty."""
        line = self.line
        parts = sum(self.layout.likely_parts(s, s + 1) for s in range(1, line.stations))
        stays = (*line.process_time, *line.min_residence, *line.transit)
        return parts / min(line.rates[1:]) + sum(time or 0 for time in stays)

    def observation_labels(self) -> list[str]:
        return list(self.summary.labels)

    def action_space(self) -> spaces.Space[Any]:
        return self._box(-1.0, len(self.scale.top))

    def features(self) -> Features:
        return Features(self.summary)

    def site(self) -> Site:
        return site_of(self.layout)

    def batch(self, size: int, backend: str = "auto") -> TimedBatch:
        return TimedBatch(self.line, size, backend)

    def time_scales(self) -> TimeScales:
        return self._time_scales

    @functools.cached_property
    def _time_scales(self) -> TimeScales:
        line, memory, recurrence = self.line, 0.0, 0.0
        # Rates and room count in parts that entered the line, since rejects thin the flow.
        left = [1.0, *itertools.accumulate(line.good_share[:-1], operator.mul)]
        left = [max(share, 1e-6) for share in left]
        rates = [rate / share for rate, share in zip(line.rates, left, strict=True)]
        variances = []
        for s, rate in enumerate(rates):
            up, down, cv = breakdowns.pooled(line, s) or (0, 0, 0)
            away = 1 - line.availability[s]
            spread = line.batch[s] * line.process_cv[s] ** 2 + 1 - line.good_share[s]
            variances.append(rate * spread / left[s])
            if up and down and away > _NEGLIGIBLE:
                tail = (1 + cv**2) / 2  # uneven repairs last longer, and are rarer
                memory = max(memory, down * tail)
                recurrence = max(recurrence, (up + down) * max(tail, 1) / line.parallel[s])
                variances[s] += 2 * tail * down * away * rate**2 / line.parallel[s]
        slowest = min(rates)
        room = [self.layout.likely_parts(s, s + 1) / left[s] for s in range(1, line.stations)]
        wandering = 3 * buffer_memory(room, rates, variances)
        crossing = sum(line.process_time) + sum(line.min_residence) + sum(line.batch) / slowest
        crossing += sum(time or 0 for time in line.transit)
        piling = 0.0  # the buffers before the bottleneck fill one after another
        for b in range(rates.index(slowest)):
            drift = min(rates[: b + 1]) - slowest
            noise = (variances[b] + variances[b + 1]) / room[b]
            piling += room[b] / max(drift, noise) if drift > _NEGLIGIBLE * slowest else 0
        wait = 2 * sum(room) / slowest + 10 * memory  # a limit beyond this is as good as none
        spoiling = max((2 * min(limit, wait) for *_, limit in line.limits), default=0)
        filling = max(3 * crossing, 1.5 * piling + crossing, spoiling, 6 * memory, wandering)
        usual = max(2000 / slowest, 30 * crossing)
        if self._empties:
            filling = min(filling, self.period / TICKS)  # it starts empty at each opening
        if line.arrivals:
            filling = max(filling, self._backlog_memory(rates, variances))
            usual = max(usual, 2000 * line.arrivals)
        return self._scales(filling, recurrence, usual)

    def _backlog_memory(self, rates: list[float], variances: list[float]) -> float:
        """The relaxation time of the raw parts' queue; 0 if it grows for good."""
        supply = 1 / (self.line.arrivals or 1)
        usable = np.array(rates) * (1 - self.layout.calendar.paused)
        spare = usable.min() - supply
        if spare <= 0:
            return 0.0
        variance = variances[usable.argmin()] + supply * self.line.arrival_cv**2
        return float(6 * variance / max(spare, supply / 50) ** 2)

    def tally(self, replications: int, traced: int = 0, backend: str = "numpy") -> TimedTally:
        return TimedTally(self.layout, replications)


timed_model = functools.lru_cache(maxsize=64)(TimedModel)
model_of.register(TimedLine, timed_model)
