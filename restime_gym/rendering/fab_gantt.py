"""A Gantt chart of a fab's log, by tool and by lot."""

import collections
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from restime_gym.errors import InputError, refuse_unknown
from restime_gym.fab.log import Columns
from restime_gym.fab.tally import NamedLimit
from restime_gym.rendering.fab_tables import Results
from restime_gym.rendering.names import shortened
from restime_gym.support import checks, plotting
from restime_gym.support.durations import in_words, seconds
from restime_gym.support.quantities import HOUR, YEAR

Span = tuple[float, float]
_COLOURS = {
    "work": plotting.SKY,
    "setup": "#f0e442",  # orange is too near to late
    "late": plotting.RED,
    "down": "#333333",
    "maintenance": plotting.PINK,
    "work at other groups": plotting.GREY,
    "waiting": plotting.GREEN,
}
_USUAL_GROUPS, _USUAL_TOOLS, _USUAL_LOTS, _MOST_ROWS = 4, 24, 14, 200
_LOADS = 8  # of the slowest group, in a usual window


@plotting.styled
def draw_gantt(
    results: Results,
    title: str,
    groups: Sequence[str] | None,
    lots: Sequence[str] | None,
    start: Any,
    length: Any,
    replication: int,
) -> Figure:
    """Two panels for each policy. `gantt_chart` explains the arguments."""
    first = next(iter(results.values()))
    run = checks.whole("replication", replication, 0, len(first.rewards) - 1)
    logs = [_of_run(result.log, run) for result in results.values()]
    both = {name: np.concatenate([log[name] for log in logs]) for name in logs[0]}
    worked = _where(both, both["tool"] > 0)
    if not len(worked["lot"]):
        raise InputError("No tool started a lot in the log; give a longer run.")
    if lots is not None:
        refuse_unknown(checks.listed("lots", lots, _MOST_ROWS), sorted(set(both["lot"])), "lot")
    most_tools = _USUAL_TOOLS if groups is None else _MOST_ROWS
    late = _where(both, both["late"])
    if groups is None:
        groups = _usual_groups(worked, late, first.limits)
    refuse_unknown(checks.listed("groups", groups, _MOST_ROWS), first.groups, "group")
    worked = _where(worked, np.isin(worked["group"], groups))
    if not len(worked["lot"]):
        raise InputError("None of groups started a lot in the log; choose others.")
    late = _where(late, np.isin(late["lot"], lots) if lots else np.isin(late["group"], groups))
    span = _span(worked, late["arrived"] + late["waited"], start, length)
    used = sorted(set(zip(worked["group"], worked["tool"].tolist(), strict=True)))
    tools = [t for g in groups for t in used if t[0] == g and t[1] <= most_tools // len(groups)]

    rows = max(len(tools), len(lots) if lots else _USUAL_LOTS)
    figure = Figure((13, 0.9 + len(results) * (0.6 + 0.17 * rows)))
    panels = figure.subplots(len(results), 2, sharex=True, squeeze=False)
    for (by_tool, by_lot), log, name in zip(panels, logs, results, strict=True):
        _draw_tools(by_tool, log, _of_run(results[name].stops, run), tools, span)
        _draw_lots(by_lot, log, lots or _usual_lots(log, groups, span), groups, span)
        whose, part = f"{name}: " if name else "", "" if len(tools) == len(used) else "some "
        by_tool.set_title(f"{whose}{part}tools")
        by_lot.set_title(f"{whose}{'lots' if lots else 'some of their lots'}")
    for axes in panels[-1]:
        axes.set(xlim=(0, (span[1] - span[0]) / HOUR))
        axes.set_xlabel(f"hours after {in_words(span[0])} on the fab's clock, in run {run}")
    figure.suptitle(title)
    keys = [Patch(color=colour, label=name) for name, colour in _COLOURS.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return figure


def _where(columns: Columns, chosen: Any) -> Columns:
    return {name: column[chosen] for name, column in columns.items()}


def _of_run(columns: Any, run: int) -> Columns:
    return _where(columns, columns["replication"] == run)


def _usual_groups(worked: Columns, late: Columns, limits: Sequence[NamedLimit]) -> list[str]:
    """The last along the limit with most late passes, or else those with the longest waits."""
    if len(late["limit"]):
        worst, steps = limits[int(np.bincount(late["limit"]).argmax())], worked["step"]
        along = (worked["route"] == worst.route) & (worst.start <= steps) & (steps <= worst.end)
        in_order = worked["group"][along][np.argsort(steps[along])]
        return list(dict.fromkeys([*in_order, worst.end_group][::-1]))[:_USUAL_GROUPS][::-1]
    waited: dict[str, float] = collections.defaultdict(float)
    for group, time in zip(worked["group"], worked["waited"], strict=True):
        waited[group] += time
    return sorted(waited, key=lambda group: -waited[group])[:_USUAL_GROUPS]


def _span(worked: Columns, late_times: Any, start: Any, length: Any) -> Span:
    """By default a few loads of the slowest group, around the most late passes."""
    first, last = worked["started"].min(), np.nanmax([worked["started"], worked["finished"]])
    if length is None:
        times = np.fmin(worked["finished"], last) - worked["started"]
        slowest = max(np.median(times[worked["group"] == group]) for group in set(worked["group"]))
        length = max(min(max(_LOADS * slowest, 4 * _LOADS * np.median(times)), last - first), 1)
    length = seconds("length", length, 1, 100 * YEAR)
    if start is not None:
        start = seconds("start", start, 0, 1000 * YEAR)
        if not first - length < start < last:
            covered = f"{in_words(first)} to {in_words(last)}"
            raise InputError(f"start is {in_words(start)}; the log runs from {covered}.")
        return start, start + length
    times, start = np.sort(late_times), first
    if len(times):  # the first third shows what led to them
        following = times.searchsorted(times + length / 2) - np.arange(len(times))
        start = max(min(times[following.argmax()] - length / 3, last - length), first)
    return start, start + length


def _usual_lots(log: Columns, groups: Sequence[str], span: Span) -> list[str]:
    """Up to half are late ones. The rest are spread over the time."""
    ended = log["arrived"] + log["waited"]
    here = np.isin(log["group"], groups) & (span[0] <= ended) & (ended <= span[1])
    lots = list(dict.fromkeys(log["lot"][here]))
    late = list(dict.fromkeys(log["lot"][here & log["late"]]))
    chosen = _spread(late, _USUAL_LOTS // 2)
    chosen += _spread([lot for lot in lots if lot not in late], _USUAL_LOTS - len(chosen))
    return [lot for lot in lots if lot in chosen]


def _spread(lots: list[str], most: int) -> list[str]:
    count = min(len(lots), most)
    return [lots[k * len(lots) // count] for k in range(count)]


def _draw_tools(
    axes: Axes, log: Columns, stops: Columns, tools: list[tuple[str, int]], span: Span
) -> None:
    log = _where(log, (log["started"] < span[1]) & ~(log["finished"] < span[0]))
    for row, (group, tool) in enumerate(tools):
        its = _where(log, (log["group"] == group) & (log["tool"] == tool))
        begun, late = its["started"] + its["setup"], its["late"]
        _bars(axes, row, "work", begun, its["finished"], span)
        _bars(axes, row, "late", begun[late], its["finished"][late], span)
        _bars(axes, row, "setup", its["started"], begun, span)
        for kind in ("down", "maintenance"):
            mine = (stops["group"] == group) & (stops["tool"] == tool) & (stops["kind"] == kind)
            _bars(axes, row, kind, stops["started"][mine], stops["finished"][mine], span)
    names = shortened(tuple(dict.fromkeys(group for group, _ in tools)), 24)
    short = dict(zip(dict.fromkeys(group for group, _ in tools), names, strict=True))
    _label(axes, [f"{short[group]} #{tool}" for group, tool in tools])


def _draw_lots(
    axes: Axes, log: Columns, lots: Sequence[str], groups: Sequence[str], span: Span
) -> None:
    for row, lot in enumerate(lots):
        its = _where(log, log["lot"] == lot)
        ended, late, has_tool = its["arrived"] + its["waited"], its["late"], its["tool"] > 0
        here = np.isin(its["group"], groups)
        for kind, steps in (("work", has_tool & here), ("work at other groups", has_tool & ~here)):
            _bars(axes, row, kind, ended[steps], its["finished"][steps], span)
        _bars(axes, row, "setup", ended, ended + its["setup"], span)
        _bars(axes, row, "waiting", its["arrived"], ended, span, 0.25)
        _bars(axes, row, "late", its["deadline"][late], ended[late], span, 0.45)
        marks = (its["deadline"][late] - span[0]) / HOUR  # a pass may be late by a moment only
        axes.plot(marks, [row] * len(marks), "|", color=_COLOURS["late"], markersize=9)
    _label(axes, shortened(tuple(lots), 24))


def _bars(
    axes: Axes, row: int, kind: str, begins: Any, ends: Any, span: Span, height: float = 0.8
) -> None:
    """What has not ended runs to the edge."""
    left, right = np.maximum(begins, span[0]), np.fmin(ends, span[1])
    bars = np.column_stack([left - span[0], right - left])[right > left] / HOUR
    if len(bars):
        place = (row - height / 2, height)
        axes.broken_barh(bars, place, facecolor=_COLOURS[kind], edgecolor="white", linewidth=0.3)


def _label(axes: Axes, labels: Sequence[str]) -> None:
    axes.set_yticks(range(len(labels)), labels, fontsize="x-small")
    axes.set_ylim(max(len(labels), 1) - 0.5, -0.5)
