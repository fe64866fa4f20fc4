from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from restime_cli import console, options

_EPISODES = 100


@click.command()
@options.target
@click.option(
    "--policies",
    help="Names, run folders, policy files or module:factory, with commas between. By default "
    "the baselines that are quick to build, and the shipped ppo.",
)
@click.option("--baseline", help="What gains are measured against; decomposition, or the first.")
@options.simulation
@options.seed
@options.as_json
@options.plot("Draw the rewards")
def compare(
    target: str,
    policies: str | None,
    baseline: str | None,
    replications: int,
    cycles: int | str | None,
    warmup: int | str | None,
    seed: int,
    as_json: bool,
    plot: Path | None,
    **reading: Any,
) -> None:
    """Simulate policies on the same failures, and print their rewards."""
    from restime_gym.catalog import ASSEMBLY_ID

    specs, optimum = options.split_names(policies), None
    if target.removeprefix("restime_gym:") == ASSEMBLY_ID:
        source = click.get_current_context().get_parameter_source("replications")
        episodes = _EPISODES if source is ParameterSource.DEFAULT else replications
        result, unit = _assembly(specs, baseline, episodes, seed), "episode"
    else:
        line = options.read_line(target, **reading)
        result = _line(line, specs, baseline, (replications, cycles, warmup, seed))
        optimum, unit = result.optimum, result[result.baseline].per
    if as_json:
        console.print_json({"target": target} | result.to_dict())
    else:
        console.print_table(result.table())
        if unit == "episode":
            click.echo(f"\nPer episode, with 95 % intervals over {episodes} episodes.")
        else:
            console.print_method(result)
    if plot:
        from restime_gym.evaluation.charts import reward_chart

        console.save(reward_chart(result.rewards(), target, optimum, f"reward per {unit}"), plot)


def _line(
    line: Any, specs: list[str], baseline: str | None, sizes: tuple[int, Any, Any, int]
) -> Any:
    from restime_agents import lookup
    from restime_baselines.exact.known import known_optimum
    from restime_cli.building import build_policies
    from restime_gym import compare
    from restime_gym.catalog import id_of
    from restime_gym.errors import refuse_unknown
    from restime_gym.evaluation.lengths import check_lengths

    replications, cycles, warmup, seed = sizes
    check_lengths(line, replications, cycles, warmup)
    specs = specs or lookup.quick_baselines(line) + [lookup.SHIPPED] * bool(id_of(line))
    baseline = baseline or ("decomposition" if "decomposition" in specs else specs[0])
    refuse_unknown([baseline], specs, "baseline")
    policies = build_policies(specs, line, seed)
    with console.progress_bar("Simulating") as progress:
        optimum = None if "optimal" in specs else known_optimum(line)
        return compare(
            line, policies, *sizes, baseline=baseline, optimum=optimum, progress=progress
        )


def _assembly(specs: list[str], baseline: str | None, episodes: int, seed: int) -> Any:
    from restime_agents.lookup import call_factory, is_factory
    from restime_baselines.assembly.dispatch import DISPATCHERS, make_dispatcher
    from restime_gym.assembly.env import AssemblyRecoveryEnv
    from restime_gym.assembly.episodes import compare_dispatch
    from restime_gym.errors import refuse_unknown

    env = AssemblyRecoveryEnv()
    policies = {
        s: call_factory(s, env, seed) if is_factory(s) else make_dispatcher(s, env, seed=seed)
        for s in specs or DISPATCHERS
    }
    refuse_unknown(filter(None, [baseline]), policies, "baseline")
    with console.progress_bar("Simulating") as progress:
        return compare_dispatch(env, policies, episodes, seed, baseline, progress)
