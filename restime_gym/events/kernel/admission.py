"""Whether a lot may enter a chain of limits now, from the work that is promised along it.

A lot that enters a chain promises each of its steps to that step's group, until it starts there.
"""

import math

from restime_gym.events.kernel.records import BUSY, DOWN, IDLE, NONE, Group, Lot, Plant, Step

_USABLE = 0.5  # of the time that a limit leaves for waiting; the rest is for breakdowns
_AGEING = 0.1  # of a lot's wait, which counts as more time, so that none is held for good
_PATIENCE = 50  # times a batch's process time, for which a lot may wait for others to fill it


def promise(p: Plant, number: int, s: int) -> None:
    """A lot starts step `s`. If it enters a chain there, it promises the chain's steps."""
    lot = p.lots[number]
    release_promises(p, lot, s)
    if lot.promised_to <= s < p.steps[s].chain_end:
        lot.promised_from, lot.promised_to = s + 1, p.steps[s].chain_end
        for t in range(s + 1, lot.promised_to + 1):
            _change_coming(p, t, 1)
            p.queues[p.steps[t].queue].last_promise = p.clock.now


def release_promises(p: Plant, lot: Lot, last: int) -> None:
    """The lot has started or skipped its promised steps up to `last`, or will not come to them."""
    while lot.promised_from and lot.promised_from <= last:
        _change_coming(p, lot.promised_from, -1)
        lot.promised_from += 1
        if lot.promised_from > lot.promised_to:
            lot.promised_from = lot.promised_to = 0


def _change_coming(p: Plant, t: int, change: int) -> None:
    step, queue = p.steps[t], p.queues[p.steps[t].queue]
    fewer = min(queue.coming, queue.coming + change)
    queue.coming += change
    if step.batch == 1 or fewer % step.batch == 0:  # that is a load more, or less
        p.groups[step.group].promised += change * step.load_time


def obstacle(p: Plant, number: int) -> int:
    """The step for which a lot that waits to enter a chain is held back; NONE if it may enter."""
    s = int(p.parts[number].step)
    entry, is_hot = p.steps[s], p.lots[number].priority > p.clock.usual_priority
    for t in range(s + 1, entry.chain_end + 1):
        step = p.steps[t]
        group = p.groups[step.group]
        if group.allowance == math.inf:
            continue
        if lots_lacking(p, s, t) > 0 and is_patient(p, number, step):
            return t
        joins_load = step.batch > 1 and p.queues[step.queue].coming % step.batch > 0
        if not (is_hot or joins_load or _has_time(p, group, step, time_allowed(p, number, t))):
            return t
    return NONE


def lots_lacking(p: Plant, s: int, t: int) -> int:
    """How many more must come to step `s`, before step `t`'s minimum batch can enter together."""
    step, queue = p.steps[t], p.queues[p.steps[t].queue]
    if step.min_batch == 1 or step.share < 1:
        return 0
    ahead = max(queue.coming, queue.waiting) % step.batch
    dedicated = p.groups[p.steps[s].group].dedicated if p.steps[s].is_dedicated else 0
    return int(step.min_batch - ahead - p.queues[p.steps[s].queue].waiting - dedicated)


def is_patient(p: Plant, number: int, step: Step) -> bool:
    """Whether a lot may go on waiting for others to fill a load of this step. None may come."""
    return bool(p.clock.now - p.links[number, 0].time < _PATIENCE * step.time)


def completes_load(p: Plant, s: int) -> bool:
    """Whether lots that have entered the chain at step `s` need another to fill a minimum batch."""
    for t in range(s + 1, p.steps[s].chain_end + 1):
        step = p.steps[t]
        if step.min_batch > 1 and 0 < p.queues[step.queue].coming % step.batch < step.min_batch:
            return True
    return False


def time_allowed(p: Plant, number: int, t: int) -> float:
    """From now until the group of step `t` must be able to start a lot that enters now."""
    step, waited = p.steps[t], p.clock.now - p.links[number, 0].time
    on_the_way = p.steps[p.parts[number].step].to_go - step.to_go
    usual = on_the_way + _USABLE * step.spare + _AGEING * waited
    return float(p.groups[step.group].allowance * usual)


def _has_time(p: Plant, group: Group, step: Step, allowed: float) -> bool:
    """Whether the group can start what is promised to it, and a load more, in the time allowed.

    It reads only what a dispatcher could know: mean times, and not those that were drawn.
    """
    half_load, now = step.load_time / 2, p.clock.now
    up = group.count[BUSY] + group.count[IDLE]
    if up and group.promised + half_load <= up * (allowed - group.longest_load):
        return True  # as the sum below would show
    capacity = 0.0
    p.clock.effort += group.machines
    for m in range(group.first_machine, group.first_machine + group.machines):
        machine = p.machines[m]
        free_in = 0.0 if machine.task == IDLE else float(max(machine.expected_end - now, 0))
        if machine.status == DOWN:
            free_in += group.mttr
        if free_in < allowed:  # its last load need only start in time
            capacity += allowed - free_in + half_load
    return bool(capacity > 0 and group.promised + half_load <= capacity)
