"""What a user reads of a fab, on a fab whose figures can be worked out by hand."""

import csv
import json
import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from PIL import Image

import fab_study
from reference import ROOT
from restime_baselines import make_policy
from restime_cli.commands.benchmark import _ADDED_IDS, _default
from restime_cli.experiments.benchmark_plan import default_policies
from restime_gym import Estimate, Fab, InputError, compare, evaluate, save_line
from restime_gym.catalog import ALL_LINES, LINES, SERIAL_LINES
from restime_gym.evaluation.charts import lateness_chart
from restime_gym.interface.model import model_of

SIZES = {"replications": 2, "cycles": "100 d", "warmup": "10 d"}
SHORT = ("--cycles", "100d", "--warmup", "10d")


def two_at_once(**changes):
    """Every 10 h, two lots are washed together, and then baked one after the other.

    The second waits 3 h under a limit of 1 h. They finish after 4.5 h and 7.5 h, as packing
    takes 30 min and has no queue.
    """
    steps = [
        {"group": "Wash", "time": "1 h", "batch": 2},
        {"group": "Oven", "time": "3 h"},
        {"group": "Pack", "time": "30 min"},
    ]
    return Fab(
        [{"name": name} for name in ("Pack", "Wash", "Oven")],
        [{"name": "A", "steps": steps}],
        [{"name": "Pairs", "route": "A", "every": "10 h", "lots": 2, "allowance": "5 h"}],
        limits=[
            {"route": "A", "start": 2, "end": 3, "time": "2 h"},
            {"route": "A", "start": 1, "end": 2, "time": "1 h"},
        ],
    ).replace(**changes)


def compared(fab):
    return compare(fab, {name: make_policy(name, fab) for name in ("none", "qtcr")}, **SIZES)


def lines_of(text):
    return [" ".join(line.split()) for line in text.splitlines()]


@pytest.fixture
def restime(restime):
    save_line(two_at_once(), "fab.json")
    return restime


def test_compare_prints_the_fabs_tables_within_a_terminal(restime):
    printed = restime("compare", "fab.json", *SHORT, "--plot", "late.png").stdout
    expected = [
        "policy late passes (%) hours late",
        "none 25.0 ± 0.0 0.50 ± 0.00",
        "policy lead time (h) 95 % within (h) on time (%) tardiness (h)",
        "none 6.00 ± 0.00 7.5 ± 0.0 50.0 ± 0.0 1.25 ± 0.00",
        "Pairs none 4.80 ± 0.00 6.00 ± 0.00 50.0 ± 0.0",
        "Limits with most late passes (1 of 2)",
        "A, steps 1 to 2, 60 min none 50.0 ± 0.0 1.00 ± 0.00",
        "Wash to Oven qtcr 50.0 ± 0.0 1.00 ± 0.00",
        "Oven none 60.0 0.0 0.0 0.0 40.0",
        "Wash none 10.0 0.0 0.0 0.0 90.0",
        "Per hour, with 95 % intervals over 16 runs of 100 days, after 10 days.",
    ]
    assert [line for line in lines_of(printed) if line in expected] == expected
    assert max(map(len, printed.splitlines())) <= 80
    assert Path("late.png").stat().st_size


def test_json_names_every_limit_and_group(restime):
    result = json.loads(restime("compare", "fab.json", *SHORT, "--json").stdout)["results"][0]
    ends = [(limit["start_group"], limit["end_group"]) for limit in result["limits"]]
    late = dict(zip(ends, result["late_share_by_limit"]["mean"], strict=True))
    assert late == {("Wash", "Oven"): 0.5, ("Oven", "Pack"): 0}
    worked = dict(zip(result["groups"], result["worked"]["mean"], strict=True))
    assert worked == pytest.approx({"Pack": 0.1, "Wash": 0.1, "Oven": 0.6})
    assert result["lead_time_by_order"]["Pairs"]["mean"] == 6 * 3600


def test_python_prints_units_and_draws_the_late_passes():
    result = compared(two_at_once())
    assert {"late passes 25.0 ± 0.0 %", "lead time 6.0 ± 0.0 h"} < {*lines_of(str(result["none"]))}
    assert "Wash to Oven" in str(result)
    by_group, by_limit = lateness_chart(result).axes
    assert [label.get_text() for label in by_group.get_yticklabels()] == ["Oven"]
    assert [bar.get_width() for bar in by_group.patches] == pytest.approx([2.4, 2.4])
    assert [bar.get_width() for bar in by_limit.patches] == [50, 50]
    assert [text.get_text() for text in by_limit.figure.legends[0].texts] == ["none", "qtcr"]
    with pytest.raises(InputError, match="result of compare"):
        lateness_chart(result["none"])


