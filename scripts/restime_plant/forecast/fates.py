"""What becomes of the parts that are on the floor. Flags are by plant and part record."""

import numpy as np

from restime_gym.events.batch import EventBatch
from restime_gym.events.kernel.records import NEVER, Plant, Plants
from restime_gym.events.kernel.tables import Array


def follow_parts(batch: EventBatch) -> None:
    """From now on. The core notes when a part runs late if it was born before time 0."""
    records = int(batch.plants.clock["unused"].max())
    batch.plants.parts["born"][:, :records] = -1
    batch.plants = batch.plants._replace(late_since=np.full((batch.size, records), NEVER))


def have_run_late(p: Plants) -> Array:
    """A part that is overdue counts, though it may still wait."""
    deadlines = p.links["time"][:, : p.late_since.shape[1], 1:]
    is_overdue = _running_limits(p) & (deadlines < p.clock["now"][:, None, None])
    return np.asarray((p.late_since < NEVER) | is_overdue.any(axis=2))


def may_yet_run_late(p: Plants, start: Plant) -> Array:
    """A fab's lot has limits ahead for weeks, so only those count that it had at the `start`."""
    records, is_running = p.late_since.shape[1], _running_limits(p)
    if start.clock["has_lots"]:
        is_same = p.links["limit"][:, :records, 1:] == start.links["limit"][:records, 1:]
        return np.asarray((is_running & is_same).any(axis=2) & ~have_run_late(p))
    limits = start.limits[start.limits["time"] < NEVER // 2]  # a line with none has its buffers
    is_ahead = _are_there(p) & (p.parts["step"][:, :records] < limits["end"].max(initial=0))
    return np.asarray((is_ahead | is_running.any(axis=2)) & ~have_run_late(p) & (len(limits) > 0))


def _running_limits(p: Plants) -> Array:
    """With a flag for each lane. A limit runs once the part has finished its first step."""
    records = p.late_since.shape[1]
    starts = np.append(p.limits["start"][0], NEVER)  # the last stands for NONE
    has_begun = starts[p.links["limit"][:, :records, 1:]] < p.parts["step"][:, :records, None]
    return np.asarray(has_begun & (p.parts["born"][:, :records, None] < 0))


def _are_there(p: Plants) -> Array:
    """The records that have been given back form a list."""
    is_there, plants = p.parts["born"] < 0, np.arange(len(p.clock))
    following, spare = p.links["next"][..., 0], p.clock["spare"]
    while spare.any():
        is_there[plants, spare] = False
        spare = np.where(spare, following[plants, spare], 0)
    return np.asarray(is_there[:, : p.late_since.shape[1]])
