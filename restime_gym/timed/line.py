"""The line in clock time: an immutable, validated description. docs/timed.md has its rules."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import timedelta
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar

from numpy.typing import NDArray

from restime_gym.errors import InputError, TooLargeError, refuse_unknown
from restime_gym.interface.line import checked_limits, checked_names
from restime_gym.support import checks
from restime_gym.tables.durations import in_words, seconds

MAX_STATIONS = 200
MAX_PARALLEL = 1_000
MAX_MACHINES = 10_000
MAX_BATCH = 100_000
MAX_PARTS = 20_000_000
MAX_WINDOWS = 200
MAX_CV = 10
SHORTEST, LONGEST = 1e-3, 100 * 365 * 86400  # seconds
_MOST_EVENTS_IN_A_STEP = 1e8

T = TypeVar("T")
Each: TypeAlias = T | Sequence[T] | NDArray[Any]
Duration: TypeAlias = float | str | timedelta


class Limit(NamedTuple):
    """At most `limit` seconds from a finish at station `start` to the start at `end`, from 1."""

    start: int
    end: int
    limit: float


@dataclass(frozen=True, init=False)
class TimedLine:
    """A serial line in clock time, which runs as a discrete-event simulation.

    Stations of parallel machines stand in series, with a buffer after each but the last. A limit on
    a part's waiting time is a queue-time constraint, and a part that exceeds it is scrapped.

    A keyword takes one value, or a list with one for each station or buffer. A duration is text
    such as "22 min", a `timedelta`, or a number of seconds. Each keyword is also an attribute, with
    durations in seconds and a tuple for each list.

    Args:
        process_time: the mean time of one load on one machine. Required.
        capacity: the parts that each buffer holds; 0 is a direct hand-over. Required.
        parallel: the number of machines at each station.
        batch: the most parts in a load.
        min_batch: the fewest parts in a load. Loads are full by default.
        process_cv: the coefficient of variation of the gamma-distributed process time; 0 is
            constant, and 1 exponential.
        good_share: the chance that a finished part is good. The others are rejects.
        mtbf: a machine's mean time between failures, which counts its time up on the clock; None if
            it never fails.
        mttr: a machine's mean time to repair; None if it never fails.
        repair_cv: the coefficient of variation of the gamma-distributed repair time.
        min_residence: how long a part must wait in each buffer.
        max_residence: how long a part may wait in each buffer; None for no limit.
        windows: the limits over several buffers, as (from, to, duration), stations from 1.
        scrap_weight: the cost of a spoilt part, in finished parts.
        interval: the length of an environment's step; None for `step_time` to choose.
        names: the stations' names.
        **unknown: refused, with the nearest known keyword as a hint.

    Raises:
        InputError: if a keyword is unknown or invalid, or the line could not run.
    """

    process_time: tuple[float, ...]
    capacity: tuple[int, ...]
    parallel: tuple[int, ...]
    batch: tuple[int, ...]
    min_batch: tuple[int, ...]
    process_cv: tuple[float, ...]
    good_share: tuple[float, ...]
    mtbf: tuple[float | None, ...]
    mttr: tuple[float | None, ...]
    repair_cv: tuple[float, ...]
    min_residence: tuple[float, ...]
    max_residence: tuple[float | None, ...]
    windows: tuple[Limit, ...]
    scrap_weight: float
    interval: float | None
    names: tuple[str, ...]

    def __init__(
        self,
        process_time: Each[Duration] | None = None,
        capacity: Each[int] | None = None,
        *,
        parallel: Each[int] = 1,
        batch: Each[int] = 1,
        min_batch: Each[int | None] = None,
        process_cv: Each[float] = 0,
        good_share: Each[float] = 1,
        mtbf: Each[Duration | None] = None,
        mttr: Each[Duration | None] = None,
        repair_cv: Each[float] = 1,
        min_residence: Each[Duration] = 0,
        max_residence: Each[Duration | None] = None,
        windows: Sequence[Sequence[Any]] = (),
        scrap_weight: float = 1.0,
        interval: Duration | None = None,
        names: Sequence[str] = (),
        **unknown: object,
    ) -> None:
        given = locals()
        refuse_unknown(unknown, (field.name for field in fields(self)))
        vars(self).update(_checked(given))
        _check_failures(self)
        for buffer in range(self.buffers):
            _check_gathering(self, buffer)
        _check_limits(self)
        _check_size(self)

    @classmethod
    def from_dict(cls, keywords: Mapping[str, Any]) -> Self:
        """The line that a dict of its keywords describes.

        Args:
            keywords: the keywords by name, such as `to_dict` gives.

        Returns:
            The validated line.

        Raises:
            InputError: if a keyword is unknown or its value is invalid.
        """
        refuse_unknown(keywords, (field.name for field in fields(cls)))
        return cls(**keywords)

    def to_dict(self) -> dict[str, Any]:
        """The keywords of this line, as plain JSON values."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        plain = {k: list(v) if isinstance(v, tuple) else v for k, v in values.items()}
        return plain | {"windows": [list(window) for window in self.windows]}

    def replace(self, **changes: Any) -> Self:
        """A copy with some keywords changed, validated again. Full loads stay full.

        Args:
            **changes: the new values, by keyword.

        Returns:
            The new line.

        Raises:
            InputError: if a keyword is unknown or its value is invalid.
        """
        pairs = zip(self.min_batch, self.batch, strict=True)
        least = [None if low == high else low for low, high in pairs]
        return self.from_dict(self.to_dict() | {"min_batch": least} | changes)

    @property
    def stations(self) -> int:
        """The number of stations."""
        return len(self.process_time)

    @property
    def machines(self) -> int:
        """The number of machines at all stations together."""
        return sum(self.parallel)

    @property
    def buffers(self) -> int:
        """The number of buffers."""
        return len(self.capacity)

    @property
    def limits(self) -> tuple[Limit, ...]:
        """Every limit, those of single buffers included, in line order."""
        single = (Limit(b + 1, b + 2, t) for b, t in enumerate(self.max_residence) if t)
        return tuple(sorted((*single, *self.windows)))

    @property
    def availability(self) -> tuple[float, ...]:
        """The long-run share of the time for which a machine of each station is up."""
        pairs = zip(self.mtbf, self.mttr, strict=True)
        return tuple(up / (up + down) if up and down else 1.0 for up, down in pairs)

    @property
    def speeds(self) -> tuple[float, ...]:
        """The parts a second that each station takes with all its machines at work."""
        triples = zip(self.parallel, self.batch, self.process_time, strict=True)
        return tuple(machines * load / time for machines, load, time in triples)

    @property
    def rates(self) -> tuple[float, ...]:
        """`speeds`, less the breakdowns."""
        return tuple(s * a for s, a in zip(self.speeds, self.availability, strict=True))

    @property
    def step_time(self) -> float:
        """`interval`, or a twentieth of the shortest limit, or with none the longest process."""
        shortest = min((limit for *_, limit in self.limits), default=20 * max(self.process_time))
        return self.interval or max(round(shortest / 20, 6), SHORTEST)

    @property
    def event_rate(self) -> float:
        """About the most moves of parts and changes of machines in a second."""
        flow, events = math.inf, 0.0
        for rate, machines, up, down in zip(
            self.rates, self.parallel, self.mtbf, self.mttr, strict=True
        ):
            flow = min(flow, rate)
            events += flow + (2 * machines / (up + down) if up and down else 0)
        return events

    def room(self, start: int, end: int) -> int:
        """The most parts that fit from the machines of one station up to a later station.

        Args:
            start: the first station, numbered from 1. The loads in its machines count.
            end: the later station. The buffer before it counts, and its machines do not.

        Returns:
            The number of parts.
        """
        between = range(start - 1, end - 1)
        return sum(self.capacity[s] + self.parallel[s] * self.batch[s] for s in between)


