"""`RandomLine-v0`, against the same lines run one at a time."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from plain_line import within
from restime_baselines import make_policy
from restime_gym import InputError, Line, evaluate, random_lines
from restime_gym.cycles.layout import layout_of
from restime_gym.variants import rows
from restime_gym.variants.drawn import SETS, RandomLines, line_set

ID = "RandomLine-v0"


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize("family", ["decomposition", "C1"])
def test_each_row_moves_as_its_own_line_would(backend, family):
    envs = gym.make_vec(ID, 6, machines=6, family=family, backend=backend)
    envs.reset(seed=3), envs.action_space.seed(0)
    singles = [gym.make("ResidenceLine-v0", line=envs.line_of(row)) for row in range(6)]
    for row, env in enumerate(singles):
        env.reset(seed=3 + row)
    assert len({env.unwrapped.line for env in singles}) == 6
    for _ in range(120):
        actions = envs.action_space.sample() | envs.action_space.sample()
        seen, rewards, *_ = envs.step(actions)
        seen = seen.reshape(6, 5, 18)
        for row, env in enumerate(singles):
            plain, reward, *_ = env.step(actions[row])
            layout = layout_of(env.unwrapped.line)
            state = layout.decode(plain)
            assert reward == rewards[row] and np.allclose(rows.rows_of(layout, state)[0], seen[row])
            assert np.array_equal(rows.contents(seen[[row]])[rows.state_index(layout)], state)


def test_a_short_line_among_long_ones_keeps_its_figures():
    short, long = (
        Line.bernoulli([0.9, 0.7], 3, 4, 1, scrap_weight=3),
        random_lines("C1", 1, 0, 6)[0],
    )
    lines = RandomLines(lines=[short, long])
    mixed = evaluate(lines, make_policy("kanban", lines), 256)
    fixed = [evaluate(line, make_policy("kanban", line), 1024) for line in (short, long)]
    alone = evaluate(lines, make_policy("kanban", lines), 128, start={"line": 0})
    for measure, slack in (("reward", 0.004), ("wip", 0.05)):
        means = [getattr(result, measure).mean for result in fixed]
        assert getattr(alone, measure).mean == pytest.approx(means[0], abs=slack)
        assert getattr(mixed, measure).mean == pytest.approx(np.mean(means), abs=slack)
    env = gym.make(ID, lines=[short], machines=9)
    env.reset(seed=0)
    steps = [env.step([1] + [0] * 7) for _ in range(1000)]  # the padding's bits count for nothing
    assert not steps[-1][0][18:].any() and env.unwrapped.line_of() == short
    true = evaluate(short, make_policy("none", short), 64, 1000, 0).reward
    assert within(true, np.mean([step[1] for step in steps]), errors=32)


@pytest.mark.parametrize("family", ["decomposition", "C1"])
def test_the_draws_are_those_of_the_family(family):
    envs = gym.make_vec(ID, 1500, machines=range(4, 8), family=family)
    envs.reset(seed=0)
    drawn = [envs.line_of(row) for row in range(1500)]
    assert stats.chisquare(np.bincount([line.machines for line in drawn])[4:])[1] > 1e-3
    ours, true = [line for line in drawn if line.machines == 5], random_lines(family, 1500, 0, 5)
    for read in (
        lambda line: line.p[0],
        lambda line: line.p[-1],
        lambda line: line.scrap_weight,
        lambda line: line.capacity[2],
        lambda line: line.max_residence[-1] - line.capacity[-1],
        lambda line: line.min_residence[0],
    ):
        assert (
            stats.ks_2samp(*(list(map(read, lines)) for lines in (ours, true)), method="asymp")[1]
            > 1e-3
        )


def test_each_episode_has_a_new_line_and_a_list_is_taken_in_turn():
    def lines_met(env, episodes):
        env.reset(seed=0)
        return [(env.unwrapped.line_of(), env.reset())[0] for _ in range(episodes)]

    assert len(set(lines_met(gym.make(ID), 50))) == 50
    given = random_lines("C1", 5)
    assert lines_met(gym.make(ID, lines=given), 6) == [*given, given[0]]


def test_the_sets_are_fixed_and_apart():
    train, test, long = map(line_set, SETS)
    assert not set(train) & set(test)
    assert [len(lines) for lines in (train, test, long)] == [700, 90, 30]
    assert min(line.machines for line in long) > max(line.machines for line in train)
    assert gym.make(ID, lines="test-long").observation_space.shape == (20 * 18,)
    assert gym.make(ID, lines="test").observation_space == gym.make(ID).observation_space
    assert sum(sum(line.capacity) for line in train + test + long) == 36615


def test_a_spec_holds_its_lines():
    env = gym.make(ID, lines=random_lines("C1", 2), machines=range(5, 8))
    assert gym.make(env.spec.from_json(env.spec.to_json())).unwrapped.line == env.unwrapped.line


def test_a_picture_keeps_its_size_from_line_to_line():
    env = gym.make(ID, render_mode="rgb_array")
    assert len({(env.reset(seed=seed), env.render())[1].shape for seed in range(5)}) == 1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"machines": 1}, "machines"),
        ({"machines": (9, 5)}, "fewest first"),
        ({"machines": 10**6}, "at most 200"),
        ({"family": "C4"}, "Unknown family"),
        ({"lines": "tset"}, "Did you mean 'test'"),
        ({"lines": []}, "lines is empty"),
        ({"lines": [Line.bernoulli([1, 1], 50, 60)]}, "keep limits"),
        ({"lines": ["GeometricLine-v0"]}, "needs Bernoulli"),
        ({"hidden": True}, "hidden is not for"),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **keywords)
