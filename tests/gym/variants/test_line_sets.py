"""The fixed sets of `RandomLine-v0`: how they are dealt, picked from and scored."""

import json
import pickle
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from click.testing import CliRunner
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from restime_agents import make_vec_env
from restime_baselines import make_policy
from restime_cli.main import restime
from restime_gym import InputError, Line, compare, evaluate, random_lines
from restime_gym.errors import ReadingNote
from restime_gym.variants.drawn import RandomLines, line_set

ID = "RandomLine-v0"
SHORT = (300, 150)


@pytest.mark.parametrize("keywords", [{}, {"machines": 7}])
def test_a_seed_meets_every_line_once_in_its_own_order(keywords):
    env, orders = gym.make(ID, lines="test", **keywords), set()
    count = len(env.unwrapped.line.pool)
    for seed in range(4):
        met = [env.reset(seed=seed)[1]["line"], *(env.reset()[1]["line"] for _ in range(count - 1))]
        assert sorted(met) == list(range(count)) != met
        assert env.unwrapped.line_of() == env.unwrapped.line.pool[met[-1]]
        orders.add(tuple(met))
    assert len(orders) == 4


def test_a_short_training_run_meets_most_lines_and_all_lengths_alike():
    envs = gym.make_vec(ID, 64, lines="train")
    met = np.concatenate(
        [envs.reset(seed=0)[1]["line"], *(envs.reset()[1]["line"] for _ in range(30))]
    )
    assert len(set(met)) > 620  # of 700; independent draws would meet about 659
    lengths = Counter(line_set("train")[number].machines for number in met)
    assert len(lengths) == 7 and min(lengths.values()) > 220


@pytest.mark.parametrize("mode", list(AutoresetMode)[:2])
def test_a_batch_reports_the_lines_as_single_environments_do(mode):
    given = {"lines": "test", "max_episode_steps": 3}
    ours = gym.make_vec(ID, 3, autoreset_mode=mode, **given)
    theirs = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **given)
    for options in (None, {"line": 40}):
        assert data_equivalence(*(envs.reset(seed=5, options=options) for envs in (ours, theirs)))
        for _ in range(9):
            assert data_equivalence(*(envs.step(np.ones((3, 10))) for envs in (ours, theirs)))


def test_reset_picks_a_line():
    env, envs = gym.make(ID, lines="test"), gym.make_vec(ID, 3, lines="test")
    assert env.reset(seed=0, options={"line": 89})[1]["line"] == 89
    assert env.step(np.ones(10))[4]["line"] == 89
    assert env.unwrapped.line_of() == line_set("test")[89]
    envs.reset(seed=0, options={"line": [1, 50, 2]})
    envs.reset(options={"line": [7, 8, 9], "reset_mask": np.array([False, False, True])})
    assert [envs.line_of(row) for row in range(3)] == [line_set("test")[k] for k in (1, 50, 9)]
    for options, message in [
        ({"line": 90}, "at most 89"),
        ({"line": -1}, "line is"),
        ({"line": [1, 2]}, "give one, or 3"),
        ({"residence": []}, "starts empty"),
    ]:
        with pytest.raises(InputError, match=message):
            envs.reset(seed=9, options=options)
    assert envs.np_random_seed == 0
    with pytest.raises(InputError, match="drawn afresh"):
        gym.make(ID).reset(options={"line": 0})


def test_the_adapter_reports_the_line_that_ended():
    envs = make_vec_env(ID, 2, 0, lines="test", max_episode_steps=1)
    envs.set_options([{"line": 3}, {"line": 70}])
    envs.reset()
    assert [info["line"] for info in envs.step(np.ones((2, 10)))[3]] == [3, 70]


def test_a_pickle_without_line_numbers_gets_those_of_its_lines():
    env = gym.make(ID, lines=random_lines("C1", 5)).unwrapped
    env.reset(seed=2), env.reset()
    del env._batch.line_numbers
    assert pickle.loads(pickle.dumps(env)).step(np.ones(10))[4]["line"] == 3


def test_a_pickle_keeps_its_part_of_a_set_and_a_released_one_the_whole():
    part = RandomLines(length=7, lines="test")
    assert pickle.loads(pickle.dumps(part)).pool == part.pool
    old = RandomLines.__new__(RandomLines)
    old.__setstate__({"family": "decomposition", "length": (7, 11), "lines": "test"})
    assert old.pool == line_set("test")


