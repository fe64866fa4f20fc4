"""The simulations behind a piece of advice, each sized to a share of a minute."""

from typing import Any

from restime_baselines.rules.trials import affordable, trial_lengths, trials_in
from restime_gym.evaluation.comparison import Comparison
from restime_gym.evaluation.lengths import Lengths
from restime_gym.evaluation.simulation import Simulation
from restime_gym.interface.measures import Evaluation
from restime_gym.interface.model import model_of
from restime_gym.support import draws
from restime_gym.timed.line import TimedLine

_WORK = 1.5e10  # for each question, in the units of `Model.length_for`
_FEWEST, _MOST = 32, 512  # replications
_SHORTEST = 16  # the replications that `affordable` gives at least
_MOST_OVERRUN, _FEWEST_TRIALS = 2, 24


class Runs:
    """Simulations of one line, on seeds that the tuning never saw."""

    def __init__(self, line: TimedLine, seed: int) -> None:
        self.line, self._seed = line, seed

    def compare(self, none: Any, rule: Any) -> Comparison:
        """At full length, checked as in `evaluate`."""
        model = model_of(self.line)
        lengths = Lengths.choose(model)
        count = model.length_for(_WORK) // (lengths.warmup + lengths.measured)
        simulation = Simulation.checked(self.line, min(max(count, _FEWEST), _MOST), self._seed)
        results, _ = simulation.settle([none, rule], lengths)
        return Comparison(dict(zip(("none", "gate"), results, strict=True)), "none")

    def most_trials(self) -> int:
        """How many of the shortest runs a question affords, even on a large line."""
        return max(trials_in(self.line, _MOST_OVERRUN * _WORK, _SHORTEST), _FEWEST_TRIALS)

    def brief(self, rule: Any, purpose: str, trials: int) -> Evaluation:
        """One of so many shorter runs, of `rule.line`. Each purpose has its random numbers."""
        simulation = Simulation.checked(
            rule.line, affordable(self.line, trials, _WORK), draws.spaced_seed(self._seed, purpose)
        )
        lengths = trial_lengths(self.line)
        # A changed line may take longer to fill.
        return simulation.settle([rule], Lengths(lengths.measured, 3 * lengths.warmup // 2))[0][0]
