"""The exact optimum of a small line, and the exact reward of any policy on one."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_baselines.exact.halves import choose_middle
from restime_baselines.exact.program import Ints, Program, compile_program, distinct_actions
from restime_baselines.exact.states import state_space
from restime_baselines.rules.notes import add_note
from restime_gym.catalog import Target, as_cycle_line
from restime_gym.cycles.layout import State, layout_of
from restime_gym.cycles.line import Line
from restime_gym.errors import InputError, ResultWarning, TooLargeError, count_in_words
from restime_gym.policies.base import Policy
from restime_gym.support import checks
from restime_gym.support.workers import Progress, split

MAX_STATES = 50_000_000
MAX_WORK = 5_000_000_000  # row updates per sweep
_MAX_TABLE_VALUES = 200_000_000
_MAX_CASES = 50_000  # pairs of up flags and action
_MAX_ROWS = 200_000
_MOST_SWEEPS = 100_000


class OptimalPolicy(Policy):
    """For every state, in the order of `exact.states`, its row of `actions`."""

    kind = "optimal"

    def _prepare(self) -> None:
        _check_states(self.line)
        shape = (len(self.arrays["actions"]), len(self.layout.choices))
        self._actions = self._array("actions", np.int64, shape)
        self._chosen = self._array("chosen", np.uint16, (self.line.state_count,))
        if self._chosen.max() >= len(self._actions):
            raise InputError("chosen must name rows of actions.")

    @property
    def optimum(self) -> float | None:
        """The line's best long-run reward, unless this policy maximises a discounted one."""
        return self.settings.get("optimum")

    def decide(self, state: State) -> NDArray[Any]:
        return self._actions.take(self._chosen[state_space(self.layout).number(state)], axis=0)


@dataclass(frozen=True)
class Solution:
    """What `solve_optimal` found.

    Attributes:
        gain: the long-run reward per cycle of `policy` from an empty line; midway between `lower`
            and `upper`. With no discount, these bound the best possible gain too.
        lower: a proven lower bound on `gain`.
        upper: a proven upper bound on `gain`.
        policy: the policy, as a table over all states.
        states: the number of the line's states.
        sweeps: the sweeps of value iteration that found the policy.
        converged: whether the bounds met the tolerance. If not, the policy has a note.
        value: with a discount, the best expected discounted reward from an empty line.
    """

    gain: float
    lower: float
    upper: float
    policy: OptimalPolicy
    states: int
    sweeps: int
    converged: bool
    value: float | None = None


def solve_optimal(
    line: Target,
    *,
    discount: float | None = None,
    tolerance: float = 1e-6,
    max_sweeps: int = _MOST_SWEEPS,
    progress: Progress | None = None,
) -> Solution:
    """The optimal policy of a line with up to 50 million states, by value iteration.

    Args:
        line: a `Line`, its `to_dict()`, a registered id or a line file.
        discount: maximise the discounted reward with this factor, not the long-run average.
        tolerance: the width at which the bounds count as met.
        max_sweeps: the most sweeps over the states. If the bounds have not met by then, the result
            says so.
        progress: called now and then with the share of the work that is done.

    Returns:
        The policy, with its long-run reward and bounds on that.

    Raises:
        InputError: if an argument is invalid, or the line is too large.
    """
    line = as_cycle_line(line, "The exact solver")
    factor = 1.0 if discount is None else checks.discount_factor(discount)
    tolerance = checks.number("tolerance", tolerance, 1e-10, 0.1)
    max_sweeps = checks.whole("max_sweeps", max_sweeps, 1)
    actions, program = plan(line)
    from restime_baselines.exact.iteration import Iteration

    iteration = Iteration(line, program)
    lower, upper, sweeps = iteration.run(tolerance, max_sweeps, factor, progress=progress)
    converged, value = upper - lower <= tolerance, None
    if discount is not None:
        value = float(iteration.values[-1, 0] + (lower + upper) / 2 / (1 - factor))
        lower, upper, _ = iteration.run(tolerance, max_sweeps, follow=True)
        converged = converged and upper - lower <= tolerance
    gain = (lower + upper) / 2
    settings = {
        "discount": None if discount is None else factor,
        "optimum": gain if converged and discount is None else None,
        "bounds": [lower, upper],
    }
    arrays = {"actions": actions, "chosen": iteration.policy.ravel()}
    policy = OptimalPolicy(line, "optimal", arrays, settings)
    if not converged:
        add_note(
            policy,
            f"has not converged in {max_sweeps:,} sweeps, and may not be the best policy; its "
            f"reward is between {lower:.6f} and {upper:.6f}. Give solve_optimal more max_sweeps.",
        )
    return Solution(gain, lower, upper, policy, line.state_count, sweeps, converged, value)


