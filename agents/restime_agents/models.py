"""Stable-Baselines3 models as plain arrays: to run without torch, and to resume without pickle."""

import functools
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import VecEnv
from torch.nn.utils import parametrize

from restime_agents.row_policy import RUN_LOGIT, RowPolicy
from restime_agents.settings import Settings
from restime_baselines.registry import build_policy
from restime_gym.errors import TooLargeError
from restime_gym.interface.model import model_of
from restime_gym.support import draws
from restime_gym.support.archive import Arrays

_CLASSES: dict[str, Any] = {"ppo": PPO, "a2c": A2C, "dqn": DQN, "maskable-ppo": MaskablePPO}
_ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}
_OUR_KEYWORDS = (
    *("final_ent_coef", "final_log_std", "action_gain", "paired", "local", "luckless"),
    *("rule", "groups"),
)
_HIGHEST_START = 0.8  # of a cap's action
_MOST_BUFFERED_VALUES = 1_000_000_000


class _Gain(torch.nn.Module):
    """A parameter that is stored divided by `gain`, and so moves that much less in each update."""

    def __init__(self, gain: float) -> None:
        super().__init__()
        self.gain = gain

    def forward(self, stored: torch.Tensor) -> torch.Tensor:
        return stored * self.gain

    def right_inverse(self, value: torch.Tensor) -> torch.Tensor:
        return value / self.gain


def new_model(
    settings: Settings, envs: VecEnv, steps_done: int, policy: Any = "MlpPolicy", **more: Any
) -> Any:
    """An untrained model of the settings' algorithm, with `envs` seeded for the run."""
    keywords = {k: v for k, v in settings.keywords.items() if k not in _OUR_KEYWORDS}
    buffered_steps = keywords.get("buffer_size") or keywords["n_steps"] * envs.num_envs
    if buffered_steps * np.prod(envs.observation_space.shape or 1) > _MOST_BUFFERED_VALUES:
        raise TooLargeError("The buffer would pass 4 GB; lower n_envs, n_steps or buffer_size.")

    optimizer_keywords: dict[str, Any] = {"eps": 1e-5}
    if not keywords.get("use_rms_prop"):
        optimizer_keywords["fused"] = True  # a faster Adam
    policy_keywords = {
        "net_arch": settings.layers,
        "activation_fn": _ACTIVATIONS[settings.activation],
        "optimizer_kwargs": optimizer_keywords,
    }
    if "log_std_init" in keywords:
        policy_keywords["log_std_init"] = keywords.pop("log_std_init")

    # Far from the seeds of other runs and of evaluation, and fresh after a resume.
    seed = draws.spaced_seed(settings.seed, f"train from {steps_done}")
    model = _CLASSES[settings.algorithm](
        policy,
        envs,
        learning_rate=lambda remaining: settings.learning_rate * max(remaining, 0.0),
        policy_kwargs=policy_keywords,
        seed=seed % 2**31,
        device="cpu",
        **keywords,
        **more,
    )
    envs.seed(seed)
    return model


def start_running(model: Any, run_bits: int) -> None:
    """Make a new policy run its machines most of the time: a line stopped at random starves."""
    logits = model.policy.action_net.bias.data
    if len(logits) == run_bits:
        logits += RUN_LOGIT
    else:  # each machine has a logit to stop and one to run; the helpers' follow
        logits[1 : 2 * run_bits : 2] += RUN_LOGIT


def start_at_action(model: Any, action: Any) -> None:
    """Make a new policy with a `Box` action start near `action`.

    Most caps starve the line or hold nothing back, and neither shows which way to go.
    """
    model.policy.action_net.bias.data[:] = torch.tensor(np.minimum(action, _HIGHEST_START))


def slow_action_layer(model: Any, gain: float) -> None:
    """Make the policy's last layer learn `gain` times as fast as the rest."""
    for name in ("weight", "bias"):
        parametrize.register_parametrization(model.policy.action_net, name, _Gain(gain))


@functools.lru_cache(maxsize=1)
def kanban_action(line: Any, seed: int) -> Any:
    """The constant action of the tuned caps."""
    rule = build_policy("kanban", line, seed=seed)
    return rule.predict(np.ones(len(model_of(line).observation_labels())))[0]


def layers_of(model: Any) -> tuple[Arrays, dict[str, Any]]:
    """The perceptron that chooses the action, as a stored policy's arrays and settings."""
    policy = model.policy
    if isinstance(model, DQN):
        modules = list(policy.q_net.q_net)
    elif isinstance(policy, RowPolicy):
        modules = policy.acting_layers()
    else:
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
    activation = next(k for k, kind in _ACTIVATIONS.items() if policy.activation_fn is kind)
    arrays = {}
    for k, layer in enumerate(m for m in modules if isinstance(m, torch.nn.Linear)):
        arrays[f"weight_{k}"] = layer.weight.detach().cpu().numpy().copy()
        arrays[f"bias_{k}"] = layer.bias.detach().cpu().numpy().copy()
    return arrays, {"activation": activation}


def head_of(model: Any) -> dict[str, Any]:
    """How a `NetworkPolicy` is to read the last layer of a model with discrete actions."""
    masked = isinstance(model, MaskablePPO)
    if isinstance(model.action_space, spaces.Discrete):
        head = "joint"
    elif isinstance(model.action_space, spaces.MultiBinary) and not masked:
        head = "bits"
    else:
        head = "choices"
    return {"head": head, "masked": masked}


def training_state(model: Any) -> Arrays:
    """The weights and the optimiser's moments."""
    arrays = {f"weights/{k}": v.numpy().copy() for k, v in model.policy.state_dict().items()}
    for index, moments in model.policy.optimizer.state_dict()["state"].items():
        arrays |= {f"optimizer/{index}/{k}": v.numpy().copy() for k, v in moments.items()}
    return arrays


def restore_training_state(model: Any, arrays: Arrays) -> None:
    """Put what `training_state` gave into a new model of the same shape."""
    weights: dict[str, Any] = {}
    moments: dict[int, dict[str, Any]] = {}
    for key, array in arrays.items():
        group, *path = key.split("/")
        if group == "weights":
            weights[path[0]] = torch.tensor(array)
        else:
            moments.setdefault(int(path[0]), {})[path[1]] = torch.tensor(array)
    model.policy.load_state_dict(weights)
    optimizer = model.policy.optimizer
    optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})
