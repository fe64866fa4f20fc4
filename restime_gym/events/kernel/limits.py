"""Queue-time limits: the parts under each, their deadlines, and the caps on their number."""

from typing import Any

import numpy as np

from restime_gym.events.kernel.lists import insert, unlink
from restime_gym.events.kernel.records import COUNT, DOWN, NEVER, NONE, Plant
from restime_gym.events.kernel.timers import limit_leaf, set_timer, wake


def enter_limits(p: Plant, step: Any, number: int) -> None:
    """A part counts against a cap from its start at the limit's first step."""
    for k in range(step.first_limit, step.last_limit):
        p.links[number, p.limits[k].lane].limit = k
        p.limits[k].parts += 1


def start_clocks(p: Plant, step: Any, number: int) -> None:
    """Its time runs from its finish there. If lateness is only counted, no event ends it."""
    for k in range(step.first_limit, step.last_limit):
        limit = p.limits[k]
        deadline = p.clock.now + limit.time
        p.links[number, limit.lane].time = deadline
        if p.clock.when_late != COUNT:
            insert(p.links, limit.lane, p.links[k, limit.lane].previous, number)
            if p.timers[len(p.timers) // 2 + limit_leaf(p, k)].time == NEVER:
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
    first: tuple[Any, Any] = (NEVER, NONE)
    for lane in range(1, p.links.shape[1]):
        link = p.links[number, lane]
        if link.limit != NONE and link.next == number and (link.time, link.limit) < first:
            first = (link.time, np.int64(link.limit))
    return int(first[1])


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
    link.limit = NONE
    limit.parts -= 1
    if limit.parts == limit.cap - 1 or limit.parts == limit.restart:
        limit.cap, limit.is_stopped = limit.given_cap, False
        wake(p.clock, limit.group)


def is_capped(p: Plant, step: Any) -> bool:
    """Whether a limit that starts at this step has all the parts that its cap allows."""
    capped = False
    for k in range(step.first_limit, step.last_limit):
        capped |= p.limits[k].parts >= p.limits[k].cap
    return capped


def await_restart(p: Plant, step: Any) -> None:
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


def review(p: Plant, clauses: Any) -> None:
    """Set the caps by a rule. A clause is (limit, group, fewest machines down, cap, notice).

    They come by limit. One with a notice holds only from so long before a pause until its end.
    """
    cap, watches_pauses = NEVER, False
    for c in range(len(clauses)):
        group, notice = p.groups[clauses[c, 1]], clauses[c, 4]
        holds = group.count[DOWN] >= clauses[c, 2]
        if notice != NONE:
            holds, watches_pauses = group.pause_starts <= p.clock.now + notice, True
        if holds:
            cap = min(cap, clauses[c, 3])
        if c == len(clauses) - 1 or clauses[c + 1, 0] != clauses[c, 0]:
            set_cap(p, clauses[c, 0], cap)
            cap = NEVER
    if watches_pauses:
        plan_review(p, p.clock.now + 1)


def plan_review(p: Plant, soonest: int) -> None:
    """Review the caps at the next end of an interval, when a policy would be asked."""
    clock = p.clock
    in_hours = max(soonest, clock.reopens) - clock.skipped
    due = -(-in_hours // clock.interval) * clock.interval + clock.skipped
    set_timer(p.timers, len(p.timers) // 2 - 1, due)
