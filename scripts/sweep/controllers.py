"""Each controller against no control and the optimum, on the small lines of the far family."""

import itertools
import sys
import warnings
from typing import NamedTuple

from restime_baselines import make_policy, solve_optimal
from restime_baselines.exact.optimal import exact_reward
from restime_baselines.registry import CONTROLLERS, fitting
from restime_gym import Line, evaluate, random_lines
from restime_gym.errors import ResultWarning
from restime_gym.policies.base import Policy
from sweep.tables import markdown

_MOST_STATES = 20_000
_TOLERANCE = 1e-5
_LOSS = 1e-3  # per cycle; less does not count


class _Outcome(NamedTuple):
    gain: float  # over no control
    gap: float
    warned: bool  # of a loss
    fell_back: bool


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
        reward = _reward(line, policy)
        check = policy.settings.get("gain_over_none", {})  # the controller's own
        warned = bool(check and check["mean"] < -check["half_width"])
        fell_back = name == "linear-rl" and check["mean"] <= 0
        found[name] = _Outcome(reward - none, best.upper - reward, warned, fell_back)
        print(f"line {k}, {name}: {found[name]}", file=sys.stderr)
    return found


def _row(outcomes: list[_Outcome]) -> list[str]:
    losses = [outcome for outcome in outcomes if outcome.gain < -_LOSS]
    unwarned = [outcome for outcome in losses if not outcome.warned]
    fallen = [outcome for outcome in outcomes if outcome.fell_back]
    counts = (str(len(group)) for group in (outcomes, losses, unwarned, fallen))
    return [*counts, f"{max(outcome.gap for outcome in outcomes):.4f}"]


def main(count: int = 24, seed: int = 1) -> None:
    """Print each controller's losses and gaps over `count` lines."""
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        found = [_outcomes(line, k) for k, line in enumerate(_lines(count, seed))]
    rows = [["controller", "lines", "losses to `none`", "unwarned", "fell back", "largest gap"]]
    for name in CONTROLLERS:
        outcomes = [by_name[name] for by_name in found if name in by_name]
        if outcomes:
            rows.append([f"`{name}`", *_row(outcomes)])
    print(markdown(rows))
