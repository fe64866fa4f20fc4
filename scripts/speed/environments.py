"""Stepping, evaluating and training."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from restime_baselines import make_policy
from restime_gym import evaluate
from restime_gym.catalog import DEFAULT_ID, LINES
from speed import simpy_line
from speed.timing import Rows, race, seconds

_BATCH = 1024
_STEPS = 1000  # a whole episode, so that resets count


def _stepper(env: Any, count: int) -> Callable[[], None]:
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

    return single if isinstance(env, gym.Env) else batch


def _against_cartpole(env_id: str, backend: str, rounds: int) -> tuple[str, str, str]:
    ours = _stepper(gym.make_vec(env_id, _BATCH, backend=backend), _STEPS)
    peer = _stepper(gym.make_vec("CartPole-v1", _BATCH, "vector_entry_point"), _STEPS)
    own, other, ratio = race(ours, peer, rounds)
    millions = _BATCH * _STEPS / 1e6
    return f"{millions / own:.1f}M steps/s", f"vector CartPole, {millions / other:.1f}M", ratio


def steps() -> Rows:
    yield "batch of 1,024, Numba, one thread", *_against_cartpole(DEFAULT_ID, "numba", 15), "2×"
    yield "the same, NumPy", *_against_cartpole(DEFAULT_ID, "numpy", 15), "0.5×"
    ours, peer = (_stepper(gym.make(name), 10_000) for name in (DEFAULT_ID, "CartPole-v1"))
    own, other, ratio = race(ours, peer, 15)
    rates = (f"{10 / own:.0f}k steps/s", f"CartPole-v1, {10 / other:.0f}k")
    yield "one environment through `gym.make`", *rates, ratio, "1×"


def ids() -> Rows:
    for env_id in LINES:
        yield f"`{env_id}`, batch of 1,024", *_against_cartpole(env_id, "numba", 7), "0.7×"


def evaluation() -> Rows:
    line, cycles = LINES[DEFAULT_ID], 256 * 2200  # the defaults of `evaluate`
    policy = make_policy("decomposition", line)
    own, other, ratio = race(
        lambda: evaluate(line, policy),
        lambda: simpy_line.simulate(line, 20_000),
        15,
        cycles / 20_000,
    )
    rates = (f"{cycles / own / 1e6:.0f}M cycles/s", f"SimPy, {20 / other:.0f}k")
    yield "`evaluate` with decomposition", *rates, ratio, "400×"


def training() -> Rows:
    import torch

    from restime_agents import make_vec_env, models
    from restime_agents.settings import choose_settings
    from restime_agents.training_env import TrainingEnv

    spent = 0.0

    class Timed(TrainingEnv):
        def step(self, actions: Any) -> Any:
            nonlocal spent
            began = time.perf_counter()
            result = super().step(actions)
            spent += time.perf_counter() - began
            return result

    settings = choose_settings("ppo", DEFAULT_ID, 0, {})
    torch.set_num_threads(settings.threads)
    torch.distributions.Distribution.set_default_validate_args(False)  # as in `restime train`
    envs = Timed(make_vec_env(DEFAULT_ID, settings.n_envs))
    model = models.build_model(settings, LINES[DEFAULT_ID], envs, 0).learn(1)
    spent = 0.0
    total = seconds(lambda: model.learn(1_000_000))
    share = f"{spent / total:.1%} of {total:.0f} s"
    yield "PPO, 1M steps: in the environment and adapter", share, "", "", "10 %"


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
    """Linux only."""
    few, many = map(int, subprocess.check_output([sys.executable, "-c", _MEMORY]).split())
    used = f"{many - few} MB, on top of {few} MB for Python and Numba"
    yield "memory of 100,000 environments", used, "", "", "200 MB"
