"""Where late lots waited, the Gantt chart and the log's file, on a fab worked out by hand."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_hex

from restime_baselines import make_policy
from restime_gym import Fab, InputError, evaluate, save_line
from restime_gym.evaluation.charts import gantt_chart
from restime_gym.fab.log import late_waits
from restime_gym.support import plotting

pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ResultWarning")
SHORT = ("--cycles", "100h", "--warmup", "20h")


def two_queues(order="Pairs"):
    """Every 10 h, two lots are washed together until 1 h, and then go on one by one.

    The second waits 1 h for the etcher and 2 h for the oven. It enters the oven at 5 h, which is
    2 h late. The first enters at 2 h, in time.
    """
    steps = [
        {"group": "Wash", "time": "1 h", "batch": 2, "min_batch": 2},
        {"group": "Etch", "time": "1 h"},
        {"group": "Oven", "time": "3 h"},
    ]
    return Fab(
        [{"name": name} for name in ("Wash", "Etch", "Oven")],
        [{"name": "A", "steps": steps}],
        [{"name": order, "route": "A", "every": "10 h", "lots": 2}],
        limits=[{"route": "A", "start": 1, "end": 3, "time": "2 h"}],
    )


def logged(fab, log=True):
    return evaluate(fab, make_policy("none", fab), 2, "100 h", "19.5 h", log=log)


def test_late_lots_waited_where_they_must():
    (waits,) = late_waits(logged(two_queues()))
    assert (waits.limit.end_group, waits.passes, waits.waited) == ("Oven", 20, 3 * 3600)
    assert waits.shares == pytest.approx({(2, "Etch"): 1 / 3, (3, "Oven"): 2 / 3})
    assert late_waits(logged(two_queues().replace(limits=[]))) == []


def test_a_scrapped_lot_waited_until_its_deadline():
    (waits,) = late_waits(logged(two_queues().replace(late="scrap")))
    assert (waits.waited, waits.shares) == (3600, {(2, "Etch"): 1})


def bars(axes, colour):
    """Each as its row, start and end."""
    found = [c for c in axes.collections if to_hex(c.get_facecolor()[0]) == colour]
    boxes = [path.get_extents() for c in found for path in c.get_paths()]
    return sorted((round((box.y0 + box.y1) / 2), box.x0, box.x1) for box in boxes)


def test_the_gantt_chart_shows_the_late_load_and_the_time_past_its_deadline():
    result = logged(two_queues())
    by_tool, by_lot = gantt_chart(result, start="30 h", length="10 h").axes
    assert [one.get_text() for one in by_tool.get_yticklabels()] == [
        "Wash #1",
        "Etch #1",
        "Oven #1",
    ]
    assert bars(by_tool, plotting.RED) == [(2, 5, 8)]
    assert bars(by_lot, plotting.RED) == [(1, 3, 5)]
    assert bars(by_lot, plotting.GREEN) == [(1, 1, 2), (1, 3, 5)]
    assert bars(gantt_chart(result, groups=["Oven"]).axes[0], plotting.RED)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"groups": ["Ovn"]}, "Oven"),
        ({"lots": ["Pair #7"]}, "Pairs #7"),
        ({"start": "30 d"}, "the log runs from"),
        ({"replication": 2}, "replication"),
    ],
)
def test_the_gantt_chart_refuses_what_the_log_lacks(keywords, words):
    with pytest.raises(InputError, match=words):
        gantt_chart(logged(two_queues()), **keywords)


@pytest.mark.parametrize("read", [gantt_chart, late_waits])
def test_a_result_without_a_log_says_how_to_get_one(read):
    with pytest.raises(InputError, match="log=True"):
        read(logged(two_queues(), log=False))


def test_the_command_writes_the_log_of_its_first_runs(restime):
    save_line(two_queues("=Paaré"), "fab.json")
    words = ("compare", "fab.json", "--policies", "none,qtcr", *SHORT, "--log", "lots.csv")
    assert "67 % at 3 (Oven), 33 % at 2 (Etch)" in restime(*words, "--gantt", "gantt.svg").stdout
    with Path("lots.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert {(row["policy"], row["replication"], row["order"]) for row in rows} == {
        (policy, run, "'=Paaré") for policy in ("none", "qtcr") for run in "01"
    }
    late = [row for row in rows if row["late"] == "True"]
    assert {float(row["started"]) - float(row["deadline"]) for row in late} == {7200}
    assert {row["deadline"] for row in rows if row["step"] == "1"} == {""}

    waits = json.loads(restime(*words, "--replications", "3", "--json").stdout)["late_waits"]
    assert [one["passes"] for one in waits] == [30, 30]
    assert np.allclose([step["share"] for step in waits[0]["steps"]], [1 / 3, 2 / 3])
