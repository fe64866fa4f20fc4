"""The times of the next events.

What stays in the plant has a leaf in a tournament tree, whose root is the first event; in a tie,
that is the lowest leaf. Lots that are under way come and go, so they are in a binary heap.
"""

from typing import Any

import numpy as np

from restime_gym.events.kernel.records import NEVER, Clock, Plant, Timer
from restime_gym.events.kernel.tables import Table

_MOST_EFFORT = 5_000_000  # about a tenth of a second
_ONE = np.uint64(1)  # unsigned indices spare the test for a negative one


def set_timer(timers: Table[Timer], leaf: int, time: int) -> None:
    """Give a leaf its next time."""
    node, winner = np.uint64(len(timers) // 2 + leaf), leaf
    timers[node].time = time
    while node > 1:
        rival = timers[node ^ _ONE]
        rival_wins: Any = rival.time < time + np.int64(node & _ONE)
        winner += (rival.owner - winner) * rival_wins  # a branch here would often be mispredicted
        time = min(time, rival.time)
        node >>= _ONE
        if winner == timers[node].owner and winner != leaf:
            break  # nothing changes further up
        timers[node].time, timers[node].owner = time, winner


def push_lot(p: Plant, number: int, time: int) -> None:
    """Plan a lot's next event."""
    heap = p.under_way
    p.clock.under_way += 1
    node = np.uint64(p.clock.under_way)
    while node > 1 and heap[node >> _ONE].time > time:
        heap[node].time, heap[node].owner = heap[node >> _ONE].time, heap[node >> _ONE].owner
        node >>= _ONE
    heap[node].time, heap[node].owner = time, number


def pop_lot(p: Plant) -> int:
    """Take the lot whose event comes first."""
    heap, last = p.under_way, np.uint64(p.clock.under_way)
    first, time, number = int(heap[1].owner), heap[last].time, heap[last].owner
    node, child = _ONE, _ONE + _ONE
    while child < last:
        child += np.uint64(heap[child + _ONE].time < heap[child].time)
        if heap[child].time >= time:
            break
        heap[node].time, heap[node].owner = heap[child].time, heap[child].owner
        node, child = child, child + child
    heap[node].time, heap[node].owner = time, number
    heap[last].time = NEVER
    p.clock.under_way -= 1
    return first


def time_of(p: Plant, leaf: int) -> int:
    """A leaf's next time."""
    return p.timers[len(p.timers) // 2 + leaf].time


def group_leaf(p: Plant, group: int) -> int:
    """A group's leaf. Those of the machines come before."""
    return len(p.machines) + group


def source_leaf(p: Plant, source: int) -> int:
    """A source's leaf."""
    return len(p.machines) + len(p.groups) + source


def calendar_leaf(p: Plant) -> int:
    """The leaf of the calendar's next row."""
    return len(p.machines) + len(p.groups) + len(p.sources)


def limit_leaf(p: Plant, limit: int) -> int:
    """A limit's leaf."""
    return calendar_leaf(p) + 1 + limit


def review_leaf(p: Plant) -> int:
    """The leaf of a rule's next review, which is the last."""
    return len(p.timers) // 2 - 1


def wake(clock: Clock, group: int) -> None:
    """Have a group look for a load before time moves on."""
    clock.low, clock.high = min(clock.low, group), max(clock.high, group)


def is_tired(p: Plant) -> bool:
    """Whether Python should have a turn, in which it can take an interrupt."""
    return p.clock.effort > _MOST_EFFORT
