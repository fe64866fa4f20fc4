"""What a lot would meet if it entered its chain of limits now, from mean times alone."""

import math

from restime_gym.events.kernel.admission import is_patient
from restime_gym.events.kernel.loads import setup_time
from restime_gym.events.kernel.records import DOWN, IDLE, SERVICE, Machine, Plant, Step
from restime_gym.events.kernel.runs import breaks_run

_AGEING = 0.2  # of a lot's wait, which counts as more spare time, so that none is held for good
_TOP_UP = 0.05  # of a batch's time, within which a lot can still catch up with those before it
_ROUNDS = 3


def lacking_at_entry(p: Plant, number: int) -> int:
    """How many more must come before a whole batch of the chain can enter with this lot."""
    entry, most = p.steps[p.parts[number].step], 0
    here = max(p.queues[entry.queue].waiting, 1)
    for t in range(p.parts[number].step + 1, entry.chain_end + 1):
        step = p.steps[t]
        if step.min_batch > 1 and step.share == 1 and is_patient(p, number, step):
            most = max(most, _needed(p, step) - here)
    return most


def feeds_batch(p: Plant, number: int) -> bool:
    """Whether the lot's chain leads on to a minimum batch, whose other lots would wait for it."""
    s = int(p.parts[number].step)
    for t in range(s + 1, max(p.steps[s].chain_end, p.lots[number].promised_to) + 1):
        if p.steps[t].min_batch > 1:
            return True
    return False


def _ahead(p: Plant, step: Step) -> int:
    """The lots that are on their way to a batch step, beyond whole loads."""
    return max(p.queues[step.queue].coming, p.queues[step.queue].waiting) % step.batch


def _joins_load(p: Plant, step: Step) -> bool:
    """Whether a lot that enters now would be in one load with others that have entered."""
    is_in_time = p.clock.now - p.queues[step.queue].last_promise <= _TOP_UP * step.time
    return _ahead(p, step) > 0 and (_ahead(p, step) < step.min_batch or is_in_time)


def _needed(p: Plant, step: Step) -> int:
    """The lots that must enter together for a batch step."""
    ahead = _ahead(p, step)
    if _joins_load(p, step):
        return step.min_batch - ahead
    return step.min_batch + (step.batch - ahead) % step.batch  # a load ahead may take some


def chain_wait(p: Plant, number: int) -> float:
    """The share of a limit's spare time that the lot is expected to wait, at the worst limit."""
    s = int(p.parts[number].step)
    entry, lots = p.steps[s], 1
    for t in range(s + 1, entry.chain_end + 1):
        if p.steps[t].min_batch > 1:
            if _joins_load(p, p.steps[t]):
                return 0.0  # the first lot of its load has answered for it
            lots = max(lots, p.steps[t].min_batch)
    ageing = _AGEING * (p.clock.now - p.links[number, 0].time) + 1
    delay, used, worst = 0.0, 0.0, 0.0
    for t in range(s + 1, entry.chain_end + 1):
        step = p.steps[t]
        wait = _expected_wait(p, step, lots, entry.to_go - step.to_go + delay) * step.share
        delay, used = delay + wait, used + wait
        worst = max(worst, used / (step.spare + ageing))
        if step.first_limit < step.last_limit:  # the next limit has its own spare time
            used = 0.0
    return worst


def _expected_wait(p: Plant, step: Step, lots: int, arrives_in: float) -> float:
    """Until the step's group has started its promised work, and the last of so many new lots."""
    group, load = p.groups[step.group], float(step.load_time)
    work = float(group.promised) + (lots - 1) // step.batch * load
    if step.batch > 1 and p.queues[step.queue].coming % step.batch:
        work -= load  # they join that load
    first, needed = int(group.first_machine), work + load / 2
    for m in range(first, first + group.machines):
        free_in = _free_in(p, p.machines[m], step, arrives_in)
        if free_in <= arrives_in:  # its last load need only start in time
            needed -= arrives_in - free_in + load / 2
            if needed <= 0:
                return 0.0
    # Each round leaves out the machines that are not free in time to take a share.
    starts_in, soonest = math.inf, math.inf
    for _ in range(_ROUNDS):
        total, sharing = work + load / 2, 0
        for m in range(first, first + group.machines):
            free_in = _free_in(p, p.machines[m], step, arrives_in)
            soonest = min(soonest, free_in)
            if free_in <= starts_in:
                total, sharing = total + free_in - load / 2, sharing + 1
        starts_in = max(total / sharing, soonest)
    p.clock.effort += group.machines
    return max(starts_in - arrives_in, 0.0)


def _free_in(p: Plant, machine: Machine, step: Step, arrives_in: float) -> float:
    """When a machine can next begin a load of this step."""
    group, now = p.groups[machine.group], p.clock.now
    free_in = 0.0 if machine.task == IDLE else float(max(machine.expected_end - now, 0))
    if machine.status == DOWN:
        free_in += group.mttr
    is_due = machine.service_time <= now + max(free_in, arrives_in)
    if group.plans and machine.task != SERVICE and (is_due or machine.service_wear <= machine.wear):
        free_in += p.plans[group.first_plan].time
    if breaks_run(machine, step):
        free_in += machine.run_left * step.load_time + setup_time(p, machine, step)
    return free_in
