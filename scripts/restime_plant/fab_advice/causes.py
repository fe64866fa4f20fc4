"""At which groups a fab's late lots waited, and what the tools there were doing."""

import collections
from typing import Any, NamedTuple

import numpy as np

from restime_gym.fab.description import Fab
from restime_gym.fab.log import late_waits
from restime_gym.support.estimates import Estimate, estimate


class Cause(NamedTuple):
    """The late passes that are due to one group. Each is divided by where its lot waited.

    Attributes:
        share: of all late passes.
        steps: the route and the plant's number of each step at which they waited; the worst first.
        ends: the groups at which their limits end, likewise.
        stopped: the share of the group's tools that were down or in maintenance while they waited.
        min_batch: the lots that a load needs at the first of `steps`.
    """

    group: str
    share: Estimate[float]
    steps: list[tuple[str, int]]
    ends: list[str]
    stopped: float
    min_batch: int


def causes(fab: Fab, logged: Any) -> list[Cause]:
    """From an evaluation with its log; the largest share first."""
    log, count, routes = logged.log, len(logged.rewards), {one.name: one for one in fab.routes}
    blame = np.zeros(len(log["lot"]))  # the late passes that each row accounts for
    steps: dict[str, Any] = collections.defaultdict(collections.Counter)
    ends: dict[str, Any] = collections.defaultdict(collections.Counter)
    for limit, passes, waited, shares, rows in late_waits(logged):
        np.add.at(blame, rows, log["waited"][rows] / (waited or 1))
        for (step, name), share in shares.items():
            steps[name][limit.route, step] += passes * share
            ends[name][limit.end_group] += passes * share
    late, found = np.bincount(log["replication"], log["late"], count), []
    for group in (group for group in fab.groups if group.name in steps):
        rows = np.flatnonzero((blame > 0) & (log["group"] == group.name)).tolist()
        due = np.bincount(log["replication"][rows], blame[rows], count)
        share = due.sum() / late.sum()
        by_run = share + (due - share * late) / late.mean()  # the usual interval of a ratio
        at, before = ([key for key, _ in one[group.name].most_common()] for one in (steps, ends))
        named = [(route, routes[route].number_of(place)) for route, place in at]
        worst = fab.steps_of(at[0][0])[at[0][1] - 1]
        stopped = _stopped_time(logged, group.name, rows) / log["waited"][rows].sum() / group.tools
        least = worst.min_batch or worst.batch
        found.append(Cause(group.name, estimate(by_run), named, before, float(stopped), least))
    return sorted(found, key=lambda cause: -cause.share.mean)


def _stopped_time(logged: Any, group: str, rows: list[int]) -> float:
    """The time for which a group's tools were stopped during each of these waits, summed."""
    stops, total = logged.stops, 0.0
    runs, began, waited = (logged.log[name][rows] for name in ("replication", "arrived", "waited"))
    for run in np.unique(runs):
        here = (stops["replication"] == run) & (stops["group"] == group)
        first, last = began[runs == run], (began + waited)[runs == run]
        for start, end in zip(stops["started"][here], stops["finished"][here], strict=True):
            total += np.maximum(np.fmin(last, end) - np.maximum(first, start), 0).sum()
    return total
