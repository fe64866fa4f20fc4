"""Comparing dispatch policies on the same failures."""

import inspect
import statistics
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_gym.assembly.env import AssemblyRecoveryEnv
from restime_gym.policies.base import Predictor
from restime_gym.support import checks, draws
from restime_gym.support.estimates import Estimate, estimate
from restime_gym.support.storage import stamp
from restime_gym.support.workers import Progress

MEASURES = ("reward", "delay", "violations")
MOST_EPISODES = 10**6


@dataclass(frozen=True)
class DispatchComparison:
    """For each policy, each episode's reward, minutes of delay and broken windows."""

    results: dict[str, NDArray[np.float64]]
    baseline: str

    def rewards(self) -> dict[str, Estimate[float]]:
        """Each policy's mean episode reward, with its confidence interval."""
        return {name: estimate(totals[0]) for name, totals in self.results.items()}

    def difference(self, name: str) -> Estimate[float]:
        """A policy's gain in reward over the baseline, from paired episodes."""
        return estimate(self.results[name][0] - self.results[self.baseline][0])

    def table(self) -> list[list[str]]:
        """A header and a row for each policy, as text."""
        rows = [["policy", "reward", f"gain over {self.baseline}", "delay (min)", "violations"]]
        for name, totals in self.results.items():
            reward, delay, violations = map(estimate, totals)
            gain = "" if name == self.baseline else f"{self.difference(name):+.2f}"
            rows.append([name, f"{reward:.2f}", gain, f"{delay:.0f}", f"{violations:.2f}"])
        return rows

    def to_dict(self) -> dict[str, Any]:
        """The means and their intervals, ready for JSON."""
        results = []
        for name, totals in self.results.items():
            pairs = zip(MEASURES, totals, strict=True)
            means = {measure: estimate(row).to_dict() for measure, row in pairs}
            results.append({"policy": name, **means, "gain": self.difference(name).to_dict()})
        return stamp("comparison", 1) | {"baseline": self.baseline, "results": results}


def compare_dispatch(
    env: AssemblyRecoveryEnv,
    policies: Mapping[str, Predictor],
    episodes: int = 100,
    seed: int = 0,
    baseline: str | None = None,
    progress: Progress | None = None,
    *,
    purpose: str = "evaluate",
) -> DispatchComparison:
    """Runs each policy under common random numbers. The first is the baseline by default."""
    episodes = checks.whole("replications", episodes, 2, MOST_EPISODES)
    first = draws.spaced_seed(seed, purpose)
    results = {name: np.zeros((len(MEASURES), episodes)) for name in policies}
    for episode in range(episodes):
        for name, policy in policies.items():
            results[name][:, episode] = _run(env, policy, first + episode)[0]
        if progress:
            progress((episode + 1) / episodes)
    return DispatchComparison(results, baseline or next(iter(policies)))


def decision_seconds(env: AssemblyRecoveryEnv, policy: Predictor) -> float:
    """The mean time of `predict` in the median episode, so that a plan made once counts."""
    return statistics.median(_run(env, policy, seed)[1] for seed in range(5))


def _run(
    env: AssemblyRecoveryEnv, policy: Predictor, seed: int
) -> tuple[NDArray[np.float64], float]:
    """An episode's measures, and its mean time for a decision."""
    times: list[float] = []
    observation, _ = env.reset(seed=seed)
    masked = "action_masks" in inspect.signature(policy.predict).parameters
    totals, memory, over = np.zeros(len(MEASURES)), None, False
    while not over:
        starting = np.array([not times])
        extra = {"action_masks": env.action_masks()} if masked else {}
        began = time.perf_counter()
        action, memory = policy.predict(
            observation, state=memory, episode_start=starting, deterministic=True, **extra
        )
        times.append(time.perf_counter() - began)
        observation, reward, over, _, info = env.step(action)
        totals += (reward, info["delay"], info["violations"])
    return totals, statistics.fmean(times)
