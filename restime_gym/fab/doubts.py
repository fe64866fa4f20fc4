"""Why a fab's figures may not be what they seem, in words."""

from collections.abc import Iterator

import numpy as np

from restime_gym.events.batch import Ledger
from restime_gym.events.kernel.records import TICKS, ticks
from restime_gym.fab import capacity
from restime_gym.fab.description import Fab
from restime_gym.fab.site import site_of
from restime_gym.support.durations import in_words
from restime_gym.support.estimates import estimate
from restime_gym.support.wording import counted, first_few

_GROWING = 0.02  # of the lots that come to a group, the share that may stay there unremarked
_LONG_WAIT = 10  # times the longest route's time in process, and a tenth of the run


def growing_queues(fab: Fab, sums: Ledger) -> Iterator[str]:
    """A fab may fall behind too slowly to fill the memory."""
    growth = estimate(sums["queue"])
    entered = max(sums["released"].mean(), 1)
    is_growing = growth.mean - 2 * growth.half_width > max(_GROWING * entered, 10)
    if is_growing.any():
        g = int(np.argmax(growth.mean * is_growing))
        yield (
            f"The fab may not keep up: the queue of the group {fab.names[g]!r} grew by "
            f"{growth.mean[g]:,.0f} lots in the measured time. If a longer warmup does not cure "
            "that, add tools there, or release fewer lots."
        )


def ended_orders(fab: Fab, sums: Ledger) -> Iterator[str]:
    """A fab that runs empty has no long run."""
    if not fab.orders:
        yield "The fab has no orders, so it runs empty, and its rates depend on the length."
    elif len(ended := np.flatnonzero(sums["ended_by_source"].any(axis=1))):
        yield (
            f"{len(ended):,} of the orders, such as {fab.orders[ended[0]].name!r}, released "
            "their last lot before the run ended, so these are no long-run figures. Give a warmup "
            "and cycles that end in time."
        )


def no_passes(fab: Fab, sums: Ledger) -> Iterator[str]:
    """A share of nothing is no figure."""
    if fab.limits and not sums["passes_by_limit"].any():
        yield "No lot passed a limit in the measured time, so there is no late share."


def long_waits(fab: Fab, sums: Ledger, waits: Ledger, is_whole: bool) -> Iterator[str]:
    """The orders whose lots are left waiting. After a whole set of jobs, any wait is too long."""
    crossing = max(capacity.raw_time(fab, route.name) for route in fab.routes)
    longest = waits["wait"].max(axis=1)
    usual = max(_LONG_WAIT * ticks(crossing), sums["elapsed"].mean() / _LONG_WAIT)
    left = np.flatnonzero(longest >= (0 if is_whole else usual))
    if not len(left):
        return
    names = [f"the order {order.name!r}" for order in fab.orders] + ["the starting lots"]
    o, *others = left[np.argsort(-longest[left], kind="stable")]
    run = waits["wait"][o].argmax()
    s, site = int(waits["step"][o, run]), site_of(fab)
    (route, first), step = site.route_of(s), site.first.steps[s]
    number = fab.routes[step.route].number_of(s - first + 1)
    where = f"step {number} of {route} ({fab.names[step.group]})"
    if waits["is_short"][o, run]:
        fault = f"stranded: too few came for the minimum batch of {step.min_batch} at {where}"
    else:
        fault = f"starved: one had waited {in_words(longest[o] / TICKS)} for {where}"
    also = f" So are those of {first_few(names[k] for k in others)}." if others else ""
    finished = counted(round(sums["finished_by_source"][o].mean()), "lot")
    yield (
        f"Lots of {names[o]} are {fault} when a run ended, and a run finished {finished} of "
        f"it.{also} Lead times count only the lots that finish."
    )
