"""Holding one station's entries into its limits, or releasing them, whatever the policy says."""

import numpy as np

from restime_gym.events.kernel.dispatching import dispatch
from restime_gym.events.kernel.queues import leave_queue
from restime_gym.events.kernel.records import NEVER, NONE, Plant
from restime_gym.events.kernel.tables import Array
from restime_gym.events.kernel.timers import push_lot
from restime_gym.events.state.start import Start, as_records


def entering(plant: Plant, g: int) -> Array:
    """The records of a fab's lots that wait at a group to enter a limit."""
    parts = plant.parts[: plant.clock["unused"]]
    are_entries = (plant.steps["is_entry"] > 0) & (plant.steps["group"] == g)
    return np.flatnonzero((parts["queue"] != NONE) & are_entries[parts["step"]])


def ready_to_hold(start: Start, g: int) -> Start:
    """The start from which a group's `held_until` also holds the lots that already wait there."""
    start = start.copy()
    p = as_records(start.plant)
    for number in entering(start.plant, g).tolist() if p.clock.has_lots else ():
        p.lots[number].since, p.lots[number].is_held = p.links[number, 0].time, True
        leave_queue(p, number, p.parts[number].step)
        push_lot(p, number, p.clock.now)
    return start


def released(start: Start, g: int) -> Start:
    """The start at which a group's free machines have just taken their loads, with no control."""
    start = start.copy()
    p = as_records(start.plant)
    p.limits["cap"] = NEVER
    with np.errstate(over="ignore"):  # the streams wrap around
        dispatch(p, g)
    return start
