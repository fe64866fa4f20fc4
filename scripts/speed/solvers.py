"""Building the controllers, and the exact solver against QuantEcon."""

import functools
import itertools
from typing import Any

import numpy as np
from scipy import sparse

from restime_agents.tasks.line import decision_seconds
from restime_baselines import make_policy, solve_optimal, upper_bound
from restime_baselines.exact.states import StateSpace, state_space
from restime_baselines.registry import build_policy
from restime_gym import Line, random_lines
from restime_gym.catalog import DEFAULT_ID, LINES
from restime_gym.cycles.dynamics import Dynamics
from restime_gym.cycles.layout import layout_of
from speed.timing import Rows, race, seconds


def controllers() -> Rows:
    """How long each controller takes to build."""
    default = LINES[DEFAULT_ID]
    six = Line.bernoulli([0.8] * 6, 5, helpers=(0.1, 0.15))
    build_policy("lookahead", default, steps=10)  # compile first
    for name, where, line in (
        ("decomposition", "7 machines", default),
        ("kanban", "7 machines", default),
        ("linear-rl", "7 machines", default),
        ("linear-rl", "11 machines", LINES["ResidenceLineLong-v0"]),
        ("helper-mdp", "the example", LINES["SharedHelpers-v0"]),
        ("helper-mdp", "6 machines", six),
        ("lookahead", "7 machines", default),
    ):
        time = seconds(functools.partial(make_policy, name, line))
        yield f"build {name}, {where}", f"{time:.2f} s", "", ""
    short, long = (functools.partial(make_policy, "decomposition", _repeated(n)) for n in (11, 101))
    short_time, long_time, ratio = race(short, long, 2)
    yield "decomposition, 101 machines over 11", f"{long_time:.1f} s", f"{short_time:.1f} s", ratio
    line, built = random_lines("decomposition", 1, 0, 50)[0], []
    time = seconds(lambda: built.append(make_policy("lookahead", line)))
    gain = built[0].settings["gain_over_kanban"]["mean"]
    yield ("build lookahead, 50 machines", f"{time:.0f} s", f"kanban, beaten by {gain:.3f}", "")
    decision = f"{(decision_seconds(line, built[0]) or 0) * 1000:.2f} ms"
    yield "one decision of it", decision, "", ""


def _repeated(machines: int) -> Line:
    """The default line's machines, over and over."""
    line = LINES[DEFAULT_ID]
    p = np.resize(line.efficiency, machines)
    return Line.bernoulli(p, 6, 8, 2, scrap_weight=line.scrap_weight)


def optimum() -> Rows:
    """The upper bound's time, and the exact solver's against QuantEcon."""
    line = LINES["ResidenceLineSmall-v0"]

    def ours() -> None:
        state_space.cache_clear()
        solve_optimal(line)

    upper_bound(line, rounds=1)  # compile first
    time = seconds(lambda: upper_bound(LINES[DEFAULT_ID]))
    yield "`upper_bound`", f"{time:.0f} s", "", ""
    peer = functools.partial(_quantecon, line, "modified_policy_iteration")
    our_time, peer_time, ratio = race(ours, peer, 9)
    theirs = f"QuantEcon's modified policy iteration, {peer_time:.2f} s"
    yield "`solve_optimal`, 61,009 states", f"{our_time:.3f} s", theirs, ratio
    # Its default, policy iteration, is left out: that takes longer still.
    time = seconds(lambda: _quantecon(line, "value_iteration"))
    yield "the same", "", f"its value iteration, {time:.0f} s", f"{time / our_time:,.0f}×"


def _quantecon(line: Line, method: str) -> Any:
    """The sparse model, built with this project's vectorised core, and solved.

    DiscreteDP has no average reward. A discount of 0.999 gives nearly the same policy, and its
    `epsilon` of 0.001 in value is our tolerance of 1e-6 per cycle.
    """
    from quantecon.markov import DiscreteDP

    space, p = StateSpace(layout_of(line)), np.array(line.efficiency)
    states, dynamics = space.states(np.arange(space.contents)), Dynamics(space.layout)
    patterns = np.array(list(itertools.product((False, True), repeat=line.machines)))
    after, rewards = [], []
    for able in patterns:
        moved = states.copy()
        worked, scrapped, _ = dynamics.advance(moved, able[:, None])
        after.append(space.number(moved))
        rewards.append(worked[-1] - line.scrap_weight * scrapped.sum(axis=0))
    up = p * patterns[patterns[:, -1]]  # each action runs the last machine
    chances = np.where(patterns, up[:, None], 1 - up[:, None]).prod(axis=2)
    action, pattern = np.nonzero(chances)
    count, actions = space.contents, len(chances)
    rows = np.add.outer(np.arange(count) * actions, action).ravel()
    entries = (np.tile(chances[action, pattern], count), (rows, np.array(after)[pattern].T.ravel()))
    moves = sparse.csr_matrix(entries, shape=(count * actions, count))
    pairs = np.divmod(np.arange(count * actions), actions)
    problem = DiscreteDP((chances @ rewards).T.ravel(), moves, 0.999, *pairs)
    return problem.solve(method, epsilon=1e-3, max_iter=100_000)
