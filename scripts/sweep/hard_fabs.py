"""Generated fabs, each changed in one way that is hard for `triage`."""

import itertools
from collections.abc import Callable
from typing import Any

from restime_gym import Fab
from restime_gym.interface.families import FAMILIES, Draw
from restime_gym.support.quantities import DAY, HOUR, MINUTE

Fields = dict[str, Any]


def _steps(fab: Fields) -> list[Fields]:
    return [step for route in fab["routes"] for step in route["steps"]]


def _add_limits(fab: Fields, draw: Draw, longest: int, share: float) -> None:
    """From a share of all steps, to one at most `longest` steps later."""
    for route in fab["routes"]:
        steps = route["steps"]
        for start in range(1, len(steps)):
            end = min(start + draw.whole(1, longest), len(steps))
            if draw.real(0, 1) < share and "share" not in steps[end - 1]:
                between = sum(step["time"] for step in steps[start : end - 1])
                time = between + (end - start) * draw.whole(1, 6) * HOUR
                fab["limits"].append(
                    {"route": route["name"], "start": start, "end": end, "time": time}
                )


def _heavy_setups(fab: Fields, draw: Draw) -> None:
    for step in _steps(fab):
        if "batch" not in step:
            step |= {"setup": f"State {draw.whole(1, 4)}", "setup_time": 3 * step["time"]}
    _add_limits(fab, draw, 1, 0.3)


def _tiny_limits(fab: Fields, draw: Draw) -> None:
    for limit in fab["limits"]:
        limit["time"] = draw.whole(5, 15) * MINUTE


def _long_limits(fab: Fields, draw: Draw) -> None:
    for limit in fab["limits"]:
        limit["time"] = draw.whole(20, 200) * DAY


def _two_furnaces(fab: Fields, draw: Draw) -> None:
    """One chain leads through a route's first two furnace steps, whose loads differ."""
    for route in fab["routes"]:
        furnaces = [n for n, step in enumerate(route["steps"], 1) if "batch" in step][:2]
        if len(furnaces) == 2:
            route["steps"][furnaces[1] - 1] |= {"batch": 7, "min_batch": draw.whole(5, 7)}
        for start, end in itertools.pairwise([1, *furnaces]):
            time = (8 + 3 * (end - start)) * HOUR
            fab["limits"].append({"route": route["name"], "start": start, "end": end, "time": time})


def _dedicated_entries(fab: Fields, draw: Draw) -> None:
    """A lot enters the limit before each furnace on the tool that it had the last time."""
    for route in fab["routes"]:
        steps = route["steps"]
        entries = [n for n in range(1, len(steps)) if "batch" in steps[n]]
        for before, later in itertools.pairwise(entries):
            steps[later - 1]["group"] = steps[before - 1]["group"]
            steps[before - 1]["same_tool_at"] = later
        for n in entries:
            limit = {"route": route["name"], "start": n, "end": n + 1, "time": 8 * HOUR}
            fab["limits"].append(limit)


def _sampled_entries(fab: Fields, draw: Draw) -> None:
    fab["limits"] = []
    for route in fab["routes"]:
        for n, (step, following) in enumerate(itertools.pairwise(route["steps"]), 1):
            if "batch" in following:
                step["share"] = (0.02, 0.3, 0.9)[draw.whole(0, 2)]
                limit = {"route": route["name"], "start": n, "end": n + 1, "time": 8 * HOUR}
                fab["limits"].append(limit)


def _three_priorities(fab: Fields, draw: Draw) -> None:
    for order in fab["orders"][::2]:
        slow = {"name": f"Slow {order['name']}", "priority": 1, "every": 4 * order["every"]}
        fab["orders"].append(order | slow)
    _add_limits(fab, draw, 2, 0.3)


def _lu_and_kumar(fab: Fields, draw: Draw) -> None:
    """Their network of two tools, which is unstable if steps 2 and 4 always go first."""
    times = [draw.real(0.05, 0.2), 0.6, draw.real(0.05, 0.2), 0.6]
    steps = [
        {"group": group, "time": round(time * HOUR), "cv": 1}
        for group, time in zip("ABBA", times, strict=True)
    ]
    hours = draw.whole(1, 50)
    fab.clear()
    fab["groups"] = [{"name": "A"}, {"name": "B"}]
    fab["routes"] = [{"name": "R", "steps": steps}]
    fab["orders"] = [{"name": "Lot", "route": "R", "every": HOUR, "cv": 1}]
    fab["lots"] = [{"route": "R", "step": draw.whole(1, 4)} for _ in range(10)]
    fab["limits"] = [{"route": "R", "start": n, "end": n + 1, "time": hours * HOUR} for n in (1, 3)]


CHANGES: dict[str, Callable[[Fields, Draw], None]] = {
    "as generated": lambda fab, draw: None,
    "heavy setups": _heavy_setups,
    "limits of minutes": _tiny_limits,
    "limits of months": _long_limits,
    "overlapping limits": lambda fab, draw: _add_limits(fab, draw, 6, 0.5),
    "two furnaces in a chain": _two_furnaces,
    "dedicated entry steps": _dedicated_entries,
    "sampled entry steps": _sampled_entries,
    "three priorities": _three_priorities,
    "Lu and Kumar's network": _lu_and_kumar,
    "late lots scrapped": lambda fab, draw: fab.update(late="scrap"),
    "late lots reworked": lambda fab, draw: fab.update(late="rework"),
}


def hard_fab(change: str, seed: int) -> Fab:
    """A fab of seven to ten groups, with one of the `CHANGES`."""
    draw = Draw(f"hard fabs/{change}/{seed}")
    fields = FAMILIES["fab"].make(draw, draw.whole(7, 10)).to_dict()
    CHANGES[change](fields, draw)
    return Fab.from_dict(fields | {"scrap_weight": None, "wip_weight": None})


def faster(fab: Fab, factor: float) -> Fab:
    """The fab with so many times the releases."""
    orders = [order._replace(every=(order.every or 0) / factor) for order in fab.orders]
    return fab.replace(orders=orders)
