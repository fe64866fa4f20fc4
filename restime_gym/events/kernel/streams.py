"""Giving a plant its random streams. Each has one job, so no policy can change what it gives."""

import numpy as np

from restime_gym.events.kernel.machines import arm, follow_failure_clock, next_failure, repair_time
from restime_gym.events.kernel.records import (
    BUSY,
    DOWN,
    NONE,
    SERVICE,
    Group,
    Machine,
    Plant,
    Plants,
    RandomTime,
    plant_of,
)
from restime_gym.events.kernel.sampling import draw, draw_far_beyond, mix
from restime_gym.events.kernel.tables import Array, Stream
from restime_gym.events.kernel.timers import push_lot, set_timer, source_leaf, time_of
from restime_gym.support.draws import GAMMA

_MOST_TRIES = 1000


def deal(plants: Plants, rows: Array, keys: Array) -> None:
    """Give some plants new streams, and draw all that cannot be seen yet.

    That is when each machine that is up will fail, and the rest of each load, repair, maintenance,
    move and wait for a release, given how long it has lasted.
    """
    for r in range(len(rows)):
        p, counter = plant_of(plants, rows[r]), keys[r]
        for m in range(len(p.machines)):
            machine = p.machines[m]
            machine.work_stream, machine.part_stream = mix(counter), mix(counter + GAMMA)
            machine.spell_stream = mix(counter + GAMMA + GAMMA)
            machine.service_stream = mix(~counter)
            counter += GAMMA + GAMMA + GAMMA
            group = p.groups[machine.group]
            if machine.task == BUSY and not p.steps[machine.step].interval:
                _redraw_work(p, machine)
            if machine.task == SERVICE and machine.plan != NONE and machine.finish > p.clock.now:
                _redraw_service(p, machine)
            if machine.status == DOWN:
                if machine.listed == NONE and not machine.end_is_known:
                    _redraw_repair(p, machine, group)
            elif machine.listed == NONE:
                machine.change, machine.up_left = next_failure(p, machine, group), 0
                follow_failure_clock(machine, group, p.clock.now)
            arm(p.timers, m, machine)
        for o in range(len(p.sources)):
            p.sources[o].gap_stream, p.sources[o].lot_stream = mix(counter), mix(counter + GAMMA)
            counter += GAMMA + GAMMA
            if p.sources[o].gap and p.sources[o].left:
                _redraw_arrival(p, o)
        for number in range(min(p.clock.unused, len(p.lots))):
            p.lots[number].stream = mix(counter)
            counter += GAMMA
        _redraw_under_way(p)


def _redraw_under_way(p: Plant) -> None:
    """The heap is built again in place, one lot after another."""
    count, p.clock.under_way = p.clock.under_way, 0
    for node in range(1, count + 1):
        number, time = int(p.under_way[node].owner), int(p.under_way[node].time)
        if p.parts[number].machine != NONE:
            time = _redraw_cascade(p, number, time)
        elif p.lots[number].came_from and not p.lots[number].is_held:
            time = _redraw_move(p, number)
        push_lot(p, number, time)


def _redraw_cascade(p: Plant, number: int, planned: int) -> int:
    part, lot = p.parts[number], p.lots[number]
    machine = p.machines[part.machine]
    comes_out = planned + machine.halted - lot.halted
    left = comes_out - (machine.change if machine.status == DOWN else p.clock.now)
    counter = mix(machine.work_stream + np.uint64(comes_out))  # the same for all lots of a load
    _, work = _draw_beyond(counter, p.steps[part.step], max(lot.work - left, 0))
    comes_out += work - lot.work
    lot.work, lot.halted = work, machine.halted
    return int(comes_out)


def _redraw_move(p: Plant, number: int) -> int:
    lot = p.lots[number]
    origin = p.groups[p.steps[lot.came_from - 1].group]
    goal = p.groups[p.steps[p.parts[number].step].group]
    move = p.moves[origin.location, goal.location]
    if not move.time:
        return int(p.clock.now)
    lot.stream, time = _draw_beyond(lot.stream, move, p.clock.now - lot.since)
    return int(lot.since + time)


def _redraw_service(p: Plant, machine: Machine) -> None:
    plan = p.plans[machine.plan]
    began = machine.expected_end - int(plan.time)
    machine.service_stream, time = _draw_beyond(machine.service_stream, plan, p.clock.now - began)
    machine.finish = began + time


def _redraw_work(p: Plant, machine: Machine) -> None:
    step = p.steps[machine.step]
    left = machine.finish if machine.status == DOWN else machine.finish - p.clock.now
    machine.work_stream, work = _draw_beyond(machine.work_stream, step, max(machine.work - left, 0))
    machine.finish += work - machine.work
    machine.work = work


def _redraw_arrival(p: Plant, o: int) -> None:
    source, leaf = p.sources[o], source_leaf(p, o)
    last = time_of(p, leaf) - source.gap
    source.gap_stream, source.gap = _draw_beyond(source.gap_stream, source, p.clock.now - last)
    set_timer(p.timers, leaf, last + source.gap)


def _draw_beyond(counter: Stream, form: RandomTime, past: int) -> tuple[Stream, int]:
    """A stream's next counter, and a time that is known to be longer than `past`."""
    for _ in range(_MOST_TRIES):
        counter, time = draw(counter, form.time, form.cv, form.spread)
        if time > past:
            return counter, time
    return draw_far_beyond(counter, form, past)


def _redraw_repair(p: Plant, machine: Machine, group: Group) -> None:
    lasted, spell, tries = p.clock.now - machine.since, NONE, 0
    while spell <= lasted and tries < _MOST_TRIES:
        spell, tries = repair_time(p, machine, group), tries + 1
    if spell <= lasted:
        longest = p.repairs[group.first_repair + group.repairs - 1]
        machine.spell_stream, spell = draw_far_beyond(machine.spell_stream, longest, lasted)
    machine.halted += machine.since + spell - machine.change
    machine.change = machine.since + spell
