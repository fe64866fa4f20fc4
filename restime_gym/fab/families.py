"""The random family of fabs, in the ranges of SMT2020. docs/reference/fab-files.md describes it."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from restime_gym.fab import capacity
from restime_gym.fab.description import Fab
from restime_gym.fab.parts import Group, Step
from restime_gym.interface.families import FAMILIES, Draw, Family
from restime_gym.support.quantities import DAY, HOUR, MINUTE

_TRAVEL = 450
_HOT_SHARE = 0.03
_MOST_STRETCH = 1.5  # of a group's process times, to keep its whole number of tools busy
Fields = dict[str, Any]


class _Kind(NamedTuple):
    minutes: tuple[float, float]  # of a step
    load: tuple[float, float]  # lower where setups, dedication or part batches take their share


_KINDS = {
    "Washer": _Kind((15, 30), (0.7, 0.85)),
    "Furnace": _Kind((300, 450), (0.65, 0.8)),
    "Stepper": _Kind((40, 70), (0.65, 0.75)),
    "Gauge": _Kind((10, 35), (0.5, 0.8)),
    "Implanter": _Kind((20, 30), (0.5, 0.6)),
    "Etcher": _Kind((50, 140), (0.75, 0.88)),
    "Coater": _Kind((45, 90), (0.75, 0.88)),
}
_MIX = (*_KINDS, "Etcher", "Coater", "Gauge", "Washer", "Etcher", "Coater")


class Strictness(NamedTuple):
    """How a random fab's limits are drawn.

    Attributes:
        spare_hours: the choices of what a limit leaves for waiting.
        chained: the chance that a limit starts where the last one ends.
        most_apart: otherwise, the most steps between the two.
    """

    spare_hours: tuple[float, ...] = (1, 2, 2, 2, 4, 8)
    chained: float = 0.35
    most_apart: int = 36


_USUAL = Strictness()


def random_fab(draw: Draw, size: int, strictness: Strictness = _USUAL) -> Fab:
    """Routes of layers through `size` groups, which get the tools that keep them busy."""
    kinds = [_MIX[place % len(_MIX)] for place in range(size)]
    ranking = ("first-come", "critical-ratio")[draw.whole(0, 1)]
    groups = [_group(draw, kind, place, ranking) for place, kind in enumerate(kinds, 1)]
    floor = _Floor(draw, groups, kinds)
    products = max(2, round(size / 10.5))
    length = min(max(4 * size, 20), 420)
    routes = [
        {"name": f"Product {number}", "steps": floor.route(round(length * draw.real(0.7, 1.3)))}
        for number in range(1, products + 1)
    ]
    shares = draw.reals(0.7, 1.3, products)
    travel = [{"time": _TRAVEL, "spread": 150, "origin": "Floor", "destination": "Floor"}]

    # With one tool in each group, a group's load is the number of tools that it needs.
    needs = capacity.loads(Fab(groups, routes, _orders(routes, shares, 1 / DAY)))
    tools_per_group = min(2 + size / 10, 12)
    per_day = 0.68 * tools_per_group * size / sum(needs.values())
    _fit_tools(draw, groups, kinds, routes, [per_day * need for need in needs.values()])
    orders = _orders(routes, shares, per_day / DAY)

    bare = Fab(groups, routes, orders)
    loads = capacity.loads(bare)
    by_name = {group.name: group for group in bare.groups}
    limits, lots = [], []
    for route, regular, hot in zip(bare.routes, orders[::2], orders[1::2], strict=True):
        gap = 1 / (1 / regular["every"] + 1 / hot["every"])
        stays = [_stay(step, by_name[step.group], loads[step.group], gap) for step in route.steps]
        regular["allowance"] = round(1.1 * sum(stays))
        hot["allowance"] = round(0.8 * sum(stays))
        limits += _limits(draw, route.name, route.steps, gap, strictness)
        lots += _starting_lots(route.name, stays, gap)
    return Fab(groups, routes, orders, limits=limits, lots=lots, setups=floor.setups, travel=travel)


def _group(draw: Draw, kind: str, number: int, ranking: str) -> Fields:
    """Maintenance is by the calendar in one group, and by wafers in the next."""
    plans = []
    for periods, hours in ((1, draw.real(7, 14)), (3, draw.real(14, 28))):
        time = round(hours * 60) * MINUTE
        plan = {"time": time, "spread": time // 5}
        if number % 2:
            plan["every"] = periods * 30 * DAY
        else:
            plan["wafers"] = periods * 1000 * draw.whole(8, 16)
        plans.append(plan)
    return {
        "name": f"{kind} {number}",
        "handling": 2 * MINUTE,
        "ranking": ranking,
        "min_run": draw.whole(5, 8) if kind == "Implanter" else 0,
        "mtbf": 7 * DAY,
        "mttr": round(35 * 20 ** draw.real(0, 1)) * MINUTE,
        "maintenance": plans,
        "location": "Floor",
    }


class _Floor:
    """Makes routes. The groups of a kind take turns, so that each gets its part of the steps."""

    def __init__(self, draw: Draw, groups: list[Fields], kinds: list[str]) -> None:
        self._draw = draw
        self._names: dict[str, list[str]] = {}
        for group, kind in zip(groups, kinds, strict=True):
            self._names.setdefault(kind, []).append(group["name"])
        self._turns = {kind: self._shuffled(names) for kind, names in self._names.items()}
        self._batch = {name: draw.whole(4, 6) for name in self._names["Furnace"]}
        self.setups: list[Fields] = []
        for name in self._names["Implanter"]:
            time = draw.whole(40, 80) * MINUTE
            self.setups += [{"to": f"{name} gas {gas}", "time": time} for gas in (1, 2, 3)]
            self.setups.append({"before": f"{name} gas 1", "to": f"{name} gas 2", "time": time / 2})

    def _shuffled(self, names: list[str]) -> Iterator[str]:
        while True:
            yield from sorted(names, key=lambda _: self._draw.real(0, 1))

    def route(self, length: int) -> list[Fields]:
        """Whole layers, at least two, until there are `length` steps."""
        steps: list[Fields] = []
        critical_stepper = next(self._turns["Stepper"])
        dedicated: Fields = {}
        for layer in itertools.count():
            if layer >= 2 and len(steps) >= length:
                break
            if layer % 3 == 0:
                steps += [self._step("Washer"), self._step("Furnace")]
            steps += self._some("Coater")
            is_critical = layer % 4 < 2
            exposure = self._step("Stepper", critical_stepper if is_critical else None)
            steps.append(exposure)
            if is_critical:
                dedicated["same_tool_at"] = len(steps)
                dedicated = exposure
            check = self._step("Gauge")
            if layer % 3 == 1:
                check |= {"rework": self._draw.whole(5, 18) / 1000, "rework_to": len(steps)}
            steps += [check, *self._some("Etcher"), self._step("Washer")]
            if layer % 3 < 2:
                steps += [self._step("Implanter"), self._step("Washer")]
            steps.append(self._step("Gauge"))
        return steps

    def _some(self, kind: str) -> list[Fields]:
        if kind not in self._names:
            return []
        return [self._step(kind) for _ in range(self._draw.whole(1, 3))]

    def _step(self, kind: str, group: str | None = None) -> Fields:
        draw, group = self._draw, group or next(self._turns[kind])
        time = draw.real(*_KINDS[kind].minutes) * MINUTE
        step: Fields = {"group": group, "time": time, "spread": time / 20}
        if kind in ("Washer", "Implanter", "Coater"):
            step["interval"] = time * draw.real(0.7, 0.95)
        if kind == "Furnace":
            step |= {"batch": self._batch[group], "min_batch": self._batch[group] - 1}
        elif kind == "Stepper":
            step |= {"setup": f"Mask {draw.whole(1, 20)}", "setup_time": draw.whole(8, 15) * MINUTE}
        elif kind == "Implanter":
            step["setup"] = f"{group} gas {draw.whole(1, 3)}"
        elif kind == "Gauge":
            step["share"] = draw.whole(10, 90) / 100
        return step


def _orders(routes: list[Fields], shares: list[float], rate: float) -> list[Fields]:
    """A regular and a hot order for each route, which release `rate` lots a second in all."""
    orders = []
    for number, (route, share) in enumerate(zip(routes, shares, strict=True), 1):
        gap = sum(shares) / share / rate
        for word, part, priority in (("Regular", 1 - _HOT_SHARE, 10), ("Hot", _HOT_SHARE, 20)):
            order = {"name": f"{word} {number}", "route": route["name"], "priority": priority}
            orders.append(order | {"every": round(gap / part), "allowance": 0})
    return orders


def _fit_tools(
    draw: Draw, groups: list[Fields], kinds: list[str], routes: list[Fields], needs: list[float]
) -> None:
    """Give each group its tools, and lengthen its steps to use the spare part of the last one."""
    stretch = {}
    for group, kind, need in zip(groups, kinds, needs, strict=True):
        wanted = max(need / draw.real(*_KINDS[kind].load), 1e-9)
        group["tools"] = math.ceil(wanted)
        stretch[group["name"]] = min(group["tools"] / wanted, _MOST_STRETCH)
    for route in routes:
        for step in route["steps"]:
            for field in step.keys() & {"time", "spread", "interval"}:
                step[field] = round(step[field] * stretch[step["group"]])


def _stay(step: Step, group: Group, load: float, gap: float) -> float:
    """A lot's rough mean time at a step, with Sakasegawa's approximation for the queue."""
    setup = (step.setup_time or HOUR / max(group.min_run, 1)) if step.setup else 0
    busy = step.interval or step.time + group.handling
    load = min(load * (1 + 0.7 * setup / busy), 0.92)
    queue = math.pow(load, math.sqrt(2 * group.tools + 2) - 1) / (group.tools * (1 - load))
    repairs = (group.mttr or 0) ** 2 / (group.mtbf or math.inf)
    filling = gap * (step.batch - 1) / 2
    waiting = queue * (busy / 2 + repairs + 20 * MINUTE) + filling
    return step.share * (_TRAVEL + waiting + setup + step.time + group.handling)


def _limits(
    draw: Draw, route: str, steps: tuple[Step, ...], gap: float, strictness: Strictness
) -> list[Fields]:
    """Limits that never overlap, mostly over one step. The first two form a chain."""
    spare_hours, chained, most_apart = strictness
    limits: list[Fields] = []
    start = 1
    while True:
        end = start + (1 if draw.real(0, 1) < 0.7 else draw.whole(2, 4))
        while end <= len(steps) and steps[end - 1].share < 1:
            end += 1
        if end > len(steps):
            return limits
        between = sum(step.time + HOUR for step in steps[start : end - 1])
        filling = sum(gap * (step.batch - 1) for step in steps[start:end])
        spare = spare_hours[draw.whole(0, len(spare_hours) - 1)]
        hours = math.ceil((between + filling) / HOUR) + spare
        limits.append({"route": route, "start": start, "end": end, "time": min(hours, 24) * HOUR})
        is_chained = len(limits) == 1 or draw.real(0, 1) < chained
        start = end if is_chained else end + draw.whole(2, min(len(steps) // 3, most_apart))


def _starting_lots(route: str, stays: list[float], gap: float) -> list[Fields]:
    """Little's law: lots released `gap` apart, each as far along as its age takes it."""
    lots: list[Fields] = []
    lead_time = sum(stays)
    for step, left_at in enumerate(itertools.accumulate(stays), 1):
        while (len(lots) + 0.5) * gap < left_at:
            age = (len(lots) + 0.5) * gap
            lots.append({"route": route, "step": step, "due": round(1.1 * lead_time - age)})
    return lots


FAMILIES["fab"] = Family(random_fab, (7, 10), fewest=5, most=2000)
