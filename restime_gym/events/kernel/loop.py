"""From event to event.

At one instant, machines finish, fail or are repaired first, in the order of their numbers. Then
sources release, the calendar turns, and lots come out or arrive. Then the groups start loads, from
the last to the first. Only then do limits run out, and last a rule reviews its caps.
"""

from restime_gym.events.kernel.calendar import turn_calendar
from restime_gym.events.kernel.dispatching import dispatch
from restime_gym.events.kernel.kinds import (
    has_arrivals,
    has_belts,
    has_calendar,
    has_failure_clocks,
    is_fab,
)
from restime_gym.events.kernel.limits import plan_review, review, rule_watches_breakdowns, set_cap
from restime_gym.events.kernel.lists import unlink
from restime_gym.events.kernel.loads import finish_load, leave_belt
from restime_gym.events.kernel.logbook import log_finish, log_lot
from restime_gym.events.kernel.machines import (
    arm,
    fail_or_repair,
    follow_failure_clock,
    is_free,
    needs_service,
    resume,
    start_service,
)
from restime_gym.events.kernel.queues import join_queue, leave_queue
from restime_gym.events.kernel.records import (
    DOWN,
    IDLE,
    NEVER,
    NONE,
    Clause,
    Plant,
    Plants,
    plant_of,
)
from restime_gym.events.kernel.routes import (
    let_in,
    release,
    remove,
    step_after,
    step_after_spoiling,
    travel,
)
from restime_gym.events.kernel.tables import Array, Table
from restime_gym.events.kernel.timers import (
    calendar_leaf,
    group_leaf,
    is_tired,
    limit_leaf,
    pop_lot,
    push_lot,
    review_leaf,
    set_timer,
    source_leaf,
    wake,
)
from restime_gym.support.marks import prefetch

_EFFORT_OF_AN_INSTANT = 10


def run(plants: Plants, first: int, until: Array, caps: Array, clauses: Table[Clause]) -> int:
    """Take each plant from `first` on to its time, under its `caps`, if any, or the clauses.

    `until` counts only a line's hours. Returns the plant at which it had to break off, for more
    part records or for an interrupt; or NONE.
    """
    effort = 0
    for e in range(first, len(until)):
        p = plant_of(plants, e)
        p.clock.effort = effort
        for k in range(caps.shape[1]):
            set_cap(p, k, caps[e, k])
        if len(clauses):
            plan_review(p, p.clock.now)
            if p.clock.now == p.clock.skipped:  # at the start, an unset cap would count as a hold
                review(p, clauses)
        if is_fab(p):
            let_in(p)
        if not (is_fab(p) and p.choice[0].is_open) and not _advance(p, until[e], clauses):
            return e
        effort = p.clock.effort
    return NONE


def _advance(p: Plant, until: int, clauses: Table[Clause]) -> bool:
    """Up to the time `until`, or to an agent's choice. False if it breaks off before."""
    clock, timers = p.clock, p.timers
    while clock.parts + clock.reserve <= len(p.parts) and not is_tired(p):
        clock.effort += _EFFORT_OF_AN_INSTANT
        while clock.high >= clock.low:
            g = int(clock.high)
            clock.high -= 1
            if not is_fab(p) and clock.now < p.groups[g].held_until:
                set_timer(timers, group_leaf(p, g), p.groups[g].held_until)
            else:
                dispatch(p, g)
            if is_fab(p) and (is_tired(p) or p.choice[0].is_open):
                return p.choice[0].is_open > 0
        clock.low, clock.high = len(p.groups), NONE
        if is_fab(p) and clock.stops_at_end and _is_at_end(p):
            clock.has_ended = True
            return True

        clock.now = min(timers[1].time, p.under_way[1].time) if is_fab(p) else timers[1].time
        if clock.now > until + clock.skipped:
            clock.now = until + clock.skipped
            return True
        if not _move_parts(p, clauses):
            _end_instant(p, clauses)
        if is_fab(p):
            _prefetch_next(p)
    return False


def _prefetch_next(p: Plant) -> None:
    """A large fab mostly waits for memory, so the next events' records are asked for early."""
    prefetch(p.machines[min(p.timers[1].owner, len(p.machines) - 1)])
    number = p.under_way[1].owner
    prefetch(p.parts[number])
    prefetch(p.lots[number])
    prefetch(p.links[number, 0])


def _is_at_end(p: Plant) -> bool:
    """Whether no lot of a fab can move any more: each has left, or lacks others for a batch."""
    if p.clock.under_way:
        return False
    for o in range(len(p.sources)):
        if p.sources[o].left:
            return False
    for g in range(len(p.groups)):
        if p.groups[g].inside or p.groups[g].ready or p.groups[g].dedicated:
            return False
    return True


