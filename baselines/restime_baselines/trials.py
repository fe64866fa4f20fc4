"""Simulations that a controller runs for itself, on seeds that no user's evaluation shares."""

import functools

from restime_baselines.uncontrolled import no_control
from restime_gym.cycles.line import Line
from restime_gym.evaluation.lengths import WORK, Lengths
from restime_gym.evaluation.simulation import Simulation
from restime_gym.interface.measures import Evaluation
from restime_gym.interface.model import model_of
from restime_gym.policies.base import Predictor
from restime_gym.support import draws
from restime_gym.support.estimates import Estimate, estimate


def first_lengths(line: Line) -> Lengths:
    """The least that a trial takes, known without simulating."""
    return Lengths.choose(model_of(line), work=WORK / 8, brief=True)


@functools.lru_cache(maxsize=64)
def _pilot(line: Line) -> tuple[Lengths, bool]:
    """The lengths at which the line settles with no control, and whether it did."""
    simulation = Simulation.checked(line, 64, draws.spaced_seed(0, "pilot"))
    (result,), lengths = simulation.settle([no_control(line)], first_lengths(line))
    return Lengths(lengths.measured, lengths.warmup), result.settled


def trial_lengths(line: Line) -> Lengths:
    """The same for every policy, so that trials differ in the policy alone."""
    return _pilot(line)[0]


def trial_notes(line: Line) -> list[str]:
    """For the notes of a policy that trials have chosen."""
    doubt = "It was tuned on runs too short for this slow line to settle; check it with compare."
    return [] if _pilot(line)[1] else [doubt]


def settling_cycles(line: Line) -> int:
    """About as long as an empty line takes to settle."""
    return trial_lengths(line).warmup


def trial(line: Line, policy: Predictor, replications: int, seed: int, purpose: str) -> Evaluation:
    simulation = Simulation.checked(line, replications, draws.spaced_seed(seed, purpose))
    return simulation.settle([policy], trial_lengths(line))[0][0]


def final_check(
    line: Line, policy: Predictor, rival: Predictor, replications: int, seed: int
) -> Estimate[float]:
    """The reward of `policy` less that of `rival`, paired, on fresh seeds."""
    own, other = (trial(line, p, replications, seed, "final check") for p in (policy, rival))
    return estimate(own.rewards - other.rewards)
