"""What a forecast finds. Times are in seconds."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from restime_gym import Estimate, Fab, FloorState, TimedLine
from restime_gym.support import storage

FORECAST_VERSION = 1
CERTAIN = 0.995  # a chance that would print as 100 %
RANGE = (10, 90)  # the percentiles of a count's range


class PartForecast(NamedTuple):
    """One of the state's parts, lots or groups.

    Attributes:
        part: its name.
        late_chance: that it passes a limit within the horizon; in a group, the mean of its parts'.
        already_late: whether it is past a limit now. Its chance is then 1.
        undecided: the chance that the horizon ends before it has either met or passed its limits.
        product, step: a fab's lot's, with the step as the plant numbers it.
        limit, limit_ends_at: the length and the last step of the limit that the lot misses most
            often, or else of its next.
        time_left: until that limit runs out; None if it has not begun.
        can_be_saved: false if it is late in every future, even with the first tool that comes free.
        on_hold: whether the plant has it on hold. Its chance is that if it stays so.
    """

    part: str
    late_chance: float
    count: int  # type: ignore[assignment]
    station: str
    already_late: bool
    undecided: float
    product: str = ""
    step: int | None = None
    limit: float | None = None
    limit_ends_at: int | None = None
    time_left: float | None = None
    can_be_saved: bool = True
    on_hold: bool = False


class Turn(NamedTuple):
    """A waiting lot's row in a fab's dispatch list.

    Attributes:
        action: `start` it now; it is among the `next`; no future starts it until `later`; `hold`
            it for a `reason`; or the plant has it `on hold`.
        starts_in: the median time until a tool takes it; None if mostly none does.
        tool: the one that takes it now, or to which it is dedicated, from 1.
    """

    lot: PartForecast
    action: str
    starts_in: float | None = None
    tool: int | None = None
    reason: str = ""


class Range(NamedTuple):
    """A count's mean, and the bounds within which it lies in eight futures of ten."""

    mean: float
    low: float
    high: float


class Decision(NamedTuple):
    """Holding one station against releasing, on the same futures.

    Attributes:
        better: `hold`, `release`, or `either` if the difference is within noise, or if the gain
            of holding is too small to matter.
        hold_for: how long the hold lasts; with `until_repair_of`, at most. It is 0 for the hold
            that the policy in force makes by itself.
        until_repair_of: the station whose next repair ends the hold, if any does.
        gain: of holding, in the line's reward. The interval allows for all comparisons made.
        output: what holding adds to the output. In a fab, the worth that lots gain counts too.
        late: what holding adds to the late parts.
        settled: false if the gain was still changing when the comparison ended.
        policy_holds: whether the policy in force holds a load there now. Releasing then means
            that the free machines start all the same.
        policy_reason: why it does, if a fab's admission can say.
    """

    station: str
    better: str
    hold_for: float
    until_repair_of: str | None
    gain: Estimate[float]
    output: float
    late: float
    settled: bool
    policy_holds: bool = False
    policy_reason: str = ""


class Holding(NamedTuple):
    """All the comparisons.

    Attributes:
        length: for which each ran.
        not_compared: the stations with something to release that the budget left out.
        why_none: a sentence, if there was nothing to compare, or if a station is down.
    """

    decisions: tuple[Decision, ...] = ()
    futures: int = 0
    length: float = 0.0
    not_compared: tuple[str, ...] = ()
    why_none: str = ""


@dataclass(frozen=True)
class Findings:
    """The figures of a `Forecast`.

    Attributes:
        line: the line.
        state: where it started.
        policy: the name of the policy in force.
        horizon: how far it looks, in seconds of the line's hours.
        parts: one for each of the state's parts, but for raw ones.
        times: the seconds from now at which the counts are taken.
        output_by_time: the parts finished by each of those times, with a column for each future.
        late_by_time: the same for those that run late, without the ones that are already.
        holding: for each station that feeds a limit, releasing against holding.
        cautions: what may make the figures wrong, in sentences.
        assumptions: what the state left open, and how it was filled in.
        dispatch: a fab's waiting lots, group by group, as the policy in force takes them.
    """

    line: TimedLine | Fab
    state: FloorState
    policy: str
    horizon: float
    parts: tuple[PartForecast, ...]
    times: NDArray[np.float64]
    output_by_time: NDArray[np.float64]
    late_by_time: NDArray[np.float64]
    holding: Holding
    cautions: tuple[str, ...]
    assumptions: tuple[str, ...]
    dispatch: tuple[Turn, ...] = ()

    @property
    def futures(self) -> int:
        """How many futures were simulated."""
        return int(self.output_by_time.shape[1])

    @property
    def output(self) -> Range:
        """The parts that are finished within the horizon."""
        return _range(self.output_by_time[-1])

    @property
    def late(self) -> Range:
        """The parts that run late within the horizon, those that enter meanwhile too."""
        return _range(self.late_by_time[-1])

    def to_dict(self) -> dict[str, Any]:
        """The findings as plain JSON values."""
        holding = self.holding
        decisions = [one._asdict() | {"gain": one.gain.to_dict()} for one in holding.decisions]
        return storage.stamp("forecast", FORECAST_VERSION) | {
            "policy": self.policy,
            "horizon": self.horizon,
            "futures": self.futures,
            "output": self.output._asdict(),
            "late": self.late._asdict(),
            "holding": holding._asdict() | {"decisions": decisions},
            "cautions": list(self.cautions),
            "assumptions": list(self.assumptions),
            "parts": [part._asdict() for part in self.parts],
            "dispatch": [
                turn._asdict() | {"lot": turn.lot.part, "group": turn.lot.station}
                for turn in self.dispatch
            ],
        }


def _range(counts: NDArray[np.float64]) -> Range:
    low, high = np.percentile(counts, RANGE, method="nearest").tolist()
    return Range(float(counts.mean()), low, high)
