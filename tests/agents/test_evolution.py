"""Learning a dispatch rule by evolution strategies, and the rule that ships."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

from reference import SAMPLES
from restime_agents import load_agent, train
from restime_agents.runs import read_run
from restime_baselines import load_policy, make_policy
from restime_baselines.learned import evolution
from restime_gym import DispatchRule, Fab, InputError, compare, evaluate, save_line
from restime_gym.errors import ResultWarning
from restime_gym.fab.sets import fab_in_set
from restime_gym.support import workers

pytestmark = pytest.mark.filterwarnings("ignore:The learned rule loses")
HOUR = 3600
SHORT = {"steps": 6000, "settings": {"n_envs": 4}}  # three generations


def criss_cross(rate):
    """Dai and Gluzman's network, in hours. A visits both stations, and B only the first."""
    first, second = ({"group": g, "time": HOUR / r, "cv": 1} for g, r in (("S1", 2), ("S2", rate)))
    routes = [{"name": "A", "steps": [first, second]}, {"name": "B", "steps": [first]}]
    orders = [{"name": name, "route": name, "every": HOUR / 0.6, "cv": 1} for name in "AB"]
    return Fab([{"name": "S1"}, {"name": "S2"}], routes, orders)


def weights(folder):
    return load_policy(folder).arrays["weight_0"]


@pytest.mark.parametrize(("rate", "optimum"), [(1.5, 2.132), (1, 2.916)])
def test_it_comes_near_the_optimum_of_the_criss_cross_network(tmp_path, rate, optimum):
    """The optima are by value iteration, with no pre-emption. First come has 2.17 and 3."""
    fab = criss_cross(rate)
    train(fab, tmp_path, "es")
    lots = evaluate(fab, load_policy(tmp_path), 16, "100000 h", "1000 h").lots
    assert optimum - lots.half_width < lots.mean < 1.02 * optimum


def test_an_interrupt_and_the_number_of_cores_change_nothing(tmp_path, monkeypatch):
    fab = criss_cross(1)
    train(fab, tmp_path / "whole", "es", **SHORT)

    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    monkeypatch.setattr(workers, "cores", lambda: 3)
    with pytest.raises(KeyboardInterrupt):
        train(fab, tmp_path / "cut", "es", **SHORT, progress=interrupt)
    assert not read_run(tmp_path / "cut").finished
    assert not np.array_equal(weights(tmp_path / "cut"), weights(tmp_path / "whole"))
    train(fab, tmp_path / "cut", resume=True)
    assert np.array_equal(weights(tmp_path / "cut"), weights(tmp_path / "whole"))


def test_a_member_earns_what_it_would_alone():
    fab, first = criss_cross(1), evolution.FIRST_GUESS
    members = first + np.random.default_rng(0).normal(0, 2, (3, len(first)))
    together = evolution.returns(fab, first, members, 5)
    assert together == [evolution.returns(fab, first, one[None], 5)[0] for one in members]
    assert len(set(together)) > 1


def test_a_rule_that_loses_its_check_says_so(tmp_path, monkeypatch):
    def last_first(fab, genes):  # it leaves the second station idle
        return DispatchRule(fab, weights={"route": -1}, hold={"next_is_idle": 1, "waited": -1e-4})

    monkeypatch.setattr(evolution, "rule_of", last_first)
    with pytest.warns(ResultWarning, match="loses to (triage|qtcr) on fresh seeds"):
        train(criss_cross(1), tmp_path, "es", **SHORT)
    settings = load_agent(tmp_path).settings
    assert all(settings[f"gain_over_{name}"]["mean"] < 0 for name in ("qtcr", "evolved"))


def test_the_command_needs_no_torch_and_prints_the_rule(tmp_path):
    save_line(criss_cross(1), tmp_path / "fab.toml")
    (tmp_path / "torch.py").write_text("raise ImportError")
    arguments = "train fab.toml --algo es --steps 1 --replications 2 --cycles 9d --warmup 1d"
    command = [sys.executable, "-m", "restime_cli", *arguments.split()]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "The least of this sum goes first:" in printed.stdout and "qtcr" in printed.stdout


@pytest.mark.parametrize(
    ("line", "options", "message"),
    [
        ("ResidenceLine-v0", {"algo": "es"}, "give a fab"),
        ("FabSmall-v0", {"algo": "es", "settings": {"n_envs": 3}}, "even population"),
        ("FabSmall-v0", {"scheduler": "unused"}, "only for algo es"),
    ],
)
def test_bad_input(tmp_path, line, options, message):
    with pytest.raises(InputError, match=message):
        train(line, tmp_path, **options)


def test_a_stored_run_resumes(tmp_path):
    folder = shutil.copytree(SAMPLES / "v1" / "es-run", tmp_path / "run")
    assert not read_run(folder).finished and train(criss_cross(1), folder, resume=True).finished


def test_evolved_beats_triage_on_a_fab_that_it_has_not_seen():
    fab = fab_in_set("test", 0)
    rules = {name: make_policy(name, fab) for name in ("triage", "evolved")}
    gain = compare(fab, rules, 4, "60 d", "40 d").difference("evolved")
    assert gain.mean > gain.half_width
