"""Which lots a fab holds back now, and why. The event core's own functions decide that."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from restime_gym.events.kernel import admission, ranking
from restime_gym.events.kernel.features import EVERY_FEATURE, Feature, describe, scaled
from restime_gym.events.kernel.queues import fewest_lots
from restime_gym.events.kernel.records import DOWN, IDLE, SERVICE, TICKS, Plant
from restime_gym.events.kernel.runs import breaks_run, waits_for_run
from restime_gym.events.kernel.scoring import best_by_score, follows_rule
from restime_gym.events.kernel.tables import Array
from restime_gym.events.state.snapshot import queued
from restime_gym.fab.description import Fab
from restime_gym.fab.scoring import Scoring
from restime_gym.fab.site import site_of
from restime_gym.support.durations import in_words
from restime_gym.support.wording import counted

_HELD_FOR = {
    Feature.chain_wait: "it would wait for about {value:.0%} of the spare time of a limit ahead",
    Feature.lots_lacking: "a minimum batch ahead is under a limit, and needs {value:g} more",
    Feature.awaits_stragglers: "its batch waits for other lots that are on their way",
    Feature.enters_chain: "it would start a limit",
}


class Hold(NamedTuple):
    """Lots that wait together for one step, and may not start it. It prints as a sentence or two.

    Attributes:
        lots: their serial numbers, in the order of their queue. The starting lots count from 0,
            and the others follow in the order of their release.
        route: their route.
        step: its own number, or else its place on that route, from 1.
        group: that step's group.
        at_fault: the group for whose sake they wait.
        reason: in words, with its figures.
        tool_is_idle: whether a tool would take them now, but for the rule.
    """

    lots: tuple[int, ...]
    route: str
    step: int
    group: str
    at_fault: str
    reason: str
    tool_is_idle: bool

    def __str__(self) -> str:
        lots = f"{counted(len(self.lots), 'lot')} of {self.route} {_is(len(self.lots))}"
        anyway = "" if self.tool_is_idle else f" No tool of {self.group} is free anyway."
        return f"{lots} held before step {self.step} ({self.group}): {self.reason}.{anyway}"


def holds(plant: Plant, fab: Fab) -> list[Hold]:
    """The holds in one plant under its present levers, with those that keep a tool idle first."""
    found = []
    for numbers, is_idle in _held_lots(plant):
        s = int(plant.parts[numbers[0]].step)
        if plant.steps[s].is_under_limit:
            t, reason = s, _stragglers(plant, s)
        else:
            t = admission.obstacle(plant, numbers[0])
            reason = _not_admitted(plant, fab, numbers[0], t)
        serials = tuple(plant.lots["serial"][numbers].tolist())
        at_fault = fab.names[plant.steps[t].group]
        found.append(Hold(serials, *_place(plant, fab, s), at_fault, reason, is_idle))
    return sorted(found, key=lambda hold: not hold.tool_is_idle)


def reasons_to_wait(p: Plant, fab: Fab, rule: object) -> dict[int, str]:
    """By serial number, why a free tool would not take a lot. Give a copy, since it is scored."""
    found = {lot: hold.reason for hold in holds(p, fab) for lot in hold.lots}
    if isinstance(rule, Scoring):
        p = p._replace(rule=rule.record(p, is_compiled=False))
    for group in p.groups[p.groups["waiting"] > 0]:
        tools = range(group.first_machine, group.first_machine + group.machines)
        m = next((m for m in tools if p.machines[m].status == IDLE), tools[0])
        for q in np.flatnonzero(p.steps["group"] == p.machines[m].group).tolist():
            lots, step = queued(p, q), p.steps[q]
            if lots and len(lots) < fewest_lots(p, q):
                reason = f"its batch has {len(lots)} of the {step.min_batch} lots that it needs"
                found |= dict.fromkeys(p.lots["serial"][lots].tolist(), reason)
            elif lots and group.count[IDLE] and _is_kept_for_run(p, m, q):
                reason = "the free tool waits for lots that need its present setup"
                found |= dict.fromkeys(p.lots["serial"][lots].tolist(), reason)
        if isinstance(rule, Scoring) and follows_rule(p, group):
            with np.errstate(all="ignore"):  # as in the compiled core
                for tool in tools if group.dedicated else [m]:
                    found |= _held_by_rule(p, rule, tool, is_next=tool == m)
    return found


def _is_kept_for_run(p: Plant, m: int, s: int) -> bool:
    return breaks_run(p.machines[m], p.steps[s]) and waits_for_run(p, p.machines[m])


def _held_by_rule(p: Plant, rule: Scoring, m: int, is_next: bool) -> Iterator[tuple[int, str]]:
    """The lots that are dedicated to tool `m`, and all others if it is the next to choose."""
    p.scores["is_held"], seen = False, np.zeros(len(Feature))
    best_by_score(p, p.groups[p.machines[m].group], m)
    for number in np.flatnonzero(p.scores["is_held"]).tolist():
        if is_next or p.parts[number].queue == len(p.steps) + m:
            describe(p, m, number, seen, EVERY_FEATURE)
            causes = [
                _HELD_FOR.get(one, "its {name} is {value:,.6g}").format(
                    name=one.name, value=seen[one]
                )
                for one in _causes(p, rule, seen)
            ]
            yield int(p.lots[number].serial), ", and ".join(causes) or "the rule holds it"


def _causes(p: Plant, rule: Scoring, seen: Array) -> list[Feature]:
    """What a function reads; or the largest term of a sum. A deeper network does not say."""
    if rule.hold:
        return [one for one in sorted(rule.hold.reads) if seen[one] or one not in _HELD_FOR]
    weights = p.weights.reshape(2, -1)[1, 1:] if len(rule.widths) == 1 else ()
    terms = [
        (weight * scaled(seen[one], scale), one)
        for one, weight, scale in zip(rule.features, weights, p.rule[0].scales, strict=False)
        if weight
    ]
    return [one for term, one in sorted(terms)[-1:] if term > 0]


def _held_lots(p: Plant) -> Iterator[tuple[list[int], bool]]:
    """By step, each queue of which no load may start; and each dedicated lot that may not."""
    for q in np.flatnonzero(p.queues["waiting"]).tolist():
        group, numbers = p.groups[p.steps[q].group], queued(p, q)
        asked = numbers if p.steps[q].is_under_limit or p.steps[q].is_shared else numbers[:1]
        is_enough = len(numbers) >= fewest_lots(p, q)
        if is_enough and all(ranking.is_held(p, group, number) for number in asked):
            for s in np.unique(p.parts["step"][numbers]):
                yield [n for n in numbers if p.parts[n].step == s], bool(group.count[IDLE])
    for number in np.flatnonzero(p.parts["queue"][: p.clock.unused] >= len(p.steps)).tolist():
        machine = p.machines[p.parts[number].queue - len(p.steps)]
        if ranking.is_held(p, p.groups[machine.group], number):
            yield [number], bool(machine.status == IDLE)


def _place(p: Plant, fab: Fab, s: int) -> tuple[str, int, str]:
    """A step's route, its number on it, and its group."""
    lasts = p.steps["last"]
    route = fab.routes[int(np.searchsorted(np.unique(lasts), lasts[s]))]
    return route.name, site_of(fab).numbers[s], fab.names[p.steps[s].group]


