"""From a log to each machine's figures, and the doubts about them."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from restime_gym.errors import InputError, suggest
from restime_gym.support.durations import in_words
from restime_gym.support.notes import warns_of_notes
from restime_gym.support.quantities import DAY
from restime_gym.support.questions import answers_about
from restime_gym.support.storage import PathLike
from restime_plant.logs.fitting.basis import BASES, CLOCK, choose_basis
from restime_plant.logs.fitting.intervals import FEWEST
from restime_plant.logs.fitting.machines import MachineFit, fit_machine
from restime_plant.logs.fitting.pauses import LoggedPause, find_pauses
from restime_plant.logs.fitting.repairs import FORMS, worst_miss
from restime_plant.logs.reading import spans
from restime_plant.logs.reading.history import read_history
from restime_plant.logs.reading.questions import lists_in_words
from restime_plant.logs.reading.spans import Floats
from restime_plant.logs.reading.states import State
from restime_plant.logs.reading.stations import (
    hours_of,
    machine_counts,
    pooling_hints,
    stated_hours,
)
from restime_plant.logs.reading.timeline import ALL_MACHINES
from restime_plant.logs.reading.words import RUNNING

_ROUGH = 30


@dataclass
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
        mtbf_counts: `"working"` if a line is to get the machines' `working_mtbf`, or `"clock"`.
            Filling a line sets it to what that line got.
        asked_mtbf: The keyword `mtbf`, as it was given.
        hours: With `pauses=True`, the line's weekly hours.
        pauses: With `pauses=True`, the planned stops that recur.
        log: The file that was read.
    """

    machines: list[MachineFit]
    production_time: float
    logged: dict[str, float]
    assumptions: list[str]
    doubts: list[str] = field(default_factory=list)
    state_column: str | None = None
    states: list[State] = field(default_factory=list)
    mtbf_counts: str = CLOCK
    asked_mtbf: str | None = None
    hours: str | None = None
    pauses: list[LoggedPause] = field(default_factory=list)
    log: str = ""

    def to_dict(self) -> dict[str, Any]:
        """Give the fit as `restime fit --json` prints it.

        Returns:
            The attributes, with a dictionary for each machine and each state.
        """
        return vars(self) | {
            "machines": [machine.to_dict() for machine in self.machines],
            "states": [asdict(state) for state in self.states],
            "pauses": [pause._asdict() for pause in self.pauses],
        }


@warns_of_notes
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
    mtbf: str | None = None,
    repairs: str | None = None,
    pauses: bool = False,
) -> Fit:
    """Estimate each machine's MTBF, MTTR and repair variation from a log of stops or states.

    The keywords are the options of `restime fit`, and override the answers kept beside the log.

    Args:
        path: A CSV file or a workbook, with a row for each stop, state or change of state.
        hours: When the line is in production, such as `"Mon-Fri 6-22, Sat 6-14"` or `"24/7"`.
            By default, or with `"auto"`, the hours come from another sheet of the workbook, or
            are guessed from the stops.
        planned: Words that mark a row as a planned stop, which counts as neither up nor down.
        dates: `"day-first"` or `"month-first"`, where the dates leave that open.
        unit: `"s"`, `"min"` or `"h"`, for durations that have no unit.
        columns: For a heading of the log, the field that its column gives, such as `"start"`.
        encoding: The code page of text that is neither Unicode nor Western European.
        states: For a value of the column of states or reasons, `"running"`, `"waiting"`,
            `"failure"` or `"planned"`. The value `"*"` stands for all that are not known.
        parallel: For a station, the number of its machines, whose stops are pooled. The log has
            them under the station's name, with or without a number.
        line: A line's sheet or file, from which to take `parallel`, and the hours of the pauses.
            It is only read.
        timezone: The plant's, such as `"Europe/Berlin"`, in which `hours` and local times are.
        as_read: Take unknown states as failures, even if the rows look like production runs or
            a machine comes out as down for most of the time.
        mtbf: `"working"` or `"clock"`, the time that a line's MTBF is to count. By default it is
            working time if the log shows when every machine waits.
        repairs: `"gamma"`, `"two-kinds"` or `"logged"`, the form of the repair times. By default
            each machine gets the first of these that matches its long stops.
        pauses: Find the line's hours, and the planned stops that recur.

    Returns:
        The estimates with their confidence intervals, and all that was assumed.

    Raises:
        InputError: If the log is at fault, its meaning is in doubt, or it has no unplanned stop
            within production.
    """
    mtbf = answers_about(path, mtbf=mtbf).get("mtbf")
    for name, value, known in (("mtbf", mtbf, BASES), ("repairs", repairs, FORMS)):
        if value is not None and value not in known:
            raise InputError(f"{name} is {value!r}. {suggest(value, known)}")
    history = read_history(
        path,
        machine_counts(line, encoding) if line else {},
        stated_hours(line, encoding) if line else None,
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
            machines.append(fit_machine(station, members, repairs))
        elif station.name.casefold() not in ALL_MACHINES:
            faultless.append(station.name)
    doubts = history.doubts + [
        doubt for m in machines for doubt in (_long_calm(m), _missed_tail(m)) if doubt
    ]
    few = [m.machine for m in machines if len(m.downs) < FEWEST]
    rough = [m.machine for m in machines if FEWEST <= len(m.downs) < _ROUGH]
    notes = history.notes + lists_in_words(
        {
            f"Too few stops (under {FEWEST}) for a repair variation, and the means may be several "
            "times off": few,
            f"Few stops (under {_ROUGH}), so a rare long one would change much": rough,
            "No failure within production, so no figures": faultless,
        }
    )
    basis, why = choose_basis(path, machines, mtbf)
    week, found = None, list[LoggedPause]()
    if pauses:
        own = hours_of(line, encoding) if line and not history.hours else None
        week, found = find_pauses(history, history.hours or own, notes)
    if not line:  # or else the line has a say in the basis, when it is filled
        notes.append(why)
        notes += pooling_hints([station for station, _ in history.stations])
    return Fit(
        machines,
        spans.total(history.production),
        _as_logged(log.times[reading.kinds != RUNNING]),
        notes + doubts,
        doubts,
        reading.column,
        reading.states,
        basis,
        mtbf,
        week,
        found,
        str(path),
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
    miss = worst_miss(machine.repairs, machine.downs)
    if not (miss and machine.repair_cv):
        return None
    length, logged, fitted, *_ = miss
    return (
        f"The fitted repair times of {machine.machine} miss the log's tail: {logged:.1%} of its "
        f"stops last over {in_words(length)}, and {fitted:.1%} in the fit. Simulated scrap from "
        f"stops of that length will be too {'high' if fitted > logged else 'low'}."
    )
