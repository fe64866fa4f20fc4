"""Where an agent dispatches: the lots that a free tool offers it, in the order of its rule."""

from restime_gym.events.kernel.loads import setup_time
from restime_gym.events.kernel.machines import set_up_machine
from restime_gym.events.kernel.queues import startable_queue
from restime_gym.events.kernel.ranking import is_held, rank
from restime_gym.events.kernel.records import CANDIDATES, KEYS, NONE, Group, Plant
from restime_gym.events.kernel.runs import breaks_run, waits_for_run
from restime_gym.events.kernel.scoring import follows_rule, goes_first


def offers_choice(p: Plant, group: Group, m: int, pick: int) -> bool:
    """List machine `m`'s candidates, and say if there is anything to decide.

    `pick` is the lot that the rule would take, which comes first; or 0 if it would wait.
    """
    choice, machine = p.choice[0], p.machines[m]
    choice.lots[0], choice.count, choice.has_pick = pick, pick > 0, pick > 0
    if pick:
        p.scores[pick].is_held = False
        may_break = breaks_run(machine, p.steps[p.parts[pick].step])
    else:
        may_break = not waits_for_run(p, machine)
    for place in range(int(group.ready) + (group.dedicated > 0)):
        q = startable_queue(p, group, m, place)
        number = q if q == NONE else int(p.links[q, 0].next)
        # If all the lots of a queue fit into one load, they are one candidate.
        is_one = 0 <= q < len(p.steps) and p.queues[q].waiting <= p.steps[q].batch
        if is_one and pick and p.parts[pick].queue == q:
            continue
        while number != q:
            if not follows_rule(p, group):
                _score_by_levers(p, group, m, number)
            if number != pick and (may_break or not p.scores[number].keys[0]):
                _add(p, number)
            number = q if is_one else int(p.links[number, 0].next)
    return choice.count > 1 or (choice.count == 1 and _may_be_worth_a_wait(p, m, pick))


def _score_by_levers(p: Plant, group: Group, m: int, number: int) -> None:
    its_rank = rank(p, group, p.machines[m], p.steps[p.parts[number].step], number)
    for k in range(KEYS):
        p.scores[number].keys[k] = its_rank[k]
    p.scores[number].is_held = is_held(p, group, number)
    p.clock.effort += 1


def _add(p: Plant, number: int) -> None:
    """Into its place behind the rule's pick. The last falls off a full list."""
    choice = p.choice[0]
    place = int(choice.count)
    while place > choice.has_pick and goes_first(
        p.scores[number], p.scores[choice.lots[place - 1]]
    ):
        place -= 1
    choice.count = min(choice.count + 1, CANDIDATES)
    for later in range(choice.count - 1, place, -1):
        choice.lots[later] = choice.lots[later - 1]
    if place < CANDIDATES:
        choice.lots[place] = number


def _may_be_worth_a_wait(p: Plant, m: int, pick: int) -> bool:
    """A single lot is taken, unless it is held, enters a limit, or wastes the tool's time."""
    if not pick:
        return True
    step = p.steps[p.parts[pick].step]
    needs_setup = setup_time(p, p.machines[set_up_machine(p, m, step)], step) > 0
    return step.is_entry > 0 or needs_setup or 1 < step.batch > p.queues[step.queue].waiting
