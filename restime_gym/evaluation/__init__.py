"""Measuring and comparing policies."""

from restime_gym.evaluation.simulation import MAX_COUNTERS, MAX_WORK, check_size, evaluate

__all__ = ["MAX_COUNTERS", "MAX_WORK", "check_size", "evaluate"]
