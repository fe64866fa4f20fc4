"""`AssemblyRecovery-v0` in train, compare and benchmark."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from reference import SAMPLES
from restime_agents import load_agent, train
from restime_agents.runs import read_run
from restime_agents.tasks import named_task
from restime_gym.assembly.episodes import compare_dispatch
from restime_gym.assembly.observations import masks_of

ID, LINE = "AssemblyRecovery-v0", "GeometricLineSmall-v0"
STORED = SAMPLES / "v1" / "policies" / "dispatch-network.npz"
SMALL = {"n_envs": 2, "n_steps": 16, "batch_size": 32, "layers": [8]}


@pytest.fixture(autouse=True)
def short_curve(monkeypatch):
    monkeypatch.setattr("restime_agents.tasks.assembly._CURVE_EPISODES", 2)


def random_steps(episodes):
    env, random = gym.make(ID).unwrapped, np.random.default_rng(0)
    for seed in range(episodes):
        observation, over = env.reset(seed=seed)[0], False
        while not over:
            yield observation, env.action_masks()
            observation, _, over, _, _ = env.step(random.choice(np.flatnonzero(env.action_masks())))
        yield observation, env.action_masks()


def test_the_masks_follow_from_the_observation():
    observations, masks = map(np.array, zip(*random_steps(20), strict=True))
    assert 0 < masks[:, -1].mean() < 1
    assert (masks_of(observations, 24, 3) == masks).all()


def test_the_exported_network_acts_as_the_model():
    task = named_task(ID)
    model = task.model(task.settings("maskable-ppo", 0, SMALL), 0)
    model.policy.action_net.weight.data *= 3000  # so that the weights decide, not the start
    observations, masks = map(np.array, zip(*random_steps(4), strict=True))
    expected = model.predict(observations, action_masks=masks, deterministic=True)[0]
    assert (expected != masks.argmax(axis=1)).mean() > 0.3
    assert (task.export(model, "", {}).predict(observations)[0] == expected).all()


def test_the_stored_sample_acts_as_it_did_and_needs_no_torch():
    result = compare_dispatch(gym.make(ID).unwrapped, {"": load_agent(STORED)}, 4)
    assert result.rewards()[""].mean == pytest.approx(-6.41875, abs=1e-5)
    code = """
import sys
from restime_agents import load_agent
assert load_agent(sys.argv[1]).predict([0] * 411)[0] == 24 and "torch" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", code, STORED]).returncode == 0


def test_a_run_resumes_and_is_compared(restime):
    def interrupt(share):
        if share >= 0.5:
            raise KeyboardInterrupt

    folder = f"runs/{ID}-maskable-ppo-0"
    with pytest.raises(KeyboardInterrupt):
        train(ID, folder, steps=128, settings=SMALL, progress=interrupt)
    assert read_run(folder).steps_done == 64
    assert "another line" in restime("train", LINE, "--out", folder, "--resume", code=1).output
    assert "for 128 steps" in restime("train", ID, "--resume", "--replications", 2).stdout
    assert json.loads(Path(folder, "run.json").read_text())["line"] == {"task": ID}
    table = restime("compare", ID, "--policies", f"edd,{folder}", "--replications", 2).stdout
    assert folder in table and "Per episode" in table


def test_a_benchmark_keeps_episodes_apart_and_agrees_with_compare(restime, monkeypatch):
    Path("my_dispatch.py").write_text(
        "from restime_baselines.assembly import make_dispatcher\n"
        "from restime_baselines import make_policy\n"
        "def make(target):\n"
        "    is_env = hasattr(target, 'lots')\n"
        "    return make_dispatcher('edd', target) if is_env else make_policy('none', target)\n"
    )
    monkeypatch.syspath_prepend(Path.cwd())
    shared = ("--policies", f"edd,{STORED},my_dispatch:make", "--replications", 4, "--json")
    command = ("benchmark", ID, LINE, *shared, "--workers", 1, "--out", "b")
    summary = json.loads(restime(*command).stdout)["summary"]
    assert [entry["per"] for entry in summary] == ["cycle"] + ["episode"] * 3
    rows = list(csv.DictReader(Path("b/results.csv").read_text("utf-8-sig").splitlines()))
    assert [row["status"] for row in rows] == ["ok"] * 3 + ["skipped"] * 2 + ["ok"]
    compared = json.loads(restime("compare", ID, *shared).stdout)["results"]
    for row, result in zip(rows, compared, strict=False):
        assert row["baseline"] == "edd"
        for name in ("reward", "gain", "delay", "violations"):
            assert float(row[name]) == pytest.approx(result[name]["mean"])
    assert "8 of 8 jobs" in restime(*command).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("train", ID, "--algo", "dqn"), "use maskable-ppo"),
        (("train", ID, "--set", "episode_cycles=5"), "episode_cycles is for lines"),
        (("train", ID, "--set", "n_envs=50000"), "n_envs"),
        (("compare", ID, "--policies", "kanban"), "These do: keep, edd, repair."),
        (("compare", ID, "--policies", SAMPLES / "v1" / "run"), f"not made for {ID}"),
        (("compare", LINE, "--policies", STORED), f"was made for {ID}"),
        (("compare", LINE, "--policies", "edd"), "These do: none"),
    ],
)
def test_what_does_not_fit_is_refused(restime, arguments, message):
    assert message in restime(*arguments, code=1).output
