"""A waiting lot as a free tool sees it: only what a dispatcher could know.

Rules, the environment, the learner and the dispatch list all read this one list.
docs/reference/dispatch.md defines each feature, and stored rules name those that they use.
"""

import enum
import math

import numpy as np

from restime_gym.events.kernel.admission import completes_load
from restime_gym.events.kernel.loads import setup_time
from restime_gym.events.kernel.machines import set_up_machine
from restime_gym.events.kernel.outlook import chain_wait, feeds_batch, lacking_at_entry
from restime_gym.events.kernel.queues import is_dedicated
from restime_gym.events.kernel.ranking import awaits_stragglers, queue_time_ratio, slack
from restime_gym.events.kernel.records import IDLE, NO_DUE_DATE, NONE, TICKS, Plant
from restime_gym.events.kernel.sampling import uniform
from restime_gym.events.kernel.tables import Array

_STRETCH = 1.6  # a usual lead time, over the time in process


class Feature(enum.IntEnum):
    """The features, with times in seconds. The first four are whole numbers."""

    route = 0
    group = enum.auto()
    step = enum.auto()
    priority = enum.auto()
    process_time = enum.auto()
    setup_time = enum.auto()
    waited = enum.auto()
    age = enum.auto()
    due_in = enum.auto()
    work_left = enum.auto()
    limit_slack = enum.auto()
    next_queue = enum.auto()
    is_hot = enum.auto()
    step_due_in = enum.auto()
    usual_time = enum.auto()
    queue_per_tool = enum.auto()
    same_step = enum.auto()
    batch_fill = enum.auto()
    next_wait = enum.auto()
    next_is_idle = enum.auto()
    next_batch_fill = enum.auto()
    can_be_saved = enum.auto()
    is_lost = enum.auto()
    urgency = enum.auto()
    enters_chain = enum.auto()
    chain_wait = enum.auto()
    lots_lacking = enum.auto()
    fills_batch = enum.auto()
    feeds_batch = enum.auto()
    awaits_stragglers = enum.auto()
    random = enum.auto()


EVERY_FEATURE = 2 ** len(Feature) - 1


def describe(p: Plant, m: int, number: int, seen: Array, wanted: int) -> None:
    """Write a lot's features into `seen`, as machine `m` sees it. `wanted` has a bit for each."""
    _of_the_lot(p, m, number, seen, wanted)
    if wanted >> Feature.usual_time:
        _of_the_queues(p, p.parts[number].step, seen)
    if wanted >> Feature.can_be_saved:
        _of_the_limits(p, number, seen)
    if wanted >> Feature.random:  # this takes nothing from the lot's own stream
        seen[Feature.random] = uniform(~p.lots[number].stream + np.uint64(p.clock.now))


def _of_the_lot(p: Plant, m: int, number: int, seen: Array, wanted: int) -> None:
    part, lot, now = p.parts[number], p.lots[number], p.clock.now
    s, step = int(part.step), p.steps[part.step]
    seen[Feature.route], seen[Feature.group] = step.route, step.group
    seen[Feature.step], seen[Feature.priority] = s - step.first + 1, lot.priority
    seen[Feature.process_time] = step.time / TICKS
    seen[Feature.waited] = (now - p.links[number, 0].time) / TICKS
    seen[Feature.age] = (now - part.born) / TICKS
    seen[Feature.due_in] = (lot.due - now) / TICKS if lot.due < NO_DUE_DATE else math.inf
    seen[Feature.work_left] = step.remaining / TICKS
    seen[Feature.limit_slack] = slack(p, step, number) / TICKS if step.is_under_limit else math.inf
    seen[Feature.is_hot] = lot.priority > p.clock.usual_priority
    # These three read other records, and would take most of a short rule's time.
    if (wanted >> Feature.setup_time) & 1:
        taker = m if is_dedicated(p, number) else set_up_machine(p, m, step)
        seen[Feature.setup_time] = setup_time(p, p.machines[taker], step) / TICKS
    if (wanted >> Feature.next_queue) & 1:
        seen[Feature.next_queue] = 0 if s == step.last else p.groups[p.steps[s + 1].group].waiting
    if (wanted >> Feature.step_due_in) & 1:
        seen[Feature.step_due_in] = (_step_due_date(p, number) - now) / TICKS


def _step_due_date(p: Plant, number: int) -> float:
    """When a lot should start its step. Where its order does not say, it keeps a usual pace."""
    part, lot = p.parts[number], p.lots[number]
    to_go, whole = p.steps[part.step].to_go, p.steps[p.steps[part.step].first].to_go
    if lot.due >= NO_DUE_DATE:
        return part.born + _STRETCH * (whole - to_go)
    return lot.due - (_STRETCH if lot.source == NONE else (lot.due - part.born) / whole) * to_go


def _of_the_queues(p: Plant, s: int, seen: Array) -> None:
    step = p.steps[s]
    group, waiting = p.groups[step.group], max(p.queues[step.queue].waiting, 1)
    seen[Feature.usual_time] = group.usual_time / TICKS
    seen[Feature.queue_per_tool] = group.waiting / group.machines
    seen[Feature.same_step], seen[Feature.batch_fill] = waiting, min(waiting / step.batch, 1.0)
    seen[Feature.next_wait], seen[Feature.next_is_idle], seen[Feature.next_batch_fill] = 0, 1, 0
    if s < step.last:
        step = p.steps[s + 1]
        group = p.groups[step.group]
        seen[Feature.next_wait] = (
            group.waiting * group.usual_time / (group.machines * step.batch * TICKS)
        )
        seen[Feature.next_is_idle] = group.count[IDLE] > 0
        if step.batch > 1:
            seen[Feature.next_batch_fill] = (
                p.queues[step.queue].waiting % step.batch + 1
            ) / step.batch


def _of_the_limits(p: Plant, number: int, seen: Array) -> None:
    step, left = p.steps[p.parts[number].step], seen[Feature.limit_slack]
    seen[Feature.can_be_saved], seen[Feature.is_lost] = 0 <= left < math.inf, left < 0
    seen[Feature.urgency] = seen[Feature.awaits_stragglers] = 0
    seen[Feature.enters_chain] = step.is_entry
    seen[Feature.chain_wait] = seen[Feature.lots_lacking] = seen[Feature.fills_batch] = 0
    if step.is_under_limit:
        if left >= 0:
            seen[Feature.urgency] = min(1 / queue_time_ratio(p, step, number), 1.0)
        seen[Feature.awaits_stragglers] = awaits_stragglers(p, number)
    elif step.is_entry:
        seen[Feature.lots_lacking] = lacking_at_entry(p, number)
        if not seen[Feature.lots_lacking]:
            seen[Feature.chain_wait] = chain_wait(p, number)
        seen[Feature.fills_batch] = completes_load(p, p.parts[number].step)
    seen[Feature.feeds_batch] = feeds_batch(p, number)


def scaled(value: float, scale: float) -> float:
    """Into [−1, 1], with ±½ at ±`scale`. A share or a flag has the scale 0, and stays as it is."""
    if not scale:
        return value
    return value / (abs(value) + scale) if abs(value) < math.inf else math.copysign(1.0, value)
