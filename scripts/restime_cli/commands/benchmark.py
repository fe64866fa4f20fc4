"""`restime benchmark`: policies × lines × seeds, into a CSV and a report."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from restime_cli import console, options

# Added to the defaults after each release, whose benchmarks resume without them.
_ADDED_IDS = (
    {"GeometricLongStops-v0", "FabSegment-v0", "Bakery-v0", "Bottling-v0"}
    | {"RandomLine-v0", "HiddenLine-v0"},
    {"Dairy-v0"},
)
_ADDED_POLICIES = ({"gate", "workload", "generalist", "informed"},)


@click.command()
@click.argument("targets", nargs=-1, metavar="[TARGET]...")
@click.option(
    "--policies",
    help="As for compare, and train-ppo, train-a2c, train-dqn or train-maskable-ppo to train "
    "afresh for each seed. By default every controller but optimal, and the shipped ppo.",
)
@click.option("--family", help="Use random lines of this family; see restime list.")
@click.option(
    "--line-set",
    help="Use a fixed set: train, test or test-long of RandomLine-v0; or fab-train or fab-test.",
)
@click.option("--lines", default=20, help="How many random lines.")
@click.option("--machines", type=int, help="Their length; the paper's range by default.")
@click.option("--line-seed", default=0, help="Of the random lines.")
@click.option("--seeds", default="1", help="How many seeds, from 0; or a list such as 3,4,5.")
@click.option("--steps", type=float, metavar="N", help="Training steps of the train- policies.")
@options.simulation
@options.out("The folder for the results. Give it again to resume.", default="runs/benchmark")
@options.workers
@options.reading
@options.as_json
def benchmark(
    targets: tuple[str, ...],
    policies: str | None,
    family: str | None,
    line_set: str | None,
    lines: int,
    machines: int | None,
    line_seed: int,
    seeds: str,
    steps: Any,
    replications: int,
    cycles: int | str | None,
    warmup: int | str | None,
    out: Path,
    workers: int | None,
    scheduler: str | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Run policies × lines × seeds, into a CSV and an HTML report.

    With no TARGET and no family, it runs every serial line's id. The fabs' ids and
    AssemblyRecovery-v0 run when they are named, the last with an episode for each replication.
    A fab's scores are summarised apart from lines'.
    """
    from restime_cli.building import read_subject
    from restime_cli.experiments import benchmark_report, scores
    from restime_cli.experiments.benchmark_plan import Plan, default_policies, default_replications
    from restime_cli.experiments.jobs import EXPERIMENT_VERSION, finish, run_jobs
    from restime_gym import random_lines
    from restime_gym.catalog import SERIAL_LINES
    from restime_gym.support import storage

    _refuse_idle_options(family, line_set, machines)
    # A run that is resumed keeps the defaults that it began with.
    path = out / "settings.json"
    began = storage.read_json(path, "experiment", EXPERIMENT_VERSION) if path.exists() else {}
    if not (targets or family or line_set):
        targets = tuple(_default(began.get("lines"), list(SERIAL_LINES), _ADDED_IDS))
    if cycles is None:
        cycles = began.get("cycles")
    if warmup is None:
        warmup = began.get("warmup")

    named = {target: read_subject(target, **reading) for target in targets}
    drawn: dict[str, Any] = {}
    if family:
        numbered = enumerate(random_lines(family, lines, line_seed, machines), 1)
        drawn |= {f"{family}-{number}": line for number, line in numbered}
    if line_set:
        drawn |= _set_lines(line_set, machines)
    weight = reading["scrap_weight"]
    for name, line in drawn.items():
        named[name] = line if weight is None else line.replace(scrap_weight=weight)

    specs = options.split_names(policies) or _default(
        began.get("policies"), default_policies(named), _ADDED_POLICIES
    )
    source = click.get_current_context().get_parameter_source("replications")
    runs = default_replications(named) if source is ParameterSource.DEFAULT else replications
    plan = Plan.checked(named, specs, _read_seeds(seeds), (runs, cycles, warmup), steps)
    results, failures = run_jobs(plan.jobs(), out, plan.settings(), workers, scheduler)
    table = scores.Scores(plan, results, failures)
    benchmark_report.write(table, out)
    if as_json:
        console.print_json({"results": table.rows, "summary": table.summary, "out": str(out)})
    else:
        console.print_table(benchmark_report.summary_table(table))
        fabs = benchmark_report.fab_table(table)
        if len(fabs) > 1:
            click.echo()
            console.print_table(fabs)
        if any(row["status"] == "ok" and row["note"] for row in table.rows):
            console.say("Note: some results come with a warning; the report has each.")
    finish(out, failures)


def _refuse_idle_options(family: str | None, line_set: str | None, machines: int | None) -> None:
    if family:
        return
    if machines is not None and not line_set:
        raise click.UsageError("--machines needs --family or --line-set; add one, or leave it out.")
    source_of = click.get_current_context().get_parameter_source
    for name, flag in (("lines", "--lines"), ("line_seed", "--line-seed")):
        if source_of(name) is not ParameterSource.DEFAULT:
            raise click.UsageError(f"{flag} needs --family; add that, or leave it out.")


def _set_lines(name: str, machines: int | None) -> dict[str, Any]:
    from restime_gym.errors import refuse_unknown
    from restime_gym.fab.sets import NAMED, SIZES, fab_in_set
    from restime_gym.variants.drawn import SETS, line_set

    refuse_unknown([name], [*SETS, *(f"fab-{kind}" for kind in SIZES)], "set")
    if name not in SETS:
        if machines is not None:
            raise click.UsageError("--machines is for a set of lines; leave it out.")
        return {one: fab_in_set(*place) for one, place in NAMED.items() if one.startswith(name)}
    numbered = enumerate(line_set(name), 1)
    chosen = {f"{name}-{k}": line for k, line in numbered if machines in (None, line.machines)}
    if not chosen:
        raise click.UsageError(f"{name} has no line of {machines} machines; leave that out.")
    return chosen


def _default(stored: Any, today: list[str], added: tuple[set[str], ...]) -> list[str]:
    """Today's default, or a release's for a run that began with that."""
    earlier = today
    for names in reversed(added):
        earlier = [name for name in earlier if name not in names]
        if list(stored or ()) == earlier:
            return earlier
    return today


def _read_seeds(text: str) -> list[int]:
    parts = [part.strip() for part in text.split(",") if part.strip()]
    if parts and all(part.isdecimal() and len(part) < 19 for part in parts):
        if "," in text:
            return list(dict.fromkeys(map(int, parts)))
        if 0 < int(text) <= 10_000:
            return list(range(int(text)))
    raise click.UsageError(f"--seeds is {text!r}; give a count up to 10,000, or a list as in 3,4.")
