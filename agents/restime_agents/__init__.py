"""Stable-Baselines3 on the batched core: an adapter, training, and trained agents."""

from restime_agents.adapter import make_vec_env
from restime_agents.policy_specs import load_agent
from restime_agents.training import train

__all__ = ["load_agent", "make_vec_env", "train"]
