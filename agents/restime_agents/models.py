"""Stable-Baselines3 models as plain arrays: to run without torch, and to resume without pickle."""

import functools
import warnings
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import VecEnv
from torch.nn.utils import parametrize

from restime_agents.row_policy import RowPolicy
from restime_agents.settings import Settings
from restime_baselines import make_policy
from restime_gym.errors import ResultWarning, TooLargeError
from restime_gym.files.lines import SomeLine
from restime_gym.interface.model import model_of
from restime_gym.policies.base import AnyPolicy
from restime_gym.policies.network import NetworkPolicy, TimedNetworkPolicy
from restime_gym.policies.variants import HiddenNetworkPolicy, RowNetworkPolicy
from restime_gym.support import draws
from restime_gym.support.archive import Arrays
from restime_gym.variants.drawn import RandomLines

_CLASSES: dict[str, Any] = {"ppo": PPO, "a2c": A2C, "dqn": DQN, "maskable-ppo": MaskablePPO}
_ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}
_OBSERVING: tuple[type[AnyPolicy[Any]], ...] = (
    TimedNetworkPolicy,
    RowNetworkPolicy,
    HiddenNetworkPolicy,
)
_OUR_KEYWORDS = ("final_ent_coef", "action_gain", "paired", "luckless")
_RUN_LOGIT = 1.5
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


def new_model(settings: Settings, envs: VecEnv, steps_done: int, policy: Any = "MlpPolicy") -> Any:
    keywords = {k: v for k, v in settings.keywords.items() if k not in _OUR_KEYWORDS}
    spread = {"log_std_init": keywords.pop("log_std_init")} if "log_std_init" in keywords else {}
    kept = keywords.get("buffer_size") or keywords["n_steps"] * settings.n_envs
    if kept * np.prod(envs.observation_space.shape or 1) > _MOST_BUFFERED_VALUES:
        raise TooLargeError("The buffer would pass 4 GB; lower n_envs, n_steps or buffer_size.")
    # Far from the seeds of other runs and of evaluation, and fresh after a resume.
    seed = draws.spaced_seed(settings.seed, f"train from {steps_done}")
    rms_prop = keywords.get("use_rms_prop", False)
    model = _CLASSES[settings.algorithm](
        policy,
        envs,
        learning_rate=lambda remaining: settings.learning_rate * max(remaining, 0.0),
        policy_kwargs={
            **spread,
            "net_arch": settings.layers,
            "activation_fn": _ACTIVATIONS[settings.activation],
            "optimizer_kwargs": {"eps": 1e-5} | ({} if rms_prop else {"fused": True}),
        },
        seed=seed % 2**31,
        device="cpu",
        **keywords,
    )
    envs.seed(seed)
    return model


def build_model(settings: Settings, line: SomeLine, envs: VecEnv, steps_done: int) -> Any:
    """`new_model`, with a start that suits a line."""
    if isinstance(line, RandomLines):
        return new_model(settings, envs, steps_done, RowPolicy)
    model = new_model(settings, envs, steps_done)
    if isinstance(model.action_space, spaces.Box):
        if not steps_done:
            # Most caps starve the line or hold nothing back, and neither shows which way to go.
            start = np.minimum(kanban_action(line, settings.seed), 0.8)
            model.policy.action_net.bias.data[:] = torch.tensor(start)
        if gain := settings.keywords.get("action_gain"):
            for name in ("weight", "bias"):
                parametrize.register_parametrization(model.policy.action_net, name, _Gain(gain))
    elif not isinstance(model, DQN):
        # Start out running most of the time: a line that is stopped at random starves.
        logits, bits = model.policy.action_net.bias.data, model_of(line).run_bits
        per_bit = 1 if len(logits) == bits else 2
        logits[per_bit - 1 : per_bit * bits : per_bit] += _RUN_LOGIT
    return model


@functools.lru_cache(maxsize=1)
def kanban_action(line: Any, seed: int) -> Any:
    """The constant action of the tuned caps."""
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        rule = make_policy("kanban", line, seed=seed)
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


def to_network(model: Any, line: Any, name: str, notes: dict[str, Any]) -> AnyPolicy[Any]:
    """The deterministic policy of a model from `build_model`."""
    (arrays, form), masked = layers_of(model), isinstance(model, MaskablePPO)
    for kind in _OBSERVING:
        if isinstance(line, kind.line_type):
            return kind(line, name, arrays, form | notes)
    head = "choices"
    if isinstance(model.action_space, spaces.Discrete):
        head = "joint"
    elif isinstance(model.action_space, spaces.MultiBinary) and not masked:
        head = "bits"
    form |= {"head": head, "masked": masked}
    return NetworkPolicy(line, name, arrays, form | notes)


def training_state(model: Any) -> Arrays:
    """The weights and the optimiser's moments."""
    arrays = {f"weights/{k}": v.numpy().copy() for k, v in model.policy.state_dict().items()}
    for index, moments in model.policy.optimizer.state_dict()["state"].items():
        arrays |= {f"optimizer/{index}/{k}": v.numpy().copy() for k, v in moments.items()}
    return arrays


def restore_training_state(model: Any, arrays: Arrays) -> None:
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
