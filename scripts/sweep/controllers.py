"""Each controller against no control and the optimum, on the small lines of the far family."""

import itertools
import sys
import warnings
from typing import NamedTuple

import numpy as np

from restime_baselines import make_policy, solve_optimal
from restime_baselines.exact.optimal import exact_reward
from restime_baselines.registry import CONTROLLERS, fitting
from restime_gym import Line, evaluate, random_lines
from restime_gym.errors import ResultWarning
from restime_gym.policies.base import Policy
from restime_gym.support.estimates import estimate

_MOST_STATES = 20_000
_TOLERANCE = 1e-5
_LOSS = 1e-3  # per cycle; less does not count


class _Outcome(NamedTuple):
    gain: float  # over no control
    gap: float
    notes: str


def _lines(count: int, seed: int) -> list[Line]:
    """The family has no helpers, so every fourth line gets one."""
    drawn = random_lines("far", 50 * count, seed)
    small = (line for line in drawn if line.state_count < _MOST_STATES)
    lines = enumerate(itertools.islice(small, count))
    return [_helped(line) if k % 4 == 3 else line for k, line in lines]


def _helped(line: Line) -> Line:
    return line.replace(helpers=[min(0.1, 1 - max(line.up_after_up + line.up_after_down))])


def _reward(line: Line, policy: Policy) -> float:
    """Exact, or from a long run if the bounds do not meet."""
    try:
        with warnings.catch_warnings(action="error", category=ResultWarning):
            return exact_reward(line, policy, _TOLERANCE)
    except ResultWarning:
        return evaluate(line, policy, 1024).reward.mean


def _outcomes(line: Line, k: int) -> dict[str, _Outcome]:
    best = solve_optimal(line, tolerance=_TOLERANCE)
    none, found = _reward(line, make_policy("none", line)), {}
    for name in fitting(line):
        if name in ("none", "lookahead"):  # which takes minutes on these lines
            continue
        policy = best.policy if name == "optimal" else make_policy(name, line, seed=k)
        reward, notes = _reward(line, policy), " ".join(policy.settings.get("notes", ()))
        found[name] = _Outcome(reward - none, best.upper - reward, notes)
        print(f"line {k}, {name}: {found[name]}", file=sys.stderr)
    return found


def _row(outcomes: list[_Outcome]) -> list[object]:
    losses = [outcome for outcome in outcomes if outcome.gain < -_LOSS]
    unwarned = [outcome for outcome in losses if "loses to no control" not in outcome.notes]
    said = (sum(w in outcome.notes for outcome in outcomes) for w in ("not converged", "fell back"))
    gaps = [outcome.gap for outcome in outcomes]
    mean = f"{estimate(gaps)}" if len(gaps) > 1 else f"{gaps[0]:.4f}"
    return [len(outcomes), len(losses), len(unwarned), *said, mean, f"{np.max(gaps):.4f}"]


def main(count: int = 24, seed: int = 1) -> None:
    """Print each controller's losses and gaps over `count` lines."""
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        found = [_outcomes(line, k) for k, line in enumerate(_lines(count, seed))]
    print(
        "| controller | lines | losses to no control | of them unwarned | not converged "
        f"| fell back | mean gap to the optimum | largest |\n{'|---' * 8}|"
    )
    for name in CONTROLLERS:
        outcomes = [by_name[name] for by_name in found if name in by_name]
        if outcomes:
            print(f"| `{name}` | {' | '.join(map(str, _row(outcomes)))} |")
