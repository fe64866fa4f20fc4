"""What timed lines and fabs both count."""

from typing import Any

import numpy as np

from restime_gym.events.batch import Ledger
from restime_gym.events.kernel.records import COUNT, NONE, TICKS, Plants
from restime_gym.events.kernel.tables import Array
from restime_gym.support import quantities

HOUR = quantities.HOUR * TICKS


def ledger(plants: Plants) -> Ledger:
    """Each count since the start, and each integral over the ticks."""
    clock, groups, now = plants.clock, plants.groups, plants.clock["now"].astype(np.float64)
    by_group = ("started", "finished", "rejected", "scrapped", "expired", "holds")
    totals = {name: groups[name].T for name in by_group}
    totals |= {f"{name}_by_limit": plants.limits[name].T for name in ("passes", "late", "lateness")}
    if clock["has_lots"][0] or clock["when_late"][0] == COUNT:  # or else the scrap counts
        late, lateness = _overdue_passes(plants)
        for name, more in (("passes", late), ("late", late), ("lateness", lateness)):
            totals[f"{name}_by_limit"] = totals[f"{name}_by_limit"] + more
    if plants.sources.size:
        totals["released_by_source"] = plants.sources["released"].T
        totals["ended_by_source"] = (plants.sources["left"] == 0).T * now  # gains once it has
    totals |= {
        "status": groups["area"].T + groups["count"].T * now,
        "waiting": groups["waiting_area"].T + groups["waiting"].T * now,
        "queue": groups["waiting"].T,
        "released": clock["released"],
        "produced": clock["produced"],
        "lead_time": clock["lead_time"],
        "parts": clock["parts_area"] + clock["parts"] * now,
        "overtime": clock["overtime"],
    }
    return {name: values.astype(np.float64) for name, values in totals.items()}


def in_use(plants: Plants) -> Array:
    """By plant and record, whether it has held a part in this episode."""
    numbers, clock = np.arange(plants.parts.shape[1]), plants.clock[:, None]
    return np.asarray((clock["first_part"] <= numbers) & (numbers < clock["unused"]))


def sums_by(keys: Array, plants: Array, shape: tuple[int, int], values: Any = 1) -> Array:
    """Add up some values by their key and their plant."""
    sums = np.zeros(shape)
    np.add.at(sums, (keys, plants), values)
    return sums


def _overdue_passes(plants: Plants) -> tuple[Array, Array]:
    """By limit, the parts that are late and have yet to pass, and their time late so far.

    They count already, or else a rule could look perfect by never taking them.
    """
    lateness = plants.clock["now"][:, None, None] - plants.links["time"]
    is_lost = (lateness > 0) | (plants.clock["has_ended"][:, None, None] > 0)
    is_late = (plants.links["limit"] != NONE) & is_lost & in_use(plants)[..., None]
    e, number, lane = is_late.nonzero()
    k = plants.links["limit"][e, number, lane]
    has_begun = plants.parts["step"][e, number] > plants.limits["start"][e, k]
    shape = plants.limits.shape[::-1]
    return sums_by(k, e, shape, has_begun), sums_by(
        k, e, shape, has_begun * lateness[is_late].clip(0)
    )


class LedgerTally:
    """The sums of `ledger` for each replication. `levels` and `result` make it an `AnyTally`."""

    def __init__(self, like: Ledger, replications: int) -> None:
        self._sums = zeros_like(like, replications)

    def add(self, which: slice, *record: Ledger) -> None:
        """Count a record of the replications `which`."""
        for name, gain in record[0].items():
            self._sums[name][..., which] += gain

    def add_to_trace(self, first: int, *record: Any) -> None:
        """There is no trace on the event core."""
        raise AssertionError("The model's check_run refuses a trace.")


def zeros_like(like: Ledger, replications: int) -> Ledger:
    """An empty ledger for so many plants."""
    return {name: np.zeros((*count.shape[:-1], replications)) for name, count in like.items()}


def ratio(totals: Any, counts: Any) -> Any:
    """Samples of all totals over all counts, with that ratio's error to first order.

    The replications are the last axis. Where nothing was counted, the ratio is 0.
    """
    mean_count = np.maximum(counts.mean(axis=-1, keepdims=True), 1e-300)
    mean = totals.mean(axis=-1, keepdims=True) / mean_count
    return mean + (totals - mean * counts) / mean_count
