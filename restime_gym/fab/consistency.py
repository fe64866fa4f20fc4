"""Whether the parts of a `Fab` fit together."""

import collections
import contextlib
import itertools
import reprlib
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from restime_gym.errors import InputError, TooLargeError, suggest
from restime_gym.fab.parts import MAX_RELEASES, MAX_TOOLS, Group, Limit, Order, Route, Step

MAX_STEPS = 200_000
MAX_SETUPS = 3_000  # that `Fab.setups` names; their table is square
MAX_LOCATIONS = 1_000
OF_A_LOAD = "time cv spread batch min_batch max_wait interval setup setup_time".split()  # noqa: SIM905
MAX_AT_ONCE = 64  # limits over one step, or chains of dedication in one route


def check_fab(fab: Any) -> None:
    """Raise an `InputError` that names the part at fault, in its message and its `part`."""
    _check_size(fab)
    for word, named in (("group", fab.groups), ("route", fab.routes), ("order", fab.orders)):
        for name, count in collections.Counter(part.name for part in named).most_common(1):
            if count > 1:
                raise InputError(f"{word} {name!r} is listed twice; give each its own name.")
    groups = {group.name: group for group in fab.groups}
    routes = {route.name: route for route in fab.routes}
    for group in fab.groups:
        with _about("group", group.name):
            _check_group(group)
    for route in fab.routes:
        with _about("route", route.name):
            _check_route(route, groups)
    for place, limit in enumerate(fab.limits, 1):
        with _about("limit", place):
            _check_known(f"limit {place}", "route", limit.route, routes)
            _check_limit(f"limit {place}", limit, routes[limit.route])
    _check_overlaps(fab.limits)
    _check_recipes(fab.routes)

    by_due_date = {
        route.name
        for route in fab.routes
        if any(groups[step.group].ranking == "critical-ratio" for step in route.steps)
    }
    for order in fab.orders:
        with _about("order", order.name):
            _check_known(f"order {order.name!r}", "route", order.route, routes)
            _check_order(order, order.route in by_due_date)
    for place, lot in enumerate(fab.lots, 1):
        with _about("lot", place):
            _check_known(f"lot {place}", "route", lot.route, routes)
            most = len(routes[lot.route].steps)
            if lot.step > most:
                cure = f"give at most its route's {most}"
                raise InputError(f"lot {place}: step is {lot.step}; {cure}.")
    _check_tables(fab)


