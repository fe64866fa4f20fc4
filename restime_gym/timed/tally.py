"""From a timed line's running counts to estimates per hour."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from restime_gym.events.records import BLOCKED, BUSY, DOWN, HELD, IDLE, TICKS
from restime_gym.events.tally import HOUR, LedgerTally, ratio
from restime_gym.interface.measures import Evaluation, Vector
from restime_gym.support.estimates import Estimate
from restime_gym.tables.durations import in_words
from restime_gym.timed.layout import Layout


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


class TimedTally(LedgerTally):
    """A timed line's `AnyTally`."""

    def __init__(self, layout: Layout, replications: int) -> None:
        super().__init__(layout.empty, replications)
        self.line = layout.line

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
        if sums["produced"].any():
            samples["lead_time"] = ratio(sums["lead_time"], sums["produced"]) / TICKS
        by_part = {
            "consumption_by_buffer": rates["finished"][:-1],
            "production_by_buffer": rates["started"][1:],
            "scrap_by_buffer": rates["scrapped"][1:],
            "wip_by_buffer": waiting,
            "scrap_by_limit": rates["late_by_limit"][: len(line.limits)],
            "rejects_by_station": rates["rejected"],
            "worked": shares[BUSY],
            "starved": shares[IDLE] - shares[HELD],
            "blocked": shares[BLOCKED],
            "stopped": shares[HELD],
            "held": shares[HELD],
            "down": shares[DOWN],
        }
        return TimedEvaluation.of(samples, by_part, trace=None)
