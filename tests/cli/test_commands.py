import csv
import importlib.util
import json
from pathlib import Path

import pytest
from PIL import Image

from plain_schedule import check_schedule
from reference import ASSEMBLY, BAKERY, EXACT
from restime_baselines import make_policy
from restime_gym import load_line, observe
from restime_gym.assembly import Failure, load_schedule

SMALL = "ResidenceLineSmall-v0"
SHORT = ("--replications", 32, "--cycles", 400)
DOWN = ("--down", "M62", "--at", 3167, "--minutes", 240)
ODD = {"Mixer": "=1+1", "Divider": "<b>", "Proofer": "[red]", "Oven": r"$\x$ é"}


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_list(restime):
    assert "2.3e14" in restime("list").stdout
    listed = json.loads(restime("list", "--json").stdout)
    assert len(listed["environments"]) == 23
    assert {"lookahead", "ppo", "edd"} <= {policy["name"] for policy in listed["policies"]}


def test_compare_needs_no_arguments(restime):
    result = json.loads(restime("compare", SMALL, *SHORT, "--json", "--plot", "a/b.png").stdout)
    rewards = {row["policy"]: row["reward"]["mean"] for row in result["results"]}
    assert " ".join(rewards) == "none kanban decomposition linear-rl optimal generalist ppo"
    assert min(rewards, key=rewards.get) == "none" and result["baseline"] == "decomposition"
    assert result["optimum"] == pytest.approx(EXACT["small"].optimum, abs=1e-5)
    assert Image.open("a/b.png").width > 500


def test_train_then_compare(restime):
    settings = ("--set", "n_envs=16", "--set", "batch_size=256", "--set", "layers=[8]")
    assert (
        "restime compare"
        in restime("train", SMALL, "--steps", "1e3", "--out", "run", *settings, *SHORT).stdout
    )
    assert {"curve.png", "run.json", "policy.npz"} <= {path.name for path in Path("run").iterdir()}
    assert json.loads(restime("train", SMALL, "--out", "run", "--resume", "--json", *SHORT).stdout)[
        "settings"
    ]["layers"] == [8]
    assert "gap to optimum" in restime("compare", SMALL, "--policies", "none,run", *SHORT).stdout
    assert "another shape" in restime("compare", BAKERY, "--policies", "run", code=1).stderr


def test_compare_on_the_assembly_line(restime):
    result = json.loads(
        restime("compare", "AssemblyRecovery-v0", "--replications", 5, "--json").stdout
    )
    keep, edd, repair = (row["reward"]["mean"] for row in result["results"])
    assert repair >= max(keep, edd)


def test_analyze(restime):
    result = json.loads(restime("analyze", SMALL, "--lean", 0.9, "--cycles", 20, "--json").stdout)
    assert result["production_rate"] == pytest.approx(EXACT["small"].production, abs=1e-6)
    assert (result["method"], result["notes"], result["lean"]["chosen_by"]) == (
        "exact",
        [],
        "exact",
    )
    assert len(result["transient"]["wip"]) == 20 and max(result["lean"]["capacity"]) < 6
    assert "Proofer" in restime("analyze", BAKERY, "--plot", "transient.svg").stdout
    swept = restime("analyze", BAKERY, "--sweep", "capacity=1..4", "--plot", "sweep.pdf").stdout
    assert len(swept.split("\n\n")[0].splitlines()) == 6
    assert Path("sweep.pdf").read_bytes().startswith(b"%PDF")


def test_show(restime):
    assert "cycle 3" in restime("show", SMALL, "--policy", "ppo", "--cycles", 3).stdout
    restime("show", "SharedHelpers-v0", "--cycles", 3, "--out", "a.gif", "--plot", "map.png")
    assert Image.open("a.gif").n_frames == 4 and Path("map.png").exists()


def test_export_states_the_rule_and_its_effect(restime):
    result = json.loads(restime("export", BAKERY, "--scrap-weight", 2, *SHORT, "--json").stdout)
    assert result["rule"][0].startswith("Stop Mixer while") and Path("rule.png").exists()
    assert (
        result["change"]["scrap_rate"]["mean"] < -0.05 < 0.05 < result["change"]["reward"]["mean"]
    )
    cap = int(result["rule"][0].split()[3])
    mixer = [row["action"] for row in rows_of("rule.csv") if row["decision"] == "Mixer"]
    assert mixer == ["run"] * cap + ["stop"] * (6 - cap)


def test_the_exported_table_is_the_policy(restime):
    restime("export", BAKERY, "--policy", "decomposition", "--out", "rules", *SHORT)
    line = load_line(BAKERY)
    policy = make_policy("decomposition", line)
    rows = [row for row in rows_of("rules/rule.csv") if row["decision"] == "Proofer"]
    assert {row["action"] for row in rows} == {"run", "stop"}
    for row in rows:
        parts, age = int(row["parts after Proofer"]), int(row["head age after Proofer"])
        reading = [[], [], [age, *range(parts - 1)][:parts]]
        assert policy.predict(observe(line, reading))[0][2] == (row["action"] == "run")


