"""A comparison on a fab, as short tables that fit a terminal."""

import itertools
from collections.abc import Mapping

import numpy as np

from restime_gym.fab.log import late_waits
from restime_gym.fab.tally import FabEvaluation
from restime_gym.interface.measures import Evaluation
from restime_gym.support.durations import natural_unit
from restime_gym.support.estimates import Estimate, estimate
from restime_gym.support.quantities import HOUR
from restime_gym.support.wording import first_few

Results = Mapping[str, FabEvaluation]
Table = list[list[str]]
Columns = dict[str, tuple[str, float, str]]  # by measure: its heading, factor and format
_MOST_ORDERS, _MOST_LIMITS, _MOST_GROUPS = 10, 5, 5
_SHARES = {
    "work": "worked",
    "setup": "setup",
    "maintenance": "maintenance",
    "down": "down",
    "idle": "starved",
}


def on_fab(results: Mapping[str, Evaluation]) -> Results:
    """The results that are of a fab: all of a comparison's, or none."""
    return {name: one for name, one in results.items() if isinstance(one, FabEvaluation)}


def fab_tables(results: Results, baseline: str) -> dict[str, Table]:
    """Each table by its title. Those with nothing to show are left out."""
    lead_times = [result.lead_time.mean for result in results.values() if result.lead_time]
    unit = natural_unit(min(lead_times, default=0))
    tables = [
        *_overall(results, baseline, unit),
        _orders(results, unit),
        _limits(results),
        _groups(results),
        _batches(results),
    ]
    return {title: rows for title, rows in tables if len(rows) > 1}


def reward_terms(result: FabEvaluation, form: str) -> dict[str, str]:
    """What the reward pays and charges for, by heading."""
    return {
        "finished": f"{result.production_rate.mean:{form}}",
        "late passes": f"{result.late_rate.mean:{form}}",
        "lots in fab": f"{result.lots.mean:.1f}",
    }


def worst_limits(results: Results, most: int) -> list[int]:
    """The places of the limits with most late passes under any policy; none that has none."""
    late = np.max([result.late_rate_by_limit for result in results.values()], axis=0)
    return [int(k) for k in np.argsort(-late, kind="stable")[:most] if late[k] > 0]


def late_waits_table(results: Results) -> dict[str, Table]:
    """By its title, from the results' logs; nothing if no pass in them is late."""
    by_policy = {
        name: {waits.limit: waits for waits in late_waits(result)}
        for name, result in results.items()
    }
    rows = [["limit", "policy", "late passes", "hours waited", "share of that, by step"]]
    for limit in (_first(results).limits[k] for k in worst_limits(results, _MOST_LIMITS)):
        cells = []
        for name, found in by_policy.items():
            if waits := found.get(limit):
                shares = sorted(waits.shares.items(), key=lambda item: -item[1])
                steps = (
                    f"{100 * share:.0f} % at {limit.number_of(n)} ({group})"
                    for (n, group), share in shares
                )
                hours = f"{waits.waited / HOUR:.1f}"
                cells.append([name, f"{waits.passes:,}", hours, first_few(steps)])
        if cells:
            rows += _labelled([limit.steps_in_words], cells)
    return {"Where the late lots of the log waited": rows} if rows[1:] else {}


def _first(results: Results) -> FabEvaluation:
    return next(iter(results.values()))


def _scaled(value: Estimate[float] | None, factor: float, form: str) -> str:
    if value is None:
        return ""
    return format(Estimate(value.mean * factor, value.half_width * factor), form)


def _overall(results: Results, baseline: str, unit: tuple[str, int]) -> list[tuple[str, Table]]:
    """A rule can lower the late share at the cost of the hours late or the hot lots."""
    lateness: Columns = {
        "late_share": ("late passes (%)", 100, ".1f"),
        "hours_late": ("hours late", 1, ".2f"),
    }
    by_kind: Columns = {
        "regular_lead_time": (f"regular lots ({unit[0]})", 1 / unit[1], ".2f"),
        "hot_lead_time": (f"hot lots ({unit[0]})", 1 / unit[1], ".2f"),
    }
    all_lots: Columns = {
        "lead_time": (f"lead time ({unit[0]})", 1 / unit[1], ".2f"),
        "lead_time_p95": (f"95 % within ({unit[0]})", 1 / unit[1], ".1f"),
        "on_time_share": ("on time (%)", 100, ".1f"),
        "tardiness": (f"tardiness ({unit[0]})", 1 / unit[1], ".2f"),
    }
    leading = lateness if _first(results).limits else {}
    if any(result.hot_lead_time for result in results.values()):
        leading |= by_kind
    leading["makespan"] = (f"makespan ({unit[0]})", 1 / unit[1], ".2f")
    tables = {
        "Lateness and lead times" if by_kind.keys() <= leading.keys() else "Lateness": leading,
        "All lots": all_lots,
    }
    paired = f", with each paired change from {baseline}" if len(results) > 1 else ""
    return [
        (title + paired, _with_changes(results, baseline, columns))
        for title, columns in tables.items()
    ]


