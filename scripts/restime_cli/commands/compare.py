"""`restime compare`: policies on one line, under common random numbers."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from restime_cli import console, options


@click.command()
@options.target
@click.option(
    "--policies",
    help="Names, run folders, policy files or module:factory, with commas between. By default "
    "the baselines that are quick to build, and the shipped ppo.",
)
@click.option("--baseline", help="What gains are measured against; decomposition, or the first.")
@click.option("--line-set", help="The set of RandomLine-v0: train, test (default) or test-long.")
@click.option("--machines", type=int, help="Keep only the set's lines of this length.")
@options.simulation
@options.seed
@options.as_json
@options.plot("Draw the rewards, or where a fab's lots run late")
@click.option(
    "--log",
    type=options.FILE,
    callback=options.writable,
    help="On a fab, write each step of each lot to this CSV file, and print where late lots "
    "waited. It has the first two runs, or all of --replications.",
)
@options.plot("On a fab, draw the schedule at its worst limit's worst time", flag="--gantt")
def compare(
    target: str,
    policies: str | None,
    baseline: str | None,
    line_set: str | None,
    machines: int | None,
    replications: int,
    cycles: int | str | None,
    warmup: int | str | None,
    seed: int,
    as_json: bool,
    plot: Path | None,
    log: Path | None,
    gantt: Path | None,
    **reading: Any,
) -> None:
    """Simulate policies on the same failures, and print their rewards.

    On a fab it also prints late passes, lead times and the busiest groups. Those tables show the
    largest orders and the worst limits; --json has them all.
    """
    from restime_agents.tasks import task_of
    from restime_agents.tasks.kinds import FabTask
    from restime_cli import lot_log
    from restime_cli.building import build_policies, read_subject
    from restime_gym import Comparison
    from restime_gym.errors import refuse_unknown
    from restime_gym.rendering.fab_tables import late_waits_table

    specs = options.split_names(policies)
    line = read_subject(target, **reading)
    if line_set is not None or machines is not None:
        line = _on_set(line, line_set, machines)
    task: Any = task_of(line)
    if (log or gantt) and not isinstance(task, FabTask):
        raise click.UsageError("--log and --gantt are for a fab; leave them out.")
    if log and log.suffix.lower() != ".csv":
        raise click.UsageError(f"--log is {log}; give a name that ends in .csv.")
    options.refuse_overwriting([target], [log])
    source = click.get_current_context().get_parameter_source("replications")
    if source is ParameterSource.DEFAULT:
        replications = task.replications
    sizes = (replications, cycles, warmup)
    task.check_sizes(sizes)
    specs = specs or task.compared()
    if not baseline:
        baseline = "decomposition" if "decomposition" in specs else specs[0]
    refuse_unknown([baseline], specs, "baseline")
    built = build_policies(specs, line, seed)
    with console.progress_bar("Simulating") as progress:
        if (log or gantt) and source is not ParameterSource.DEFAULT:
            result = logged = task.compare(built, sizes, seed, baseline, progress, log=True)
        else:
            result = task.compare(built, sizes, seed, baseline, progress)
            logged = lot_log.first_runs(task, built, result, seed) if log or gantt else None
    if as_json:
        waits = {"late_waits": lot_log.waits_as_json(logged)} if log else {}
        console.print_json({"target": target} | result.to_dict() | waits)
    elif isinstance(result, Comparison):
        tables = result.tables()
        if log:
            tables |= late_waits_table(logged.results)
        console.print_tables(tables)
        console.print_method(result)
        if result[baseline].lines:
            click.echo(f"Scored on {result[baseline].lines}.")
    else:
        console.print_table(result.table())
        click.echo(f"\nPer {task.per}, with 95 % intervals over {replications} episodes.")
    if plot:
        console.save(task.chart(result, target), plot)
    if log:
        lot_log.write(logged, log)
    if gantt:
        from restime_gym.evaluation.charts import gantt_chart

        console.save(gantt_chart(logged, target), gantt)


def _on_set(line: Any, name: str | None, machines: int | None) -> Any:
    from restime_gym.variants.drawn import RandomLines

    if not isinstance(line, RandomLines):
        raise click.UsageError("--line-set and --machines are for RandomLine-v0; leave them out.")
    line = line.replace(lines=name or line.lines or "test")
    if machines is None:
        return line
    lengths = sorted({one.machines for one in line.pool})
    if machines not in lengths:
        known = ", ".join(map(str, lengths))
        raise click.UsageError(f"--machines is {machines}; the set has lines of {known} machines.")
    return line.replace(machines=machines)
