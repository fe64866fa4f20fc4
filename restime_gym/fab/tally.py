"""From a fab's running counts to estimates."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from restime_gym.events.batch import Ledger, as_batch
from restime_gym.events.kernel.records import (
    BINS,
    BINS_IN_A_DOUBLING,
    BUSY,
    DOWN,
    IDLE,
    SERVICE,
    TICKS,
)
from restime_gym.events.kernel.tables import Array
from restime_gym.events.tally import HOUR, LedgerTally, ratio, zeros_like
from restime_gym.fab import doubts
from restime_gym.fab.batch import sizes_of
from restime_gym.fab.description import Fab
from restime_gym.fab.ledger import ledger, longest_waits
from restime_gym.interface.measures import Evaluation, Samples, Vector
from restime_gym.support.durations import in_words, natural_unit
from restime_gym.support.estimates import Estimate, estimate

ByOrder = dict[str, Estimate[float]]
_FULL = Estimate(np.ones(1), np.zeros(1))  # the fill in a pickle that has none
_BY_ORDER = ("output_by_order", "lead_time_by_order", "on_time_by_order")


class NamedLimit(NamedTuple):
    """A `Limit`, with the groups of its two steps and the plant's numbers for all its steps."""

    route: str
    start: int
    end: int
    time: float
    start_group: str
    end_group: str
    numbers: tuple[int, ...] = ()

    def number_of(self, step: int) -> int:
        """What the plant calls the step that is at this place on the route, from 1."""
        return dict(enumerate(self.numbers, self.start)).get(step, step)

    @property
    def steps_in_words(self) -> str:
        """As in "A, steps 4 to 5, 2 h"."""
        start, end = self.number_of(self.start), self.number_of(self.end)
        return f"{self.route}, steps {start} to {end}, {in_words(self.time)}"

    @property
    def groups_in_words(self) -> str:
        """As in "Clean to Furnace"."""
        return f"{self.start_group} to {self.end_group}"


@dataclass(frozen=True, kw_only=True)
class FabEvaluation(Evaluation):
    """`Evaluation` of a fab, in lots per hour. A buffer is a group's queue, and a machine a group.

    The reward is the output, less `scrap_weight` times the late passes and `wip_weight` times the
    lot-days. `wip` is the mean of the lots that wait. A group's shares of the time are means over
    its tools. `worked`, `setup`, `maintenance`, `down` and `starved` add up to 1, and no tool is
    ever `blocked` or `stopped`.
    Lots that were there at the start count for the output, but for no order; and for lead times
    and due dates only in a finite set of jobs. A pass counts as late when its limit runs out.

    Attributes:
        lots: the mean of the lots in the fab.
        late_share: of the passes through a limit, the share that were late; 0 if there were none.
        late_rate: the late passes in an hour.
        hours_late: the mean over all passes, with 0 for those in time.
        late_share_by_limit: for each of `fab.limits`.
        hours_late_by_limit: for each of them.
        passes_by_limit: in an hour.
        lead_time: a lot's seconds from its release to its finish; None if none finished.
        regular_lead_time: that of the lots that are not hot; None likewise.
        hot_lead_time: that of the lots with a higher priority than most have; None likewise.
        lead_time_p95: the time within which 95 % of them finished, to 0.5 %; None likewise.
        on_time_share: of the lots with a due date that finished, were scrapped or became overdue,
            the share that finished by it; None if there were none.
        tardiness: their mean seconds past it, with 0 for those on time; None likewise.
        makespan: the seconds until a finite set of jobs had ended; None in any other run.
        output_by_order: the finished lots in an hour, by the order's name.
        lead_time_by_order: for each order that finished a lot.
        on_time_by_order: for each order that has such lots.
        setup: each group's share of the time in setups.
        maintenance: its share in planned stops.
        fill: how full its loads were, weighted by their mean times; 1 where it has no batches.
        groups: the groups' names, in the order of the estimates for each group or buffer.
        limits: the limits with their groups, in the order of the estimates for each limit.
        log: with `log=True`, a column by name, for `pandas.DataFrame`. It has a row for each step
            whose wait ended in the measured time, and for each lot that waited at its end.
        stops: likewise, a row for each breakdown or maintenance that began in that time.
    """

    per: ClassVar[str] = "hour"
    lots: Estimate[float]
    late_share: Estimate[float]
    late_rate: Estimate[float]
    hours_late: Estimate[float]
    late_share_by_limit: Vector
    hours_late_by_limit: Vector
    passes_by_limit: Vector
    lead_time: Estimate[float] | None = None
    regular_lead_time: Estimate[float] | None = None
    hot_lead_time: Estimate[float] | None = None
    lead_time_p95: Estimate[float] | None = None
    on_time_share: Estimate[float] | None = None
    tardiness: Estimate[float] | None = None
    makespan: Estimate[float] | None = None
    output_by_order: ByOrder
    lead_time_by_order: ByOrder
    on_time_by_order: ByOrder
    setup: Vector
    maintenance: Vector
    fill: Vector = _FULL
    groups: tuple[str, ...] = field(repr=False)
    limits: tuple[NamedLimit, ...] = field(repr=False)
    log: dict[str, Array] | None = field(default=None, repr=False)
    stops: dict[str, Array] | None = field(default=None, repr=False)

    @property
    def late_rate_by_limit(self) -> NDArray[np.float64]:
        """Each limit's mean late passes in an hour."""
        return self.late_share_by_limit.mean * self.passes_by_limit.mean

    @property
    def worked_if_full(self) -> NDArray[np.float64]:
        """Each group's mean share of the time that the same lots would take in full loads."""
        return self.worked.mean * self.fill.mean

    @property
    def has_passes(self) -> bool:
        """Whether any lot passed a limit, without which the late share is no figure."""
        return bool(self.passes_by_limit.mean.any())

    def __str__(self) -> str:
        shown = self.more_columns() | {
            "95 % within": _time_in_words(self.lead_time_p95),
            "tardiness": _time_in_words(self.tardiness),
            "makespan": _time_in_words(self.makespan),
            "output": f"{self.production_rate} lots an hour",
            "scrap": f"{self.scrap_rate} lots an hour",
            "waiting": f"{self.wip:.1f} lots",
            "reward": f"{self.reward} an hour",
        }
        rows = [f"{name:<14}{value}" for name, value in shown.items() if value]
        return "\n".join([*rows, *(f"Note: {note}" for note in self.notes)])

    def more_columns(self) -> dict[str, str]:
        late, on_time = self.late_share, self.on_time_share
        share = f"{100 * late.mean:.1f} ± {100 * late.half_width:.1f} %"
        return {
            "late passes": share if self.has_passes else "",
            "hours late": f"{self.hours_late:.2f}" if self.has_passes else "",
            "lead time": _time_in_words(self.lead_time),
            "regular lots": _time_in_words(self.regular_lead_time) if self.hot_lead_time else "",
            "hot lots": _time_in_words(self.hot_lead_time),
            "on time": f"{100 * on_time.mean:.1f} %" if on_time else "",
        }

    def to_dict(self) -> dict[str, Any]:
        content = super().to_dict()
        for name in _BY_ORDER:
            content[name] = {order: found.to_dict() for order, found in getattr(self, name).items()}
        if self.limits and not self.has_passes:
            content["late_share"] = content["hours_late"] = None
        content["groups"] = list(self.groups)
        content["limits"] = [limit._asdict() for limit in self.limits]
        return content


