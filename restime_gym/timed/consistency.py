"""Refusing a timed line whose keywords do not fit together, or that could never run."""

import math
from typing import Any, TypeAlias

from restime_gym.errors import InputError, TooLargeError
from restime_gym.support.durations import in_words
from restime_gym.timed.calendar import calendar_for

Described: TypeAlias = Any  # a TimedLine, whose module imports this one

MAX_MACHINES = 10_000
MAX_PARTS = 20_000_000
_MOST_EVENTS_IN_A_STEP = 1e8


def check_line(line: Described) -> None:
    """Each field has been checked alone."""
    _check_failures(line)
    for buffer in range(line.buffers):
        _check_gathering(line, buffer)
    _check_limits(line)
    _check_size(line)
    paused = calendar_for(line.hours, line.pauses, line.run_out, line.stations).paused
    if paused.max() == 1:
        raise InputError(f"pauses leave {line.names[paused.argmax()]} no time; shorten them.")


def _check_failures(line: Described) -> None:
    for name, up, down in zip(line.names, line.mtbf, line.mttr, strict=True):
        if up and not down:
            raise InputError(f"mttr of {name} is missing; give it beside the mtbf.")
    if any(line.mttr) and not any(line.mtbf):
        raise InputError("mtbf is missing; give it beside the mttr, or leave both out.")
    if any(line.short_mttr) and not any(line.short_mtbf):
        raise InputError("short_mtbf is missing; give it beside the short_mttr.")
    for s, up in enumerate(line.short_mtbf):
        if up and not (line.short_mttr and line.short_mttr[s]):
            raise InputError(f"short_mttr of {line.names[s]} is missing; give it too.")
        if up and not line.mtbf[s]:
            raise InputError(
                f"mtbf of {line.names[s]} is missing; give its only kind of stop as mtbf and mttr."
            )
    for stop in line.listed_stops:
        if not line.mtbf[stop.station - 1]:
            raise InputError(
                f"mtbf of {line.names[stop.station - 1]} is missing; give it and the mttr beside "
                "the listed_stops, since rules and observations are scaled by them."
            )


def _quickest(line: Described, station: int) -> float:
    """A process time that is as good as never beaten."""
    return float(line.process_time[station] * max(0.0, 1 - 5 * line.process_cv[station]))


def _check_gathering(line: Described, b: int) -> None:
    """The machines before buffer b must not all be blocked before the next load is there."""
    need, capacity = line.min_batch[b + 1], line.capacity[b]
    machines, load = line.parallel[b], line.batch[b]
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


def _check_limits(line: Described) -> None:
    for start, end, limit in line.limits:
        needed = sum(line.min_residence[start - 1 : end - 1])
        for s in range(start, end - 1):
            needed += min(_quickest(line, s), (line.transit and line.transit[s]) or math.inf)
        if limit < round(needed, 6):
            field = f"max_residence of buffer {start}" if end == start + 1 else "windows"
            raise InputError(
                f"{field}: {in_words(limit)} from {line.names[start - 1]} to "
                f"{line.names[end - 1]} is too short; give at least the {in_words(needed)} that "
                "min_residence and the stations between them take."
            )


def _check_size(line: Described) -> None:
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
