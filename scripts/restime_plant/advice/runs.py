"""The simulations behind a piece of advice, each sized to a few seconds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from restime_baselines.rules.trials import (
    affordable,
    fewest_replications,
    trial_lengths,
    trials_in,
)
from restime_gym.evaluation.lengths import Lengths
from restime_gym.evaluation.simulation import Simulation
from restime_gym.interface.measures import Evaluation
from restime_gym.interface.model import model_of
from restime_gym.support import draws
from restime_gym.support.estimates import Estimate
from restime_gym.timed.line import TimedLine

MANY_SPOIL = 0.3  # of the parts that enter
_WORK = 5e9  # for each question, in the units of `Model.length_for`
_WORK_OF_A_RUN = 2e9  # at most, however long a calendar takes to repeat
_FEWEST_BRIEF, _MOST = 4, 512  # replications
_FEWEST_REPLAYS, _MOST_REPLAYS = 3, 64
_MOST_OVERRUN, _FEWEST_TRIALS = 2, 24


def spoilt(line: TimedLine) -> str:
    """The name of the measure that counts the parts which pass a limit."""
    return "scrap_rate" if line.late == "scrap" else "late_rate"


def pays(gain: Estimate[float]) -> bool:
    """Whether a gain is beyond its interval."""
    return gain.mean > gain.half_width


def most_stops(result: Any) -> float:
    """How often in an hour a policy stops the station that it stops most."""
    return float(result.holds.mean.max())


class Runs:
    """Simulations of one line, on seeds that the tuning never saw."""

    def __init__(self, line: TimedLine, seed: int) -> None:
        self.line, self._seed, self._model = line, seed, model_of(line)
        self._fewest = max(fewest_replications(line) // 2, _FEWEST_BRIEF)

    def full_lengths(self) -> Lengths:
        """As in `evaluate`, unless one period of the calendar is too long."""
        model, lengths = self._model, Lengths.choose(self._model)
        longest = model.round_length(model.length_for(_WORK_OF_A_RUN))
        return replace(lengths, measured=longest, period=1) if model.period > longest else lengths

    def compare(self, policies: Mapping[str, Any]) -> dict[str, Evaluation]:
        """At full length, checked as in `evaluate`."""
        lengths = self.full_lengths()
        count = self._model.length_for(_WORK) // (lengths.warmup + lengths.measured)
        count = min(max(count, 2 * fewest_replications(self.line)), _MOST)
        simulation = Simulation.checked(self.line, count, self._seed)
        results, _ = simulation.settle(list(policies.values()), lengths)
        return dict(zip(policies, results, strict=True))

    def most_trials(self) -> int:
        """How many of the shortest runs a question affords, even on a large line."""
        return max(trials_in(self.line, _MOST_OVERRUN * _WORK, self._fewest), _FEWEST_TRIALS)

    def brief(self, rule: Any, purpose: str, trials: int) -> Evaluation:
        """One of so many shorter runs, of `rule.line`. Each purpose has its random numbers."""
        line = self.line
        is_brief = trials_in(line, _WORK, trials) < self._fewest
        lengths = trial_lengths(line, is_brief)
        # A changed line may take longer to fill.
        lengths = Lengths(lengths.measured, 3 * lengths.warmup // 2)
        paid_for = trials_in(line, _WORK, trials, is_brief)
        count = min(affordable(line, trials, _WORK, is_brief), paid_for)
        return self._run(rule, purpose, max(count, self._fewest), lengths)

    def replayed(self, rule: Any, lengths: Lengths) -> Evaluation:
        """Runs of `rule.line`, which differ in all but its listed stops."""
        count = self._model.length_for(_WORK) // (lengths.warmup + lengths.measured)
        return self._run(rule, "replay", min(max(count, _FEWEST_REPLAYS), _MOST_REPLAYS), lengths)

    def _run(self, rule: Any, purpose: str, count: int, lengths: Lengths) -> Evaluation:
        simulation = Simulation.checked(rule.line, count, draws.spaced_seed(self._seed, purpose))
        return simulation.settle([rule], lengths)[0][0]