def test_names_stay_text_everywhere(restime):
    text = BAKERY.read_text()
    for old, new in ODD.items():
        text = text.replace(old, new)
    Path("[b]<i>.csv").write_text(text, "utf-8")
    for command in (["analyze"], ["show", "--cycles", 1]):
        printed = restime(*command, "[b]<i>.csv").stdout
        assert all(name in printed for name in ODD.values())
    assert "Stop =1+1 while" in restime("export", "[b]<i>.csv", *SHORT).stdout
    assert {row["decision"] for row in rows_of("rule.csv")} == {"'=1+1", "<b>", "[red]"}
    restime("benchmark", "[b]<i>.csv", "--policies", "none", "--workers", 1, "--out", "b", *SHORT)
    page = Path("b/report.html").read_text("utf-8")
    assert "[b]&lt;i&gt;.csv" in page and "<i>" not in page


def test_reschedule(restime):
    result = json.loads(restime("reschedule", ASSEMBLY, *DOWN, "--time-limit", 0, "--json").stdout)
    assert result["delay_before"] == 1967.5 and result["delay_after"] <= 556.0
    written = load_schedule("example-repaired.csv").tasks
    delay, _ = check_schedule(load_schedule(ASSEMBLY), written, [Failure("M62", 3167, 240)])
    assert delay == pytest.approx(result["delay_after"]) and Path("example-repaired.png").exists()
    rows = {(t.lot, t.machine, t.start, t.finish) for t in written}
    assert {tuple(row.values()) for row in result["schedule"]} == rows


def test_reschedule_names_the_lots_whose_windows_break(restime):
    Path("a.csv").write_text(
        "machine,lot,start,finish,deadline\nM62,$a$,3170,3200,3180\nM62,b,3200,3230,3410\n"
    )
    assert "still broken for $a$." in restime("reschedule", "a.csv", *DOWN).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compare", "ResidenceLine-v1"], "Did you mean 'ResidenceLine-v0'"),
        (["compare", "missing.csv"], "cannot be read"),
        (["compare", SMALL, "--policies", "kanbn"], "Did you mean 'kanban'"),
        (["compare", SMALL, "--policies", "helper-mdp"], "needs helpers"),
        (["compare", SMALL, "--policies", "no_such_module:make"], "cannot be imported"),
        (["compare", SMALL, "--policies", BAKERY], "not a restime-gym policy"),
        (["compare", SMALL, "--cycles", 10**15], "too long"),
        (["compare", SMALL, "--plot", "a.doc"], "end it in .png"),
        (["compare", SMALL, "--scrap-weight", "nan"], "scrap_weight is nan"),
        (["compare", BAKERY, "--policies", "ppo"], "restime train"),
        (["compare", "ResidenceLine-v0", "--policies", "optimal"], "2.3e14 states"),
        (["train", SMALL, "--set", "gama=1"], "Did you mean 'gamma'"),
        (["show", "AssemblyRecovery-v0"], "not a serial line"),
        (["analyze", "SharedHelpers-v0"], "restime compare"),
        (["export", SMALL, "--policy", "ppo"], "not a lookup table"),
        (
            ["reschedule", ASSEMBLY, "--down", "M61", "--at", 0, "--minutes", 9],
            "'M61' is not in the schedule",
        ),
        (["reschedule", ASSEMBLY, "--down", "M62", "--at", 0, "--minutes", -9], "minutes is -9"),
        (["benchmark", "--family", "C5"], "family is 'C5'"),
        (["reproduce", "--only", "helper"], "Did you mean 'helpers'"),
    ],
)
def test_bad_input_gets_one_line(restime, arguments, message):
    result = restime(*arguments, code=1)
    assert message in result.stderr and result.stderr.count("\n") == 1 and not result.stdout
    assert not list(Path().iterdir())


def test_an_input_file_is_never_overwritten(restime):
    Path("rule.csv").write_bytes(BAKERY.read_bytes())
    assert "is an input file" in restime("export", "rule.csv", code=2).stderr


@pytest.mark.parametrize(
    ("extra", "arguments"),
    [
        ("agents", ["train", SMALL]),
        ("scheduling", ["reschedule", ASSEMBLY, *DOWN]),
        ("cluster", ["benchmark", SMALL, "--scheduler", "unused"]),
    ],
)
def test_a_missing_extra_gives_the_install_command(restime, monkeypatch, extra, arguments):
    find, absent = importlib.util.find_spec, ("stable_baselines3", "ortools", "distributed")
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda n, *more: None if n in absent else find(n, *more)
    )
    assert f"pip install '.[{extra}]'" in restime(*arguments, code=1).stderr
