"""The exact chain, against things that share no code with it."""

import numpy as np
import pytest

import plain_mdp
from plain_line import random_line, within
from reference import EXACT
from restime_baselines import analyze, make_policy
from restime_baselines.analysis.measures import NAMES
from restime_gym import InputError, Line, evaluate


@pytest.mark.parametrize("name", ["geometric", "limit", "small", "four", "eq. 3.21", "eq. 3.38"])
def test_known_values(name):
    result, known = analyze(EXACT[name].line), EXACT[name]
    assert (result.method, result.notes, result.half_widths) == ("exact", (), None)
    found = (result.production_rate, result.scrap_rate)
    assert found == pytest.approx((known.production, known.scrap), abs=1e-6)


@pytest.mark.parametrize(
    "line",
    [
        *(random_line(k, ["limits", "waits", *["geometric"] * (k % 2)], 3, 2) for k in range(6)),
        Line.bernoulli((1, 1, 1), 2, 9, (5, 3)),  # periodic
        Line.bernoulli((0, 0.5), 2, 3),
        Line.geometric((1, 0.1), (1, 0.3), 2, 4, 1),
        Line.geometric((0.1, 0.1), (0.5, 0), 2, 4),  # never repaired
    ],
)
def test_the_reward_is_that_of_the_plain_simulators_chain(line):
    rewards, moves = plain_mdp.build(line)
    actions = rewards.shape[1]
    forward, shares, course = moves[actions - 1 :: actions].T, np.eye(len(rewards))[0], []
    for _ in range(6000):
        course.append(shares @ rewards[:, -1])
        shares = forward @ shares
    result = analyze(line, 50, method="exact")
    assert result.transient.reward == pytest.approx(course[:50], abs=1e-6)
    assert result.reward == pytest.approx(np.mean(course[5400:]), abs=1e-6)


@pytest.mark.parametrize("up_at_first", [False, True])
def test_every_measure_agrees_with_the_simulations(up_at_first):
    line = Line.geometric((0.3, 0.1, 0.2), (0.5, 0.2, 0.3), 2, (4, 5), 1)
    exact, run = (
        analyze(line, 30, method=method, up_at_first=up_at_first)
        for method in ("exact", "simulation")
    )
    long = evaluate(line, make_policy("none", line))
    assert exact.transient.consumption_rate[0] == pytest.approx(1 if up_at_first else 0.7)
    for name in NAMES:
        assert within(getattr(long, name), getattr(exact, name))
        apart = np.abs(getattr(exact.transient, name) - getattr(run.transient, name))
        assert np.all(apart <= 3 * run.transient.half_widths[name] + 1e-3)
    assert run.transient.half_widths["production_rate"][-1] == pytest.approx(0.008, rel=0.4)


def test_repairs_of_a_million_cycles():
    """The line is as good as always in a steady state of its machines' flags."""
    result = analyze(Line.geometric([1e-6] * 2, 1e-6, 4, 16, 2))
    assert result.method == "exact"
    found = (result.production_rate, result.scrap_rate)
    assert found == pytest.approx((1 / 4, 1 / 4 * 4 / 16), rel=1e-3)


def test_a_buffer_that_takes_millions_of_cycles_to_fill():
    """Li and Meerkov's closed form for equal Bernoulli machines."""
    result = analyze(Line.bernoulli((0.8, 0.8), 3000))
    assert result.production_rate == pytest.approx(0.8 * 3000 / (3000 + 0.2), abs=1e-6)
    assert result.wip == pytest.approx(3000 * 3001 / (2 * 3000.2), rel=1e-3)


def test_a_large_line_is_refused():
    with pytest.raises(InputError, match="too large for the exact chain"):
        analyze("ResidenceLine-v0", method="exact")
