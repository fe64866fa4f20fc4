"""A fab as a plant of the event core. The routes' steps are numbered one route after another."""

import collections
import itertools
import math
import statistics
from collections.abc import Iterable

import numpy as np

from restime_gym.events.kernel import records
from restime_gym.events.kernel.building import first_state, new_steps, pooled_repairs
from restime_gym.events.kernel.records import (
    NEVER,
    NO_DUE_DATE,
    NONE,
    ONE_LOT,
    Clock,
    Group,
    Limit,
    Lot,
    Part,
    Plan,
    Plant,
    RandomTime,
    Release,
    Source,
    Step,
    ticks,
)
from restime_gym.events.kernel.tables import Array, Table
from restime_gym.fab import capacity
from restime_gym.fab.description import Fab
from restime_gym.fab.reward import worth_by_step
from restime_gym.support.quantities import YEAR

_WHEN_LATE = {"count": records.COUNT, "scrap": records.SCRAP, "rework": records.REWORK}
_RANKINGS = {"first-come": records.BY_ARRIVAL, "critical-ratio": records.BY_CRITICAL_RATIO}
_LOOKS_IN_A_LIMIT = 12  # at the lots that are held back, in the time of the shortest
_FLOOD = 50  # lots that wait for each tool
_HORIZON = 10 * YEAR  # seconds, in which the lots of a periodic order are counted


def first_plant(fab: Fab) -> Plant:
    """The fab at time 0."""
    lengths = [len(route.steps) for route in fab.routes]
    starts = itertools.accumulate(lengths, initial=0)
    first_step = dict(zip((route.name for route in fab.routes), starts, strict=False))
    locations = _numbered(group.location for group in fab.groups)
    # Those of the table come first, so that it has a row and a column for them alone.
    in_table = _numbered(["", *(name for row in fab.setups for name in (row.before, row.to))])
    setups = _numbered([*in_table, *(step.setup for route in fab.routes for step in route.steps)])

    clock = Clock.one()
    clock["interval"], clock["when_late"] = ticks(fab.interval), _WHEN_LATE[fab.late]
    clock["wear"], clock["has_lots"] = fab.lot_size, True
    for order in fab.orders:
        at_once = max(collections.Counter(order.releases).values(), default=1)
        clock["reserve"] += order.lots * at_once
    clock["look_again"] = max(ticks(_shortest_wait(fab) / _LOOKS_IN_A_LIMIT), 1)
    clock["first_bin"] = ticks(min(capacity.raw_time(fab, r.name) for r in fab.routes)) / 64
    clock["usual_priority"] = _usual_priority(fab)
    groups, plans = _groups(fab, locations)
    sources, releases = _sources(fab, first_step)
    parts, lots = _starting_lots(fab, first_step)
    repairs = [[(1, ticks(g.mttr), g.repair_cv, ticks(g.repair_spread))] for g in fab.groups]
    described = records.BARE._replace(
        clock=clock,
        groups=groups,
        limits=_limits(fab, first_step),
        parts=parts,
        lots=lots,
        sources=sources,
        steps=_steps(fab, first_step, setups, len(in_table)),
        plans=plans,
        changes=_changes(fab, in_table),
        moves=_moves(fab, locations),
        releases=releases,
        repairs=pooled_repairs(groups, repairs),
    )
    plant = first_state(described)
    _add_chains(plant)
    _add_floods(plant)
    _add_runs(plant)
    plant.steps["worth"] = np.rint(worth_by_step(plant) * ONE_LOT)
    return plant


