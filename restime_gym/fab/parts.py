"""What a `Fab` is made of. Each part is read from a dict of its fields, which are checked here.

Times are kept in seconds, and steps are numbered from 1. A random time is a mean with a `cv`, which
makes it gamma (1 is exponential), or with a `spread`, which makes it uniform that far to each side.
"""

import functools
import reprlib
from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import Any, NamedTuple, TypeVar

from restime_gym.errors import InputError, refuse_unknown
from restime_gym.interface.line import checked_choice, checked_text
from restime_gym.support import checks
from restime_gym.support.durations import seconds
from restime_gym.support.quantities import YEAR, parse_quantity

SHORTEST, LONGEST = 1e-3, 200 * YEAR  # seconds
MAX_TOOLS = 100_000
MAX_PLANS = 16
MAX_BATCH = 1_000
MAX_RELEASES = 2_000_000
RANKINGS = ("first-come", "critical-ratio")
Check = Callable[[str, Any], Any]
Part = TypeVar("Part", bound=tuple[Any, ...])


class Maintenance(NamedTuple):
    """A planned stop of each tool in a group.

    Attributes:
        time: its mean length.
        every: the time from one to the next, which includes the stop; or else give `wafers`.
        wafers: the wafers that a tool processes from one to the next.
        first: when it is first due on the group's last tool, in seconds or wafers; one period by
            default. The k-th of n tools has it at k/n of that.
    """

    time: float
    every: float | None = None
    wafers: int | None = None
    first: float | None = None
    cv: float = 0.0
    spread: float = 0.0


class Group(NamedTuple):
    """Identical tools with one queue.

    Attributes:
        name: what steps call it.
        tools: how many there are.
        handling: the time to load and to unload, together.
        ranking: what decides after priority and setup: `first-come` or `critical-ratio`.
        min_run: the lots that a tool tries to run after a setup, before another.
        mtbf: a tool's mean time up, on the clock; None if it never fails.
        mttr: its mean time to repair, which varies by `repair_cv`, unless `repair_spread` is given.
        maintenance: its planned stops.
        location: where it is, for `Travel`.
        finishes_run: whether a tool stays idle for the lots of its `min_run`, while any can come.
    """

    name: str
    tools: int = 1
    handling: float = 0.0
    ranking: str = "first-come"
    min_run: int = 0
    mtbf: float | None = None
    mttr: float | None = None
    repair_cv: float = 1.0
    repair_spread: float = 0.0
    maintenance: tuple[Maintenance, ...] = ()
    location: str = ""
    finishes_run: bool = False


class Step(NamedTuple):
    """One step of a route.

    Attributes:
        group: the tools that do it.
        time: the mean process time of a lot, or of a batch.
        batch: the most lots in a load.
        min_batch: the fewest; a full load by default.
        interval: on a cascading tool, the time after which it takes its next load.
        setup: the state that the tool must be in, if any.
        setup_time: the time to get there from any other; by default as `Fab.setups` has it.
        share: the chance that a lot does this step, if it is sampled.
        rework: the chance that a lot then goes back to step `rework_to`, once.
        same_tool_at: a later step that must use the tool which does this one.
        recipe: steps at one group with the same recipe share their loads, whatever their route.
        max_wait: the wait after which a load that is short of `min_batch` starts anyway.
        number: the plant's own number for it, such as 20, for reports and sheets of the floor. A
            fab's other fields count steps from 1 all the same.
    """

    group: str
    time: float
    cv: float = 0.0
    spread: float = 0.0
    batch: int = 1
    min_batch: int | None = None
    interval: float | None = None
    setup: str = ""
    setup_time: float | None = None
    share: float = 1.0
    rework: float = 0.0
    rework_to: int | None = None
    same_tool_at: int | None = None
    recipe: str = ""
    max_wait: float | None = None
    number: int | None = None


class Route(NamedTuple):
    """A product's steps."""

    name: str
    steps: tuple[Step, ...]

    def number_of(self, step: int) -> int:
        """What the plant calls the step that is at this place, from 1."""
        number = self.steps[step - 1].number
        return step if number is None else number


class Limit(NamedTuple):
    """At most `time` from a lot's finish at step `start` until a tool takes it for step `end`."""

    route: str
    start: int
    end: int
    time: float


class Order(NamedTuple):
    """A stream of lots, released periodically or at listed times.

    Attributes:
        name: what results call it.
        route: the route of its lots.
        every: the mean time between releases; or else give `releases`.
        start: the time of the first.
        repeats: the number of releases; None for no end.
        releases: the listed times, in rising order.
        lots: the lots in a release.
        priority: a higher one goes first.
        allowance: the time from a release to its due date; None for no due date.
        dues: a due date for each listed release, in place of `allowance`.
    """

    name: str
    route: str
    every: float | None = None
    cv: float = 0.0
    spread: float = 0.0
    start: float = 0.0
    repeats: int | None = None
    releases: tuple[float, ...] = ()
    lots: int = 1
    priority: int = 10
    allowance: float | None = None
    dues: tuple[float, ...] = ()


class Lot(NamedTuple):
    """A lot that waits for a step at time 0. Its due date may have passed."""

    route: str
    step: int = 1
    priority: int = 10
    due: float | None = None
    name: str = ""