def _move_parts(p: Plant, clauses: Table[Clause]) -> bool:
    """The events that come before any start at this instant; false if there are none."""
    now, any_moved = p.clock.now, False
    while p.timers[1].time == now:
        leaf = int(p.timers[1].owner)
        if leaf < group_leaf(p, 0):
            _machine_event(p, leaf, clauses)
        elif leaf < source_leaf(p, 0):  # a part is ripe, or a group looks at its held lots again
            set_timer(p.timers, leaf, NEVER)
            wake(p.clock, leaf - group_leaf(p, 0))
        elif (is_fab(p) or has_arrivals(p)) and leaf < calendar_leaf(p):
            release(p, leaf - source_leaf(p, 0))
        elif has_calendar(p) and leaf == calendar_leaf(p):
            turn_calendar(p)
        else:
            break
        any_moved = True
    while is_fab(p) and p.under_way[1].time == now:
        _lot_event(p, pop_lot(p))
        any_moved = True
    return any_moved


def _end_instant(p: Plant, clauses: Table[Clause]) -> None:
    """The limits that run out now; or if there are none, the review."""
    leaf = int(p.timers[1].owner)
    if leaf == review_leaf(p):
        set_timer(p.timers, leaf, NEVER)
        review(p, clauses)
    while leaf != review_leaf(p):
        set_timer(p.timers, leaf, _expire(p, leaf - limit_leaf(p, 0)))
        leaf = int(p.timers[1].owner) if p.timers[1].time == p.clock.now else review_leaf(p)


def _machine_event(p: Plant, m: int, clauses: Table[Clause]) -> None:
    machine, now = p.machines[m], p.clock.now
    if machine.status != DOWN:
        if has_belts(p) and machine.next_out + machine.halted == now:
            leave_belt(p, m)
        if machine.task != IDLE and machine.finish == now:
            finish_load(p, m)
            machine.task = IDLE
            resume(p, m)
    if machine.change == now:
        fail_or_repair(p, m)
        if rule_watches_breakdowns(p, clauses):
            plan_review(p, now)
    if is_free(machine) and needs_service(p, machine):
        start_service(p, m)
    if has_failure_clocks(p):
        follow_failure_clock(machine, p.groups[machine.group], now)
    arm(p.timers, m, machine)
    wake(p.clock, machine.group)


def _lot_event(p: Plant, number: int) -> None:
    """A lot comes out of a cascading machine, or arrives at its step."""
    part, lot = p.parts[number], p.lots[number]
    if part.machine != NONE:
        m = int(part.machine)
        delay = p.machines[m].halted - lot.halted
        if delay:  # the machine has broken down meanwhile
            lot.halted += delay
            push_lot(p, number, p.clock.now + delay)
            return
        part.machine = NONE
        following = step_after(p, number, part.step, m)
    elif part.spoilt != NONE:
        if len(p.log):
            p.links[number, 0].time = p.clock.now
            log_lot(p, number, NONE, 0)
            log_finish(p, number)
        following = step_after_spoiling(p, number)
    else:
        _arrive(p, number)
        return
    if following == NONE:
        remove(p, number)
    else:
        travel(p, number, following)


def _arrive(p: Plant, number: int) -> None:
    """A lot joins its queue. One that its group holds does so later, and keeps its place."""
    lot, s, now = p.lots[number], int(p.parts[number].step), p.clock.now
    held_until = p.groups[p.steps[s].group].held_until
    if not lot.is_held:
        lot.since = now
    lot.is_held = now < held_until and p.steps[s].is_entry > 0
    if lot.is_held:
        push_lot(p, number, held_until)
    else:
        join_queue(p, number, s, NONE, arrived=lot.since)


def _expire(p: Plant, k: int) -> int:
    """Spoil what is due under limit `k`, and return the next deadline."""
    lane = p.limits[k].lane
    while p.links[p.links[k, lane].next, lane].time <= p.clock.now:
        number = int(p.links[k, lane].next)
        part = p.parts[number]
        unlink(p.links, lane, number)
        if part.spoilt == NONE:
            part.spoilt = k
        if part.queue != NONE:  # any other is dealt with when it comes out or arrives
            if is_fab(p) and len(p.log):
                log_lot(p, number, NONE, 0)
                log_finish(p, number)
            leave_queue(p, number, part.step)
            p.groups[p.steps[part.step].group].expired += 1
            wake(p.clock, p.steps[part.step].group)
            following = step_after_spoiling(p, number)
            if is_fab(p) and following != NONE:
                travel(p, number, following)
            else:
                remove(p, number)
    return int(p.links[p.links[k, lane].next, lane].time)
