"""Setup runs: after a setup, a tool runs `min_run` lots before it changes again."""

from restime_gym.events.kernel.records import (
    BETWEEN_TOOLS,
    IN_TOOL,
    NEVER,
    NONE,
    Machine,
    Plant,
    Step,
)


def breaks_run(machine: Machine, step: Step) -> bool:
    """Whether this step would end the machine's run early."""
    return machine.run_left > 0 and step.setup != 0 and step.setup != machine.setup


def waits_for_run(p: Plant, machine: Machine) -> bool:
    """Whether a machine stays idle for the sake of its run, since a lot for that can still come.

    A lot that needs another such tool first, or lacks others for a batch, may be stuck behind this
    very wait, so it does not count.
    """
    if not (machine.run_left and p.groups[machine.group].finishes_run):
        return False
    for o in range(len(p.sources)):
        if (
            p.sources[o].left
            and not p.clock.outside
            and _leads_to_run(p, p.sources[o].step, machine)
        ):
            return True
    if machine.awaited and _can_come(p, machine.awaited, machine):
        return True
    for number in range(p.clock.first_part, p.clock.unused):
        p.clock.effort += 1
        if _can_come(p, number, machine):
            machine.awaited = number
            return True
    return False


def _can_come(p: Plant, number: int, machine: Machine) -> bool:
    s, status = int(p.parts[number].step), p.lots[number].status
    if status == IN_TOOL:
        return s < p.steps[s].last and _leads_to_run(p, s + 1, machine)
    return status == BETWEEN_TOOLS and _leads_to_run(p, s, machine) and not _is_stuck(p, number)


def _leads_to_run(p: Plant, s: int, machine: Machine) -> bool:
    t = p.steps[s].next_run
    return t != NONE and p.steps[t].group == machine.group and p.steps[t].setup == machine.setup


def _is_stuck(p: Plant, number: int) -> bool:
    """It lacks others for a batch, or it is there already and the machine may not take it."""
    part, s = p.parts[number], p.parts[number].step
    q, step = p.steps[s].queue, p.steps[s]
    is_short = part.queue == q and p.queues[q].waiting < step.min_batch and step.max_wait == NEVER
    return is_short or (part.queue != NONE and p.steps[s].next_run == s)
