"""What a fab's orders ask of it, by arithmetic alone."""

import collections
from typing import Any, TypeAlias

from restime_gym.fab.parts import Group, Order, Step
from restime_gym.support.quantities import DAY, YEAR

Described: TypeAlias = Any  # a Fab, whose module imports this one
_FLOW_FACTOR = 1.6  # a usual lead time, over the time in process
LASTING = 10 * YEAR  # an order that goes on for so many seconds is as good as endless


def duration(order: Order) -> float:
    """The seconds until an order's last release; infinite if it has none."""
    if order.every is None:
        return order.releases[-1]
    return order.start + order.every * ((order.repeats or float("inf")) - 1)


def jobs(fab: Described) -> collections.Counter[str]:
    """By route, the starting lots and those of the orders that come to an end."""
    lots = collections.Counter(lot.route for lot in fab.lots)
    for order in fab.orders:
        if duration(order) < LASTING:
            lots[order.route] += order.lots * (order.repeats or len(order.releases))
    return lots


def release_rate(order: Order) -> float:
    """The lots that an order releases in a second, while it lasts."""
    if order.every is not None:
        return order.lots / order.every
    return order.lots * len(order.releases) / max(order.releases[-1], DAY)


def visits(steps: tuple[Step, ...]) -> list[float]:
    """How often a lot does each step, on average, if no limit sends it back."""
    passes = [1.0] * len(steps)
    for place, step in enumerate(steps):
        for again in range((step.rework_to or place + 2) - 1, place + 1):
            passes[again] += step.share * step.rework
    return [count * step.share for count, step in zip(passes, steps, strict=True)]


def raw_time(fab: Described, route: str) -> float:
    """A lot's mean seconds in process, with no waiting."""
    steps = fab.steps_of(route)
    return sum(count * step.time for count, step in zip(visits(steps), steps, strict=True))


def default_weights(fab: Described) -> tuple[float, float]:
    """The costs of a late pass and of a lot-day, in finished lots.

    A lot that is late at every limit costs half a lot, and so does a usual lead time. So a point of
    late share is worth about 1 % of lead time, and a lot is always worth finishing.
    """
    lots: dict[str, float] = collections.defaultdict(float)
    for order in fab.orders:
        lots[order.route] += release_rate(order)
    lots = lots or dict(collections.Counter(lot.route for lot in fab.lots))
    total = sum(lots.values())
    passes = sum(lots.get(limit.route, 0) for limit in fab.limits) / total
    days = sum(count * raw_time(fab, route) for route, count in lots.items()) / total / DAY
    return float(f"{0.5 / max(passes, 1):.2g}"), float(f"{0.5 / (_FLOW_FACTOR * days):.2g}")


def loads(fab: Described, lasting_only: bool = False) -> dict[str, float]:
    """The share of each group's available time that the orders need.

    Batches are taken as full and setups are left out, so the true share is higher.
    """
    rates: dict[str, float] = collections.defaultdict(float)
    for order in fab.orders:
        if duration(order) >= LASTING or not lasting_only:
            rates[order.route] += release_rate(order)
    groups = {group.name: group for group in fab.groups}
    needed = dict.fromkeys(groups, 0.0)
    for route, rate in rates.items():
        steps = fab.steps_of(route)
        for count, step in zip(visits(steps), steps, strict=True):
            needed[step.group] += rate * count * _tool_time(groups[step.group], step, fab.lot_size)
    return {name: needed[name] / _available(group) for name, group in groups.items()}


def time_to_clear(fab: Described) -> float:
    """About the seconds that a finite set of jobs needs, if each lot is a load with a setup."""
    groups, work = {group.name: group for group in fab.groups}, 0.0
    extras = [part.time for part in (*fab.setups, *fab.travel)]
    extras += [plan.time for group in fab.groups for plan in group.maintenance]
    extra = max([*extras, *(group.mttr or 0 for group in fab.groups)])
    for route, count in jobs(fab).items():
        for step in fab.steps_of(route):
            group = groups[step.group]
            load = step.time + group.handling + (step.setup_time or 0) + extra
            work += load * (1 + count / _available(group)) + count * (step.max_wait or 0)
    return work


def _tool_time(group: Group, step: Step, lot_size: int) -> float:
    """For one lot, with its part of the maintenance that wafers bring about."""
    wear = sum(plan.time * lot_size / plan.wafers for plan in group.maintenance if plan.wafers)
    return (step.interval or step.time + group.handling) / step.batch + wear


def _available(group: Group) -> float:
    """The tools that are neither broken down nor in maintenance by the calendar."""
    up = group.mtbf / (group.mtbf + group.mttr) if group.mtbf and group.mttr else 1.0
    planned = sum(plan.time / plan.every for plan in group.maintenance if plan.every)
    return group.tools * max(up - planned, 1e-9)
