"""What memory gains on HiddenLine-v0: python scripts/memory_study.py [STEPS].

Three Stable-Baselines3 agents train alike. They are saved in runs/memory, and reused from there.
"""

import sys
from pathlib import Path
from typing import Any

import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnvWrapper, VecFrameStack

from restime_agents import load_agent, make_vec_env
from restime_baselines import make_policy
from restime_gym import compare
from restime_gym.catalog import HIDDEN_ID

_FRAMES, _USUAL_REWARD = 8, 0.58
_SETTINGS: dict[str, Any] = {
    "n_steps": 32,
    "batch_size": 2048,
    "n_epochs": 3,
    "gamma": 0.98,
    "gae_lambda": 0.7,
    "ent_coef": 0.007,
    "seed": 0,
}


class _Centred(VecEnvWrapper):
    """Takes a constant off the reward, which leaves the best policy as it is."""

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, rewards - _USUAL_REWARD, dones, infos


def _agent(name: str, steps: int) -> Any:
    envs: Any = make_vec_env(HIDDEN_ID, 512)
    if name == "stacked":
        envs = VecFrameStack(envs, _FRAMES)
    kind: Any = PPO
    policy = "MlpPolicy"
    network: dict[str, Any] = {"net_arch": [64, 64], "activation_fn": torch.nn.ReLU}
    if name == "recurrent":
        kind, policy = RecurrentPPO, "MlpLstmPolicy"
        network |= {"lstm_hidden_size": 64, "net_arch": [64]}
    path = Path("runs", "memory", f"{name}-{steps}.zip")
    if not path.exists():
        model = kind(
            policy,
            _Centred(envs),
            lambda left: 3e-3 * max(left, 0),
            policy_kwargs=network,
            **_SETTINGS,
        )
        model.policy.action_net.bias.data += 1.5  # a line that is stopped at random starves
        model.learn(steps).save(path)
    return kind.load(path, env=envs)  # it unpickles, so only what this script wrote


def main(steps: int = 4_000_000) -> None:
    """Train or load the three agents, and compare them with the baselines."""
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)
    policies = {name: make_policy(name, HIDDEN_ID) for name in ("kanban", "none")}
    policies |= {name: _agent(name, steps) for name in ("plain", "stacked", "recurrent")}
    policies |= {"ppo": load_agent(HIDDEN_ID), "informed": make_policy("informed", HIDDEN_ID)}
    print(compare(HIDDEN_ID, policies))


if __name__ == "__main__":
    main(*(int(float(steps)) for steps in sys.argv[1:]))
