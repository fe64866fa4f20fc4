"""The model against the plant: beside its real figures, and on the stops that it really had."""

from typing import Any, NamedTuple

from restime_gym.errors import InputError
from restime_gym.evaluation.lengths import Lengths
from restime_gym.events.kernel.records import ticks
from restime_gym.interface.measures import Evaluation
from restime_gym.support.estimates import Estimate
from restime_gym.support.quantities import HOUR
from restime_gym.timed.line import TimedLine
from restime_plant.advice.money import times
from restime_plant.advice.runs import Runs, spoilt
from restime_plant.advice.terms import Terms
from restime_plant.advice.what_if import Outcome, moved
from restime_plant.logs.replay.replay import Replay

_FAR = {"output": 0.1, "scrap": 0.3}  # shares of the real figure
_NEGLIGIBLE = 1e-3  # of the parts that enter


class Match(NamedTuple):
    """The model's `output` or `scrap` per hour under today's rule, beside the real one."""

    measure: str
    real: float
    model: Estimate[float]
    is_too_far: bool

    def to_dict(self) -> dict[str, Any]:
        """As plain JSON values."""
        return self._asdict() | {"model": self.model.to_dict()}


def matches(line: TimedLine, today: Evaluation, terms: Terms) -> list[Match]:
    """One for each real figure that was given."""
    found = []
    for measure, real, model in (
        ("output", terms.real_output, today.production_rate),
        ("scrap", terms.real_scrap, getattr(today, spoilt(line))),
    ):
        if real is not None:
            noise = max(model.half_width, _NEGLIGIBLE * today.consumption_rate.mean)
            is_too_far = abs(model.mean - real) > max(_FAR[measure] * real, noise)
            found.append(Match(measure, real, model, is_too_far))
    return found


class Replayed(NamedTuple):
    """Today's rule and the advised one on a log's stops. Figures are parts in the whole period.

    Attributes:
        output, scrap: under today's rule.
        change: what the advised rule would have changed.
    """

    period: str
    hours: float
    stops: int
    output: Estimate[float]
    scrap: Estimate[float]
    change: Outcome
    notes: list[str]

    def to_dict(self, margin: float | None) -> dict[str, Any]:
        """As plain JSON values."""
        change = {name: getattr(self.change, name).to_dict() for name in Outcome._fields[1:]}
        money = None if margin is None else times(self.change.gain, margin).to_dict()
        today = {"output": self.output.to_dict(), "scrap": self.scrap.to_dict()}
        return self._asdict() | today | {"change": change, "money": money}


def with_stops(line: TimedLine, replay: Replay) -> TimedLine:
    """The line, failing as in the replay."""
    logged = replay.line
    if any(getattr(line, key) != getattr(logged, key) for key in ("names", "parallel", "hours")):
        raise InputError("replay was made for another line; give replay_of(line, log).")
    return line.replace(listed_stops=logged.listed_stops, mtbf=logged.mtbf, mttr=logged.mttr)


def replayed(runs: Runs, replay: Replay, today: Any, rule: Any) -> Replayed:
    """Run both rules, as they are, through the log's period."""
    line, hours = with_stops(runs.line, replay), replay.length / HOUR
    lengths = Lengths(ticks(replay.length), ticks(replay.start))
    before, after = (runs.replayed(moved(policy, line), lengths) for policy in (today, rule))
    case, *rates = Outcome.of(replay.period, before, after, line)
    return Replayed(
        replay.period,
        hours,
        replay.stops,
        times(before.production_rate, hours),
        times(getattr(before, spoilt(line)), hours),
        Outcome(case, *(times(rate, hours) for rate in rates)),
        replay.notes,
    )
