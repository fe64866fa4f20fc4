"""The state of the floor: an immutable value in the user's own terms.

docs/guides/forecast.md has more.

Times are seconds, and steps and machines are numbered from 1. Each field is checked here. Whether
the whole fits a line is checked when it is placed there.
"""

import functools
import reprlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, NamedTuple, Self, TypeAlias

from restime_gym.errors import InputError, refuse_unknown
from restime_gym.interface.line import checked_choice, checked_text
from restime_gym.support import checks
from restime_gym.support.durations import seconds
from restime_gym.support.faults import Faults
from restime_gym.support.quantities import YEAR

STATUSES = ("waiting", "blocked", "running", "travelling", "on hold")
WAITING, BLOCKED, RUNNING, TRAVELLING, ON_HOLD = STATUSES
_MOST_ENTRIES = 1_000_000
_LONGEST = 10_000 * YEAR
Entries: TypeAlias = Sequence[Mapping[str, Any] | tuple[Any, ...]]


class Part(NamedTuple):
    """A part, a lot or a group of like parts. The fields from `limits` on are a simulation's.

    Attributes:
        station: the station or tool group that it waits for, or is in.
        time: how long it has waited, been in the machine or travelled. In a machine, breakdowns
            that are over do not count, and None stands for unknown.
        status: a blocked part waits too, but in a machine of the station before. A lot that is
            on hold stays so, and is left out of a simulation.
        machine: the one that it is in or blocks, or the tool to which it is dedicated.
        limit_running: how long each limit that began before its last step has run, longest first.
        age: the time since it entered the plant.
        due: the time until its due date, which is negative if that has passed.
        dedicated_to: the tool that it must use at the next step that needs one it has had.
        limits: all its running limits, as (first step, last step, time so far).
        setup_left: what remains of its tool's setup, before its load begins.
        came_from: the step that it travels from; 0 if it is just being released.
        furthest: the last step from which it can no longer be sent back for rework.
        tools: the tools to which it is dedicated, as (step, tool).
        promised: the first and last step that admission counts it for; empty for none.
    """

    name: str = ""
    station: str = ""
    time: float | None = None
    count: int = 1  # type: ignore[assignment]
    status: str = WAITING
    machine: int | None = None
    limit_running: tuple[float, ...] = ()
    age: float | None = None
    product: str = ""
    step: int | None = None
    priority: int | None = None
    due: float | None = None
    dedicated_to: int | None = None
    limits: tuple[tuple[int, int, float], ...] | None = None
    order: str = ""
    setup_left: float = 0.0
    came_from: int | None = None
    furthest: int = 0
    tools: tuple[tuple[int, int], ...] = ()
    promised: tuple[int, ...] | None = None


class Machine(NamedTuple):
    """One machine about which there is more to say than that it is up.

    Attributes:
        down: how long it has been broken down.
        back_in: the time until that repair ends, if it is known.
        serviced: how long it has been in the maintenance of its group's plan number `plan`.
        due: the time or the wafers until each of those plans is next due.
        run_left: the lots that it still tries to run in its `setup`.
        free_in: for a belt or a cascading tool, the time until it takes another load.
    """

    station: str
    machine: int | None = None
    down: float | None = None
    back_in: float | None = None
    serviced: float | None = None
    plan: int | None = None
    due: tuple[float, ...] = ()
    setup: str = ""
    run_left: int = 0
    free_in: float | None = None


class Maintenance(NamedTuple):
    """A single stop of one machine, which begins after `start` and the load then in hand."""

    station: str
    length: float
    start: float = 0.0
    machine: int | None = None


class Order(NamedTuple):
    """How many releases an order has had, and how long ago the last was. Arrivals have no name."""

    name: str = ""
    releases: int = 0
    since: float = 0.0


