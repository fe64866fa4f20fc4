"""What a state leaves open: the assumptions made, and whether they decide the answer."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from restime_gym import DispatchRule, Fab, FloorState, InputError
from restime_gym.events.kernel.features import Feature
from restime_gym.events.kernel.records import IDLE, TICKS, ticks
from restime_gym.events.kernel.tables import Array
from restime_gym.events.state.locating import locate, words
from restime_gym.events.state.placing import placed
from restime_gym.events.state.site import Site
from restime_gym.events.state.start import Start
from restime_gym.interface.floor import RUNNING, WAITING, Part
from restime_gym.support.quantities import MINUTE
from restime_gym.support.wording import first_few
from restime_plant.forecast.futures import Futures, Run

_TRIAL_FUTURES = 200
_RESOLUTIONS = (MINUTE * TICKS, 6 * TICKS, TICKS)
_DECISIVE = 0.1  # a change in a part's chance


def by_part(start: Start, by_record: Array) -> Array:
    """The mean over each part's records; 0 for a raw part, which has none."""
    return np.array([by_record[list(found)].mean() if found else 0 for found in start.records])


def resolution_of(site: Site, state: FloorState) -> int:
    """The ticks to which a user has rounded the times; 0 for a simulation's, which are exact.

    In a fab, a minute is too short to matter.
    """
    times = [ticks(part.time) for part in state.parts if part.time]
    if site.is_fab or not times or all(part.limits is not None for part in state.parts):
        return 0
    return next((unit for unit in _RESOLUTIONS if not any(time % unit for time in times)), 0)


def with_rounding(site: Site, state: FloorState, start: Start) -> Start:
    """The start from which a forecast runs."""
    resolution = resolution_of(site, state)
    return start.rounded_to(resolution) if resolution else start


def name_of(state: FloorState, position: int) -> str:
    """A part's name, or else its place."""
    return state.parts[position].name or f"part {position + 1}"


def orders_by_due_date(line: object, policy: object) -> bool:
    """Whether due dates may decide which lot goes first."""
    if isinstance(policy, DispatchRule):
        return bool({Feature.due_in, Feature.step_due_in} & {*policy.compiled_rule().features})
    return isinstance(line, Fab) and any(group.ranking != "first-come" for group in line.groups)


