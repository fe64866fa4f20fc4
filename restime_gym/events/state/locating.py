"""Where each of a state's parts is on its route, and how long its limits have run."""

from typing import Any, NamedTuple

import numpy as np

from restime_gym.errors import InputError
from restime_gym.events.kernel.records import NEVER, TICKS, ticks
from restime_gym.events.state.site import Site, find
from restime_gym.interface.floor import BLOCKED, ON_HOLD, RUNNING, TRAVELLING, Part
from restime_gym.support.durations import in_words
from restime_gym.support.wording import first_few


class Located(NamedTuple):
    """A part of the state in the core's terms.

    Attributes:
        position: its place among the state's parts.
        first: the first step of its route.
        clocks: by limit, how long that has run.
        is_guessed: whether the start of a limit was assumed, as if it had waited nowhere since.
    """

    position: int
    part: Part
    step: int
    first: int
    group: int
    clocks: dict[int, int]
    is_guessed: bool


def words(time: float) -> str:
    """Ticks, as in "22 min"."""
    return in_words(time / TICKS)


def locate(site: Site, position: int, part: Part) -> Located:
    """Refuses a part that cannot be on this line."""
    s, first = _lot_step(site, part) if site.is_fab else (_station(site, part), 0)
    if part.status != RUNNING and part.time is None and (site.is_fab or s):
        raise InputError("its wait is missing; give how long it has waited, or since when.")
    if part.limits is None:
        clocks, is_guessed = _derived_clocks(site, part, s)
    else:
        clocks, is_guessed = _listed_clocks(site, part, s, first), False
    longest = max([ticks(part.time), *clocks.values()])
    if part.age is not None and not is_guessed and longest > ticks(part.age):
        raise InputError(
            f"its wait of {words(longest)} is longer than its age of {in_words(part.age)}; "
            "correct one of them."
        )
    return Located(position, part, s, first, int(site.first.steps["group"][s]), clocks, is_guessed)


def _station(site: Site, part: Part) -> int:
    if not part.station:
        raise InputError("its station is missing; give the one that it waits for, or is in.")
    s = site.group(part.station)
    if part.status == TRAVELLING:
        raise InputError("only a fab's lots travel; list it as waiting for its next station.")
    if part.status == ON_HOLD:
        raise InputError("only a fab's lots can be on hold; list it as waiting, or leave it out.")
    if part.status == BLOCKED and not s:
        raise InputError(f"a blocked part waits for the next station; give {site.groups[1]}.")
    return s


def _lot_step(site: Site, part: Part) -> tuple[int, int]:
    steps, products = site.first.steps, list(site.routes)
    if part.status == BLOCKED:
        raise InputError("a fab's queues have no bound; list it as waiting.")
    if not part.product and len(products) > 1:
        raise InputError(f"its product is missing; give one, such as {products[0]!r}.")
    product = products[find("product", part.product or products[0], products)]
    first = site.routes[product]
    groups = steps["group"][first : steps["last"][first] + 1]
    numbers = [part.step, part.came_from, part.furthest, *(part.promised or ())]
    numbers += [step for step, _ in part.tools]
    if (highest := max(number or 0 for number in numbers)) > len(groups):
        raise InputError(f"it names step {highest}, and {product} has {len(groups)}; correct it.")
    if not part.station:
        if part.step is None:
            raise InputError("its step is missing; give the number of the step that it is at.")
        return first + part.step - 1, first
    there = (np.flatnonzero(groups == site.group(part.station)) + 1).tolist()
    step = there[0] if part.step is None and len(there) == 1 else part.step
    if not there:
        raise InputError(f"{product} never comes to {part.station}; correct one of them.")
    if step not in there:
        listed = first_few((site.numbers[first + place - 1] for place in there), 8)
        given = "is missing" if step is None else f"is {site.numbers[first + step - 1]}"
        raise InputError(
            f"its step {given}, and {product} comes to {part.station} at step {listed}; give one."
        )
    return first + int(step or 0) - 1, first


def _limits_over(site: Site, part: Part, s: int) -> list[int]:
    """Those that run for a part at step `s`. A machine that takes it there ends some."""
    limits = site.first.limits
    end = s + (part.status == RUNNING)
    return list(np.flatnonzero((limits["start"] < s) & (end <= limits["end"])).tolist())


def _listed_clocks(site: Site, part: Part, s: int, first: int) -> dict[int, int]:
    limits = site.first.limits
    given = {(start, end): time for start, end, time in part.limits or ()}
    spans = {
        k: (int(limits["start"][k]) - first + 1, int(limits["end"][k]) - first + 1)
        for k in _limits_over(site, part, s)
    }
    for start, end in set(given) - set(spans.values()):
        raise InputError(f"no limit from step {start} to {end} runs where it is; check the line.")
    return {k: ticks(given[span]) for k, span in spans.items() if span in given}


def _derived_clocks(site: Site, part: Part, s: int) -> tuple[dict[int, int], bool]:
    limits, here = site.first.limits, ticks(part.time)
    over = {k: int(limits["start"][k]) for k in _limits_over(site, part, s)}
    starts = sorted(set(over.values()))
    running = dict(zip(starts, sorted(map(ticks, part.limit_running))[::-1], strict=False))
    if running and min(running.values()) < here:
        raise InputError(
            f"its wait of {words(here)} is longer than the {words(min(running.values()))} for "
            "which its limit has run; correct one of them."
        )
    is_guessed, most = False, min(running.values(), default=NEVER)
    for start in starts[len(running) :]:
        running[start] = min(here + _least_way(site.first, start, s, part.status == RUNNING), most)
        is_guessed |= start < s - 1 or part.status == RUNNING
    return {k: running[start] for k, start in over.items()}, is_guessed


def _least_way(plant: Any, start: int, s: int, has_started: bool) -> int:
    """The mean time from a finish at step `start` to step `s`, with no more waiting than needed."""
    between = plant.steps[start + 1 : s]
    groups = plant.groups[between["group"]]
    inside = np.where(between["transit"], between["transit"], between["time"] + groups["handling"])
    way = ((inside + groups["min_residence"]) * between["share"]).sum()
    return int(way + has_started * plant.groups["min_residence"][plant.steps["group"][s]])
