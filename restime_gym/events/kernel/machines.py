"""A machine's status: at work, idle, broken down or in maintenance."""

import numpy as np

from restime_gym.events.kernel.kinds import is_fab
from restime_gym.events.kernel.logbook import log_stop
from restime_gym.events.kernel.records import (
    BLOCKED,
    DOWN,
    IDLE,
    NEVER,
    NONE,
    OPEN,
    RUN_OUT,
    SERVICE,
    WORD,
    Group,
    Machine,
    Plant,
    Step,
    Timer,
)
from restime_gym.events.kernel.sampling import draw, uniform
from restime_gym.events.kernel.tables import Table
from restime_gym.events.kernel.timers import set_timer
from restime_gym.support.draws import GAMMA

_WORD_BITS = np.uint32(WORD.bit_length() - 1)
# The powers of two up to 2³⁵ leave different remainders by 37, which so name their bit.
_BIT_OF = np.zeros(37, np.int64)
_BIT_OF[[2**bit % 37 for bit in range(WORD)]] = range(WORD)


def set_status(p: Plant, m: int, status: int) -> None:
    """Change a machine's status, and with it its group's counts."""
    machine = p.machines[m]
    group = p.groups[machine.group]
    group.count[machine.status] -= 1
    group.area[machine.status] += p.clock.now
    group.count[status] += 1
    group.area[status] -= p.clock.now
    if (machine.status == IDLE) != (status == IDLE):
        p.idle[np.uint32(m) >> _WORD_BITS] ^= 1 << (m & (WORD - 1))
    machine.status = status


def next_idle(p: Plant, group: Group, m: int) -> int:
    """The group's first idle machine from `m` on, or NONE."""
    end = np.int64(group.first_machine) + np.int64(group.machines)
    while m < end:
        bits = p.idle[np.uint32(m) >> _WORD_BITS] >> (m & (WORD - 1))
        if bits & 1:
            return m
        if bits:
            m += int(_BIT_OF[np.uint32(bits & -bits) % np.uint32(37)])
            return m if m < end else NONE
        m = (m | (WORD - 1)) + 1
    return NONE


def set_up_machine(p: Plant, m: int, step: Step) -> int:
    """The first idle machine from `m` on that needs no setup for this step; or else `m`."""
    other = m
    while step.setup and other != NONE:
        if p.machines[other].setup == step.setup:
            return other
        other = next_idle(p, p.groups[step.group], other + 1)
    return m


def resume(p: Plant, m: int) -> None:
    """Give a machine that is up the status of its task."""
    machine = p.machines[m]
    is_blocked = machine.task == IDLE and machine.outside > 0
    set_status(p, m, BLOCKED if is_blocked else int(machine.task))


def is_free(machine: Machine) -> bool:
    """Whether a machine is up and has no task, so that its maintenance may start."""
    return bool(machine.status == IDLE or machine.status == BLOCKED)


def arm(timers: Table[Timer], m: int, machine: Machine) -> None:
    """Set a machine's timer to its next event."""
    due = machine.change
    if is_free(machine):
        due = min(due, machine.service_time)
    elif machine.status == machine.task:
        due = min(due, machine.finish)
    if machine.next_out != NEVER and machine.status != DOWN:
        due = min(due, machine.next_out + machine.halted)
    set_timer(timers, m, due)


def fail_or_repair(p: Plant, m: int) -> None:
    """A failure makes the work in hand wait for the repair. Maintenance goes on beside it."""
    machine, now = p.machines[m], p.clock.now
    group = p.groups[machine.group]
    if machine.status == DOWN:
        if machine.task != SERVICE:
            machine.finish += now
        elif machine.finish <= now:
            machine.task = IDLE
        resume(p, m)
        group.down_since = group.down_since - machine.since if group.count[DOWN] else 0.0
        machine.change, machine.end_is_known = next_failure(p, machine, group), False
    else:
        set_status(p, m, DOWN)
        if machine.task != SERVICE:
            machine.finish -= now
        machine.since = now
        group.down_since += now
        spell = repair_time(p, machine, group) if machine.listed == NONE else _listed(p, machine)
        machine.halted += spell
        machine.change = now + spell
        if is_fab(p) and len(p.log):
            log_stop(p, m, DOWN, machine.change)


def next_failure(p: Plant, machine: Machine, group: Group) -> int:
    """When a machine that is up will fail, if its time to failure keeps running."""
    if machine.listed != NONE:
        return int(p.clock.now + _listed(p, machine))
    machine.spell_stream, spell = draw(machine.spell_stream, group.mtbf, 1.0, 0.0)
    return int(p.clock.now + spell) if group.mtbf else NEVER


def _listed(p: Plant, machine: Machine) -> int:
    machine.listed += 1
    return int(p.spells[machine.listed - 1])


def repair_time(p: Plant, machine: Machine, group: Group) -> int:
    """Draw a kind of repair, if the group has several, and then its length."""
    low, high = int(group.first_repair), int(group.first_repair) + int(group.repairs) - 1
    if low < high:
        machine.spell_stream += GAMMA
        odds = uniform(machine.spell_stream)
        while low < high:
            middle = (low + high) // 2
            if odds < p.repairs[middle].up_to:
                high = middle
            else:
                low = middle + 1
    kind = p.repairs[low]
    machine.spell_stream, spell = draw(machine.spell_stream, kind.time, kind.cv, kind.spread)
    return spell


def follow_failure_clock(machine: Machine, group: Group, now: int) -> None:
    """Stop or restart a machine's time to failure. Call this when its load or its shift changes."""
    if not group.may_rest or machine.status == DOWN:
        return
    if machine.load:
        runs = group.shift == OPEN or group.shift == RUN_OUT
    else:
        runs = group.shift == OPEN and not group.fails_in_work
    if runs and machine.up_left:
        machine.change, machine.up_left = now + machine.up_left, 0
    elif not runs and not machine.up_left:
        machine.change, machine.up_left = NEVER, machine.change - now


def needs_service(p: Plant, machine: Machine) -> bool:
    """Whether maintenance is due, by the calendar or by wear."""
    return bool(machine.service_time <= p.clock.now or machine.service_wear <= machine.wear)


def start_service(p: Plant, m: int) -> None:
    """Start a free machine's single stop or its first plan that is due, and find the next."""
    machine, now = p.machines[m], p.clock.now
    group = p.groups[machine.group]
    if machine.planned_at <= now:
        machine.task, machine.plan, machine.planned_at = SERVICE, NONE, NEVER
        machine.finish = machine.expected_end = now + machine.planned_for
    machine.service_time, machine.service_wear = machine.planned_at, NEVER
    for k in range(group.plans):
        plan = p.plans[group.first_plan + k]
        if machine.task == IDLE and p.services[m, k] <= (machine.wear if plan.by_wear else now):
            p.services[m, k] += plan.every
            machine.service_stream, time = draw(
                machine.service_stream, plan.time, plan.cv, plan.spread
            )
            machine.task, machine.plan, machine.finish = SERVICE, group.first_plan + k, now + time
            machine.expected_end = now + int(plan.time)
        if plan.by_wear:
            machine.service_wear = min(machine.service_wear, p.services[m, k])
        else:
            machine.service_time = min(machine.service_time, p.services[m, k])
    set_status(p, m, SERVICE)
    if is_fab(p) and len(p.log):
        log_stop(p, m, SERVICE, machine.finish)
