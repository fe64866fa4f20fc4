"""A benchmark's statistics, after Agarwal et al., "…the Statistical Precipice" (NeurIPS 2021)."""

import dataclasses
import functools
import itertools
import statistics
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from restime_agents.tasks import task_of
from restime_cli.experiments.benchmark_plan import MEASURES, Plan, optimum_key
from restime_cli.experiments.jobs import Failures, Results
from restime_gym.support.estimates import Estimate, estimate

COLUMNS = (
    "line",
    "policy",
    "seed",
    "status",
    "reward",
    "reward_half_width",
    "baseline",
    "gain",
    "gain_half_width",
    "optimum",
    "gap",
    *MEASURES[1:],
    "build_seconds",
    "decision_seconds",
    "note",
    "per",
    "ceiling",
)
_RESAMPLES = 2000
Rewards = NDArray[np.float64]  # one for each replication
BySeed = dict[int, Rewards]


class Cell(NamedTuple):
    """One policy on one line. Intervals are over the seeds, or with one, the replications."""

    reward: Estimate[float]
    gain: Estimate[float] | None
    gap: float | None


class Scores:
    """`rows` has one entry per line, policy and seed; `cells` one per line and policy."""

    def __init__(self, plan: Plan, results: Results, failures: Failures) -> None:
        self.plan, self.failures = plan, failures
        self.rows: list[dict[str, Any]] = []
        self.cells: dict[tuple[str, str], Cell] = {}
        self.baselines: dict[str, str] = {}
        self.optima: dict[str, float | None] = {}
        self.tasks = {name: task_of(line) for name, line in plan.lines.items()}
        self.ceilings = {name: task.ceiling() for name, task in self.tasks.items()}
        self.per = {name: task.per for name, task in self.tasks.items()}
        measures = (name for task in self.tasks.values() for name in task.measures)
        self.columns = tuple(dict.fromkeys([*COLUMNS, *measures]))
        for line in plan.lines:
            self._add_line(line, results)

    def _add_line(self, line: str, results: Results) -> None:
        runs = itertools.product(self.plan.policies, self.plan.seeds)
        found = {run: results.get(self.plan.key(line, *run), {}) for run in runs}
        rewards = {
            run: np.array(result["rewards"]) for run, result in found.items() if "rewards" in result
        }
        self.baselines[line], levels = self._baseline(line, rewards)
        optima = [results.get(optimum_key(line))]
        optima += [result.get("optimum") for result in found.values()]
        optimum = next((value for value in optima if value is not None), None)
        self.optima[line] = optimum
        gains = {
            (policy, seed): rewards[policy, seed] - levels[seed]
            for policy, seed in rewards
            if seed in levels
        }
        for (policy, seed), result in found.items():
            self.rows.append(self._row(line, policy, seed, result, gains.get((policy, seed))))
        for policy in dict.fromkeys(policy for policy, _ in rewards):
            reward = _pooled([rewards[name, seed] for name, seed in rewards if name == policy])
            paired = [gains[name, seed] for name, seed in gains if name == policy]
            gap = None if optimum is None else optimum - reward.mean
            self.cells[line, policy] = Cell(reward, _pooled(paired) if paired else None, gap)

    def _row(
        self, line: str, policy: str, seed: int, result: dict[str, Any], gains: Rewards | None
    ) -> dict[str, Any]:
        """One job's row. Its `result` is empty if it failed."""
        row: dict[str, Any] = dict.fromkeys(self.columns)
        row |= {"line": line, "policy": policy, "seed": seed, "per": self.per[line]}
        failure = self.failures.get(self.plan.key(line, policy, seed))
        notes = " ".join(result.get("notes", ()))
        row["note"] = result.get("skipped") or failure or notes or None
        if "rewards" not in result:
            row["status"] = "skipped" if result else "failed"
            return row
        row["status"] = "ok"
        measured = (name for name in self.tasks[line].measures if name in result)
        row |= {name: result[name]["mean"] for name in measured}
        row |= {name: result[name] for name in ("build_seconds", "decision_seconds")}
        row["reward_half_width"] = result["reward"]["half_width"]
        row["optimum"], row["ceiling"] = self.optima[line], self.ceilings[line]
        if row["optimum"] is not None:
            row["gap"] = row["optimum"] - row["reward"]
        if gains is not None:
            gain = estimate(gains)
            row["baseline"] = self.baselines[line]
            row["gain"], row["gain_half_width"] = gain.mean, gain.half_width
        return row

    def _baseline(self, line: str, rewards: dict[tuple[str, int], Rewards]) -> tuple[str, BySeed]:
        """The strongest of no control and the papers' controllers, and its rewards.

        If none of those was asked for, the first policy stands in for the papers'.
        """
        by_policy: dict[str, BySeed] = {}
        for (policy, seed), replications in rewards.items():
            by_policy.setdefault(policy, {})[seed] = replications
        if not by_policy:
            return "", {}
        idle = self.tasks[line].idle
        known = (idle, *self.tasks[line].rivals())
        names = [name for name in known if name in by_policy] or list(by_policy)[:1]
        rivals = {name: by_policy[name] for name in names}
        if idle not in self.plan.policies:
            rivals = {idle: _uncontrolled(self.plan, line, idle)} | rivals
        return max(rivals.items(), key=lambda rival: np.mean(list(rival[1].values())))

    @functools.cached_property
    def summary(self) -> list[dict[str, Any]]:
        """For each policy, over the lines that it ran on; each unit of reward apart."""
        summaries = []
        for per, policy in itertools.product(sorted(set(self.per.values())), self.plan.policies):
            rows = [
                r for r in self.rows if (r["policy"], r["per"], r["status"]) == (policy, per, "ok")
            ]
            if rows:
                summaries.append(self._summarise(policy, per, rows))
        return summaries

    def _summarise(self, policy: str, per: str, rows: list[dict[str, Any]]) -> dict[str, Any]:
        cells = [self.cells[line, policy] for line in dict.fromkeys(row["line"] for row in rows)]
        gains = [cell.gain for cell in cells if cell.gain]
        gaps = [cell.gap for cell in cells if cell.gap is not None]
        wins = sum(gain.mean > gain.half_width for gain in gains)
        losses = sum(gain.mean < -gain.half_width for gain in gains)
        decisions = [r["decision_seconds"] for r in rows if r["decision_seconds"] is not None]
        mean_gain = None
        if len(gains) > 1:
            mean_gain = estimate([gain.mean for gain in gains]).to_dict()
        return {
            "policy": policy,
            "per": per,
            "lines": len(cells),
            "reward_iqm": interquartile_mean(_by_line(rows, "reward")),
            "gain_iqm": interquartile_mean(_by_line(rows, "gain")),
            "gain_mean": mean_gain,
            "wins": wins,
            "ties": len(gains) - wins - losses,
            "losses": losses,
            "gap": statistics.fmean(gaps) if gaps else None,
            "build_seconds": statistics.median(row["build_seconds"] for row in rows),
            "decision_seconds": statistics.median(decisions) if decisions else None,
        }