def optimal(
    line: Line,
    *,
    discount: float | None = None,
    tolerance: float = 1e-6,
    progress: Progress | None = None,
) -> OptimalPolicy:
    """The policy of `solve_optimal`."""
    return solve_optimal(line, discount=discount, tolerance=tolerance, progress=progress).policy


def exact_reward(line: Line, policy: Policy, tolerance: float = 1e-6) -> float:
    """The long-run reward of one of this project's policies, without simulation."""
    policy.check_fits(line)
    plan(line)
    from restime_baselines.exact.iteration import Iteration

    space, choices = state_space(layout_of(line)), tuple(policy.layout.choices)
    numbers = np.empty(line.state_count, dtype=np.int64)
    for part in split(line.state_count, 2**16):
        decided = policy.decide(space.states(np.arange(part.start, part.stop)))
        numbers[part] = np.ravel_multi_index(tuple(decided.T.astype(np.intp)), choices)
    used, chosen = np.unique(numbers, return_inverse=True)
    iteration = Iteration(line, _program(line, np.stack(np.unravel_index(used, choices), axis=1)))
    iteration.policy[:] = chosen.reshape(iteration.policy.shape)
    lower, upper, _ = iteration.run(tolerance, _MOST_SWEEPS, follow=True)
    if upper - lower > tolerance:
        remark = f"The reward of {policy.name} is known only to lie in [{lower:.6f}, {upper:.6f}]."
        warnings.warn(remark, ResultWarning, stacklevel=2)
    return (lower + upper) / 2


def plan(line: Line) -> tuple[Ints, Program]:
    """The actions and the program that scores them, if the line is small enough."""
    _check_states(line)
    flags = 2**line.machines if line.is_geometric else 1
    cases = flags * 2 ** len(line.controlled) * line.machines ** len(line.helpers)
    layout = layout_of(line)
    if line.machines > 12 or cases > _MAX_CASES:
        raise _refusal(line, "with too many actions and outcomes in each")
    if choose_middle(layout)[1] * max(layout.rows // 4, 10) > _MAX_TABLE_VALUES:
        raise _refusal(line, "too many of them in one part of the line")
    actions = distinct_actions(line)
    return actions, _program(line, actions)


def work_per_sweep(line: Line) -> int:
    """About the row updates in one sweep of value iteration."""
    _, program = plan(line)
    return (len(program.able) + len(program.chances)) * line.state_count // len(program.results)


def _program(line: Line, actions: Ints) -> Program:
    flags = line.machines if line.is_geometric else 0
    contents = line.state_count >> flags
    program = compile_program(line, actions, min(_MAX_ROWS, MAX_WORK // contents))
    if program is None:
        raise _refusal(line, "with too many actions and outcomes in each")
    return program


def _check_states(line: Line) -> None:
    if line.state_count > MAX_STATES:
        raise _refusal(line, f"past the limit of {MAX_STATES:,}")


def _refusal(line: Line, reason: str) -> TooLargeError:
    return TooLargeError(
        f"This line is too large to solve exactly: it has {count_in_words(line.state_count)} "
        f"states, {reason}. Use the policy 'lookahead'."
    )