def _add_chains(plant: Plant) -> None:
    """Fill in what admission and triage know of each step: mean times, and the chains of limits."""
    steps, groups = plant.steps, plant.groups[plant.steps["group"]]
    whole = steps["time"] + groups["handling"]
    load = np.where(steps["interval"], steps["interval"], whole)
    # One lot may open a shared load's promise and another close it, so its steps must agree.
    np.maximum.at(steps["load_time"], steps["queue"], (load * steps["share"]).astype(np.int64))
    steps["load_time"] = steps["load_time"][steps["queue"]]
    setup = np.where(steps["setup_time"] == NONE, plant.changes.max(), steps["setup_time"])
    np.maximum.at(plant.groups["longest_load"], steps["group"], load + setup)
    served = np.bincount(steps["group"], minlength=len(plant.groups))
    np.add.at(plant.groups["usual_time"], steps["group"], steps["time"] / served[steps["group"]])
    move = plant.moves["time"][groups["location"], np.roll(groups["location"], -1)]
    move[steps["last"]] = 0
    for last in np.unique(steps["last"]):
        route = steps["last"] == last
        steps["to_go"][route] = np.cumsum(((whole + move) * steps["share"])[route][::-1])[::-1]
    steps["spare"] = np.inf
    for limit in plant.limits[::-1]:
        first, under = steps[limit.start], steps[limit.start + 1 : limit.end + 1]
        needed = move[limit.start] + under["to_go"][0] - under["to_go"][-1]
        under["spare"] = np.minimum(under["spare"], max(limit.time - needed, 0))
        first.chain_end = max(first.chain_end, limit.end, under["chain_end"].max())


def _add_floods(plant: Plant) -> None:
    """A group is flooded by many lots for each tool, besides those that gather for batches."""
    steps, groups = plant.steps, plant.groups
    gathering = steps["min_batch"] - 1
    for s in np.flatnonzero(steps["is_entry"]):
        gathering[s] = steps["min_batch"][s : steps["chain_end"][s] + 1].max() - 1
    by_queue = np.zeros_like(gathering)
    np.maximum.at(by_queue, steps["queue"], gathering)
    groups["flood"] = _FLOOD * groups["machines"]
    np.add.at(groups["flood"], steps["group"], by_queue)


def _add_runs(plant: Plant) -> None:
    steps, numbers = plant.steps, np.arange(len(plant.steps))
    awaited = (steps["setup"] > 0) & (plant.groups["finishes_run"][steps["group"]] > 0)
    following = np.minimum.accumulate(np.where(awaited, numbers, len(steps))[::-1])[::-1]
    steps["next_run"] = np.where(following <= steps["last"], following, NONE)


def _shortest_wait(fab: Fab) -> float:
    """The shortest limit. Looking as often as a tiny one asks would take all the run's time."""
    usual = statistics.median(step.time for route in fab.routes for step in route.steps)
    return min((limit.time for limit in fab.limits if limit.time >= usual / 10), default=usual)


def _usual_priority(fab: Fab) -> int:
    """That of most lots. A lot with a higher one is hot."""
    lots = collections.Counter[int]()
    for order in fab.orders:
        in_time = math.ceil(_HORIZON / order.every) if order.every else len(order.releases)
        lots[order.priority] += order.lots * min(in_time, order.repeats or in_time)
    lots.update(lot.priority for lot in fab.lots)
    return lots.most_common(1)[0][0]


def _numbered(names: Iterable[str]) -> dict[str, int]:
    return {name: number for number, name in enumerate(dict.fromkeys(names))}


def _groups(fab: Fab, locations: dict[str, int]) -> tuple[Table[Group], Table[Plan]]:
    groups = Group.table(len(fab.groups))
    groups["at_risk"], groups["allowance"] = -np.inf, np.inf
    plans: list[tuple[float, ...]] = []
    for record, group in zip(groups, fab.groups, strict=True):
        record.machines, record.handling = group.tools, ticks(group.handling)
        record.ranking, record.min_run = _RANKINGS[group.ranking], group.min_run
        record.finishes_run = group.finishes_run
        record.mtbf, record.location = ticks(group.mtbf), locations[group.location]
        record.first_plan, record.plans = len(plans), len(group.maintenance)
        for plan in group.maintenance:
            if plan.wafers:
                every = plan.wafers
                first = every if plan.first is None else round(plan.first)
            else:
                every = ticks(plan.every)
                first = every if plan.first is None else ticks(plan.first)
            times = (ticks(plan.time), plan.cv, ticks(plan.spread))
            plans.append((*times, bool(plan.wafers), first, every))
    return groups, Plan.from_rows(plans)


