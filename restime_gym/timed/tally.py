"""From a timed line's running counts to estimates per hour."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from restime_gym.interface.measures import Evaluation, Vector
from restime_gym.support.estimates import Estimate
from restime_gym.tables.durations import in_words
from restime_gym.timed.layout import BLOCKED, BUSY, DOWN, HELD, IDLE, TICKS, Layout, Plant

Ledger = dict[str, NDArray[np.float64]]  # the lines are the last axis
HOUR = 3600 * TICKS


@dataclass(frozen=True, kw_only=True)
class TimedEvaluation(Evaluation):
    """`Evaluation` with rates per hour. `wip` is the mean of the parts waiting.

    A part that spoils in a machine counts for the buffer before it. A station's shares are means
    over its machines, and `stopped` is `held`.

    Attributes:
        scrap_by_limit: for each of `line.limits`.
        reject_rate, rejects_by_station: the parts that were not good.
        lead_time: a finished part's seconds from the first station's start; None if none finished.
    """

    per: ClassVar[str] = "hour"
    scrap_by_limit: Vector
    reject_rate: Estimate[float]
    rejects_by_station: Vector
    held: Vector
    lead_time: Estimate[float] | None = None

    @property
    def working(self) -> Vector:
        """Another name for `worked`."""
        return self.worked

    def more_columns(self) -> dict[str, str]:
        lead_time = in_words(self.lead_time.mean) if self.lead_time else ""
        rejects = np.format_float_positional(self.reject_rate.mean, 3, fractional=False, trim="-")
        return {"rejects": rejects, "lead time": lead_time}


def ledger(plants: Plant) -> Ledger:
    """Each count since the start, and each integral over the ticks."""
    stations, now = plants.stations, plants.clock["now"].astype(np.float64)
    totals = {name: stations[name].T for name in ("started", "finished", "rejected", "scrapped")}
    totals |= {
        "status": stations["area"].T + stations["count"].T * now,
        "waiting": stations["waiting_area"].T + stations["waiting"].T * now,
        "scrapped_by_limit": plants.limits["scrapped"].T,
        "lead_time": plants.clock["lead_time"],
    }
    return {name: values.astype(np.float64) for name, values in totals.items()}


class TimedTally:
    """The sums of `ledger` for each replication; an `AnyTally`."""

    def __init__(self, layout: Layout, replications: int) -> None:
        self.line = layout.line
        like = ledger(Plant(*(array[None] for array in layout.empty)))
        self._sums = {
            name: np.zeros((*count.shape[:-1], replications)) for name, count in like.items()
        }

    def add(self, which: slice, *record: Ledger) -> None:
        for name, gain in record[0].items():
            self._sums[name][..., which] += gain

    def add_to_trace(self, first: int, *record: Any) -> None:
        raise AssertionError("TimedModel.check_run refuses a trace.")

    def levels(self, which: slice) -> NDArray[np.float64]:
        sums = {name: total[..., which] for name, total in self._sums.items()}
        return np.vstack([sums["finished"][-1], sums["scrapped"].sum(axis=0), sums["waiting"][1:]])

    def result(self, length: int, /) -> Evaluation:
        line, sums = self.line, self._sums
        rates = {name: total * (HOUR / length) for name, total in sums.items()}
        production, scrap = rates["finished"][-1], rates["scrapped"].sum(axis=0)
        waiting = sums["waiting"][1:] / length
        shares = sums["status"] / length / np.array(line.parallel)[:, None]
        samples = {
            "reward": production - line.scrap_weight * scrap,
            "production_rate": production,
            "consumption_rate": rates["started"][0],
            "scrap_rate": scrap,
            "wip": waiting.sum(axis=0),
            "reject_rate": rates["rejected"].sum(axis=0),
        }
        finished = sums["finished"][-1]
        if finished.any():  # a ratio, with its error to first order
            mean = sums["lead_time"].sum() / finished.sum()
            errors = (sums["lead_time"] - mean * finished) / finished.mean()
            samples["lead_time"] = (mean + errors) / TICKS
        by_part = {
            "consumption_by_buffer": rates["finished"][:-1],
            "production_by_buffer": rates["started"][1:],
            "scrap_by_buffer": rates["scrapped"][1:],
            "wip_by_buffer": waiting,
            "scrap_by_limit": rates["scrapped_by_limit"][: len(line.limits)],
            "rejects_by_station": rates["rejected"],
            "worked": shares[BUSY],
            "starved": shares[IDLE] - shares[HELD],
            "blocked": shares[BLOCKED],
            "stopped": shares[HELD],
            "held": shares[HELD],
            "down": shares[DOWN],
        }
        return TimedEvaluation.of(samples, by_part, trace=None)