def _figure(result: FabEvaluation, measure: str) -> Estimate[float] | None:
    is_of_passes = measure in ("late_share", "hours_late")
    return None if is_of_passes and not result.has_passes else getattr(result, measure)


def _with_changes(results: Results, baseline: str, columns: Columns) -> Table:
    columns = {k: v for k, v in columns.items() if any(k in r.samples for r in results.values())}
    if not columns:
        return []
    rows = [["policy", *(heading for heading, _, _ in columns.values())]]
    base = results[baseline].samples
    for name, result in results.items():
        values, changes = [name], ["  change"]
        for measure, (_, factor, form) in columns.items():
            values.append(_scaled(_figure(result, measure), factor, form) or "none")
            is_paired = _figure(result, measure) and _figure(results[baseline], measure)
            change = estimate(result.samples[measure] - base[measure]) if is_paired else None
            changes.append(_scaled(change, factor, f"+{form}"))
        rows.append(values)
        if name != baseline:
            rows.append(changes)
    return rows


def _orders(results: Results, unit: tuple[str, int]) -> tuple[str, Table]:
    output = _first(results).output_by_order
    largest = sorted(output, key=lambda order: -output[order].mean)[:_MOST_ORDERS]
    rows = [["order", "policy", "lots a day", f"lead time ({unit[0]})", "on time (%)"]]
    for order in (order for order in output if order in largest):
        cells = [
            [
                name,
                _scaled(result.output_by_order[order], 24, ".2f"),
                _scaled(result.lead_time_by_order.get(order), 1 / unit[1], ".2f"),
                _scaled(result.on_time_by_order.get(order), 100, ".1f"),
            ]
            for name, result in results.items()
        ]
        rows += _labelled([order], cells)
    if len(largest) == len(output):
        return "Orders", rows
    return f"Orders with most output ({len(largest)} of {len(output):,})", rows


def _limits(results: Results) -> tuple[str, Table]:
    limits, worst = _first(results).limits, worst_limits(results, _MOST_LIMITS)
    rows = [["limit", "policy", "late passes (%)", "hours late"]]
    for k in worst:
        cells = []
        for name, result in results.items():
            share, hours = result.late_share_by_limit, result.hours_late_by_limit
            if result.passes_by_limit.mean[k]:
                late = _scaled(Estimate(share.mean[k], share.half_width[k]), 100, ".1f")
                cells.append([name, late, f"{Estimate(hours.mean[k], hours.half_width[k]):.2f}"])
            else:
                cells.append([name, "no passes", ""])
        rows += _labelled([limits[k].steps_in_words, f"  {limits[k].groups_in_words}"], cells)
    return f"Limits with most late passes ({len(worst)} of {len(limits):,})", rows


def _groups(results: Results) -> tuple[str, Table]:
    """The empty part of a load counts as spare time, so a half-empty oven is no bottleneck."""
    groups = _first(results).groups
    spare = [one.starved.mean + one.worked.mean - one.worked_if_full for one in results.values()]
    busiest = np.argsort(np.min(spare, axis=0), kind="stable")[:_MOST_GROUPS]
    rows = [["group", "policy", *_SHARES]]
    for g in busiest:
        cells = [
            [name, *(f"{100 * getattr(result, share).mean[g]:.1f}" for share in _SHARES.values())]
            for name, result in results.items()
        ]
        rows += _labelled([groups[g]], cells)
    return f"Busiest groups ({len(busiest)} of {len(groups):,}), in % of their tools' time", rows


def _batches(results: Results) -> tuple[str, Table]:
    empty = np.max([one.worked.mean - one.worked_if_full for one in results.values()], axis=0)
    rows = [["group", "policy", "work (%)", "fill of its loads (%)", "work with full loads (%)"]]
    for g in np.argsort(-empty, kind="stable")[: min(np.count_nonzero(empty), _MOST_GROUPS)]:
        cells = []
        for name, result in results.items():
            work, if_full = result.worked.mean[g], result.worked_if_full[g]
            shares = (work, if_full / work if work else 1, if_full)
            cells.append([name, *(f"{100 * share:.1f}" for share in shares)])
        rows += _labelled([_first(results).groups[g]], cells)
    return "Batch tools with most room in their loads", rows


def _labelled(label: list[str], cells: Table) -> Table:
    """The rows of `cells`, with the lines of a label before them."""
    blank = [""] * len(cells[0])
    return [[line or "", *(row or blank)] for line, row in itertools.zip_longest(label, cells)]
