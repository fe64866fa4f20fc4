"""The same rule on lines that differ a little."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from restime_baselines.rules.timed_rules import TimedRule
from restime_gym.errors import InputError
from restime_gym.interface.measures import Evaluation
from restime_gym.support.estimates import Estimate, estimate
from restime_gym.support.workers import Progress
from restime_gym.tables.durations import in_words
from restime_gym.timed.line import TimedLine
from restime_plant.advice.runs import Runs

ERROR, STEP = 0.3, 0.2
_FINALISTS = 5


class Outcome(NamedTuple):
    """Paired changes, per hour."""

    case: str
    output: Estimate[float]
    scrap: Estimate[float]
    gain: Estimate[float]

    @classmethod
    def of(cls, case: str, before: Evaluation, after: Evaluation) -> "Outcome":
        names = ("production_rate", "scrap_rate", "reward")
        return cls(case, *(estimate(after.samples[n] - before.samples[n]) for n in names))

    def to_dict(self) -> dict[str, Any]:
        rates = {"production_rate": self.output, "scrap_rate": self.scrap, "reward": self.gain}
        return {"case": self.case} | {name: own.to_dict() for name, own in rates.items()}


def errors(runs: Runs, none: TimedRule, rule: TimedRule) -> list[Outcome]:
    """The rule against no control, with every MTBF and every MTTR off either way."""
    line, found = runs.line, []
    for up, down in itertools.product((-ERROR, ERROR), repeat=2) if any(line.mtbf) else ():
        times = {"mtbf": (line.mtbf, up), "mttr": (line.mttr, down)}
        with contextlib.suppress(InputError):  # past a limit of `TimedLine`
            other = line.replace(
                **{k: [t and t * (1 + by) for t in own] for k, (own, by) in times.items()}
            )
            before, after = (runs.brief(_moved(p, other), "errors", 8) for p in (none, rule))
            found.append(Outcome.of(f"MTBF {up:+.0%}, MTTR {down:+.0%}", before, after))
    return found


def changes(runs: Runs, rule: TimedRule, progress: Progress) -> list[Outcome]:
    """The best of a first round are measured again, so that luck does not flatter them."""
    rules = {}
    for case, keywords in _improvements(runs.line):
        with contextlib.suppress(InputError):
            rules[case] = _moved(rule, runs.line.replace(**keywords))
    first = {}
    for case, own in rules.items():
        first[case] = runs.brief(own, "screening", len(rules)).reward.mean
        progress(0.5 * len(first) / len(rules))
    finalists = sorted(first, key=first.__getitem__)[-_FINALISTS:]
    before = runs.brief(rule, "changes", _FINALISTS + 1)
    found = [
        Outcome.of(c, before, runs.brief(rules[c], "changes", _FINALISTS + 1)) for c in finalists
    ]
    return sorted(found, key=lambda outcome: -outcome.gain.mean)


def _improvements(line: TimedLine) -> Iterator[tuple[str, dict[str, Any]]]:
    def one(field: str, at: int, value: float) -> dict[str, Any]:
        return {field: [value if k == at else own for k, own in enumerate(getattr(line, field))]}

    for s, name in enumerate(line.names):
        time, up, down = line.process_time[s] / (1 + STEP), line.mtbf[s], line.mttr[s]
        yield (
            f"Make {name} {STEP:.0%} faster: {in_words(time)} a load",
            one("process_time", s, time),
        )
        if up and down:
            up, down = up * (1 + STEP), down * (1 - STEP)
            yield f"Repair {name} {STEP:.0%} sooner: MTTR {in_words(down)}", one("mttr", s, down)
            yield (
                f"Run {name} {STEP:.0%} longer between stops: MTBF {in_words(up)}",
                one("mtbf", s, up),
            )
        if s < line.buffers:
            size = max(math.ceil(line.capacity[s] * (1 + STEP)), 1)
            yield f"Enlarge the buffer after {name} to {size:,}", one("capacity", s, size)
    for k, (start, end, limit) in enumerate(line.limits):
        windows = [(i, j, t * (1 + STEP * (n == k))) for n, (i, j, t) in enumerate(line.limits)]
        between = f"from {line.names[start - 1]} to {line.names[end - 1]}"
        longer = in_words(limit * (1 + STEP))
        yield f"Allow {longer} {between}", {"max_residence": None, "windows": windows}


def _moved(rule: TimedRule, line: TimedLine) -> TimedRule:
    """The rule as it is told, on another line. A cap that held nothing back still does not."""
    limits = rule.line.limits
    told = [c for c in rule.clauses if c.cap <= rule.line.room(*limits[c.limit][:2])]
    return TimedRule.from_clauses(line, rule.name, told)