def test_a_fab_with_no_limit_and_no_order_prints_what_it_has():
    result = compared(two_at_once(limits=[], orders=[], lots=[{"route": "A", "step": 2}]))
    assert not re.search("Limits|Orders", str(result)) and "runs empty" in str(result)
    assert "No lot passed a limit late." in [t.get_text() for t in lateness_chart(result).texts]


@pytest.mark.filterwarnings("ignore:.*has not settled")
def test_only_the_largest_orders_are_shown():
    orders = [{"name": f"O{n}", "route": "A", "every": f"{100 - 5 * n} h"} for n in range(12)]
    tables = compared(two_at_once(orders=orders)).tables()
    shown = [row[0] for row in tables["Orders with most output (10 of 12)"][1::2]]
    assert shown == [f"O{n}" for n in range(2, 12)]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["train", "--algo", "dqn"], "use ppo or a2c"),
        (["train", "--set", "paired=true"], "add local=false"),
        (["compare", "--policies", "kanban"], "These do: none, qtcr, triage"),
        (["show", "--plot", "map.png"], "map"),
    ],
)
def test_what_a_fab_cannot_do_is_refused_in_a_line(restime, arguments, words):
    error = restime(*arguments, "fab.json", code=1).stderr
    assert words in error and error.count("\n") == 1
    assert not Path("runs").exists()


def test_show_plays_a_fab_in_text_and_into_a_gif(restime):
    printed = restime("show", "fab.json", "--cycles", 3).stdout
    assert lines_of(re.sub(r"\x1b.*?m", "", printed))[-8:-2] == [
        "day 1, 03:00 finished 0 late passes 1 lots in the fab 2",
        "tools waiting lots, by time to spare",
        "group working idle service down lost < 1 h more free",
        "Pack · 1 · · · · · ·",
        "Wash · 1 · · · · · ·",
        "Oven 1 · · · 1 · · ·",
    ]
    restime("show", "FabSmall-v0", "--policy", "ppo", "--cycles", 3, "--out", "fab.gif")
    assert Image.open("fab.gif").n_frames == 4


def test_a_large_fab_fits_a_terminal(restime):
    frame = restime("show", "Fab-v0", "--cycles", 1).stdout.split("\n\n")[1]
    rows = re.sub(r"\x1b.*?m", "", frame).splitlines()
    assert len(rows) <= 24 and max(map(len, rows)) <= 80 and rows[-1].startswith("Of 106 groups")


def test_train_and_then_compare_as_it_suggests(restime):
    small = ("--set", "n_envs=2", "--set", "n_steps=8", "--set", "batch_size=48")
    scoring = ("--cycles", "10d", "--warmup", "1d", "--scrap-weight", 3)
    printed = restime("train", "fab.json", "--steps", 48, *small, *scoring).stdout
    assert re.search(r"Reward per hour in a fab: .*\(none .*, qtcr .*, triage .*\)", printed)
    command = shlex.split(printed.split("Next: restime ")[1])
    *_, agent = rows = json.loads(restime(*command, "--json").stdout)["results"]
    assert f"in a fab: {agent['reward']['mean']:.4f} ±" in printed
    again = json.loads(restime("train", "fab.json", "--resume", "--json", *scoring).stdout)
    assert list(again["rewards"].values()) == [row["reward"] for row in rows]


def test_the_shipped_agent_says_that_another_fab_is_new_to_it(restime):
    short = ("--policies", "ppo", "--cycles", "10d", "--warmup", "1d")
    assert "trained on FabSmall-v0, and has never" in restime("compare", "fab.json", *short).stderr
    assert "never" not in restime("compare", "FabSmall-v0", *short).stderr
    save_line(two_at_once(interval="2 h"), "slow.json")
    assert "once an hour" in restime("compare", "slow.json", *short, code=1).stderr


