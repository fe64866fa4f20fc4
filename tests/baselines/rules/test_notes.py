"""A controller says when it has not converged, has fallen back, or loses to no control."""

import warnings

import pytest

from reference import EQ_3_38, EXACT
from restime_baselines import load_policy, make_policy, solve_optimal
from restime_baselines.exact import optimal
from restime_baselines.papers import decomposition, helper_mdp, subsystem, two_machine
from restime_baselines.registry import fitting, paper_controllers
from restime_baselines.rules import notes
from restime_gym import Line
from restime_gym.catalog import LINES
from restime_gym.errors import ResultWarning

FOUR, HELPERS = EXACT["four"].line, EXACT["helpers"].line


@pytest.mark.parametrize(
    ("name", "line", "options", "gain"),
    [
        ("decomposition", Line.bernoulli([0.9] * 5, 5, 14, 10, scrap_weight=2), {}, 0.337 - 0.422),
        ("two-machine-mdp", Line.geometric([0.01, 0.02], 0.05, 5, 10, 2), {}, 0.453 - 0.501),
        ("upstream-first", LINES["ResidenceHelpers-v0"], {}, 0.6619 - 0.7215),
    ],
)
def test_a_loss_to_no_control_is_warned_of_and_stored(name, line, options, gain, tmp_path):
    with pytest.warns(ResultWarning) as caught:
        policy = make_policy(name, line, **options)
    policy.save(tmp_path / "policy.npz")
    stored = load_policy(tmp_path / "policy.npz").settings
    assert stored["notes"] == [str(warning.message) for warning in caught]
    assert stored["notes"][-1].startswith(f"{name} loses to no control")
    assert stored["gain_over_none"]["mean"] == pytest.approx(gain, abs=0.012)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("line", [FOUR, EQ_3_38, HELPERS])
def test_a_sound_policy_has_no_notes(line):
    with warnings.catch_warnings(action="error", category=ResultWarning):
        for name in set(fitting(line)) - {"lookahead", "linear-rl", "generalist"}:
            assert make_policy(name, line).settings["notes"] == []


@pytest.mark.parametrize(
    ("name", "line", "module", "cap", "words"),
    [
        ("decomposition", FOUR, decomposition, "_MOST_AGGREGATIONS", "aggregation"),
        ("decomposition", FOUR, subsystem, "_MOST_SWEEPS", "steady state"),
        ("decomposition", FOUR, subsystem, "_MOST_SWEEPS", "values"),
        ("two-machine-mdp", EQ_3_38, two_machine, "_MOST_SWEEPS", "sweeps"),
        ("bayesian", EQ_3_38, two_machine, "_MOST_SWEEPS", "sweeps"),
        ("helper-mdp", HELPERS, helper_mdp, "_MOST_ITERATIONS", "iterations"),
    ],
)
def test_an_inner_cap_is_noted(name, line, module, cap, words, monkeypatch):
    monkeypatch.setattr(module, cap, 1)
    with pytest.warns(ResultWarning) as caught:
        make_policy(name, line, **({"iterations": 1} if name == "decomposition" else {}))
    said = [str(warning.message) for warning in caught]
    assert any(note.startswith(f"{name} has not converged") and words in note for note in said)


def test_too_few_rounds_are_noted():
    with pytest.warns(ResultWarning, match="still changed in iteration 1"):
        assert not make_policy("decomposition", FOUR, iterations=1).converged
    with pytest.warns(ResultWarning, match="raise total_cycles"):
        make_policy("bayesian", EQ_3_38, prior_weight=1, total_cycles=300)


def test_the_exact_solver_says_when_its_bounds_have_not_met(monkeypatch):
    for discount in (None, 0.5):  # with this discount, only the reward's bounds are still apart
        best = solve_optimal(FOUR, discount=discount, max_sweeps=25 if discount else 3)
        assert not best.converged and "has not converged" in best.policy.settings["notes"][0]
    monkeypatch.setattr(optimal, "_MOST_SWEEPS", 3)
    with pytest.warns(ResultWarning, match="known only to lie in"):
        optimal.exact_reward(FOUR, best.policy)


def test_a_check_that_would_take_too_long_is_left_out_and_noted(monkeypatch):
    monkeypatch.setattr(notes, "_BUDGET", 1)
    with pytest.warns(ResultWarning, match="not checked against no control"):
        assert "gain_over_none" not in make_policy("kanban", FOUR).settings


def test_the_papers_controllers_for_a_line():
    expected = {
        "ResidenceLine-v0": {"decomposition", "linear-rl"},
        "ResidenceClassC2-v0": {"linear-rl"},
        "GeometricLine-v0": set(),
        "GeometricLineSmall-v0": {"two-machine-mdp", "bayesian"},
        "ResidenceHelpers-v0": {"upstream-first", "downstream-first"},
    }
    assert {env_id: set(paper_controllers(LINES[env_id])) for env_id in expected} == expected