def test_machines_keeps_part_of_a_set():
    env = gym.make(ID, lines="test", machines=7)
    assert env.unwrapped.line.pool == line_set("test")[30:60]
    assert env.observation_space == gym.make(ID).observation_space
    assert gym.make(env.spec.from_json(env.spec.to_json())).unwrapped.line == env.unwrapped.line
    with pytest.warns(ReadingNote, match="only widens"):
        wide = gym.make(ID, lines="train", machines=21)
    assert wide.unwrapped.line == RandomLines(length=(5, 21), lines="train")
    assert len(wide.unwrapped.line.pool) == 700 and wide.action_space.n == 20


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"lines": "test", "machines": 6}, "choose from: 5, 7, 11"),
        ({"lines": "test-long", "machines": (5, 11)}, "choose from: 21"),
        ({"lines": "test", "family": "C1"}, "give one of them"),
        ({"lines": random_lines("C1", 1, 0, 6), "machines": 5}, "has one of 6"),
    ],
)
def test_what_would_be_ignored_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **keywords)


def test_the_interval_covers_the_mean_of_the_lines_whatever_the_replications():
    # The first machine alone limits these, so each line's reward is its p.
    lines = [Line.bernoulli([p, 1], 3, 5) for p in (0.1, 0.15, 0.2, 0.9, 0.95)]
    policy = make_policy("none", ID)
    results = [
        evaluate(ID, policy, 2 + seed % 30, 100, 50, seed, lines=lines) for seed in range(100)
    ]
    assert 89 <= sum(abs(r.reward.mean - 0.46) <= r.reward.half_width for r in results) < 100
    assert np.median([r.reward.half_width for r in results]) < 0.03  # the lines differ by far more


def test_a_set_scores_as_its_lines_do_one_by_one():
    lines = gym.make(ID, lines="test", machines=5).unwrapped.line
    each = [
        evaluate(line, make_policy("none", line), 64, *SHORT).reward.mean for line in lines.pool
    ]
    result = evaluate(lines, make_policy("none", lines), 301, *SHORT)
    assert abs(result.reward.mean - np.mean(each)) < 2 * result.reward.half_width < 0.016
    assert (
        result.lines
        == "the 30 lines of the set test, with 5 machines, in 11 passes through them all"
    )


def test_python_says_which_lines_it_scores():
    policies = {"none": make_policy("none", ID)}
    drawn = evaluate(ID, policies["none"], 8, *SHORT)
    assert "Scored on 8 new lines of the family decomposition" in str(drawn)
    fixed = compare(ID, policies, 8, *SHORT, lines="test")
    assert "Scored on the 90 lines of the set test, with 5 to 11 machines" in str(fixed)
    line = "ResidenceLineSmall-v0"
    assert "Scored on" not in str(evaluate(line, make_policy("none", line), 8, *SHORT))


def run(*words):
    sizes = ["--policies", "none", "--replications", "8", "--cycles", "300", "--warmup", "150"]
    return CliRunner().invoke(restime, [*words, *sizes])


def test_the_command_scores_any_set_as_python_does():
    assert (
        "Scored on the 90 lines of the set test,"
        in run("compare", ID, "--scrap-weight", "2").stdout
    )
    assert "30 lines of the set test-long" in run("compare", ID, "--line-set", "test-long").stdout
    printed = run("compare", ID, "--line-set", "train", "--machines", "6", "--json").stdout
    lines = RandomLines(length=6, lines="train")
    result = evaluate(lines, make_policy("none", lines), 8, *SHORT)
    assert json.loads(printed)["results"][0]["reward"] == result.reward.to_dict()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["compare", "ResidenceLine-v0", "--line-set", "test"], "are for RandomLine-v0"),
        (["compare", ID, "--machines", "6"], "lines of 5, 7, 11 machines"),
        (["benchmark", ID, "--machines", "7"], "needs --family or --line-set"),
        (["benchmark", "--line-set", "test", "--lines", "3"], "--lines needs --family"),
    ],
)
def test_the_commands_refuse_what_they_would_ignore(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run(*words)
    assert result.exit_code and message in result.output
