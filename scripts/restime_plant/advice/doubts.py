"""Reasons to doubt a piece of advice, in sentences."""

from restime_baselines.rules.racing import Race
from restime_baselines.rules.trials import UNSETTLED
from restime_baselines.rules.tuning import falls_behind
from restime_gym.interface.model import model_of
from restime_gym.support.quantities import HOUR
from restime_plant.advice import what_if
from restime_plant.advice.choice import Choice
from restime_plant.advice.runs import MANY_SPOIL, Runs, spoilt
from restime_plant.advice.terms import Terms

_FEW_RUNS = 16
_SHORT_TRIALS = (
    "This line is slow to settle. The tuning, the other rules and the what-ifs used runs that may "
    "be too short for it, so take those as rough."
)


def notes(choice: Choice, runs: Runs, terms: Terms) -> list[str]:
    """Those on the figures come first, and then those on the search."""
    line, comparison = runs.line, choice.comparison
    today, found = comparison[comparison.baseline], _demand(choice)
    is_much = getattr(today, spoilt(line)).mean > MANY_SPOIL * today.consumption_rate.mean
    if is_much and comparison.baseline == "none" and terms.real_scrap is None:
        found.append(
            "With no control at all, much of what this line starts would spoil. If yours loses "
            "less, something holds it back already, and the gain is smaller."
        )
    if comparison["gate"].reward.mean < 0:
        found.append(
            "Under the best rule that keeps this line running, its scrap still costs more than its "
            "output earns. Check the limits and the cost of scrap; no rule can mend that."
        )
    if not all(result.settled for result in comparison.results.values()):
        found.append("This line is too slow for the simulation to settle; the figures may be off.")
    found += [_SHORT_TRIALS if note == UNSETTLED else note for note in choice.search.notes()]
    return found + _shortened(runs, choice.search.race) + what_if.notes(runs)


def _demand(choice: Choice) -> list[str]:
    line, comparison = choice.rule.line, choice.comparison
    today, rule = comparison[comparison.baseline], comparison["gate"]
    if not falls_behind(rule):
        return []
    rates = (
        f"{HOUR / line.arrivals:,.4g} raw parts arrive in an hour, and it starts "
        f"{rule.consumption_rate.mean:,.4g}"
    )
    if falls_behind(today):
        return [f"The line cannot keep up, with a rule or without: {rates}."]
    return [
        f"Under this rule the line no longer keeps up: {rates}. The rest pile up without end, "
        "which the gain does not charge for. Use the rule only if the supply can be cut to that."
    ]


def _shortened(runs: Runs, race: Race) -> list[str]:
    model, found = model_of(runs.line), []
    count, length = sum(race.heats), race.run(race.rules.never, 0)[0].cycles
    if count < _FEW_RUNS:
        found.append(
            f"This line is fast or large, so the search was shortened to {count} runs of {length} "
            "for each rule."
        )
    if runs.full_lengths().measured < model.period:
        found.append(
            f"The figures cover only {model.show_length(runs.full_lengths().measured)} of a "
            f"calendar that repeats after {model.show_length(model.period)}. Rounder times "
            "between the pauses would mend that."
        )
    return found
