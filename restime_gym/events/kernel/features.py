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
from restime_gym.events.kernel.outlook import chain_wait, lacking_at_entry
from restime_gym.events.kernel.queues import is_dedicated
from restime_gym.events.kernel.ranking import awaits_stragglers, queue_time_ratio, slack
from restime_gym.events.kernel.records import IDLE, NO_DUE_DATE, NONE, TICKS, Plant
from restime_gym.events.kernel.sampling import uniform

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
    awaits_stragglers = enum.auto()
    random = enum.auto()


def feature(p: Plant, which: int, m: int, number: int) -> float:
    """One feature of a lot, as machine `m` sees it."""
    if which <= Feature.step_due_in.value:
        return _of_the_lot(p, which, m, number)
    if which <= Feature.next_batch_fill.value:
        return _of_the_queues(p, which, p.parts[number].step)
    return _of_the_limits(p, which, number)


def _of_the_lot(p: Plant, which: int, m: int, number: int) -> float:
    s, lot, now = int(p.parts[number].step), p.lots[number], p.clock.now
    step = p.steps[s]
    if which == Feature.route.value:
        return float(step.route)
    if which == Feature.group.value:
        return float(step.group)
    if which == Feature.step.value:
        return float(s - step.first + 1)
    if which == Feature.priority.value:
        return float(lot.priority)
    if which == Feature.process_time.value:
        return step.time / TICKS
    if which == Feature.setup_time.value:
        taker = m if is_dedicated(p, number) else set_up_machine(p, m, step)
        return setup_time(p, p.machines[taker], step) / TICKS
    if which == Feature.waited.value:
        return (now - p.links[number, 0].time) / TICKS
    if which == Feature.age.value:
        return (now - p.parts[number].born) / TICKS
    if which == Feature.due_in.value:
        return (lot.due - now) / TICKS if lot.due < NO_DUE_DATE else math.inf
    if which == Feature.work_left.value:
        return step.remaining / TICKS
    if which == Feature.limit_slack.value:
        return slack(p, step, number) / TICKS if step.is_under_limit else math.inf
    if which == Feature.next_queue.value:
        return 0.0 if s == step.last else float(p.groups[p.steps[s + 1].group].waiting)
    if which == Feature.is_hot.value:
        return _flag(lot.priority > p.clock.usual_priority)
    return (_step_due_date(p, number) - now) / TICKS


def _step_due_date(p: Plant, number: int) -> float:
    """When a lot should start its step. Where its order does not say, it keeps a usual pace."""
    part, lot = p.parts[number], p.lots[number]
    to_go, whole = p.steps[part.step].to_go, p.steps[p.steps[part.step].first].to_go
    if lot.due >= NO_DUE_DATE:
        return part.born + _STRETCH * (whole - to_go)
    return lot.due - (_STRETCH if lot.source == NONE else (lot.due - part.born) / whole) * to_go


def _of_the_queues(p: Plant, which: int, s: int) -> float:
    step = p.steps[s]
    group, waiting = p.groups[step.group], p.queues[step.queue].waiting
    if which == Feature.usual_time.value:
        return group.usual_time / TICKS
    if which == Feature.queue_per_tool.value:
        return group.waiting / group.machines
    if which == Feature.same_step.value:
        return float(max(waiting, 1))
    if which == Feature.batch_fill.value:
        return min(max(waiting, 1) / step.batch, 1.0)
    if s == step.last:
        return _flag(which == Feature.next_is_idle.value)
    step = p.steps[s + 1]
    group = p.groups[step.group]
    if which == Feature.next_wait.value:
        return group.waiting * group.usual_time / (group.machines * step.batch * TICKS)
    if which == Feature.next_is_idle.value:
        return _flag(group.count[IDLE] > 0)
    with_it = p.queues[step.queue].waiting % step.batch + 1
    return 0.0 if step.batch == 1 else with_it / step.batch


def _of_the_limits(p: Plant, which: int, number: int) -> float:
    s = int(p.parts[number].step)
    step = p.steps[s]
    if which == Feature.random.value:  # which takes nothing from the lot's own stream
        return uniform(~p.lots[number].stream + np.uint64(p.clock.now))
    if step.is_under_limit:
        if which == Feature.can_be_saved.value:
            return _flag(0 <= slack(p, step, number) < math.inf)
        if which == Feature.is_lost.value:
            return _flag(slack(p, step, number) < 0)
        if which == Feature.urgency.value and slack(p, step, number) >= 0:
            return min(1 / queue_time_ratio(p, step, number), 1.0)
        if which == Feature.awaits_stragglers.value:
            return _flag(awaits_stragglers(p, number))
    elif step.is_entry:
        if which == Feature.enters_chain.value:
            return 1.0
        if which == Feature.chain_wait.value:
            return chain_wait(p, number)
        if which == Feature.lots_lacking.value:
            return float(lacking_at_entry(p, number))
        if which == Feature.fills_batch.value:
            return _flag(completes_load(p, s))
    return 0.0


def _flag(is_true: bool) -> float:
    return 1.0 if is_true else 0.0


def scaled(value: float, scale: float) -> float:
    """Into [−1, 1], with ±½ at ±`scale`. A share or a flag has the scale 0, and stays as it is."""
    if not scale:
        return value
    return value / (abs(value) + scale) if abs(value) < math.inf else math.copysign(1.0, value)
