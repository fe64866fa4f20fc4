"""One machine's figures, from its timeline."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from restime_plant.logs.fitting.intervals import Figure, mean_and_cv, mean_up
from restime_plant.logs.fitting.repairs import Repairs, TailCheck, check_tail, choose_repairs
from restime_plant.logs.reading.spans import Floats
from restime_plant.logs.reading.stations import Station
from restime_plant.logs.reading.timeline import Timeline
from restime_plant.logs.reading.words import KINDS, RUNNING, WAITING

_LONG = 1800


@dataclass(frozen=True, eq=False)
class MachineFit:
    """One machine's reliability, in seconds. A figure is None where the stops are too few for it.

    Attributes:
        machine: Its name in the log.
        ups: The production time between each two stops; empty if the log has no clock times, or
            mixes several machines under one name.
        downs: The production time that each stop took.
        mtbf: The mean time between failures, from a repair to the next stop, waiting included.
        mttr: The mean time to repair.
        repair_cv: The coefficient of variation of the repair times.
        time_in: The production time spent `"running"`, `"waiting"`, in `"failure"` and in
            `"planned"` stops, summed over parallel machines. Time with no row counts as running.
        parallel: How many machines are pooled. The figures are one machine's.
        working_mtbf: `mtbf` without the waiting; None if the log does not show when it waits.
        asked_form: The form that `repairs` is to have; None to choose it by the log's tail.
    """

    machine: str
    ups: Floats
    downs: Floats
    mtbf: Figure | None
    mttr: Figure
    repair_cv: Figure | None
    time_in: dict[str, float] = field(default_factory=dict)
    parallel: int = 1
    working_mtbf: Figure | None = None
    asked_form: str | None = None

    @cached_property
    def repairs(self) -> Repairs:
        """The distribution of repair times that a line is given."""
        return choose_repairs(self.downs, self.asked_form)

    @cached_property
    def tail(self) -> list[TailCheck]:
        """How well `repairs` matches the log's long stops."""
        return check_tail(self.repairs, self.downs)

    def to_dict(self) -> dict[str, Any]:
        """The figures and their intervals, ready for JSON."""
        names = ("mtbf", "mttr", "repair_cv", "working_mtbf")
        figures: dict[str, Figure | None] = {name: getattr(self, name) for name in names}
        return {
            "machine": self.machine,
            **{name: figure.value if figure else None for name, figure in figures.items()},
            "stops": len(self.downs),
            "parallel": self.parallel,
            "time_in": self.time_in,
            "over_30_min": dict(zip(("log", "fit", "exponential"), self.long_shares, strict=True)),
            "repairs": {
                "form": self.repairs.form,
                "kinds": [kind._asdict() for kind in self.repairs.kinds],
                "tail": [check._asdict() for check in self.tail],
            },
            "intervals": {
                name: [figure.low, figure.high] if figure and figure.high is not None else None
                for name, figure in figures.items()
            },
        }

    @property
    def long_shares(self) -> tuple[float, float, float]:
        """Of stops over 30 minutes: in the log, in the fit, and with a repair CV of 1."""
        in_log, in_fit = (self.downs > _LONG).mean(), self.longer_than(_LONG)
        return float(in_log), float(in_fit), float(np.exp(-_LONG / self.mttr.value))

    def longer_than(self, times: Any) -> Any:
        """The share of such repairs on a timed line that is given `repairs`."""
        return self.repairs.beyond(times)

    def keywords(self, in_working_time: bool) -> dict[str, Any]:
        """This station's values of the keywords of `TimedLine`. It must have an `mtbf`."""
        figure = (in_working_time and self.working_mtbf) or self.mtbf
        assert figure is not None
        values = dict.fromkeys(("short_mtbf", "short_mttr", "repair_times"))
        if self.repairs.lengths:
            logged = {"repair_times": self.repairs.lengths, "repair_cv": 1.0}
            return values | logged | {"mtbf": figure.value, "mttr": self.mttr.value}
        long, *others = self.repairs.kinds
        values |= {"mtbf": figure.value / long.share, "mttr": long.mean, "repair_cv": long.cv}
        for short in others:
            values |= {"short_mtbf": figure.value / short.share, "short_mttr": short.mean}
        return values


def fit_machine(station: Station, members: list[Timeline], form: str | None) -> MachineFit:
    """The figures of a station's machines, of which at least one has failed."""
    downs = np.concatenate([member.downs for member in members])
    time_in = {kind: sum(member.time_in[kind] for member in members) for kind in KINDS}
    ups = np.concatenate([member.ups for member in members])
    mtbf = _mtbf(ups, time_in[RUNNING] + time_in[WAITING], len(downs), len(members) > 1)
    working = None
    if all(member.shows_waiting for member in members):
        works = np.concatenate([member.works for member in members])
        working = _mtbf(works, time_in[RUNNING], len(downs), len(members) > 1)
    count = len(members) * station.each
    mttr, cv = mean_and_cv(downs)
    return MachineFit(station.name, ups, downs, mtbf, mttr, cv, time_in, count, working, form)


def _mtbf(times: Floats, total: float, stops: int, is_pooled: bool) -> Figure | None:
    if total <= 1e-3:
        return None
    if not times.any():  # without the single times up, failures are taken to come at random
        return mean_up(np.full(stops, total / stops))
    # The time up of a pooled machine that never failed counts too.
    return mean_up(times * (total / stops / times.mean()) if is_pooled else times)
