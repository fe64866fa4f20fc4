"""The rules for a fab on SMT2020, beside its published results, and on generated fabs.

It prints the tables of docs/results/fab.md. The published figures come from the commercial
simulator AutoSched, and we have them at second hand. The orders' lead times are as the repository
ingambe/RL4SemiconductorFabSched gives them. The figures under the two rules are from Table 5 of
Kopp, Hassoun, Kalir and Mönch, "Integrating critical queue time constraints into SMT2020 simulation
models", Winter Simulation Conference 2020.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from restime_baselines import load_policy, make_policy
from restime_gym import Estimate, Fab, InputError, load_line
from restime_gym.fab.sets import SIZES, fab_in_set
from restime_gym.policies.usual_rules import SCORES
from restime_gym.support.plotting import picture_format, save_figure
from restime_gym.support.quantities import DAY
from sweep import fab_figures, fab_shares
from sweep.fab_figures import BySet
from sweep.fab_runs import Runs
from sweep.tables import Table, markdown

_LVHM_DAYS = (47.72, 49.62, 53.40, 30.02, 21.99, 29.31, 32.48, 35.68, 38.70, 37.95)
LEAD_TIMES = {
    "LVHM": {f"Lot_{number}": days for number, days in enumerate(_LVHM_DAYS, 1)},
    "HVLM": {"Lot_3": 51.21, "Lot_4": 28.38},
}
_PUBLISHED_RULES = [
    ["LVHM, as published", "late (%)", "hours late", "regular lots (days)"],
    ["none", "17.5", "1.92", "37.7"],
    ["qtcr", "9.4", "0.71", "37.5"],
]
_FOLDER = click.Path(exists=True, path_type=Path)
_FOUND = click.Path(exists=True, dir_okay=False, path_type=Path)
_FILE = click.Path(dir_okay=False, path_type=Path)
_RULES = ("none", "qtcr", "triage", "evolved")
Sizes = dict[str, Any]


def order_table(results: BySet) -> Table:
    """Each regular order's lead time, from each set's result under `none`."""
    rows = [["set", "order", "published (days)", "ours (days)", "difference"]]
    for name, by_rule in results.items():
        ours = by_rule["none"].lead_time_by_order
        for order, published in LEAD_TIMES[name].items():
            cells = ["no lot finished", ""]
            if order in ours:
                days = Estimate(ours[order].mean / DAY, ours[order].half_width / DAY)
                cells = [f"{days:.2f}", f"{100 * (days.mean / published - 1):+.1f} %"]
            rows.append([name, order, f"{published:g}", *cells])
    return rows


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


def _run(runs: Runs, fabs: Mapping[str, Fab], specs: Sequence[str], sizes: Sizes) -> BySet:
    """`specs` are rules' names, or the folder of one that runs only on the fab of its training."""
    results: BySet = {name: {} for name in fabs}
    for name, fab in fabs.items():
        for spec in specs:
            if spec in _RULES or spec in SCORES:
                results[name][spec] = runs.of(make_policy(spec, fab), sizes)
            elif (trained := load_policy(spec)).line.routes == fab.routes:
                results[name]["trained"] = runs.of(trained.on(fab), sizes)
    return results


def _print_with_method(table: Table, results: BySet) -> None:
    click.echo(markdown(table) + "\n")
    click.echo(f"{next(iter(results.values()))['none'].method}.")
    for name, by_rule in results.items():
        for rule, result in by_rule.items():
            for note in result.notes:
                click.echo(f"Note on {name} under {rule}: {note}")
    click.echo()


