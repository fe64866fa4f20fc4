"""Whether `triage` or `evolved` starves a fab that `none` keeps stable, and at what cost."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from restime_baselines import make_policy
from restime_gym import Fab
from restime_gym.events.kernel.records import ticks
from restime_gym.fab import capacity
from restime_gym.fab.batch import CannotKeepUpError, FabBatch
from restime_gym.policies.driver import Driver
from restime_gym.support.quantities import DAY
from sweep.hard_fabs import CHANGES, faster, hard_fab

_STABLE = 0.003  # of the lots released, the share that may pile up
_HALVINGS, _RELEASES = 5, 6000
_RULES = ("triage", "evolved")
_USUAL = 0.85  # of the releases at which `none` is barely stable


class Run(NamedTuple):
    """The second half of a run: the share of its releases that piled up, and its means."""

    growth: float
    lots: float
    late_share: float


def _started(fab: Fab, rule: str, seed: int) -> Driver:
    return Driver(FabBatch(fab, 1).begin(seed), make_policy(rule, fab))


def run(fab: Fab, rule: str, seed: int, releases: int = _RELEASES) -> Run:
    """A run in which the orders release so many lots."""
    quarter = ticks(releases / sum(map(capacity.release_rate, fab.orders)) / 4)
    driver = _started(fab, rule, seed)
    try:
        quarters = [driver.run(quarter)[0] for _ in range(4)]
    except CannotKeepUpError:
        return Run(np.inf, np.inf, np.nan)
    lots = [float(counts["parts"][0] / quarter) for counts in quarters]
    late, passes = (
        sum(counts[name].sum() for counts in quarters[2:])
        for name in ("late_by_limit", "passes_by_limit")
    )
    return Run((lots[3] - lots[1]) / (releases / 2), (lots[2] + lots[3]) / 2, late / max(passes, 1))


def settled(fab: Fab, rule: str, seed: int) -> Run | None:
    """The first of ever longer runs in which the lots no longer pile up; None if there is none."""
    for times in (2, 8, 32):
        found = run(fab, rule, seed, times * _RELEASES)
        if found.growth < _STABLE:
            return found
    return None


def barely_stable(fab: Fab, seed: int) -> Fab:
    """The fab with the most releases, found by halving, at which `none` keeps it stable."""
    low, high = 0.0, 1 / max(capacity.loads(fab).values())
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_stable = run(faster(fab, middle), "none", seed).growth < _STABLE
        low, high = (middle, high) if is_stable else (low, middle)
    return faster(fab, low or high / 2)


def stranded(fab: Fab, rule: str, seed: int) -> int:
    """The lots that a rule leaves for good once the orders end, or if there are none.

    Those that are too few for their step's least load do not count: no rule can start them.
    """
    if fab.late == "rework":  # such lots would go round for ever, so let any load start
        routes = [
            route._replace(steps=tuple(step._replace(min_batch=1) for step in route.steps))
            for route in fab.routes
        ]
        fab = fab.replace(routes=routes)
    left = 0
    for orders in ([], [order._replace(repeats=23) for order in fab.orders]):
        driver = _started(fab.replace(orders=orders), rule, seed)
        driver.run(ticks(2000 * DAY))
        assert isinstance(driver.batch, FabBatch)
        plants = driver.batch.plants
        waiting = plants.queues["waiting"][0]
        left += plants.clock["parts"][0] - waiting[waiting < plants.steps["min_batch"]].sum()
    return int(left)


def _rows(change: str, seeds: range) -> Iterator[list[str]]:
    edges = {seed: barely_stable(hard_fab(change, seed), seed) for seed in seeds}
    stable = {seed: one for seed in seeds if (one := settled(edges[seed], "none", seed + 1000))}
    usual = {seed: faster(fab, _USUAL) for seed, fab in edges.items()}
    uncontrolled = [run(fab, "none", seed + 2000) for seed, fab in usual.items()]
    for rule in _RULES:
        at_edge = []
        for seed, theirs in stable.items():
            ours = settled(edges[seed], rule, seed + 1000)
            at_edge.append(ours.lots / theirs.lots if ours else np.inf)
        runs = [run(fab, rule, seed + 2000) for seed, fab in usual.items()]
        more_lots = [
            ours.lots / theirs.lots for ours, theirs in zip(runs, uncontrolled, strict=True)
        ]
        late = [100 * np.mean([one.late_share for one in some]) for some in (uncontrolled, runs)]
        yield [
            change,
            rule,
            f"{np.isfinite(at_edge).sum()} of {len(at_edge)}",
            str(sum(stranded(fab, rule, seed) for seed, fab in usual.items())),
            f"{late[0]:.1f}, {late[1]:.1f}",
            f"{min(more_lots):.1f} to {max(more_lots):.1f}",
            f"{max(at_edge, default=np.nan):.1f}",
        ]


def main(count: int = 4, first_seed: int = 10) -> None:
    """A row for each kind of hard fab and rule. The guards were chosen on the seeds 0 to 3."""
    print(
        "| fabs | rule | stable | lots stranded | late (%) under `none`, the rule "
        "| times the lots in the fab | at the edge, at most |\n|---|---|---|---|---|---|---|"
    )
    for change in CHANGES:
        for row in _rows(change, range(first_seed, first_seed + count)):
            print(f"| {' | '.join(row)} |", flush=True)
