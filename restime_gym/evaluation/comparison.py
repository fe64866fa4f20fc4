"""Comparing policies with common random numbers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from restime_gym.catalog import Target, line_in
from restime_gym.errors import InputError, refuse_unknown
from restime_gym.evaluation.simulation import Simulation
from restime_gym.interface.measures import Evaluation
from restime_gym.policies.base import PolicyLike
from restime_gym.policies.environment import AnyEnv
from restime_gym.rendering.fab_tables import fab_tables, on_fab, reward_terms
from restime_gym.support.estimates import Estimate, estimate, rate_format
from restime_gym.support.storage import stamp
from restime_gym.support.workers import Progress

BELOW_BEST = "below the best possible"


def at_most(reward: Estimate[float], ceiling: float) -> str:
    """How far the lower end of a reward's interval can be from the optimum, rounded up."""
    low = reward.mean - reward.half_width
    if min(low, ceiling) <= 0:  # a share of the ceiling would understate it
        return f"at most {math.ceil(1e4 * (ceiling - low)) / 1e4:.4f}"
    return f"at most {max(math.ceil(1000 * (1 - low / ceiling)), 0) / 10:.1f} %"


@dataclass(frozen=True)
class Comparison:
    """Each policy's evaluation, by name. Printing it gives a table.

    Attributes:
        results: each policy's `Evaluation`, by name; `comparison[name]` gives one.
        baseline: the policy that gains are measured against.
        optimum: the best possible reward per cycle, if it is known.
        ceiling: a proven upper bound on the optimum, which is shown if the optimum is not known.
    """

    results: dict[str, Evaluation]
    baseline: str
    optimum: float | None = None
    ceiling: float | None = None

    def __getitem__(self, name: str) -> Evaluation:
        refuse_unknown([name], self.results, "policy")
        return self.results[name]

    def rewards(self) -> dict[str, Estimate[float]]:
        """Each policy's reward, by name."""
        return {name: result.reward for name, result in self.results.items()}

    def difference(
        self, name: str, other: str | None = None, measure: str = "reward"
    ) -> Estimate[float]:
        """The difference between two policies, paired by replication.

        Args:
            name: the policy.
            other: the policy to subtract; the baseline if None.
            measure: a name in `Evaluation.samples`, such as `reward` or `scrap_rate`.

        Returns:
            The mean difference, with its 95 % interval.

        Raises:
            InputError: if a policy or the measure is unknown.
        """
        samples, rival = self[name].samples, self[other or self.baseline].samples
        refuse_unknown([measure], samples, "measure")
        return estimate(samples[measure] - rival[measure])

    def gap(self, name: str) -> Estimate[float] | None:
        """The optimality gap of a policy.

        Args:
            name: the policy.

        Returns:
            The optimum less the policy's reward, or None if the optimum is not known.
        """
        return None if self.optimum is None else estimate(self.optimum - self[name].rewards)

    def table(self) -> list[list[str]]:
        """The header and a row per policy."""
        rows = [["policy", "reward", f"gain over {self.baseline}", "production", "scrap", "wip"]]
        form = rate_format(max(result.consumption_rate.mean for result in self.results.values()))
        for name, result in self.results.items():
            gain = "" if name == self.baseline else f"{self.difference(name):+{form}}"
            rates = (f"{result.production_rate.mean:{form}}", f"{result.scrap_rate.mean:{form}}")
            rows.append([name, f"{result.reward:{form}}", gain, *rates, f"{result.wip.mean:.1f}"])
            rows[-1] += result.more_columns().values()
        rows[0] += self[self.baseline].more_columns()
        if self.optimum is not None:
            gaps = ["gap to optimum", *(f"{self.gap(name)}" for name in self.results)]
        elif self.ceiling is not None:
            gaps = [
                BELOW_BEST,
                *(at_most(reward, self.ceiling) for reward in self.rewards().values()),
            ]
        else:
            return rows
        return [[*row, gap] for row, gap in zip(rows, gaps, strict=True)]

    def tables(self) -> dict[str, list[list[str]]]:
        """What is printed, by title: `table()` with none, or on a fab several narrow tables."""
        fabs = on_fab(self.results)
        if not fabs:
            return {"": self.table()}
        header, *rows = (row[:3] for row in self.table())
        form = rate_format(max(result.consumption_rate.mean for result in fabs.values()))
        terms = [reward_terms(result, form) for result in fabs.values()]
        rewards = [[*row, *more.values()] for row, more in zip(rows, terms, strict=True)]
        title = "Reward per hour: the lots finished, less the weighted late passes and lot-days"
        return fab_tables(fabs, self.baseline) | {title: [[*header, *terms[0]], *rewards]}

    def notes(self) -> list[str]:
        """Each reason to doubt a row of the table, with the policies that it concerns."""
        concerned: dict[str, list[str]] = {}
        for name, result in self.results.items():
            for note in result.notes:
                concerned.setdefault(note, []).append(name)
        return [f"Note on {', '.join(names)}: {note}" for note, names in concerned.items()]

    def __str__(self) -> str:
        blocks = []
        for title, rows in self.tables().items():
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
            blocks.append("\n".join([title, *table] if title else table))
        text = ["\n\n".join(blocks)]
        if self[self.baseline].lines:
            text.append(f"Scored on {self[self.baseline].lines}.")
        return "\n".join([*text, *self.notes()])

    def to_dict(self) -> dict[str, Any]:
        """Every result, with its gain and gap, as plain JSON values."""
        results = []
        for name, result in self.results.items():
            gap = self.gap(name)
            paired = {"gain": self.difference(name).to_dict(), "gap": gap and gap.to_dict()}
            results.append({"policy": name} | result.to_dict() | paired)
        about = {"baseline": self.baseline, "optimum": self.optimum, "ceiling": self.ceiling}
        return stamp("comparison", 1) | about | {"results": results}