class Setup(NamedTuple):
    """The time to bring a tool into the state `to`, from `before` or else from any."""

    to: str
    time: float
    before: str = ""


class Travel(NamedTuple):
    """The time that a lot takes from a group at one location to a group at another, or the same."""

    time: float
    cv: float = 0.0
    spread: float = 0.0
    origin: str = ""
    destination: str = ""


def read_parts(kind: type[Part], field: str, given: object, most: int) -> tuple[Part, ...]:
    """The parts in a list of dicts. An error names a part by its name, or else by its place."""
    parts = []
    for place, item in enumerate(checks.listed(field, given, most), 1):
        fields = item._asdict() if isinstance(item, kind) else item  # type: ignore[attr-defined]
        if not isinstance(fields, Mapping):
            raise InputError(f"{field} {place} is {reprlib.repr(item)}; give a dict of its fields.")
        try:
            parts.append(_read_part(kind, fields))
        except InputError as error:
            name = reprlib.repr(fields["name"]) if "name" in fields else place
            name = fields.get("number") or name
            named = type(error)(f"{field} {name}: {error}")
            named.part = (field, fields.get("name", place), *error.part)
            raise named from None
    return tuple(parts)


def _read_part(kind: Any, fields: Mapping[str, Any]) -> Any:
    refuse_unknown(fields, kind._fields, "field")
    values = {}
    for name in kind._fields:
        if fields.get(name) is not None:
            check = _SPECIAL.get((kind, name)) or _CHECKS[name]
            values[name] = check(name, fields[name])
        elif name not in kind._field_defaults:
            raise InputError(f"{name} is missing; give it.")
    if "wafers" in values and "first" in values and _has_unit(fields["first"]):
        raise InputError(
            f"first is {fields['first']!r}, but this maintenance is due by wafers; give first as a "
            "number of wafers, or every in place of wafers."
        )
    return kind(**values)


def _has_unit(time: object) -> bool:
    return bool(parse_quantity(time).unit) if isinstance(time, str) else isinstance(time, timedelta)


def as_dicts(parts: tuple[Any, ...]) -> list[Any]:
    """Parts as plain JSON values, without the fields that have their default."""
    dicts = []
    for part in parts:
        if not isinstance(part, tuple):  # a listed time
            dicts.append(part)
            continue
        defaults, fields = part._field_defaults, {}  # type: ignore[attr-defined]
        for name, value in part._asdict().items():  # type: ignore[attr-defined]
            if name not in defaults or value != defaults[name]:
                fields[name] = as_dicts(value) if isinstance(value, tuple) else value
        dicts.append(fields)
    return dicts


def _name(field: str, value: object) -> str:
    if not checked_text(field, value).strip():
        raise InputError(f"{field} is empty; give a name.")
    return str(value)


def _dates(field: str, value: object) -> tuple[float, ...]:
    return tuple(_date(field, item) for item in checks.listed(field, value, MAX_RELEASES))


def _date(field: str, value: object) -> float:
    """A number may lie before time 0."""
    if isinstance(value, int | float):
        return round(checks.number(field, value, -LONGEST, LONGEST), 6)
    return _time(field, value)


duration = functools.partial(seconds, low=SHORTEST, high=LONGEST)
_time = functools.partial(seconds, low=0, high=LONGEST)
_count = functools.partial(checks.whole, low=1, high=10**9)
_cv = functools.partial(checks.number, high=10)
_batch = functools.partial(checks.whole, low=1, high=MAX_BATCH)
_CHECKS: dict[str, Check] = {
    **dict.fromkeys(("name", "group", "route", "to"), _name),
    **dict.fromkeys(
        ("setup", "recipe", "before", "location", "origin", "destination"), checked_text
    ),
    **dict.fromkeys(("time", "every", "interval", "mtbf", "mttr"), duration),
    **dict.fromkeys(
        ("spread", "repair_spread", "handling", "setup_time", "first", "max_wait"), _time
    ),
    **dict.fromkeys(("step", "end", "rework_to", "same_tool_at", "repeats", "wafers"), _count),
    **dict.fromkeys(("cv", "repair_cv"), _cv),
    **dict.fromkeys(("batch", "min_batch", "lots"), _batch),
    **dict.fromkeys(("releases", "dues"), _dates),
    **dict.fromkeys(("share", "rework"), checks.probability),
    "start": _time,
    "allowance": _time,
    "finishes_run": checks.flag,
    "due": _date,
    "number": functools.partial(checks.whole, high=10**9),
    "min_run": functools.partial(checks.whole, high=10**9),
    "priority": functools.partial(checks.whole, high=10**9),
    "tools": functools.partial(checks.whole, low=1, high=MAX_TOOLS),
    "ranking": functools.partial(checked_choice, known=RANKINGS),
    "maintenance": lambda field, given: read_parts(Maintenance, field, given, MAX_PLANS),
    "steps": lambda field, given: read_parts(Step, "step", given, 20_000),
}
_SPECIAL: dict[tuple[type, str], Check] = {
    (Limit, "start"): _count,
    (Lot, "name"): checked_text,
    (Setup, "time"): _time,
    (Travel, "time"): _time,
}
