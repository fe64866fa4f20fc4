"""A fab's advice in words and tables, for the terminal and for one printed side."""

import math
from collections.abc import Sequence
from pathlib import Path

from restime_baselines.registry import CONTROLLERS
from restime_gym.fab import capacity
from restime_gym.fab.tally import FabEvaluation
from restime_gym.rendering.names import shortened
from restime_gym.support.durations import natural_unit
from restime_gym.support.estimates import Estimate
from restime_gym.support.wording import first_few
from restime_plant.advice.money import in_currency, times
from restime_plant.advice.runs import pays
from restime_plant.fab_advice.causes import Cause
from restime_plant.fab_advice.changes import LEAST
from restime_plant.fab_advice.runs import Outcome
from restime_plant.fab_advice.study import FabAdvice
from restime_plant.html_page import Page

_YEAR = 365 * 24  # hours
_MOST_CAUSES, _MOST_TOOLS, _MOST_CAUTIONS = 3, 4, 2
_LONGEST_NAME = 20  # in a table
_NOTABLE = 0.05  # of a group's time, or of the lots
_FAULTS = {
    "late_share": "the late share may pass its bound",
    "lead_time": "the lead time may pass its bound",
    "settling": "the runs do not settle",
    "capacity": "the fab cannot keep up",
}