@contextlib.contextmanager
def _about(word: str, name_or_place: str | int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.part = (word, name_or_place, *error.part)
        raise


def _check_known(where: str, field: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        cure = suggest(name, known) if len(known) <= 20 else f"Give the name of a {field}."
        raise InputError(f"{where}: {field} is {reprlib.repr(name)}, which is not listed. {cure}")


def _check_spread(where: str, mean: float | None, cv: float, spread: float) -> None:
    if spread and cv:
        raise InputError(f"{where} has both cv and spread; give one.")
    if spread > (mean or 0):
        raise InputError(f"{where}: the spread is larger than the mean time; give at most that.")


def _check_size(fab: Any) -> None:
    named_setups = {name for setup in fab.setups for name in (setup.before, setup.to)}
    sizes = {
        "tools": (sum(group.tools for group in fab.groups), MAX_TOOLS),
        "steps": (sum(len(route.steps) for route in fab.routes), MAX_STEPS),
        "listed releases": (sum(len(order.releases) for order in fab.orders), MAX_RELEASES),
        "setups in its table": (len(named_setups), MAX_SETUPS),
        "locations": (len({group.location for group in fab.groups}), MAX_LOCATIONS),
    }
    for what, (count, most) in sizes.items():
        if count > most:
            raise TooLargeError(f"The fab has {count:,} {what}; give at most {most:,}.")


def _check_group(group: Group) -> None:
    where = f"group {group.name!r}"
    if (group.mtbf is None) != (group.mttr is None):
        raise InputError(f"{where} has only one of mtbf and mttr; give both, or neither.")
    _check_spread(f"{where}: the repair", group.mttr, 0, group.repair_spread)
    for place, plan in enumerate(group.maintenance, 1):
        with _about("maintenance", place):
            _check_spread(f"{where}: maintenance {place}", plan.time, plan.cv, plan.spread)
            if (plan.every is None) == (plan.wafers is None):
                raise InputError(f"{where}: maintenance {place} needs every or wafers; give one.")
    if sum(plan.time / plan.every for plan in group.maintenance if plan.every) >= 1:
        raise InputError(f"{where} is always in maintenance; give shorter or rarer stops.")


def _check_route(route: Route, groups: Collection[str]) -> None:
    if not any(step.share == 1 for step in route.steps):
        raise InputError(f"route {route.name!r} has no step that every lot does; give one.")
    numbers = {step.number for step in route.steps}
    if numbers != {None} and len(numbers - {None}) < len(route.steps):
        raise InputError(f"route {route.name!r}: give each step a number of its own, or none.")
    for number, step in enumerate(route.steps, 1):
        with _about("step", number):
            _check_step(route, number, step, groups)
    later = [step.same_tool_at for step in route.steps if step.same_tool_at]
    if len(set(later)) < len(later):
        raise InputError(f"route {route.name!r}: two steps have the same same_tool_at; chain them.")
    chains = {n for n, step in enumerate(route.steps, 1) if step.same_tool_at} - set(later)
    if len(chains) > MAX_AT_ONCE:
        raise TooLargeError(
            f"route {route.name!r} has {len(chains)} chains of same_tool_at; give at most "
            f"{MAX_AT_ONCE}."
        )


def _check_step(route: Route, number: int, step: Step, groups: Collection[str]) -> None:
    where = f"route {route.name!r}: step {route.number_of(number)}"
    _check_known(where, "group", step.group, groups)
    _check_spread(where, step.time, step.cv, step.spread)
    if (step.min_batch or 0) > step.batch:
        raise InputError(f"{where}: min_batch is {step.min_batch}; give at most its batch.")
    if step.setup_time is not None and not step.setup:
        raise InputError(f"{where} has a setup_time but no setup; give that too.")
    if step.rework and not 1 <= (step.rework_to or 0) <= number:
        raise InputError(f"{where} has rework; give rework_to, from 1 to {number}.")
    if step.rework_to and not step.rework:
        raise InputError(f"{where} has rework_to but no chance of rework; give that too.")
    if step.same_tool_at:
        _check_dedication(where, number, step, route.steps)


def _check_recipes(routes: Sequence[Route]) -> None:
    """Steps that share their loads must agree on what a load is."""
    firsts: dict[tuple[str, str], tuple[str, Step]] = {}
    for route in routes:
        for number, step in enumerate(route.steps, 1):
            here = f"route {route.name!r}: step {route.number_of(number)}"
            there, first = firsts.setdefault((step.group, step.recipe), (here, step))
            for field in OF_A_LOAD if step.recipe and max(step.batch, first.batch) > 1 else ():
                if getattr(step, field) != getattr(first, field):
                    with _about("route", route.name), _about("step", number):
                        raise InputError(
                            f"{here} shares the recipe {step.recipe!r} with {there}, but has "
                            f"another {field}; make them alike, or give it another recipe."
                        )


def _check_dedication(where: str, number: int, step: Step, steps: Sequence[Step]) -> None:
    target = step.same_tool_at or 0
    if not number < target <= len(steps):
        raise InputError(f"{where}: same_tool_at is {target}; give a later step of the route.")
    later = steps[target - 1]
    if later.group != step.group:
        raise InputError(
            f"{where}: same_tool_at is a step of {later.group!r}; give one of its group."
        )
    if later.batch > 1:
        raise InputError(f"{where}: same_tool_at is a step with batches; give one for single lots.")


def _check_limit(where: str, limit: Limit, route: Route) -> None:
    if not limit.start < limit.end <= len(route.steps):
        raise InputError(
            f"{where} must lead from a step of {route.name!r} to a later one, 1 to "
            f"{len(route.steps)}."
        )
    if route.steps[limit.end - 1].share < 1:
        raise InputError(
            f"{where} ends at step {limit.end} of {route.name!r}, which lots may skip; give a "
            "step that every lot does."
        )


def _check_overlaps(limits: Sequence[Limit]) -> None:
    edges = [(limit.route, limit.start, 1) for limit in limits]
    edges += [(limit.route, limit.end, -1) for limit in limits]
    most = max(itertools.accumulate(change for *_, change in sorted(edges)), default=0)
    if most > MAX_AT_ONCE:
        raise TooLargeError(f"{most:,} limits run at one step; give at most {MAX_AT_ONCE}.")


def _check_order(order: Order, needs_due_dates: bool) -> None:
    where = f"order {order.name!r}"
    if (order.every is None) == (not order.releases):
        raise InputError(f"{where} needs every or releases; give one.")
    _check_spread(where, order.every, order.cv, order.spread)
    if order.releases and (order.start or order.repeats or order.cv):
        raise InputError(f"{where} lists its releases; leave out start, repeats and cv.")
    if any(later < earlier for earlier, later in itertools.pairwise((0, *order.releases))):
        raise InputError(f"{where}: releases must rise from 0; sort them.")
    if order.dues and (len(order.dues) != len(order.releases) or order.allowance is not None):
        raise InputError(f"{where} has dues; give one for each release, and no allowance.")
    if needs_due_dates and order.allowance is None and not order.dues:
        raise InputError(f"{where} meets a group that ranks by critical ratio; give an allowance.")


def _check_tables(fab: Any) -> None:
    """The setups and the travel."""
    if len({(setup.before, setup.to) for setup in fab.setups}) < len(fab.setups):
        raise InputError("setups has two times for one change; give one.")
    if len({(move.origin, move.destination) for move in fab.travel}) < len(fab.travel):
        raise InputError("travel has two times for one move; give one.")
    locations = sorted({group.location for group in fab.groups})
    for place, move in enumerate(fab.travel, 1):
        with _about("travel", place):
            _check_spread(f"travel {place}", move.time, move.cv, move.spread)
            for location in (move.origin, move.destination):
                _check_known(f"travel {place}", "location", location, locations)
