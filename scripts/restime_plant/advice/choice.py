"""The one rule that `advise` and `export` give."""

from typing import Any, NamedTuple

from restime_baselines.rules.bounded import LevelSearch
from restime_baselines.rules.gate_rules import Rule
from restime_baselines.rules.pauses import closes_full
from restime_gym.evaluation.comparison import Comparison
from restime_gym.interface.measures import Evaluation
from restime_gym.support.workers import Progress
from restime_gym.timed.line import TimedLine
from restime_plant.advice.runs import Runs, most_stops, pays, spoilt
from restime_plant.advice.terms import USUAL_STOPS, Terms

_REACTIONS = (1.0, 2.0, 5.0, 10.0, 30.0, 60.0, 300.0)  # seconds
_FEW_SPOIL = 1e-3  # of the parts that enter


class Choice(NamedTuple):
    """The advised rule, as a policy and as a point of the search.

    With a `reason`, it is what the plant does today. `unbounded` is the policy with no bound,
    if that gains more beyond the noise.
    """

    rule: Any
    point: Rule
    today: Any
    reason: str
    search: LevelSearch
    comparison: Comparison
    unbounded: Any


def reaction_time(line: TimedLine) -> float:
    """The seconds within which the floor is taken to follow a rule."""
    reaction = _REACTIONS[0]
    if line.pauses or closes_full(line):  # a rule that watches the clock is asked in each interval
        takt = line.stations / line.event_rate  # about the time for one part
        reaction = max(time for time in _REACTIONS if time <= max(takt, reaction))
    return line.interval or min(line.step_time, reaction)


def as_tuned(line: TimedLine, terms: Terms) -> TimedLine:
    """The line with its scrap weight, with random stops only, and with a rule's reaction time."""
    weight = line.scrap_weight if terms.scrap_weight is None else terms.scrap_weight
    return line.replace(scrap_weight=weight, interval=reaction_time(line), listed_stops=())


def choose_rule(line: TimedLine, seed: int, progress: Progress, terms: Terms) -> Choice:
    """A gate, if on fresh seeds it pays against no control and against today's rule."""
    line = as_tuned(line, terms)
    today = terms.today(line)
    search = LevelSearch(line, seed)
    rules = search.rules
    bound = USUAL_STOPS if terms.bound is None else terms.bound
    point = search.within(bound, lambda share: progress(0.5 * share))
    unbounded = search.unbounded(point, lambda share: progress(0.5 + 0.3 * share))
    if terms.bound is None:
        point = unbounded
    none = rules.policy(rules.never)
    policies = {"none": none, "today": today, "gate": rules.policy(point)}
    if point != unbounded:
        policies["unbounded"] = rules.policy(unbounded)
    progress(0.8)
    results = Runs(line, seed).compare({name: one for name, one in policies.items() if one})
    progress(1.0)

    comparison = Comparison(results, "today" if today else "none")
    rule, reason = policies["gate"], ""
    few_spoil = _few_spoil(line, results["none"])
    if pays(comparison.difference("gate", "none")) and not few_spoil:
        rule.settings["notes"] = search.notes()
    else:
        rule, point, results["gate"] = none, rules.never, results["none"]
    if not today:
        reason = _why_not(line, comparison) if rule is none else ""
    elif not pays(comparison.difference("gate")):
        # Only a bound that the plant has given rules out what it does already.
        is_allowed = terms.max_stops is None or most_stops(results["today"]) <= terms.max_stops
        if is_allowed:
            caps = tuple(map(min, today.caps, rules.never.caps[: len(today.caps)]))
            rule, point, results["gate"] = today, rules.fixed(caps), results["today"]
            which = "within the bound on stops" if _is_bound(comparison) else "that was tried"
            reason = f"No rule {which} does clearly better than today's, so keep that."
    rival = policies.get("unbounded")
    if not rival or few_spoil or not pays(comparison.difference("unbounded", "gate")):
        rival = None
    return Choice(rule, point, today or none, reason, search, comparison, rival)


def _is_bound(comparison: Comparison) -> bool:
    """Whether a rule would pay, but for the bound."""
    return "unbounded" in comparison.results and pays(comparison.difference("unbounded"))


def _few_spoil(line: TimedLine, none: Evaluation) -> bool:
    """Too few to trouble the floor with a rule, unless each costs a great deal."""
    cost = max(line.scrap_weight, 1) * getattr(none, spoilt(line)).mean
    return bool(cost < _FEW_SPOIL * none.consumption_rate.mean)


def _why_not(line: TimedLine, comparison: Comparison) -> str:
    none = comparison["none"]
    if not line.limits:
        return (
            "The line has no limit on waiting, so nothing spoils, and stopping only costs output."
        )
    if _is_bound(comparison) and not _few_spoil(line, none):
        return "The bound on stops cannot be met by a rule that pays."
    if getattr(none, spoilt(line)).mean < _FEW_SPOIL * none.consumption_rate.mean:
        return "Fewer than one part in a thousand spoils, so a rule has next to nothing to save."
    demand = " and still meets the demand" if line.arrivals else ""
    return (
        f"Parts spoil, but no rule that was tried saves more in scrap than it loses in output"
        f"{demand}, if a spoilt part costs {line.scrap_weight:.3g} times what a good one earns. If "
        "scrap costs you more, a rule may pay."
    )
