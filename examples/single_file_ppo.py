"""PPO in one file, in CleanRL's manner, scored beside the baselines: single_file_ppo.py [STEPS]"""

import sys

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Bernoulli

import restime_gym
from restime_baselines import make_policy

ID, SEED = "ResidenceLine-v0", 0
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 6_000_000
ENVS, ROLLOUT, MINIBATCH, EPOCHS = 512, 32, 2048, 3
LEARNING_RATE, GAMMA, LAMBDA, CLIP, ENTROPY = 3e-3, 0.98, 0.5, 0.2, 0.007


def network(inputs, outputs):
    layers = nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    return nn.Sequential(*layers)


class Agent(nn.Module):
    def __init__(self, inputs, bits):
        super().__init__()
        self.actor, self.critic = network(inputs, bits), network(inputs, 1)

    def value(self, observations):
        return self.critic(observations).squeeze(-1)

    def distribution(self, observations):
        return Bernoulli(logits=self.actor(observations))

    def forward(self, observations):
        """The likeliest run bits. Scoring asks for these: actions, and not logits."""
        return self.actor(observations) > 0


@torch.no_grad()
def collect(agent, envs, observations):
    """One rollout as flat tensors, and the observations that the next one starts from."""
    steps = []
    for _ in range(ROLLOUT):
        distribution, values = agent.distribution(observations), agent.value(observations)
        actions = distribution.sample()
        following, rewards, _, truncated, info = envs.step(actions.numpy())
        following, truncated = torch.tensor(following), torch.tensor(truncated)
        # A line never terminates. At the time limit, its last observation still has a value.
        reached = following.clone()
        for row in truncated.nonzero().flatten().tolist():
            reached[row] = torch.tensor(info["final_obs"][row])
        errors = torch.tensor(rewards, dtype=torch.float32) + GAMMA * agent.value(reached) - values
        log_probs = distribution.log_prob(actions).sum(-1)
        steps.append((observations, actions, log_probs, values, errors, truncated))
        observations = following
    seen, actions, log_probs, values, errors, truncated = map(torch.stack, zip(*steps, strict=True))
    advantages = errors.clone()
    for t in reversed(range(ROLLOUT - 1)):
        advantages[t] += GAMMA * LAMBDA * advantages[t + 1] * ~truncated[t]
    rollout = (seen, actions, log_probs, advantages, advantages + values)
    return [part.flatten(0, 1) for part in rollout], observations


def update(agent, optimizer, observations, actions, log_probs, advantages, returns):
    """One gradient step on the clipped objective."""
    distribution = agent.distribution(observations)
    ratio = (distribution.log_prob(actions).sum(-1) - log_probs).exp()
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    gain = torch.min(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages).mean()
    value_loss = (agent.value(observations) - returns).square().mean()
    loss = 0.5 * value_loss - gain - ENTROPY * distribution.entropy().sum(-1).mean()
    optimizer.zero_grad()
    loss.backward()
    nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
    optimizer.step()


torch.manual_seed(SEED)
# In Gymnasium's default mode, NextStep, the step after an episode's end only resets, and would
# have to be kept out of the rollout. With SameStep, every step is a true transition.
envs = gym.make_vec(ID, ENVS, autoreset_mode="SameStep")
agent = Agent(envs.single_observation_space.shape[0], envs.single_action_space.n)
optimizer = torch.optim.Adam(agent.parameters(), LEARNING_RATE, eps=1e-5)
observations = torch.tensor(envs.reset(seed=SEED)[0])
iterations = max(STEPS // (ENVS * ROLLOUT), 1)
for iteration in range(iterations):
    optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - iteration / iterations)
    rollout, observations = collect(agent, envs, observations)
    for _ in range(EPOCHS):
        for rows in torch.randperm(ENVS * ROLLOUT).split(MINIBATCH):
            update(agent, optimizer, *(part[rows] for part in rollout))

policies = {name: make_policy(name, envs) for name in ("decomposition", "none", "kanban")}
print(restime_gym.compare(envs, policies | {"ppo": agent}, replications=128, cycles=500))
