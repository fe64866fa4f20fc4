"""What is reported beside the late share, the study's tables, and the tutorial."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import fab_study
from fab_folders import files_of, write_files
from restime_baselines import make_policy
from restime_gym import Fab, InputError, compare, random_lines, save_line
from restime_gym.evaluation.charts import lead_time_chart
from sweep import fab_figures, fab_runs

ROOT = Path(__file__).parents[3]
pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ResultWarning")


def hot_and_regular():
    """Every 10 h come a hot lot and two others. They are finished after 3, 5 and 7 h."""
    steps = [{"group": "Wash", "time": "1 h"}, {"group": "Oven", "time": "2 h"}]
    orders = [
        {"name": "Lot_3", "route": "A", "every": "10 h"},
        {"name": "Lot_4", "route": "A", "every": "10 h"},
        {"name": "Hot", "route": "A", "every": "10 h", "priority": 20},
    ]
    return Fab(
        [{"name": "Wash"}, {"name": "Oven"}],
        [{"name": "A", "steps": steps}],
        orders,
        limits=[{"route": "A", "start": 1, "end": 2, "time": "90 min"}],
    )


def compared(fab):
    rules = {name: make_policy(name, fab) for name in ("none", "triage")}
    return compare(fab, rules, 2, "1000 h", "99 h")


def lines_of(text):
    return [" ".join(line.split()) for line in str(text).splitlines()]


def test_hours_late_and_both_lead_times_stand_beside_the_late_share():
    result = compared(hot_and_regular())
    assert lines_of(result)[1:3] == [
        "policy late passes (%) hours late regular lots (h) hot lots (h)",
        "none 33.3 ± 0.0 0.17 ± 0.00 6.00 ± 0.00 3.00 ± 0.00",
    ]
    assert max(map(len, str(result).split("Note")[0].splitlines())) <= 80
    assert {"regular lots 6.0 ± 0.0 h", "hot lots 3.0 ± 0.0 h"} < {*lines_of(result["none"])}
    stored = result.to_dict()["results"][0]
    assert [stored[f"{kind}_lead_time"]["mean"] / 3600 for kind in ("regular", "hot")] == [6, 3]


def test_the_chart_sets_each_late_share_against_the_regular_lots_lead_time():
    figure = lead_time_chart(compared(hot_and_regular()))
    points = [bars.lines[0].get_xydata()[0] for bars in figure.axes[0].containers]
    assert np.allclose(points, [[6, 100 / 3], [6, 0]])
    assert [text.get_text() for text in figure.legends[0].texts] == ["none", "triage"]
    with pytest.raises(InputError, match="no lead time"):
        lead_time_chart(compared(hot_and_regular().replace(orders=[], lots=[{"route": "A"}])))


def figures(**samples):
    kept = {"lead_time_by_order": {}, "output_by_order": {}, "notes": [], "cycles": 1, "warmup": 0}
    usual = dict.fromkeys(("reward", "late_share", "hours_late"), (0, 0))
    return fab_runs.Figures(kept | {"samples": usual | samples})


def test_the_study_marks_a_loss_to_no_control():
    rewards = {"none": (1, 2), "qtcr": (0.9, 2), "triage": (0.5, 1.5)}
    results = {"A": {rule: figures(reward=values) for rule, values in rewards.items()}}
    gains = fab_figures.gains_table(results, "triage")[1][2:]
    assert gains == ["**-12.00 ± 0.00**", "-10.80 ± 15.25"]


def test_the_study_reads_from_its_cache_only_the_same_runs(restime, monkeypatch):
    save_line(hot_and_regular(), "hvlm.json")
    arguments = shlex.split("--hvlm hvlm.json --cycles 100h --warmup 99h --cache runs.json")
    first = CliRunner().invoke(fab_study.main, [*arguments, "--chart", "rules.png"]).stdout
    assert "| HVLM | none | 33.3 ± 0.0 | 0.17 ± 0.00 |" in first and Path("rules.png").exists()
    assert "| HVLM | none | 33.3 ± 0.0 | 4.8 ± 0.0 | 2.4 ± 0.0 |" in first  # under scrap
    monkeypatch.setattr(fab_runs, "Simulation", None)
    assert CliRunner().invoke(fab_study.main, arguments).stdout == first
    assert CliRunner().invoke(fab_study.main, [*arguments, "--seed", "1"]).exception
    refused = CliRunner().invoke(fab_study.main, ["--hvlm", "hvlm.json", "--cache", "hvlm.json"])
    assert "is no cache of this study" in refused.output


def test_the_study_counts_a_cascading_tool_as_busy_in_both_ways(restime):
    """Of each 10 h, two lots keep it from another for 2 h, and one or both are inside for 5 h."""
    step = {"group": "Polish", "time": "4 h", "interval": "1 h"}
    orders = [{"name": name, "route": "A", "every": "10 h"} for name in ("Lot_3", "Lot_4")]
    save_line(Fab([{"name": "Polish"}], [{"name": "A", "steps": [step]}], orders), "hvlm.json")

    def printed(row):
        Path("shares.txt").write_text(f"name avail util br pm setup\n{row}\n")
        arguments = shlex.split("--hvlm hvlm.json --shares shares.txt --replications 2")
        return CliRunner().invoke(fab_study.main, arguments).output

    said = printed("Polish 100 48 0 0 2.9")
    assert "| Polish | busy | 48.0 | 20.0 | 50.0 ± 0.0 |" in said and "+2.0 points off" in said
    assert "busy: 0 of 1 groups" in said and "setup: 1 of 1 groups" in said
    assert "give a group and five numbers in the row Etch" in printed("Etch 100 48 0 0 0")


def test_the_study_runs_the_test_set(monkeypatch):
    monkeypatch.setitem(fab_study.SIZES, "test", 1)
    arguments = shlex.split("--generated --replications 2 --cycles 20d --warmup 9d")
    printed = CliRunner().invoke(fab_study.main, arguments).output
    assert "|  | evolved |" in printed and "| over none | over qtcr | over triage |" in printed


def test_the_tutorial_runs_on_a_generated_folder(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fab = random_lines("fab", 1, seed=9)[0]
    fab = fab.replace(orders=[order._replace(repeats=10**6) for order in fab.orders])
    write_files(Path("LVHM"), files_of(fab, official=False))
    page = (ROOT / "docs/tutorials/fab.md").read_text("utf-8").replace("365d", "60d")
    scope = {}
    for block in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(block, scope)
    assert scope["result"].difference("triage", "qtcr", "late_share").mean < 0
    printed = capsys.readouterr().out
    assert "hot lots" in printed and "triage" in printed and "held before step" in printed
    assert Path("late.png").exists() and Path("rules.png").exists()
