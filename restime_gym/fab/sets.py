"""Fixed sets of generated fabs. Each is drawn from its name and number, and none was picked."""

import functools

from restime_gym.fab.description import Fab
from restime_gym.fab.families import Strictness, random_fab
from restime_gym.interface.families import Draw

SIZES = {"train": 40, "test": 20}
# The names that stand for these fabs wherever an id does, such as fab-test-1.
NAMED = {f"fab-{name}-{k + 1}": (name, k) for name, size in SIZES.items() for k in range(size)}
_FEWEST_GROUPS, _MOST_GROUPS = 7, 60
_LIMITS = (Strictness(), Strictness((0.5, 1, 1)), Strictness((0.5, 1, 2), chained=0.15))


@functools.lru_cache(maxsize=64)
def fab_in_set(name: str, number: int) -> Fab:
    """Its groups are spread evenly on a log scale, and its limits are usual or tight."""
    draw = Draw(f"fabs/{name}/{number}")
    groups = round(_FEWEST_GROUPS * (_MOST_GROUPS / _FEWEST_GROUPS) ** draw.real(0, 1))
    return random_fab(draw, groups, _LIMITS[draw.whole(0, len(_LIMITS) - 1)])
