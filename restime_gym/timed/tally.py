"""From a timed line's running counts to estimates per hour."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from restime_gym.events.batch import as_batch
from restime_gym.events.kernel.records import BLOCKED, BUSY, DOWN, HELD, IDLE, PAUSED, TICKS
from restime_gym.events.tally import HOUR, LedgerTally, ledger, ratio
from restime_gym.interface.measures import Evaluation, Vector
from restime_gym.support.durations import in_words
from restime_gym.support.estimates import Estimate, estimate
from restime_gym.timed.layout import Layout

_GROWING = 0.02  # of the raw parts that come, the share that may pile up unremarked


@dataclass(frozen=True, kw_only=True)
class TimedEvaluation(Evaluation):
    """`Evaluation` with rates per hour. `wip` is the mean of the parts waiting.

    A part that spoils in a machine counts for the buffer before it. A station's shares are means
    over its machines, and `stopped` is `held`. Rates and shares count only the line's hours.

    Attributes:
        scrap_by_limit: for each of `line.limits`.
        reject_rate, rejects_by_station: the parts that were not good.
        lead_time: a finished part's seconds from the first station's start, with `raw_wait` added;
            None if none finished.
        late_rate, late_by_limit: the parts that passed a limit, which the reward charges for. They
            are the scrap, unless the line has `late="count"`.
        holds: how often in an hour the policy stops each station.
        paused: each station's share of the time idle in a pause; it adds up with the other five.
        overtime: the time to run the line empty, for each unit of its hours; None if it is not.
        raw_wait: the seconds that a raw part waits for the first station; None with no arrivals.
        falls_behind: whether the queue of raw parts grows without end.
    """

    per: ClassVar[str] = "hour"
    scrap_by_limit: Vector
    reject_rate: Estimate[float]
    rejects_by_station: Vector
    held: Vector
    lead_time: Estimate[float] | None = None
    late_rate: Estimate[float] | None = None
    late_by_limit: Vector | None = None
    holds: Vector | None = None
    paused: Vector | None = None
    overtime: Estimate[float] | None = None
    raw_wait: Estimate[float] | None = None
    falls_behind: bool = False

    def __setstate__(self, saved: dict[str, Any]) -> None:
        """Earlier releases said only in a note that the line falls behind."""
        noted = any(note.startswith("The line cannot keep up") for note in saved.get("notes", ()))
        vars(self).update({"falls_behind": noted} | saved)

    @property
    def working(self) -> Vector:
        """Another name for `worked`."""
        return self.worked

    def more_columns(self) -> dict[str, str]:
        lead_time = in_words(self.lead_time.mean) if self.lead_time else ""
        rejects = np.format_float_positional(self.reject_rate.mean, 3, fractional=False, trim="-")
        columns = {"rejects": rejects, "lead time": lead_time}
        if "late_rate" in self.samples:
            columns["late"] = f"{self.late_rate}"
        if self.overtime:
            columns["overtime"] = f"{self.overtime.mean:.1%}"
        return columns


class TimedTally(LedgerTally):
    """A timed line's `AnyTally`."""

    def __init__(self, layout: Layout, replications: int) -> None:
        super().__init__(ledger(as_batch(layout.empty, 1)), replications)
        self.line, self._closes = layout.line, layout.calendar.closes

    def levels(self, which: slice) -> NDArray[np.float64]:
        sums = {name: total[..., which] for name, total in self._sums.items()}
        late = sums["late_by_limit"].sum(axis=0)
        return np.vstack([sums["finished"][-1], late, sums["waiting"][1:]])

    def result(self, length: int, /) -> Evaluation:
        line, sums = self.line, self._sums
        rates = {name: total * (HOUR / length) for name, total in sums.items()}
        production, scrap = rates["finished"][-1], rates["scrapped"].sum(axis=0)
        waiting = sums["waiting"][1:] / length
        shares = sums["status"] / length / np.array(line.parallel)[:, None]
        late_by_limit = rates["late_by_limit"][: len(line.limits)]
        late = scrap if line.late == "scrap" else late_by_limit.sum(axis=0)
        samples = {
            "reward": production - line.scrap_weight * late,
            "production_rate": production,
            "consumption_rate": rates["started"][0],
            "scrap_rate": scrap,
            "wip": waiting.sum(axis=0),
            "reject_rate": rates["rejected"].sum(axis=0),
        }
        if line.late == "count":
            samples["late_rate"] = late
        if line.arrivals:  # by Little's law
            samples["raw_wait"] = ratio(sums["waiting"][0], sums["released_by_source"][0]) / TICKS
        if sums["produced"].any():
            on_line = ratio(sums["lead_time"], sums["produced"]) / TICKS
            samples["lead_time"] = on_line + samples.get("raw_wait", 0)
        if self._closes and line.run_out:
            samples["overtime"] = sums["overtime"] / length
        by_part = {
            "consumption_by_buffer": rates["finished"][:-1],
            "production_by_buffer": rates["started"][1:],
            "scrap_by_buffer": rates["scrapped"][1:],
            "wip_by_buffer": waiting,
            "scrap_by_limit": late_by_limit * (line.late == "scrap"),
            "late_rate": late,
            "late_by_limit": late_by_limit,
            "holds": rates["holds"],
            "paused": shares[PAUSED],
            "rejects_by_station": rates["rejected"],
            "worked": shares[BUSY],
            "starved": shares[IDLE] - shares[HELD] - shares[PAUSED],
            "blocked": shares[BLOCKED],
            "stopped": shares[HELD],
            "held": shares[HELD],
            "down": shares[DOWN],
        }
        notes = self._backlog(length)
        return TimedEvaluation.of(
            samples, by_part, trace=None, notes=notes, falls_behind=bool(notes)
        )

    def _backlog(self, length: int) -> tuple[str, ...]:
        """A note if raw parts pile up."""
        if not self.line.arrivals:
            return ()
        growth, came = estimate(self._sums["queue"][0]), self._sums["released_by_source"].mean()
        if growth.mean - growth.half_width <= _GROWING * came:
            return ()
        per_hour = HOUR / length
        return (
            f"The line cannot keep up: {came * per_hour:,.4g} raw parts arrive in an hour, and it "
            f"starts {(came - growth.mean) * per_hour:,.4g}. Their queue grows without end, so the "
            "lead time is no long-run figure.",
        )
