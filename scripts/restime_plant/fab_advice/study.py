"""`advise_fab`: choose a rule, and measure it and other changes on seeds that it never saw."""

import math
from dataclasses import dataclass
from typing import Any

from restime_baselines.registry import fitting
from restime_gym.errors import InputError, refuse_unknown
from restime_gym.fab import parts
from restime_gym.fab.batch import CannotKeepUpError, check_capacity
from restime_gym.fab.description import Fab
from restime_gym.interface.model import model_of
from restime_gym.support import checks
from restime_gym.support.workers import Progress
from restime_plant.advice.runs import pays
from restime_plant.advice.terms import Terms
from restime_plant.fab_advice.causes import Cause, causes
from restime_plant.fab_advice.changes import Release, more_tools, most_release, promising, upper_end
from restime_plant.fab_advice.runs import Outcome, Runs

# How hard each rule is to bring to the floor. Today's counts as 0.
_EFFORT = dict.fromkeys(("none", "fifo", "edd", "spt", "srpt", "cr", "atc"), 1)
_EFFORT |= {"qtcr": 2, "triage": 3, "evolved": 4}
# A simpler rule may lose this share of the best one's gain, or of today's costs.
_OF_THE_GAIN, _OF_THE_COSTS = 0.1, 0.005
_LEEWAY, _USUAL_LATE_SHARE = 1.2, 0.05  # for the bounds that are not given
_AGAIN_IF_CUT = 2  # the tools that a large fab tries under the new rule too


@dataclass(frozen=True)
class FabAdvice:
    """What `advise_fab` found. Gains are in finished lots an hour.

    Attributes:
        fab: the fab, with the weights that the money implies.
        today: today's rule.
        baseline: that rule, or if the fab cannot keep up under it, the simplest that does.
        rule: the rule to run.
        rules: the baseline and its best rivals, on other seeds than chose them.
        tried: the names of all the rules that were tried.
        too_slow: the best rule, if it was passed over for its lead time.
        causes: where the baseline's late lots wait.
        tools: one more tool under the baseline, by group, best first.
        tools_with_rule: likewise under `rule`, if that is another.
        bounds: the most `late_share` and `lead_time`, in seconds, that `release` allows.
        release: the most that can be released under `rule`.
        terms: the money that was given.
        is_cut: whether the fab is so large that its runs are shorter than those of `evaluate`.
    """

    fab: Fab
    today: str
    baseline: str
    rule: str
    rules: dict[str, Outcome]
    tried: list[str]
    too_slow: str | None
    causes: list[Cause]
    tools: dict[str, Outcome]
    tools_with_rule: dict[str, Outcome]
    bounds: dict[str, float]
    release: Release
    terms: Terms
    is_cut: bool

    def to_dict(self) -> dict[str, Any]:
        """As plain JSON values."""
        names = ("today", "baseline", "rule", "tried", "too_slow")
        about = {name: getattr(self, name) for name in names}
        percent, stopped_by, outcome = self.release
        release = {"percent": percent, "stopped_by": stopped_by, "bounds": self.bounds}
        return about | {
            "per": "hour",
            "margin": self.terms.margin,
            "weights": {"scrap_weight": self.fab.scrap_weight, "wip_weight": self.fab.wip_weight},
            "rules": _listed("policy", self.rules),
            "causes": [one._asdict() | {"share": one.share.to_dict()} for one in self.causes],
            "tools": _listed("group", self.tools),
            "tools_with_rule": _listed("group", self.tools_with_rule),
            "release": release | (outcome.to_dict() if outcome else {}),
        }


def _listed(key: str, outcomes: dict[str, Outcome]) -> list[dict[str, Any]]:
    return [{key: name} | outcome.to_dict() for name, outcome in outcomes.items()]


