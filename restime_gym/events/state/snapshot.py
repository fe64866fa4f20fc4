"""From a plant's records to a `FloorState`: what could be seen, and nothing drawn ahead."""

import itertools
from collections.abc import Iterator
from typing import Any

from restime_gym.events.kernel import records
from restime_gym.events.kernel.records import (
    BUSY,
    DOWN,
    NEVER,
    NO_DUE_DATE,
    NONE,
    SERVICE,
    TICKS,
    Plant,
)
from restime_gym.events.kernel.timers import source_leaf, time_of
from restime_gym.events.state.site import Site
from restime_gym.events.state.start import as_records
from restime_gym.interface import floor
from restime_gym.interface.floor import FloorState, Machine, Maintenance, Order, Part

Found = Iterator[tuple[int, dict[str, Any]]]  # a part's record, and the fields of where it is


def snapshot(site: Site, plant: Plant) -> FloorState:
    """The state that `placing.placed` turns back into this plant."""
    p = as_records(plant)
    parts = list(parts_by_record(site, p).values())
    parts = [part._replace(count=len(list(like))) for part, like in itertools.groupby(parts)]
    if not site.is_fab and p.groups[0].waiting:
        parts.append(Part(station=site.groups[0], count=int(p.groups[0].waiting)))
    machines = [_machine(site, p, m) for m in range(len(p.machines))]
    for one in parts:  # or else its last load would say that it is busy
        if one.status == floor.RUNNING:
            m = p.groups[site.group(one.station)].first_machine + (one.machine or 1) - 1
            if p.machines[m].task != BUSY:
                machines[m] = machines[m]._replace(free_in=0.0)
    machines = [machine for machine in machines if machine != Machine(*machine[:2])]
    orders = [_order(site, p, o) for o in range(len(p.sources))]
    return FloorState(parts, machines, list(_maintenance(site, p)), orders, _seconds(p.clock.now))


def parts_by_record(site: Site, p: Plant) -> dict[int, Part]:
    """Each part on its own. They come in the order in which their ties are broken."""
    found = [*_in_queues(p), *_in_machines(p), *_under_way(p), *_outside(p)]
    if site.is_fab:
        found.sort(key=lambda pair: int(p.lots[pair[0]].serial))
    return {number: _part(site, p, number, where) for number, where in found}


def _seconds(time: float) -> float:
    return int(time) / TICKS


def _number(p: Plant, m: int) -> int:
    """A machine's number in its group."""
    return int(m) - int(p.groups[p.machines[m].group].first_machine) + 1


def _works_from(p: Plant, machine: records.Machine) -> int:
    """The time from which a machine can go on with its work."""
    return int(machine.change if machine.status == DOWN else p.clock.now)


def queued(p: Plant, q: int) -> list[int]:
    """The records of the parts in a queue, in its order."""
    numbers = [int(p.links[q, 0].next)]
    while numbers[-1] != q:
        numbers.append(int(p.links[numbers[-1], 0].next))
    return numbers[:-1]


def _in_queues(p: Plant) -> Found:
    queues = p.parts["queue"][: p.clock.unused]
    for q in sorted(set(queues.tolist()) - {NONE}):
        for number in queued(p, q):
            where: dict[str, Any] = {"time": _seconds(p.clock.now - p.links[number, 0].time)}
            if (m := p.parts[number].machine) != NONE:
                where |= {"status": floor.BLOCKED, "machine": _number(p, m)}
            yield number, where


def _running(p: Plant, m: int, progress: int) -> dict[str, Any]:
    machine = p.machines[m]
    down = p.clock.now - machine.since if machine.status == DOWN else 0
    return {
        "status": floor.RUNNING,
        "machine": _number(p, m),
        "time": _seconds(max(progress, 0) + down),
        "setup_left": _seconds(max(-progress, 0)),
    }


def _in_machines(p: Plant) -> Found:
    for m in p.machines["load"].nonzero()[0].tolist():
        machine = p.machines[m]
        number, transit = int(machine.load), p.steps[machine.step].transit
        while number:
            if transit:
                left = p.links[number, 0].time + machine.halted - _works_from(p, machine)
                progress = transit - left
            else:
                progress = p.groups[machine.group].handling + machine.work - _left(p, machine)
            yield number, _running(p, m, progress)
            number = int(p.links[number, 0].next)


def _left(p: Plant, machine: records.Machine) -> int:
    return int(machine.finish if machine.status == DOWN else machine.finish - p.clock.now)


