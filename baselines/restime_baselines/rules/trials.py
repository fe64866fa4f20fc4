"""Simulations that a controller runs for itself, on seeds that no user's evaluation shares."""

import functools
from dataclasses import replace

from restime_baselines.rules.uncontrolled import no_control
from restime_gym.evaluation.lengths import Lengths
from restime_gym.evaluation.simulation import Simulation
from restime_gym.files.lines import SomeLine
from restime_gym.interface.measures import Evaluation
from restime_gym.interface.model import model_of
from restime_gym.policies.base import Predictor
from restime_gym.policies.driver import runs_compiled
from restime_gym.support import draws
from restime_gym.support.estimates import Estimate, estimate
from restime_gym.timed.line import TimedLine

_TUNING_WORK = 4e10  # in the units of `Model.length_for`: some ten seconds
_FEWEST_REPLICATIONS, _MOST_REPLICATIONS = 16, 512
# A run lasts whole periods of a calendar, and on a fast line one of those is long.
_WORK_FOR_THE_LIMITS, _WORK_OF_A_RUN, _FEWEST_LONG_RUNS = 2.7e9, 5e8, 4
UNSETTLED = "It was tuned on runs too short for this slow line to settle; check it with compare."


def first_lengths(line: SomeLine) -> Lengths:
    """The least that a trial takes, known without simulating."""
    model = model_of(line)
    lengths = Lengths.choose(model, work=model.run_work / 8, brief=True)
    longest = model.round_length(model.length_for(_WORK_OF_A_RUN))
    return replace(lengths, measured=longest, period=1) if model.period > longest else lengths


def fewest_replications(line: SomeLine) -> int:
    """Of a trial: 16, or fewer if a calendar makes each of them long."""
    model = model_of(line)
    if not (model.period and isinstance(line, TimedLine)):
        return _FEWEST_REPLICATIONS
    # More limits need more trials, and so shorter ones.
    work, lengths = _WORK_FOR_THE_LIMITS / max(len(line.limits), 3), first_lengths(line)
    runs = model.length_for(work) // (lengths.warmup + lengths.measured)
    return min(max(runs, _FEWEST_LONG_RUNS), _FEWEST_REPLICATIONS)


@functools.lru_cache(maxsize=64)
def _pilot(line: SomeLine) -> tuple[Lengths, bool]:
    """The lengths at which the line settles with no control, and whether it did."""
    replications = 4 * fewest_replications(line)
    simulation = Simulation.checked(line, replications, draws.spaced_seed(0, "pilot"))
    (result,), lengths = simulation.settle([no_control(line)], first_lengths(line))
    return replace(lengths, given=(True, True), most=0), result.settled


def trial_lengths(line: SomeLine, brief: bool = False) -> Lengths:
    """The same for every policy, so that trials differ in the policy alone.

    A `brief` run does not wait for rare events.
    """
    lengths = _pilot(line)[0]
    if not brief:
        return lengths
    usual = model_of(line).time_scales().usual
    measured = min(lengths.measured, max(2 * lengths.warmup, usual // 4))
    return replace(lengths, measured=-(-measured // lengths.period) * lengths.period)


def affordable(line: SomeLine, trials: int, work: float = _TUNING_WORK, brief: bool = False) -> int:
    """The replications of each of so many trials."""
    paid_for = trials_in(line, work, max(trials, 1), brief)
    return min(max(paid_for, fewest_replications(line)), _MOST_REPLICATIONS)


def trials_in(line: SomeLine, work: float, replications: int, brief: bool = False) -> int:
    """How many trials so much work pays for."""
    lengths = trial_lengths(line, brief)
    return model_of(line).length_for(work / replications) // (lengths.warmup + lengths.measured)


def trial_notes(line: SomeLine) -> list[str]:
    """For the notes of a policy that trials have chosen."""
    model, measured = model_of(line), trial_lengths(line).measured
    if measured < model.period:
        return [
            f"The calendar of this fast line repeats only after {model.show_length(model.period)}, "
            f"so the rule was tuned on about its first {model.show_length(measured)}."
        ]
    return [] if _pilot(line)[1] else [UNSETTLED]


def settling_cycles(line: SomeLine) -> int:
    """About as long as an empty line takes to settle."""
    return trial_lengths(line).warmup


def trial(
    line: SomeLine,
    policy: Predictor,
    replications: int,
    seed: int,
    purpose: str,
    brief: bool = False,
) -> Evaluation:
    """Simulate a policy. Trials with one `seed` and `purpose` have common random numbers."""
    simulation = Simulation.checked(line, replications, draws.spaced_seed(seed, purpose))
    return simulation.settle([policy], trial_lengths(line, brief))[0][0]


def final_check(
    line: SomeLine, policy: Predictor, rival: Predictor, replications: int, seed: int
) -> Estimate[float]:
    """The reward of `policy` less that of `rival`, paired, on fresh seeds."""
    brief = not runs_compiled(policy, "numba")
    result = trial(line, policy, replications, seed, "final check", brief)
    rival_result = trial(line, rival, replications, seed, "final check", brief)
    return estimate(result.rewards - rival_result.rewards)
