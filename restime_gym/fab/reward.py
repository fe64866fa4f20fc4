"""The terms of a fab's reward. Each is a total since the episode began, and a step gets its gain.

An episode is not much longer than a large fab's lead time. If only finished lots counted, a policy
could drop or hold back at no cost the lots that cannot finish in time. So the lots in the fab have
a worth, whose gain is paid as they go. That is potential-based shaping: it moves reward in time,
and leaves the long-run rate of every policy that keeps up as it was.
"""

import numpy as np
from numpy.typing import NDArray

from restime_gym.events.kernel.records import (
    NEVER,
    NONE,
    ONE_LOT,
    SCRAP,
    TICKS,
    Plant,
    Plants,
    plant_of,
)
from restime_gym.events.kernel.tables import Array
from restime_gym.support.quantities import DAY

# In finished lots. By default a usual lead time costs the other half, which a lot so earns back.
WORTH_AT_RELEASE = 0.5
# If late lots are scrapped, the share that is taken to get through all of a route's limits. It errs
# low, since a worth that is too high would pay for keeping lots out of their limits.
_SURVIVING = 0.25
_DAY = DAY * TICKS


def worth_by_step(plant: Plant) -> NDArray[np.float64]:
    """The worth of a lot at each step. It rises to 1 with the share of its route's time done."""
    steps = plant.steps
    route_start = steps["first"]
    worth = 1 - (1 - WORTH_AT_RELEASE) * steps["to_go"] / steps["to_go"][route_start]
    if plant.clock["when_late"] == SCRAP:
        ends = np.sort(plant.limits["end"])
        ahead = ends.searchsorted(steps["last"], "right") - ends.searchsorted(np.arange(len(steps)))
        worth *= _SURVIVING ** (ahead / np.maximum(ahead[route_start], 1))
    return np.asarray(worth)


def take_stock(plants: Plants, late: Array, totals: Array) -> None:
    """Fill in each fab's `late` passes by limit, and its lot-days and worth as `totals`."""
    for e in range(len(late)):
        p = plant_of(plants, e)
        count_late(p, late[e])
        totals[0, e], totals[1, e] = lot_days(p), p.clock.worth / ONE_LOT


def lot_days(p: Plant) -> float:
    """Since the start."""
    return p.clock.parts_area / _DAY + p.clock.parts * (p.clock.now / _DAY)


def count_late(p: Plant, late: Array) -> None:
    """By limit. A lot that is overdue and has yet to pass is late already, so none can be hidden.

    The counts stay as they are until the clock's `next_deadline`.
    """
    p.clock.next_deadline = NEVER
    for k in range(len(p.limits)):
        late[k] = p.limits[k].late
    for number in range(p.clock.first_part, p.clock.unused):
        for lane in range(1, p.links.shape[1]):
            link = p.links[number, lane]
            # Until the lot has finished a limit's first step, the link has no deadline.
            if link.limit != NONE and p.parts[number].step > p.limits[link.limit].start:
                if link.time < p.clock.now:
                    late[link.limit] += 1
                else:
                    p.clock.next_deadline = min(p.clock.next_deadline, link.time)
