"""A log that has been read and checked: each station's times up, down and paused."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restime_gym.errors import InputError, TooLargeError
from restime_gym.support.quantities import HOUR
from restime_gym.support.storage import PathLike
from restime_gym.timed.hours import weekly_spans
from restime_plant.logs.reading import checks, spans, zones
from restime_plant.logs.reading.log import Log, read_log
from restime_plant.logs.reading.production import day_of, production_time
from restime_plant.logs.reading.spans import Floats
from restime_plant.logs.reading.states import Reading, read_states
from restime_plant.logs.reading.stations import Station, find_stations
from restime_plant.logs.reading.timeline import Timeline, Timelines
from restime_plant.logs.reading.words import FAILURE, RUNNING, WAITING

_MOST_MACHINES = 500
A_NIGHT = 4 * HOUR  # at least; a shorter planned stop of all machines is a pause


@dataclass(frozen=True, eq=False)
class History:
    """What a log says happened. Times are in seconds on the log's clock.

    Attributes:
        production: When the line was taken to be in production.
        stations: Each with a timeline for each of its names in the log.
        local: From the log's clock to the plant's.
        notes: What was assumed or left out.
        doubts: What may make a figure wrong.
    """

    log: Log
    reading: Reading
    production: Floats
    stations: list[tuple[Station, list[Timeline]]]
    local: zones.LocalTime
    notes: list[str]
    doubts: list[str]

    @cached_property
    def open_hours(self) -> Floats:
        """`production` in local time, less the long spells in which no machine was to produce."""
        clocks = [member.clock for _, members in self.stations for member in members]
        idle = spans.gaps(np.concatenate(clocks), self.production.min(), self.production.max())
        closed = idle[spans.lengths(idle) >= A_NIGHT]
        return spans.union(self.local.to_local(spans.without(self.production, closed)))


def read_history(
    path: PathLike,
    sheet: Mapping[str, int],
    *,
    hours: str | None = None,
    planned: Sequence[str] = (),
    dates: str | None = None,
    unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    states: Mapping[str, str] | None = None,
    parallel: Mapping[str, int] | None = None,
    timezone: str | None = None,
    as_read: bool = False,
) -> History:
    """`sheet` has the machines of each station of a line. The keywords are those of `fit_log`."""
    if hours is not None:
        weekly_spans(hours)  # a slip is refused before a large log is read
    notes: list[str] = []
    log = read_log(path, columns or {}, dates, unit, encoding, notes)
    if len(log.names) > _MOST_MACHINES:
        raise TooLargeError(f"{path} names over {_MOST_MACHINES} machines; check that column.")
    reading = read_states(log, states or {}, planned, notes)
    checks.check_order(log, reading, notes)
    if not as_read:
        checks.check_rows(log, reading)
    checks.check_failures(log, reading)
    local = zones.local_time(log, timezone, notes) if log.has_clock else zones.LocalTime()
    production = production_time(log, reading, hours, timezone, local, notes)
    days = None if log.has_clock else day_of(log, hours)
    timelines = Timelines(log, reading.kinds, production, days)
    stations = [
        (station, [timelines.of(name, station.each) for name in station.members])
        for station in find_stations(list(filter(None, log.names)), parallel or {}, sheet, notes)
    ]
    shares = {
        station.name: _share_down(members)
        for station, members in stations
        if any(len(member.downs) for member in members)
    }
    if not shares:
        raise InputError(f"{path} has no unplanned stop within production; check --hours.")
    doubts = checks.check_time_down(log, reading, shares, ask=not as_read)
    doubts += checks.doubtful_reasons(log, reading, max(shares.values()))
    return History(log, reading, production, stations, local, notes + timelines.notes(), doubts)


def _share_down(members: list[Timeline]) -> float:
    running, waiting, down = (
        sum(member.time_in[kind] for member in members) for kind in (RUNNING, WAITING, FAILURE)
    )
    return down / (running + waiting + down)
