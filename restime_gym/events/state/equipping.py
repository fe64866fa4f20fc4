"""Putting a plant's machines into a given state: their loads, breakdowns and maintenance."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from restime_gym.errors import InputError
from restime_gym.events.kernel import records
from restime_gym.events.kernel.limits import enter_limits
from restime_gym.events.kernel.loads import put_in
from restime_gym.events.kernel.machines import resume, set_status, start_service
from restime_gym.events.kernel.records import (
    BUSY,
    DOWN,
    IDLE,
    IN_TOOL,
    NEVER,
    NONE,
    SERVICE,
    Group,
    Plant,
    RandomTime,
    ticks,
)
from restime_gym.events.kernel.timers import push_lot
from restime_gym.events.state.locating import Located, words
from restime_gym.events.state.seating import Seat
from restime_gym.events.state.site import Site, find
from restime_gym.events.state.start import note_next_services
from restime_gym.interface.floor import FloorState, Machine
from restime_gym.support.faults import Faults

_RARE = 5  # mean times, past which a repair of the usual spread is one in a hundred or fewer


class Equipment:
    """The machines of the plant `p`. `take` gives the next record of a part.

    Attributes:
        unknown_loads, unknown_plans, assumptions: as `Start` has them.
    """

    def __init__(
        self, site: Site, state: FloorState, p: Plant, take: Callable[[Located], int]
    ) -> None:
        self._site, self._state, self._p, self._take = site, state, p, take
        self._now, self._faults = int(p.clock.now), Faults()
        self.unknown_loads: list[int] = []
        self.unknown_plans = np.zeros(p.services.shape, np.bool_)
        self.assumptions: list[str] = []

    def set_up(self, seats: Sequence[Seat]) -> None:
        """Give each machine its loads, its setup and its plans of maintenance."""
        self._set_plans(seats)
        self._for_each(seats, self._set_up)

    def start_stops(self, seats: Sequence[Seat]) -> None:
        """Once the queues are known, give each machine its status."""
        self._for_each(seats, self._start_stop)

    def _for_each(self, seats: Sequence[Seat], work: Callable[[int, Seat], None]) -> None:
        for m, seat in enumerate(seats):
            try:
                work(m, seat)
            except InputError as error:
                self._faults.add(f"{seat.place or 'machines'}: {error}")
        self._faults.report()

    def _set_plans(self, seats: Sequence[Seat]) -> None:
        """What the state does not say follows from its time, unless it goes by wear."""
        p = self._p
        for group in p.groups:
            members = range(group.first_machine, group.first_machine + group.machines)
            for k in range(group.plans):
                plan = p.plans[group.first_plan + k]
                by_wear, every = bool(plan.by_wear), int(plan.every)
                for m in members:
                    due = seats[m].entry.due
                    if k < len(due):
                        p.services[m, k] = round(due[k]) if by_wear else self._now + ticks(due[k])
                    elif by_wear or self._state.now is None:
                        self.unknown_plans[m, k], p.services[m, k] = True, NEVER
                    else:
                        rounds = math.ceil((self._now - p.services[m, k]) / every)
                        p.services[m, k] += every * max(rounds, 0)
        for m, seat in enumerate(seats):
            if seat.stop:
                p.machines[m].planned_at = self._now + ticks(seat.stop.start)
                p.machines[m].planned_for = ticks(seat.stop.length)
        note_next_services(p.machines, p.services, p.groups, p.plans)
        if self.unknown_plans.any():
            self.assumptions.append(
                "Where it is not known when the fab's planned maintenance is next due, each future "
                "draws its own times."
            )

    def _set_up(self, m: int, seat: Seat) -> None:
        machine, entry = self._p.machines[m], seat.entry
        down = ticks(entry.down)
        for load in seat.loads:
            part = load[0].part
            if part.time is not None and ticks(part.time) < down:
                self._faults.add(
                    f"{self._state.place('parts', load[0].position)}: it has been in its machine "
                    f"for less than the {words(down)} that this has been down; correct its time, "
                    "or give each its machine."
                )
        progress = [self._progress(m, seat, place) for place in range(len(seat.loads))]
        for done, load in sorted(zip(progress, seat.loads, strict=True), key=lambda x: -x[0]):
            self._load(m, load, done, down)
        if entry.free_in is not None and not (machine.load and machine.next_out == NEVER):
            self._free_in(m, ticks(entry.free_in), down)
        if entry.setup:
            setups = list(self._site.setups)
            machine.setup = self._site.setups[setups[find("setup", entry.setup, setups)]]
            machine.run_left = entry.run_left

    def _progress(self, m: int, seat: Seat, place: int) -> int:
        """How far one of a machine's loads had come when it was last up."""
        one = seat.loads[place][0]
        if one.part.time is not None:
            return ticks(one.part.time) - ticks(seat.entry.down) - ticks(one.part.setup_left)
        step, name = self._p.steps[one.step], self._site.groups[one.group]
        if step.transit or step.interval:
            self.assumptions.append(f"The loads in {name} with no time are spread evenly over it.")
            return int((step.transit or step.time) * (1 - (place + 0.5) / len(seat.loads)))
        self.assumptions.append(
            "A load with no time may be at any point of its work; each future draws one."
        )
        self.unknown_loads.append(m)
        return 0

    def _load(self, m: int, load: Sequence[Located], done: int, down: int) -> None:
        """As `loads.start_load` would have, at its time."""
        p, s = self._p, load[0].step
        machine, step = p.machines[m], p.steps[s]
        group = p.groups[step.group]
        began = self._now - down - done
        work = max(int(step.time), done - int(group.handling) + 1)
        comes_out = began + int(group.handling) + work
        for one in load:
            number = self._take(one)
            own = p.steps[one.step]  # a load may be shared between steps
            enter_limits(p, own, number)
            if self._site.is_fab:
                p.lots[number].status = IN_TOOL
            if own.chain != NONE:
                p.links[number, own.chain].machine = m
            if step.interval:
                p.parts[number].machine = m
                p.lots[number].work, p.lots[number].halted = work, down
                push_lot(p, number, comes_out + down)
            else:
                entered = max(began, self._now - down - step.transit + 1)
                put_in(p, machine, number, step.transit, entered)
        group.inside += len(load)
        machine.setup = step.setup or machine.setup
        is_past_pace = step.transit and not step.cv and done >= step.time
        is_past_interval = step.interval and done >= step.interval
        if is_past_pace or is_past_interval or (step.interval and machine.load):
            return
        machine.task, machine.step, machine.work = BUSY, s, work
        machine.finish = began + step.interval if step.interval else comes_out
        machine.expected_end = machine.finish + (0 if step.interval else int(step.time) - work)

    def _free_in(self, m: int, left: int, down: int) -> None:
        p, machine = self._p, self._p.machines[m]
        takes_more = (p.steps["interval"] > 0) | (p.steps["transit"] > 0)
        steps = np.flatnonzero(takes_more & (p.steps["group"] == machine.group))
        machine.task = BUSY if left and len(steps) else IDLE
        if len(steps):
            machine.step, machine.work = steps[0], p.steps[steps[0]].time
            machine.finish = machine.expected_end = self._now - down + left

    def _start_stop(self, m: int, seat: Seat) -> None:
        p, machine, entry = self._p, self._p.machines[m], seat.entry
        if entry.serviced is not None:
            self._resume_service(machine, entry)
        resume(p, m)
        is_overdue = machine.service_time < self._now or machine.service_wear <= machine.wear
        is_due = machine.planned_at <= self._now or (is_overdue and entry.down is None)
        if machine.task == IDLE and is_due:
            start_service(p, m)
        if machine.listed != NONE:
            self._follow_list(machine, entry)
        if entry.down is not None:
            self._break_down(m, entry)
        elif entry.back_in is not None:
            raise InputError("it has a repair's end; give how long it has been down too.")

    def _resume_service(self, machine: records.Machine, entry: Machine) -> None:
        group, lasted = self._p.groups[machine.group], ticks(entry.serviced)
        plans = self._p.plans[group.first_plan : group.first_plan + group.plans]
        possible = [k for k in plans["time"].argsort() if _longest(plans[k]) > lasted]
        if entry.plan is not None:
            possible = [k for k in possible if k == entry.plan - 1]
        if not possible:
            raise InputError(
                f"{entry.station} has no plan of maintenance that lasts over {words(lasted)}; say "
                "when it will be back."
            )
        if len(possible) > 1:
            self.assumptions.append(
                "Maintenance with no given end is of the shortest plan that can last so long."
            )
        machine.task, machine.plan = SERVICE, group.first_plan + possible[0]
        machine.finish = self._now + 1
        machine.expected_end = self._now - lasted + int(plans[possible[0]].time)

    def _follow_list(self, machine: records.Machine, entry: Machine) -> None:
        """A machine whose breakdowns are listed goes on to the state's time."""
        is_down = False
        while machine.change <= self._now:
            machine.change += self._p.spells[machine.listed]
            machine.listed, is_down = machine.listed + 1, not is_down
        if is_down != (entry.down is not None) or entry.back_in is not None:
            name = self._site.groups[machine.group]
            raise InputError(
                f"the line's listed_stops decide when {name} is down and back, and the state says "
                "otherwise; make them agree."
            )

    def _break_down(self, m: int, entry: Machine) -> None:
        p, machine = self._p, self._p.machines[m]
        group = p.groups[machine.group]
        if machine.listed == NONE:
            if entry.back_in is None:
                self._check_repair(group, entry)
            machine.change = self._now + max(ticks(entry.back_in), 1)
            machine.end_is_known = entry.back_in is not None
        set_status(p, m, DOWN)
        machine.since = self._now - ticks(entry.down)
        if machine.task != SERVICE:
            machine.finish -= machine.since
        machine.halted = machine.change - machine.since
        group.down_since += machine.since

    def _check_repair(self, group: Group, entry: Machine) -> None:
        kinds = self._p.repairs[group.first_repair : group.first_repair + group.repairs]
        longest, lasted = max(map(_longest, kinds)), ticks(entry.down)
        cure = f'say when it will be back, as in "{entry.station}={words(lasted)}, back in 30 min".'
        if not group.mttr:
            raise InputError(f"the line has no repair time for {entry.station}; {cure}")
        if lasted >= longest:
            raise InputError(f"no repair of {entry.station} takes over {words(longest)}; {cure}")
        if lasted > _RARE * kinds[-1].time * max(kinds[-1].cv, 0.3):
            self.assumptions.append(
                f"{entry.station} has been down far longer than its repairs usually take, so their "
                "times may say little of this one. Give its expected end."
            )


def _longest(form: RandomTime) -> float:
    """The bound of a random time."""
    return math.inf if form.cv and not form.spread else float(form.time + form.spread)
