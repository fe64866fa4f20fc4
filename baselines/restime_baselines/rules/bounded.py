"""A gate on a timed line that stops no station more often than the floor will put up with."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_baselines.rules.gate import GateSearch
from restime_baselines.rules.gate_rules import Rule
from restime_gym.interface.measures import Evaluation

_SHARES = (0.8, 0.6, 0.4, 0.2, 0)  # of a cap, at which to restart
_FACTORS = (1, 1.25, 1.6)
_FEWEST_TRIALS = 30
Loosening = Callable[[Rule, int], Rule]  # of one limit's part in a rule


class BoundedSearch(GateSearch):
    """After `best`, `within` goes on from its rule under a bound on the stops."""

    _most_stops = math.inf

    def within(self, best: Rule, most_stops: float) -> Rule:
        """The best rule found that stops no station more than so often in an hour."""
        self._most_stops = most_stops
        self._allowed = len(self.tried) + max(self._most_trials // 4, _FEWEST_TRIALS)
        if self.keeps_bound(self._fresh(best, "gate check")):
            return best
        for factor, has_breakdowns in itertools.product(_FACTORS, (True, False)):
            self._loosen(best, self._ladder(factor, has_breakdowns))
        rule = max(self.tried, key=self._reward)
        for _ in range(2):
            for limit in self.rules.limits:
                rule = self._best_band(rule, limit)
        return self.rules.plain(self._pruned(self._descend(rule)))

    def keeps_bound(self, result: Evaluation) -> bool:
        """Whether a trial shows that its rule keeps to the bound."""
        return self._most_stops == math.inf or not self._too_often(result).any()

    def _too_often(self, result: Any) -> NDArray[np.bool_]:
        """By station. The interval's upper end counts, so that the bound holds on other seeds."""
        return np.asarray(result.holds.mean + result.holds.half_width > self._most_stops)

    def _score(self, result: Evaluation) -> float:
        return super()._score(result) if self.keeps_bound(result) else -math.inf

    def _loosen(self, best: Rule, ladder: Sequence[Loosening]) -> None:
        """Try rules in which each station that stops too often is one rung further on."""
        rungs = [-1] * len(self.rules.limits)
        while max(rungs) < len(ladder):
            rule = best
            for limit, rung in enumerate(rungs):
                rule = ladder[rung](rule, limit) if rung >= 0 else rule
            result = self._result(rule)
            if result is None or self.keeps_bound(result):
                return
            too_often = self._too_often(result)
            for limit, (start, _) in enumerate(self.rules.form.spans):
                rungs[limit] += int(too_often[start])

    def _ladder(self, factor: float, has_breakdowns: bool) -> list[Loosening]:
        """Ever lower restart levels; then no usual cap; and at last no stop at all."""
        rules, tops = self.rules, self.rules.never.caps

        def without(rule: Rule, limit: int, *kinds: range) -> Rule:
            for c in itertools.chain(*kinds):
                rule = rule.with_cap(c, tops[c]) if rules.cases[c].limit == limit else rule
            return rule

        def restarting(share: float, *dropped: range) -> Loosening:
            def loosened(rule: Rule, limit: int) -> Rule:
                rule = rules.scaled(without(rule, limit, *dropped), factor, [limit])
                own = [c for c, case in enumerate(rules.cases) if case.limit == limit]
                highest = max((rule.caps[c] for c in own if rule.caps[c] < tops[c]), default=0)
                level = max(int(share * highest), rules.least(limit) - 1)
                return rule.with_restart(limit, level)

            return loosened

        dropped = () if has_breakdowns else (rules.breakdowns,)
        ladder = [restarting(share, *dropped) for share in _SHARES]
        ladder.append(restarting(0, rules.limits, *dropped))
        return [*ladder, lambda rule, limit: without(rule, limit, rules.limits, rules.clauses)]

    def _best_band(self, rule: Rule, limit: int) -> Rule:
        """Move a restart level, alone and with its cap."""
        rules, level, cap = self.rules, rule.restarts[limit], rule.caps[limit]
        top = rules.never.caps[limit]
        if level >= top:
            return rule
        step, nearby = max(cap // 10, 1), [rule]
        for up, restart_up in ((0, step), (0, -step), (step, step), (-step, -step)):
            if level + restart_up >= rules.least(limit) - 1 and 0 < cap + up <= top:
                moved = rule.with_restart(limit, level + restart_up)
                nearby.append(moved.with_cap(limit, cap + up) if cap < top else moved)
        return rules.plain(max(nearby, key=self._reward))
