"""What a policy sees of a fab: a row for each tool group. Stored agents depend on each constant."""

import numpy as np

from restime_gym.events.kernel.ranking import slack
from restime_gym.events.kernel.records import (
    BUSY,
    DOWN,
    NONE,
    SERVICE,
    TICKS,
    Group,
    Plants,
    plant_of,
)
from restime_gym.events.kernel.tables import Array, Table
from restime_gym.support.quantities import HOUR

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
_HOUR = HOUR * TICKS


def count(plants: Plants, first: int, out: Array) -> None:
    """Fill `out`, which holds zeros, by fab from the `first` on, by group and by entry."""
    for e in range(len(out)):
        p, rows = plant_of(plants, first + e), out[e]
        for number in range(p.clock.first_part, p.clock.unused):
            if p.parts[number].queue == NONE:
                continue
            step = p.steps[p.parts[number].step]
            left = slack(p, step, number)
            if left < np.inf:
                rows[step.group, 1 + int(left < _HOUR) + int(left < 0)] += 1
            elif step.chain_end:
                rows[step.group, 4] += 1
        for m in range(len(p.machines)):
            machine, soon = p.machines[m], p.clock.now + 4 * _HOUR
            if machine.service_time <= soon or machine.service_wear <= machine.wear:
                rows[machine.group, 9] += 1
        for g in range(len(rows)):
            row, group = rows[g], p.groups[g]
            row[0], row[5] = group.waiting, group.promised / _HOUR
            row[6], row[7], row[8] = group.count[BUSY], group.count[DOWN], group.count[SERVICE]


def scale(groups: Table[Group], counts: Array) -> None:
    """Bring what `count` gave into [0, 1]. An amount x is x / (x + tools), and tools a share."""
    for e in range(len(counts)):
        for g in range(counts.shape[1]):
            row, tools = counts[e, g], float(groups[e, g].machines)
            for entry in range(len(row)):
                value = np.float64(row[entry])
                row[entry] = value / (value + tools if entry < _AMOUNTS else tools)
