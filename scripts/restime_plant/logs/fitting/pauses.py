"""A log's planned stops, as the regular pauses that a timed line takes."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtrc

from restime_gym.errors import InputError
from restime_gym.support.durations import in_words
from restime_gym.support.quantities import DAY, HOUR, WEEK
from restime_gym.timed.hours import openings, time_in_words, weekly_spans
from restime_plant.logs.reading import spans
from restime_plant.logs.reading.history import History
from restime_plant.logs.reading.hours import days_in_words, usual_week
from restime_plant.logs.reading.spans import Floats
from restime_plant.logs.reading.states import BLANK
from restime_plant.logs.reading.timeline import ALL_MACHINES
from restime_plant.logs.reading.words import PLANNED

_FEWEST = 3  # times that a planned stop must come to be a pause
_NEAR = 900  # seconds from its usual time at which a stop still counts as that one
_LATE = HOUR
_MOSTLY = 0.6  # of the days or weeks
_CHANCE = 0.005  # at most, that stops at random times would seem to have a usual one
_MOST_REASONS = 12  # at a station; the others are taken together


class LoggedPause(NamedTuple):
    """A planned stop that recurs. Times are in seconds.

    Attributes:
        name: Its reason in the log.
        stations: Those that have it, by name; all if there are none.
        length: Its mean length.
        at: Its usual time, as "10:00" or "Fri 14:30"; or else it has `every` and `start`.
        every: The time between two, in the line's hours, rounded to repeat with the weeks.
        start: When the first begins, in those hours.
        seen: What the log has of it, in words.
    """

    name: str
    stations: tuple[str, ...]
    length: float
    at: str | None = None
    every: float | None = None
    start: float = 0.0
    seen: str = ""

    @property
    def when(self) -> str:
        """Such as "at 10:00" or "every 4 h"."""
        return f"at {self.at}" if self.at else f"every {in_words(self.every or 0)}"


def find_pauses(
    history: History, hours: str | None, notes: list[str]
) -> tuple[str, list[LoggedPause]]:
    """The weekly hours, as given or else as the log shows them, and the pauses within them."""
    log = history.log
    if not (log.has_clock and log.form.date):
        raise InputError(f"{log.path} lacks dates or clock times; leave out --pauses.")
    if hours is None:
        hours = usual_week(history.open_hours, history.log.path)
        notes.append(f"The hours {hours} are the log's usual week. If that is wrong, give --hours.")
    first, last = history.open_hours.min(), history.open_hours.max()
    closed = spans.gaps(spans.repeated(weekly_spans(hours), WEEK, first, last), first, last)
    worked = spans.without(history.open_hours, closed)
    found, rare = [], defaultdict[str, list[str]](list)
    for stations, name, machines in _planned_stops(history):
        # A stop that reaches into the night counts for its part within the hours.
        stops = np.concatenate([spans.elapsed(worked, rows) for rows in machines]).round(3)
        stops = stops[spans.lengths(stops) > 0]
        starts, lengths = spans.on_clock(worked, stops)[:, 0], spans.lengths(stops)
        pause = LoggedPause(name, stations, 0)
        for period in (DAY, WEEK):
            while usual := _at_a_time(pause, starts, lengths, worked, period, len(machines)):
                found.append(usual[0])
                starts, lengths = starts[~usual[1]], lengths[~usual[1]]
        if regular := _made_regular(pause, starts, lengths, worked, hours, len(machines)):
            found.append(regular)
        elif len(starts):
            rare[name].append(f"{len(starts)} of {''.join(stations) or 'the line'}")
    pauses = _merged(found)
    if rare:
        listed = "; ".join(f"{name}, {', '.join(where)}" for name, where in rare.items())
        notes.append(f"Planned stops that are too rare for a pause are left out: {listed}.")
    if any(pause.every for pause in pauses):
        notes.append(
            "Planned stops with no usual time are made regular, at their mean length and "
            "interval. A rule can see such a pause coming, which the plant may not."
        )
    pooled = {s.name for s, members in history.stations if len(members) > 1}
    if shared := sorted(pooled & {name for p in pauses if p.every for name in p.stations}):
        notes.append(f"A pause stops all of a station's machines at once: {', '.join(shared)}.")
    if not pauses:
        notes.append("The log has no planned stop that recurs; --planned or --state marks them.")
    return hours, pauses


def _planned_stops(history: History) -> Iterator[tuple[tuple[str, ...], str, list[Floats]]]:
    """For each station and reason, each machine's stops in local time."""
    log, reading = history.log, history.reading
    groups = {
        (station.name,): [[name] for name in station.members]
        for station, _ in history.stations
        if station.name.casefold() not in ALL_MACHINES
    }
    everyone = [name for name in log.names if name.casefold() in ALL_MACHINES]
    times = history.local.to_local(log.times)
    for stations, machines in [((), [everyone]), *groups.items()]:
        rows = [
            (reading.kinds == PLANNED) & np.isin(log.machines, list(map(log.names.index, names)))
            for names in machines
        ]
        reasons = defaultdict[str, list[int]](list)
        for rank, place in enumerate(np.unique(reading.places[np.any(rows, axis=0)])):
            value = reading.states[place].value.split(" / ")[-1]
            is_named = value != BLANK and value.isprintable() and rank < _MOST_REASONS
            reasons[value[:60] if is_named else "planned stop"].append(place)
        for name, places in reasons.items():
            has_reason = np.isin(reading.places, places)
            yield stations, name, [spans.union(times[own & has_reason]) for own in rows]