@dataclasses.dataclass(frozen=True)
class Doubts:
    """A state, and the chances that `run` has found for its parts."""

    site: Site
    state: FloorState
    start: Start
    futures: Futures
    horizon: int
    run: Run

    def _some(self, positions: Iterable[int]) -> str:
        return first_few((name_of(self.state, k) for k in positions), 1)

    def _largest_change(self, parts: list[Part]) -> tuple[int, float, float] | None:
        """The part whose chance changes most with these parts instead, if that is decisive."""
        state = self.state
        changed = FloorState(parts, state.machines, state.maintenance, state.orders, state.now)
        other = with_rounding(self.site, state, placed(self.site, changed))
        futures = dataclasses.replace(self.futures, count=min(self.futures.count, _TRIAL_FUTURES))
        before = by_part(self.start, self.run.late_by_record)
        after = by_part(other, futures.run(other, [self.horizon]).late_by_record)[: len(before)]
        middle = (before + after) / 2
        beyond_noise = abs(after - before) - 2 * np.sqrt(2 * middle * (1 - middle) / futures.count)
        beyond_noise[np.array(self.start.overdue)] = 0
        worst = int(beyond_noise.argmax())
        return (worst, before[worst], after[worst]) if beyond_noise[worst] > _DECISIVE else None

    def earlier_waits(self, is_settled: bool) -> list[str]:
        """The assumption on limits whose start is not given; an error if it decides the answer."""
        guessed, parts = self.start.guessed, list(self.state.parts)
        if not guessed:
            return []
        text = (
            f"{self._some(guessed)}: a limit that began at an earlier "
            "step is taken to have run with no wait before this one."
        )
        if is_settled:
            return [text + " That is the best case."]
        for position in guessed:
            parts[position] = self._with_half_used(position)
        if change := self._largest_change(parts):
            worst, before, after = change
            raise InputError(
                f"{self.state.place('parts', worst if worst in guessed else guessed[0])}: it is "
                "not known when its limit began, at an earlier step, and that decides the answer. "
                f"{name_of(self.state, worst)} runs late with a chance of {before:.0%} if no part "
                f"has waited before, and {after:.0%} if half of the spare time is used. Add a "
                "column 'Limit running (min)' or 'Limit started'; or give --no-earlier-waits."
            )
        return [text + " With half of the spare time used, the chances would be much the same."]

    def _with_half_used(self, position: int) -> Part:
        one = locate(self.site, position, self.state.parts[position])
        limits = []
        for k, running in one.clocks.items():
            limit = self.site.first.limits[k]
            if limit.start < one.step - 1 or one.part.status == RUNNING:
                running += max(limit.time - running, 0) // 2
            steps = (int(limit.start) - one.first + 1, int(limit.end) - one.first + 1)
            limits.append((*steps, int(running) / TICKS))
        return one.part._replace(limits=tuple(limits), age=None)

    def empty_machines(self) -> tuple[list[str], list[str]]:
        """A caution or an assumption, if the state lists no part in any machine."""
        plant, state = self.start.plant, self.state
        if not state.parts or any(part.status == RUNNING for part in state.parts):
            return [], []
        text = "The state lists no part in a machine, so all machines start empty."
        cure = "List the loads in hand under 'In machine'."
        if self.site.is_fab:
            return [f"{text} That flatters every lot that waits. {cure}"], []
        loads = [
            Part("", name, None, int(group.count[IDLE] * step.batch), RUNNING, limits=())
            for name, group, step in zip(self.site.groups, plant.groups, plant.steps, strict=True)
            if group.count[IDLE] and group.waiting >= step.min_batch
        ]
        if loads and (change := self._largest_change([*state.parts, *loads])):
            worst, before, after = change
            return [
                f"{text} If those with a queue are at work, {name_of(state, worst)} runs late with "
                f"a chance of {after:.0%}, not {before:.0%}. {cure}"
            ], []
        return [], [text]

    def missing_tools(self) -> list[str]:
        """A caution for lots that wait for the tool which they had before, and do not name it."""
        plant, parts = self.start.plant, self.state.parts
        lacking = []
        for k, records in enumerate(self.start.records):
            if records and parts[k].promised is None:
                step, queue = plant.parts[["step", "queue"]][records[0]].tolist()
                has_choice = plant.groups["machines"][self.start.stations[k]] > 1
                if queue == step and plant.steps["is_dedicated"][step] and has_choice:
                    lacking.append(k)
        if not lacking:
            return []
        return [
            f"{self._some(lacking)}: the step needs the tool of an "
            "earlier one, and none is named, so any may take the lot. That flatters it. Give the "
            "tool's number under 'Dedicated to'."
        ]

    def missing_due_dates(self) -> list[str]:
        """A caution for lots with no due date, where due dates set the order."""
        counts = orders_by_due_date(self.futures.line, self.futures.policy)
        told = [(k, part) for k, part in enumerate(self.state.parts) if part.promised is None]
        if not (lacking := [k for k, part in told if counts and part.due is None]):
            return []
        return [
            f"{self._some(lacking)}: no due date is known, and the order of the lots depends on "
            "it. Give a column 'Due', with --now."
        ]

    def others(self) -> list[str]:
        """The assumptions that need no trial."""
        state, line, found = self.state, self.futures.line, list(self.start.assumptions)
        if resolution := resolution_of(self.site, state):
            found.append(f"The parts' times are taken as rounded to {words(resolution)}.")
        if any(machine.back_in is not None for machine in state.machines):
            found.append("A repair's expected end is taken as certain.")
        if raw := [k for k, records in enumerate(self.start.records) if not records]:
            why = "raw parts are not followed, since they are not yet on the line"
            if self.site.is_fab:
                why = "a lot on hold stays so, takes no tool, and is in no total"
            found.append(f"{self._some(raw)}: {why}.")
        if isinstance(line, Fab):
            found += _of_a_fab(self.site, line, state, self.start)
        elif line.arrivals and not state.orders:
            found.append("Raw parts go on arriving at the line's usual rate.")
        return found


def _of_a_fab(site: Site, fab: Fab, state: FloorState, start: Start) -> list[str]:
    told = [part for part in state.parts if part.promised is None]  # and not by a simulation
    assumed = {
        'Each future draws when orders next release; --now "35 d" gives the fab\'s own time.': (
            state.now is None and fab.orders
        ),
        "A tool with no load has no setup in place.": (
            site.setups and not any(machine.setup for machine in state.machines)
        ),
        "A later step's dedicated tool is drawn by chance, unless 'Dedicated to' names it.": (
            start.unknown_tools.size
        ),
        "A lot's wait is taken to include its travel from the step before.": (
            any(move.time for move in fab.travel)
            and any(part.status == WAITING and not part.limit_running for part in told)
        ),
    }
    return [text for text, applies in assumed.items() if applies]