def _stragglers(p: Plant, s: int) -> str:
    queue = p.queues[p.steps[s].queue]
    late = int(queue.coming - queue.waiting)
    return (
        f"the batch waits for {counted(late, 'lot')} on the way, which would be too few for a "
        f"load of at least {p.steps[s].min_batch}"
    )


def _not_admitted(p: Plant, fab: Fab, number: int, t: int) -> str:
    step, group = p.steps[t], p.groups[p.steps[t].group]
    later = f"step {site_of(fab).numbers[t]} ({fab.names[step.group]})"
    lacking = admission.lots_lacking(p, int(p.parts[number].step), t)
    if lacking > 0 and admission.is_patient(p, number, step):
        return (
            f"{later} is under a limit and needs a load of at least {step.min_batch} lots, for "
            f"which {lacking} more must come"
        )
    tools = counted(int(group.machines), "tool")
    stops = {"down": group.count[DOWN], "in maintenance": group.count[SERVICE]}
    if any(stops.values()):
        tools += f" ({', '.join(f'{count} {word}' for word, count in stops.items() if count)})"
    work = f"{_time(group.promised)} of" if group.promised else "no other"
    return (
        f"{later} should be able to start a new lot within "
        f"{_time(admission.time_allowed(p, number, t))}, and is not expected to. It has {tools}, "
        f"and {work} work is promised to it beyond its present loads"
    )


def _time(ticks: float) -> str:
    number, unit = in_words(ticks / TICKS).split()
    return f"{round(float(number), 1):g} {unit}"


def _is(count: int) -> str:
    return "is" if count == 1 else "are"
