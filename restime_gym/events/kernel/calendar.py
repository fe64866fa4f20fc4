"""A line's calendar: pauses, and the time outside its hours.

Steps and rates count only the line's hours. `clock.skipped` is the time that they leave out.
"""

from restime_gym.events.kernel.machines import arm, follow_failure_clock
from restime_gym.events.kernel.records import NEVER, Plant
from restime_gym.events.kernel.timers import (
    calendar_leaf,
    review_leaf,
    set_timer,
    source_leaf,
    time_of,
    wake,
)


def turn_calendar(p: Plant) -> None:
    """Go on to the calendar's next row. After the last comes the first."""
    if p.clock.is_closed:
        _open(p)
    enter_row(p, (p.clock.row + 1) % len(p.calendar), p.clock.now)


def enter_row(p: Plant, row: int, began: int) -> None:
    """Give each group its part of a row of the calendar, which began at the given time."""
    clock, first = p.clock, p.calendar[row, 0]
    clock.row, clock.closes = row, began + first.to_closing
    set_timer(p.timers, calendar_leaf(p), began + first.length)
    for g in range(len(p.groups)):
        group, entry = p.groups[g], p.calendar[row, g]
        group.pause_starts, group.pause_ends = began + entry.to_pause, began + entry.to_pause_end
        group.shift = entry.shift
        for m in range(group.first_machine, group.first_machine + group.machines):
            follow_failure_clock(p.machines[m], group, clock.now)
            arm(p.timers, m, p.machines[m])
        wake(clock, g)
    if first.to_closing == 0:
        _close(p, began + first.length)


def _close(p: Plant, reopens: int) -> None:
    """Arrivals, reviews and the integrals over time all stand still until the line reopens."""
    clock = p.clock
    closed = reopens - clock.now
    clock.is_closed, clock.closed_at, clock.reopens = True, clock.now, reopens
    clock.skipped += closed
    for o in range(len(p.sources)):
        _put_off(p, source_leaf(p, o), closed)
    _put_off(p, review_leaf(p), closed)
    for g in range(len(p.groups)):
        group = p.groups[g]
        group.kept_waiting_area = group.waiting_area + group.waiting * float(clock.now)
        for status in range(len(group.count)):
            group.kept_area[status] = group.area[status] + group.count[status] * float(clock.now)


def _put_off(p: Plant, leaf: int, delay: int) -> None:
    time = time_of(p, leaf)
    if time != NEVER:
        set_timer(p.timers, leaf, time + delay)


def _open(p: Plant) -> None:
    clock = p.clock
    clock.is_closed = False
    if clock.runs_out:
        emptied = clock.now if clock.parts else max(clock.last_left, clock.closed_at)
        clock.overtime += emptied - clock.closed_at
    for g in range(len(p.groups)):
        group = p.groups[g]
        group.waiting_area = group.kept_waiting_area - group.waiting * float(clock.now)
        for status in range(len(group.count)):
            group.area[status] = group.kept_area[status] - group.count[status] * float(clock.now)
