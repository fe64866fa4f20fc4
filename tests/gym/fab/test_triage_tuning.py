"""Tuning triage: its budget, its fresh seeds, and its falling back."""

import numpy as np
import pytest

from restime_baselines import load_policy, make_policy
from restime_gym import Fab, InputError, compare
from restime_gym.errors import ResultWarning
from restime_gym.fab.batch import FabBatch
from small_fabs import one_queue

DAYS = 20_000


def oven_line(**keywords):
    """Lots come at random to a wash and then to a busy oven, within a short limit."""
    steps = [{"group": "Wash", "time": "1 h", "cv": 1}, {"group": "Oven", "time": "1 h", "cv": 1}]
    return Fab(
        [{"name": "Wash"}, {"name": "Oven"}],
        [{"name": "A", "steps": steps}],
        [{"name": "Lot", "route": "A", "every": "90 min", "cv": 1}],
        limits=[{"route": "A", "start": 1, "end": 2, "time": "1 h"}],
        **keywords,
    )


def test_it_beats_the_untuned_rule_within_its_budget_and_is_stored(monkeypatch, tmp_path):
    simulated, run = [], FabBatch.run

    def counted(batch, length, *rest):
        simulated.append(batch.size * length / 86400e6)
        return run(batch, length, *rest)

    monkeypatch.setattr(FabBatch, "run", counted)
    fab, shares = oven_line(), []
    tuned = make_policy("triage", fab, tune_days=DAYS, progress=shares.append)
    assert 0.99 * DAYS < sum(simulated) <= DAYS and shares[-1] == 1
    assert tuned.settings["simulated_days"] == int(sum(simulated)) and tuned.settings["is_tuned"]
    tuned.save(tmp_path / "tuned.npz")
    policies = {"untuned": make_policy("triage", fab), "tuned": load_policy(tmp_path / "tuned.npz")}
    gain = compare(fab, policies, 16, "200 d", "20 d").difference("tuned")
    assert gain.mean > gain.half_width
    assert gain.mean == pytest.approx(tuned.settings["gain_over_untuned"]["mean"], rel=0.5)


@pytest.mark.filterwarnings("ignore::restime_gym.errors.ResultWarning")
def test_one_seed_gives_one_result():
    first, again, other = (
        make_policy("triage", oven_line(), tune_days=3000, seed=seed) for seed in (1, 1, 2)
    )
    assert first.settings == again.settings != other.settings
    assert np.array_equal(first.arrays["action"], again.arrays["action"])


def test_it_says_when_it_keeps_the_untuned_levers():
    fab = oven_line().replace(limits=[{"route": "A", "start": 1, "end": 2, "time": "100 d"}])
    with pytest.warns(ResultWarning, match="keeps its untuned levers"):
        policy = make_policy("triage", fab, tune_days=3000)
    assert np.array_equal(policy.arrays["action"], make_policy("triage", fab).arrays["action"])
    assert not policy.settings["is_tuned"]


def test_it_says_when_it_loses_to_no_control():
    # Only the lots' time counts, and triage puts the long step ahead of the short one.
    steps = [{"group": "Wash", "time": 1}, {"group": "Oven", "time": "3 h", "cv": 1}]
    fab = oven_line(scrap_weight=0, wip_weight=1).replace(
        routes=[{"name": "A", "steps": steps}, {"name": "B", "steps": [steps[1] | {"time": 60}]}],
        orders=[
            {"name": "Long", "route": "A", "every": "4 h", "cv": 1},
            {"name": "Short", "route": "B", "every": "1 h", "cv": 1},
        ],
    )
    with pytest.warns(ResultWarning) as notes:
        make_policy("triage", fab, tune_days=DAYS)
    assert any("loses to no control on this fab" in str(note.message) for note in notes)


@pytest.mark.parametrize(
    ("fab", "days", "words"),
    [
        (oven_line(), 10, r"tune_days is 10; give at least \d"),
        (oven_line(), "2 min", "tune_days"),
        (one_queue(), DAYS, "no limits"),
    ],
)
def test_a_budget_that_cannot_be_used_is_refused(fab, days, words):
    with pytest.raises(InputError, match=words):
        make_policy("triage", fab, tune_days=days)
