"""Trials in heats, so that a poor rule is dropped after a few short runs."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_baselines.rules.gate_rules import GateRules, Rule
from restime_baselines.rules.trials import trial
from restime_baselines.rules.tuning import is_offered
from restime_gym.timed.line import TimedLine


class Race:
    """Each heat doubles a rule's runs. Within a heat, all rules have common random numbers.

    Attributes:
        heats: the runs in each, numbered from 0 to `last_heat`.
        results: each rule's trials, one for each heat that it has run.
        spent: the runs so far.
    """

    def __init__(self, line: TimedLine, rules: GateRules, runs: int, seed: int) -> None:
        self.line, self.rules, self._seed = line, rules, seed
        self.heats = [max(math.ceil(runs / 8), 2)]
        while sum(self.heats) < runs:
            self.heats.append(sum(self.heats))
        self.last_heat = len(self.heats) - 1
        self.results: dict[Rule, list[Any]] = {}
        self.spent = 0

    def run(self, rule: Rule, heat: int) -> list[Any]:
        """A rule's trials up to this heat."""
        found = self.results.setdefault(rule, [])
        for k in range(len(found), heat + 1):
            policy, runs = self.rules.policy(rule), self.heats[k]
            found.append(trial(self.line, policy, runs, self._seed, f"heat {k}", brief=True))
            self.spent += runs
        return found[: heat + 1]

    def lead(self, rule: Rule, rival: Rule, heat: int) -> tuple[float, float]:
        """A rule's mean reward over a rival's up to this heat, and its standard error."""
        ours, theirs = self.run(rule, heat), self.run(rival, heat)
        if not is_offered(ours[-1], self.run(self.rules.never, heat)[-1]):
            return -math.inf, 0.0
        leads = np.concatenate([a.rewards - b.rewards for a, b in zip(ours, theirs, strict=True)])
        return float(leads.mean()), float(leads.std(ddof=1) / math.sqrt(len(leads)))

    def stops(self, rule: Rule, heat: int, at_most: bool = False) -> NDArray[np.float64]:
        """In an hour, by station: the mean up to this heat, or about its interval's upper end."""
        holds = [result.holds for result in self.run(rule, heat)]
        mean = np.average([one.mean for one in holds], axis=0, weights=self.heats[: heat + 1])
        # The last heat has half of the runs.
        return np.asarray(mean + at_most * holds[-1].half_width / math.sqrt(2))
