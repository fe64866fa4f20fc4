"""From a plant's description, as records, to its state at the start."""

from collections.abc import Sequence

import numpy as np

from restime_gym.events.kernel.records import (
    BY_CRITICAL_RATIO,
    IDLE,
    NEVER,
    NONE,
    WORD,
    Choice,
    Group,
    Limit,
    Link,
    LogRow,
    Lot,
    Machine,
    Outcome,
    Part,
    Plan,
    Plant,
    Queue,
    Repair,
    Score,
    Step,
    Timer,
)
from restime_gym.events.kernel.tables import Array, Table


def new_steps(count: int) -> Table[Step]:
    """Records for steps that are always done, one part at a time, on any machine."""
    steps = Step.table(count)
    steps["share"] = steps["good_share"] = steps["batch"] = steps["min_batch"] = 1
    steps["chain"], steps["queue"], steps["max_wait"] = NONE, np.arange(count), NEVER
    return steps


def pooled_repairs(
    groups: Table[Group], kinds: Sequence[Sequence[tuple[float, ...]]]
) -> Table[Repair]:
    """The table of repairs, from each group's kinds as (weight, mean, cv, spread) in ticks.

    The longest mean comes last. Each group gets its place in the table, and its overall mean.
    """
    table: list[tuple[float, ...]] = []
    for group, listed in zip(groups, kinds, strict=True):
        weights, *forms = np.array(sorted(listed, key=lambda kind: kind[1]), np.float64).T
        shares = weights / weights.sum()
        group.first_repair, group.repairs, group.mttr = len(table), len(listed), shares @ forms[0]
        table += zip(*forms, np.cumsum(shares), strict=True)
    return Repair.from_rows(table)


def _tree(times: Array) -> Table[Timer]:
    """Timers with these leaves, and with more up to the next power of two."""
    count = 1 << (len(times) - 1).bit_length()
    timers = Timer.table(2 * count)
    timers["time"], timers["owner"][count:] = NEVER, np.arange(count)
    timers["time"][count : count + len(times)] = times
    while count > 1:
        left, right = timers[count : 2 * count : 2], timers[count + 1 : 2 * count : 2]
        count //= 2
        timers[count : 2 * count] = np.where(right["time"] < left["time"], right, left)
    return timers


def first_state(described: Plant) -> Plant:
    """The plant at time 0, with all machines up and idle.

    `described` has the shared tables, and the constants of the clock, the groups, the sources and
    the limits, which are in order of their first step. Its `parts` and `lots` are the lots that
    are there at the start, each waiting for its step. The rest is derived here.
    """
    clock, groups, steps, limits = (
        described.clock,
        described.groups,
        described.steps,
        described.limits,
    )
    _link_steps(groups, steps, limits)
    machines, services = _machines(groups, described.plans)
    heads = max(len(steps) + len(machines) * steps["is_dedicated"].any(), len(limits))
    lanes = int(max(limits["lane"].max(initial=0), steps["chain"].max())) + 1
    starting = len(described.parts)

    links = Link.table(heads + starting, lanes)
    links["time"], links["limit"], links["machine"] = NEVER, NONE, NONE
    links["next"] = links["previous"] = np.arange(len(links))[:, None]
    parts = Part.table(heads + starting)
    parts[heads:] = described.parts
    parts["queue"] = parts["machine"] = parts["spoilt"] = NONE
    lots = Lot.table(heads + starting if clock["has_lots"] else 0)
    lots[heads:] = described.lots
    under_way = Timer.table(starting + 2)  # the starting lots arrive at time 0
    under_way["owner"][1:-1], under_way["time"][-1] = heads + np.arange(starting), NEVER
    if starting:  # in the order of their queues, so that none has far to look for its place
        by_ratio = groups["ranking"][steps["group"][described.parts["step"]]] == BY_CRITICAL_RATIO
        order = np.lexsort((described.lots["due"] * by_ratio, -described.lots["priority"]))
        under_way["owner"][1:-1] = heads + order
    clock["parts"] = clock["released"] = clock["under_way"] = starting
    clock["first_part"], clock["unused"] = heads, heads + starting
    clock["reserve"] += heads

    idle = np.full(-(-len(machines) // WORD), 2**WORD - 1, np.int64)
    before, after = np.full(len(machines) + len(groups), NEVER), np.full(len(limits) + 2, NEVER)
    limits["restart"] = NEVER
    groups["pause_starts"] = groups["pause_ends"] = clock["closes"] = NEVER
    return described._replace(
        machines=machines,
        timers=_tree(np.concatenate([before, described.sources["first"], after])),
        parts=parts,
        links=links,
        lots=lots,
        under_way=under_way,
        queues=Queue.table(len(steps)),
        ready=np.zeros(len(steps), np.uint32),
        idle=idle,
        services=services,
        outcomes=Outcome.table(len(described.sources) + 1),
        scores=Score.table(len(lots)),
        choice=Choice.table(1),
        log=LogRow.table(0),
        lead_times=np.zeros(0, np.int32),
        late_since=np.zeros(0, np.int64),
    )


def _link_steps(groups: Table[Group], steps: Table[Step], limits: Table[Limit]) -> None:
    """Fill in how the steps, the groups and the limits refer to each other."""
    numbers = np.arange(len(steps))
    steps["first_limit"] = np.searchsorted(limits["start"], numbers, "left")
    steps["last_limit"] = np.searchsorted(limits["start"], numbers, "right")
    for last in np.unique(steps["last"]):
        route = steps["last"] == last
        steps["remaining"][route] = np.cumsum(steps["time"][route][::-1])[::-1]

    # Limits that never hold one part at the same time share a lane.
    lane_ends = [len(steps)]  # lane 0 is the queues'
    for limit in limits:
        lane = next((k for k, end in enumerate(lane_ends) if end <= limit.start), len(lane_ends))
        lane_ends[lane : lane + 1] = [limit.end]
        limit.lane, limit.group = lane, steps["group"][limit.start]
        limit.remaining = steps["remaining"][limit.end] - steps["time"][limit.end]
        steps["is_under_limit"][limit.start + 1 : limit.end + 1] = True

    steps["is_entry"] = (steps["first_limit"] < steps["last_limit"]) & (
        steps["is_under_limit"] == 0
    )
    served = np.bincount(steps["group"], minlength=len(groups))
    groups["first_ready"] = np.cumsum(served) - served
    groups["first_young"] = groups["first_outside"] = groups["step"]


def _machines(groups: Table[Group], plans: Table[Plan]) -> tuple[Table[Machine], Array]:
    """The machines, and when their maintenance is due: the k-th of n at k/n of the first time."""
    counts = groups["machines"]
    groups["count"][:, IDLE] = counts
    groups["first_machine"] = np.cumsum(counts) - counts
    machines = Machine.table(counts.sum())
    machines["group"] = np.repeat(np.arange(len(groups)), counts)
    machines["status"] = machines["task"] = IDLE
    machines["service_time"] = machines["service_wear"] = machines["next_out"] = NEVER
    machines["listed"], machines["planned_at"] = NONE, NEVER
    services = np.full((len(machines), groups["plans"].max()), NEVER, np.int64)
    for group in groups:
        members = slice(group.first_machine, group.first_machine + group.machines)
        shares = np.arange(1, group.machines + 1) / group.machines
        for k in range(group.plans):
            plan = plans[group.first_plan + k]
            due = np.ceil(plan.first * shares).astype(np.int64)
            services[members, k] = due
            field = "service_wear" if plan.by_wear else "service_time"
            machines[field][members] = np.minimum(machines[field][members], due)
    return machines, services
