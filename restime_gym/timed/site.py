"""A timed line's names, for a `FloorState`."""

from restime_gym.events.state.site import Site
from restime_gym.timed.layout import Layout


def site_of(layout: Layout) -> Site:
    """Its one route and its arrivals have no name."""
    return Site(layout.empty, layout.line.names, {"": 0}, [""] * len(layout.empty.sources))
