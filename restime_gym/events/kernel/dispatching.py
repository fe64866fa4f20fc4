"""Which load an idle machine takes next. No choice looks through all the lots that wait."""

from restime_gym.events.kernel.admission import is_patient, obstacle
from restime_gym.events.kernel.kinds import has_calendar, is_fab
from restime_gym.events.kernel.limits import await_restart, is_capped
from restime_gym.events.kernel.loads import start_load
from restime_gym.events.kernel.machines import next_idle
from restime_gym.events.kernel.queues import ripen
from restime_gym.events.kernel.ranking import WORST, is_flooded, rank, slack
from restime_gym.events.kernel.records import (
    BY_TRIAGE,
    HELD,
    IDLE,
    NEVER,
    NONE,
    OPEN,
    PAUSE,
    PAUSED,
    RUN_OUT,
    Group,
    Machine,
    Plant,
    Step,
)
from restime_gym.events.kernel.runs import breaks_run, waits_for_run
from restime_gym.events.kernel.timers import group_leaf, is_tired, set_timer, wake

_LAST_CALL = 0.3  # of a limit's spare time


def dispatch(p: Plant, g: int) -> None:
    """Start loads on a group's idle machines, for as long as there are any to start."""
    group = p.groups[g]
    if group.young:
        ripen(p, group)
    while group.count[IDLE]:
        if is_fab(p) and is_tired(p):
            wake(p.clock, g)
            return
        if not is_fab(p):
            m, s, number, size = _next_in_order(p, group)
        else:
            m, s, number, size = _next_by_rank(p, group)
        if m == NONE:
            break
        start_load(p, m, s, number, size)
    if not is_fab(p):
        _wait(p, g)
    elif group.is_holding:
        group.is_holding = False
        look_again(p, g)


def _ripe(group: Group) -> int:
    return NEVER if group.is_supplied else int(group.waiting - group.young)


def _next_in_order(p: Plant, group: Group) -> tuple[int, int, int, int]:
    """The machine, the step, the first part and the size of a load; the machine may be NONE."""
    s = int(group.step)
    step, ripe = p.steps[s], _ripe(group)
    if not has_calendar(p) or group.shift == OPEN:
        may_start = ripe >= step.min_batch and not is_capped(p, step)
    elif group.shift == RUN_OUT:  # no cap holds, and the last load may be short
        may_start = ripe >= step.min_batch or (ripe > 0 and _is_last_load(p, group))
    else:
        may_start = False
    if not may_start:
        return NONE, 0, 0, 0
    m = next_idle(p, group, int(group.first_machine))
    return m, s, int(p.links[s, 0].next), min(ripe, int(step.batch))


def _is_last_load(p: Plant, group: Group) -> bool:
    """Whether no more parts can come to a station of a line that is being run empty."""
    coming = int(group.young)
    for s in range(group.step):
        coming += p.groups[s].inside + p.groups[s + 1].waiting
    return bool(coming == group.waiting)


def _recount(group: Group, status: int, count: int, now: int) -> None:
    if count != group.count[status]:
        group.area[status] -= (count - group.count[status]) * float(now)
        group.count[status] = count


def _wait(p: Plant, g: int) -> None:
    """Count the machines that a cap or a pause holds. The others wait for a part to be ripe."""
    group = p.groups[g]
    held, least = int(group.count[IDLE]), int(p.steps[group.step].min_batch)
    if has_calendar(p):
        _recount(group, PAUSED, held if group.shift == PAUSE else 0, p.clock.now)
    if _ripe(group) < least or group.shift != OPEN:
        held = 0
    elif _ripe(group) < held * least:
        held = _ripe(group) // least
    if held:
        group.holds += group.count[HELD] == 0
        await_restart(p, p.steps[group.step])
    _recount(group, HELD, held, p.clock.now)
    if group.young and group.count[IDLE] > held:
        ripens = p.links[group.first_young, 0].time + group.min_residence
        set_timer(p.timers, group_leaf(p, g), ripens)


