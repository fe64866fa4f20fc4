"""A part's way: its release, sampled steps, rework, travel, and how it leaves the plant."""

import math

from restime_gym.events.kernel.admission import release_promises
from restime_gym.events.kernel.kinds import has_calendar, is_fab
from restime_gym.events.kernel.limits import count_late, drop_limits, first_run_out, start_clocks
from restime_gym.events.kernel.lists import give_back, new_part
from restime_gym.events.kernel.logbook import log_finish
from restime_gym.events.kernel.records import (
    BETWEEN_TOOLS,
    BINS,
    BINS_IN_A_DOUBLING,
    GONE,
    NEVER,
    NO_DUE_DATE,
    NONE,
    OUTSIDE,
    REWORK,
    Lot,
    Plant,
    Step,
)
from restime_gym.events.kernel.sampling import draw, mix, uniform
from restime_gym.events.kernel.timers import push_lot, set_timer, source_leaf, wake
from restime_gym.support.draws import GAMMA
from restime_gym.support.marks import prefetch


def release(p: Plant, o: int) -> None:
    """Source `o` puts its next lots into the plant."""
    source, now = p.sources[o], p.clock.now
    if is_fab(p):
        _release_lots(p, o)
    else:  # a raw part, which is only counted
        p.groups[0].waiting += 1
        p.groups[0].waiting_area -= now
        wake(p.clock, 0)
    source.released += source.lots
    source.left -= 1
    if source.left == 0:
        following = NEVER
    elif source.listed == NONE:
        source.gap_stream, gap = draw(source.gap_stream, source.time, source.cv, source.spread)
        source.gap, following = gap, now + gap
    else:
        source.listed += 1
        following = p.releases[source.listed].time
    set_timer(p.timers, source_leaf(p, o), following)


def _release_lots(p: Plant, o: int) -> None:
    source, now = p.sources[o], p.clock.now
    due = now + source.allowance if source.listed == NONE else p.releases[source.listed].due
    for _ in range(source.lots):
        number = new_part(p, source.step)
        lot = p.lots[number]
        source.lot_stream += GAMMA
        lot.stream, lot.serial = mix(source.lot_stream), p.clock.released
        lot.due, lot.priority, lot.source, lot.furthest = due, source.priority, o, NONE
        lot.promised_from = lot.promised_to = lot.came_from = 0
        p.parts[number].step = _first_done(p, number, int(source.step))
        p.clock.worth += p.steps[p.parts[number].step].worth
        p.clock.released += 1
        wait_outside(p, number)
    let_in(p)


def wait_outside(p: Plant, number: int) -> None:
    """A released lot takes its place at the fab's door."""
    clock = p.clock
    if clock.outside:
        p.links[clock.last_outside, 0].next = number
    else:
        clock.first_outside = number
    clock.last_outside, p.lots[number].status = number, OUTSIDE
    clock.outside += 1


def let_in(p: Plant) -> None:
    """Lots enter in the order of their release, while the fab has fewer than its cap (CONWIP)."""
    clock = p.clock
    while clock.outside and clock.parts - clock.outside < (p.rule[0].wip_cap or NEVER):
        number = int(clock.first_outside)
        clock.first_outside, p.lots[number].status = p.links[number, 0].next, BETWEEN_TOOLS
        clock.outside -= 1
        push_lot(p, number, clock.now)


def _happens(lot: Lot, chance: float) -> bool:
    lot.stream += GAMMA
    return bool(uniform(lot.stream) < chance)


def _first_done(p: Plant, number: int, s: int) -> int:
    """The first step from `s` on that the part does not skip; NONE past the end of its route."""
    while p.steps[s].share < 1 and not _happens(p.lots[number], p.steps[s].share):
        if s == p.steps[s].last:
            return NONE
        s += 1
    return s


