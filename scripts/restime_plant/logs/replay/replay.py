"""A line that breaks down just as a log says that it did."""

import difflib
import heapq
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from restime_gym.errors import InputError
from restime_gym.support.durations import in_words
from restime_gym.support.notes import warns_of_notes
from restime_gym.support.quantities import YEAR
from restime_gym.support.questions import asks
from restime_gym.support.storage import PathLike
from restime_gym.tables.dates import as_datetime
from restime_gym.timed.line import TimedLine
from restime_gym.timed.pauses import ListedStop
from restime_plant.logs.reading import spans
from restime_plant.logs.reading.columns import key_of
from restime_plant.logs.reading.history import History, read_history
from restime_plant.logs.reading.spans import Floats
from restime_plant.logs.reading.stations import Station
from restime_plant.logs.reading.timeline import ALL_MACHINES, Timeline
from restime_plant.logs.reading.words import RUNNING, WAITING
from restime_plant.logs.replay.alignment import align

_BEYOND_ANY_RUN = 50 * YEAR
Logged = tuple[Station, list[Timeline]]


@dataclass(frozen=True)
class Replay:
    """A log's period on a line. Run the line for `start`, and then measure it for `length`.

    Attributes:
        line: The line, with the log's failures as its `listed_stops`.
        start: The seconds in the line's hours from time 0 until the period begins.
        length: The period's seconds in those hours.
        period: Its dates in words, such as "2 March 2026 to 13 March 2026".
        stops: How many failures are replayed.
        notes: What was assumed, left out or doubted, in sentences, with the doubts first.
    """

    line: TimedLine
    start: float
    length: float
    period: str
    stops: int
    notes: list[str]


@asks
@warns_of_notes
def replay_of(line: TimedLine, log: PathLike, **reading: Any) -> Replay:
    """Put a log's failures on a line's clock, at their weekdays and times of day.

    Args:
        line: Its stations are matched to the log's machines by name. Those that the log does not
            name keep failing at random.
        log: A log of stops or states, with clock times.
        **reading: The keywords of `fit_log` that say how to read it: `hours`, `planned`, `dates`,
            `unit`, `columns`, `encoding`, `states`, `parallel`, `timezone` and `as_read`.

    Returns:
        The line with those stops, and the period in which they lie.

    Raises:
        InputError: If the log is at fault or does not fit the line. A `QuestionError` has the
            options that answer it.
    """
    counts = dict(zip(line.names, line.parallel, strict=True))
    history = read_history(log, counts, line.hours, **reading)
    if not history.log.has_clock:
        raise InputError(f"{log} has no clock times; a replay needs the time of each stop.")
    notes = history.doubts + history.notes
    logged = _matched(line, history, notes)
    failures = [member.stops for _, members in logged.values() for member in members]
    is_told = history.hours is not None
    alignment = align(line, history, np.concatenate(failures), is_told, notes)
    listed = []
    for s, (station, members) in logged.items():
        placed = [alignment.on_line(history.local.to_local(member.stops)) for member in members]
        listed += _listed(line, s, station.each, placed, log, notes)
    if not listed:
        raise InputError(f"{log} has no failure of the line's stations within the line's hours.")
    failing = {stop.station - 1 for stop in listed}
    # A station with a listed stop never fails at random, and keeps the figures that rules read.
    calm = [ListedStop(s + 1, _BEYOND_ANY_RUN, 1) for s in logged.keys() - failing if line.mtbf[s]]
    mtbf, mttr = list(line.mtbf), list(line.mttr)
    for s in sorted(failing):
        if not mtbf[s]:
            mtbf[s], mttr[s] = _means(logged[s][1])
            notes.append(f"{line.names[s]} has no MTBF in the line, but fails as the log says.")
    if any(len(member.pauses) for _, members in logged.values() for member in members):
        own = "the line's own pauses take their place" if line.pauses else "the line has no pauses"
        notes.append(f"The log's planned stops are not replayed, and {own}.")
    return Replay(
        line.replace(listed_stops=listed + calm, mtbf=mtbf, mttr=mttr),
        alignment.start,
        spans.total(alignment.counted),
        _period(history, alignment.counted),
        len(listed),
        notes,
    )


