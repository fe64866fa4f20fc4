"""What our network reads of one tool group. Stored agents depend on each constant.

A group's features are its row of the observation, the mean rows of the groups before and after it
on its chains of limits, and its fixed traits. None of them depends on the size of the fab, so one
network serves every group of any fab.
"""

import collections
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_gym.events.kernel.records import TICKS
from restime_gym.fab import capacity
from restime_gym.fab.batch import sizes_of
from restime_gym.fab.description import Fab
from restime_gym.fab.observations import ENTRIES
from restime_gym.support.quantities import HOUR

_TRAITS = 14
WIDTH = 3 * len(ENTRIES) + _TRAITS
Array = NDArray[Any]


def _chains(steps: Array) -> Iterator[range]:
    """The steps of each chain of limits, from the one at which lots enter it."""
    for entry in np.flatnonzero((steps["chain_end"] > 0) & (steps["is_under_limit"] == 0)):
        yield range(entry, steps["chain_end"][entry] + 1)


def spheres(fab: Fab) -> tuple[Any, Any]:
    """What each group's levers bear on, as sparse matrices of groups by steps and by limits.

    That is its own steps, and each chain of limits that it is a part of.
    """
    from scipy import sparse

    first = sizes_of(fab).first
    group_of = first.steps["group"].tolist()
    pairs = {(group, step) for step, group in enumerate(group_of)}
    pairs |= {(group_of[s], t) for chain in _chains(first.steps) for s in chain for t in chain}
    shape = (len(fab.groups), len(group_of))
    steps = sparse.csr_array((np.ones(len(pairs)), np.array(sorted(pairs)).T), shape)
    return steps, steps[:, first.limits["end"]]


class GroupFeatures:
    """Turns a fab's observations into `WIDTH` values in [−2, 2] for each group."""

    def __init__(self, fab: Fab) -> None:
        steps, count = sizes_of(fab).first.steps, len(fab.groups)
        self.size = count * WIDTH
        flows = _flows(fab, steps)
        # How many lots go from one group on to another within a chain.
        onward = np.zeros((count, count))
        for chain in _chains(steps):
            for s in chain[:-1]:
                later = slice(s + 1, chain.stop)
                np.add.at(onward[steps["group"][s]], steps["group"][later], flows[later])
        self._before, self._after = _row_shares(onward.T), _row_shares(onward)
        self._traits = _traits(fab, steps, flows)

    def __call__(self, observations: NDArray[np.float32]) -> NDArray[np.float32]:
        rows = 3 * observations.reshape(len(observations), -1, len(ENTRIES)) - 1
        traits = np.broadcast_to(self._traits, (len(rows), *self._traits.shape))
        joined = np.concatenate([rows, self._before @ rows, self._after @ rows, traits], axis=2)
        return np.asarray(joined.reshape(len(rows), -1), np.float32)


def _row_shares(weights: Array) -> NDArray[np.float32]:
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-30), np.float32)


def _flows(fab: Fab, steps: Array) -> Array:
    """The lots that do each step in a second."""
    rates: dict[str, float] = collections.defaultdict(float)
    for order in fab.orders:
        rates[order.route] += capacity.release_rate(order)
    by_route = [rates[route.name] or 1e-12 for route in fab.routes]
    lengths = [len(route.steps) for route in fab.routes]
    return np.asarray(np.repeat(by_route, lengths) * steps["share"])


def _traits(fab: Fab, steps: Array, flows: Array) -> NDArray[np.float32]:
    under, in_chain = steps["is_under_limit"] > 0, steps["chain_end"] > 0
    to_chain_end = steps["to_go"] - steps["to_go"][steps["chain_end"]]

    def mean(values: Array, among: Array | bool = True) -> Array:
        """Over the lots that come to each group."""
        weights = flows * among
        sums, totals = (
            np.bincount(steps["group"], w, len(fab.groups))
            for w in (weights * np.where(among, values, 0), weights)
        )
        return np.asarray(sums / np.maximum(totals, 1e-30))

    def log_hours(ticks: Any) -> Array:
        return np.asarray(np.log(ticks / (HOUR * TICKS) + 0.1) / 1.5)

    late_in_days = fab.scrap_weight / max(fab.wip_weight, 1e-9)
    traits = [
        np.log([group.tools for group in fab.groups]) - 1.5,
        5 * np.array(list(capacity.loads(fab).values())) - 3.5,
        log_hours(mean(steps["load_time"])),
        log_hours(np.array([(group.mttr or 0) * TICKS for group in fab.groups])),
        log_hours(mean(steps["spare"], under)),
        log_hours(mean(to_chain_end, in_chain)),
        np.log(mean(steps["batch"]).clip(1)),
        np.log(mean(steps["min_batch"]).clip(1)),
        mean(steps["setup"] > 0),
        mean(steps["is_dedicated"]),
        4 * mean(under) - 1,
        4 * mean(in_chain & ~under) - 1,
        4 * mean(in_chain & under) - 1,
        np.full(len(fab.groups), np.log(late_in_days + 0.01) / 2),
    ]
    return np.asarray(np.stack(traits, axis=1).clip(-2, 2), np.float32)
