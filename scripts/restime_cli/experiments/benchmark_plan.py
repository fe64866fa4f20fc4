"""What a benchmark runs."""

import itertools
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from restime_agents import lookup, runs
from restime_baselines.exact.known import known_optimum
from restime_baselines.registry import CONTROLLERS
from restime_cli.experiments import guard, sources
from restime_cli.experiments.executors import Job
from restime_gym import evaluate
from restime_gym.errors import ResultWarning, TooLargeError
from restime_gym.evaluation.lengths import check_lengths
from restime_gym.files.lines import SomeLine
from restime_gym.interface.model import model_of
from restime_gym.policies.base import Predictor
from restime_gym.policies.driver import Driver
from restime_gym.support import checks, draws

MEASURES = ("reward", "production_rate", "consumption_rate", "scrap_rate", "wip")
DEFAULT_POLICIES = [*(name for name in CONTROLLERS if name != "optimal"), lookup.SHIPPED]
Sizes = tuple[int, Any, Any]  # replications, cycles and warm-up; None where each job chooses
_MOST_JOBS = 200_000
_MOST_STORED_REWARDS = 50_000_000


@dataclass(frozen=True)
class Plan:
    """A seed builds the policy, and picks the failures that all policies meet."""

    lines: dict[str, SomeLine]
    policies: list[str]
    seeds: list[int]
    sizes: Sizes
    steps: int | None

    @classmethod
    def checked(
        cls,
        lines: dict[str, SomeLine],
        policies: list[str],
        seeds: list[int],
        sizes: Sizes,
        steps: float | None,
    ) -> Self:
        policies = policies or DEFAULT_POLICIES
        jobs = len(lines) * len(policies) * len(seeds)
        if jobs > _MOST_JOBS or jobs * sizes[0] > _MOST_STORED_REWARDS:
            raise TooLargeError(
                f"This makes {jobs:,} jobs of {sizes[0]:,} replications; split it into smaller "
                "benchmarks, with fewer lines or seeds."
            )
        for spec in policies:
            lookup.check_spec(spec)
        for line in lines.values():
            check_lengths(line, *sizes)
        whole_steps = None if steps is None else checks.whole("steps", steps, 1)
        return cls(lines, policies, seeds, sizes, whole_steps)

    def settings(self) -> dict[str, Any]:
        return {
            "command": "benchmark",
            "policies": self.policies,
            "policy_files": {s: _digest(s) for s in self.policies if _is_stored(s)},
            "seeds": self.seeds,
            **dict(zip(("replications", "cycles", "warmup"), self.sizes, strict=True)),
            "steps": self.steps,
            "lines": {name: line.to_dict() for name, line in self.lines.items()},
        }

    def jobs(self) -> list[Job]:
        jobs = [Job(optimum_key(name), known_optimum, (line,)) for name, line in self.lines.items()]
        watched = {spec: _watched(spec) for spec in self.policies}
        for name, seed, spec in itertools.product(self.lines, self.seeds, self.policies):
            where = str(Path(spec).absolute()) if _is_stored(spec) else spec
            arguments = (self.lines[name], where, seed, self.sizes, self.steps)
            jobs.append(Job(job_key(name, spec, seed), _run, arguments, *watched[spec]))
        return jobs


def job_key(line: str, policy: str, seed: int) -> str:
    return f"{policy} on {line}, seed {seed}"


def optimum_key(line: str) -> str:
    return f"the optimum of {line}"


def _is_stored(spec: str) -> bool:
    return spec not in lookup.NAMES and not lookup.is_factory(spec)


def _digest(spec: str) -> str:
    lookup.load_agent(Path(spec))
    return guard.file_digest(_policy_file(spec))


def _policy_file(spec: str) -> str:
    return str((Path(spec, runs.POLICY) if Path(spec).is_dir() else Path(spec)).absolute())


def _watched(spec: str) -> tuple[guard.Digests, guard.Digests]:
    """The user's modules and files, which a worker must have as they are here."""
    modules = sources.policy_code(spec.partition(":")[0]) if lookup.is_factory(spec) else {}
    return modules, {_policy_file(spec): _digest(spec)} if _is_stored(spec) else {}


def _run(line: SomeLine, spec: str, seed: int, sizes: Sizes, steps: int | None) -> dict[str, Any]:
    if reason := lookup.misfit(spec, line):
        return {"skipped": str(reason)}
    with warnings.catch_warnings(action="ignore", category=ResultWarning):  # they are in `notes`
        began = time.perf_counter()
        policy = lookup.get_policy(spec, line, seed, steps=steps)
        seconds = time.perf_counter() - began
        result = evaluate(line, policy, *sizes, seed)
    return {name: getattr(result, name).to_dict() for name in MEASURES} | {
        "rewards": result.rewards.tolist(),
        "optimum": getattr(policy, "optimum", None) if spec == "optimal" else None,
        **{name: getattr(result, name) for name in ("cycles", "warmup", "settled", "notes")},
        "build_seconds": seconds,
        "decision_seconds": decision_seconds(line, policy),
    }


def decision_seconds(line: SomeLine, policy: Predictor) -> float:
    """The median time of `predict` for one observation."""
    batch, times = model_of(line).batch(1), []
    batch.seed(draws.consecutive(0, 1))
    batch.reset()
    driver = Driver(batch, policy)
    for _ in range(101):
        began = time.perf_counter()
        actions = driver.decide()
        times.append(time.perf_counter() - began)
        batch.step(actions)
    return sorted(times)[50]