def _matched(line: TimedLine, history: History, notes: list[str]) -> dict[int, Logged]:
    """What the log has of each station, by the station's position from 0."""
    by_key = {key_of(station.name): (station, members) for station, members in history.stations}
    logged = {s: by_key.pop(key_of(n)) for s, n in enumerate(line.names) if key_of(n) in by_key}
    others = [
        station.name
        for station, members in by_key.values()
        if station.name.casefold() not in ALL_MACHINES or len(members[0].downs)
    ]
    if not logged:
        raise InputError(
            f"{history.log.path} names {', '.join(others[:5])}, and the line "
            f"{', '.join(line.names[:5])}; spell them alike, or name the log's column of machines "
            "with --column 'Heading=machine'."
        )
    missing = [s for s in range(line.stations) if s not in logged]
    for name in others:
        for s in missing:
            if _may_be_a_slip(name, line.names[s]):
                raise InputError(
                    f"Is {name!r} of {history.log.path} the line's {line.names[s]!r}? If so, "
                    "spell them alike; if not, delete its rows."
                )
    if others:
        notes.append(f"Not in the line, so not replayed: {', '.join(others)}.")
    if random := [line.names[s] for s in missing if line.mtbf[s]]:
        notes.append(f"Not in the log, so still failing at random: {', '.join(random)}.")
    return logged


def _may_be_a_slip(one: str, other: str) -> bool:
    is_near = difflib.SequenceMatcher(None, key_of(one), key_of(other)).ratio() >= 0.8
    numbers = [re.findall(r"\d+", name) for name in (one, other)]
    return is_near and (numbers[0] == numbers[1] or not all(numbers))


def _listed(
    line: TimedLine, s: int, each: int, placed: list[Floats], log: PathLike, notes: list[str]
) -> list[ListedStop]:
    """The stops of station `s`, from 0. Each of `placed` has those of `each` machines."""
    count, name = len(placed) * each, line.names[s]
    if count > line.parallel[s]:
        raise InputError(
            f"{log} has {count} machines of {name}, and the line has "
            f"{line.parallel[s]}; correct the line, or delete the rows of the others."
        )
    if count < line.parallel[s]:
        notes.append(f"The log has {count} of {name}'s machines; the others never fail.")
    machines = list(map(spans.union, placed)) if each == 1 else _dealt(placed[0], each, name)
    return [
        ListedStop(s + 1, start, end - start, number)
        for number, stops in enumerate(machines, 1)
        for start, end in stops.tolist()
    ]


def _dealt(stops: Floats, count: int, name: str) -> list[Floats]:
    """Each stop goes to the machine that has been up longest."""
    up_since = [(-np.inf, machine) for machine in range(count)]
    dealt: list[list[tuple[float, float]]] = [[] for _ in range(count)]
    for start, end in sorted(stops.tolist()):
        since, machine = up_since[0]
        if start < since:
            raise InputError(
                f"More stops of {name} overlap than it has machines, which is {count}. Delete "
                "the rows that repeat a stop, or correct its number of machines."
            )
        heapq.heapreplace(up_since, (end, machine))
        dealt[machine].append((start, end))
    return list(map(spans.union, dealt))


def _means(members: list[Timeline]) -> tuple[float, float]:
    """MTBF and MTTR."""
    downs = np.concatenate([member.downs for member in members])
    up = sum(member.time_in[RUNNING] + member.time_in[WAITING] for member in members)
    return max(up / len(downs), 1), float(downs.mean())


def _period(history: History, counted: Floats) -> str:
    if not history.log.form.date:
        return f"the log's {in_words(spans.total(counted))}"
    days = (as_datetime(time) for time in (counted.min(), counted.max() - 1))
    return " to ".join(dict.fromkeys(f"{day.day} {day:%B %Y}" for day in days))