def _next_by_rank(p: Plant, group: Group) -> tuple[int, int, int, int]:
    """As `_next_in_order`, for the first idle machine that has a lot which it may take."""
    m = int(group.first_machine)
    while group.ready or group.dedicated:
        m = next_idle(p, group, m)
        if m == NONE:
            break
        number = _best_lot(p, group, m)
        if number and _stays_idle(p, group, p.machines[m], number):
            group.is_holding = True
        elif number:
            part = p.parts[number]
            s = int(part.step)
            if part.queue != s:  # it is dedicated to this machine
                return m, s, number, 1
            size = int(min(p.queues[s].waiting, p.steps[s].batch))
            return _set_up_machine(p, group, m, p.steps[s]), s, number, size
        if not (group.dedicated or group.finishes_run):
            break
        m += 1
    return NONE, 0, 0, 0


def _stays_idle(p: Plant, group: Group, machine: Machine, number: int) -> bool:
    """Whether a machine passes over its best lot, to finish its run."""
    step = p.steps[p.parts[number].step]
    return group.finishes_run > 0 and breaks_run(machine, step) and waits_for_run(p, machine)


def _best_lot(p: Plant, group: Group, m: int) -> int:
    """Of the steps at which a load waits, and of the lots dedicated to `m`; 0 if there is none."""
    if group.ready == 1 and not (group.dedicated or group.urgency):  # the usual case
        number = int(p.links[p.ready[group.first_ready], 0].next)
        return 0 if _holds_back(p, group, number) else number
    best, best_rank = 0, WORST
    for place in range(int(group.ready) + (group.dedicated > 0)):
        is_shared = place < group.ready
        q = int(p.ready[group.first_ready + place]) if is_shared else len(p.steps) + m
        number = int(p.links[q, 0].next)
        while number != q:
            step = p.steps[q if is_shared else p.parts[number].step]
            p.clock.effort += 1
            its_rank = rank(p, group, p.machines[m], step, number)
            if its_rank < best_rank and not _holds_back(p, group, number):
                best, best_rank = number, its_rank
            # A step's queue is in the order of rank, unless the time under a limit counts.
            if is_shared and not (group.urgency and step.is_under_limit and not is_flooded(group)):
                break
            number = int(p.links[number, 0].next)
    return best


def _holds_back(p: Plant, group: Group, number: int) -> bool:
    """`is_held`, with a mark on the group so that it looks again."""
    held = is_held(p, group, number)
    group.is_holding |= held
    return held


def is_held(p: Plant, group: Group, number: int) -> bool:
    """Whether a group's levers keep a lot waiting, even if a tool is free."""
    step = p.steps[p.parts[number].step]
    if is_flooded(group):
        return False
    if step.is_under_limit:
        return group.urgency == BY_TRIAGE and _awaits_stragglers(p, number)
    return step.is_entry > 0 and obstacle(p, number) != NONE


def _awaits_stragglers(p: Plant, number: int) -> bool:
    """Whether a lot's batch waits for others that are on their way, and too few for their own.

    A lot that is nearly out of time starts the batch without them.
    """
    step, queue = p.steps[p.parts[number].step], p.queues[p.parts[number].step]
    if not (queue.waiting < step.batch and 0 < queue.coming - queue.waiting < step.min_batch):
        return False
    is_last_call = 0 <= slack(p, step, number) <= _LAST_CALL * step.spare
    return is_patient(p, number, step) and not is_last_call


def look_again(p: Plant, g: int) -> None:
    """What holds a lot back passes with time, and with events at other groups."""
    if p.groups[g].count[IDLE]:
        due = (p.clock.now // p.clock.look_again + 1) * p.clock.look_again
        set_timer(p.timers, group_leaf(p, g), due)


def _set_up_machine(p: Plant, group: Group, m: int, step: Step) -> int:
    """The first idle machine from `m` on that needs no setup for this step; or else `m`."""
    other = m
    while step.setup and other != NONE:
        if p.machines[other].setup == step.setup:
            return other
        other = next_idle(p, group, other + 1)
    return m
