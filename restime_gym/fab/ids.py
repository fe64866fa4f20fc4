"""The fabs of the registered ids. They are generated at their first use, and never change."""

import functools

from restime_gym.fab.description import Fab
from restime_gym.fab.families import Strictness, random_fab
from restime_gym.interface.families import Draw

SMALL_FAB_ID, FAB_ID = "FabSmall-v0", "Fab-v0"
# The key of the draws, the tool groups, and the limits. A test holds each fab's digest.
FAB_IDS = {
    SMALL_FAB_ID: ("FabSmall/4", 10, Strictness((0.5, 1, 1), chained=0.15)),
    FAB_ID: ("Fab/2", 106, Strictness((0.5, 1, 1))),
}


@functools.cache
def fab_of(env_id: str) -> Fab:
    """The fab of one of `FAB_IDS`."""
    key, groups, strictness = FAB_IDS[env_id]
    return random_fab(Draw(key), groups, strictness)