def _study_sets(
    runs: Runs, fabs: Mapping[str, Fab], specs: Sequence[str], sizes: Sizes, chart: Path | None
) -> None:
    results = _run(runs, fabs, specs, _given(sizes, 10, "365d"))
    click.echo(markdown(order_table(results)) + "\n")
    if "LVHM" in results:
        click.echo(markdown(_PUBLISHED_RULES) + "\n")
    _print_with_method(fab_figures.table(results, fab_figures.COUNTED), results)

    usual = _run(runs, fabs, ["none", *SCORES], _given(sizes, 3, "180d"))
    _print_with_method(fab_figures.table(usual, fab_figures.COUNTED), usual)
    if chart:
        together = {name: usual[name] | results[name] for name in fabs}
        save_figure(fab_figures.chart(together), chart)

    scrapping = {name: fab.replace(late="scrap") for name, fab in fabs.items()}
    results = _run(runs, scrapping, specs, _given(sizes, 3, "180d"))
    _print_with_method(fab_figures.table(results, fab_figures.SCRAPPED), results)


def _study_generated(runs: Runs, sizes: Sizes) -> None:
    test_set = (fab_in_set("test", number) for number in range(SIZES["test"]))
    fabs = {f"{k} ({len(fab.groups)} groups)": fab for k, fab in enumerate(test_set, 1)}
    results = _run(runs, fabs, _RULES, _given(sizes, 10, "180d"))
    click.echo(markdown(fab_figures.table(results, fab_figures.COUNTED)) + "\n")
    _print_with_method(fab_figures.gains_table(results, "evolved"), results)


def _study_shares(fab: Fab, path: Path, sizes: Sizes) -> None:
    rows, said = fab_shares.table(fab, fab_shares.published(path, fab), _given(sizes, 4, "120d"))
    click.echo("\n".join([markdown(rows), "", *said]))


def _given(sizes: Sizes, replications: int, length: str) -> Sizes:
    """The user's sizes, or else these."""
    usual = {"replications": replications, "cycles": length, "warmup": length}
    return usual | {name: value for name, value in sizes.items() if value is not None}


@click.command(help=__doc__)
@click.option("--lvhm", type=_FOLDER, help="The folder of the low-volume, high-mix set.")
@click.option("--hvlm", type=_FOLDER, help="The folder of the high-volume, low-mix set.")
@click.option(
    "--shares", type=_FOUND, help="Only compare one set's groups with this table of shares."
)
@click.option("--generated", is_flag=True, help="Also run the test set of generated fabs.")
@click.option("--trained", type=_FOLDER, multiple=True, help="A run of es, to add on its own set.")
@click.option("--chart", type=_FILE, help="Draw the sets' late shares against their lead times.")
@click.option("--cache", type=_FILE, help="Keeps the runs; delete it when the code changes.")
@click.option("--replications", type=int, help="Independent runs; each table has its default.")
@click.option("--cycles", metavar="TIME", help="Measured in each, such as 365d.")
@click.option("--warmup", metavar="TIME", help="Left out first.")
@click.option("--seed", default=0, help="Of the runs' random draws.")
def main(
    lvhm: Path | None,
    hvlm: Path | None,
    generated: bool,
    shares: Path | None,
    trained: Sequence[Path],
    chart: Path | None,
    cache: Path | None,
    **sizes: Any,
) -> None:
    """Run the fabs that are given, and print the tables with their method."""
    folders = {name: path for name, path in (("LVHM", lvhm), ("HVLM", hvlm)) if path}
    if not (folders or (generated and not chart)):
        raise click.UsageError("Give --lvhm FOLDER, --hvlm FOLDER, or --generated with no --chart.")
    if shares and (len(folders) != 1 or chart):
        raise click.UsageError("Give --shares with either --lvhm or --hvlm, and no --chart.")
    try:
        if chart:
            picture_format(chart)
        runs, fabs = Runs(cache), {name: _read(name, folder) for name, folder in folders.items()}
        if shares:
            _study_shares(next(iter(fabs.values())), shares, sizes)
        elif fabs:
            _study_sets(runs, fabs, [*_RULES, *map(str, trained)], sizes, chart)
        if generated:
            _study_generated(runs, sizes)
    except InputError as error:
        raise click.ClickException(str(error)) from None


if __name__ == "__main__":
    main()
