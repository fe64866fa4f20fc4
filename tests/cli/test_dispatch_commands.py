"""The commands take a dispatch rule, an agent that chooses lots, and the sets of fabs."""

import json
import re
import sys
from pathlib import Path

import gymnasium as gym
import pytest

from restime_agents import load_agent
from restime_gym import Fab, InputError, save_line, save_state
from restime_gym.catalog import as_line
from restime_gym.fab.sets import fab_in_set

pytestmark = pytest.mark.filterwarnings("ignore::restime_gym.errors.ResultWarning")
SHORT = ("--replications", 2, "--cycles", "100h", "--warmup", "20h")
LONGEST_FIRST = """from restime_gym import DispatchRule
def make(fab):
    return DispatchRule(fab, weights={"process_time": -1})
"""


@pytest.fixture
def restime(restime, tmp_path, monkeypatch):
    """Every 10 h two lots are washed, and then want the oven within 2 h, for 3 h and for 1 h.

    The short one is late unless it goes first, and then neither is.
    """
    routes = [
        {"name": name, "steps": [{"group": "Wash", "time": "1 h"}, {"group": "Oven", "time": time}]}
        for name, time in (("Long", "3 h"), ("Short", "1 h"))
    ]
    fab = Fab(
        [{"name": "Wash", "tools": 2}, {"name": "Oven"}],
        routes,
        [{"name": one["name"], "route": one["name"], "every": "10 h"} for one in routes],
        limits=[{"route": one["name"], "start": 1, "end": 2, "time": "2 h"} for one in routes],
    )
    save_line(fab, "fab.json")
    Path("longest.py").write_text(LONGEST_FIRST)
    monkeypatch.syspath_prepend(tmp_path)
    yield restime
    sys.modules.pop("longest", None)


def test_compare_and_benchmark_take_a_rule_by_name_or_from_a_module(restime):
    given = ("fab.json", "--policies", "spt,longest:make", *SHORT, "--json")
    compared = json.loads(restime("compare", *given).stdout)["results"]
    assert [row["late_share"]["mean"] for row in compared] == [0, 0.5]
    rows = json.loads(restime("benchmark", *given, "--workers", 1).stdout)["results"]
    assert [row["late_share"] for row in rows] == [0, 0.5]


@pytest.mark.parametrize(("policy", "late"), [("spt", 0), ("longest:make", 1)])
def test_show_and_forecast_follow_the_rule(restime, policy, late):
    printed = restime("show", "fab.json", "--policy", policy, "--cycles", 6).stdout
    assert f"06:00   finished 2   late passes {late} " in printed
    env = gym.make("Fab-v0", line="fab.json", interval="30 min")
    env.reset(seed=0), env.step(env.action_space.sample() * 0 + 1)
    save_state(env.unwrapped.floor_state(), "now.json")
    arguments = ("--policy", policy, "--horizon", "6h", "--futures", 20, "--compare", "none")
    found = json.loads(restime("forecast", "fab.json", "now.json", *arguments, "--json").stdout)
    assert sum(part["late_chance"] for part in found["parts"]) == late


def test_show_gives_an_agent_that_chooses_lots_an_hour_to_a_frame(restime):
    printed = restime("show", "FabDispatch-v0", "--policy", "ppo", "--cycles", 12).stdout
    frames = re.findall(r"day 1, (\d\d):00 +finished (\d+) .* in the fab (\d+)", printed)
    assert [int(hour) for hour, _, _ in frames] == list(range(13))
    env, agent = gym.make("FabDispatch-v0", episode="12 h"), load_agent("FabDispatch-v0")
    observation, finished, is_over = env.reset(seed=0)[0], 0, False
    while not is_over:
        observation, _, _, is_over, info = env.step(agent.predict(observation)[0])
        finished += info["produced"]
    assert int(frames[-1][1]) == finished > 0


def test_a_set_of_fabs_is_benchmarked_and_each_has_a_name(restime, monkeypatch):
    monkeypatch.setattr("restime_cli.experiments.jobs.on_processes", lambda *_: (n for n in ()))
    restime("benchmark", "--line-set", "fab-test", "--policies", "none", "--out", "b")
    stored = json.loads(Path("b/settings.json").read_text())["lines"]
    assert list(stored) == [f"fab-test-{n}" for n in range(1, 21)]
    assert as_line(stored["fab-test-3"]) == fab_in_set("test", 2) != as_line("fab-train-3")
    assert gym.make("FabDispatch-v0", line="fab-test-3").unwrapped.line == fab_in_set("test", 2)
    assert "'fab-test'" in restime("benchmark", "--line-set", "fab-tset", code=1).stderr
    with pytest.raises(InputError, match="fab-test-1 to fab-test-20"):
        as_line("fab-test-0")
