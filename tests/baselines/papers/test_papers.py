import pytest

from plain_line import within
from reference import EQ_3_38, EXACT
from restime_baselines import make_policy, solve_optimal
from restime_baselines.exact.optimal import exact_reward
from restime_baselines.papers.two_machine import two_machine_mdp
from restime_gym import Line, compare, evaluate, observe, random_lines
from restime_gym.catalog import LINES

DEFAULT, HELPERS = LINES["ResidenceLine-v0"], LINES["SharedHelpers-v0"]


def test_decomposition_on_the_papers_line():
    policy = make_policy("decomposition", DEFAULT)
    result = evaluate(DEFAULT, policy, 512)
    assert within(result.reward, 0.622, slack=0.001) and result.reward.mean > 0.617
    assert within(result.production_rate, 0.679, slack=0.002) and within(
        result.scrap_rate, 0.044, slack=0.002
    )
    assert policy.converged and policy.history[-1]["starvation_distance"] < 1e-6
    assert policy.rates["production_rate"] == pytest.approx(result.production_rate.mean, rel=0.05)
    assert [part["machines"] for part in policy.subsystems] == [[1, 2, 3], [3, 4, 5], [5, 6, 7]]


def test_decompositions_cuts():
    line = Line.bernoulli((0.9, 0.85, 0.8, 0.75), 3, 4)
    for size, expected in ((3, [[1, 2, 3], [3, 4]]), (2, [[1, 2], [2, 3], [3, 4]])):
        policy = make_policy("decomposition", line, subsystem_machines=size)
        assert [part["machines"] for part in policy.subsystems] == expected
        assert exact_reward(line, policy) > exact_reward(line, make_policy("none", line)) + 0.01


@pytest.mark.parametrize("family", ["C1", "C2", "C3", "C4"])
def test_linear_rl_gains_on_each_class(family):
    line = LINES[f"ResidenceClass{family}-v0"]
    result = compare(line, {n: make_policy(n, line) for n in ("none", "linear-rl")}, 64, 300)
    assert result.difference("linear-rl").mean > 0.05


def test_linear_rl_runs_on_eleven_machines():
    line = LINES["ResidenceLineLong-v0"]
    policy = make_policy("linear-rl", line, runs=256, iterations=1, cycles=20)
    assert policy.predict(observe(line, [[]] * 10))[0][0] == 1


def test_the_bayesian_update_closes_most_of_the_gap_on_eq_3_38():
    plain, bayesian = (
        exact_reward(EQ_3_38, make_policy(n, EQ_3_38)) for n in ("two-machine-mdp", "bayesian")
    )
    exact = EXACT["eq. 3.38"]
    assert exact.reward < plain < (plain + exact.optimum) / 2 < bayesian <= exact.optimum


def test_the_helper_example():
    policy = make_policy("helper-mdp", HELPERS)
    assert policy.production_rate == pytest.approx(0.879667, abs=1e-6)
    assert make_policy("helper-mdp", HELPERS, discount=0.999).production_rate == pytest.approx(
        0.8796, abs=1e-4
    )
    assert 1 - policy.stationary[1:-1, 1:-1].sum() == pytest.approx(0.089, abs=1e-3)
    assert [policy.bottleneck(h) for h in ((0, 0), (5, 0), (5, 5))] == [1, 2, 3]


def test_policy_iteration_agrees_with_value_iteration():
    for line in [*random_lines("helpers", 3, 9), HELPERS.replace(helpers=(0.05, 0.1, 0.15))]:
        rate = make_policy("helper-mdp", line).production_rate
        assert rate == pytest.approx(solve_optimal(line).gain, abs=1e-5)


def test_where_the_simple_rules_put_helpers():
    line = Line.bernoulli((0.8, 0.7, 0.75, 0.85), 1, helpers=(0.1, 0.15))
    observation = observe(line, [[0], [], [0]])
    places = [
        make_policy(n, line).predict(observation)[0].tolist()
        for n in ("none", "upstream-first", "downstream-first")
    ]
    assert places == [[2, 1], [3, 1], [1, 3]]


def test_two_machine_mdp_knows_when_a_stop_needs_no_repair():
    line = Line.geometric((0.002, 0.2), (0.01, 0.4), 4, 5, scrap_weight=2, idle_when_stopped=True)
    unaware = two_machine_mdp(line.replace(idle_when_stopped=False))
    reward = exact_reward(line, make_policy("two-machine-mdp", line))
    assert reward > 0.98 * solve_optimal(line).gain > exact_reward(line, unaware) + 0.01