def test_a_model_is_refused_at_another_interval():
    fab = two_at_once()
    model = SimpleNamespace(
        action_space=model_of(fab.replace(interval="3 h")).action_space(),
        predict=lambda rows: rows[:, :6] * 0 + [-1, 1] * 3,
    )
    with pytest.raises(InputError, match=r'fab.replace\(interval="3 h"\)'):
        evaluate(fab, model, **SIZES)
    assert evaluate(fab.replace(interval="3 h"), model, **SIZES).late_share.mean == 0.25


def test_a_benchmark_keeps_a_fab_apart_from_a_timed_line(restime):
    arguments = ("fab.json", "Bakery-v0", "--policies", "none", "--cycles", "10h", "--warmup", "9h")
    printed = lines_of(restime("benchmark", *arguments, "--workers", 1, "--out", "b").stdout)
    assert [line.split(" 1 ")[0] for line in printed[2:4]] == [
        "none, per hour",
        "none, per hour in a fab",
    ]
    assert printed[-1] == "fab.json none 25.0 0.50 6 h"
    with Path("b/results.csv").open(encoding="utf-8-sig") as file:
        assert [row["late_share"] for row in csv.DictReader(file)] == ["0.25", ""]
    stored = [json.loads(path.read_text()) for path in Path("b/jobs").iterdir()]
    runs = {job["job"]: len(job["result"]["rewards"]) for job in stored if job["result"]}
    assert runs == {"none on fab.json, seed 0": 16, "none on Bakery-v0, seed 0": 256}


def test_qtcr_is_benchmarked_by_default_only_with_a_fab():
    for_fab = default_policies({"fab": two_at_once()})
    assert "qtcr" in for_fab and set(for_fab) & set(default_policies(SERIAL_LINES)) == {
        "none",
        "ppo",
    }


def test_a_default_benchmark_names_no_fab_and_resumes_as_each_release_began_it():
    today = list(SERIAL_LINES)
    second = [name for name in today if name != "Dairy-v0"]
    first = [name for name in LINES if name != "GeometricLongStops-v0"]
    assert not {"Fab-v0", "FabSmall-v0"} & set(today)
    for stored, resumed in [(None, today), (second, second), (first, first), (first[:2], today)]:
        assert _default(stored, today, _ADDED_IDS) == resumed


def test_the_environments_page_runs_and_has_the_ids_sizes():
    page, scope = (ROOT / "docs/reference/fab-environments.md").read_text("utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], scope)
    rule = make_policy("triage", "FabSmall-v0").predict(scope["observation"])[0]
    assert scope["triage"] == pytest.approx(rule)
    for env_id in ("FabSmall-v0", "Fab-v0"):
        fab = ALL_LINES[env_id]
        steps = sum(len(route.steps) for route in fab.routes)
        sizes = (
            len(fab.groups),
            fab.machines,
            len(fab.routes),
            steps,
            len(fab.limits),
            len(fab.lots),
        )
        cells = [f"{n:,}".lstrip("0") for n in (*sizes, fab.scrap_weight, fab.wip_weight)]
        assert f"| `{env_id}` | {' | '.join(cells)} |" in page


def test_the_manuals_example_runs(restime):
    page, scope = (ROOT / "docs/reference/fab.md").read_text("utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], scope)
    result = scope["result"]
    assert result["qtcr"].settled and result.difference("qtcr", measure="late_share").mean < 0
    command = shlex.split(re.search(r"```sh\nrestime (.*?)```", page, re.S)[1])
    assert "Etch to Clean" in restime(*command).stdout


def test_the_study_gives_each_difference():
    ours = {"Lot_3": Estimate(53.2 * 86400, 0.0), "Lot_4": Estimate(27.0 * 86400, 0.0)}
    results = {"HVLM": {"none": SimpleNamespace(lead_time_by_order=ours)}}
    near, far = fab_study.order_table(results)[1:]
    assert (near[-1], far[-1]) == ("+3.9 %", "-4.9 %")


def test_the_study_runs_a_set_and_refuses_another(restime):
    orders = [{"name": name, "route": "A", "every": "10 h"} for name in ("Lot_3", "Lot_4")]
    save_line(two_at_once(orders=orders), "hvlm.json")
    printed = CliRunner().invoke(fab_study.main, ["--hvlm", "hvlm.json", *SHORT]).output
    assert "| HVLM | Lot_3 | 51.21 | 0.19 ± 0.00 | -99.6 % |" in printed
    assert "is not LVHM" in CliRunner().invoke(fab_study.main, ["--lvhm", "hvlm.json"]).output
