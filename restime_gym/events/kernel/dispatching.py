"""Which load an idle machine takes next."""

from restime_gym.events.kernel.choices import offers_choice
from restime_gym.events.kernel.kinds import has_calendar, is_fab
from restime_gym.events.kernel.limits import await_restart, is_capped
from restime_gym.events.kernel.loads import start_load
from restime_gym.events.kernel.machines import next_idle, set_up_machine
from restime_gym.events.kernel.queues import is_dedicated, ripen, startable_queue
from restime_gym.events.kernel.ranking import WORST, is_flooded, is_held, rank
from restime_gym.events.kernel.records import (
    HELD,
    IDLE,
    NEVER,
    NONE,
    OPEN,
    PAUSE,
    PAUSED,
    RUN_OUT,
    Group,
    Plant,
)
from restime_gym.events.kernel.runs import breaks_run, waits_for_run
from restime_gym.events.kernel.scoring import best_by_score, fill_by_score, follows_rule
from restime_gym.events.kernel.timers import group_leaf, is_tired, set_timer, wake


def dispatch(p: Plant, g: int) -> None:
    """Start loads on a group's idle machines, for as long as there are any to start."""
    group = p.groups[g]
    if group.young:
        ripen(p, group)
    while group.count[IDLE]:
        if is_fab(p) and is_tired(p):
            wake(p.clock, g)
            return
        if not is_fab(p):
            m, s, number, size = _next_in_order(p, group)
        else:
            m, s, number, size = _next_by_rank(p, group)
        if m == NONE:
            break
        start_load(p, m, s, number, size)
    if not is_fab(p):
        _wait(p, g)
    elif p.choice[0].is_open:
        wake(p.clock, g)  # it goes on once it has its answer
    elif group.is_holding or group.next_due:
        look_again(p, g)


def _ripe(group: Group) -> int:
    return NEVER if group.is_supplied else int(group.waiting - group.young)


def _next_in_order(p: Plant, group: Group) -> tuple[int, int, int, int]:
    """The machine, the step, the first part and the size of a load; the machine may be NONE."""
    s = int(group.step)
    step, ripe = p.steps[s], _ripe(group)
    if not has_calendar(p) or group.shift == OPEN:
        may_start = ripe >= step.min_batch and not is_capped(p, step)
    elif group.shift == RUN_OUT:  # no cap holds, and the last load may be short
        may_start = ripe >= step.min_batch or (ripe > 0 and _is_last_load(p, group))
    else:
        may_start = False
    if not may_start:
        return NONE, 0, 0, 0
    m = next_idle(p, group, int(group.first_machine))
    return m, s, int(p.links[s, 0].next), min(ripe, int(step.batch))


def _is_last_load(p: Plant, group: Group) -> bool:
    """Whether no more parts can come to a station of a line that is being run empty."""
    coming = int(group.young)
    for s in range(group.step):
        coming += p.groups[s].inside + p.groups[s + 1].waiting
    return bool(coming == group.waiting)


def _recount(group: Group, status: int, count: int, now: int) -> None:
    if count != group.count[status]:
        group.area[status] -= (count - group.count[status]) * float(now)
        group.count[status] = count


def _wait(p: Plant, g: int) -> None:
    """Count the machines that a cap or a pause holds. The others wait for a part to be ripe."""
    group = p.groups[g]
    held, least = int(group.count[IDLE]), int(p.steps[group.step].min_batch)
    if has_calendar(p):
        _recount(group, PAUSED, held if group.shift == PAUSE else 0, p.clock.now)
    if _ripe(group) < least or group.shift != OPEN:
        held = 0
    elif _ripe(group) < held * least:
        held = _ripe(group) // least
    if held:
        group.holds += group.count[HELD] == 0
        await_restart(p, p.steps[group.step])
    _recount(group, HELD, held, p.clock.now)
    if group.young and group.count[IDLE] > held:
        ripens = p.links[group.first_young, 0].time + group.min_residence
        set_timer(p.timers, group_leaf(p, g), ripens)


