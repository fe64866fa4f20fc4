"""From a log to each machine's figures, and the doubts about them."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from scipy.stats import binom, gamma

from restime_gym.support.storage import PathLike
from restime_gym.tables.dates import DAY
from restime_gym.tables.durations import in_words
from restime_plant.logs import spans
from restime_plant.logs.history import read_history
from restime_plant.logs.intervals import FEWEST, Figure, mean_and_cv, mean_up
from restime_plant.logs.spans import Floats
from restime_plant.logs.states import State
from restime_plant.logs.stations import Station, machine_counts, pooling_hints
from restime_plant.logs.timeline import ALL_MACHINES, Timeline
from restime_plant.logs.words import KINDS, RUNNING, WAITING

_ROUGH = 30
_LONG = 1800
_TAIL = (60, 300, 900, 3600, 4 * 3600, DAY)  # the lengths at which the fit is checked


@dataclass(frozen=True, eq=False)
class MachineFit:
    """One machine's reliability, in seconds. A figure is None where the stops are too few for it.

    Attributes:
        machine: Its name in the log.
        ups: The production time between each two stops; empty if the log has no clock times, or
            mixes several machines under one name.
        downs: The production time that each stop took.
        mtbf: The mean time between failures, from a repair to the next stop.
        mttr: The mean time to repair.
        repair_cv: The coefficient of variation of the repair times.
        time_in: The production time spent `"running"`, `"waiting"`, in `"failure"` and in
            `"planned"` stops, summed over parallel machines. Time with no row counts as running.
        parallel: How many machines are pooled. The figures are one machine's.
    """

    machine: str
    ups: Floats
    downs: Floats
    mtbf: Figure | None
    mttr: Figure
    repair_cv: Figure | None
    time_in: dict[str, float] = field(default_factory=dict)
    parallel: int = 1

    def to_dict(self) -> dict[str, Any]:
        """The figures and their intervals, ready for JSON."""
        figures = {"mtbf": self.mtbf, "mttr": self.mttr, "repair_cv": self.repair_cv}
        return {
            "machine": self.machine,
            **{name: figure.value if figure else None for name, figure in figures.items()},
            "stops": len(self.downs),
            "parallel": self.parallel,
            "time_in": self.time_in,
            "over_30_min": dict(zip(("log", "fit", "exponential"), self.long_shares, strict=True)),
            "intervals": {
                name: [figure.low, figure.high] if figure and figure.high is not None else None
                for name, figure in figures.items()
            },
        }

    @property
    def long_shares(self) -> tuple[float, float, float]:
        """Of stops over 30 minutes: in the log, in the fit, and with a repair CV of 1."""
        shares = (
            (self.downs > _LONG).mean(),
            self.longer_than(_LONG),
            np.exp(-_LONG / self.mttr.value),
        )
        return float(shares[0]), float(shares[1]), float(shares[2])

    def longer_than(self, times: Any) -> Any:
        """The share of such repairs on a timed line, whose repairs are gamma-distributed."""
        spread = max(self.repair_cv.value if self.repair_cv else 1, 1e-3) ** 2
        return gamma.sf(times, 1 / spread, scale=self.mttr.value * spread)


@dataclass(frozen=True)
class Fit:
    """What `fit_log` found. Times are in seconds.

    Attributes:
        machines: For each machine that stopped, its `mtbf`, `mttr` and `repair_cv`. Each has a
            `value`, and `low` and `high` for its 95 % confidence interval.
        production_time: The time in which the line was taken to be in production.
        logged: The rows as they stand, less those of running, to check against your own sums:
            the numbers of `stops` and `days`, and the `mean`, `median` and `cv` of their
            durations.
        assumptions: What was assumed, left out or doubted, in sentences.
        doubts: Those of the assumptions that may make a figure wrong, and are best read first.
        state_column: The heading of the column of states or reasons, if the log has one.
        states: Each `value` of that column, the longest first, with its `rows` and `time`, the
            `kind` of state that it was taken for, on what `basis`, and its time by `machines`.
    """

    machines: list[MachineFit]
    production_time: float
    logged: dict[str, float]
    assumptions: list[str]
    doubts: list[str] = field(default_factory=list)
    state_column: str | None = None
    states: list[State] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Give the fit as `restime fit --json` prints it.

        Returns:
            The attributes, with a dictionary for each machine and each state.
        """
        return vars(self) | {
            "machines": [machine.to_dict() for machine in self.machines],
            "states": [asdict(state) for state in self.states],
        }