@dataclass(frozen=True, init=False, repr=False)
class FloorState:
    """What is on the floor of a timed line or a fab at one moment.

    `load_state` reads one from a sheet, and an environment's `floor_state()` gives its own. Each
    list holds dicts, whose fields the manual's page on forecasts describes. A duration is text such
    as "22 min", a `timedelta` or a number of seconds, and is kept in seconds.

    Args:
        parts: such as `{"name": "A17", "station": "Oven", "time": "20 min"}`.
        machines: those that are down, such as `{"station": "Oven", "down": "12 min"}`.
        maintenance: known stops, such as `{"station": "Oven", "start": "1 h", "length": "30 min"}`.
        orders: how far each stream of releases has come; by default as `now` implies.
        now: the time since the line's time 0; None if it is unknown.
        places: where the entries came from, by list and position, for the messages of errors.

    Raises:
        InputError: if a field is unknown or its value is invalid.
    """

    parts: tuple[Part, ...]
    machines: tuple[Machine, ...]
    maintenance: tuple[Maintenance, ...]
    orders: tuple[Order, ...]
    now: float | None
    places: Mapping[tuple[str, int], str] = field(compare=False)

    def __init__(
        self,
        parts: Entries = (),
        machines: Entries = (),
        maintenance: Entries = (),
        orders: Entries = (),
        now: float | str | timedelta | None = None,
        places: Mapping[tuple[str, int], str] | None = None,
    ) -> None:
        given, faults = locals(), Faults()
        vars(self).update(places=dict(places or {}), now=None if now is None else _time("now", now))
        for name, kind in _LISTS.items():
            entries = []
            for position, entry in enumerate(checks.listed(name, given[name], _MOST_ENTRIES)):
                try:
                    entries.append(_checked(kind, entry))
                except InputError as error:
                    faults.add(f"{self.place(name, position)}: {error}")
            vars(self)[name] = tuple(entries)
        faults.report()

    def place(self, entries: str, position: int) -> str:
        """Where an entry came from, such as "floor.csv, row 4".

        Args:
            entries: the name of its list.
            position: its place in that list, from 0.

        Returns:
            The words for it.
        """
        return self.places.get((entries, position), f"{entries}, entry {position + 1}")

    @classmethod
    def from_dict(cls, keywords: Mapping[str, Any]) -> Self:
        """The state that `to_dict` describes.

        Args:
            keywords: the state's keywords.

        Returns:
            The state, validated.
        """
        refuse_unknown(keywords, (*_LISTS, "now"))
        return cls(**keywords)

    def to_dict(self) -> dict[str, Any]:
        """The keywords of this state as JSON values, without the fields that have their default."""
        lists = {name: list(map(given_fields, vars(self)[name])) for name in _LISTS}
        return {"now": self.now} | lists

    def __repr__(self) -> str:
        down = sum(machine.down is not None for machine in self.machines)
        return f"<FloorState: parts {sum(part.count for part in self.parts):,}, down {down:,}>"


def given_fields(entry: Any) -> dict[str, Any]:
    """The fields of a named tuple, without those that have their default."""
    defaults = entry._field_defaults
    return {k: v for k, v in entry._asdict().items() if k not in defaults or v != defaults[k]}


def _checked(kind: Any, entry: object) -> Any:
    fields = given_fields(entry) if isinstance(entry, kind) else entry
    if not isinstance(fields, Mapping):
        raise InputError(f"it is {reprlib.repr(entry)}; give a dict of its fields.")
    refuse_unknown(fields, kind._fields, "field")
    for name in kind._fields:
        if fields.get(name) is None and name not in kind._field_defaults:
            raise InputError(f"{name} is missing; give it.")
    values = {}
    for name, value in fields.items():
        if value is not None:
            check = _each(_signed) if (kind, name) == (Machine, "due") else _CHECKS[name]
            values[name] = check(name, value)
    return kind(**values)


def _each(check: Callable[[str, Any], Any]) -> Callable[[str, Any], tuple[Any, ...]]:
    """For a list, which may be given as its only value."""

    def checked(name: str, value: Any) -> tuple[Any, ...]:
        values = checks.listed(name, value, 1000) if checks.is_list(value) else [value]
        return tuple(check(name, item) for item in values)

    return checked


def _row(*columns: Callable[[str, Any], Any]) -> Callable[[str, Any], tuple[Any, ...]]:
    def checked(name: str, value: Any) -> tuple[Any, ...]:
        if not checks.is_list(value) or len(value) != len(columns):
            raise InputError(f"{name} has {reprlib.repr(value)}; give lists of {len(columns)}.")
        return tuple(check(name, item) for check, item in zip(columns, value, strict=True))

    return checked


def _signed(name: str, value: object) -> float:
    if isinstance(value, int | float):
        return round(checks.number(name, value, -_LONGEST, _LONGEST), 6)
    return _time(name, value)


_time = functools.partial(seconds, low=0, high=_LONGEST)
_number = functools.partial(checks.whole, low=1, high=10**9)
_LISTS = {"parts": Part, "machines": Machine, "maintenance": Maintenance, "orders": Order}
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("name", "station", "product", "order", "setup"), checked_text),
    **dict.fromkeys(("time", "age", "setup_left", "down", "back_in", "serviced"), _time),
    **dict.fromkeys(("free_in", "start", "since"), _time),
    **dict.fromkeys(("count", "machine", "step", "plan", "dedicated_to"), _number),
    **dict.fromkeys(
        ("priority", "came_from", "furthest", "run_left"),
        functools.partial(checks.whole, high=10**9),
    ),
    "releases": functools.partial(checks.whole, high=10**15),
    "length": functools.partial(seconds, low=1e-6, high=_LONGEST),
    "status": functools.partial(checked_choice, known=STATUSES),
    "due": _signed,
    "limit_running": _each(_time),
    "limits": _each(_row(_number, _number, _time)),
    "tools": _each(_row(_number, _number)),
    "promised": _each(_number),
}
