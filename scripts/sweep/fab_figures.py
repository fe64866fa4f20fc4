"""The tables and the chart in which the study of fabs compares its rules."""

import math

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
SCRAPPED = ("late_share", "production_rate", "scrap_rate", "regular_lead_time")


def _cell(result: Figures, measure: str) -> str:
    if measure not in result.samples:
        return "no lot"
    _, factor, form = _COLUMNS[measure]
    return format(estimate(result.samples[measure] * factor), form)


def _worst_order(result: Figures, uncontrolled: Figures) -> str:
    """The largest rise of an order's lead time over that under `none`."""
    ours = result.lead_time_by_order
    rises = [
        ours[order].mean / usual.mean - 1 if order in ours else math.inf
        for order, usual in uncontrolled.lead_time_by_order.items()
    ]
    return f"{100 * max(rises, default=math.nan):+.0f}"


def table(results: BySet, measures: tuple[str, ...]) -> Table:
    """A row for each set and rule."""
    rows = [["fab", "rule", *(_COLUMNS[measure][0] for measure in measures), "worst order (%)"]]
    for name, by_rule in results.items():
        for place, (rule, result) in enumerate(by_rule.items()):
            cells = [_cell(result, measure) for measure in measures]
            rows.append(
                ["" if place else name, rule, *cells, _worst_order(result, by_rule["none"])]
            )
    return rows


def gains_table(results: BySet, rule: str) -> Table:
    """A rule's paired gains over each other rule, in the reward a day. A loss is bold."""
    rivals = [name for name in next(iter(results.values())) if name != rule]
    rows = [["fab", f"late (%) under {', '.join(rivals)}, {rule}", *(f"over {r}" for r in rivals)]]
    for name, by_rule in results.items():
        late = (100 * by_rule[one].samples["late_share"].mean() for one in [*rivals, rule])
        rows.append([name, ", ".join(f"{share:.1f}" for share in late)])
        for rival in rivals:
            gain = estimate(
                24 * (by_rule[rule].samples["reward"] - by_rule[rival].samples["reward"])
            )
            bold = "**" if gain.mean < -gain.half_width else ""
            rows[-1].append(f"{bold}{gain:+.2f}{bold}")
    return rows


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
