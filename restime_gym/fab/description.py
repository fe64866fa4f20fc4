"""The fab: an immutable, validated description. docs/reference/fab.md has its rules."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import timedelta
from typing import Any, Self, TypeAlias

from restime_gym.errors import InputError, refuse_unknown
from restime_gym.fab import capacity, parts
from restime_gym.fab.consistency import check_fab
from restime_gym.fab.parts import Group, Limit, Lot, Order, Route, Setup, Travel
from restime_gym.interface.line import checked_choice
from restime_gym.support import checks

LATE = ("count", "scrap", "rework")
# Each list's kind of part, a word for one, and the most that it may have.
_LISTS: dict[str, tuple[Any, str, int]] = {
    "groups": (Group, "group", 5_000),
    "routes": (Route, "route", 2_000),
    "orders": (Order, "order", 10_000),
    "limits": (Limit, "limit", 30_000),
    "lots": (Lot, "lot", 500_000),
    "setups": (Setup, "setup", 100_000),
    "travel": (Travel, "travel", 100_000),
}
Parts: TypeAlias = Sequence[Mapping[str, Any] | tuple[Any, ...]]


@dataclass(frozen=True, init=False, repr=False)
class Fab:
    """A wafer fab: lots follow routes through shared tool groups, under queue-time limits.

    Each list holds dicts, whose fields the manual's page on the fab describes. A duration is text
    such as "22 min", a `timedelta` or a number of seconds, and is kept in seconds. Steps are
    numbered from 1.

    Args:
        groups: the tool groups, such as `{"name": "Etch", "tools": 3}`.
        routes: each product's steps, such as `{"name": "A", "steps": [{"group": "Etch", "time":
            "40 min"}]}`.
        orders: the streams of lots, such as `{"name": "Lot A", "route": "A", "every": "1 h"}`.
        limits: the queue-time limits, such as `{"route": "A", "start": 1, "end": 2, "time":
            "2 h"}`. They are kept in the order of the routes and their steps.
        lots: the lots that are in the fab at the start.
        setups: the times to change a tool from one setup to another.
        travel: the times between locations. A move that is not listed takes none.
        late: what becomes of a lot that passes a limit: `count` lets it go on, `scrap` removes
            it, and `rework` sends it back to the limit's first step.
        lot_size: the wafers in a lot, which count for maintenance.
        scrap_weight: the cost of a late pass through a limit, in finished lots. By default a lot
            that is late at all its limits costs half a lot.
        wip_weight: the cost of a lot's day in the fab. By default a usual lead time costs half a
            lot. `replace` keeps both weights, unless it is given None for them.
        interval: the time between two actions of a policy that is asked.
        **unknown: refused, with the nearest known keyword as a hint.

    Raises:
        InputError: if a value is invalid, or the parts do not fit together.
    """

    groups: tuple[Group, ...]
    routes: tuple[Route, ...]
    orders: tuple[Order, ...]
    limits: tuple[Limit, ...]
    lots: tuple[Lot, ...]
    setups: tuple[Setup, ...]
    travel: tuple[Travel, ...]
    late: str
    lot_size: int
    scrap_weight: float
    wip_weight: float
    interval: float

    def __init__(
        self,
        groups: Parts = (),
        routes: Parts = (),
        orders: Parts = (),
        *,
        limits: Parts = (),
        lots: Parts = (),
        setups: Parts = (),
        travel: Parts = (),
        late: str = "count",
        lot_size: int = 25,
        scrap_weight: float | None = None,
        wip_weight: float | None = None,
        interval: float | str | timedelta = "1 h",
        **unknown: object,
    ) -> None:
        given = locals()
        refuse_unknown(unknown, (field.name for field in fields(self)))
        values = vars(self)
        for name, (kind, word, most) in _LISTS.items():
            checks.listed(name, given[name], most)
            values[name] = parts.read_parts(kind, word, given[name], most)
        for name in ("groups", "routes"):
            if not values[name]:
                raise InputError(f"{name} is missing; give a list with at least one.")
        if not (self.orders or self.lots):
            raise InputError("orders is missing; give a list with at least one, or give lots.")
        values["late"] = checked_choice("late", late, LATE)
        values["lot_size"] = checks.whole("lot_size", lot_size, 1, 10**6)
        values["interval"] = parts.duration("interval", interval)
        check_fab(self)
        defaults = capacity.default_weights(self)
        for name, default in zip(("scrap_weight", "wip_weight"), defaults, strict=True):
            values[name] = (
                default if given[name] is None else checks.number(name, given[name], 0, 1e9)
            )
        places = {route.name: place for place, route in enumerate(self.routes)}
        values["limits"] = tuple(sorted(self.limits, key=lambda one: (places[one.route], one[1:])))

    @classmethod
    def from_dict(cls, keywords: Mapping[str, Any]) -> Self:
        """The fab that `to_dict` describes.

        Args:
            keywords: the fab's keywords.

        Returns:
            The fab, validated.
        """
        refuse_unknown(keywords, (field.name for field in fields(cls)))
        return cls(**keywords)

    def to_dict(self) -> dict[str, Any]:
        """The keywords of this fab, as plain JSON values."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return values | {name: parts.as_dicts(values[name]) for name in _LISTS}

    def replace(self, **changes: Any) -> Self:
        """A copy with some keywords changed, validated again.

        Args:
            **changes: the keywords to change.

        Returns:
            The new fab.
        """
        kept = {field.name: getattr(self, field.name) for field in fields(self)}
        return self.from_dict(kept | changes)

    def at_load(self, load: float) -> Self:
        """A copy whose orders release lots faster or more slowly. The weights stay as they are.

        Args:
            load: the rate of releases, as a multiple of this fab's.

        Returns:
            The new fab.
        """
        load = checks.number("load", load, 1e-3, 1e3)
        orders = []
        for order in self.orders:
            releases = tuple(time / load for time in order.releases)
            allowed = (due - time for due, time in zip(order.dues, order.releases, strict=False))
            dues = tuple(
                time + allowance for time, allowance in zip(releases, allowed, strict=False)
            )
            every, spread = order.every and order.every / load, order.spread / load
            orders.append(order._replace(every=every, spread=spread, releases=releases, dues=dues))
        return self.replace(orders=orders)

    @property
    def names(self) -> tuple[str, ...]:
        """The groups' names."""
        return tuple(group.name for group in self.groups)

    @property
    def machines(self) -> int:
        """The tools of all groups together."""
        return sum(group.tools for group in self.groups)

    @property
    def step_time(self) -> float:
        """`interval`."""
        return self.interval

    def steps_of(self, route: str) -> tuple[parts.Step, ...]:
        """A route's steps.

        Args:
            route: its name.

        Returns:
            The steps, in order.
        """
        return self._steps[route]

    @functools.cached_property
    def _steps(self) -> dict[str, tuple[parts.Step, ...]]:
        return {route.name: route.steps for route in self.routes}

    def __hash__(self) -> int:
        # Caches ask often, and a fab has thousands of steps; its sizes tell most fabs apart.
        return hash((self.names, len(self.limits), len(self.lots), self.late, self.scrap_weight))

    def __repr__(self) -> str:
        steps = sum(len(route.steps) for route in self.routes)
        return (
            f"<Fab of {self.machines:,} tools in {len(self.groups):,} groups, "
            f"{steps:,} steps in {len(self.routes):,} routes, and {len(self.limits):,} limits>"
        )
