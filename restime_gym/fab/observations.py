"""What a policy sees of a fab: a row for each tool group. Stored agents depend on each constant."""

from typing import Any

import numpy as np

from restime_gym.events.kernel.records import BUSY, DOWN, NONE, SERVICE, TICKS

ENTRIES = (
    "lots waiting",
    "lots waiting under a limit, with an hour or more to spare",
    "lots waiting under a limit, with less to spare",
    "lots waiting that can no longer meet their limit",
    "lots waiting to enter a limit",
    "hours of work promised to each tool",
    "tools busy",
    "tools down",
    "tools in maintenance",
    "tools due for maintenance within four hours",
)
_AMOUNTS = 6  # the first entries; the others count tools
_HOUR = 3600 * TICKS


def count(
    clocks: Any,
    groups: Any,
    machines: Any,
    limits: Any,
    parts: Any,
    links: Any,
    steps: Any,
    first: int,
    out: Any,
) -> None:
    """Fill `out`, which holds zeros, by fab, group and entry. Lots are in records from `first`."""
    for e in range(len(out)):
        rows, now = out[e], clocks[e].now
        for number in range(first, clocks[e].unused):
            part = parts[e, number]
            if part.queue == NONE:
                continue
            step, slack = steps[part.step], np.inf
            for lane in range(1, links.shape[2]):
                link = links[e, number, lane]
                if link.limit != NONE:
                    needed = step.to_go - steps[limits[e, link.limit].end].to_go
                    slack = min(slack, link.time - now - needed)
            if slack < np.inf:
                rows[step.group, 1 + int(slack < _HOUR) + int(slack < 0)] += 1
            elif step.chain_end:
                rows[step.group, 4] += 1
        for m in range(machines.shape[1]):
            machine = machines[e, m]
            if machine.service_time <= now + 4 * _HOUR or machine.service_wear <= machine.wear:
                rows[machine.group, 9] += 1
        for g in range(len(rows)):
            row, group = rows[g], groups[e, g]
            row[0], row[5] = group.waiting, group.promised / _HOUR
            row[6], row[7], row[8] = group.count[BUSY], group.count[DOWN], group.count[SERVICE]


def scale(groups: Any, counts: Any) -> None:
    """Bring what `count` gave into [0, 1]. An amount x is x / (x + tools), and tools a share."""
    for e in range(len(counts)):
        for g in range(counts.shape[1]):
            row, tools = counts[e, g], float(groups[e, g].machines)
            for entry in range(len(row)):
                value = np.float64(row[entry])
                row[entry] = value / (value + tools if entry < _AMOUNTS else tools)
