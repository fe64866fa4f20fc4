"""SMT2020 beside its published results: python scripts/fab_study.py --lvhm FOLDER --hvlm FOLDER.

It prints the tables of docs/fab.md. The published figures come from the commercial simulator
AutoSched, and we have them at second hand. The orders' lead times are as the repository
ingambe/RL4SemiconductorFabSched gives them. The figures under the two rules are from Table 5 of
Kopp, Hassoun, Kalir and Mönch, "Integrating critical queue time constraints into SMT2020
simulation models", Winter Simulation Conference 2020.
"""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, cast

import click
import numpy as np

from restime_baselines import make_policy
from restime_cli import console
from restime_gym import Comparison, Estimate, Fab, InputError, compare, load_line
from restime_gym.errors import ResultWarning
from restime_gym.fab.tally import FabEvaluation


class Published(NamedTuple):
    """LVHM under one rule: the late share in per cent, and regular lots' lead time in days."""

    late_share: float
    hours_late: float
    lead_time: float


_LVHM_DAYS = (47.72, 49.62, 53.40, 30.02, 21.99, 29.31, 32.48, 35.68, 38.70, 37.95)
LEAD_TIMES = {
    "LVHM": {f"Lot_{number}": days for number, days in enumerate(_LVHM_DAYS, 1)},
    "HVLM": {"Lot_3": 51.21, "Lot_4": 28.38},
}
BY_RULE = {"none": Published(17.5, 1.92, 37.7), "qtcr": Published(9.4, 0.71, 37.5)}
_MOST_PER_CENT, _MOST_POINTS = 4, 1.5  # of a lead time, and of the late share
_DAY = 86400
_FOLDER = click.Path(exists=True, path_type=Path)
Table = list[list[str]]


def _verdict(difference: float, most: float) -> str:
    return "met" if abs(difference) <= most else "**missed**"


def _lead_time_cells(published: float, seconds: Estimate[float] | None) -> list[str]:
    if seconds is None:
        return [f"{published:g}", "no lot finished", "", "**missed**"]
    days = Estimate(seconds.mean / _DAY, seconds.half_width / _DAY)
    apart = 100 * (days.mean / published - 1)
    return [f"{published:g}", f"{days:.2f}", f"{apart:+.1f} %", _verdict(apart, _MOST_PER_CENT)]


def order_table(results: Mapping[str, FabEvaluation]) -> Table:
    """Each regular order's lead time, from each set's result under `none`."""
    target = f"within {_MOST_PER_CENT} %"
    rows = [["set", "order", "published (days)", "ours (days)", "difference", target]]
    for name, result in results.items():
        for order, days in LEAD_TIMES[name].items():
            rows.append(
                [name, order, *_lead_time_cells(days, result.lead_time_by_order.get(order))]
            )
    return rows


def regular_lead_time(result: FabEvaluation) -> Estimate[float] | None:
    """Over LVHM's regular lots. The interval is the widest that the orders' own allow."""
    orders = [order for order in LEAD_TIMES["LVHM"] if order in result.lead_time_by_order]
    if not orders:
        return None
    times = [result.lead_time_by_order[order] for order in orders]
    lots = [result.output_by_order[order].mean for order in orders]
    mean = np.average([time.mean for time in times], weights=lots)
    half_width = np.average([time.half_width for time in times], weights=lots)
    return Estimate(float(mean), float(half_width))


def rule_table(results: Mapping[str, FabEvaluation]) -> Table:
    """LVHM's lateness and lead time, from its result under each rule."""
    target = f"within {_MOST_POINTS} points, or {_MOST_PER_CENT} %"
    rows = [["rule", "figure", "published", "ours", "difference", target]]
    for rule, result in results.items():
        late_share, hours_late, lead_time = BY_RULE[rule]
        late = Estimate(100 * result.late_share.mean, 100 * result.late_share.half_width)
        points, hours = late.mean - late_share, result.hours_late
        shares = [f"{late_share:g}", f"{late:.1f}", f"{points:+.1f} points"]
        times = [f"{hours_late:g}", f"{hours:.2f}", f"{hours.mean - hours_late:+.2f}"]
        days = _lead_time_cells(lead_time, regular_lead_time(result))
        rows.append([f"`{rule}`", "late share (%)", *shares, _verdict(points, _MOST_POINTS)])
        rows.append(["", "hours late", *times, "no target"])
        rows.append(["", "regular lots' lead time (days)", *days])
    return rows


def _print_markdown(rows: Table) -> None:
    header, *body = (f"| {' | '.join(row)} |" for row in rows)
    click.echo("\n".join([header, "|---" * len(rows[0]) + "|", *body, ""]))


def _read(name: str, folder: Path) -> Fab:
    fab = load_line(folder)
    orders = {order.name for order in fab.orders} if isinstance(fab, Fab) else set()
    regular = {order for order in orders if order.startswith("Lot_")}
    if not isinstance(fab, Fab) or regular != set(LEAD_TIMES[name]):
        raise InputError(
            f"{folder} is not {name}, whose regular orders are {', '.join(LEAD_TIMES[name])}; "
            "give that set's folder."
        )
    return fab


def _run(name: str, fab: Fab, sizes: dict[str, Any]) -> Comparison:
    rules = list(BY_RULE) if name == "LVHM" else ["none"]
    policies = {rule: make_policy(rule, fab) for rule in rules}
    with (
        warnings.catch_warnings(action="ignore", category=ResultWarning),  # printed as notes
        console.progress_bar(f"Simulating {name}") as progress,
    ):
        return compare(fab, policies, progress=progress, **sizes)


@click.command(help=__doc__)
@click.option("--lvhm", type=_FOLDER, help="The folder of the low-volume, high-mix set.")
@click.option("--hvlm", type=_FOLDER, help="The folder of the high-volume, low-mix set.")
@click.option("--replications", type=int, help="Independent runs; 16 by default.")
@click.option("--cycles", metavar="TIME", help="Measured in each, such as 365d; chosen by default.")
@click.option("--warmup", metavar="TIME", help="Left out first; chosen by default.")
@click.option("--seed", default=0, help="Of all random draws.")
def main(lvhm: Path | None, hvlm: Path | None, **sizes: Any) -> None:
    """Run the sets that are given, and print the tables with their method."""
    folders = {name: path for name, path in (("LVHM", lvhm), ("HVLM", hvlm)) if path}
    if not folders:
        raise click.UsageError("Give --lvhm FOLDER, --hvlm FOLDER, or both.")
    try:
        fabs = {name: _read(name, folder) for name, folder in folders.items()}
        runs = {name: _run(name, fab, sizes) for name, fab in fabs.items()}
    except InputError as error:
        raise click.ClickException(str(error)) from None
    results = {name: cast(dict[str, FabEvaluation], run.results) for name, run in runs.items()}
    _print_markdown(order_table({name: by_rule["none"] for name, by_rule in results.items()}))
    if "LVHM" in results:
        _print_markdown(rule_table(results["LVHM"]))
    for name, run in runs.items():
        first = run["none"]
        method = f"{name}: {len(first.rewards)} runs of {first.cycles}, after {first.warmup}."
        click.echo("\n".join([method, *run.notes()]))


if __name__ == "__main__":
    main()
