"""A machine's status: at work, idle, broken down or in maintenance."""

from typing import Any

import numpy as np

from restime_gym.events.records import BLOCKED, DOWN, IDLE, NEVER, NONE, SERVICE, WORD, Plant
from restime_gym.events.sampling import draw
from restime_gym.events.timers import set_timer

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


def next_idle(p: Plant, group: Any, m: int) -> int:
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


def resume(p: Plant, m: int) -> None:
    """Give a machine that is up the status of its task."""
    machine = p.machines[m]
    is_blocked = machine.task == IDLE and machine.outside > 0
    set_status(p, m, BLOCKED if is_blocked else int(machine.task))


def arm(timers: Any, m: int, machine: Any) -> None:
    """Set a machine's timer to its next event."""
    due = machine.change
    if machine.status == IDLE:
        due = min(due, machine.service_time)
    elif machine.status == machine.task:
        due = min(due, machine.finish)
    set_timer(timers, m, due)


def fail_or_repair(p: Plant, m: int) -> None:
    """Machines fail on the clock, whatever they do. Their task then waits for the repair."""
    machine, now = p.machines[m], p.clock.now
    group = p.groups[machine.group]
    if machine.status == DOWN:
        resume(p, m)
        machine.finish += now
        group.down_since = group.down_since - machine.since if group.count[DOWN] else 0.0
        machine.spell_stream, spell = draw(machine.spell_stream, group.mtbf, 1.0, 0.0)
    else:
        set_status(p, m, DOWN)
        machine.finish -= now
        machine.since = now
        group.down_since += now
        machine.spell_stream, spell = draw(
            machine.spell_stream, group.mttr, group.repair_cv, group.repair_spread
        )
        machine.halted += spell
    machine.change = now + spell


def needs_service(p: Plant, machine: Any) -> bool:
    """Whether maintenance is due, by the calendar or by wear."""
    return bool(machine.service_time <= p.clock.now or machine.service_wear <= machine.wear)


def start_service(p: Plant, m: int) -> None:
    """Start the first of an idle machine's plans that is due, and find when the next is."""
    machine, now = p.machines[m], p.clock.now
    group = p.groups[machine.group]
    machine.service_time = machine.service_wear = NEVER
    for k in range(group.plans):
        plan = p.plans[group.first_plan + k]
        if machine.task == IDLE and p.services[m, k] <= (machine.wear if plan.by_wear else now):
            p.services[m, k] += plan.every
            machine.service_stream, time = draw(
                machine.service_stream, plan.time, plan.cv, plan.spread
            )
            machine.task, machine.finish = SERVICE, now + time
        if plan.by_wear:
            machine.service_wear = min(machine.service_wear, p.services[m, k])
        else:
            machine.service_time = min(machine.service_time, p.services[m, k])
    set_status(p, m, SERVICE)
