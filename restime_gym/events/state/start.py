"""A plant from which episodes start, and what each of them must draw for itself."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from restime_gym.events.kernel.records import DOWN, NEVER, STATE, Plant, Plants, plant_of
from restime_gym.events.kernel.tables import Array
from restime_gym.events.kernel.timers import limit_leaf, set_timer, time_of
from restime_gym.support import draws


def copy_of(plants: Plants, row: int) -> Plant:
    """One plant of a batch, in arrays of its own."""
    arrays = {name: getattr(plants, name)[row, ...] for name in STATE}
    # As bytes, since NumPy copies records field by field.
    copies = {
        name: np.frombuffer(bytearray(array.tobytes()), array.dtype).reshape(array.shape)
        for name, array in arrays.items()
    }
    plant: Plant = plants._replace(**copies)
    return plant._replace(late_since=plant.late_since[:0], lead_times=plant.lead_times[:0])


def as_records(plant: Plant) -> Plant:
    """A view of one plant on which the core's functions can be called."""
    return plant_of(plant._replace(**{name: getattr(plant, name)[None] for name in STATE}), 0)


class Rounding(NamedTuple):
    """The times that are known only to within `error` to either side.

    Attributes:
        machines: those whose load's progress is so.
        deadlines: for each limit, its number and its parts' records, in order of deadline.
    """

    error: int
    machines: Array
    deadlines: list[tuple[int, Array]]


