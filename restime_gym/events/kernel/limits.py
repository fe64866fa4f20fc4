"""Queue-time limits: the parts under each, their deadlines, and the caps on their number."""

from restime_gym.events.kernel.kinds import is_fab
from restime_gym.events.kernel.lists import insert, unlink
from restime_gym.events.kernel.records import COUNT, DOWN, NEVER, NONE, Clause, Plant, Step
from restime_gym.events.kernel.tables import Table
from restime_gym.events.kernel.timers import limit_leaf, review_leaf, set_timer, time_of, wake


def enter_limits(p: Plant, step: Step, number: int) -> None:
    """A part counts against a cap from its start at the limit's first step."""
    for k in range(step.first_limit, step.last_limit):
        p.links[number, p.limits[k].lane].limit = k
        p.limits[k].parts += 1


def start_clocks(p: Plant, step: Step, number: int) -> None:
    """Its time runs from its finish there. If lateness is only counted, no event ends it."""
    for k in range(step.first_limit, step.last_limit):
        limit = p.limits[k]
        deadline = p.clock.now + limit.time
        p.links[number, limit.lane].time = deadline
        if is_fab(p):
            p.clock.next_deadline = min(p.clock.next_deadline, deadline)
        if p.clock.when_late != COUNT:
            insert(p.links, limit.lane, p.links[k, limit.lane].previous, number)
            if time_of(p, limit_leaf(p, k)) == NEVER:
                set_timer(p.timers, limit_leaf(p, k), deadline)


def pass_limits(p: Plant, number: int, s: int) -> None:
    """A machine takes the part for step `s`, which ends some limits."""
    for lane in range(1, p.links.shape[1]):
        link = p.links[number, lane]
        if link.limit != NONE and p.limits[link.limit].end == s:
            if p.clock.now > link.time:
                count_late(p, number, link.limit)
            else:
                p.limits[link.limit].passes += 1
            _leave(p, number, lane)


def drop_limits(p: Plant, number: int, s: int) -> None:
    """The part leaves, with no pass, the limits that start at step `s` or later."""
    for lane in range(1, p.links.shape[1]):
        link = p.links[number, lane]
        if link.limit != NONE and p.limits[link.limit].start >= s:
            _leave(p, number, lane)


def first_run_out(p: Plant, number: int) -> int:
    """Of the part's limits that have run out, and so left their lists, the first; or NONE."""
    deadline, first = NEVER, NONE
    for lane in range(1, p.links.shape[1]):
        link = p.links[number, lane]
        if link.limit != NONE and link.next == number:
            is_earlier = link.time < deadline or (link.time == deadline and link.limit < first)
            if is_earlier:
                deadline, first = link.time, link.limit
    return first


def count_late(p: Plant, number: int, k: int) -> None:
    """Count a pass through limit `k` that ends now, and late."""
    limit = p.limits[k]
    limit.passes += 1
    limit.late += 1
    limit.lateness += p.clock.now - p.links[number, limit.lane].time
    p.clock.late += 1
    if p.parts[number].born < 0 and number < len(p.late_since):
        p.late_since[number] = min(p.late_since[number], p.links[number, limit.lane].time)


def _leave(p: Plant, number: int, lane: int) -> None:
    link = p.links[number, lane]
    limit = p.limits[link.limit]
    unlink(p.links, lane, number)
    if is_fab(p) and link.time < p.clock.now:
        p.clock.next_deadline = 0
    link.limit = NONE
    limit.parts -= 1
    if limit.parts == limit.cap - 1 or limit.parts == limit.restart:
        limit.cap, limit.is_stopped = limit.given_cap, False
        wake(p.clock, limit.group)


def is_capped(p: Plant, step: Step) -> bool:
    """Whether a limit that starts at this step has all the parts that its cap allows."""
    capped = False
    for k in range(step.first_limit, step.last_limit):
        capped |= p.limits[k].parts >= p.limits[k].cap
    return capped


def await_restart(p: Plant, step: Step) -> None:
    """Each cap that stops this step now holds until the parts are down to its restart level."""
    for k in range(step.first_limit, step.last_limit):
        limit = p.limits[k]
        if limit.parts >= limit.cap and limit.parts > limit.restart:
            limit.cap, limit.is_stopped = min(limit.cap, limit.restart + 1), True


def set_cap(p: Plant, k: int, cap: int) -> None:
    """Change a limit's cap."""
    limit = p.limits[k]
    limit.given_cap = cap
    if limit.is_stopped and limit.parts > limit.restart:
        cap = min(cap, limit.restart + 1)
    else:
        limit.is_stopped = False
    if (limit.parts < cap) != (limit.parts < limit.cap):
        wake(p.clock, limit.group)
    limit.cap = cap


def review(p: Plant, clauses: Table[Clause]) -> None:
    """Set each limit's cap to the least of its clauses that hold. They come by limit."""
    cap, watches_pauses = NEVER, False
    for c in range(len(clauses)):
        clause, group = clauses[c], p.groups[clauses[c].group]
        holds = group.count[DOWN] >= clause.down
        if clause.notice != NONE:
            holds, watches_pauses = group.pause_starts <= p.clock.now + clause.notice, True
        if holds:
            cap = min(cap, clause.cap)
        if c == len(clauses) - 1 or clauses[c + 1].limit != clause.limit:
            set_cap(p, clause.limit, cap)
            cap = NEVER
    if watches_pauses:
        plan_review(p, p.clock.now + 1)


def rule_watches_breakdowns(p: Plant, clauses: Table[Clause]) -> bool:
    """Whether it has any clause beside each limit's usual cap."""
    return len(clauses) > len(p.limits)


def plan_review(p: Plant, soonest: int) -> None:
    """Review the caps at the next end of an interval, when a policy would be asked."""
    clock = p.clock
    in_hours = max(soonest, clock.reopens) - clock.skipped
    due = -(-in_hours // clock.interval) * clock.interval + clock.skipped
    set_timer(p.timers, review_leaf(p), due)
