"""Stepping and evaluating."""

import subprocess
import sys
from typing import Any

import gymnasium as gym

from restime_baselines import make_policy
from restime_gym import evaluate
from restime_gym.catalog import DEFAULT_ID, LINES, RANDOM_ID
from speed import simpy_line
from speed.timing import Cells, Rows, Work, rates

_BATCH = 1024
_STEPS = 1000  # a whole episode, so that resets count


def stepper(env: Any, count: int) -> Work:
    """Random actions, drawn beforehand. A single environment is reset when it ends."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(50)] * (count // 50)
    env.reset(seed=0)

    def batch() -> None:
        for action in actions:
            env.step(action)

    def single() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return (single, count) if isinstance(env, gym.Env) else (batch, count * env.num_envs)


def _against_cartpole(
    env_id: str, backend: str, rounds: int, batch: int = _BATCH, steps: int = _STEPS
) -> Cells:
    ours = stepper(gym.make_vec(env_id, batch, backend=backend), steps)
    peer = stepper(gym.make_vec("CartPole-v1", batch, "vector_entry_point"), steps)
    return rates(ours, peer, rounds, "steps", "vector CartPole")


def steps() -> Rows:
    """Steps per second of the default id, against CartPole."""
    yield "batch of 1,024, Numba, one thread", *_against_cartpole(DEFAULT_ID, "numba", 15)
    yield "the same, NumPy", *_against_cartpole(DEFAULT_ID, "numpy", 15)
    yield "batch of 131,072", *_against_cartpole(DEFAULT_ID, "numba", 19, 2**17, 50)
    ours, peer = (stepper(gym.make(name), 10_000) for name in (DEFAULT_ID, "CartPole-v1"))
    yield "one environment through `gym.make`", *rates(ours, peer, 15, "steps", "CartPole-v1")


def ids() -> Rows:
    """Steps per second of each id in cycles, against vector CartPole."""
    for env_id in (*LINES, RANDOM_ID):
        yield f"`{env_id}`, batch of 1,024", *_against_cartpole(env_id, "numba", 7)


def evaluation() -> Rows:
    """`evaluate` against a SimPy model of the same line."""
    line, cycles = LINES[DEFAULT_ID], 256 * 2200  # the defaults of `evaluate`
    policy = make_policy("decomposition", line)
    ours = (lambda: evaluate(line, policy), cycles)
    peer = (lambda: simpy_line.simulate(line, 20_000), 20_000)
    yield "`evaluate` with decomposition", *rates(ours, peer, 15, "cycles", "SimPy")


_MEMORY = """
import gymnasium as gym, numpy as np
def peak():
    return next(int(row.split()[1]) for row in open("/proc/self/status") if "VmHWM" in row) // 1000
for count in (2, 100_000):
    envs = gym.make_vec("restime_gym:ResidenceLine-v0", count)
    envs.reset(seed=0)
    for _ in range(20):
        last = envs.step(np.ones((count, 6), np.int8))
    print(peak())
"""


def memory() -> Rows:
    """The peak memory of a large batch. Linux only."""
    few, many = map(int, subprocess.check_output([sys.executable, "-c", _MEMORY]).split())
    used = f"{many - few} MB, on top of {few} MB for Python and Numba"
    yield "memory of 100,000 environments", used, "", ""
