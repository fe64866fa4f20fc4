"""The same rule on lines that differ a little."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from restime_baselines.rules.timed_form import TimedRule
from restime_gym.errors import InputError
from restime_gym.interface.measures import Evaluation
from restime_gym.policies.caps import Clause, PauseClause
from restime_gym.support.durations import in_words
from restime_gym.support.estimates import Estimate, estimate
from restime_gym.support.workers import Progress
from restime_gym.timed.line import TimedLine
from restime_gym.timed.pauses import Pause
from restime_plant.advice.runs import Runs, pays, spoilt

ERROR, STEP = 0.3, 0.2
_FINALISTS = 5
_CHANGEOVER = re.compile(r"change|set-?up", re.IGNORECASE)


class Outcome(NamedTuple):
    """Paired changes, per hour."""

    case: str
    output: Estimate[float]
    scrap: Estimate[float]
    gain: Estimate[float]

    @classmethod
    def of(cls, case: str, before: Evaluation, after: Evaluation, line: TimedLine) -> "Outcome":
        """From two evaluations under common random numbers."""
        names = ("production_rate", spoilt(line), "reward")
        return cls(case, *(estimate(after.samples[n] - before.samples[n]) for n in names))

    @property
    def pays(self) -> bool:
        """Whether the gain is beyond its interval."""
        return pays(self.gain)

    def to_dict(self, scrap: str = "scrap_rate") -> dict[str, Any]:
        """As plain JSON values, with this key for `scrap`."""
        rates = {"production_rate": self.output, scrap: self.scrap, "reward": self.gain}
        return {"case": self.case} | {name: rate.to_dict() for name, rate in rates.items()}


def errors(runs: Runs, today: TimedRule, rule: TimedRule) -> list[Outcome]:
    """The rule against today's, with every MTBF and every MTTR off either way."""
    line = runs.line
    if not any(line.mtbf):
        return []
    found = []
    for up, down in itertools.product((-ERROR, ERROR), repeat=2):
        with contextlib.suppress(InputError):  # past a limit of `TimedLine`
            other = line.replace(
                mtbf=_scaled(line.mtbf, 1 + up),
                mttr=_scaled(line.mttr, 1 + down),
                short_mtbf=_scaled(line.short_mtbf, 1 + up),
                short_mttr=_scaled(line.short_mttr, 1 + down),
            )
            before = runs.brief(moved(today, other), "errors", 8)
            after = runs.brief(moved(rule, other), "errors", 8)
            found.append(Outcome.of(f"MTBF {up:+.0%}, MTTR {down:+.0%}", before, after, line))
    return found


def _scaled(times: Sequence[float | None], factor: float) -> list[float | None]:
    return [time * factor if time else None for time in times]


def changes(runs: Runs, rule: TimedRule, progress: Progress) -> list[Outcome]:
    """The changes that pay most. They are measured again, so that chance does not flatter them."""
    rules = {}
    for case, keywords in itertools.islice(improvements(runs.line), runs.most_trials()):
        with contextlib.suppress(InputError):
            rules[case] = moved(rule, runs.line.replace(**keywords))
    screened = {}
    for case, changed in rules.items():
        screened[case] = runs.brief(changed, "screening", len(rules)).reward.mean
        progress(0.5 * len(screened) / len(rules))
    before, found = runs.brief(rule, "changes", _FINALISTS + 1), []
    for case in sorted(screened, key=screened.__getitem__)[-_FINALISTS:]:
        after = runs.brief(rules[case], "changes", _FINALISTS + 1)
        found.append(Outcome.of(case, before, after, runs.line))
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
    """Each small change in words, with its keywords for `line.replace`; slowest stations first.

    None touches a time that quality depends on: a longest or least wait, or the time on a belt.
    """

    def one(field: str, at: int, value: float) -> dict[str, Any]:
        values = list(getattr(line, field))
        values[at] = value
        return {field: values}

    for s in sorted(range(line.stations), key=line.rates.__getitem__):
        name = line.names[s]
        time, up, down = line.process_time[s] / (1 + STEP), line.mtbf[s], line.mttr[s]
        faster = f"Make {name} {STEP:.0%} faster: {in_words(time)} a load"
        if line.transit and line.transit[s]:
            faster = f"Load {name} {STEP:.0%} closer: a load every {in_words(time)}"
        yield faster, one("process_time", s, time)
        if up and down:
            up, down = up * (1 + STEP), down * (1 - STEP)
            yield f"Repair {name} {STEP:.0%} sooner: MTTR {in_words(down)}", one("mttr", s, down)
            longer = f"Run {name} {STEP:.0%} longer between stops: MTBF {in_words(up)}"
            yield longer, one("mtbf", s, up)
        if s < line.buffers:
            size = max(math.ceil(line.capacity[s] * (1 + STEP)), 1)
            yield f"Enlarge the buffer after {name} to {size:,}", one("capacity", s, size)
        if line.short_mtbf and (between := line.short_mtbf[s]):
            between *= 1 + STEP
            rarer = f"Run {name} {STEP:.0%} longer between short stops: {in_words(between)}"
            yield rarer, one("short_mtbf", s, between)
        yield from _changeovers(line, s)


def _changeovers(line: TimedLine, s: int) -> Iterator[tuple[str, dict[str, Any]]]:
    """Shorter ones, of which this is the first station. Breaks and cleaning are not ours to cut."""

    def is_ours(pause: Pause) -> bool:
        return min(pause.stations, default=1) == s + 1 and bool(_CHANGEOVER.search(pause.name))

    for name, stations in dict.fromkeys((p.name, p.stations) for p in line.pauses if is_ours(p)):
        pauses = [
            pause._replace(length=pause.length * (1 - STEP))
            if (pause.name, pause.stations) == (name, stations)
            else pause
            for pause in line.pauses
        ]
        who = " and ".join(line.names[number - 1] for number in stations) or "all stations"
        yield f"Make each {name} of {who} {STEP:.0%} shorter", {"pauses": pauses}


def moved(rule: TimedRule, line: TimedLine) -> TimedRule:
    """The rule as it is told, on another line. A cap that held nothing back still does not."""
    rooms = [rule.line.room(start, end) for start, end, _ in rule.line.limits]
    clauses: list[Clause | PauseClause] = [*rule.clauses, *rule.pause_clauses]
    told = [clause for clause in clauses if clause.cap <= rooms[clause.limit]]
    return TimedRule.from_clauses(line, rule.name, told, restarts=rule.restarts)
