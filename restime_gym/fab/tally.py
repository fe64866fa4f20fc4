"""From a fab's running counts to estimates."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from restime_gym.events.kernel.records import BUSY, DOWN, IDLE, SERVICE, TICKS
from restime_gym.events.tally import HOUR, LedgerTally, ratio
from restime_gym.fab.batch import sizes_of
from restime_gym.fab.description import Fab
from restime_gym.interface.measures import Evaluation, Vector
from restime_gym.support.durations import in_words, natural_unit
from restime_gym.support.estimates import Estimate, estimate

ByOrder = dict[str, Estimate[float]]
_BY_ORDER = ("output_by_order", "lead_time_by_order", "on_time_by_order")
_GROWING = 0.02  # of the lots that come to a group, the share that may stay there unremarked


class NamedLimit(NamedTuple):
    """A `Limit`, with the groups of its two steps."""

    route: str
    start: int
    end: int
    time: float
    start_group: str
    end_group: str

    @property
    def steps_in_words(self) -> str:
        """As in "A, steps 4 to 5, 2 h"."""
        return f"{self.route}, steps {self.start} to {self.end}, {in_words(self.time)}"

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
    Lots that were there at the start count for the output, but for no order and no lead time.

    Attributes:
        lots: the mean of the lots in the fab.
        late_share: of the passes through a limit, the share that were late.
        late_rate: the late passes in an hour.
        hours_late: the mean over all passes, with 0 for those in time.
        late_share_by_limit: for each of `fab.limits`.
        hours_late_by_limit: for each of them.
        passes_by_limit: in an hour.
        lead_time: a lot's seconds from its release to its finish; None if none finished.
        regular_lead_time: that of the lots that are not hot; None likewise.
        hot_lead_time: that of the lots with a higher priority than most have; None likewise.
        on_time_share: the share of the lots that finished by their due date; None likewise.
        output_by_order: the finished lots in an hour, by the order's name.
        lead_time_by_order: for each order that finished a lot.
        on_time_by_order: for each order that finished a lot, and has due dates.
        setup: each group's share of the time in setups.
        maintenance: its share in planned stops.
        groups: the groups' names, in the order of the estimates for each group or buffer.
        limits: the limits with their groups, in the order of the estimates for each limit.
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
    on_time_share: Estimate[float] | None = None
    output_by_order: ByOrder
    lead_time_by_order: ByOrder
    on_time_by_order: ByOrder
    setup: Vector
    maintenance: Vector
    groups: tuple[str, ...] = field(repr=False)
    limits: tuple[NamedLimit, ...] = field(repr=False)

    @property
    def late_rate_by_limit(self) -> NDArray[np.float64]:
        """Each limit's mean late passes in an hour."""
        return self.late_share_by_limit.mean * self.passes_by_limit.mean

    def __str__(self) -> str:
        shown = self.more_columns() | {
            "output": f"{self.production_rate} lots an hour",
            "scrap": f"{self.scrap_rate} lots an hour",
            "waiting": f"{self.wip:.1f} lots",
            "reward": f"{self.reward} an hour",
        }
        rows = [f"{name:<14}{value}" for name, value in shown.items() if value]
        return "\n".join([*rows, *(f"Note: {note}" for note in self.notes)])

    def more_columns(self) -> dict[str, str]:
        late, on_time = self.late_share, self.on_time_share
        return {
            "late passes": f"{100 * late.mean:.1f} ± {100 * late.half_width:.1f} %",
            "hours late": f"{self.hours_late:.2f}",
            "lead time": _time_in_words(self.lead_time),
            "regular lots": _time_in_words(self.regular_lead_time) if self.hot_lead_time else "",
            "hot lots": _time_in_words(self.hot_lead_time),
            "on time": f"{100 * on_time.mean:.1f} %" if on_time else "",
        }

    def to_dict(self) -> dict[str, Any]:
        content = super().to_dict()
        for name in _BY_ORDER:
            content[name] = {order: found.to_dict() for order, found in getattr(self, name).items()}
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

    def __init__(self, fab: Fab, replications: int) -> None:
        super().__init__(sizes_of(fab).first, replications)
        self.fab = fab

    def levels(self, which: slice) -> NDArray[np.float64]:
        sums = {name: total[..., which] for name, total in self._sums.items()}
        late, waiting = sums["late_by_limit"].sum(axis=0), sums["waiting"].sum(axis=0)
        return np.vstack([sums["produced"], late, waiting])

    def result(self, length: int, /) -> Evaluation:
        fab, sums = self.fab, self._sums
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
            "down": shares[DOWN],
            "starved": shares[IDLE],
            "blocked": np.zeros_like(setup),
            "stopped": np.zeros_like(setup),
        }
        notes = (*self._growing_queues(), *self._ended_orders())
        rest = by_order | {"groups": fab.names, "limits": self._named_limits()}
        return FabEvaluation.of(samples | overall, by_part, trace=None, notes=notes, **rest)

    def _named_limits(self) -> tuple[NamedLimit, ...]:
        named = []
        for limit in self.fab.limits:
            steps = self.fab.steps_of(limit.route)
            named.append(
                NamedLimit(*limit, steps[limit.start - 1].group, steps[limit.end - 1].group)
            )
        return tuple(named)

    def _orders(self, length: int) -> tuple[dict[str, ByOrder], dict[str, NDArray[np.float64]]]:
        """The estimates for each order, and the samples over all."""
        by_order: dict[str, ByOrder] = {name: {} for name in _BY_ORDER}
        if not self.fab.orders:
            return by_order, {}
        finished, on_time = self._sums["finished_by_source"], self._sums["on_time_by_source"]
        seconds = self._sums["lead_time_by_source"] / TICKS
        dated = [order.allowance is not None or bool(order.dues) for order in self.fab.orders]
        for o, order in enumerate(self.fab.orders):
            by_order["output_by_order"][order.name] = estimate(finished[o] * (HOUR / length))
            if finished[o].any():
                lead_time = estimate(ratio(seconds[o], finished[o]))
                by_order["lead_time_by_order"][order.name] = lead_time
            if finished[o].any() and dated[o]:
                by_order["on_time_by_order"][order.name] = estimate(ratio(on_time[o], finished[o]))
        first = sizes_of(self.fab).first
        hot = first.sources["priority"] > first.clock["usual_priority"]
        kinds = {"lead_time": hot | ~hot, "regular_lead_time": ~hot, "hot_lead_time": hot}
        overall = {
            name: ratio(seconds[orders].sum(axis=0), finished[orders].sum(axis=0))
            for name, orders in kinds.items()
            if finished[orders].any()
        }
        if finished[dated].any():
            overall["on_time_share"] = ratio(
                on_time[dated].sum(axis=0), finished[dated].sum(axis=0)
            )
        return by_order, overall

    def _ended_orders(self) -> list[str]:
        """A fab that runs empty has no long run."""
        if not self.fab.orders:
            return ["The fab has no orders, so it runs empty, and its rates depend on the length."]
        ended = np.flatnonzero(self._sums["ended_by_source"].any(axis=1))
        if not len(ended):
            return []
        return [
            f"{len(ended):,} of the orders, such as {self.fab.orders[ended[0]].name!r}, released "
            "their last lot before the run ended, so these are no long-run figures. Give a warmup "
            "and cycles that end in time."
        ]

    def _growing_queues(self) -> list[str]:
        """A fab may fall behind too slowly to fill the memory."""
        growth = estimate(self._sums["queue"])
        entered = max(self._sums["released"].mean(), 1)
        is_growing = growth.mean - 2 * growth.half_width > max(_GROWING * entered, 10)
        if not is_growing.any():
            return []
        g = int(np.argmax(growth.mean * is_growing))
        return [
            f"The fab may not keep up: the queue of the group {self.fab.names[g]!r} grew by "
            f"{growth.mean[g]:,.0f} lots in the measured time. If a longer warmup does not cure "
            "that, add tools there, or release fewer lots."
        ]