def fit_log(
    path: PathLike,
    *,
    hours: str | None = None,
    planned: Sequence[str] = (),
    dates: str | None = None,
    unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    states: Mapping[str, str] | None = None,
    parallel: Mapping[str, int] | None = None,
    line: PathLike | None = None,
    timezone: str | None = None,
    as_read: bool = False,
) -> Fit:
    """Estimate each machine's MTBF, MTTR and repair variation from a log of stops or states.

    The keywords are the options of `restime fit`.

    Args:
        path: A CSV file or a workbook, with a row for each stop, state or change of state.
        hours: When the line is in production, such as `"Mon-Fri 6-22, Sat 6-14"` or `"24/7"`.
            By default the hours come from another sheet of the workbook, or are guessed from
            the stops.
        planned: Words that mark a row as a planned stop, which counts as neither up nor down.
        dates: `"day-first"` or `"month-first"`, where the dates leave that open.
        unit: `"s"`, `"min"` or `"h"`, for durations that have no unit.
        columns: For a heading of the log, the field that its column gives, such as `"start"`.
        encoding: The code page of text that is neither Unicode nor Western European.
        states: For a value of the column of states or reasons, `"running"`, `"waiting"`,
            `"failure"` or `"planned"`. The value `"*"` stands for all that are not known.
        parallel: For a station, the number of its machines, whose stops are pooled. The log has
            them under the station's name, with or without a number.
        line: A line's sheet, from which to take `parallel`. It is only read.
        timezone: That of `hours`, such as `"Europe/Berlin"`, for a log in UTC or Unix time.
        as_read: Take unknown states as failures, even if the rows look like production runs or
            a machine comes out as down for most of the time.

    Returns:
        The estimates with their confidence intervals, and all that was assumed.

    Raises:
        InputError: If the log is at fault, its meaning is in doubt, or it has no unplanned stop
            within production.
    """
    history = read_history(
        path,
        machine_counts(line, encoding) if line else {},
        hours=hours,
        planned=planned,
        dates=dates,
        unit=unit,
        columns=columns,
        encoding=encoding,
        states=states,
        parallel=parallel,
        timezone=timezone,
        as_read=as_read,
    )
    log, reading = history.log, history.reading
    machines, faultless = [], []
    for station, members in history.stations:
        if any(len(member.downs) for member in members):
            machines.append(_fit(station, members))
        elif station.name.casefold() not in ALL_MACHINES:
            faultless.append(station.name)
    doubts = history.doubts + [
        doubt for m in machines for doubt in (_long_calm(m), _missed_tail(m)) if doubt
    ]
    notes = history.notes + _few_stops(machines)
    if faultless:
        notes.append(f"No failure within production, so no figures: {', '.join(faultless)}.")
    if not line:
        notes += pooling_hints([station for station, _ in history.stations])
    return Fit(
        machines,
        spans.total(history.production),
        _as_logged(log.times[reading.kinds != RUNNING]),
        notes + doubts,
        doubts,
        reading.column,
        reading.states,
    )


def _as_logged(stops: Floats) -> dict[str, float]:
    times = np.diff(stops)[:, 0]
    return {
        "stops": len(stops),
        "days": len(np.unique(stops[:, 0] // DAY)),
        "mean": float(times.mean()),
        "median": float(np.median(times)),
        "cv": float(times.std(ddof=len(stops) > 1) / times.mean()),
    }


def _fit(station: Station, members: list[Timeline]) -> MachineFit:
    ups = np.concatenate([member.ups for member in members])
    downs = np.concatenate([member.downs for member in members])
    time_in = {kind: sum(member.time_in[kind] for member in members) for kind in KINDS}
    up, mtbf = time_in[RUNNING] + time_in[WAITING], None
    if up > 1e-3:
        # Without the single times up, failures are taken to come at random.
        times = ups if len(ups) else np.full(len(downs), up / len(downs))
        if len(members) > 1:  # the time up of a machine that never failed counts too
            times = times * (up / len(downs) / times.mean())
        mtbf = mean_up(times)
    count = len(members) * station.each
    return MachineFit(station.name, ups, downs, mtbf, *mean_and_cv(downs), time_in, count)


def _long_calm(machine: MachineFit) -> str | None:
    ups = machine.ups
    if len(ups) < FEWEST:
        return None
    if ups.max() <= max((ups.sum() + machine.downs.sum()) / 4, 15 * np.median(ups)):
        return None
    return (
        f"{machine.machine} has no stop for {in_words(ups.max())} of production. If it was idle "
        "or not logged then, or a date is wrong, its MTBF is too long."
    )


def _missed_tail(machine: MachineFit) -> str | None:
    """Long repairs that the fit gives twice or half as often as the log, and not by chance."""
    stops, misses = len(machine.downs), {}
    for length in _TAIL:
        if length < machine.mttr.value or not machine.repair_cv:
            continue
        seen, share = int((machine.downs > length).sum()), float(machine.longer_than(length))
        chance = min(binom.cdf(seen, stops, share), binom.sf(seen - 1, stops, share))
        if chance < 0.005 and not seen / 2 < share * stops < seen * 2:
            misses[length] = (seen / stops, share)
    if not misses:
        return None
    length = max(misses, key=lambda length: length * abs(misses[length][0] - misses[length][1]))
    logged, fitted = misses[length]
    return (
        f"The fitted repair times of {machine.machine} miss the log's tail: {logged:.1%} of its "
        f"stops last over {in_words(length)}, and {fitted:.1%} in the fit. Simulated scrap from "
        f"stops of that length will be too {'high' if fitted > logged else 'low'}."
    )


def _few_stops(machines: list[MachineFit]) -> list[str]:
    few = [m.machine for m in machines if len(m.downs) < FEWEST]
    rough = [m.machine for m in machines if FEWEST <= len(m.downs) < _ROUGH]
    notes = []
    if few:
        notes.append(
            f"Too few stops (under {FEWEST}) for a repair variation, and the means may be "
            f"several times off: {', '.join(few)}."
        )
    if rough:
        notes.append(
            f"Few stops (under {_ROUGH}), so a rare long one would change much: {', '.join(rough)}."
        )
    return notes
