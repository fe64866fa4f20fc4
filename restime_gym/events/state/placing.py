"""From a `FloorState` to a plant's records, by the core's own functions.

The clock shows the state's time. What is drawn here is drawn again by `streams.deal`.
"""

import collections
from collections.abc import Sequence
from typing import Any

import numpy as np

from restime_gym.errors import InputError, TooLargeError
from restime_gym.events.kernel import admission, calendar, dispatching, lists, queues, routes
from restime_gym.events.kernel.kinds import growing
from restime_gym.events.kernel.records import (
    BETWEEN_TOOLS,
    COUNT,
    NEVER,
    NO_DUE_DATE,
    NONE,
    STATE,
    Plant,
    Source,
    ticks,
)
from restime_gym.events.kernel.timers import limit_leaf, push_lot, set_timer, source_leaf
from restime_gym.events.state.equipping import Equipment
from restime_gym.events.state.locating import Located, locate, words
from restime_gym.events.state.seating import Seating
from restime_gym.events.state.site import Site, find
from restime_gym.events.state.start import Start, as_records
from restime_gym.interface.floor import (
    BLOCKED,
    ON_HOLD,
    RUNNING,
    TRAVELLING,
    WAITING,
    FloorState,
    Order,
)
from restime_gym.support.faults import Faults
from restime_gym.support.wording import counted

_MOST_PARTS = 200_000  # they are placed in plain Python


def placed(site: Site, state: FloorState) -> Start:
    """The plant in this state.

    Raises:
        InputError: with a line for each entry that cannot be so on this line.
    """
    faults, parts = Faults(), []
    for position, part in enumerate(state.parts):
        try:
            parts.append(locate(site, position, part))
        except InputError as error:
            faults.add(f"{state.place('parts', position)}: {error}")
    followed = [one for one in parts if site.is_fab or one.step or one.part.status == RUNNING]
    followed = [one for one in followed if one.part.status != ON_HOLD]
    count = sum(one.part.count for one in followed)
    too_many = [one for one in followed if one.part.count > _MOST_PARTS]
    if too_many or count > _MOST_PARTS:
        place = state.place("parts", (too_many or followed)[-1].position)
        raise TooLargeError(f"{place}: that makes {count:,} parts; give at most {_MOST_PARTS:,}.")
    seating = faults.read(Seating, site, state, followed)
    faults.report()
    assert seating is not None

    plant = _empty(site, count, ticks(state.now))
    with np.errstate(over="ignore"):  # the streams wrap around
        floor = _Floor(site, state, as_records(plant), followed)
        equipment = Equipment(site, state, floor.p, floor.take)
        equipment.set_up(seating.seats)
        floor.queue(followed, seating)
        floor.start_clocks()
        equipment.start_stops(seating.seats)
        raw = sum(one.part.count for one in parts) - count
        if raw and not site.is_fab and not floor.p.groups[0].is_supplied:
            floor.p.groups[0].waiting = raw
        unknown_releases = _place_sources(site, state, floor.p)
        _enter_calendar(floor.p)
    plant.clock["low"], plant.clock["high"] = 0, len(site.groups) - 1
    if site.is_fab and all(one.part.promised is not None for one in parts):
        _go_on_holding(floor.p)
    return Start(
        plant,
        np.array(equipment.unknown_loads, np.int64),
        equipment.unknown_plans,
        np.array(floor.unknown_tools, np.int64),
        np.array(unknown_releases, np.int64),
        tuple(tuple(floor.records[position]) for position in range(len(parts))),
        tuple(one.group for one in parts),
        tuple(position in floor.overdue for position in range(len(parts))),
        tuple(one.position for one in followed if one.is_guessed),
        tuple(dict.fromkeys(equipment.assumptions)),
        names=tuple(one.part.name for one in followed for _ in range(one.part.count)),
    )


def _go_on_holding(p: Plant) -> None:
    """In a simulation's state, lots that could have started are being held until the next look."""
    p.clock.low, p.clock.high = len(p.groups), NONE
    for g, group in enumerate(p.groups):
        if group.ready or group.dedicated:
            for place in range(group.ready):
                group.is_holding |= queues.startable_queue(p, group, NONE, place) != NONE
            group.is_holding |= group.dedicated > 0
            dispatching.look_again(p, g)


def _empty(site: Site, parts: int, now: int) -> Plant:
    """The first state without a fab's own lots, at this time, and with room for so many parts."""
    plant = site.first._replace(**{name: getattr(site.first, name).copy() for name in STATE})
    clock, heads = plant.clock, int(plant.clock["first_part"])
    clock["unused"], clock["now"], clock["skipped"] = heads, now, now
    clock["parts"] = clock["released"] = clock["under_way"] = 0
    grown: dict[str, Any] = {}
    for name in growing(plant):
        old = getattr(plant, name)
        grown[name] = np.zeros((parts + clock["reserve"] + 2, *old.shape[1:]), old.dtype)
        if name == "under_way":
            grown[name]["time"] = NEVER
        else:
            grown[name][:heads] = old[:heads]
    return plant._replace(**grown)


