"""`advise`: tune a gate, and measure it on seeds that the tuning never saw."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from restime_baselines.rules.pauses import stay
from restime_gym.errors import InputError
from restime_gym.evaluation.comparison import Comparison
from restime_gym.support.estimates import rate_format
from restime_gym.support.quantities import HOUR
from restime_gym.support.storage import PathLike
from restime_gym.support.workers import Progress
from restime_gym.timed.layout import layout_of
from restime_gym.timed.line import TimedLine
from restime_plant.advice import doubts, plant_checks, what_if
from restime_plant.advice.choice import choose_rule
from restime_plant.advice.money import Money
from restime_plant.advice.runs import Runs, most_stops, spoilt
from restime_plant.advice.terms import Terms
from restime_plant.advice.trade_off import Option, options
from restime_plant.logs.replay.replay import Replay, replay_of

SUPPLY = "The supply of raw parts"


@dataclass(frozen=True)
class Advice:
    """What `advise` found. All rates are per hour.

    Attributes:
        line: the line, with the short `interval` at which the rule acts.
        rule: the policy.
        words: the rule for the floor.
        reason: why no new rule helps, or empty if one does.
        comparison: the rule as `gate`, beside `none`, under common random numbers. With
            `today_caps` its baseline is `today`. If the bound binds, it has `unbounded` too.
        options: rules from the most output to the least scrap.
        errors: the rule's gain if MTBF and MTTR are off.
        changes: the changes to the line that pay most, best first.
        notes: reasons to doubt the figures.
        today: what the plant does today, in words; empty for no control.
        max_stops: the bound on a station's stops in an hour; None if there is none.
        money: the gain for a shift and a year, if a margin was given.
        matches: the model beside each real figure that was given.
        replay: what the rule would have changed in the period of a log.
        unbounded: in words, the rule with no bound, if that gains more beyond the noise.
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
    today: Sequence[str] = ()
    max_stops: float | None = None
    money: Money | None = None
    matches: Sequence[plant_checks.Match] = ()
    replay: plant_checks.Replayed | None = None
    unbounded: Sequence[str] = ()

    @property
    def form(self) -> str:
        """The format that suits this line's rates."""
        return rate_format(self.comparison["none"].consumption_rate.mean)

    @property
    def before(self) -> Any:
        """The evaluation that the gain is measured against: of today's rule, or of no control."""
        return self.comparison[self.comparison.baseline]

    @property
    def after(self) -> Any:
        """The evaluation of the rule."""
        return self.comparison["gate"]

    @property
    def trusted(self) -> bool | None:
        """Whether the model is near enough to the real figures; None if none were given."""
        return not any(match.is_too_far for match in self.matches) if self.matches else None

    @functools.cached_property
    def capacities(self) -> dict[str, float]:
        """The finished parts an hour that each station could feed, if it never had to wait.

        Its pauses are taken off. Where parts must wait, a station and its buffer pass only so many
        too: by Little's law, the parts that fit in both, over the time that each spends there.
        """
        line, found = self.line, {}
        paused = layout_of(line).calendar.paused.tolist()
        if line.arrivals:
            found[SUPPLY] = HOUR * math.prod(line.good_share) / line.arrivals
        for s, name in enumerate(line.names):
            hourly = HOUR * math.prod(line.good_share[s:])
            if s and line.min_residence[s - 1]:
                place = f"{line.names[s - 1]}, with the least wait in the buffer after it,"
                time = stay(line, s - 1) + line.min_residence[s - 1]
                found[place] = hourly * line.room(s, s + 1) / time
            found[name] = hourly * line.rates[s] * (1 - paused[s])
        return found

    @property
    def bottlenecks(self) -> list[str]:
        """The lowest of `capacities`, and any within half a per cent of it."""
        least = min(self.capacities.values())
        return [name for name, rate in self.capacities.items() if rate < least * 1.005]

    def to_dict(self) -> dict[str, Any]:
        """As plain JSON values: what `restime advise --json` prints."""
        comparison, scrap = self.comparison, spoilt(self.line)
        measures = ["production_rate", "scrap_rate", scrap, "wip", "reward"]
        measures += ["lead_time", "raw_wait", "overtime"]
        known = [m for m in measures if m in self.before.samples and m in self.after.samples]
        bound = None
        if self.max_stops is not None:
            rival = "unbounded" if "unbounded" in comparison.results else "gate"
            bound = {
                "max_stops": self.max_stops,
                "met": most_stops(self.after) <= self.max_stops,
                "cost": comparison.difference(rival, "gate").to_dict(),
                "unbounded_rule": list(self.unbounded),
            }
        return comparison.to_dict() | {
            "line": self.line.to_dict(),
            "per": "hour",
            "policy": "gate",
            "rule": self.words,
            "today": list(self.today),
            "reason": self.reason,
            "change": {m: comparison.difference("gate", measure=m).to_dict() for m in known},
            "stops": dict(zip(self.line.names, self.after.holds.mean.tolist(), strict=True)),
            "bound": bound,
            "money": self.money and self.money.to_dict(),
            "real": [match.to_dict() for match in self.matches],
            "trusted": self.trusted,
            "replay": self.replay and self.replay.to_dict(self.money and self.money.margin),
            "bottlenecks": self.bottlenecks,
            "options": [option.to_dict(scrap) for option in self.options],
            "errors": [outcome.to_dict(scrap) for outcome in self.errors],
            "changes": [outcome.to_dict(scrap) for outcome in self.changes],
            "notes": self.notes,
        }