class Report:
    """Tells `advice`, with the `notes` on how its file was read."""

    def __init__(self, advice: FabAdvice, notes: Sequence[str] = ()) -> None:
        self._advice, self._notes = advice, notes
        self._before = advice.rules[advice.baseline].result
        self._unit, self._seconds = natural_unit(self._before.samples["lead_time"].mean())

    def write(self, title: str, path: Path) -> None:
        """Write the page, as one HTML file that needs no other."""
        page = Page(f"Advice for {title}")
        if cautions := self.cautions():
            page.points(_first(cautions, _MOST_CAUTIONS), "alarming")
        page.points(self.answers(), "striking long")
        for heading, rows in self.tables().items():
            page.heading(heading)
            page.table(rows)
        page.text(" ".join([self.method(), *_first(self._notes, 1)]))
        page.write(path)

    def answers(self) -> list[str]:
        """The four answers."""
        return [self._rule(), self._lateness(), self._tool(), self._release()]

    def tables(self) -> dict[str, list[list[str]]]:
        """By title."""
        advice, (percent, _, released) = self._advice, self._advice.release
        unit = advice.terms.currency or ("money" if advice.terms.margin else "lots")
        figures = ["late (%)", f"lead time ({self._unit})", "on time (%)"]
        figures += [f"gain a year ({unit})"]
        rules = [["rule", *figures]]
        rules += [[name, *self._figures(one)] for name, one in advice.rules.items()]
        rules[1][-1] = ""
        if released and percent and percent != 100:
            label = f"{advice.rule}, {percent - 100:+} % releases"
            rules.append([label, *self._figures(released)])
        short = dict(zip(advice.fab.names, shortened(advice.fab.names, _LONGEST_NAME), strict=True))
        causes = [["group", "% of late passes", "at step", "why"]]
        for one in (one for one in advice.causes[:_MOST_CAUSES] if one.share.mean >= 0.01):
            steps = first_few((f"{number} of {route}" for route, number in one.steps), 1)
            causes.append([short[one.group], f"{times(one.share, 100):.0f}", steps, self._why(one)])
        tools = [["group", "load", *figures, f"gain under {advice.rule}"]]
        for name, outcome in list(advice.tools.items())[:_MOST_TOOLS]:
            again = advice.tools_with_rule.get(name)
            gain = self._yearly(again.gain) if again else ""
            tools.append([short[name], self._load(name), *self._figures(outcome), gain])
        tables = {
            f"The best of {len(advice.tried)} rules, against {self._name(advice.baseline)}": rules,
            f"Where late lots wait, under {self._name(advice.baseline)}": causes,
            f"One more tool, under {self._name(advice.baseline)}": tools,
        }
        return {title: _filled(rows) for title, rows in tables.items() if rows[1:]}

    def cautions(self) -> list[str]:
        """What may make the answers wrong."""
        advice, found = self._advice, []
        if advice.baseline != advice.today:
            found.append(
                f"The fab cannot keep up under today's rule, {advice.today}: lots pile up without "
                f"end. So the gains are over {advice.baseline}, under which it does."
            )
        shown = advice.rules | dict(list(advice.tools.items())[:_MOST_TOOLS])
        if advice.release.outcome and advice.release.percent != 100:
            shown["the changed releases"] = advice.release.outcome
        if unsettled := [name for name, one in shown.items() if not one.result.settled]:
            found.append(
                f"The runs for {first_few(unsettled)} had not settled, so their long-run figures "
                "may lie outside the intervals."
            )
        for name in dict.fromkeys([advice.baseline, advice.rule]):
            found += [f"Under {name}: {note}" for note in advice.rules[name].result.notes]
        return found

    def method(self) -> str:
        """The prices and the runs behind the figures."""
        fab, margin, result = self._advice.fab, self._advice.terms.margin, self._before
        late, day = fab.scrap_weight, fab.wip_weight
        prices = (
            f"A late pass is taken to cost {late:g} of a finished lot, and a lot's day in the fab "
            f"{day:g}; --margin and --scrap-cost put your money in their place."
        )
        if margin:
            days = f"costs {margin * day:,.10g}" if day else "has no price; --day-cost gives it one"
            prices = (
                f"A lot earns {margin:,.10g} and a late pass costs {margin * late:,.10g}. A lot's "
                f"day in the fab {days}."
            )
        short = " They are short for so large a fab, and may miss a slow drift."
        if not any(step.cv or step.spread for route in fab.routes for step in route.steps):
            prices += " Process times are constant, so real queues may be longer."
        return (
            f"{prices} Every lot is taken to sell, and a year has 365 full days. A tool's gain "
            "leaves out its cost and any further releases, and its load assumes full batches and "
            "no setups. The 95 % intervals are from "
            f"{len(result.rewards)} paired runs of {result.cycles}, after {result.warmup}, on "
            f"other seeds than chose the rule.{short if self._advice.is_cut else ''} They cover "
            "chance, but not what the model leaves out, such as operators."
        )

    def _rule(self) -> str:
        advice, before = self._advice, self._before
        (after, gain), rule = advice.rules[advice.rule], advice.rule
        about = "each group's own ranking" if rule == "none" else CONTROLLERS[rule].summary
        text = f"{'Keep' if rule == advice.today else 'Run'} the rule {rule} ({about})."
        if advice.too_slow:
            text += (
                f" The rule {advice.too_slow} gains more, if you accept its longer lead time; "
                "--max-lead-time says how long that may be."
            )
        if rule == advice.baseline:
            return f"{text} Any other rule's gain is small, or within the noise."
        old, new = (one.samples["lead_time"].mean() / self._seconds for one in (before, after))
        change = f"lead time goes from {old:.1f} to {new:.1f} {self._unit}"
        if before.has_passes:
            old, new = (100 * one.late_share.mean for one in (before, after))
            change += f", and late passes from {old:.1f} to {new:.1f} %"
        return (
            f"{text} Under {rule}, {change}. That gains {self._worth(gain)}.{self._overdue(after)}"
        )

    def _lateness(self) -> str:
        if not self._advice.fab.limits:
            return "The fab has no queue-time limits."
        if not self._before.late_rate.mean:
            return f"No lot ran late under {self._name(self._advice.baseline)}."
        if not self._advice.causes:
            return "No wait explains the late passes. Check that the steps fit within their limits."
        group, share, _, ends, *_ = self._advice.causes[0]
        elsewhere = f", though their limit ends at {ends[0]}" if ends[0] != group else ""
        tie = _tie(group, {cause.group: cause.share for cause in self._advice.causes})
        percent = f"{times(share, 100):.0f} %"
        return f"{percent} of the late passes come from waits for {group}{elsewhere}.{tie}"

    def _tool(self) -> str:
        advice = self._advice
        text = f"Under {self._name(advice.baseline)}, {self._best_tool(advice.tools)}"
        if advice.tools_with_rule:
            text += f" Under {advice.rule}, {self._best_tool(advice.tools_with_rule)}"
        return text

    def _best_tool(self, tools: dict[str, Outcome]) -> str:
        some = f" (of {len(tools)} tried)" if len(tools) < len(self._advice.fab.groups) else ""
        best = next((name for name, one in tools.items() if pays(one.gain)), None)
        if best is None:
            return f"no further tool{some} gains beyond the noise."
        tie = _tie(best, {name: outcome.gain for name, outcome in tools.items()})
        return f"one more tool pays most at {best}{some}: {self._worth(tools[best].gain)}.{tie}"

    def _release(self) -> str:
        advice, (percent, fault, outcome) = self._advice, self._advice.release
        within = f"a lead time of {advice.bounds['lead_time'] / self._seconds:.1f} {self._unit}"
        if advice.fab.limits:
            within = f"{round(100 * advice.bounds['late_share'], 2):g} % late and {within}"
        start = f"Within {within}, under {self._name(advice.rule)},"
        if percent is None or outcome is None:
            return f"{start} no rate of releases was found, down to {LEAST} % of today's."
        amount = f"{percent - 100} % more" if percent > 100 else f"{100 - percent} % fewer"
        text = f"{start} {'no more' if percent == 100 else amount} lots "
        text += "must be released." if percent < 100 else "can be released."
        text += f" Above that, {_FAULTS[fault]}." if fault else " No more was tried."
        if percent > 100 and outcome.gain.mean < advice.rules[advice.rule].gain.mean:
            text += " At the prices below, so many cost more than they earn."
        return text + (self._overdue(outcome.result) if percent > 100 else "")

    def _overdue(self, result: FabEvaluation) -> str:
        """Due dates have no price, so no gain shows their loss."""
        old, new = self._before.on_time_share, result.on_time_share
        if not (old and new and new.mean < old.mean - _NOTABLE):
            return ""
        return f" Lots on time fall from {100 * old.mean:.0f} to {100 * new.mean:.0f} %."

    def _name(self, rule: str) -> str:
        return "today's rule" if rule == self._advice.today else rule

    def _worth(self, gain: Estimate[float]) -> str:
        if self._advice.terms.margin:
            return f"{in_currency(self._yearly(gain), self._advice.terms.currency or '')} a year"
        return f"the worth of {self._yearly(gain)} lots a year"

    def _yearly(self, gain: Estimate[float]) -> str:
        """Rounded to the second figure of its interval."""
        yearly = times(gain, _YEAR * (self._advice.terms.margin or 1))
        digits = min(1 - math.floor(math.log10(yearly.half_width or 1)), 0)
        return f"{round(round(yearly.mean, digits)):,} ± {round(yearly.half_width, digits):,.0f}"

    def _figures(self, outcome: Outcome) -> list[str]:
        result = outcome.result
        late = result.late_share if result.has_passes else None
        shown = ((late, 100), (result.lead_time, 1 / self._seconds), (result.on_time_share, 100))
        cells = [f"{times(value, factor):.1f}" if value else "" for value, factor in shown]
        return [*cells, self._yearly(outcome.gain)]

    def _load(self, group: str) -> str:
        """Of the time for which its tools are up, as if all batches were full."""
        fill = self._before.fill.mean[self._before.groups.index(group)]
        load = f"{100 * capacity.loads(self._advice.fab)[group]:.0f} %"
        return f"{load}, fill {100 * fill:.0f} %" if fill < 1 else load

    def _why(self, cause: Cause) -> str:
        result, g = self._before, self._before.groups.index(cause.group)
        worked, setup, fill = (one.mean[g] for one in (result.worked, result.setup, result.fill))
        stopped = result.down.mean[g] + result.maintenance.mean[g]
        reasons = [f"at work {100 * worked:.0f} % of the time"]
        if fill < 1:
            reasons[0] += f", with loads {100 * fill:.0f} % full"
        if setup > _NOTABLE:
            reasons.append(f"in setups {100 * setup:.0f} %")
        if cause.min_batch > 1:
            reasons.append(f"a load waits for {cause.min_batch} lots")
        if cause.stopped > stopped + _NOTABLE:
            shares = f"{100 * cause.stopped:.0f} % while they wait, {100 * stopped:.0f} % overall"
            reasons.append(f"tools down {shares}")
        return "; ".join(reasons)


def _tie(best: str, values: dict[str, Estimate[float]]) -> str:
    """A sentence on those that the runs cannot tell from the best, if there are any."""
    top = values[best]
    close = [
        name
        for name, other in values.items()
        if name != best and top.mean - other.mean < math.hypot(top.half_width, other.half_width)
    ]
    return f" Its lead over {first_few(close, 2)} is within the noise." if close else ""


def _filled(rows: list[list[str]]) -> list[list[str]]:
    """Without the columns that have only a heading."""
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    return [list(row) for row in zip(*columns, strict=True)]


def _first(texts: Sequence[str], most: int) -> list[str]:
    """So many as leave the page on one side."""
    more = [f"The command prints {len(texts) - most} more."] if len(texts) > most else []
    return [*texts[:most], *more]