class _Floor:
    """Gives each part a record, and puts those that are in no machine in their place."""

    def __init__(self, site: Site, state: FloorState, p: Plant, parts: Sequence[Located]) -> None:
        self.p, self._site, self._now = p, site, int(p.clock.now)
        self.records: dict[int, list[int]] = collections.defaultdict(list)
        self.overdue: set[int] = set()
        self.unknown_tools: list[tuple[int, int, int]] = []
        self._deadlines: list[tuple[int, int, int]] = []  # with their record and limit
        faults = Faults()
        for one in parts:
            try:
                self.records[one.position] = [self._new(one) for _ in range(one.part.count)]
            except InputError as error:
                faults.add(f"{state.place('parts', one.position)}: {error}")
        faults.report()
        self._untaken = {position: iter(numbers) for position, numbers in self.records.items()}

    def take(self, one: Located) -> int:
        """The next of a part's records."""
        return next(self._untaken[one.position])

    def _new(self, one: Located) -> int:
        p, part = self.p, one.part
        number = lists.new_part(p, one.step)
        age = max([ticks(part.age), ticks(part.time), *one.clocks.values()])
        p.parts[number].born = self._now - age
        p.links["time"][number] = NEVER
        run_out = []
        for k, running in one.clocks.items():
            limit = p.limits[k]
            link = p.links[number, limit.lane]
            link.limit, link.time = k, self._now - running + limit.time
            limit.parts += 1
            if running > limit.time:
                run_out.append((int(link.time), k))
            else:
                self._deadlines.append((int(link.time), number, k))
        if run_out:
            self.overdue.add(one.position)
            if p.clock.when_late != COUNT:
                p.parts[number].spoilt = min(run_out)[1]
        if self._site.is_fab:
            self._describe_lot(one, number)
        return number

    def _describe_lot(self, one: Located, number: int) -> None:
        p, part, lot = self.p, one.part, self.p.lots[number]
        lot.serial, lot.status = p.clock.released, BETWEEN_TOOLS
        p.clock.released += 1
        lot.priority = p.clock.usual_priority if part.priority is None else part.priority
        lot.due = NO_DUE_DATE if part.due is None else self._now + ticks(part.due)
        lot.source = find("order", part.order, self._site.orders) if part.order else NONE
        lot.furthest = one.first + part.furthest - 1 if part.furthest else NONE
        self._dedicate(one, number)
        self._promise(one, number)

    def _dedicate(self, one: Located, number: int) -> None:
        p, part, s = self.p, one.part, one.step
        tools = list(part.tools)
        if part.machine and part.status != RUNNING and p.steps[s].is_dedicated:
            tools.append((s - one.first + 1, part.machine))
        for place, tool in tools:
            step = p.steps[one.first + place - 1]
            if step.chain == NONE or tool > p.groups[step.group].machines:
                raise InputError(f"it cannot be dedicated to tool {tool} at step {place}.")
            p.links[number, step.chain].machine = p.groups[step.group].first_machine + tool - 1
        if part.promised is not None:  # a simulation lists all its tools
            return
        chains = p.steps["chain"][one.first : p.steps[s].last + 1].tolist()
        done, ahead = chains[: s - one.first], chains[s - one.first :]
        lanes = [lane for lane in dict.fromkeys(ahead) if lane != NONE and lane in done]
        tool = part.dedicated_to or 0
        for lane in lanes:
            group, is_here = p.steps[s + ahead.index(lane)].group, lane == ahead[0]
            if is_here and part.status == RUNNING:  # its machine says so
                continue
            if tool:
                if tool > p.groups[group].machines:
                    raise InputError(f"{self._site.groups[group]} has no tool {tool}; correct it.")
                p.links[number, lane].machine, tool = p.groups[group].first_machine + tool - 1, 0
            elif p.links[number, lane].machine == NONE and not (is_here and part.status == WAITING):
                self.unknown_tools.append((number, lane, int(group)))

    def _promise(self, one: Located, number: int) -> None:
        """As if it had entered its chain of limits, and started the steps that it has done."""
        p, s, promised = self.p, one.step, one.part.promised
        if promised is None:
            entries = sorted(int(p.limits[k].start) for k in one.clocks)[:1]
            done = s if one.part.status == RUNNING else s - 1
            entries += [s] if one.part.status == RUNNING else []
        elif promised:
            done, last = one.first + promised[0] - 2, one.first + promised[-1] - 1
            entries = np.flatnonzero(p.steps["chain_end"][: done + 1] == last)[-1:].tolist()
        else:
            return
        for entry in entries:
            admission.promise(p, number, entry)
        admission.release_promises(p, p.lots[number], done)

    def queue(self, parts: Sequence[Located], seating: Seating) -> None:
        """Those that have waited longest join first. A full buffer's last ones block machines."""
        blocked = collections.defaultdict(list)
        for m, seat in enumerate(seating.seats):
            for one in seat.blocking:
                blocked[one.group].append((-ticks(one.part.time), one.position, m))
        for found in blocked.values():
            found.sort(reverse=True)
        waiting = [one for one in parts if one.part.status in (WAITING, BLOCKED)]
        waiting.sort(key=lambda one: (-ticks(one.part.time), one.part.status == BLOCKED))
        for one in waiting:
            group = self.p.groups[one.group]
            for number in self.records[one.position]:
                if self.p.parts[number].spoilt != NONE:
                    self._spoil(number)
                    continue
                is_full = not self._site.is_fab and group.waiting >= group.capacity
                m = blocked[one.group].pop()[-1] if is_full else NONE
                queues.join_queue(self.p, number, one.step, m, self._now - ticks(one.part.time))
        for one in parts:
            if one.part.status == TRAVELLING:
                self._send(one)

    def _spoil(self, number: int) -> None:
        """A waiting part whose limit has run out is scrapped or sent back at once."""
        following = routes.step_after_spoiling(self.p, number)
        if following == NONE:
            routes.remove(self.p, number)
        else:
            routes.travel(self.p, number, following)

    def _send(self, one: Located) -> None:
        came_from = one.step - one.first if one.part.came_from is None else one.part.came_from
        for number in self.records[one.position]:
            lot = self.p.lots[number]
            lot.since = self._now - ticks(one.part.time)
            lot.came_from = one.first + came_from if came_from else 0
            if one.part.came_from == 0 and lot.source != NONE:
                routes.wait_outside(self.p, number)
            else:
                push_lot(self.p, number, self._now)

    def start_clocks(self) -> None:
        """Each limit's list is in order of deadline."""
        p = self.p
        if p.clock.when_late == COUNT:
            return
        for deadline, number, k in sorted(self._deadlines):
            lane = p.limits[k].lane
            if p.links[number, lane].limit != k:  # it has left, since another limit ran out
                continue
            if p.links[k, lane].next == k:
                set_timer(p.timers, limit_leaf(p, k), deadline)
            lists.insert(p.links, lane, p.links[k, lane].previous, number)


