"""The same rule on lines that differ a little."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from restime_baselines.rules.timed_form import TimedRule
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
        """From two evaluations under common random numbers."""
        names = ("production_rate", "scrap_rate", "reward")
        return cls(case, *(estimate(after.samples[n] - before.samples[n]) for n in names))

    @property
    def pays(self) -> bool:
        """Whether the gain is beyond its interval."""
        return self.gain.mean > self.gain.half_width

    def to_dict(self) -> dict[str, Any]:
        """As plain JSON values."""
        rates = {"production_rate": self.output, "scrap_rate": self.scrap, "reward": self.gain}
        return {"case": self.case} | {name: rate.to_dict() for name, rate in rates.items()}


def errors(runs: Runs, none: TimedRule, rule: TimedRule) -> list[Outcome]:
    """The rule against no control, with every MTBF and every MTTR off either way."""
    line = runs.line
    if not any(line.mtbf):
        return []
    found = []
    for up, down in itertools.product((-ERROR, ERROR), repeat=2):
        with contextlib.suppress(InputError):  # past a limit of `TimedLine`
            other = line.replace(mtbf=_scaled(line.mtbf, 1 + up), mttr=_scaled(line.mttr, 1 + down))
            before = runs.brief(_moved(none, other), "errors", 8)
            after = runs.brief(_moved(rule, other), "errors", 8)
            found.append(Outcome.of(f"MTBF {up:+.0%}, MTTR {down:+.0%}", before, after))
    return found


def _scaled(times: Sequence[float | None], factor: float) -> list[float | None]:
    return [time * factor if time else None for time in times]


def changes(runs: Runs, rule: TimedRule, progress: Progress) -> list[Outcome]:
    """The changes that pay most. They are measured again, so that chance does not flatter them."""
    rules = {}
    for case, keywords in itertools.islice(improvements(runs.line), runs.most_trials()):
        with contextlib.suppress(InputError):
            rules[case] = _moved(rule, runs.line.replace(**keywords))
    screened = {}
    for case, moved in rules.items():
        screened[case] = runs.brief(moved, "screening", len(rules)).reward.mean
        progress(0.5 * len(screened) / len(rules))
    before, found = runs.brief(rule, "changes", _FINALISTS + 1), []
    for case in sorted(screened, key=screened.__getitem__)[-_FINALISTS:]:
        found.append(Outcome.of(case, before, runs.brief(rules[case], "changes", _FINALISTS + 1)))
    return sorted(found, key=lambda outcome: -outcome.gain.mean)


def notes(runs: Runs) -> list[str]:
    """Says so if `changes` cannot try them all."""
    count, tried = len(list(improvements(runs.line))), runs.most_trials()
    if count <= tried:
        return []
    return [
        f"This line is large, so only {tried} of its {count} small changes were tried: those at "
        "the stations that can make the fewest parts."
    ]


def improvements(line: TimedLine) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each small change in words, with its keywords for `line.replace`; slowest stations first."""

    def one(field: str, at: int, value: float) -> dict[str, Any]:
        values = list(getattr(line, field))
        values[at] = value
        return {field: values}

    for s in sorted(range(line.stations), key=line.rates.__getitem__):
        name = line.names[s]
        time, up, down = line.process_time[s] / (1 + STEP), line.mtbf[s], line.mttr[s]
        faster = f"Make {name} {STEP:.0%} faster: {in_words(time)} a load"
        yield faster, one("process_time", s, time)
        if up and down:
            up, down = up * (1 + STEP), down * (1 - STEP)
            yield f"Repair {name} {STEP:.0%} sooner: MTTR {in_words(down)}", one("mttr", s, down)
            longer = f"Run {name} {STEP:.0%} longer between stops: MTBF {in_words(up)}"
            yield longer, one("mtbf", s, up)
        if s < line.buffers:
            size = max(math.ceil(line.capacity[s] * (1 + STEP)), 1)
            yield f"Enlarge the buffer after {name} to {size:,}", one("capacity", s, size)
        for k, limit in enumerate(line.limits):
            if limit.end == s + 1:
                windows = list(line.limits)
                windows[k] = limit._replace(limit=limit.limit * (1 + STEP))
                allow = f"Allow {in_words(windows[k].limit)} from {line.names[limit.start - 1]}"
                yield f"{allow} to {name}", {"max_residence": None, "windows": windows}


def _moved(rule: TimedRule, line: TimedLine) -> TimedRule:
    """The rule as it is told, on another line. A cap that held nothing back still does not."""
    limits = rule.line.limits
    told = [c for c in rule.clauses if c.cap <= rule.line.room(*limits[c.limit][:2])]
    return TimedRule.from_clauses(line, rule.name, told)
