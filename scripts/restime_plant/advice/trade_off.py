"""Output against scrap for a range of rules."""

import functools
import math
from typing import Any, NamedTuple

from restime_baselines.rules.bounded import LevelSearch
from restime_baselines.rules.gate_rules import Rule
from restime_baselines.rules.tuning import is_offered
from restime_gym.interface.measures import Evaluation
from restime_gym.support.estimates import Estimate, estimate
from restime_plant.advice.choice import Choice
from restime_plant.advice.runs import Runs, most_stops, spoilt

_WEIGHTS = (0.05, 0.2, 0.5, 1, 2, 5, 15, 100)
_FACTORS = (0.1, 0.3, 0.6, 1.5, 2.5)
_ALIKE = 0.1  # of the scrap with no control


class Option(NamedTuple):
    """A rule, and the scrap weights at which it is the best of the options; None at none."""

    words: list[str]
    output: Estimate[float]
    scrap: Estimate[float]
    weights: tuple[float, float] | None
    advised: bool

    def to_dict(self, scrap: str = "scrap_rate") -> dict[str, Any]:
        """As plain JSON values, with this key for `scrap`, and None for a weight with no bound."""
        rates = {"production_rate": self.output.to_dict(), scrap: self.scrap.to_dict()}
        weights = self.weights and [None if w == math.inf else w for w in self.weights]
        return {"rule": self.words, **rates, "scrap_weights": weights, "advised": self.advised}


def options(choice: Choice, runs: Runs, bound: float | None) -> list[Option]:
    """The tuning's best rules at other weights, and the advised one scaled, on fresh seeds."""
    search, best, measure = choice.search, choice.point, spoilt(runs.line)
    if not best.caps:
        return []
    none, advised = choice.comparison["none"], choice.comparison["gate"]
    found = []
    for rule, result in {search.rules.never: none, best: advised}.items():
        words = search.rules.policy(rule).in_words()
        scrap = getattr(result, measure)
        found.append(Option(words, result.production_rate, scrap, None, rule == best))

    rules = _candidates(search, best, measure, bound)
    base = runs.brief(search.rules.policy(best), "options", len(rules) + 1)
    close = max(_ALIKE * getattr(none, measure).mean, 1e-3 * advised.production_rate.mean)
    for rule in rules:
        policy = search.rules.policy(rule)
        result = runs.brief(policy, "options", len(rules) + 1)
        output = _rate("production_rate", result, base, advised)
        scrap = _rate(measure, result, base, advised)
        distances = [
            abs(other.output.mean - output.mean) + abs(other.scrap.mean - scrap.mean)
            for other in found
        ]
        if min(distances) > close and _is_allowed(result, none, bound):
            found.append(Option(policy.in_words(), output, scrap, None, False))

    no_control, *others = [one._replace(weights=_best_between(one, found)) for one in found]
    kept = [no_control, *(option for option in others if option.weights or option.advised)]
    return sorted(kept, key=lambda option: -option.scrap.mean)


def _is_allowed(result: Evaluation, none: Evaluation, bound: float | None) -> bool:
    return is_offered(result, none) and (bound is None or most_stops(result) <= bound)


def _candidates(search: LevelSearch, best: Rule, measure: str, bound: float | None) -> list[Rule]:
    tried = {rule: heats[0] for rule, heats in search.race.results.items()}

    def reward(rule: Rule, weight: float) -> float:
        result = tried[rule]
        return float(result.production_rate.mean - weight * getattr(result, measure).mean)

    running = [
        rule
        for rule, result in tried.items()
        if _is_allowed(result, tried[search.rules.never], bound)
        and (bound is None or search.is_simple(rule))
    ]
    rules = [max(running, key=functools.partial(reward, weight=w)) for w in _WEIGHTS]
    rules += [search.rules.scaled(best, factor, range(len(best.caps))) for factor in _FACTORS]
    return [rule for rule in dict.fromkeys(rules) if rule not in (best, search.rules.never)]


def _rate(name: str, result: Evaluation, base: Evaluation, advised: Evaluation) -> Estimate[float]:
    """The advised rule's figure, which is known better, plus the paired difference from it.

    `base` is the advised rule on the random numbers of `result`, whose figure serves if tighter.
    """
    level, difference = getattr(advised, name), estimate(result.samples[name] - base.samples[name])
    half_width = math.hypot(level.half_width, difference.half_width)
    alone: Estimate[float] = getattr(result, name)
    if alone.half_width < half_width:
        return alone
    return Estimate(max(level.mean + difference.mean, 0.0), half_width)


def _best_between(option: Option, found: list[Option]) -> tuple[float, float] | None:
    """The scrap weights at which no other option beats this one."""
    low, high = 0.0, math.inf
    for other in found:
        more_output = option.output.mean - other.output.mean
        more_scrap = option.scrap.mean - other.scrap.mean
        if more_scrap > 0:
            high = min(high, more_output / more_scrap)
        elif more_scrap < 0:
            low = max(low, more_output / more_scrap)
        elif more_output < 0:
            return None
    return (low, high) if low < high else None
