"""A fab's names, for a `FloorState`."""

import functools
import itertools

from restime_gym.events.state.site import Site
from restime_gym.fab.batch import sizes_of
from restime_gym.fab.description import Fab


@functools.lru_cache(maxsize=8)
def site_of(fab: Fab) -> Site:
    """The steps are numbered one route after another, as in `layout.py`."""
    first = sizes_of(fab).first
    starts = itertools.accumulate((len(route.steps) for route in fab.routes), initial=0)
    routes = dict(zip((route.name for route in fab.routes), starts, strict=False))
    needed = (step.setup for route in fab.routes for step in route.steps)
    setups = dict(zip(needed, first.steps["setup"].tolist(), strict=True))
    setups.pop("", None)
    numbers = [route.number_of(k + 1) for route in fab.routes for k in range(len(route.steps))]
    return Site(first, fab.names, routes, [order.name for order in fab.orders], setups, numbers)