def _steps(
    fab: Fab, first_step: dict[str, int], setups: dict[str, int], in_table: int
) -> Table[Step]:
    steps, groups = new_steps(sum(len(route.steps) for route in fab.routes)), _numbered(fab.names)
    recipes: dict[tuple[str, str], int] = {}
    for number, route in enumerate(fab.routes):
        first, chains = first_step[route.name], 0
        for s, step in enumerate(route.steps, first):
            record = steps[s]
            record.group, record.last = groups[step.group], first + len(route.steps) - 1
            record.route, record.first = number, first
            if step.recipe and step.batch > 1:
                record.queue = recipes.setdefault((step.group, step.recipe), s)
            if step.max_wait is not None:
                record.max_wait = ticks(step.max_wait)
            record.time, record.cv, record.spread = ticks(step.time), step.cv, ticks(step.spread)
            record.batch, record.min_batch = step.batch, step.min_batch or step.batch
            record.interval, record.share = ticks(step.interval), step.share
            record.rework, record.rework_to = step.rework, first + (step.rework_to or 1) - 1
            record.setup, record.setup_time = setups[step.setup], ticks(step.setup_time)
            if step.setup_time is None and record.setup < in_table:
                record.setup_time = NONE
            if step.same_tool_at:
                if record.chain == NONE:
                    record.chain, chains = chains, chains + 1
                later = steps[first + step.same_tool_at - 1]
                later.chain, later.is_dedicated = record.chain, True
    steps["is_shared"] = np.bincount(steps["queue"])[steps["queue"]] > 1
    return steps


def _limits(fab: Fab, first_step: dict[str, int]) -> Table[Limit]:
    limits = Limit.table(len(fab.limits))
    for record, limit in zip(limits, fab.limits, strict=True):
        before = first_step[limit.route] - 1
        record.start, record.end = before + limit.start, before + limit.end
        record.time, record.cap, record.given_cap = ticks(limit.time), NEVER, NEVER
    return limits


def _sources(fab: Fab, first_step: dict[str, int]) -> tuple[Table[Source], Table[Release]]:
    sources = Source.table(len(fab.orders))
    releases: list[tuple[int, int]] = []
    for record, order in zip(sources, fab.orders, strict=True):
        record.step, record.priority = first_step[order.route], order.priority
        record.lots = order.lots
        record.allowance = NO_DUE_DATE if order.allowance is None else ticks(order.allowance)
        if order.releases:
            times = list(map(ticks, order.releases))
            dues = list(map(ticks, order.dues)) or [time + record.allowance for time in times]
            record.first, record.left, record.listed = times[0], len(times), len(releases)
            releases += zip(times, dues, strict=True)
        else:
            record.first, record.left = ticks(order.start), order.repeats or NEVER
            record.time, record.cv = ticks(order.every), order.cv
            record.spread, record.listed = ticks(order.spread), NONE
    return sources, Release.from_rows(releases)


def _starting_lots(fab: Fab, first_step: dict[str, int]) -> tuple[Table[Part], Table[Lot]]:
    parts, lots = Part.table(len(fab.lots)), Lot.table(len(fab.lots))
    parts["step"] = [first_step[lot.route] + lot.step - 1 for lot in fab.lots]
    lots["due"] = [NO_DUE_DATE if lot.due is None else ticks(lot.due) for lot in fab.lots]
    lots["priority"] = [lot.priority for lot in fab.lots]
    lots["status"] = records.BETWEEN_TOOLS
    lots["serial"] = np.arange(len(lots))
    lots["source"] = lots["furthest"] = NONE
    return parts, lots


def _changes(fab: Fab, setups: dict[str, int]) -> Array:
    changes = np.zeros((len(setups), len(setups)), np.int64)
    for setup in sorted(fab.setups, key=lambda setup: setup.before != ""):  # "from any" first
        rows = setups[setup.before] if setup.before else slice(None)
        changes[rows, setups[setup.to]] = ticks(setup.time)
    return changes


def _moves(fab: Fab, locations: dict[str, int]) -> Table[RandomTime]:
    moves = RandomTime.table(len(locations), len(locations))
    for move in fab.travel:
        times = (ticks(move.time), move.cv if move.time else 0, ticks(move.spread))
        moves[locations[move.origin], locations[move.destination]] = times
    return moves