def _place_sources(site: Site, state: FloorState, p: Plant) -> list[int]:
    """Returns the sources that are taken to be running, at an unknown point between releases."""
    given, unknown = {}, []
    for position, order in enumerate(state.orders):
        try:
            given[find("order", order.name, site.orders)] = order
        except InputError as error:
            raise InputError(f"{state.place('orders', position)}: {error}") from None
    now = int(p.clock.now)
    for o, source in enumerate(p.sources):
        releases, since = _releases_by(p, source, now) if o not in given else _told(given[o])
        is_running = source.listed == NONE and source.left > 1 and source.first <= source.time
        if is_running and state.now is None and o not in given:
            releases, since = 1, 0
            unknown.append(o)
        releases = min(releases, int(source.left))
        source.released, source.left = releases * source.lots, source.left - releases
        if not source.left:
            following = NEVER
        elif source.listed != NONE:
            source.listed += releases
            following = p.releases[source.listed].time
            if following < now:
                raise InputError(
                    f"orders: {site.orders[o]!r} has had {counted(releases, 'release')}, and its "
                    f"next is listed for {words(following)}, which has passed; raise its releases."
                )
        elif releases:
            source.gap = max(int(source.time), since + 1)
            following = now - since + source.gap
        else:
            following = source.first
        set_timer(p.timers, source_leaf(p, o), max(following, now))
    return unknown


def _told(order: Order) -> tuple[int, int]:
    return order.releases, ticks(order.since)


def _releases_by(p: Plant, source: Source, now: int) -> tuple[int, int]:
    """How many come before `now` at the mean pace, and the time since the last."""
    if source.listed != NONE:
        times = p.releases["time"][source.listed : source.listed + source.left]
        return int(np.searchsorted(times, now)), 0
    if now <= source.first:
        return 0, 0
    releases, since = divmod(now - int(source.first) - 1, int(source.time))
    return releases + 1, since + 1


def _enter_calendar(p: Plant) -> None:
    if p.calendar.size:
        ends = np.cumsum(p.calendar["length"][:, 0])
        past = p.clock.now % ends[-1]
        row = int(np.searchsorted(ends, past, "right"))
        calendar.enter_row(p, row, p.clock.now - past + ends[row] - p.calendar[row, 0].length)
