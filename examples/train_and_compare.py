"""Train your own Stable-Baselines3 agent, and compare it: train_and_compare.py [STEPS]"""

import sys

from stable_baselines3 import PPO

import restime_gym
from restime_agents import make_vec_env
from restime_baselines import make_policy

LINE = "ResidenceLine-v0"
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 6_000_000

agent = PPO(
    "MlpPolicy",
    make_vec_env(LINE, n_envs=512, seed=0),
    learning_rate=lambda remaining: 3e-3 * max(remaining, 0),
    n_steps=32,
    batch_size=2048,
    n_epochs=3,
    gamma=0.98,
    gae_lambda=0.5,
    ent_coef=0.007,
    seed=0,
).learn(steps)

policies = {name: make_policy(name, LINE) for name in ("decomposition", "none")}
print(restime_gym.compare(LINE, policies | {"ppo": agent}, replications=128, cycles=500))
