"""A log that has been read and checked: each station's times up, down and paused."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from restime_gym.errors import InputError, TooLargeError, refuse_unknown
from restime_gym.support.questions import answers_about
from restime_gym.support.storage import PathLike
from restime_gym.timed.hours import weekly_spans
from restime_plant.logs.reading import checks, guesses, spans, zones
from restime_plant.logs.reading.log import Log, read_log
from restime_plant.logs.reading.production import A_NIGHT, day_of, production_time
from restime_plant.logs.reading.questions import AUTO
from restime_plant.logs.reading.spans import Floats
from restime_plant.logs.reading.states import Reading, check_used, read_states
from restime_plant.logs.reading.stations import Station, find_stations
from restime_plant.logs.reading.timeline import Timeline, Timelines
from restime_plant.logs.reading.words import FAILURE, RUNNING, WAITING

_MOST_MACHINES = 500
_KEYWORDS = (
    *("hours", "planned", "dates", "unit", "columns", "encoding"),
    *("states", "parallel", "timezone", "as_read"),
)


@dataclass(frozen=True, eq=False)
class History:
    """What a log says happened. Times are in seconds on the log's clock.

    Attributes:
        production: When the line was taken to be in production.
        stations: Each with a timeline for each of its names in the log.
        local: From the log's clock to the plant's.
        notes: What was assumed or left out.
        doubts: What may make a figure wrong.
        hours: Those that the user gave, if any.
    """

    log: Log
    reading: Reading
    production: Floats
    stations: list[tuple[Station, list[Timeline]]]
    local: zones.LocalTime
    notes: list[str]
    doubts: list[str]
    hours: str | None

    @cached_property
    def open_hours(self) -> Floats:
        """`production` in local time, less the long spells in which no machine was to produce."""
        clocks = [member.clock for _, members in self.stations for member in members]
        idle = spans.gaps(np.concatenate(clocks), self.production.min(), self.production.max())
        closed = idle[spans.lengths(idle) >= A_NIGHT]
        return spans.union(self.local.to_local(spans.without(self.production, closed)))


def read_history(
    path: PathLike, sheet: Mapping[str, int], line_hours: str | None = None, **given: Any
) -> History:
    """`sheet` has the machines of each station of a line. The keywords are those of `fit_log`."""
    refuse_unknown(given, _KEYWORDS)
    told = answers_about(path, **given)
    hours, timezone, as_read = told.get("hours"), told.get("timezone"), told.get("as_read")
    if hours == AUTO:
        hours = None
    elif hours is not None:
        weekly_spans(hours)  # a slip is refused before a large log is read
    notes: list[str] = []
    # An answer that was kept may be about a column or a value that this month's log lacks.
    named, columns = given.get("columns") or (), told.get("columns", {})
    dates, unit, encoding = map(told.get, ("dates", "unit", "encoding"))
    log = read_log(path, columns, dates, unit, encoding, timezone, named, notes)
    if len(log.names) > _MOST_MACHINES:
        raise TooLargeError(f"{path} names over {_MOST_MACHINES} machines; check that column.")
    doubts = guesses.of_columns(log)
    reading = read_states(log, told.get("states", {}), told.get("planned", ()), notes)
    check_used(given.get("states") or (), reading, log)
    checks.check_order(log, reading, notes)
    if not as_read:
        checks.check_rows(log, reading)
    checks.check_failures(log, reading)
    if timezone is None:
        doubts += guesses.of_zone(log, reading)
    production = production_time(log, reading, hours, timezone, log.local, notes)
    days = None if log.has_clock else day_of(log, hours)
    timelines = Timelines(log, reading.kinds, production, days)
    names, parallel = list(filter(None, log.names)), told.get("parallel", {})
    stations = [
        (station, [timelines.of(name, station.each) for name in station.members])
        for station in find_stations(names, parallel, sheet, notes)
    ]
    shares = {
        station.name: _share_down(members)
        for station, members in stations
        if any(len(member.downs) for member in members)
    }
    if not shares:
        raise InputError(f"{path} has no unplanned stop within production; check --hours.")
    trials = guesses.Trials(log, reading, production, days, [station for station, _ in stations])
    doubts += [] if as_read else trials.of_reasons() + trials.of_flags()
    doubts += checks.check_time_down(log, reading, shares, ask=not as_read)
    if "hours" not in told and log.hours is None and log.form.date:
        doubts += trials.of_hours(line_hours)
    notes += timelines.notes()
    return History(log, reading, production, stations, log.local, notes, doubts, hours)


def _share_down(members: list[Timeline]) -> float:
    running, waiting, down = (
        sum(member.time_in[kind] for member in members) for kind in (RUNNING, WAITING, FAILURE)
    )
    return down / (running + waiting + down)