def step_after(p: Plant, number: int, s: int, m: int) -> int:
    """Where a part goes after step `s` on machine `m`; NONE if it leaves the plant."""
    part, machine = p.parts[number], p.machines[m]
    step, group = p.steps[s], p.groups[machine.group]
    group.inside -= 1
    if is_fab(p) and len(p.log):
        log_finish(p, number)
    is_good = True
    if step.good_share < 1:
        machine.part_stream += GAMMA
        is_good = uniform(machine.part_stream) < step.good_share
    if part.spoilt != NONE:
        return step_after_spoiling(p, number)
    if not is_good:
        group.rejected += 1
        return NONE
    group.finished += 1

    if is_fab(p) and step.rework and _goes_back(p.lots[number], step, s):
        drop_limits(p, number, step.rework_to)
        following = int(step.rework_to)
    else:
        start_clocks(p, step, number)
        following = NONE if s == step.last else s + 1
    if is_fab(p) and following != NONE:
        following = _first_done(p, number, following)
    if following == NONE:
        _count_finished(p, number)
    return following


def _goes_back(lot: Lot, step: Step, s: int) -> bool:
    """Only the first time that the lot gets this far."""
    if s <= lot.furthest:
        return False
    lot.furthest = s
    return _happens(lot, step.rework)


def step_after_spoiling(p: Plant, number: int) -> int:
    """A part whose limit has run out goes back to that limit's first step, or is scrapped."""
    part = p.parts[number]
    k, part.spoilt = int(part.spoilt), NONE
    count_late(p, number, k)
    if is_fab(p) and p.clock.when_late == REWORK:
        drop_limits(p, number, p.limits[k].start)
        part.spoilt = first_run_out(p, number)  # a wider limit may have run out as well
        return int(p.limits[k].start)
    p.groups[p.steps[part.step].group].scrapped += 1
    if is_fab(p):
        outcome = p.outcomes[p.lots[number].source]
        outcome.lost += 1
        outcome.tardiness += max(p.clock.now - p.lots[number].due, 0)
    return NONE


def _count_finished(p: Plant, number: int) -> None:
    clock = p.clock
    lead_time = clock.now - p.parts[number].born
    clock.produced += 1
    clock.lead_time += lead_time
    if is_fab(p):
        lot, outcome = p.lots[number], p.outcomes[p.lots[number].source]
        outcome.finished += 1
        outcome.lead_time += lead_time
        outcome.on_time += clock.now <= lot.due < NO_DUE_DATE
        outcome.tardiness += max(clock.now - lot.due, 0)
        if len(p.lead_times) and (lot.source != NONE or clock.stops_at_end):
            doublings = math.log2(max(lead_time / clock.first_bin, 1.0))
            p.lead_times[min(int(doublings * BINS_IN_A_DOUBLING), BINS - 1)] += 1


def travel(p: Plant, number: int, s: int) -> None:
    """Send a lot from its present step's group to step `s`."""
    part, lot = p.parts[number], p.lots[number]
    origin, goal = p.groups[p.steps[part.step].group], p.groups[p.steps[s].group]
    move = p.moves[origin.location, goal.location]
    lot.stream, time = draw(lot.stream, move.time, move.cv, move.spread)
    if s <= part.step:  # it goes back
        release_promises(p, lot, NEVER)
    p.clock.worth += p.steps[s].worth - p.steps[part.step].worth
    lot.since, lot.came_from, part.step = p.clock.now, part.step + 1, s
    lot.status = BETWEEN_TOOLS
    push_lot(p, number, p.clock.now + time)
    prefetch(p.steps[s])  # these are read when it arrives
    prefetch(p.queues[s])
    prefetch(p.links[s, 0])


def remove(p: Plant, number: int) -> None:
    """A part leaves the plant: finished, rejected or scrapped."""
    drop_limits(p, number, 0)
    if is_fab(p):
        release_promises(p, p.lots[number], NEVER)
        p.lots[number].status = GONE
        p.clock.worth -= p.steps[p.parts[number].step].worth
    give_back(p, number)
    if is_fab(p) and p.clock.outside:
        let_in(p)
    # A station may have been waiting for this part, to fill its last load.
    if has_calendar(p) and p.clock.is_closed:
        p.clock.last_left = p.clock.now
        wake(p.clock, 0)
        wake(p.clock, len(p.groups) - 1)