def advise_fab(
    fab: Fab,
    seed: int = 0,
    progress: Progress | None = None,
    *,
    today: str = "none",
    margin: float | None = None,
    scrap_cost: float | None = None,
    day_cost: float | None = None,
    currency: str | None = None,
    max_late: float | None = None,
    max_lead_time: float | str | None = None,
) -> FabAdvice:
    """Which rule to run, where lots run late, which tool to buy, and how much more to release.

    Args:
        fab: a fab whose orders go on, such as `load_line("shop.xlsx")`.
        seed: of all the simulations.
        progress: called now and then with the share of the work that is done.
        today: the name of the rule that the fab runs today.
        margin: the money that a finished lot earns.
        scrap_cost: the money that a late pass costs. With these two, money replaces the weights.
        day_cost: the money that a lot's day in the fab costs; by default none.
        currency: of those three, such as "€" or "EUR". It is only shown.
        max_late: the late share, from 0 to 1, that more releases must not pass.
        max_lead_time: the mean lead time that they must not pass, such as `"36 h"`.

    Returns:
        The four answers, with their intervals.

    Raises:
        InputError: if an argument is invalid, or the fab keeps up under no rule.
    """
    if not isinstance(fab, Fab):
        raise InputError("fab is not a Fab; give one, such as load_line('shop.xlsx').")
    if model_of(fab).as_finite():
        raise InputError(
            "The fab's orders come to an end, and advice is for the long run. Give each product a "
            "rate of releases, or use compare, which measures a set of jobs whole."
        )
    refuse_unknown([today], fitting(fab), "rule")
    terms, given = Terms(margin=margin, scrap_cost=scrap_cost, currency=currency), {}
    if terms.margin:
        day = checks.number("day_cost", day_cost or 0, 0, 1e6 * terms.margin) / terms.margin
        fab = fab.replace(scrap_weight=terms.scrap_weight, wip_weight=day)
    elif day_cost is not None:
        raise InputError("day_cost needs money; give --margin and --scrap-cost too.")
    if max_late is not None:
        given["late_share"] = checks.probability("max_late", max_late)
    if max_lead_time is not None:
        given["lead_time"] = parts.duration("max_lead_time", max_lead_time)
    check_capacity(fab)

    runs = Runs(fab, seed, progress)
    tried = list(dict.fromkeys([today, *(name for name in _EFFORT if name in fitting(fab))]))
    baseline, rule, too_slow, rivals = _choose(runs, tried, given.get("lead_time"))
    before = runs.run(fab, baseline, "report")
    results = {baseline: before} | {name: runs.attempt(fab, name, "report") for name in rivals}
    rules = {name: runs.outcome(result, before) for name, result in results.items() if result}
    if rule not in rules or not pays(rules[rule].gain):
        rule = baseline
    found = causes(fab, runs.logged(baseline)) if before.late_rate.mean else []
    tools, after = more_tools(runs, baseline, promising(runs, before, found)), rules[rule].result
    again = list(tools)[: _AGAIN_IF_CUT if runs.is_cut else None]
    with_rule = {} if rule == baseline else more_tools(runs, rule, again)
    bounds = {name: _LEEWAY * upper_end(after, name) for name in ("late_share", "lead_time")}
    bounds["late_share"] = min(max(round(bounds["late_share"], 2), _USUAL_LATE_SHARE), 1)
    bounds |= given
    release = most_release(runs, rule, after, before, bounds)
    answers = (rule, rules, tried, too_slow, found, tools, with_rule, bounds, release)
    return FabAdvice(fab, today, baseline, *answers, terms, runs.is_cut)


def _choose(
    runs: Runs, tried: list[str], longest: float | None
) -> tuple[str, str, str | None, list[str]]:
    """The baseline, the rule to run, the best if its lead time rules it out, and those to show."""
    fab, effort, results, faults = runs.fab, _EFFORT | {tried[0]: 0}, {}, []
    for name in tried:
        try:
            results[name] = runs.run(fab, name, "choice")
        except CannotKeepUpError as error:
            faults.append(error)
    if not results:
        raise CannotKeepUpError(f"{faults[0]} None of the {len(tried)} rules tried keeps up.")
    baseline, before = next(iter(results.items()))
    gains = {name: runs.outcome(result, before).gain.mean for name, result in results.items()}
    ranked, now = sorted(gains, key=lambda name: -gains[name]), before.lead_time.mean
    # Where late lots are scrapped, a rule that saves the slow ones lengthens the mean.
    needs_bound = not fab.wip_weight and fab.late != "scrap"
    longest = max(longest or (_LEEWAY * now if needs_bound else math.inf), now)
    allowed = [name for name in ranked if results[name].lead_time.mean <= longest]
    costs = fab.scrap_weight * before.late_rate.mean + fab.wip_weight * before.lots.mean / 24
    slack = max(_OF_THE_GAIN * gains[allowed[0]], _OF_THE_COSTS * (costs + before.scrap_rate.mean))
    near = [name for name in allowed if gains[name] >= gains[allowed[0]] - slack]
    rule = min(near, key=effort.__getitem__)
    too_slow = ranked[0] if gains[ranked[0]] > gains[allowed[0]] + slack else None
    ranked.remove(baseline)
    simpler = [name for name in ranked if effort[name] < effort[rule]]
    shown = [name for name in ranked if name in (rule, ranked[0], *simpler[:1])]
    return baseline, rule, too_slow, shown
