"""Which machine each of a state's loads, breakdowns and stops belongs to."""

import collections
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from restime_gym.errors import InputError
from restime_gym.events.state.locating import Located
from restime_gym.events.state.site import Site
from restime_gym.interface.floor import BLOCKED, RUNNING, WAITING, FloorState, Machine, Maintenance
from restime_gym.support.faults import Faults

_NO_ENTRY = Machine("")


@dataclass
class Seat:
    """All that a state says of one machine.

    Attributes:
        place: where its `entry` came from.
        loads: the parts of each load in it, with one item for each part.
        blocking: the finished parts in it, for which the buffer has no room.
    """

    entry: Machine = _NO_ENTRY
    place: str = ""
    stop: Maintenance | None = None
    loads: list[list[Located]] = field(default_factory=list)
    blocking: list[Located] = field(default_factory=list)

    @property
    def is_out(self) -> bool:
        """Whether it is down or in maintenance."""
        is_stopped = self.stop is not None and not self.stop.start
        return self.entry.down is not None or self.entry.serviced is not None or is_stopped


class Seating:
    """A `Seat` for each machine. What has no machine's number gets the first that fits, up first.

    Raises:
        InputError: with a line for each entry that finds no room.
    """

    def __init__(self, site: Site, state: FloorState, parts: Sequence[Located]) -> None:
        self._site, self._state, self._steps = site, state, site.first.steps
        self.seats = [Seat() for _ in site.first.machines]
        self._waiting: collections.Counter[int] = collections.Counter()
        self._faults = Faults()
        self._each("machines", list(enumerate(state.machines)), self._seat_entry)
        self._each("maintenance", list(enumerate(state.maintenance)), self._seat_stop)
        self._each("parts", [(one.position, one.part, one) for one in parts], self._seat_part)
        self._faults.report()

    def _each(self, name: str, entries: list[Any], seat: Callable[[str, Any], None]) -> None:
        """Those with a machine's number come first."""
        for position, *entry in sorted(entries, key=lambda item: item[1].machine is None):
            place = self._state.place(name, position)
            try:
                seat(place, entry[-1])
            except InputError as error:
                self._faults.add(f"{place}: {error}")

    def _candidates(self, g: int, number: int | None) -> list[Seat]:
        group = self._site.first.groups[g]
        seats = self.seats[group.first_machine : group.first_machine + group.machines]
        if number is None:
            return sorted(seats, key=lambda seat: seat.is_out)
        if number > len(seats):
            name = self._site.groups[g]
            raise InputError(f"{name} has no machine {number}; give at most {len(seats)}.")
        return [seats[number - 1]]

    def _vacant(self, entry: Machine | Maintenance, is_taken: Callable[[Seat], Any]) -> Seat:
        seats = self._candidates(self._site.group(entry.station), entry.machine)
        for seat in seats:
            if not is_taken(seat):
                return seat
        if entry.machine:
            raise InputError(
                f"machine {entry.machine} of {entry.station} is listed twice; keep one."
            )
        raise InputError(
            f"that is more machines than the {len(seats)} that {entry.station} has; list each once."
        )

    def _seat_entry(self, place: str, entry: Machine) -> None:
        seat = self._vacant(entry, lambda seat: seat.place)
        seat.entry, seat.place = entry, place

    def _seat_stop(self, place: str, stop: Maintenance) -> None:
        self._vacant(stop, lambda seat: seat.stop).stop = stop

    def _seat_part(self, place: str, one: Located) -> None:
        if one.part.status == RUNNING:
            self._fill(one, one.group, self._load)
        elif one.part.status == BLOCKED:
            self._fill(one, one.group - 1, self._block)
        elif self._site.is_fab:
            self._candidates(one.group, one.part.machine)
        elif one.part.status == WAITING and one.group:
            self._count_waiting(one)

    def _count_waiting(self, one: Located) -> None:
        capacity = int(self._site.first.groups[one.group].capacity)
        before = self._waiting[one.group]
        self._waiting[one.group] += one.part.count
        if before <= capacity < self._waiting[one.group]:
            names = self._site.groups
            raise InputError(
                f"with it, {self._waiting[one.group]:,} parts wait for {names[one.group]}, and "
                f"its buffer holds {capacity:,}. Correct the count or the line; or give the status "
                f"blocked to those that are finished but still in {names[one.group - 1]}."
            )

    def _fill(self, one: Located, g: int, put: Callable[[Seat, Located, int], int]) -> None:
        """Loads that it can join come first. Belts take their turns."""
        seats, left = self._candidates(g, one.part.machine), one.part.count
        while left:
            seats.sort(key=lambda seat: (not self._load_to_join(seat, one), len(seat.loads)))
            taken = next(filter(None, (put(seat, one, left) for seat in seats)), 0)
            if not taken:
                batch = self._steps["batch"][one.step - (one.part.status == BLOCKED)]
                raise InputError(
                    f"it does not fit into {self._site.groups[g]}, which has "
                    f"{self._site.first.groups[g].machines} × {batch} places. Correct the count, "
                    "and give the parts of one load the same time."
                )
            left -= taken

    def _is_open_ended(self, s: int) -> bool:
        """Whether a machine takes another load before this step's is out."""
        return bool(self._steps["transit"][s] or self._steps["interval"][s])

    def _load_to_join(self, seat: Seat, one: Located) -> list[Located]:
        """The seat's load that the part can be of, if that has room; or else a new, empty one."""
        queues = self._steps["queue"]
        if one.part.status == RUNNING:
            for load in seat.loads:
                is_alike = (
                    queues[load[0].step] == queues[one.step] and load[0].part.time == one.part.time
                )
                if is_alike and len(load) < self._steps["batch"][one.step]:
                    return load
        return []

    def _load(self, seat: Seat, one: Located, count: int) -> int:
        load, step = self._load_to_join(seat, one), self._steps[one.step]
        if not load:
            if self._is_open_ended(one.step):
                # Twice what fits at its usual pace, and more if that varies.
                usual = (step.transit or step.time) / (step.interval or step.time)
                is_full = not step.interval and len(seat.loads) > 2 * usual + 30 * step.cv**2 + 2
            else:
                is_full = any(not self._is_open_ended(load[0].step) for load in seat.loads)
                is_full |= bool(seat.blocking) or seat.entry.serviced is not None
            if is_full:
                return 0
            seat.loads.append(load)
        taken = min(int(step.batch) - len(load), count)
        load += [one] * taken
        return taken

    def _block(self, seat: Seat, one: Located, count: int) -> int:
        step = self._steps[one.step - 1]
        if step.transit:  # it goes on delivering
            room = int(step.batch * (2 * step.transit / step.time + 30 * step.cv**2 + 2))
        else:
            room = 0 if seat.loads else int(step.batch)
        taken = min(room - len(seat.blocking), count) if room else 0
        seat.blocking += [one] * taken
        return taken
