"""The aggregation alone."""

import itertools
import math

import numpy as np
import pytest

from reference import EXACT
from restime_baselines import make_policy, sweep
from restime_baselines.analysis.performance import approximate
from restime_baselines.markov.buffer_model import BufferModel
from restime_gym import InputError, Line, evaluate, random_lines
from restime_gym.catalog import LINES

SMALL = LINES["GeometricLineSmall-v0"]


def entries(buffer):
    rows = zip(buffer.pair_state, buffer.pair_age, strict=True)
    return [
        (k, buffer.parts[s], buffer.age[s], second)
        for k, (s, second) in enumerate(rows)
        if buffer.parts[s] > 1
    ]


def test_phi_under_independent_arrivals_has_its_closed_form():
    buffer = BufferModel(6, 8, 2)
    by_recursion = buffer.phi(np.array([[0.3, 0.7]] * 2))
    for k, n, first, second in entries(buffer):
        expected = math.comb(second, n - 2) / math.comb(first, n - 1)
        assert (buffer.independent_phi[k], by_recursion[k]) == pytest.approx((expected, expected))


def test_phi_by_recursion_equals_phi_by_listing_sequences():
    buffer, chain = BufferModel(4, 7, 1), np.array([[0.8, 0.2], [0.35, 0.65]])
    phi = buffer.phi(chain)
    for k, n, first, second in entries(buffer):
        weights = {}
        for ups in (ups for ups in itertools.product((0, 1), repeat=first) if sum(ups) == n - 1):
            age = first - 1 - ups.index(1)
            weights[age] = weights.get(age, 0) + math.prod(
                chain[a, b] for a, b in itertools.pairwise((1, *ups))
            )
        assert phi[k] == pytest.approx(weights[second] / sum(weights.values()))


@pytest.mark.parametrize("name", ["bernoulli", "geometric"])
def test_two_machines_with_no_limit_are_exact(name):
    assert approximate(EXACT[name].line).production_rate == pytest.approx(
        EXACT[name].production, abs=1e-6
    )


@pytest.mark.parametrize("name", ["limit", "small", "eq. 3.21"])
def test_the_approximation_is_close_to_the_exact_values(name):
    result = approximate(EXACT[name].line)
    assert result.production_rate == pytest.approx(EXACT[name].production, rel=0.015)
    assert result.scrap_rate == pytest.approx(EXACT[name].scrap, abs=0.012)
    assert result.consumption_rate == pytest.approx(
        result.production_rate + result.scrap_rate, abs=1e-3
    )


@pytest.mark.parametrize("name", ["four", "eq. 3.38"])
def test_scrap_is_overestimated_where_small_buffers_block_often(name):
    """Φ assumes that the machine before a buffer is never blocked; see docs/guides/analysis.md."""
    result = approximate(EXACT[name].line)
    assert result.production_rate == pytest.approx(EXACT[name].production, rel=0.015)
    assert 1 < result.scrap_rate / EXACT[name].scrap < 1.2


@pytest.mark.parametrize(
    "line", [LINES["GeometricLine-v0"], *random_lines("decomposition", 1, 5, 5)]
)
def test_aggregation_follows_a_simulation(line):
    result, none = approximate(line, 100), make_policy("none", line)
    steady, early = evaluate(line, none), evaluate(line, none, 4000, 100, 0, trace=True)
    for name, tolerance in {"production_rate": 0.015, "scrap_rate": 0.015, "wip": 0.6}.items():
        assert getattr(result, name) == pytest.approx(getattr(steady, name).mean, abs=tolerance)
        assert (
            np.abs(getattr(result.transient, name) - getattr(early.trace, name).mean).mean()
            < tolerance
        )
    assert result.starved == pytest.approx(steady.starved.mean, abs=0.02)
    assert result.blocked == pytest.approx(steady.blocked.mean, abs=0.02)


def test_the_lean_buffer_study_of_section_3_3_4():
    small, large = (
        r.transient
        for r in sweep(
            SMALL, "capacity", (4, 10), cycles=100, up_at_first=True, method="aggregation"
        ).values()
    )
    ratios = [
        getattr(small, n)[-1] / getattr(large, n)[-1]
        for n in ("production_rate", "scrap_rate", "wip")
    ]
    assert ratios == pytest.approx([0.9719, 1 - 0.8602, 1 - 0.4305], abs=1e-3)
    assert small.production_rate.sum() / large.production_rate.sum() == pytest.approx(
        0.9778, abs=1e-3
    )


def test_the_independent_coupling_misses_that_breakdowns_come_in_spells():
    line = Line.geometric([0.03] * 4, 0.15, 3)
    true = evaluate(line, make_policy("none", line)).production_rate.mean
    early = evaluate(line, make_policy("none", line), 4000, 100, 0, trace=True).trace
    errors = {}
    for coupling in ("markov", "independent"):
        result = approximate(line, 100, coupling=coupling)
        late = result.transient.production_rate[50:].mean() / early.production_rate.mean[50:].mean()
        errors[coupling] = np.abs([result.production_rate / true - 1, late - 1])
    assert errors["markov"].max() < 0.02 and errors["independent"].min() > 0.05


def test_the_study_measures_the_approximation_where_analyze_would_not_use_it():
    from restime_cli.experiments.studies import geometric

    errors = geometric._aggregation_errors(Line.geometric([0.01] * 3, 0.1, 2, 9, 2), 0)
    assert min(errors["markov steady scrap_rate"], errors["markov transient scrap_rate"]) > 0.3
    assert errors["independent steady production_rate"] != errors["markov steady production_rate"]


@pytest.mark.parametrize(
    "line", ["ResidenceClassC2-v0", "SharedHelpers-v0", Line.bernoulli((0.9, 0.8), 100, 500)]
)
def test_a_line_that_is_not_covered_points_to_simulation(line):
    with pytest.raises(InputError, match="Simulate it instead"):
        approximate(line)