def compare(
    line: Target | AnyEnv,
    policies: Mapping[str, PolicyLike],
    replications: int | None = None,
    cycles: int | str | None = None,
    warmup: int | str | None = None,
    seed: int = 0,
    *,
    baseline: str | None = None,
    optimum: float | None = None,
    ceiling: float | None = None,
    progress: Progress | None = None,
    **keywords: Any,
) -> Comparison:
    """`evaluate` several policies with common random numbers, and for equally long.

    All meet the same failures, so their differences are paired by replication.

    Args:
        line: a line, its `to_dict()`, a registered id, a line file, or an environment of any kind.
            An environment's wrappers are applied to your own policies, or else refused.
        policies: the policies, as `evaluate` takes them, by the names that the table shows.
        replications: the number of independent runs, at least 2; by default 256, or 16 of a
            fab.
        cycles: the length that is measured; chosen if None. On a timed line it is a time such as
            "100 h", and a number counts steps.
        warmup: the length that is left out first, in the same form; chosen if None.
        seed: the seed of the random numbers.
        baseline: the name of the policy that gains are measured against; the first by default.
        optimum: the best possible reward. An `optimal` policy made for this line supplies it.
        ceiling: an upper bound on that, such as the Lagrangian bound of
            `restime_baselines.upper_bound`; give its `value`.
        progress: called now and then with the share of the work that is done.
        **keywords: `trace`, `log`, `start`, `backend` and `lines`, as for `evaluate`.

    Returns:
        The evaluations and their paired differences.

    Raises:
        InputError: if an argument is invalid, a policy does not fit the line, or the run is too
            large.
    """
    target, line = line, line_in(line)
    if not isinstance(policies, Mapping) or not policies:
        raise InputError("policies must be a dict from names to policies, with at least one.")
    baseline = baseline or next(iter(policies))
    refuse_unknown([baseline], policies, "baseline")
    for policy in policies.values():
        if optimum is None and getattr(policy, "line", None) == line:
            optimum = getattr(policy, "optimum", None)
    simulation = Simulation.checked(target, replications, seed, **keywords)
    results = simulation.evaluate(list(policies.values()), cycles, warmup, progress)
    return Comparison(dict(zip(policies, results, strict=True)), baseline, optimum, ceiling)