_duration = functools.partial(seconds, low=SHORTEST, high=LONGEST)


def _optional(check: Callable[[str, Any], T]) -> Callable[[str, Any], T | None]:
    def checked(field: str, value: Any) -> T | None:
        absent = value is None or (isinstance(value, str | float) and value in ("none", math.inf))
        return None if absent else check(field, value)

    return checked


_BY_STATION: dict[str, Callable[[str, Any], Any]] = {
    "process_time": _duration,
    "parallel": functools.partial(checks.whole, low=1, high=MAX_PARALLEL),
    "batch": functools.partial(checks.whole, low=1, high=MAX_BATCH),
    "min_batch": _optional(functools.partial(checks.whole, low=1)),
    "process_cv": functools.partial(checks.number, high=MAX_CV),
    "good_share": functools.partial(checks.number, low=1e-3, high=1),
    "mtbf": _optional(_duration),
    "mttr": _optional(_duration),
    "repair_cv": functools.partial(checks.number, high=MAX_CV),
}
_BY_BUFFER: dict[str, Callable[[str, Any], Any]] = {
    "capacity": functools.partial(checks.whole, high=MAX_PARTS),
    "min_residence": functools.partial(seconds, low=0, high=LONGEST),
    "max_residence": _optional(_duration),
}


def _checked(given: dict[str, Any]) -> dict[str, Any]:
    for field, unit in (("process_time", "station"), ("capacity", "buffer")):
        if given[field] is None:
            raise InputError(f"{field} is missing; give a list with one value per {unit}.")
    listed = next((field for field in (*_BY_STATION, "names") if checks.is_list(given[field])), "")
    count = len(checks.listed(listed, given[listed], MAX_STATIONS)) if listed else 0
    if not count and checks.is_list(given["capacity"]):
        count = len(checks.listed("capacity", given["capacity"], MAX_STATIONS - 1)) + 1
    if count < 2:
        raise InputError("process_time needs a list with one value per station, and at least two.")
    checked: dict[str, Any] = {}
    for table, size, unit in ((_BY_STATION, count, "station"), (_BY_BUFFER, count - 1, "buffer")):
        checked |= {
            f: checks.one_each(f, given[f], size, unit, check) for f, check in table.items()
        }
    loads = list(zip(checked["min_batch"], checked["batch"], strict=True))
    for s, (low, high) in enumerate(loads):
        if checks.is_list(given["min_batch"]) and (low or 0) > high:
            raise InputError(f"min_batch of station {s + 1} is {low}; give at most its {high}.")
    windows = checks.listed("windows", given["windows"], MAX_WINDOWS)
    longest, spanning = checked_limits(checked["max_residence"], windows, "station", _duration)
    return checked | {
        "min_batch": tuple(min(low or high, high) for low, high in loads),
        "max_residence": longest,
        "windows": tuple(Limit(*window) for window in spanning),
        "scrap_weight": checks.number("scrap_weight", given["scrap_weight"], 0, 1e6),
        "interval": _optional(_duration)("interval", given["interval"]),
        "names": checked_names(given["names"], count, "station"),
    }


