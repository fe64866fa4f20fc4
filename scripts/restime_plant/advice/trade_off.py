"""Output against scrap for a range of rules."""

import math
from typing import Any, NamedTuple

from restime_baselines.rules.gate import GateSearch
from restime_baselines.rules.tuning import Caps
from restime_gym.evaluation.comparison import Comparison
from restime_gym.support.estimates import Estimate, estimate
from restime_plant.advice.runs import Runs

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

    def to_dict(self) -> dict[str, Any]:
        rates = {"production_rate": self.output.to_dict(), "scrap_rate": self.scrap.to_dict()}
        weights = self.weights and [None if w == math.inf else w for w in self.weights]
        return {"rule": self.words, **rates, "scrap_weights": weights, "advised": self.advised}


def options(search: GateSearch, best: Caps, runs: Runs, comparison: Comparison) -> list[Option]:
    """The tuning's best rules at other weights, and the advised one scaled, on fresh seeds.

    A figure is the advised rule's, which is known better, plus the paired difference from it,
    unless the rule's own runs give a tighter one.
    """
    if not best:
        return []
    tried, advised = search.tried, comparison["gate"]
    rules = [
        max(tried, key=lambda r: tried[r].production_rate.mean - weight * tried[r].scrap_rate.mean)
        for weight in _WEIGHTS
    ]
    rules += [search.scaled(best, factor, range(len(best))) for factor in _FACTORS]
    rules = [rule for rule in dict.fromkeys(rules) if rule not in (best, search.never)]
    base, *others = (
        runs.brief(search.policy(r), "options", len(rules) + 1) for r in (best, *rules)
    )
    found = [
        Option(
            search.policy(rule).in_words(), own.production_rate, own.scrap_rate, None, rule == best
        )
        for rule, own in {search.never: comparison["none"], best: advised}.items()
    ]
    for rule, own in zip(rules, others, strict=True):
        rates = []
        for name in ("production_rate", "scrap_rate"):
            level, apart = getattr(advised, name), estimate(own.samples[name] - base.samples[name])
            width = math.hypot(level.half_width, apart.half_width)
            paired, alone = Estimate(max(level.mean + apart.mean, 0.0), width), getattr(own, name)
            rates.append(paired if width <= alone.half_width else alone)
        close = max(_ALIKE * found[0].scrap.mean, 1e-3 * advised.production_rate.mean)
        if all(
            abs(o.output.mean - rates[0].mean) + abs(o.scrap.mean - rates[1].mean) > close
            for o in found
        ):
            found.append(Option(search.policy(rule).in_words(), rates[0], rates[1], None, False))
    ranged = [option._replace(weights=_best_between(option, found)) for option in found]
    kept = [option for k, option in enumerate(ranged) if option.weights or option.advised or not k]
    return sorted(kept, key=lambda option: -option.scrap.mean)


def _best_between(own: Option, found: list[Option]) -> tuple[float, float] | None:
    low, high = 0.0, math.inf
    for other in found:
        output, scrap = own.output.mean - other.output.mean, own.scrap.mean - other.scrap.mean
        if scrap > 0:
            high = min(high, output / scrap)
        elif scrap < 0:
            low = max(low, output / scrap)
        elif output < 0:
            return None
    return (low, high) if low < high else None
