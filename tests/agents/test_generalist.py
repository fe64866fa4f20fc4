"""One agent for any line, and the variants in the commands."""

import json
import warnings

import numpy as np
import pytest

from restime_agents import load_agent, make_vec_env
from restime_agents.tasks import task_of
from restime_baselines import make_policy
from restime_gym import InputError, Line, compare, evaluate, random_lines
from restime_gym.catalog import ALL_LINES
from restime_gym.errors import ResultWarning
from restime_gym.variants.drawn import RandomLines

ID, SHORT = "RandomLine-v0", (32, 300, 150)


def test_the_network_without_torch_is_the_one_that_was_trained():
    import torch

    task = task_of(ALL_LINES[ID])
    model = task.model(task.settings("ppo", 0, {"n_envs": 64}), 0)
    with torch.no_grad():
        model.policy.mlp_extractor.last.weight *= 100
        model.policy.mlp_extractor.last.bias *= 0
    policy, envs = task.export(model, "ppo", {}), make_vec_env(ID, 64, 0)
    envs.reset()
    for _ in range(30):
        seen = envs.step(np.ones((64, 10)))[0]
    features = model.env._features(seen)
    matters = features.reshape(64, 10, -1)[..., 1] > 0
    exported, trained = policy.predict(seen)[0], model.predict(features, deterministic=True)[0]
    assert np.array_equal(exported[matters], trained[matters])
    assert 0.05 < exported[matters].mean() < 0.95


def test_it_beats_decomposition_on_lines_that_it_has_not_seen():
    gains = []
    for line in random_lines("decomposition", 3, seed=77, machines=9):
        policies = {name: make_policy(name, line) for name in ("decomposition", "generalist")}
        assert not policies["generalist"].settings["notes"]
        gains.append(compare(line, policies, *SHORT).difference("generalist").mean)
    assert np.mean(gains) > 0.012


def test_it_acts_alike_on_a_line_and_on_its_rows():
    line = random_lines("decomposition", 1, machines=11)[0]
    lines = RandomLines(lines=[line])
    runs = [
        (line, make_policy("generalist", line)),
        (line, load_agent(ID)),
        (lines, load_agent(ID)),
    ]
    first, *others = (evaluate(*run, 4, 200, 0).rewards.tolist() for run in runs)
    assert others == [first, first]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (Line.bernoulli([0.9] * 14, 6, 8, 1), "machines 5 to 11"),
        (
            Line.bernoulli([0.9, 0.3, 0.9], 60, [None, 90], [20, 0], scrap_weight=50),
            "capacity 5 to 7",
        ),
    ],
)
def test_it_runs_outside_its_ranges_and_says_so(line, words):
    with pytest.warns(ResultWarning) as caught:
        policy = make_policy("generalist", line)
    assert (
        words in str(caught[0].message)
        and evaluate(line, policy, 4, 100, 0).consumption_rate.mean > 0
    )


def test_a_users_model_is_shown_a_plain_line_as_rows():
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", make_vec_env(ID, 2, machines=7), seed=0)
    model.policy.action_net.bias.data += 0.01
    line, short, long = (random_lines("decomposition", 1, machines=n)[0] for n in (7, 5, 8))
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        plain, rows = (
            evaluate(target, model, 4, 100, 0)
            for target in (line, RandomLines(length=7, lines=[line]))
        )
        assert plain.rewards.tolist() == rows.rewards.tolist() and 0 < plain.stopped.mean.max() < 1
        assert evaluate(short, model, 4, 100, 0).stopped.mean.shape == (5,)
    with pytest.raises(InputError, match="up to 7 machines"):
        evaluate(long, model)


def test_knowing_everything_pays_on_the_hidden_line():
    hidden = "HiddenLine-v0"
    policies = {"ppo": load_agent(hidden), "informed": make_policy("informed", hidden)}
    result = compare(hidden, policies | {"caps": make_policy("kanban", hidden, caps=4)}, 64, 1000)
    gain = result.difference("informed")
    assert gain.mean > 3 * gain.half_width and result.difference("caps").mean < 0
    with pytest.raises(InputError, match="does not fit"):
        evaluate(hidden, load_agent(ID))
    with pytest.raises(InputError, match="needs a hidden line"):
        make_policy("informed", "ResidenceLine-v0")


@pytest.mark.parametrize("env_id", [ID, "HiddenLine-v0"])
def test_the_commands(restime, env_id, monkeypatch):
    monkeypatch.setattr("restime_agents.tasks.line.LineTask.levels", lambda *_: {})
    short = ("--replications", 8, "--cycles", 200)
    restime("train", env_id, "--steps", 1, "--set", "n_envs=64", "--out", "run", *short)
    sizes = ("--policies", "none,run,ppo", *short)
    rows = json.loads(restime("compare", env_id, *sizes, "--json").stdout)["results"]
    jobs = json.loads(restime("benchmark", env_id, *sizes, "--workers", 1, "--json").stdout)
    assert [row["reward"]["mean"] for row in rows] == [row["reward"] for row in jobs["results"]]
    assert rows[2]["reward"]["mean"] > rows[0]["reward"]["mean"]


def test_one_command_scores_a_set(restime):
    sizes = ("--replications", 4, "--cycles", 100, "--workers", 1, "--json")
    load_agent(ID).save("mine.npz")
    chosen = ("--line-set", "test", "--machines", 5, "--policies", "none,mine.npz")
    summary = json.loads(restime("benchmark", *chosen, *sizes).stdout)["summary"]
    assert summary[1]["lines"] == 30 and summary[1]["gain_mean"]["mean"] > 0.05
