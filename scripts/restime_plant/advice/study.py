"""`advise`: tune a gate, and measure it on seeds that the tuning never saw."""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from restime_baselines.rules.gate import GateSearch
from restime_baselines.rules.gate_rules import Rule
from restime_baselines.rules.trials import trial_notes
from restime_baselines.rules.uncontrolled import no_control
from restime_gym.errors import InputError
from restime_gym.evaluation.comparison import Comparison
from restime_gym.support.estimates import rate_format
from restime_gym.support.workers import Progress
from restime_gym.timed.line import TimedLine
from restime_plant.advice import what_if
from restime_plant.advice.runs import Runs
from restime_plant.advice.trade_off import Option, options

_REACTION = 1.0  # seconds
_FEW_SPOIL, _MANY_SPOIL = 1e-3, 0.3  # of the parts that enter
_SHORT_TRIALS = (
    "This line is slow to settle. The tuning, the other rules and the what-ifs used runs that may "
    "be too short for it, so take those as rough."
)
ASSUMPTIONS = (
    "The line runs without pauses, shifts or changeovers, and never lacks material.",
    "Breakdowns come at random, also while a machine waits.",
    "The rule is followed at once, and a stopped station finishes its load and restarts for free.",
)


@dataclass(frozen=True)
class Advice:
    """What `advise` found. All rates are per hour.

    Attributes:
        line: the line, with the short `interval` at which the rule acts.
        rule: the policy.
        words: the rule for the floor.
        reason: why no rule helps, or empty if one does.
        comparison: the rule as `gate`, beside `none`, under common random numbers.
        options: rules from the most output to the least scrap.
        errors: the rule's gain if MTBF and MTTR are off.
        changes: the changes to the line that pay most, best first.
        notes: reasons to doubt the figures.
    """

    line: TimedLine
    rule: Any
    words: list[str]
    reason: str
    comparison: Comparison
    options: list[Option]
    errors: list[what_if.Outcome]
    changes: list[what_if.Outcome]
    notes: list[str]

    @property
    def form(self) -> str:
        """The format that suits this line's rates."""
        return rate_format(self.comparison["none"].consumption_rate.mean)

    @functools.cached_property
    def capacities(self) -> dict[str, float]:
        """The finished parts an hour that each station could feed, if it never had to wait.

        Where parts must wait, a station and its buffer pass only so many too: by Little's law, the
        parts that fit in both, over the time that each spends there.
        """
        line, found = self.line, {}
        for s, name in enumerate(line.names):
            hourly = 3600 * math.prod(line.good_share[s:])
            if s and line.min_residence[s - 1]:
                place = f"{line.names[s - 1]}, with the least wait in the buffer after it,"
                stay = line.process_time[s - 1] + line.min_residence[s - 1]
                found[place] = hourly * line.room(s, s + 1) / stay
            found[name] = hourly * line.rates[s]
        return found

    @property
    def bottlenecks(self) -> list[str]:
        """The lowest of `capacities`, and any within half a per cent of it."""
        least = min(self.capacities.values())
        return [name for name, rate in self.capacities.items() if rate < least * 1.005]

    def to_dict(self) -> dict[str, Any]:
        """As plain JSON values: what `restime advise --json` prints."""
        measures = ("production_rate", "scrap_rate", "wip", "reward")
        return self.comparison.to_dict() | {
            "line": self.line.to_dict(),
            "per": "hour",
            "policy": "gate",
            "rule": self.words,
            "reason": self.reason,
            "change": {
                m: self.comparison.difference("gate", measure=m).to_dict() for m in measures
            },
            "bottlenecks": self.bottlenecks,
            "options": [option.to_dict() for option in self.options],
            "errors": [outcome.to_dict() for outcome in self.errors],
            "changes": [outcome.to_dict() for outcome in self.changes],
            "notes": self.notes,
        }


def advise(line: TimedLine, seed: int = 0, progress: Progress | None = None) -> Advice:
    """A rule for the floor, what it is worth, how robust it is, and what else would pay.

    Args:
        line: a timed line, such as `load_line(path, timed=True)`.
        seed: of all the simulations.
        progress: called now and then with the share of the work that is done.

    Returns:
        The rule with its figures, or the reason why no rule helps.
    """
    if not isinstance(line, TimedLine):
        raise InputError("line is not a TimedLine; give one, such as load_line(path, timed=True).")
    report = progress or (lambda share: None)
    choice = choose_rule(line, seed, lambda share: report(0.65 * share))
    search, comparison, line = choice.search, choice.comparison, choice.rule.line
    runs = Runs(line, seed)
    found = options(search, choice.caps, runs, comparison)
    report(0.75)
    errors = [] if choice.reason else what_if.errors(runs, no_control(line), choice.rule)
    report(0.85)
    changes = what_if.changes(runs, choice.rule, lambda share: report(0.85 + 0.15 * share))
    notes = _notes(line, search, comparison) + what_if.notes(runs)
    words = choice.rule.in_words()
    return Advice(
        line, choice.rule, words, choice.reason, comparison, found, errors, changes, notes
    )


class Choice(NamedTuple):
    """The advised rule, as a policy and as the search's caps. With a `reason`, it stops nothing."""

    rule: Any
    caps: Rule
    reason: str
    search: GateSearch
    comparison: Comparison


def choose_rule(line: TimedLine, seed: int, progress: Progress) -> Choice:
    """The one rule that `advise` and `export` give: a gate, if it pays on fresh seeds."""
    line = line.replace(interval=line.interval or min(line.step_time, _REACTION))
    search = GateSearch(line, seed, lambda share: progress(0.8 * share))
    caps = search.best()
    rule, none = search.rules.policy(caps), search.rules.policy(search.rules.never)
    progress(0.8)
    comparison = Runs(line, seed).compare(none, rule)
    progress(1.0)
    gain = comparison.difference("gate")
    if gain.mean > gain.half_width:
        rule.settings["notes"] = search.notes()
        return Choice(rule, caps, "", search, comparison)
    alone = Comparison(dict.fromkeys(("none", "gate"), comparison["none"]), "none")
    return Choice(none, search.rules.never, _why_not(line, comparison), search, alone)


def _notes(line: TimedLine, search: GateSearch, comparison: Comparison) -> list[str]:
    notes = [_SHORT_TRIALS if note in trial_notes(line) else note for note in search.notes()]
    if not all(result.settled for result in comparison.results.values()):
        notes.append("This line is too slow for the simulation to settle; the figures may be off.")
    alone = comparison["none"]
    if alone.scrap_rate.mean > _MANY_SPOIL * alone.consumption_rate.mean:
        notes.append(
            "With no control at all, much of what this line starts would spoil. If yours loses "
            "less, something holds it back already, and the gain is smaller: compare the figures "
            "with the rule against your own."
        )
    if comparison["gate"].reward.mean < 0:
        notes.append(
            "Under the best rule that keeps this line running, its scrap still costs more than its "
            "output earns. Check the limits and the scrap weight; no rule can mend that."
        )
    return notes


def _why_not(line: TimedLine, comparison: Comparison) -> str:
    none = comparison["none"]
    if not line.limits:
        return (
            "The line has no limit on waiting, so nothing spoils, and stopping only costs output."
        )
    if none.scrap_rate.mean < _FEW_SPOIL * none.consumption_rate.mean:
        return "Fewer than one part in a thousand spoils, so a rule has next to nothing to save."
    return (
        "Parts spoil, but no rule that was tried saves more in scrap than it loses in output, "
        f"at a scrap weight of {line.scrap_weight:g}. If scrap costs you more, raise that."
    )
