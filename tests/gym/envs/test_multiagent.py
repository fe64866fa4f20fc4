import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from restime_gym.multiagent import parallel_env


@pytest.mark.parametrize(
    "env_id", ["GeometricLine-v0", "ResidenceClassC4-v0", "ResidenceHelpers-v0"]
)
def test_pettingzoos_own_tests(env_id):
    parallel_api_test(parallel_env(env_id, max_cycles=40), num_cycles=100)
    parallel_seed_test(lambda: parallel_env(env_id), num_cycles=50)


def test_agents_see_their_neighbourhood_and_share_the_reward():
    env, single = parallel_env(), gym.make("ResidenceLine-v0")
    env.reset(seed=2), single.reset(seed=2)
    labels = single.unwrapped.observation_labels
    near = [k for k, label in enumerate(labels) if "after M2" in label or "after M3" in label]
    for _ in range(40):
        observations, rewards, *_ = env.step(dict.fromkeys(env.agents, 1))
        whole, reward, *_ = single.step(np.ones(6))
        assert rewards == {f"machine_{m}": reward for m in range(1, 7)}
        assert np.array_equal(observations["machine_3"], whole[near])
        assert np.array_equal(env.state(), whole)


@pytest.mark.parametrize("env_id", ["GeometricLine-v0", "ResidenceHelpers-v0"])
def test_equal_spaces_hold_the_same_game(env_id):
    parallel_api_test(parallel_env(env_id, max_cycles=10, equal_spaces=True), num_cycles=20)
    equal, plain = parallel_env(env_id, equal_spaces=True), parallel_env(env_id)
    equal.reset(seed=2), plain.reset(seed=2)
    agents, generator = plain.agents, np.random.default_rng(0)
    seen, chosen = equal.observation_space(agents[0]), equal.action_space(agents[0])
    assert all(
        (equal.observation_space(a), equal.action_space(a)) == (seen, chosen) for a in agents
    )
    for _ in range(30):
        actions = {agent: generator.integers(chosen.n) for agent in agents}
        narrow = {a: int(n > 0) if "machine" in a else n for a, n in actions.items()}
        (padded, rewards, *_), (views, expected, *_) = equal.step(actions), plain.step(narrow)
        assert rewards == expected
        for place, agent in zip(np.eye(len(agents)), agents, strict=True):
            zeros = np.zeros(seen.shape[0] - len(views[agent]) - len(agents))
            assert padded[agent] in seen
            assert np.array_equal(padded[agent], [*views[agent], *zeros, *place])
    with pytest.raises(ValueError, match="machine_1"):
        equal.step(dict.fromkeys(agents, chosen.n))
