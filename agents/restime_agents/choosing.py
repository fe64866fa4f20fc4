"""MaskablePPO on FabDispatch-v0, with one network for every candidate.

`restime_gym.policies.candidates.CandidatePolicy` runs the same network without torch.
"""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn
from torch import nn

from restime_agents.vec_env import LineVecEnv
from restime_gym.policies.candidates import SHAPE, WIDTH, Candidates

_WAIT, _COLUMNS = SHAPE  # the action after the last candidate is to wait
_SEEN = _WAIT * _COLUMNS  # the entries that the actor reads; the critic's follow
_CRITIC = [64, 64]
_RECALLED_STEPS = 5000  # by the running means


class ChoosingEnv(VecEnvWrapper):
    """Adds the state of every group, for the critic, and centres the reward by the clock.

    With `local`, it charges for the lots that wait, in place of the lots finished, their worth and
    their lot-days. While the fab keeps up, the two differ in the long run only by a constant and
    the lots' time in setups; but the charge for waiting comes at once, and evenly.

    Attributes:
        elapsed: the intervals of the fab that each step took, until a buffer collects them.
    """

    _batch: Any

    def __init__(self, venv: LineVecEnv, local: bool) -> None:
        self._fab, self._batch = venv.line, venv._envs._batch
        self._is_local = local and self._fab.late == "count"  # scrap and rework change the work
        self._tools = np.array([group.tools for group in self._fab.groups], np.float32)
        size = _SEEN + self._batch.observe_groups().shape[1] + len(self._tools)
        super().__init__(venv, spaces.Box(-1, np.inf, (size,), np.float32))
        self.elapsed: list[Any] = []
        self._reward, self._time, self._variance, self._count = 0.0, 0.0, 0.0, 0

    def _observe(self, candidates: Any) -> Any:
        groups = 3 * self._batch.observe_groups() - 1
        # A long queue costs in proportion, which the scaled entries hide.
        queues = self._batch.plants.groups["waiting"] / (2 * self._tools.mean())
        parts = [candidates.reshape(self.num_envs, -1), groups, queues]
        self._seen = np.hstack(parts, dtype=np.float32)
        return self._seen

    def reset(self) -> Any:
        return self._observe(self.venv.reset())

    def step_wait(self) -> VecEnvStepReturn:
        before = self._batch.days_waited()
        candidates, rewards, dones, infos = self.venv.step_wait()
        elapsed = np.array([info["elapsed"] for info in infos]) / self._fab.interval
        if self._is_local:
            late = np.array([info["cost"] for info in infos])
            waited = self._batch.days_waited() - before
            rewards = -self._fab.scrap_weight * late - self._fab.wip_weight * waited
        for row in np.flatnonzero(dones):
            # That fab has started anew, so its episode is cut off a step early.
            infos[row]["terminal_observation"] = self._seen[row]
        elapsed, rewards = np.where(dones, 0, elapsed), np.where(dones, 0, rewards)
        self.elapsed.append(elapsed)
        return self._observe(candidates), self._standardised(rewards, elapsed), dones, infos

    def _standardised(self, rewards: Any, elapsed: Any) -> Any:
        """The mean is taken off by time and not by step, or more steps would earn more."""
        self._count = min(self._count + 1, _RECALLED_STEPS)
        self._reward += (rewards.mean() - self._reward) / self._count
        self._time += (elapsed.mean() - self._time) / self._count
        centred = rewards - elapsed * self._reward / (self._time + 1e-9)
        self._variance += (np.mean(centred**2) - self._variance) / self._count
        # A fiftieth keeps the values, which sum hundreds of steps, near 1.
        return (0.02 * centred / (np.sqrt(self._variance) + 1e-9)).astype(np.float32)


class TimedBuffer(MaskableRolloutBuffer):
    """`gamma` and `gae_lambda` hold for an interval of the fab, however many steps that takes."""

    def __init__(self, *arguments: Any, env: ChoosingEnv, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._env = env

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Any) -> None:
        following, advantage = last_values.numpy().ravel(), 0.0
        for step in reversed(range(self.buffer_size)):
            elapsed = self._env.elapsed.pop()
            discount = self.gamma**elapsed * (1 - dones)
            surprise = self.rewards[step] + discount * following - self.values[step]
            advantage = surprise + discount * self.gae_lambda**elapsed * advantage
            self.advantages[step] = advantage
            following, dones = self.values[step], self.episode_starts[step]
        self.returns = self.advantages + self.values


class _Networks(nn.Module):
    """The logits, from each candidate alone; and a value, from the whole fab."""

    def __init__(self, entries: int, layers: list[int], activation: type[nn.Module]) -> None:
        super().__init__()
        self.latent_dim_pi, self.latent_dim_vf = _WAIT + 1, 1
        actor: Any = create_mlp(WIDTH, 2, layers, activation)
        actor[-1].weight.data *= 0.01  # so that it starts as the rule
        actor[-1].bias.data[:] = 0
        self.policy_net = nn.Sequential(*actor)
        seen_by_critic = _COLUMNS + entries - _SEEN
        self.critic = nn.Sequential(*create_mlp(seen_by_critic, 1, _CRITIC, activation))

    def forward(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(features), self.forward_critic(features)

    def forward_actor(self, features: torch.Tensor) -> torch.Tensor:
        seen = features.numpy()[:, :_SEEN].reshape(-1, *SHAPE)
        fabs, places, inputs, priors = map(torch.from_numpy, Candidates.of(seen))
        outputs, is_first = self.policy_net(inputs), places == 0
        logits = priors.index_put((fabs, places), outputs[:, 0], accumulate=True)
        waiting = (fabs[is_first], torch.tensor(_WAIT))
        return logits.index_put(waiting, outputs[is_first, 1], accumulate=True)

    def forward_critic(self, features: torch.Tensor) -> Any:
        return self.critic(torch.hstack([features[:, :_COLUMNS], features[:, _SEEN:]]))


class SharedPolicy(MaskableActorCriticPolicy):
    """For `ChoosingEnv`. `net_arch` gives the actor's hidden layers."""

    def _build(self, lr_schedule: Any) -> None:
        layers: Any = self.net_arch
        networks: Any = _Networks(self.features_dim, layers, self.activation_fn)
        same: Any = nn.Identity()
        self.mlp_extractor, self.action_net, self.value_net = networks, same, same
        make: Any = self.optimizer_class
        self.optimizer = make(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)
