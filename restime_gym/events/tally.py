"""What timed lines and fabs both count."""

from typing import Any

import numpy as np

from restime_gym.events.batch import Ledger, as_batch
from restime_gym.events.kernel.records import TICKS, Plant, Plants
from restime_gym.support import quantities

HOUR = quantities.HOUR * TICKS


def ledger(plants: Plants) -> Ledger:
    """Each count since the start, and each integral over the ticks."""
    clock, groups, now = plants.clock, plants.groups, plants.clock["now"].astype(np.float64)
    by_group = ("started", "finished", "rejected", "scrapped", "expired", "setting_up", "holds")
    by_source = ("released", "finished", "on_time", "lead_time")
    totals = {name: groups[name].T for name in by_group}
    totals |= {f"{name}_by_limit": plants.limits[name].T for name in ("passes", "late", "lateness")}
    if plants.sources.size:
        totals |= {f"{name}_by_source": plants.sources[name].T for name in by_source}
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


class LedgerTally:
    """The sums of `ledger` for each replication. `levels` and `result` make it an `AnyTally`."""

    def __init__(self, first: Plant, replications: int) -> None:
        like = ledger(as_batch(first, 1))
        self._sums = {
            name: np.zeros((*count.shape[:-1], replications)) for name, count in like.items()
        }

    def add(self, which: slice, *record: Ledger) -> None:
        """Count a record of the replications `which`."""
        for name, gain in record[0].items():
            self._sums[name][..., which] += gain

    def add_to_trace(self, first: int, *record: Any) -> None:
        """There is no trace on the event core."""
        raise AssertionError("The model's check_run refuses a trace.")


def ratio(totals: Any, counts: Any) -> Any:
    """Samples of all totals over all counts, with that ratio's error to first order.

    The replications are the last axis. Where nothing was counted, the ratio is 0.
    """
    mean_count = np.maximum(counts.mean(axis=-1, keepdims=True), 1e-300)
    mean = totals.mean(axis=-1, keepdims=True) / mean_count
    return mean + (totals - mean * counts) / mean_count
