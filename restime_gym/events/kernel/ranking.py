"""The order in which a fab's tool takes its lots under its levers, and those that it holds."""

import math
from typing import NamedTuple

from restime_gym.events.kernel.admission import completes_load, is_patient, obstacle
from restime_gym.events.kernel.loads import setup_time
from restime_gym.events.kernel.records import (
    BY_CRITICAL_RATIO,
    BY_RATIO,
    BY_TRIAGE,
    NO_DUE_DATE,
    NONE,
    Group,
    Machine,
    Plant,
    Step,
)
from restime_gym.events.kernel.runs import breaks_run

_LOST = 2.0**60  # behind every ratio of a lot that can be saved
_LAST_CALL = 0.3  # of a limit's spare time
_CROWDED = 10  # lots that wait for each tool


class Rank(NamedTuple):
    """A lot's place in the order. The least goes first, and a field counts only in a tie."""

    breaks_run: float = math.inf  # 1 if it would end its tool's run in one setup early
    risk: float = math.inf  # its urgency, if that puts it ahead of priority and setup
    low_priority: float = math.inf
    setup_time: float = math.inf
    urgency: float = math.inf
    order: float = math.inf  # in the group's own ranking
    serial: float = math.inf


WORST = Rank()


def rank(p: Plant, group: Group, machine: Machine, step: Step, number: int) -> Rank:
    """A lot's rank, as this machine sees it."""
    lot, setup = p.lots[number], setup_time(p, machine, step)
    is_triage = group.urgency == BY_TRIAGE and not is_flooded(group)
    urgency = math.inf
    if group.urgency == BY_RATIO and step.is_under_limit:
        urgency = queue_time_ratio(p, step, number)
    elif is_triage:
        urgency = _triage(p, step, number)
    # A crowded group cannot afford setups for the sake of single lots.
    may_jump = setup == 0 or group.waiting <= _CROWDED * group.machines
    if group.ranking == BY_CRITICAL_RATIO:
        order = (lot.due - p.clock.now) / step.remaining
    elif is_triage and lot.source != NONE and lot.due < NO_DUE_DATE:
        order = _operation_due_date(p, step, number)
    else:
        order = float(p.links[number, 0].time)
    return Rank(
        breaks_run=1.0 if breaks_run(machine, step) else 0.0,
        risk=urgency if urgency < group.at_risk and may_jump else math.inf,
        low_priority=-float(lot.priority),
        setup_time=float(setup),
        urgency=urgency,
        order=order,
        serial=float(lot.serial),
    )


def _operation_due_date(p: Plant, step: Step, number: int) -> float:
    """When a lot should start this step, if its time until it is due is spread over its route.

    Putting lots under a limit first sends waves through a fab, which this order smooths out.
    """
    lot = p.lots[number]
    share_left = step.to_go / p.steps[p.sources[lot.source].step].to_go
    return float(lot.due - (lot.due - p.parts[number].born) * share_left)


def is_flooded(group: Group) -> bool:
    """Whether a group has so many lots that it gives up triage, and works as under no control.

    Putting some steps first, or holding lots back, can cost a fab the capacity that it needs.
    """
    return bool(group.urgency == BY_TRIAGE and group.waiting > group.flood)


def _triage(p: Plant, step: Step, number: int) -> float:
    """The queue-time ratio of a lot that can be saved. Lost lots follow, the latest first."""
    if not step.is_under_limit:
        return 1.0 if completes_load(p, p.parts[number].step) else math.inf
    left = slack(p, step, number)
    return queue_time_ratio(p, step, number) if left >= 0 else _LOST + left


def slack(p: Plant, step: Step, number: int) -> float:
    """How long a lot at this step can yet wait in all, on average; infinite under no limit."""
    least = math.inf
    for lane in range(1, p.links.shape[1]):
        link = p.links[number, lane]
        if link.limit != NONE:
            needed = step.to_go - p.steps[p.limits[link.limit].end].to_go
            least = min(least, link.time - p.clock.now - needed)
    return least


def queue_time_ratio(p: Plant, step: Step, number: int) -> float:
    """Kopp and others' ratio: the time left over the work left, and once late, their product."""
    least = math.inf
    for lane in range(1, p.links.shape[1]):
        link = p.links[number, lane]
        if link.limit != NONE:
            left = float(link.time - p.clock.now)
            work = step.remaining - p.limits[link.limit].remaining
            least = min(least, left / work if left >= 0 else left * work)
    return least


def is_held(p: Plant, group: Group, number: int) -> bool:
    """Whether a group's levers keep a lot waiting, even if a tool is free."""
    step = p.steps[p.parts[number].step]
    if is_flooded(group):
        return False
    if step.is_under_limit:
        return group.urgency == BY_TRIAGE and awaits_stragglers(p, number)
    return step.is_entry > 0 and obstacle(p, number) != NONE


def awaits_stragglers(p: Plant, number: int) -> bool:
    """Whether a lot's batch waits for others that are on their way, and too few for their own.

    A lot that is nearly out of time starts the batch without them.
    """
    step = p.steps[p.parts[number].step]
    queue = p.queues[step.queue]
    if not (queue.waiting < step.batch and 0 < queue.coming - queue.waiting < step.min_batch):
        return False
    is_last_call = 0 <= slack(p, step, number) <= _LAST_CALL * step.spare
    return is_patient(p, number, step) and not is_last_call
