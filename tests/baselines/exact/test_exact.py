import pytest

import plain_mdp
from plain_line import random_line, within
from reference import EXACT
from restime_baselines import make_policy, solve_optimal
from restime_baselines.exact.known import known_optimum
from restime_baselines.exact.optimal import exact_reward
from restime_gym import InputError, Line, compare, evaluate
from restime_gym.catalog import LINES

TINY = [random_line(seed, most_machines=3, most_capacity=2) for seed in range(24)]
DEGENERATE = [
    Line.bernoulli((1, 1), 1, 2, 1),
    Line.bernoulli((1, 1, 1), 2, 4, 3),
    Line.bernoulli((0, 0.5), 2, 2),
    Line.bernoulli((1, 0), 2, 2),
    Line.geometric((1, 1), (1, 1), 2, 2),
    Line.geometric((0, 0.3), (0, 0.5), 2, 3),
]


@pytest.mark.parametrize("name", EXACT)
def test_every_reference_optimum(name):
    exact = EXACT[name]
    found = solve_optimal(exact.line)
    assert found.converged and found.lower <= found.gain <= found.upper <= found.lower + 1e-6
    assert found.gain == pytest.approx(exact.optimum, abs=1e-5)
    assert within(evaluate(exact.line, found.policy, 64, 1000).reward, exact.optimum)
    bare = exact.line.replace(helpers=())
    assert exact_reward(bare, make_policy("none", bare)) == pytest.approx(exact.reward, abs=1e-5)


@pytest.mark.parametrize("line", TINY + DEGENERATE, ids=range(len(TINY + DEGENERATE)))
def test_the_optimum_matches_an_explicit_mdp(line):
    found = solve_optimal(line)
    assert found.gain == pytest.approx(plain_mdp.best_value(line), abs=1e-4)
    assert exact_reward(line, found.policy) == pytest.approx(found.gain, abs=1e-5)


@pytest.mark.parametrize("line", TINY[:4], ids=range(4))
def test_the_discounted_value_matches_an_explicit_mdp(line):
    found = solve_optimal(line, discount=0.9)
    assert found.value == pytest.approx(plain_mdp.best_value(line, 0.9), abs=1e-4)
    assert found.policy.optimum is None


def test_bounds_hold_before_they_meet():
    found = solve_optimal(EXACT["small"].line, max_sweeps=20)
    assert not found.converged and found.lower < EXACT["small"].optimum < found.upper


def test_a_large_line_is_refused_with_its_size_and_a_way_out():
    with pytest.raises(InputError, match=r"2.3e14 states.*'lookahead'"):
        solve_optimal("ResidenceLine-v0")
    with pytest.raises(InputError, match="too large"):
        solve_optimal(Line.bernoulli([0.9] * 1000, 100, 500))


def test_known_optima():
    assert known_optimum(LINES["ResidenceLine-v0"]) is None
    assert known_optimum(EXACT["small"].line) == pytest.approx(EXACT["small"].optimum, abs=1e-5)
    line = LINES["SharedHelpersLong-v0"]
    early = solve_optimal(line, max_sweeps=8)
    assert early.lower < known_optimum(line) < early.upper


def test_compare_takes_the_optimum_from_the_optimal_policy():
    exact = EXACT["limit"]
    result = compare(
        exact.line, {name: make_policy(name, exact.line) for name in ("none", "optimal")}
    )
    assert within(result.gap("none"), exact.optimum - exact.reward)