def _uncontrolled(plan: Plan, line: str, idle: str) -> BySeed:
    """The jobs of no control, for a plan without them. They are quick, and are not stored."""
    alone = dataclasses.replace(plan, lines={line: plan.lines[line]}, policies=[idle])
    jobs = {job.key: job for job in alone.jobs()}
    rewards = {}
    for seed in plan.seeds:
        job = jobs[plan.key(line, idle, seed)]
        rewards[seed] = np.array(job.function(*job.arguments)["rewards"])
    return rewards


def _pooled(by_seed: list[Rewards]) -> Estimate[float]:
    return estimate(by_seed[0] if len(by_seed) == 1 else np.mean(by_seed, axis=1))


def _by_line(rows: list[dict[str, Any]], column: str) -> list[list[float]]:
    values: dict[str, list[float]] = {}
    for row in rows:
        if row[column] is not None:
            values.setdefault(row["line"], []).append(row[column])
    return list(values.values())


def interquartile_mean(by_line: list[list[float]]) -> dict[str, float] | None:
    """The mean of the middle half of all runs, with a 95 % bootstrap interval.

    A resample draws lines, and then seeds within each.
    """
    if not by_line:
        return None
    random, counts = np.random.default_rng(0), np.array([len(runs) for runs in by_line])
    values, first = np.concatenate(by_line), np.cumsum(counts) - counts
    means = []
    for _ in range(_RESAMPLES):
        lines = random.integers(len(counts), size=len(counts))
        lines = np.repeat(lines, counts[lines])
        means.append(_middle(values[first[lines] + random.integers(counts[lines])]))
    low, high = np.percentile(means, [2.5, 97.5]).tolist()
    return {"mean": _middle(values), "low": low, "high": high}


def _middle(values: NDArray[np.float64]) -> float:
    cut = len(values) // 4
    return float(np.sort(values)[cut : len(values) - cut].mean())