def _next_by_rank(p: Plant, group: Group) -> tuple[int, int, int, int]:
    """As `_next_in_order`, for the first idle machine that has a lot which it may take."""
    choice = p.choice[0]
    m = int(choice.machine if choice.is_answered else group.first_machine)
    while group.ready or group.dedicated:
        m = next_idle(p, group, m)
        if m == NONE:
            break
        if choice.is_answered:
            number, choice.is_answered = int(choice.answer), False
            group.is_holding |= number == 0
        else:
            number = _pick(p, group, m)
            if group.is_asked and not p.rule[0].failed_lot and offers_choice(p, group, m, number):
                choice.is_open, choice.machine = True, m
                break
        if number:
            return _load_led_by(p, group, m, number)
        if not (group.dedicated or group.finishes_run) or p.rule[0].failed_lot:
            break
        m += 1
    return NONE, 0, 0, 0


def _pick(p: Plant, group: Group, m: int) -> int:
    """The lot that machine `m` takes under the rule or the levers; 0 if it stays idle."""
    machine = p.machines[m]
    if group.finishes_run and _all_break_run(p, group, m) and waits_for_run(p, machine):
        group.is_holding = True
        return 0
    number = best_by_score(p, group, m) if follows_rule(p, group) else _best_lot(p, group, m)
    ends_run = number and group.finishes_run and breaks_run(machine, p.steps[p.parts[number].step])
    if ends_run and waits_for_run(p, machine):
        group.is_holding = True
        return 0
    return number


def _all_break_run(p: Plant, group: Group, m: int) -> bool:
    """Whether the ready steps alone show that each lot would end the machine's run early."""
    for place in range(group.ready):
        q = startable_queue(p, group, m, place)
        if q == NONE or not breaks_run(p.machines[m], p.steps[q]):
            return False
    return not (group.dedicated or group.is_asked)


def _load_led_by(p: Plant, group: Group, m: int, number: int) -> tuple[int, int, int, int]:
    s = int(p.parts[number].step)
    if is_dedicated(p, number):
        return m, s, number, 1
    step = p.steps[s]
    size = int(min(p.queues[step.queue].waiting, step.batch))
    if size > 1 and follows_rule(p, group):
        size = fill_by_score(p, number)
    return set_up_machine(p, m, step), s, number, size


def _best_lot(p: Plant, group: Group, m: int) -> int:
    """Of the steps at which a load waits, and of the lots dedicated to `m`; 0 if there is none."""
    best, best_rank, ranked = 0, WORST, 0
    for place in range(int(group.ready) + (group.dedicated > 0)):
        q = startable_queue(p, group, m, place)
        if q == NONE:
            continue
        number, is_sorted = int(p.links[q, 0].next), _is_in_order_of_rank(p, group, q)
        if is_sorted and group.ready == 1 and not group.dedicated:  # the usual case
            return 0 if _holds_back(p, group, number) else number
        while number != q:
            step = p.steps[q if is_sorted else p.parts[number].step]
            its_rank = rank(p, group, p.machines[m], step, number)
            if its_rank < best_rank and not _holds_back(p, group, number):
                best, best_rank = number, its_rank
            ranked += 1
            number = q if is_sorted else int(p.links[number, 0].next)
    p.clock.effort += ranked
    return best


def _is_in_order_of_rank(p: Plant, group: Group, q: int) -> bool:
    """A step's own queue is, unless the time under a limit counts."""
    if q >= len(p.steps) or p.steps[q].is_shared:
        return False
    return not (group.urgency and p.steps[q].is_under_limit and not is_flooded(group))


def _holds_back(p: Plant, group: Group, number: int) -> bool:
    """`is_held`, with a mark on the group so that it looks again."""
    held = is_held(p, group, number)
    group.is_holding |= held
    return held


def look_again(p: Plant, g: int) -> None:
    """What holds a lot back passes with time, and with events at other groups."""
    group, every = p.groups[g], p.clock.look_again
    due = (p.clock.now // every + 1) * every if group.is_holding else NEVER
    load_due = group.next_due or NEVER
    set_timer(p.timers, group_leaf(p, g), min(due, load_due) if group.count[IDLE] else NEVER)
    # A short load may fill up before its time, so the next look must set the timer anew.
    group.is_holding, group.next_due = False, NEVER if load_due < NEVER else 0
