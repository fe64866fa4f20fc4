"""What a benchmark runs."""

import itertools
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from restime_agents import policy_specs, runs
from restime_agents.tasks import Subject, task_of
from restime_agents.tasks.base import Sizes
from restime_agents.tasks.line import LineTask
from restime_cli.experiments import guard, sources
from restime_cli.experiments.executors import Job
from restime_gym.errors import ResultWarning, TooLargeError
from restime_gym.support import checks

MEASURES = LineTask.measures
PlannedSizes = tuple[int | None, Any, Any]  # as `Sizes`; None for each task's replications
_MOST_JOBS = 200_000
_MOST_STORED_REWARDS = 50_000_000


@dataclass(frozen=True)
class Plan:
    """A seed builds the policy, and picks the common random numbers of all policies."""

    lines: dict[str, Subject]
    policies: list[str]
    seeds: list[int]
    sizes: PlannedSizes
    steps: int | None

    @classmethod
    def checked(
        cls,
        lines: dict[str, Subject],
        policies: list[str],
        seeds: list[int],
        sizes: PlannedSizes,
        steps: float | None,
    ) -> Self:
        """A plan, unless it is too large or names an unknown policy."""
        policies = policies or default_policies(lines)
        jobs = len(lines) * len(policies) * len(seeds)
        most = max((_sizes_for(line, sizes)[0] for line in lines.values()), default=0)
        if jobs > _MOST_JOBS or jobs * most > _MOST_STORED_REWARDS:
            raise TooLargeError(
                f"This makes {jobs:,} jobs of {most:,} replications; split it into smaller "
                "benchmarks, with fewer lines or seeds."
            )
        for spec in policies:
            policy_specs.check_spec(spec)
        for line in lines.values():
            task_of(line).check_sizes(_sizes_for(line, sizes))
        whole_steps = None if steps is None else checks.whole("steps", steps, 1)
        return cls(lines, policies, seeds, sizes, whole_steps)

    def settings(self) -> dict[str, Any]:
        """What `settings.json` records, and a resumed run must match."""
        return {
            "command": "benchmark",
            "policies": self.policies,
            "policy_files": {s: _digest(s) for s in self.policies if self._is_stored(s)},
            "seeds": self.seeds,
            **dict(zip(("replications", "cycles", "warmup"), self.sizes, strict=True)),
            "steps": self.steps,
            "lines": {name: line.to_dict() for name, line in self.lines.items()},
        }

    def jobs(self) -> list[Job]:
        """A job for each line's optimum, and one for each line, seed and policy."""
        jobs = [
            Job(optimum_key(name), task_of(line).optimum, ()) for name, line in self.lines.items()
        ]
        modules = {spec: _user_modules(spec) for spec in self.policies}
        files = {spec: self._user_files(spec) for spec in self.policies}
        for name, seed, spec in itertools.product(self.lines, self.seeds, self.policies):
            where = str(Path(spec).absolute()) if files[spec] else spec
            arguments = (self.lines[name], where, seed, self.sizes_of(name), self.steps)
            key = self.key(name, spec, seed)
            jobs.append(Job(key, _run, arguments, modules[spec], files[spec]))
        return jobs

    def sizes_of(self, line: str) -> Sizes:
        """The replications, cycles and warm-up of the jobs on a line."""
        return _sizes_for(self.lines[line], self.sizes)

    def key(self, line: str, policy: str, seed: int) -> str:
        """`job_key`, marked for a set, so that a score that weighed its lines unequally reruns."""
        key = job_key(line, policy, seed)
        return f"{key}, all lines" if task_of(self.lines[line]).scores_in_passes() else key

    def _user_files(self, spec: str) -> guard.Digests:
        """The policy's file, which a worker must have as it is here."""
        return {_policy_file(spec): _digest(spec)} if self._is_stored(spec) else {}

    def _is_stored(self, spec: str) -> bool:
        return policy_specs.is_stored(spec, *map(task_of, self.lines.values()))


def default_policies(lines: dict[str, Subject]) -> list[str]:
    """What the lines' tasks benchmark by default, each once."""
    return list(
        dict.fromkeys(name for line in lines.values() for name in task_of(line).benchmarked)
    )


def default_replications(lines: dict[str, Subject]) -> int | None:
    """What the lines' tasks benchmark with by default, or None if they differ."""
    counts = {task_of(line).benchmark_replications for line in lines.values()}
    return counts.pop() if len(counts) == 1 else None


def _sizes_for(line: Subject, sizes: PlannedSizes) -> Sizes:
    return (sizes[0] or task_of(line).benchmark_replications, *sizes[1:])


def job_key(line: str, policy: str, seed: int) -> str:
    """The name under which one run's result is stored."""
    return f"{policy} on {line}, seed {seed}"


def optimum_key(line: str) -> str:
    """The name under which a line's optimum is stored."""
    return f"the optimum of {line}"


def _digest(spec: str) -> str:
    policy_specs.load_agent(Path(spec))  # refuses a file that holds no policy
    return guard.file_digest(_policy_file(spec))


def _policy_file(spec: str) -> str:
    return str((Path(spec, runs.POLICY) if Path(spec).is_dir() else Path(spec)).absolute())


def _user_modules(spec: str) -> guard.Digests:
    """A factory's modules, which a worker must have as they are here."""
    if not policy_specs.is_factory(spec):
        return {}
    return sources.policy_code(spec.partition(":")[0])


def _run(line: Subject, spec: str, seed: int, sizes: Sizes, steps: int | None) -> dict[str, Any]:
    if reason := policy_specs.misfit(spec, line):
        return {"skipped": str(reason)}
    with warnings.catch_warnings(action="ignore", category=ResultWarning):  # they are in `notes`
        began = time.perf_counter()
        policy = policy_specs.get_policy(spec, line, seed, steps=steps)
        seconds = time.perf_counter() - began
        result = task_of(line).score(policy, sizes, seed)
    optimum = getattr(policy, "optimum", None) if spec == "optimal" else None
    return result | {"optimum": optimum, "build_seconds": seconds}
