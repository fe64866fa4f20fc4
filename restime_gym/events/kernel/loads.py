"""A load's start and finish: setups, batches, belts, and machines that cascade."""

from restime_gym.events.kernel.admission import promise
from restime_gym.events.kernel.kinds import has_arrivals, has_belts, has_failure_clocks, is_fab
from restime_gym.events.kernel.limits import enter_limits, pass_limits
from restime_gym.events.kernel.lists import new_part
from restime_gym.events.kernel.logbook import log_lot
from restime_gym.events.kernel.machines import arm, follow_failure_clock, resume, set_status
from restime_gym.events.kernel.queues import join_queue, leave_queue
from restime_gym.events.kernel.records import BUSY, IN_TOOL, NEVER, NONE, Machine, Plant, Step
from restime_gym.events.kernel.routes import remove, step_after, travel
from restime_gym.events.kernel.sampling import draw
from restime_gym.events.kernel.timers import push_lot


def setup_time(p: Plant, machine: Machine, step: Step) -> int:
    """What the machine needs before it can do this step."""
    if step.setup == 0 or step.setup == machine.setup:
        return 0
    if step.setup_time != NONE:
        return int(step.setup_time)
    row = int(machine.setup) if machine.setup < len(p.changes) else 0
    return int(p.changes[row, step.setup])


def start_load(p: Plant, m: int, s: int, number: int, size: int) -> None:
    """Machine `m` takes the part `number` for step `s`, and those first in the queue with it."""
    machine, step, now = p.machines[m], p.steps[s], p.clock.now
    group = p.groups[step.group]
    setup = setup_time(p, machine, step) if is_fab(p) else 0
    if is_fab(p) and step.setup and step.setup != machine.setup:
        machine.setup, machine.run_left = step.setup, group.min_run
        group.setting_up += setup
    machine.work_stream, machine.work = draw(machine.work_stream, step.time, step.cv, step.spread)
    comes_out = now + setup + group.handling + machine.work

    if has_arrivals(p) and group.takes_raw_parts:
        group.waiting -= size
        group.waiting_area += size * float(now)

    for _ in range(size):
        if group.takes_raw_parts:
            number = new_part(p, s)
        own = int(p.parts[number].step) if is_fab(p) else s  # a load may be shared between steps
        if is_fab(p) and len(p.log):
            log_lot(p, number, m, setup)
        if not group.takes_raw_parts:
            leave_queue(p, number, own)
            pass_limits(p, number, own)
        enter_limits(p, p.steps[own], number)
        if is_fab(p):
            p.lots[number].status = IN_TOOL
            promise(p, number, own)
            if p.steps[own].chain != NONE:
                p.links[number, p.steps[own].chain].machine = m
        if is_fab(p) and step.interval:  # the lot goes through on its own
            p.parts[number].machine, p.lots[number].halted = m, machine.halted
            p.lots[number].work = machine.work
            push_lot(p, number, comes_out)
        else:
            put_in(p, machine, number, step.transit, began=now)
        number = int(p.links[step.queue, 0].next)

    group.started += size
    group.inside += size
    machine.task, machine.step, machine.finish = BUSY, s, comes_out
    if is_fab(p):
        usual = float(step.interval) if step.interval else step.time + group.handling
        group.loaded += usual
        if size < step.batch:
            group.unfilled += usual * (step.batch - size) / step.batch
        machine.wear += size * p.clock.wear
        machine.run_left = max(machine.run_left - size, 0)
        if step.interval:
            machine.finish = machine.expected_end = now + setup + step.interval
        else:
            machine.expected_end = comes_out + int(step.time) - machine.work
    set_status(p, m, BUSY)
    if has_failure_clocks(p):
        follow_failure_clock(machine, group, now)
    arm(p.timers, m, machine)


def put_in(p: Plant, machine: Machine, number: int, transit: int, began: int) -> None:
    """A part joins those in the machine. On a belt it keeps its own time to come out."""
    link = p.links[number, 0]
    if machine.load:
        p.links[machine.last, 0].next = number
    else:
        machine.load = number
    machine.last, link.next = number, 0
    if has_belts(p) and transit:
        link.time = began - machine.halted + transit
        machine.next_out = p.links[machine.load, 0].time


def finish_load(p: Plant, m: int) -> None:
    """The parts in a machine come out, if it holds any and is no belt."""
    machine = p.machines[m]
    while machine.load and machine.next_out == NEVER:
        _come_out(p, m)


def leave_belt(p: Plant, m: int) -> None:
    """The first load on a belt comes out, even if the buffer is full."""
    machine = p.machines[m]
    while machine.load and p.links[machine.load, 0].time == machine.next_out:
        _come_out(p, m)
    machine.next_out = p.links[machine.load, 0].time if machine.load else NEVER
    resume(p, m)


def _come_out(p: Plant, m: int) -> None:
    machine = p.machines[m]
    number = int(machine.load)
    machine.load = p.links[number, 0].next
    following = step_after(p, number, p.parts[number].step if is_fab(p) else machine.step, m)
    if following == NONE:
        remove(p, number)
    elif is_fab(p):
        travel(p, number, following)
    else:
        join_queue(p, number, following, m, arrived=p.clock.now)
