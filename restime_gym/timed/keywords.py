"""Reading a timed line's keywords, each alone. `consistency.py` checks them together."""

import functools
import itertools
import math
import reprlib
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from restime_gym.errors import InputError
from restime_gym.interface.line import checked_choice, checked_limits, checked_names
from restime_gym.support import checks
from restime_gym.support.durations import seconds
from restime_gym.support.quantities import YEAR
from restime_gym.timed import pauses as planned
from restime_gym.timed.consistency import MAX_PARTS
from restime_gym.timed.hours import weekly_spans

MAX_STATIONS = 200
MAX_PARALLEL = 1_000
MAX_BATCH = 100_000
MAX_LOGGED = 100_000
MAX_WINDOWS = 200
MAX_CV = 10
SHORTEST, LONGEST = 1e-3, 100 * YEAR  # seconds

T = TypeVar("T")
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


def checked_keywords(given: dict[str, Any]) -> dict[str, Any]:
    """All of a line's keywords as plain values, with a tuple for each list."""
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
        for field, check in table.items():
            checked[field] = checks.one_each(field, given[field], size, unit, check)
    loads = list(zip(checked["min_batch"], checked["batch"], strict=True))
    for s, (low, high) in enumerate(loads):
        if checks.is_list(given["min_batch"]) and (low or 0) > high:
            raise InputError(f"min_batch of station {s + 1} is {low}; give at most its {high}.")
    windows = checks.listed("windows", given["windows"], MAX_WINDOWS)
    longest, spanning = checked_limits(checked["max_residence"], windows, "station", _duration)
    names = checked_names(given["names"], count, "station")
    checked |= _checked_real_line(given, names, checked["parallel"])
    checked["mttr"] = tuple(
        mttr or mean_repair(logged)
        for mttr, logged in itertools.zip_longest(checked["mttr"], checked["repair_times"])
    )
    return checked | {
        "min_batch": tuple(min(low or high, high) for low, high in loads),
        "max_residence": longest,
        "windows": spanning,
        "scrap_weight": checks.number("scrap_weight", given["scrap_weight"], 0, 1e6),
        "interval": _optional(_duration)("interval", given["interval"]),
        "names": names,
    }


def _checked_real_line(
    given: dict[str, Any], names: tuple[str, ...], parallel: tuple[int, ...]
) -> dict[str, Any]:
    """The keywords from `hours` on."""
    checked: dict[str, Any] = {}
    _check_logs(given["repair_times"], len(names))
    for field in ("transit", "short_mtbf", "short_mttr", "repair_times"):
        check = _logged if field == "repair_times" else _optional(_duration)
        is_empty = checks.is_list(given[field]) and len(given[field]) == 0
        values = (
            () if is_empty else checks.one_each(field, given[field], len(names), "station", check)
        )
        checked[field] = values if any(values) else ()
    for field, known in (("fails", ("always", "working")), ("late", ("scrap", "count"))):
        checked[field] = checked_choice(field, given[field], known)
    if given["hours"] is not None:
        weekly_spans(given["hours"])
    return checked | {
        "hours": given["hours"],
        "run_out": checks.flag("run_out", given["run_out"]),
        "pauses": planned.read_pauses(given["pauses"], names),
        "arrivals": _optional(_duration)("arrivals", given["arrivals"]),
        "arrival_cv": checks.number("arrival_cv", given["arrival_cv"], high=MAX_CV),
        "listed_stops": planned.read_listed_stops(given["listed_stops"], names, parallel),
    }


def mean_repair(logged: Sequence[float] | None) -> float | None:
    """The `mttr` that a station's `repair_times` stand for."""
    return round(sum(logged) / len(logged), 6) if logged else None


def _is_none(value: object) -> bool:
    return value is None or (isinstance(value, str) and value == "none")


def _check_logs(logs: Any, stations: int) -> None:
    """A flat list could be one log for all stations, or a time for each."""
    if _is_none(logs):
        return
    is_nested = checks.is_list(logs) and all(_is_none(log) or checks.is_list(log) for log in logs)
    if not is_nested or len(logs) not in (0, stations):
        raise InputError(
            f"repair_times is {reprlib.repr(logs)}; give a list of lengths, or 'none', for each of "
            f"the {stations} stations, as in [['2 min', '40 min'], 'none']. Give a mean as mttr."
        )


def _logged(field: str, value: Any) -> tuple[float, ...] | None:
    if _is_none(value):
        return None
    return tuple(_duration(field, time) for time in checks.listed(field, value, MAX_LOGGED)) or None