def _under_way(p: Plant) -> Found:
    for time, number in p.under_way[1 : p.clock.under_way + 1].tolist():
        part, lot = p.parts[number], p.lots[number]
        if part.machine == NONE:
            travelled = p.clock.now - lot.since if lot.came_from else 0
            yield number, {"status": floor.TRAVELLING, "time": _seconds(travelled)}
            continue
        machine = p.machines[part.machine]
        left = time + machine.halted - lot.halted - _works_from(p, machine)
        yield number, _running(p, part.machine, p.groups[machine.group].handling + lot.work - left)


def _outside(p: Plant) -> Found:
    number = int(p.clock.first_outside)
    for _ in range(p.clock.outside):
        yield number, {"status": floor.TRAVELLING, "time": 0.0}
        number = int(p.links[number, 0].next)


def _part(site: Site, p: Plant, number: int, where: dict[str, Any]) -> Part:
    s, now = int(p.parts[number].step), int(p.clock.now)
    product, first = site.route_of(s)
    limits, tools = [], []
    for lane, (deadline, _, _, k, m) in enumerate(p.links[number, :].tolist()):
        if lane and k != NONE and p.limits[k].start < s:
            limit = p.limits[k]
            running = _seconds(now - deadline + limit.time)
            limits.append((int(limit.start) - first + 1, int(limit.end) - first + 1, running))
        if m != NONE:
            tools.append((int((p.steps["chain"][first:] == lane).argmax()) + 1, _number(p, m)))
    part = Part(
        station=site.groups[p.steps[s].group],
        age=_seconds(now - p.parts[number].born),
        limits=tuple(sorted(limits)),
        **where,
    )
    if not site.is_fab:
        return part
    lot = p.lots[number]
    if part.status == floor.TRAVELLING:
        part = part._replace(came_from=max(int(lot.came_from) - first, 0))
    promised = (int(lot.promised_from) - first + 1, int(lot.promised_to) - first + 1)
    return part._replace(
        product=product,
        step=s - first + 1,
        priority=int(lot.priority),
        due=_seconds(lot.due - now) if lot.due < NO_DUE_DATE else None,
        order=site.orders[lot.source] if lot.source != NONE else "",
        furthest=max(int(lot.furthest) - first + 1, 0),
        tools=tuple(tools),
        promised=promised if lot.promised_from else (),
    )


def _machine(site: Site, p: Plant, m: int) -> Machine:
    machine, now = p.machines[m], int(p.clock.now)
    group = p.groups[machine.group]
    fields: dict[str, Any] = {}
    if machine.status == DOWN:
        fields["down"] = _seconds(now - machine.since)
        if machine.end_is_known:
            fields["back_in"] = _seconds(machine.change - now)
    if machine.task == SERVICE and machine.plan != NONE and machine.finish > now:
        began = machine.expected_end - int(p.plans[machine.plan].time)
        fields["serviced"] = _seconds(now - began)
        fields["plan"] = int(machine.plan) - int(group.first_plan) + 1
    if machine.setup:
        fields["setup"] = next(name for name, n in site.setups.items() if n == machine.setup)
        fields["run_left"] = int(machine.run_left)
    by_wear = p.plans["by_wear"][group.first_plan : group.first_plan + group.plans]
    due = [
        float(time - machine.wear) if wears else _seconds(time - now)
        for time, wears in zip(p.services[m], by_wear, strict=False)
    ]
    name = site.groups[machine.group]
    return Machine(name, _number(p, m), due=tuple(due), free_in=_free_in(p, machine), **fields)


def _free_in(p: Plant, machine: records.Machine) -> float | None:
    """Only for a busy machine whose parts do not tell."""
    step = p.steps[machine.step]
    if machine.task != BUSY:
        return None
    if step.interval:
        return _seconds(_left(p, machine))
    if step.transit and not machine.load:
        return _seconds(max(step.time - machine.work + _left(p, machine), 1))
    return None


def _maintenance(site: Site, p: Plant) -> Iterator[Maintenance]:
    now = int(p.clock.now)
    for m, machine in enumerate(p.machines):
        if machine.planned_at != NEVER:
            start, length = max(machine.planned_at - now, 0), machine.planned_for
        elif machine.task == SERVICE and machine.plan == NONE and machine.finish > now:
            start, length = 0, machine.finish - now
        else:
            continue
        name = site.groups[machine.group]
        yield Maintenance(name, _seconds(length), _seconds(start), _number(p, m))


def _order(site: Site, p: Plant, o: int) -> Order:
    source, since = p.sources[o], 0
    if source.gap and source.left:
        following = time_of(p, source_leaf(p, o))
        since = max(p.clock.now, p.clock.reopens) - (following - source.gap)
    return Order(site.orders[o], int(source.released // source.lots), _seconds(since))
