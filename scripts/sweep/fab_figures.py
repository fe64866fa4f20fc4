"""The tables and the chart in which the study of fabs compares its rules."""

from matplotlib.figure import Figure

from restime_gym.rendering.fab_chart import draw_trade_off
from restime_gym.support.estimates import estimate
from restime_gym.support.quantities import DAY
from sweep.fab_runs import Figures
from sweep.tables import Table

BySet = dict[str, dict[str, Figures]]  # and by rule
# Each measure's heading, factor and format.
_COLUMNS = {
    "late_share": ("late (%)", 100, ".1f"),
    "hours_late": ("hours late", 1, ".2f"),
    "regular_lead_time": ("regular lots (days)", 1 / DAY, ".1f"),
    "hot_lead_time": ("hot lots (days)", 1 / DAY, ".1f"),
    "on_time_share": ("on time (%)", 100, ".0f"),
    "production_rate": ("finished a day", 24, ".1f"),
    "scrap_rate": ("scrapped a day", 24, ".1f"),
}
_ALWAYS = ("late_share", "hours_late", "regular_lead_time", "hot_lead_time")
COUNTED = (*_ALWAYS, "on_time_share")
# A lot is scrapped when its limit runs out, so there are next to no hours late.
SCRAPPED = ("late_share", "production_rate", "scrap_rate", "regular_lead_time", "hot_lead_time")


def _cell(result: Figures, measure: str) -> str:
    if measure not in result.samples:
        return "no lot"
    _, factor, form = _COLUMNS[measure]
    return format(estimate(result.samples[measure] * factor), form)


def table(results: BySet, measures: tuple[str, ...]) -> Table:
    """A row for each set and rule."""
    rows = [["fab", "rule", *(_COLUMNS[measure][0] for measure in measures)]]
    for name, by_rule in results.items():
        for place, (rule, result) in enumerate(by_rule.items()):
            rows.append(["" if place else name, rule, *(_cell(result, m) for m in measures)])
    return rows


def generated_table(results: BySet) -> Table:
    """With each rule's paired gain in reward, which is bold where it loses to `none`."""
    gains = ["reward a day, over none"]
    for by_rule in results.values():
        for rule, result in by_rule.items():
            gain = estimate(24 * (result.samples["reward"] - by_rule["none"].samples["reward"]))
            bold = "**" if gain.mean < -gain.half_width else ""
            gains.append("" if rule == "none" else f"{bold}{gain:+.2f}{bold}")
    return [[*row, gain] for row, gain in zip(table(results, _ALWAYS), gains, strict=True)]


def chart(results: BySet) -> Figure:
    """Late share against lead time, with a panel for each set."""
    panels = {
        name: {
            rule: (estimate(one.samples["regular_lead_time"]), estimate(one.samples["late_share"]))
            for rule, one in by_rule.items()
        }
        for name, by_rule in results.items()
    }
    return draw_trade_off(panels)