def _none() -> Array:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Start:
    """One plant, for `EventBatch.reset`.

    Attributes:
        unknown_loads: the machines whose load has begun, but nobody has said when.
        unknown_plans: a flag for each entry of `plant.services` that is not known.
        unknown_tools: (record, lane, group) for each lot that is dedicated, but nobody knows how.
        unknown_releases: the sources whose last release may have been at any time.
        records: for each of the state's parts, the records of those that it stands for.
        stations: for each of the state's parts, its group.
        overdue: for each of the state's parts, whether a limit of it has run out.
        guessed: the positions of the parts for which the start of a limit was assumed.
        assumptions: what had to be assumed, in sentences.
        names: those of a fab's lots, by serial number.
    """

    plant: Plant
    unknown_loads: Array = field(default_factory=_none)
    unknown_plans: Array = field(default_factory=_none)
    unknown_tools: Array = field(default_factory=_none)
    unknown_releases: Array = field(default_factory=_none)
    records: tuple[tuple[int, ...], ...] = ()
    stations: tuple[int, ...] = ()
    overdue: tuple[bool, ...] = ()
    guessed: tuple[int, ...] = ()
    assumptions: tuple[str, ...] = ()
    rounding: Rounding | None = None
    names: tuple[str, ...] = ()

    def copy(self) -> "Start":
        """With a plant of its own."""
        arrays = {name: getattr(self.plant, name).copy() for name in STATE}
        return replace(self, plant=self.plant._replace(**arrays))

    def rounded_to(self, resolution: int) -> "Start":
        """A timed line's start, in which each copy draws the times that rounding has hidden.

        Where machines keep an even pace, seconds decide which of two neighbours is late.
        """
        start = self.copy()
        p, deadlines = as_records(start.plant), []
        for k, limit in enumerate(p.limits):
            links = p.links[: p.clock.unused, limit.lane]
            is_running = (p.clock.now <= links["time"]) & (links["time"] < NEVER // 2)
            records = np.flatnonzero(is_running & (links["limit"] == k))
            deadlines.append((k, records[links["time"][records].argsort(kind="stable")]))
            if time_of(p, limit_leaf(p, k)) != NEVER:
                set_timer(p.timers, limit_leaf(p, k), p.clock.now)  # which then finds its deadline
        loaded = (p.machines["load"] > 0) & (p.machines["next_out"] == NEVER)
        return replace(start, rounding=Rounding(resolution // 2, loaded.nonzero()[0], deadlines))

    def draw_unknown(self, plants: Plants, rows: Array, keys: Array) -> None:
        """Give each of these copies its own guess. `streams.deal` must follow."""
        if self.rounding:
            self._draw_rounded(plants, rows, keys, self.rounding)
        listed = (self.unknown_loads, self.unknown_tools, self.unknown_releases)
        if not (any(map(len, listed)) or self.unknown_plans.any()):
            return
        for row, key in zip(rows, keys, strict=True):
            generator = np.random.default_rng(key)
            self._draw_progress(plants.machines[row], generator)
            if self.unknown_plans.any():
                self._draw_plans(plants.machines[row], plants.services[row], generator)
            for o in self.unknown_releases:  # a longer gap up to the same timer began earlier
                plants.sources["gap"][row, o] *= 1 + generator.random()
            if self.unknown_tools.size:
                records, lanes, numbers = self.unknown_tools.T
                groups = self.plant.groups[["first_machine", "machines"]][numbers]
                tools = groups["first_machine"] + generator.integers(groups["machines"])
                plants.links["machine"][row, records, lanes] = tools

    def _draw_rounded(self, plants: Plants, rows: Array, keys: Array, rounding: Rounding) -> None:
        def errors(purpose: int, count: int) -> Array:
            counters = np.arange(count, dtype=np.uint64) + np.uint64(purpose << 32)
            shares = draws.mix(draws.mix(~keys[:, None]) + counters * draws.GAMMA) / 2.0**63 - 1
            return np.asarray(shares * rounding.error, np.int64)

        now, machines = self.plant.clock["now"], self.plant.machines[rounding.machines]
        works_from = np.where(machines["status"] == DOWN, 0, now)
        left = machines["finish"] - works_from + errors(0, len(machines))
        finish = works_from + left.clip(1, machines["work"])
        plants.machines["finish"][rows[:, None], rounding.machines] = finish
        for k, records in rounding.deadlines:
            limit = self.plant.limits[k]
            deadlines = self.plant.links["time"][records, limit.lane] + errors(k + 1, len(records))
            deadlines = np.sort(deadlines.clip(now, now + limit.time))  # the list keeps its order
            plants.links["time"][rows[:, None], records, limit.lane] = deadlines

    def _draw_progress(self, machines: Array, generator: np.random.Generator) -> None:
        """As at a moment chosen by chance, which falls more often into a long load."""
        which = self.unknown_loads
        steps = self.plant.steps[machines["step"][which]]
        handling = self.plant.groups["handling"][steps["group"]]
        shape = 1 / np.maximum(steps["cv"], 1e-6) ** 2
        whole = handling + generator.gamma(shape + 1, steps["time"] / shape)
        done = (generator.random(len(which)) * whole).astype(np.int64)
        work = np.maximum(done - handling + 1, 1)
        left = handling + work - done
        is_down = machines["status"][which] == DOWN
        machines["work"][which] = work
        machines["finish"][which] = left + np.where(is_down, 0, self.plant.clock["now"])
        machines["expected_end"][which] -= done

    def _draw_plans(self, machines: Array, services: Array, generator: np.random.Generator) -> None:
        """Each plan stays staggered over its group, from a point of its round chosen by chance."""
        groups, plans, now = self.plant.groups, self.plant.plans, self.plant.clock["now"]
        group, numbers = machines["group"], _plan_numbers(machines, services, groups, plans)
        by_wear = plans["by_wear"][numbers] > 0
        turn = np.arange(len(machines)) / groups["machines"][group]
        share = (turn[:, None] + generator.random(len(plans))[numbers]) % 1
        due = 1 + (share * plans["every"][numbers]).astype(np.int64) + np.where(by_wear, 0, now)
        services[self.unknown_plans] = due[self.unknown_plans]
        note_next_services(machines, services, groups, plans)


def _plan_numbers(machines: Array, services: Array, groups: Array, plans: Array) -> Array:
    """The plan of each entry of `services`. Those that are never due get any."""
    numbers = groups["first_plan"][machines["group"], None] + np.arange(services.shape[1])
    return np.asarray(np.minimum(numbers, len(plans) - 1))


def note_next_services(machines: Array, services: Array, groups: Array, plans: Array) -> None:
    """Tell each machine of one plant when its next maintenance is due."""
    by_wear = plans["by_wear"][_plan_numbers(machines, services, groups, plans)] > 0
    by_time = np.where(by_wear, NEVER, services).min(axis=1, initial=NEVER)
    machines["service_time"] = np.minimum(by_time, machines["planned_at"])
    machines["service_wear"] = np.where(by_wear, services, NEVER).min(axis=1, initial=NEVER)
