"""The timed line, from event to event. This is plain Python, and `jit.compiled_copy` compiles it.

No event looks through a queue, so a part costs the same in a buffer of any size.
"""

from typing import Any

import numpy as np

from restime_gym.support.draws import GAMMA
from restime_gym.timed.layout import BLOCKED, BUSY, DOWN, HELD, IDLE, NEVER, NONE, Plant
from restime_gym.timed.sampling import draw_time, mix, uniform


def _set_timer(timers: Any, leaf: int, time: int) -> None:
    node = np.uint64(len(timers) // 2 + leaf)
    timers[node] = time
    while node > 1:
        time = min(time, timers[node ^ np.uint64(1)])
        node >>= np.uint64(1)
        timers[node] = time


def _first_due(timers: Any) -> int:
    node = np.uint64(1)
    while node < np.uint64(len(timers) // 2):
        node += node
        node += np.uint64(timers[node] != timers[1])
    return int(np.int64(node)) - len(timers) // 2


def _append(links: Any, lane: int, head: int, part: int, time: int) -> None:
    link, last = links[part, lane], links[head, lane].previous
    link.time, link.next, link.previous = time, head, last
    links[last, lane].next = links[head, lane].previous = part


def _unlink(links: Any, lane: int, part: int) -> None:
    link = links[part, lane]
    links[link.previous, lane].next, links[link.next, lane].previous = link.next, link.previous
    link.next = link.previous = part


def _wake(clock: Any, s: int) -> None:
    clock.low, clock.high = min(clock.low, s), max(clock.high, s)


def _set_status(p: Plant, machine: Any, status: int) -> None:
    station = p.stations[machine.station]
    station.count[machine.status] -= 1
    station.area[machine.status] += p.clock.now
    station.count[status] += 1
    station.area[status] -= p.clock.now
    machine.status = status


def _join_queue(p: Plant, s: int, number: int, m: int) -> None:
    station, part = p.stations[s], p.parts[number]
    _append(p.links, 0, s, number, p.clock.now)
    station.waiting += 1
    station.waiting_area -= p.clock.now
    part.queue, part.blocks, part.young = s, NONE, station.min_residence > 0
    if part.young:
        station.young += 1
        if station.young == 1:
            station.first_young = number
    if station.waiting > station.capacity:
        part.blocks = m
        p.machines[m].outside += 1
        if station.first_outside == s:
            station.first_outside = number


def _leave_queue(p: Plant, s: int, number: int) -> None:
    station, part = p.stations[s], p.parts[number]
    if part.young:
        station.young -= 1
        if station.first_young == number:
            station.first_young = p.links[number, 0].next
    if station.first_outside != s:  # one part fewer lies past the capacity
        freed = number if part.blocks != NONE else station.first_outside
        if freed == station.first_outside:
            station.first_outside = p.links[freed, 0].next
        machine = p.machines[p.parts[freed].blocks]
        p.parts[freed].blocks = NONE
        machine.outside -= 1
        if machine.outside == 0 and machine.status == BLOCKED:
            _set_status(p, machine, IDLE)
            _wake(p.clock, s - 1)
    _unlink(p.links, 0, number)
    part.queue = NONE
    station.waiting -= 1
    station.waiting_area += p.clock.now


def _leave_limits(p: Plant, number: int, end: int) -> None:
    """Those that end at this station, or with NONE, all."""
    for lane in range(1, p.links.shape[1]):
        link = p.links[number, lane]
        if link.limit != NONE and (end == NONE or p.limits[link.limit].end == end):
            limit = p.limits[link.limit]
            _unlink(p.links, lane, number)
            link.limit = NONE
            limit.parts -= 1
            if limit.parts == limit.cap - 1:
                _wake(p.clock, np.int64(limit.start))  # type: ignore[arg-type]


def _new_part(p: Plant) -> int:
    clock = p.clock
    number: int = clock.spare
    if number:
        clock.spare = p.links[number, 0].next
    else:
        number = clock.unused
        clock.unused += 1
    clock.parts += 1
    p.parts[number].born, p.parts[number].queue, p.parts[number].spoilt = clock.now, NONE, NONE
    for lane in range(1, p.links.shape[1]):
        link = p.links[number, lane]
        link.limit, link.next, link.previous = NONE, number, number
    return number


def _drop_part(p: Plant, number: int) -> None:
    _leave_limits(p, number, NONE)
    p.links[number, 0].next, p.clock.spare = p.clock.spare, number
    p.clock.parts -= 1


def _count_scrap(p: Plant, s: int, k: int) -> None:
    p.clock.scrapped += 1
    p.stations[s].scrapped += 1
    p.limits[k].scrapped += 1


def _start_load(p: Plant, s: int, size: int) -> None:
    """On the station's first idle machine."""
    station, now = p.stations[s], p.clock.now
    m = int(station.first_machine)
    while p.machines[m].status != IDLE:
        m += 1
    machine, last = p.machines[m], 0
    for _ in range(size):
        if s:
            number = int(p.links[s, 0].next)
            _leave_queue(p, s, number)
            _leave_limits(p, number, s)
        else:
            number = _new_part(p)
        for k in range(station.first_limit, station.last_limit):
            p.links[number, p.limits[k].lane].limit = k
            p.limits[k].parts += 1
        if last:
            p.links[last, 0].next = number
        else:
            machine.load = number
        last = number
    p.links[last, 0].next = 0
    station.started += size
    machine.work_luck, machine.work = draw_time(
        machine.work_luck, station.process_time, station.process_cv
    )
    machine.finish = now + machine.work
    _set_status(p, machine, BUSY)
    _set_timer(p.timers, m, min(machine.finish, machine.change))


def _start_loads(p: Plant, s: int) -> None:
    station, now, held = p.stations[s], p.clock.now, 0
    while station.young and p.links[station.first_young, 0].time + station.min_residence <= now:
        p.parts[station.first_young].young = False
        station.first_young = p.links[station.first_young, 0].next
        station.young -= 1
    while station.count[IDLE]:
        ripe = station.waiting - station.young if s else NEVER
        if ripe < station.min_batch:
            break
        for k in range(station.first_limit, station.last_limit):
            if p.limits[k].parts >= p.limits[k].cap:
                held = station.count[IDLE]
        if held:
            if ripe < held * station.min_batch:
                held = ripe // station.min_batch
            break
        _start_load(p, s, min(ripe, station.batch))
    station.area[HELD] -= (held - station.count[HELD]) * float(now)
    station.count[HELD] = held
    if station.young and station.count[IDLE] > held:
        ripens = p.links[station.first_young, 0].time + station.min_residence
        _set_timer(p.timers, len(p.machines) + s, ripens)


def _finish_load(p: Plant, m: int) -> None:
    machine, clock = p.machines[m], p.clock
    s, following = int(machine.station), int(machine.load)
    station = p.stations[s]
    while following:
        number, following = following, int(p.links[following, 0].next)
        good = True
        if station.good_share < 1:
            machine.part_luck += GAMMA
            good = uniform(machine.part_luck) < station.good_share
        if p.parts[number].spoilt != NONE:
            _count_scrap(p, s, p.parts[number].spoilt)
        elif not good:
            station.rejected += 1
        elif s == len(p.stations) - 1:
            station.finished += 1
            clock.produced += 1
            clock.lead_time += clock.now - p.parts[number].born
        else:
            station.finished += 1
            for k in range(station.first_limit, station.last_limit):
                _append(p.links, p.limits[k].lane, k, number, clock.now + p.limits[k].time)
                leaf = len(p.machines) + len(p.stations) + k
                if p.timers[len(p.timers) // 2 + leaf] == NEVER:
                    _set_timer(p.timers, leaf, clock.now + p.limits[k].time)
            _join_queue(p, s + 1, number, m)
            _wake(clock, s + 1)
            continue
        _drop_part(p, number)
    machine.load = 0
    _set_status(p, machine, BLOCKED if machine.outside else IDLE)


def _fail_or_repair(p: Plant, machine: Any) -> None:
    station, now = p.stations[machine.station], p.clock.now
    if machine.status == DOWN:
        _set_status(p, machine, BUSY if machine.load else BLOCKED if machine.outside else IDLE)
        machine.finish += now
        station.down_since = station.down_since - machine.since if station.count[DOWN] else 0.0
        mean, cv = station.mtbf, 1.0
    else:
        _set_status(p, machine, DOWN)
        machine.finish -= now
        machine.since = now
        station.down_since += now
        mean, cv = station.mttr, station.repair_cv
    machine.spell_luck, spell = draw_time(machine.spell_luck, mean, cv)
    machine.change = now + spell


def _arm_machine(timers: Any, m: int, machine: Any) -> None:
    due = min(machine.finish, machine.change) if machine.status == BUSY else machine.change
    _set_timer(timers, m, due)


def _expire(p: Plant, k: int) -> int:
    """Spoil what is due, and return the next deadline. Those due may have left since."""
    lane = p.limits[k].lane
    while p.links[p.links[k, lane].next, lane].time <= p.clock.now:
        number = int(p.links[k, lane].next)
        part = p.parts[number]
        if part.queue == NONE:
            _unlink(p.links, lane, number)
            if part.spoilt == NONE:
                part.spoilt = k
        else:
            s = int(part.queue)
            _leave_queue(p, s, number)
            _count_scrap(p, s, k)
            _drop_part(p, number)
            _wake(p.clock, s)
    return int(p.links[p.links[k, lane].next, lane].time)


def _set_cap(p: Plant, k: int, cap: int) -> None:
    limit = p.limits[k]
    if (limit.parts < cap) != (limit.parts < limit.cap):
        _wake(p.clock, int(limit.start))
    limit.cap = cap


def _review(p: Plant, clauses: Any) -> None:
    """A clause is (limit, station, fewest machines down, cap); they are in order of limit."""
    cap = NEVER
    for c in range(len(clauses)):
        if p.stations[clauses[c, 1]].count[DOWN] >= clauses[c, 2]:
            cap = min(cap, clauses[c, 3])
        if c == len(clauses) - 1 or clauses[c + 1, 0] != clauses[c, 0]:
            _set_cap(p, clauses[c, 0], cap)
            cap = NEVER


def _plan_review(p: Plant) -> None:
    """At the end of this step, as for a policy that is asked."""
    due = -(-p.clock.now // p.clock.interval) * p.clock.interval
    _set_timer(p.timers, len(p.timers) // 2 - 1, due)


def _advance(p: Plant, until: int, clauses: Any) -> bool:
    """False if it must wait for more part records."""
    clock, timers = p.clock, p.timers
    first_queue, first_limit = len(p.machines), len(p.machines) + len(p.stations)
    review = len(timers) // 2 - 1
    most = len(p.parts) - max(len(p.stations), len(p.limits))
    most -= p.stations[0].parallel * p.stations[0].batch
    phase_end = 0  # the timers before this one run, at one instant, with no start between them
    while True:
        leaf = _first_due(timers) if timers[1] == clock.now else review
        if leaf >= phase_end:
            if clock.parts > most:
                return False
            s = clock.high
            while s >= clock.low:
                _start_loads(p, s)
                s -= 1
            clock.low, clock.high = len(p.stations), NONE
            if timers[1] > until:
                clock.now = until
                return True
            clock.now, leaf = timers[1], _first_due(timers)
            phase_end = first_limit if leaf < first_limit else review
        if leaf < first_queue:
            machine = p.machines[leaf]
            if machine.status == BUSY and machine.finish == clock.now:
                _finish_load(p, leaf)
            if machine.change == clock.now:
                _fail_or_repair(p, machine)
                if len(clauses) > len(p.limits):
                    _plan_review(p)
            _arm_machine(timers, leaf, machine)
            _wake(clock, int(machine.station))
        elif leaf < first_limit:
            _set_timer(timers, leaf, NEVER)
            _wake(clock, leaf - first_queue)
        elif leaf < review:
            _set_timer(timers, leaf, _expire(p, leaf - first_limit))
        else:
            _set_timer(timers, leaf, NEVER)
            _review(p, clauses)


def run(plants: Plant, first: int, until: Any, caps: Any, clauses: Any) -> int:
    """Take each line from `first` to its time, under its `caps`, if any, or else the clauses.

    Returns the line that needs more part records, or NONE.
    """
    clock, stations, machines, limits, timers, parts, links = plants
    for e in range(first, len(until)):
        p = Plant(clock[e], stations[e], machines[e], limits[e], timers[e], parts[e], links[e])
        for k in range(caps.shape[1]):
            _set_cap(p, k, caps[e, k])
        if len(clauses):
            _plan_review(p)
        if not _advance(p, until[e], clauses):
            return e
    return NONE


def deal(plants: Plant, rows: Any, keys: Any) -> None:
    """Give some lines new streams, and draw when each machine that is up will fail."""
    for r in range(len(rows)):
        e, counter = rows[r], keys[r]
        for m in range(plants.machines.shape[1]):
            machine = plants.machines[e, m]
            machine.work_luck, machine.part_luck = mix(counter), mix(counter + GAMMA)
            machine.spell_luck = mix(counter + GAMMA + GAMMA)
            counter += GAMMA + GAMMA + GAMMA
            if machine.status != DOWN:
                mtbf = plants.stations[e, machine.station].mtbf
                machine.spell_luck, spell = draw_time(machine.spell_luck, mtbf, 1.0)
                machine.change = plants.clock[e].now + spell if mtbf else NEVER
            _arm_machine(plants.timers[e], m, machine)