def _at_a_time(
    pause: LoggedPause, starts: Floats, lengths: Floats, worked: Floats, period: int, machines: int
) -> tuple[LoggedPause, NDArray[np.bool_]] | None:
    """The pause at the commonest time of the day or week, and which stops are of it."""
    if len(starts) < _FEWEST:
        return None
    phases = np.sort(starts % period)
    around = np.r_[phases, phases + period]
    reach = np.searchsorted(around, phases + 2 * _NEAR, "right")
    best = int((reach - np.arange(len(phases))).argmax())
    time = round(float(np.median(around[best : reach[best]])) / 300) * 300 % period
    off = np.abs((starts - time + period / 2) % period - period / 2)
    is_near = off <= _NEAR
    if not is_near.any():
        return None
    length = float(lengths[is_near].mean())
    moments = np.arange(worked.min() // period - 1, worked.max() // period + 2) * period + time
    nearest = np.round((starts - moments[0]) / period).astype(int)
    counts = np.bincount(nearest[is_near], minlength=len(moments))
    came = counts > 0
    was_open = spans.lengths(spans.elapsed(worked, moments[:, None] + [0, length])) > length / 2
    weekdays = (moments % WEEK // DAY).astype(int)
    chances, hits = (np.bincount(weekdays, which, 7) for which in (was_open | came, came))
    # A weekday that often had the chance and never had the stop does not have the pause.
    days = np.flatnonzero((hits > 0) | ((chances == 1) & (period == DAY)))
    seen, possible = int(hits.sum()), int(chances[days].sum())
    window = 2 * float(np.quantile(off[is_near], 0.9)) + 300
    by_chance = 1 - np.exp(-window * len(starts) / spans.total(worked))
    # A stop on a few weekdays is left to the search by weeks, which tests each day alone.
    if (
        (period == DAY and seen < chances.sum() / 2)
        or seen < max(_FEWEST, _MOSTLY * possible)
        or is_near.sum() < _MOSTLY * seen * machines
        or bdtrc(seen - 1, possible, by_chance) * period / window > _CHANCE
    ):
        return None
    at = time_in_words(time % DAY)
    if period == WEEK or chances[days].sum() < chances.sum():
        at = f"{days_in_words(days.tolist())} {at}"
    said = f"on {seen:,} of {possible:,} days"
    # A break that was taken late is still that day's, and no further one.
    is_late = (off <= _LATE) & (counts[nearest] < machines)
    return pause._replace(length=_round(length), at=at, seen=said), is_near | is_late


def _made_regular(
    pause: LoggedPause, starts: Floats, lengths: Floats, worked: Floats, hours: str, machines: int
) -> LoggedPause | None:
    if len(starts) < _FEWEST * machines:
        return None
    interval, length = spans.total(worked) * machines / len(starts), _round(lengths.mean())
    week = spans.union(openings(hours))
    every = _repeating(interval, spans.total(week))
    if length >= every or interval > 1.5 * every:
        return None
    # Stations that stop together in the log do so in the line, since the first stop sets the phase.
    first = starts.min()
    since = spans.repeated(week, WEEK, first - (first - week[0, 0]) % WEEK, first)
    start = round(spans.total(since) / 60) * 60 % every
    said = f"{len(starts):,} times, every {in_words(float(f'{interval:.3g}'))} on average"
    return pause._replace(length=length, every=every, start=start, seen=said)


def _repeating(interval: float, week: float) -> float:
    """The nearest whole minutes that divide a week's hours, or if none is near, two or four."""
    for weeks in (1, 2, 4):
        minutes = np.arange(1, round(weeks * week / 60) + 1)
        divisors = 60.0 * minutes[minutes[-1] % minutes == 0]
        nearest = float(divisors[np.abs(np.log(divisors / interval)).argmin()])
        if abs(nearest / interval - 1) <= 0.1:
            break
    return nearest


def _round(length: float) -> float:
    return float(round(length / 60) * 60 if length >= 300 else max(round(length), 1))


def _merged(pauses: list[LoggedPause]) -> list[LoggedPause]:
    """Those that differ in little but their stations are one."""
    groups: list[list[LoggedPause]] = []
    for pause in pauses:
        group = next((group for group in groups if _are_alike(group[0], pause)), None)
        if group is None:
            groups.append([pause])
        else:
            group.append(pause)
    merged = [
        group[0]._replace(
            stations=tuple(name for pause in group for name in pause.stations),
            length=_round(float(np.mean([pause.length for pause in group]))),
        )
        for group in groups
    ]
    return sorted(merged, key=lambda pause: (pause.at is None, pause.at or "", pause.name))


def _are_alike(one: LoggedPause, other: LoggedPause) -> bool:
    return (
        bool(one.stations and other.stations)
        and (one.name, one.at, one.every) == (other.name, other.at, other.every)
        and abs(one.start - other.start) <= _NEAR
        and abs(one.length / other.length - 1) <= 0.15
    )
