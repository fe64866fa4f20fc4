"""Where parts wait: in a bounded buffer as they came, or in a queue for each step by rank."""

from restime_gym.events.kernel.kinds import is_fab
from restime_gym.events.kernel.lists import insert, unlink
from restime_gym.events.kernel.machines import set_status
from restime_gym.events.kernel.records import (
    BLOCKED,
    BY_CRITICAL_RATIO,
    IDLE,
    NEVER,
    NONE,
    Group,
    Plant,
    Step,
)
from restime_gym.events.kernel.timers import wake


def join_queue(p: Plant, number: int, s: int, m: int, arrived: int) -> None:
    """A part joins the queue of step `s`. If the buffer is full, it blocks machine `m`."""
    p.parts[number].step, step = s, p.steps[s]
    group = p.groups[step.group]
    group.waiting += 1
    group.waiting_area -= arrived
    p.links[number, 0].time = arrived
    if not is_fab(p):
        _join_buffer(p, group, number, m)
    else:
        _join_ranked(p, group, step, number)
    wake(p.clock, step.group)


def leave_queue(p: Plant, number: int, s: int) -> None:
    """A part that waits for step `s` is taken, or has spoilt."""
    part, step = p.parts[number], p.steps[s]
    group = p.groups[step.group]
    if not is_fab(p):
        _leave_buffer(p, group, number)
    else:
        _leave_ranked(p, group, step, part.queue)
    unlink(p.links, 0, number)
    part.queue = NONE
    group.waiting -= 1
    group.waiting_area += p.clock.now


def _join_buffer(p: Plant, group: Group, number: int, m: int) -> None:
    part = p.parts[number]
    insert(p.links, 0, p.links[group.step, 0].previous, number)
    part.queue, part.young = group.step, group.min_residence > 0
    if part.young:
        group.young += 1
        if group.young == 1:
            group.first_young = number
    if group.waiting > group.capacity:
        part.machine = m
        p.machines[m].outside += 1
        if group.first_outside == group.step:
            group.first_outside = number


def _leave_buffer(p: Plant, group: Group, number: int) -> None:
    part = p.parts[number]
    if part.young:
        group.young -= 1
        if group.first_young == number:
            group.first_young = p.links[number, 0].next
    if group.first_outside != group.step:  # one part fewer lies past the capacity
        freed = number if part.machine != NONE else int(group.first_outside)
        if freed == group.first_outside:
            group.first_outside = p.links[freed, 0].next
        m = int(p.parts[freed].machine)
        p.parts[freed].machine = NONE
        machine = p.machines[m]
        machine.outside -= 1
        if machine.outside == 0 and machine.status == BLOCKED:
            set_status(p, m, IDLE)
            wake(p.clock, machine.group)


def ripen(p: Plant, group: Group) -> None:
    """Parts that have waited for the buffer's least time may now be taken."""
    arrived_by = p.clock.now - group.min_residence
    while group.young and p.links[group.first_young, 0].time <= arrived_by:
        p.parts[group.first_young].young = False
        group.first_young = p.links[group.first_young, 0].next
        group.young -= 1


def _join_ranked(p: Plant, group: Group, step: Step, number: int) -> None:
    part = p.parts[number]
    if step.is_dedicated and p.links[number, step.chain].machine != NONE:
        part.queue = len(p.steps) + p.links[number, step.chain].machine
        insert(p.links, 0, part.queue, number)
        group.dedicated += 1
        return
    part.queue, queue = step.queue, p.queues[step.queue]
    insert(p.links, 0, _place_in_queue(p, group, number), number)
    queue.latest = number
    queue.waiting += 1
    if queue.waiting == _ready_from(step):
        queue.place = group.first_ready + group.ready
        p.ready[queue.place] = step.queue
        group.ready += 1


def _ready_from(step: Step) -> int:
    """The lots from which on a step's queue is among its group's ready ones."""
    return step.min_batch if step.max_wait == NEVER else 1


def is_dedicated(p: Plant, number: int) -> bool:
    """Whether a lot waits for one machine."""
    return p.parts[number].queue >= len(p.steps)


def startable_queue(p: Plant, group: Group, m: int, place: int) -> int:
    """The group's ready queue at this place, and after those the lots dedicated to machine `m`.

    It is NONE if its load is short and must yet wait, and the group then notes until when.
    """
    if place >= group.ready:
        return len(p.steps) + m
    q = int(p.ready[group.first_ready + place])
    if p.steps[q].max_wait == NEVER or p.queues[q].waiting >= p.steps[q].min_batch:
        return q
    due = _end_of_wait(p, q)
    if due <= p.clock.now:
        return q
    group.next_due = min(group.next_due or NEVER, due)
    return NONE


def _end_of_wait(p: Plant, q: int) -> int:
    arrived, number = NEVER, int(p.links[q, 0].next)
    while number != q:
        arrived = min(arrived, p.links[number, 0].time)
        number = int(p.links[number, 0].next)
    return arrived + p.steps[q].max_wait


def fewest_lots(p: Plant, q: int) -> int:
    """With which a load from this queue may start now."""
    if q >= len(p.steps) or (p.steps[q].max_wait != NEVER and _end_of_wait(p, q) <= p.clock.now):
        return 1
    return p.steps[q].min_batch


def _place_in_queue(p: Plant, group: Group, number: int) -> int:
    """The record behind which a lot belongs.

    Lots come in nearly the order of their rank, so the search from the end is short. Those that
    come at one instant are alike, so each searches from the last of them.
    """
    q = int(p.parts[number].queue)
    if not p.queues[q].waiting:
        return q
    after, latest = int(p.links[q, 0].previous), int(p.queues[q].latest)
    is_waiting = latest != number and p.parts[latest].queue == q
    if is_waiting and p.links[latest, 0].time == p.links[number, 0].time:
        after, following = latest, int(p.links[latest, 0].next)
        while following != q and _goes_before(p, group, following, number):
            after, following = following, int(p.links[following, 0].next)
            p.clock.effort += 1
    while after != q and _goes_before(p, group, number, after):
        after = int(p.links[after, 0].previous)
        p.clock.effort += 1
    return after


def _goes_before(p: Plant, group: Group, number: int, other: int) -> bool:
    """At one step, the least critical ratio is the earliest due date."""
    lot, rival = p.lots[number], p.lots[other]
    if group.ranking == BY_CRITICAL_RATIO:
        time, rival_time = lot.due, rival.due
    else:
        time, rival_time = p.links[number, 0].time, p.links[other, 0].time
    return (-lot.priority, time, lot.serial) < (-rival.priority, rival_time, rival.serial)


def _leave_ranked(p: Plant, group: Group, step: Step, q: int) -> None:
    if q >= len(p.steps):
        group.dedicated -= 1
        return
    queue = p.queues[q]
    if queue.waiting == _ready_from(step):  # the group's last ready step takes its place
        group.ready -= 1
        moved = p.ready[group.first_ready + group.ready]
        p.ready[queue.place], p.queues[moved].place = moved, queue.place
    queue.waiting -= 1