def advise(
    line: TimedLine,
    seed: int = 0,
    progress: Progress | None = None,
    *,
    today_caps: Sequence[int | None] | int | None = None,
    max_stops: float | None = None,
    margin: float | None = None,
    scrap_cost: float | None = None,
    real_output: float | None = None,
    real_scrap: float | None = None,
    replay: PathLike | Replay | None = None,
    currency: str | None = None,
) -> Advice:
    """A rule for the floor, what it is worth, how robust it is, and what else would pay.

    Args:
        line: a timed line, such as `load_line(path, timed=True)`.
        seed: of all the simulations.
        progress: called now and then with the share of the work that is done.
        today_caps: the parts at which the plant stops a station today, with one value or None for
            each of `line.limits`. The gain is measured against that, or else against no control.
        max_stops: the most times in an hour, on average, that the rule may stop any one station;
            by default 6. With `math.inf`, neither its stops nor its conditions are bounded.
        margin: the money that a good part earns.
        scrap_cost: the money that a spoilt part costs. These two replace the scrap weight.
        real_output: the good parts that the line really makes in an hour, pauses included.
        real_scrap: the parts that really pass a limit on waiting in an hour.
        replay: a log of stops on which to run the finished rule. Give `replay_of(line, log, ...)`
            if it needs keywords to be read.
        currency: of `margin` and `scrap_cost`, such as "€" or "EUR". It is only shown.

    Returns:
        The rule with its figures, or the reason why no rule helps.

    Raises:
        InputError: if an argument is invalid, or the log does not fit the line.
    """
    if not isinstance(line, TimedLine):
        raise InputError("line is not a TimedLine; give one, such as load_line(path, timed=True).")
    terms = Terms(today_caps, max_stops, margin, scrap_cost, real_output, real_scrap, currency)
    if replay is not None:
        replay = replay if isinstance(replay, Replay) else replay_of(line, replay)
        plant_checks.with_stops(line, replay)  # refused before the search, not after it
    report = progress or (lambda share: None)
    choice = choose_rule(line, seed, lambda share: report(0.65 * share), terms)
    rule, comparison, runs = choice.rule, choice.comparison, Runs(choice.rule.line, seed)
    found = options(choice, runs, terms.bound)
    report(0.75)
    errors = [] if choice.reason else what_if.errors(runs, choice.today, rule)
    report(0.85)
    changes = what_if.changes(runs, rule, lambda share: report(0.85 + 0.15 * share))
    money = None
    if terms.margin is not None and terms.scrap_cost is not None:
        money = Money.of(line, terms.margin, terms.scrap_cost, comparison.difference("gate"))
        money = money._replace(currency=currency)
    return Advice(
        rule.line,
        rule,
        rule.in_words(),
        choice.reason,
        comparison,
        found,
        errors,
        changes,
        doubts.notes(choice, runs, terms),
        today=() if today_caps is None else choice.today.in_words(),
        max_stops=terms.bound,
        money=money,
        matches=plant_checks.matches(line, comparison[comparison.baseline], terms),
        replay=None if replay is None else plant_checks.replayed(runs, replay, choice.today, rule),
        unbounded=choice.unbounded.in_words() if choice.unbounded else (),
    )
