import json
import random
import warnings

import numpy as np
import pytest

from reference import EXACT
from restime_agents import load_agent
from restime_baselines import make_policy, solve_optimal, upper_bound
from restime_baselines.exact.ceiling.market import Market
from restime_baselines.exact.known import known_ceiling
from restime_gym import InputError, Line, compare, evaluate
from restime_gym.catalog import LINES
from restime_gym.errors import ResultWarning, TooLargeError
from restime_gym.evaluation.comparison import at_most
from restime_gym.support.estimates import Estimate

EQ_34 = LINES["ResidenceLine-v0"].p
FIVE = Line.bernoulli(EQ_34[-5:], 3, 4, 1, scrap_weight=1.3)
pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ResultWarning")


def drawn(seed, machines):
    draw = random.Random(seed)

    def chances():
        return [draw.choice([0, 1, 1, *(draw.random() for _ in range(7))]) for _ in range(machines)]

    capacity = [draw.randint(1, 2) for _ in range(machines - 1)]
    limits = [draw.choice([None, 2, 3, 4]) for _ in capacity]
    shared = (capacity, limits, [draw.randint(0, 1) for _ in capacity], (), draw.choice([0, 1, 9]))
    if seed % 3 == 0:
        return Line.bernoulli(chances(), *shared)
    return Line.geometric(chances(), chances(), *shared, idle_when_stopped=seed % 3 == 1)


@pytest.mark.parametrize("seed", range(18))
def test_it_is_never_below_the_optimum_wherever_it_stops(seed):
    line = drawn(seed, 4 + seed % 2)
    best = solve_optimal(line, max_sweeps=3000).lower
    for rounds, width in ((0, 2), (7, 3), (200, 2), (50, 1)):
        assert upper_bound(line, rounds=rounds, width=width, seconds=0.1).value >= best


@pytest.mark.parametrize("seed", range(45))
def test_it_is_the_optimum_on_up_to_three_machines(seed):
    line = drawn(100 + seed, 3 - (seed % 5 == 0))
    best = solve_optimal(line)
    assert best.lower <= upper_bound(line).value <= best.upper + 1e-5


@pytest.mark.parametrize("seed", range(3))
def test_any_prices_give_a_ceiling(seed):
    """Small changes to good prices, since a fault in the events would let some pass below."""
    line = drawn(3 * seed + seed % 3 + 500, 4)
    best, market = solve_optimal(line, max_sweeps=3000).lower, Market(line, 2)
    for temperature in np.geomspace(0.03, 1e-4, 1000):
        market.trade(temperature)
    market.prices[0] += np.random.default_rng(seed).normal(0, 1e-3, market.prices[0].shape)
    assert market.settle(200, bool)[1] >= best


@pytest.mark.parametrize(
    ("machines", "limit", "ceiling", "optimum"),
    [
        (4, 4, 0.5035, 0.4951),
        (5, 4, 0.4830, 0.4709),
        (6, 4, 0.4731, 0.4561),
        (5, 5, 0.5848, 0.5673),
    ],
)
def test_it_reaches_the_values_of_a_separate_program(machines, limit, ceiling, optimum):
    line = Line.bernoulli(EQ_34[-machines:], 3, limit, 1, scrap_weight=1.3)
    found = upper_bound(line, width=2, rounds=3000)
    assert optimum < ceiling - 0.001 < found.value < ceiling + 0.0003
    assert len(found.prices) == machines - 3 and found.rounds == 3000


def test_three_buffers_are_tighter_and_chosen_where_they_are_small():
    found = upper_bound(FIVE)
    assert found.width == 3 and 0.4709 < found.value < 0.4745
    assert upper_bound(EXACT["four"].line).value == pytest.approx(EXACT["four"].optimum, abs=1e-5)


def test_a_long_line_stays_between_kanban_and_its_weakest_machine():
    line = Line.bernoulli([0.9, 0.8] * 20, 2, 3, scrap_weight=2)
    rule = evaluate(line, make_policy("kanban", line, caps=2), 16, 500).reward.mean
    assert rule < upper_bound(line, rounds=300, width=2).value < 0.7


def test_it_holds_after_an_interrupt_and_says_so():
    def interrupt(share):
        if share > 0.02:
            raise KeyboardInterrupt

    with pytest.warns(ResultWarning, match="was interrupted"):
        found = upper_bound(FIVE, progress=interrupt)
    assert 0.4709 < found.value < 2 and found.rounds < 30


def test_it_says_when_it_has_not_settled():
    slow = Line.geometric([1e-4] * 4, 1e-4, 3, 5, idle_when_stopped=True)
    with pytest.warns(ResultWarning, match="has not settled"):
        upper_bound(slow, width=2, seconds=0.001)
    with warnings.catch_warnings(action="error"):
        upper_bound(FIVE, rounds=10)


@pytest.mark.parametrize(
    ("line", "error", "words"),
    [
        ("SharedHelpers-v0", InputError, "no helpers"),
        ("ResidenceClassC2-v0", InputError, "each cover one buffer"),
        ("Bakery-v0", InputError, "moves in cycles"),
        (Line.bernoulli([0.9] * 5, 100, 500), TooLargeError, "lower capacity"),
    ],
)
def test_it_refuses_with_the_reason(line, error, words):
    with pytest.raises(error, match=words):
        upper_bound(line)


@pytest.mark.parametrize(
    "env_id", [k for k, line in LINES.items() if not (line.helpers or line.windows)]
)
def test_each_stored_ceiling_is_above_the_shipped_agent(env_id):
    reward = evaluate(env_id, load_agent(env_id), 32, 1000).reward
    assert reward.mean - 2 * reward.half_width < known_ceiling(LINES[env_id]) < 1.3 * reward.mean


def test_the_share_is_rounded_against_the_policy():
    assert at_most(Estimate(0.6489, 0.0007), 0.6641) == "at most 2.4 %"
    assert at_most(Estimate(-0.1, 0.025), 0.5) == "at most 0.6250"
    policies = {"none": make_policy("none", FIVE)}
    assert "at most" in str(compare(FIVE, policies, 4, 100, ceiling=0.48))
    assert "at most" not in str(compare(FIVE, policies, 4, 100, optimum=0.47, ceiling=0.48))


def test_the_commands_show_it(restime, tmp_path):
    short = ("ResidenceLine-v0", "--policies", "none", "--replications", 8)
    assert "at most 2" in restime("compare", *short).stdout
    assert 0.649 < json.loads(restime("compare", *short, "--json").stdout)["ceiling"] <= 0.665
    restime("benchmark", *short, "--workers", 1, "--out", "b")
    assert "% below the best possible" in (tmp_path / "b" / "report.html").read_text()
