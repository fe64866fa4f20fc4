import re
import runpy
import sys

import minari
import numpy as np
import pytest

from plain_line import within
from reference import EXACT, ROOT
from restime_gym.support.estimates import estimate


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("train_and_compare", ["1"], r"none .* -0\.09\d\d ±.*\nppo"),
        ("single_file_ppo", ["1"], r"none .* -0\.09\d\d ±.*\nkanban .*\nppo"),
        ("own_policy", [], r"mine .* \+0\.0[23]\d\d ±"),
        ("own_line", [], r"(?s)Stop Mixer while.*Mixer: stop\nDivider: run"),
    ],
)
def test_the_examples_run(name, arguments, expected, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert re.search(expected, capsys.readouterr().out)


def test_the_minari_data_set_replays_in_its_own_environment(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setattr(sys, "argv", ["record_minari", "2"])
    scope = runpy.run_path(str(ROOT / "examples" / "record_minari.py"), run_name="__main__")
    assert "2,000 steps" in capsys.readouterr().out
    dataset = minari.load_dataset(scope["DATASET"], download=False)
    env, episode = dataset.recover_environment(), dataset[1]
    env.reset(seed=1)
    observations, rewards, *_ = zip(*map(env.step, episode.actions), strict=True)
    assert np.array_equal(observations, episode.observations[1:])
    assert np.array_equal(rewards, episode.rewards) and not episode.actions.all()


def test_the_example_policy_works_as_a_factory(restime, monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    monkeypatch.setattr(sys, "path", list(sys.path))
    policies = ("--policies", "none,own_policy:make", "--cycles", 100)
    assert "own_policy:make" in restime("compare", "ResidenceLine-v0", *policies).stdout


def test_the_speed_benchmarks_simpy_peer_is_the_same_line():
    simulate = runpy.run_path(str(ROOT / "scripts" / "speed" / "simpy_line.py"))["simulate"]
    rewards = [simulate(EXACT["small"].line, 5000, seed) for seed in range(10)]
    assert within(estimate(rewards), EXACT["small"].reward)
