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
    **reading: Any,
) -> None:
    """Simulate policies on the same failures, and print their rewards.

    On a fab it also prints late passes, lead times and the busiest groups. Those tables show the
    largest orders and the worst limits; --json has them all.
    """
    from restime_agents.tasks import task_of
    from restime_cli.building import build_policies, read_subject
    from restime_gym import Comparison
    from restime_gym.errors import refuse_unknown

    specs = options.split_names(policies)
    line = read_subject(target, **reading)
    if line_set is not None or machines is not None:
        line = _on_set(line, line_set, machines)
    task = task_of(line)
    if click.get_current_context().get_parameter_source("replications") is ParameterSource.DEFAULT:
        replications = task.replications
    sizes = (replications, cycles, warmup)
    task.check_sizes(sizes)
    specs = specs or task.compared()
    if not baseline:
        baseline = "decomposition" if "decomposition" in specs else specs[0]
    refuse_unknown([baseline], specs, "baseline")
    built = build_policies(specs, line, seed)
    with console.progress_bar("Simulating") as progress:
        result = task.compare(built, sizes, seed, baseline, progress)
    if as_json:
        console.print_json({"target": target} | result.to_dict())
    elif isinstance(result, Comparison):
        console.print_tables(result.tables())
        console.print_method(result)
        if result[baseline].lines:
            click.echo(f"Scored on {result[baseline].lines}.")
    else:
        console.print_table(result.table())
        click.echo(f"\nPer {task.per}, with 95 % intervals over {replications} episodes.")
    if plot:
        console.save(task.chart(result, target), plot)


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