def _check_failures(line: TimedLine) -> None:
    for name, up, down in zip(line.names, line.mtbf, line.mttr, strict=True):
        if up and not down:
            raise InputError(f"mttr of {name} is missing; give it beside the mtbf.")
    if any(line.mttr) and not any(line.mtbf):
        raise InputError("mtbf is missing; give it beside the mttr, or leave both out.")


def _quickest(line: TimedLine, station: int) -> float:
    """A process time that is as good as never beaten."""
    return line.process_time[station] * max(0.0, 1 - 5 * line.process_cv[station])


def _check_gathering(line: TimedLine, b: int) -> None:
    """The machines before buffer b must not all be blocked before the next load is there."""
    need, capacity, machines, load = (
        line.min_batch[b + 1],
        line.capacity[b],
        line.parallel[b],
        line.batch[b],
    )
    whole = line.good_share[b] == 1 and (b == 0 or line.min_batch[b] == load)
    limits = [limit for start, end, limit in line.limits if start <= b + 1 < end]
    if limits:  # a jam clears when its parts spoil, so the best case counts
        reach = (capacity // load + machines) * load if whole else capacity + machines * load
    elif whole:
        unit = math.gcd(load, line.batch[b + 1])
        reach = (capacity // unit + 1) * unit + (machines - 1) * load
    else:
        reach = capacity + machines
    before, after = line.names[b : b + 2]
    if reach < need:
        raise InputError(
            f"{after} needs {need} parts for a load, and {before} can be blocked with {reach} "
            f"waiting; raise the capacity of buffer {b + 1} to {need}, or lower min_batch."
        )
    wait = (-(-need // (machines * load)) - 1) * _quickest(line, b) + line.min_residence[b]
    if need > 1 and round(wait, 6) > min(limits, default=math.inf):
        raise InputError(
            f"{after} needs {need} parts for a load, and the first would wait {in_words(wait)} "
            f"for it, past its limit of {in_words(min(limits))}; lower min_batch, or raise the "
            "limit."
        )


def _check_limits(line: TimedLine) -> None:
    for start, end, limit in line.limits:
        needed = sum(line.min_residence[start - 1 : end - 1])
        needed += sum(_quickest(line, s) for s in range(start, end - 1))
        if limit < round(needed, 6):
            field = f"max_residence of buffer {start}" if end == start + 1 else "windows"
            raise InputError(
                f"{field}: {in_words(limit)} from {line.names[start - 1]} to "
                f"{line.names[end - 1]} is too short; give at least the {in_words(needed)} that "
                "min_residence and the stations between them take."
            )


def _check_size(line: TimedLine) -> None:
    if line.machines > MAX_MACHINES:
        raise TooLargeError(
            f"parallel adds up to {line.machines:,}; give at most {MAX_MACHINES:,}."
        )
    parts = line.room(1, line.stations) + line.parallel[-1] * line.batch[-1]
    if parts > MAX_PARTS:
        raise TooLargeError(
            f"capacity and the loads add up to {parts:,} parts; give at most {MAX_PARTS:,}, or "
            "count parts in cases."
        )
    if line.event_rate * line.step_time > _MOST_EVENTS_IN_A_STEP:
        most = in_words(_MOST_EVENTS_IN_A_STEP / line.event_rate / 2)
        raise TooLargeError(f"A step of this line would take too long; give an interval of {most}.")
