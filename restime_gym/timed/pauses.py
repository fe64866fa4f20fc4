"""A timed line's planned pauses and listed stops, read from dicts of their fields."""

import datetime
import itertools
import re
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from restime_gym.errors import InputError, refuse_unknown, suggest
from restime_gym.support import checks
from restime_gym.support.durations import in_words, seconds
from restime_gym.support.quantities import YEAR
from restime_gym.timed.hours import weekly_times

MAX_PAUSES = 1000
MAX_LISTED_STOPS = 1_000_000
T = TypeVar("T")


class Pause(NamedTuple):
    """A planned time in which some stations start nothing. Times are in seconds.

    Attributes:
        length: how long it lasts.
        at: its time of day, as "10:00" or "Fri 14:30"; or else give `every`.
        every: the time from one start to the next, counted in the line's hours.
        start: with `every`, when the first one starts.
        stations: those that pause, numbered from 1; all if there are none.
        name: what a rule calls it, such as "changeover".
    """

    length: float
    at: str | None = None
    every: float | None = None
    start: float = 0.0
    stations: tuple[int, ...] = ()
    name: str = "pause"

    def holds(self, station: int) -> bool:
        """Whether the station with this number, from 1, pauses."""
        return not self.stations or station in self.stations


class ListedStop(NamedTuple):
    """A breakdown at a known time, in seconds on the clock. Stations and machines count from 1."""

    station: int
    start: float
    length: float
    machine: int = 1


def read_pauses(given: object, names: Sequence[str]) -> tuple[Pause, ...]:
    """The pauses of a line whose stations have these names."""
    items = checks.listed("pauses", () if given is None else given, MAX_PAUSES)
    return tuple(_each("pause", Pause, items, lambda fields: _pause(fields, names)))


def read_listed_stops(
    given: object, names: Sequence[str], parallel: Sequence[int]
) -> tuple[ListedStop, ...]:
    """The listed stops, by machine and then by time."""
    items = checks.listed("listed_stops", given, MAX_LISTED_STOPS)
    stops = _each("listed stop", ListedStop, items, lambda fields: _stop(fields, names, parallel))
    stops.sort(key=lambda stop: (stop.station, stop.machine, stop.start))
    for stop, following in itertools.pairwise(stops):
        is_same = (stop.station, stop.machine) == (following.station, following.machine)
        if is_same and round(stop.start + stop.length, 6) >= following.start:
            raise InputError(
                f"listed_stops has two of {names[stop.station - 1]} that meet at "
                f"{in_words(following.start)}; join them, or give each its machine."
            )
    return tuple(stops)


def _each(word: str, kind: Any, items: list[Any], read: Callable[[Any], T]) -> list[T]:
    found = []
    for place, item in enumerate(items, 1):
        fields = item._asdict() if isinstance(item, kind) else item
        if not isinstance(fields, Mapping):
            raise InputError(f"{word} {place} is {reprlib.repr(item)}; give a dict of its fields.")
        try:
            refuse_unknown(fields, kind._fields, "field")
            for field in kind._fields:
                if field not in fields and field not in kind._field_defaults:
                    raise InputError(f"{field} is missing; give it too.")
            found.append(read(fields))
        except InputError as error:
            raise type(error)(f"{word} {place}: {error}") from None
    return found


def _station(given: object, names: Sequence[str]) -> int:
    if not isinstance(given, str):
        return checks.whole("station", given, 1, len(names))
    if given not in names:
        raise InputError(f"station is {reprlib.repr(given)}. {suggest(given, names)}")
    return names.index(given) + 1


def _pause(fields: Mapping[str, Any], names: Sequence[str]) -> Pause:
    at, every, name = fields.get("at"), fields.get("every"), fields.get("name", "pause")
    length = seconds("length", fields.get("length"), 1e-3, YEAR)
    if re.fullmatch(r"\d?\d:\d\d", str(fields.get("start"))):
        raise InputError(
            f"start is {fields['start']!r}; give the time from the first opening, such as '2 h', "
            "or a time of day as at."
        )
    start = seconds("start", fields.get("start", 0), 0, YEAR)
    if (at is None) == (every is None) or (at is not None and start):
        raise InputError("give either at, a time of day, or every, with a start if it has one.")
    if isinstance(at, datetime.time) and not at.second:  # TOML's own kind of time
        at = at.strftime("%H:%M")
    if every is None:
        weekly_times("at", at)
    else:
        every = seconds("every", every, 1e-3, YEAR)
        if length >= every:
            raise InputError(f"length is {in_words(length)}; give less than every.")
        if start > every:
            raise InputError(f"start is {in_words(start)}; give at most every, as it repeats.")
    if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= 60):
        raise InputError(f"name is {reprlib.repr(name)}; give a word such as 'changeover'.")
    which = fields.get("stations", ())
    listed = checks.listed("stations", which if checks.is_list(which) else [which], len(names))
    stations = tuple(sorted({_station(station, names) for station in listed}))
    return Pause(length, at, every, start, stations, name)


def _stop(fields: Mapping[str, Any], names: Sequence[str], parallel: Sequence[int]) -> ListedStop:
    station = _station(fields.get("station"), names)
    return ListedStop(
        station,
        seconds("start", fields.get("start"), 0, 100 * YEAR),
        seconds("length", fields.get("length"), 1e-3, 100 * YEAR),
        checks.whole("machine", fields.get("machine", 1), 1, parallel[station - 1]),
    )
