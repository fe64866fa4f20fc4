"""Where a fab's lots run late, and what fewer late passes cost in lead time."""

import collections
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from restime_gym.rendering.fab_tables import Results, worst_limits
from restime_gym.support import plotting
from restime_gym.support.durations import natural_unit
from restime_gym.support.estimates import Estimate

_MOST_ROWS = 10
_MARKERS = "osD^v<>Ppx*h"
Points = Mapping[str, tuple[Estimate[float], Estimate[float]]]  # a lead time and a late share


@plotting.styled
def draw_trade_off(panels: Mapping[str, Points]) -> Figure:
    """A panel for each title, with a point for each policy. The first names them all."""
    figure = Figure((1 + 4.5 * len(panels), 4))
    row = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, (title, points) in zip(row, panels.items(), strict=True):
        unit, size = natural_unit(min(time.mean for time, _ in points.values()))
        for place, (time, late) in enumerate(points.values()):
            errors = (100 * late.half_width, time.half_width / size)
            marker = _MARKERS[place % len(_MARKERS)]
            axes.errorbar(time.mean / size, 100 * late.mean, *errors, fmt=marker)
        axes.set(title=title, xlabel=f"regular lots' lead time ({unit}), with 95 % intervals")
        axes.set_ylabel("late passes (%)")
        axes.set_ylim(bottom=0)
        axes.grid(alpha=0.3)
    names = list(next(iter(panels.values())))
    figure.legend(row[0].containers, names, loc="outside lower center", ncols=4)
    return figure


@plotting.styled
def draw_lateness(results: Results, title: str) -> Figure:
    """The worst groups and limits, with a bar for each policy."""
    worst = worst_limits(results, _MOST_ROWS)
    figure = Figure((11, 1.6 + max(len(worst), 1) * max(0.45, 0.16 * len(results))))
    figure.suptitle(title)
    if not worst:
        figure.text(0.5, 0.5, "No lot passed a limit late.", ha="center")
        return figure
    by_group, by_limit = figure.subplots(1, 2)
    _draw_late_groups(by_group, results)
    _draw_late_limits(by_limit, results, worst)
    figure.legend(by_group.containers, list(results), loc="outside lower center", ncols=4)
    return figure


def _draw_late_groups(axes: Axes, results: Results) -> None:
    daily = []
    for result in results.values():
        late: dict[str, float] = collections.defaultdict(float)
        for limit, rate in zip(result.limits, result.late_rate_by_limit, strict=True):
            late[limit.end_group] += 24 * rate
        daily.append(late)
    most = {group: max(late[group] for late in daily) for group in daily[0]}
    groups = sorted(filter(most.__getitem__, most), key=lambda group: -most[group])[:_MOST_ROWS]
    _draw_bars(axes, groups, [([late[group] for group in groups], None) for late in daily])
    axes.set(title="By the group at which the limit ends", xlabel="late passes a day")


def _draw_late_limits(axes: Axes, results: Results, worst: list[int]) -> None:
    limits = next(iter(results.values())).limits
    labels = [f"{limits[k].steps_in_words}\n{limits[k].groups_in_words}" for k in worst]
    shares = [result.late_share_by_limit for result in results.values()]
    bars = [(100 * share.mean[worst], 100 * share.half_width[worst]) for share in shares]
    _draw_bars(axes, labels, bars)
    axes.set(title="Limits with most late passes", xlabel="late passes (%), with 95 % intervals")
    axes.set_xlim(0, min(axes.get_xlim()[1], 100))


def _draw_bars(axes: Axes, labels: list[str], bars: list[tuple[Any, Any]]) -> None:
    """A row for each label. `bars` has each policy's lengths, and their errors or None."""
    rows, height = np.arange(len(labels)), 0.8 / len(bars)
    for place, (lengths, errors) in enumerate(bars):
        centres = rows - 0.4 + (place + 0.5) * height
        axes.barh(centres, lengths, height, xerr=errors, error_kw={"linewidth": 0.8})
    axes.set_yticks(rows, labels, fontsize="small")
    axes.set_ylim(len(labels) - 0.5, -0.5)
