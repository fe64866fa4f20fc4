"""The rules for a timed line, and its place in the commands."""

import itertools
import json

import numpy as np
import pytest

from restime_agents import load_agent, train
from restime_baselines import analyze, load_policy, make_policy, solve_optimal
from restime_baselines.registry import fitting
from restime_gym import InputError, TimedLine, compare, evaluate, save_line
from restime_gym.catalog import TIMED_LINES

SMALL = TimedLine(
    [50, 120, 55], 12, parallel=[1, 2, 1], process_cv=0.5, mtbf="1 h", mttr="6 min",
    max_residence="5 min", scrap_weight=2, names=["Mix", "Bake", "Pack"],
)  # fmt: skip


pytestmark = pytest.mark.usefixtures("hasty")


def test_kanban_finds_caps_as_good_as_any_and_says_them():
    tuned = make_policy("kanban", SMALL)
    grid = {
        str(c): make_policy("kanban", SMALL, caps=c)
        for c in itertools.product(range(1, 7), repeat=2)
    }
    result = compare(SMALL, {"tuned": tuned, "none": make_policy("none", SMALL)} | grid, 24)
    assert max(result.difference(name).mean for name in grid) < 0.01 * result["tuned"].reward.mean
    assert result.difference("none").mean < -3
    assert make_policy("kanban", SMALL, caps=[4, 99]).in_words() == [
        "Stop Mix while 4 or more parts are waiting for Bake."
    ]


def test_workload_follows_the_machines_that_are_up():
    line = TimedLine(
        [10, 100], 50, parallel=[1, 3], batch=[1, 2], mtbf=999, mttr=9, max_residence=190
    )
    policy = make_policy("workload", line)
    assert [(c.down, c.cap) for c in policy.clauses] == [(0, 12), (1, 8), (2, 4), (3, 0)]


def test_workload_loses_neither_parts_nor_output_on_a_line_with_no_chance_in_it():
    line = TimedLine([10, 100], 50, parallel=[1, 3], batch=[1, 2], max_residence=190)
    result = compare(line, {name: make_policy(name, line) for name in ("none", "workload")}, 2)
    assert result["workload"].scrap_rate.mean == 0 < result["none"].scrap_rate.mean
    assert result["workload"].production_rate.mean == pytest.approx(216, rel=0.005)


def test_a_stored_rule_acts_alike(tmp_path):
    policy = make_policy("workload", SMALL)
    policy.save(tmp_path / "rule.npz")
    again = load_policy(tmp_path / "rule.npz")
    assert evaluate(SMALL, again, 4).to_dict() == evaluate(SMALL, policy, 4).to_dict()
    policy.arrays["clauses"][0, 1] = 3
    policy.save(tmp_path / "rule.npz")
    with pytest.raises(InputError, match="damaged"):
        load_policy(tmp_path / "rule.npz")


def test_what_needs_the_cycle_model_says_so(tmp_path):
    assert {"none", "kanban", "workload"} <= set(fitting(SMALL))
    for attempt in (analyze, solve_optimal, lambda line: make_policy("decomposition", line)):
        with pytest.raises(InputError, match="needs a line that moves in cycles"):
            attempt(SMALL)
    with pytest.raises(InputError, match="needs a timed line"):
        make_policy("workload", "ResidenceLine-v0")
    with pytest.raises(InputError, match="use ppo or a2c"):
        train(SMALL, tmp_path, "dqn")


@pytest.mark.parametrize(
    ("env_id", "caps"),
    [("FabSegment-v0", (9, 18)), ("Bakery-v0", (14, 66)), ("Bottling-v0", (1, 240))],
)
def test_each_shipped_agent_is_level_with_the_tuned_caps(env_id, caps):
    agent = load_agent(env_id)
    assert agent.line == TIMED_LINES[env_id] and env_id in agent.settings["command"]
    result = compare(env_id, {"kanban": make_policy("kanban", env_id, caps=caps), "ppo": agent}, 64)
    assert result.difference("ppo").mean > -result.difference("ppo").half_width


def test_a_paired_agent_earns_nothing_by_acting_as_its_twin():
    from restime_agents import make_vec_env
    from restime_agents.training_env import PairedEnv

    def rewards(action):
        twins = (make_vec_env("Bakery-v0", 4, max_episode_steps=150) for _ in range(2))
        envs = PairedEnv(*twins, np.zeros(2))
        envs.seed(3)
        envs.reset()
        return np.array([envs.step(np.full((4, 2), action))[1] for _ in range(400)])

    assert not rewards(0.0).any() and rewards(1.0).sum() > 100


def test_the_main_job(restime):
    save_line(SMALL, "line.toml")
    small = ("--set", "n_envs=16", "--set", "batch_size=512", "--steps", 4000, "--cycles", "30h")
    assert "Reward per hour" in restime("train", "line.toml", *small, "--out", "run").stdout
    printed = restime("compare", "line.toml", "--policies", "none,run", "--cycles", "30h").stdout
    assert (
        "Per hour, with 95 % intervals over 256 runs of 30 h" in printed and "lead time" in printed
    )
    both = ("line.toml", "GeometricLineSmall-v0", "--policies", "none,workload,decomposition,run")
    found = json.loads(restime("benchmark", *both, "--replications", 8, "--json").stdout)
    ran = {(row["policy"], row["per"]) for row in found["results"] if row["status"] == "ok"}
    assert ran == {("none", "hour"), ("workload", "hour"), ("run", "hour"), ("none", "cycle")}
    assert [row["lines"] for row in found["summary"] if row["policy"] == "none"] == [1, 1]
    assert "Bake" in restime("show", "line.toml", "--policy", "run", "--cycles", 3).stdout
    assert "cycles is 'soon'" in restime("compare", "line.toml", "--cycles", "soon", code=1).stderr
