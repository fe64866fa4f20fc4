"""The clocks that each buffer must keep, and how many contents they can tell apart."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

NEVER = 32_767  # a queue value that no clock reaches


class Queue(NamedTuple):
    """The clocks of one buffer's parts since machine `origin`; both are numbered from 0."""

    buffer: int
    origin: int
    row: int  # of the head
    places: int
    expiry: int  # the value at which a head that stays is scrapped
    ceiling: int  # the largest value; clocks that only serve min_residence stop here
    source: int  # the row that an arriving part's clock comes from, or -1 if it starts here


def plan_queues(
    capacity: Sequence[int],
    min_residence: Sequence[int],
    limits: Sequence[tuple[int, int, int]],
    row: int = 0,
) -> list[list[Queue]]:
    """Each buffer's queues, oldest clock first, from `row` of the state on."""
    expiries: list[dict[int, int]] = [{} for _ in capacity]
    for start, end, limit in limits:
        for b in range(start - 1, end - 1):
            expiry = limit - (end - 1 - b) + 1
            expiries[b][start - 1] = min(expiry, expiries[b].get(start - 1, NEVER))
    planned: list[list[Queue]] = []
    heads: dict[int, int] = {}
    for b, by_origin in enumerate(expiries):
        # Clocks differ from part to part, so a short limit leaves some places unused.
        places = min([capacity[b], *(e - (b - origin) for origin, e in by_origin.items())])
        if min_residence[b]:
            by_origin.setdefault(b, NEVER)
        planned.append([])
        for origin, expiry in sorted(by_origin.items()):
            ceiling = min_residence[b] + 1 if expiry == NEVER else expiry
            planned[b].append(Queue(b, origin, row, places, expiry, ceiling, heads.get(origin, -1)))
            heads[origin] = row
            row += places
    return planned


def content_counts(capacity: Sequence[int], queues_of: list[list[Queue]]) -> list[int]:
    """Each buffer's states: eq. 19 of the decomposition paper, extended to every kind of buffer."""
    return [
        _buffer_states(places, tuple((q.buffer - q.origin, q.ceiling, q.expiry) for q in queues))
        for places, queues in zip(capacity, queues_of, strict=True)
    ]


@functools.lru_cache(maxsize=256)
def _buffer_states(capacity: int, clocks: tuple[tuple[int, int, int], ...]) -> int:
    # ways[k]: the sets of n different values of clock k. One that stops at its ceiling may
    # repeat that value, so it has any number up to n of the values below.
    values = [ceiling - travel - (expiry == NEVER) for travel, ceiling, expiry in clocks]
    exact, up_to = [1] * len(clocks), [1] * len(clocks)
    total = 1
    for n in range(1, capacity + 1):
        exact = [ways * (v - n + 1) // n for ways, v in zip(exact, values, strict=True)]
        up_to = [a + b for a, b in zip(up_to, exact, strict=True)]
        total += math.prod(
            up_to[k] if clock[2] == NEVER else exact[k] for k, clock in enumerate(clocks)
        )
    return total
