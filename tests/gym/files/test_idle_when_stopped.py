"""What a pause means on a line from a file, and work stored under the other meaning."""

import csv
import shutil
import warnings
from pathlib import Path

import pytest

from reference import BAKERY, SAMPLES
from restime_agents.runs import read_run
from restime_baselines import make_policy
from restime_gym import InputError, compare, load_line, save_line
from restime_gym.errors import ReadingNote

pytestmark = pytest.mark.filterwarnings("default::restime_gym.errors.ReadingNote")
FILLER = "machine,MTBF (min),MTTR (min),capacity,max_residence (min)\n"
FILLER += "Filler,90,8,60,3\nCapper,30,5,,\n"
SHORT = ("--replications", 4, "--cycles", 100, "--warmup", 200)
AT_ONCE, REPAIRED = "a paused machine restarts at once.", "a paused machine is down until"
OLD = "--repair-when-stopped"


@pytest.fixture
def stored(restime, monkeypatch):
    """A table, and a run and a benchmark that version 0.1.0 made from it."""
    shutil.copytree(SAMPLES / "v1" / "mtbf-table", ".", dirs_exist_ok=True)
    monkeypatch.syspath_prepend(Path.cwd())


def test_a_cap_pays_on_a_filler_that_restarts_at_once(tmp_path):
    (tmp_path / "filler.csv").write_text(FILLER)

    def results(**reading):
        with pytest.warns(ReadingNote):
            line = load_line(tmp_path / "filler.csv", cycle_time="5s", **reading)
        policies = {"none": make_policy("none", line), "cap": make_policy("kanban", line, caps=2)}
        return compare(line, policies, 64, cycles=100_000, warmup=5_000)

    new, old = results(), results(idle_when_stopped=False)
    for name, reward, scrap in (("none", 0.687, 0.116), ("cap", 0.782, 0.005)):
        assert new[name].reward.mean == pytest.approx(reward, abs=0.007)
        assert new[name].scrap_rate.mean == pytest.approx(scrap, rel=0.04, abs=0.0006)
    assert old["cap"].reward.mean < old["none"].reward.mean == new["none"].reward.mean


@pytest.mark.parametrize(
    ("name", "text", "idle"),
    [
        ("a.csv", "mtbf,mttr,capacity\n10,2,2\n5,4,", True),
        ("a.csv", "failure,repair,capacity\n.1,.5,2\n.2,.25,", False),
        ("a.csv", "efficiency,repair,capacity\n.9,.5,2\n.8,.25,", False),
        ("a.toml", "failure = [0.1, 0.2]\nrepair = 0.5\ncapacity = 2", False),
    ],
)
def test_an_assumed_meaning_is_said_and_can_be_changed(tmp_path, name, text, idle):
    (tmp_path / name).write_text(text)
    with pytest.warns(ReadingNote, match=AT_ONCE if idle else REPAIRED):
        line = load_line(tmp_path / name)
    assert line.idle_when_stopped is idle
    save_line(line, tmp_path / "saved.json")
    with warnings.catch_warnings(action="error"):
        assert load_line(tmp_path / "saved.json") == line
        for path in (tmp_path / name, tmp_path / "saved.json"):
            other = load_line(path, idle_when_stopped=not idle)
            assert other == line.replace(idle_when_stopped=not idle)
    with pytest.raises(InputError, match="idle_when_stopped"):
        load_line(tmp_path / name, idle_when_stopped="no")


def test_commands_say_once_which_meaning_is_in_force(restime, stored):
    def said(target, *flags):
        notes = restime("compare", target, "--policies", "none", *SHORT, *flags).stderr
        return notes.count(AT_ONCE), notes.count(REPAIRED)

    assert said("table.csv") == said("GeometricLineSmall-v0", "--idle-when-stopped") == (1, 0)
    assert said("table.csv", OLD) == (0, 1)
    assert said(BAKERY) == said("GeometricLineSmall-v0") == (0, 0)


def refusal(result):
    return result.stderr.partition("Error:")[2]


def test_an_old_policy_and_run_go_on_with_the_flag(restime, stored):
    for command in (
        ("compare", "table.csv", "--policies", "run", *SHORT),
        ("train", "table.csv", "--out", "run", "--resume"),
    ):
        assert OLD in refusal(restime(*command, code=1))
        assert not read_run("run").finished
        restime(*command, OLD)
    assert read_run("run").finished


def test_an_old_benchmark_resumes_with_the_flag(restime, stored):
    def rewards():
        rows = csv.DictReader(Path("benchmark/results.csv").read_text("utf-8-sig").splitlines())
        return [row["reward"] for row in rows]

    command = ("benchmark", "table.csv", "--policies", "none,old_rule:make", *SHORT)
    command += ("--out", "benchmark", "--workers", 1)
    before = rewards()
    next(p for p in Path("benchmark/jobs").iterdir() if "old_rule" in p.read_text()).unlink()
    assert OLD in refusal(restime(*command, code=1))
    assert "2 of 3 jobs" in restime(*command, OLD).stderr
    assert rewards() == before
