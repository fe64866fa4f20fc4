"""Simulations that a controller runs for itself, on seeds that no user's evaluation shares."""

from restime_gym.cycles.line import Line
from restime_gym.evaluation.simulation import evaluate
from restime_gym.interface.measures import Evaluation
from restime_gym.policies.base import Predictor
from restime_gym.support import draws
from restime_gym.support.estimates import Estimate, estimate


def settling_cycles(line: Line) -> int:
    """About as long as an empty line takes to fill, and its first parts to spoil."""
    filling = 60 + 2 * sum(line.capacity) + sum(line.min_residence)
    return max([filling, *(2 * window.limit for window in line.limits)])


def trial(line: Line, policy: Predictor, replications: int, seed: int, purpose: str) -> Evaluation:
    warmup = settling_cycles(line)
    cycles = max(500, 2 * warmup)
    return evaluate(line, policy, replications, cycles, warmup, draws.spaced_seed(seed, purpose))


def final_check(
    line: Line, policy: Predictor, rival: Predictor, replications: int, seed: int
) -> Estimate[float]:
    """The reward of `policy` less that of `rival`, paired, on fresh seeds."""
    own, other = (trial(line, p, replications, seed, "final check") for p in (policy, rival))
    return estimate(own.rewards - other.rewards)