def _time_in_words(time: Estimate[float] | None) -> str:
    if time is None:
        return ""
    unit, size = natural_unit(time.mean)
    return f"{time.mean / size:.1f} ± {time.half_width / size:.1f} {unit}"


class FabTally(LedgerTally):
    """A fab's `AnyTally`."""

    def __init__(self, fab: Fab, replications: int, is_whole: bool = False) -> None:
        one = as_batch(sizes_of(fab).first._replace(lead_times=np.zeros(BINS, np.int32)), 1)
        super().__init__(ledger(one), replications)
        self.fab, self._is_whole = fab, is_whole
        self._waits = zeros_like(longest_waits(one), replications)

    def add(self, which: slice, *record: Ledger) -> None:
        super().add(which, *record)
        for name, values in record[1].items():
            self._waits[name][:, which] = values

    def levels(self, which: slice) -> NDArray[np.float64]:
        sums = {name: total[..., which] for name, total in self._sums.items()}
        late, waiting = sums["late_by_limit"].sum(axis=0), sums["waiting"].sum(axis=0)
        return np.vstack([sums["produced"], late, waiting])

    def result(self, length: Any, /) -> Evaluation:
        fab, sums = self.fab, self._sums
        if self._is_whole:
            length = np.maximum(sums["elapsed"], 1)
        rates = {name: total * (HOUR / length) for name, total in sums.items()}
        passes, late = sums["passes_by_limit"], sums["late_by_limit"]
        hours, late_rate = sums["lateness_by_limit"] / HOUR, rates["late_by_limit"].sum(axis=0)
        lots = sums["parts"] / length
        samples = {
            "reward": rates["produced"] - fab.scrap_weight * late_rate - fab.wip_weight * lots / 24,
            "lots": lots,
            "production_rate": rates["produced"],
            "consumption_rate": rates["released"],
            "scrap_rate": rates["scrapped"].sum(axis=0),
            "wip": sums["waiting"].sum(axis=0) / length,
            "late_share": ratio(late.sum(axis=0), passes.sum(axis=0)),
            "late_rate": late_rate,
            "hours_late": ratio(hours.sum(axis=0), passes.sum(axis=0)),
        }
        by_order, overall = self._orders(length)
        tool_time = length * np.array([group.tools for group in fab.groups])[:, None]
        shares, setup = sums["status"] / tool_time, sums["setting_up"] / tool_time
        by_part = {
            "consumption_by_buffer": rates["started"] + rates["expired"] + rates["queue"],
            "production_by_buffer": rates["started"],
            "scrap_by_buffer": rates["scrapped"],
            "wip_by_buffer": sums["waiting"] / length,
            "late_share_by_limit": ratio(late, passes),
            "hours_late_by_limit": ratio(hours, passes),
            "passes_by_limit": rates["passes_by_limit"],
            "worked": shares[BUSY] - setup,
            "setup": setup,
            "maintenance": shares[SERVICE],
            "fill": 1 - ratio(sums["unfilled"], sums["loaded"]),
            "down": shares[DOWN],
            "starved": shares[IDLE],
            "blocked": np.zeros_like(setup),
            "stopped": np.zeros_like(setup),
        }
        notes = (
            *doubts.long_waits(fab, sums, self._waits, self._is_whole),
            *doubts.no_passes(fab, sums),
        )
        rest: dict[str, Any] = by_order | {"groups": fab.names, "limits": self._named_limits()}
        if self._is_whole:
            samples["makespan"] = length / TICKS
            rest["cycles"] = in_words(length.mean() / TICKS)
        else:
            notes += (*doubts.growing_queues(fab, sums), *doubts.ended_orders(fab, sums))
        return FabEvaluation.of(samples | overall, by_part, trace=None, notes=notes, **rest)

    def _named_limits(self) -> tuple[NamedLimit, ...]:
        named, routes = [], {route.name: route for route in self.fab.routes}
        for limit in self.fab.limits:
            route = routes[limit.route]
            first, last = route.steps[limit.start - 1], route.steps[limit.end - 1]
            numbers = tuple(map(route.number_of, range(limit.start, limit.end + 1)))
            named.append(NamedLimit(*limit, first.group, last.group, numbers))
        return tuple(named)

    def _orders(self, length: Any) -> tuple[dict[str, ByOrder], Samples]:
        """The estimates for each order, and the samples over all. The starting lots come last."""
        fab, first = self.fab, sizes_of(self.fab).first
        finished, on_time, lost, overdue, lead_time, tardiness = (
            self._sums[f"{name}_by_source"]
            for name in ("finished", "on_time", "lost", "overdue", "lead_time", "tardiness")
        )
        dated = [order.allowance is not None or bool(order.dues) for order in fab.orders]
        dated.append(self._is_whole and any(lot.due is not None for lot in fab.lots))
        decided = (finished + lost + overdue) * np.array(dated)[:, None]
        decided[-1] = np.minimum(decided[-1], sum(lot.due is not None for lot in fab.lots))
        by_order: dict[str, ByOrder] = {name: {} for name in _BY_ORDER}
        for o, order in enumerate(fab.orders):
            by_order["output_by_order"][order.name] = estimate(finished[o] * (HOUR / length))
            if finished[o].any():
                seconds = ratio(lead_time[o], finished[o]) / TICKS
                by_order["lead_time_by_order"][order.name] = estimate(seconds)
            if decided[o].any():
                by_order["on_time_by_order"][order.name] = estimate(ratio(on_time[o], decided[o]))
        hot = first.sources["priority"] > first.clock["usual_priority"]
        kinds = {
            "lead_time": [*hot | ~hot, self._is_whole],
            "regular_lead_time": [*~hot, False],
            "hot_lead_time": [*hot, False],
        }
        overall = {
            name: ratio(lead_time[orders].sum(axis=0), finished[orders].sum(axis=0)) / TICKS
            for name, orders in kinds.items()
            if finished[orders].any()
        }
        if self._sums["lead_times"].any(axis=0).all():
            doublings = _quantile(self._sums["lead_times"], 0.95) / BINS_IN_A_DOUBLING
            overall["lead_time_p95"] = first.clock["first_bin"] * 2**doublings / TICKS
        if decided.any():
            overall["on_time_share"] = ratio(on_time[dated].sum(axis=0), decided.sum(axis=0))
            overall["tardiness"] = ratio(tardiness[dated].sum(axis=0), decided.sum(axis=0)) / TICKS
        return by_order, overall


def _quantile(counts: Array, share: float) -> Array:
    """For each replication, the middle of the bin in which this share of the counts is reached."""
    return np.asarray((counts.cumsum(axis=0) < share * counts.sum(axis=0)).sum(axis=0) + 0.5)
