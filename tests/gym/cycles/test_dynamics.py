import itertools
import random

import gymnasium as gym
import numpy as np
import pytest

from plain_line import FEATURES, PlainLine, random_action, random_line, splitmix, within
from reference import EXACT
from restime_baselines import make_policy
from restime_gym import Line, evaluate, observe, random_lines
from restime_gym.support import draws

COMBINATIONS = [
    chosen
    for count in range(len(FEATURES) + 1)
    for chosen in itertools.combinations(FEATURES, count)
    if "geometric" in chosen or "idle" not in chosen
]
EXTREMES = {
    "never and always up": Line.bernoulli((1, 0, 1), 2, 3),
    "always up": Line.bernoulli((1, 1, 1), 1, 1),
    "flipping": Line.geometric((1, 0), (1, 0), 1, 2, 1),
    "capacity 1": Line.bernoulli((0.9, 0.6), 1),
    "long limit": Line.bernoulli((0.9, 0.15, 0.1), 100, 500, 40),
    "long window": Line.bernoulli((0.9, 0.8, 0.1), 100, windows=[(1, 3, 500)]),
}


def check_against_plain(line, backend, seed, cycles):
    env = gym.make(
        "ResidenceLine-v0", line=line, backend=backend, details=True, max_episode_steps=-1
    )
    env.reset(seed=seed)
    plain, draw, inside = PlainLine(line, seed), random.Random(seed), 0
    for cycle in range(cycles):
        action = random_action(line, draw)
        observation, reward, _, _, info = env.step(np.array(action))
        expected = plain.step(action)
        assert reward == pytest.approx(expected.pop("reward"))
        assert {name: info[name].tolist() for name in expected} == expected
        inside += int(info["worked"][0]) - info["produced"] - info["scrapped"]
        assert inside == info["occupancy"].sum(), "parts are conserved"
        assert observation in env.observation_space
        if cycle % 10 == 0:
            assert np.array_equal(observation, observe(line, **plain.reading()))


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize("features", COMBINATIONS, ids="+".join)
def test_the_core_matches_the_plain_simulator(features, backend):
    for seed in range(3):
        check_against_plain(random_line(f"{features}{seed}", features), backend, seed, 100)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize("name", EXTREMES)
def test_extreme_lines_match_the_plain_simulator(name, backend):
    check_against_plain(EXTREMES[name], backend, 1, 800 if "long" in name else 50)


def test_draws_are_splitmix64():
    # The first outputs from the state 1234567, as in Vigna's reference implementation.
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    counters = draws.consecutive(1, 3) * draws.GAMMA + np.uint64(1234567)
    assert draws.mix(counters).tolist() == published == [splitmix(int(c)) for c in counters]


def test_neighbouring_seeds_and_machines_are_independent():
    envs = gym.make_vec("ResidenceLine-v0", 500, line=Line.bernoulli([0.5] * 3, 1), details=True)
    envs.reset(seed=0)
    up = np.array([envs.step(np.ones((500, 2)))[4]["machine_up"] for _ in range(200)]) * 2.0 - 1
    pairs = (
        up[1:] * up[:-1],
        up[:, 1:] * up[:, :-1],
        up[..., 1:] * up[..., :-1],
        up[1:, 1:] * up[:-1, :-1],
    )
    assert all(abs(products.mean()) < 4 / np.sqrt(products.size) for products in (up, *pairs))


@pytest.mark.parametrize("name", EXACT)
def test_long_runs_match_the_exact_values(name):
    line = EXACT[name].line.replace(helpers=())
    result = evaluate(line, make_policy("none", line), 512, 5000, 300)
    assert within(result.production_rate, EXACT[name].production)
    assert within(result.scrap_rate, EXACT[name].scrap)
    assert within(result.reward, EXACT[name].reward)


def test_two_machines_match_li_and_meerkovs_closed_form():
    p1, p2, capacity = 0.7, 0.85, 2
    alpha = p1 * (1 - p2) / (p2 * (1 - p1))
    empty = (1 - p1) * (1 - alpha) / (1 - p1 / p2 * alpha**capacity)
    line = Line.bernoulli((p1, p2), capacity)
    assert within(evaluate(line, make_policy("none", line)).production_rate, p2 * (1 - empty))


@pytest.mark.parametrize(
    ("env_id", "expected"),
    [
        ("ResidenceLine-v0", {"reward": 0.527, "production_rate": 0.703, "scrap_rate": 0.135}),
        ("GeometricLineSmall-v0", {"wip": 5.357559}),
        (
            "GeometricLine-v0",
            {
                "production_rate": 0.4276,
                "consumption_rate": 0.5947,
                "scrap_rate": 0.1671,
                "wip": 15.19,
            },
        ),
    ],
)
def test_the_papers_lines_with_no_control(env_id, expected):
    result = evaluate(env_id, make_policy("none", env_id), 512, 4000, 400)
    for name, value in expected.items():
        assert within(getattr(result, name), value, slack=0.01 if name == "wip" else 0.001)


@pytest.mark.parametrize(
    ("family", "machines", "published", "error"),
    [
        *(
            ("decomposition", d, mean, 0.009)
            for d, mean in {5: 0.525, 7: 0.464, 9: 0.403, 11: 0.385}.items()
        ),
        *(
            (c, None, mean, 0.013)
            for c, mean in {"C1": 0.2331, "C2": 0.268, "C3": 0.2739, "C4": 0.2972}.items()
        ),
    ],
)
def test_family_means_with_no_control(family, machines, published, error):
    lines = enumerate(random_lines(family, 600, 1, machines))
    rewards = [
        evaluate(line, make_policy("none", line), 4, 200, 100, k).reward.mean for k, line in lines
    ]
    assert np.mean(rewards) == pytest.approx(published, abs=3 * error)


@pytest.mark.parametrize("line", random_lines("two-machine", 5), ids=range(5))
def test_more_capacity_raises_production_scrap_and_occupancy_on_each_path(line):
    """The dissertation's theorems of section 3.3.4."""

    def paths(capacity):
        envs = gym.make_vec(
            "ResidenceLine-v0", 50, line=line.replace(capacity=capacity), details=True
        )
        envs.reset(seed=0)
        infos = [envs.step(np.ones((50, 1)))[4] for _ in range(150)]
        return np.array([[i["produced"], i["scrapped"], i["occupancy"][:, 0]] for i in infos])

    growth = np.diff([paths(capacity) for capacity in range(1, 7)], axis=0)
    assert growth.min() == 0 and growth.max(axis=(0, 1, 3)).all()
