"""Record a controller into a Minari data set, for offline RL: record_minari.py [EPISODES]

This needs `pip install "minari[hdf5]"`. Minari writes to the folder in MINARI_DATASETS_PATH, or
else to ~/.minari/datasets, and does not replace a data set that is already there.
"""

import sys

import gymnasium as gym
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer

from restime_baselines import make_policy

ID, CONTROLLER = "restime_gym:ResidenceLine-v0", "decomposition"
DATASET = f"restime/residence-line/{CONTROLLER}-v0"
episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 100


def record(env, policy, seed):
    observations, steps, truncated = [env.reset(seed=seed)[0]], [], False
    while not truncated:  # a line never terminates
        action, _ = policy.predict(observations[-1])
        observation, reward, terminated, truncated, _ = env.step(action)
        observations.append(observation)
        steps.append((action, reward, terminated, truncated))
    actions, rewards, terminations, truncations = map(np.array, zip(*steps, strict=True))
    return EpisodeBuffer(
        seed=seed,
        observations=np.array(observations),
        actions=actions,
        rewards=rewards,
        terminations=terminations,
        truncations=truncations,
    )


env = gym.make(ID)
policy = make_policy(CONTROLLER, env)
minari.create_dataset_from_buffers(
    DATASET,
    [record(env, policy, seed) for seed in range(episodes)],
    env=env,
    eval_env=env,
    algorithm_name=CONTROLLER,
    description=f"The controller {CONTROLLER} on {ID}, with no exploration.",
)

dataset = minari.load_dataset(DATASET)
returns = [episode.rewards.sum() for episode in dataset.iterate_episodes()]
print(f"{DATASET}: {dataset.total_steps:,} steps, mean return {np.mean(returns):.1f}")
