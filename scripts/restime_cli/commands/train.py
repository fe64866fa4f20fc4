"""`restime train`: an agent or a dispatch rule, and its learning curve."""

import tomllib
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from restime_cli import console, options


@click.command()
@options.target
@click.option("--algo", help="ppo (the default on a line), a2c, dqn, maskable-ppo or es.")
@click.option(
    "--steps", type=float, metavar="N", help="Environment steps; a tuned number by default."
)
@click.option("--seed", type=click.IntRange(0), help="0 by default.")
@options.out("The run's folder; runs/TARGET-ALGO-SEED by default.")
@click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="NAME=VALUE",
    help="Change a setting, as in gamma=0.99.",
)
@click.option("--resume", is_flag=True, help="Go on from the checkpoint in the run's folder.")
@click.option("--scheduler", metavar="ADDRESS", help="Run es on this Dask cluster.")
@options.simulation
@options.as_json
@options.plot("Also draw the learning curve here")
def train(
    target: str,
    algo: str | None,
    steps: Any,
    seed: int | None,
    out: Path | None,
    overrides: tuple[str, ...],
    resume: bool,
    scheduler: str | None,
    replications: int,
    cycles: int | str | None,
    warmup: int | str | None,
    as_json: bool,
    plot: Path | None,
    **reading: Any,
) -> None:
    """Train a Stable-Baselines3 agent or a fab's dispatch rule, and score it as compare does.

    --replications, --cycles and --warmup are for that score.
    """
    from restime_agents import runs, training
    from restime_agents.curve import learning_curve
    from restime_agents.settings import EVOLUTION
    from restime_agents.tasks import task_of
    from restime_cli.building import build_policies, read_subject
    from restime_gym.support.wording import as_typed

    line = read_subject(target, **reading)
    task = task_of(line)
    name = Path(target.removeprefix("restime_gym:")).stem
    out = out or Path("runs", f"{name}-{algo or task.algorithm}-{seed or 0}")
    if click.get_current_context().get_parameter_source("replications") is ParameterSource.DEFAULT:
        replications = task.replications
    sizes = (replications, cycles, warmup)
    task.check_sizes(sizes)
    how: dict[str, Any] = {"settings": dict(map(_setting, overrides)), "scheduler": scheduler}
    try:
        with console.progress_bar("Training") as progress:
            run = training.train(
                line, out, algo, steps, seed, resume=resume, progress=progress, **how
            )
    except KeyboardInterrupt:
        console.say("To go on, give the same command with --resume.")
        raise
    built: dict[str, Any] = {}

    def build(names: list[str]) -> dict[str, Any]:
        built.update(build_policies(names, line, 0))
        return built

    levels = task.for_algorithm(run.settings.algorithm).levels(build, run.settings.seed)
    if note := task.curve_note():
        console.say(f"Note: {note}")
    for path in filter(None, (out / "curve.png", plot)):
        console.save(learning_curve(run, levels), path)

    # The curve's runs are short, so the closing figures are those of the command that is shown.
    policies = {name: built[name] for name in levels}
    (policies["agent"],) = build_policies([str(out / runs.POLICY)], line, 0).values()
    with console.progress_bar("Scoring") as progress:
        rewards = task.compare(policies, sizes, 0, next(iter(policies)), progress).rewards()
    if as_json:
        scores = {name: reward.to_dict() for name, reward in rewards.items()}
        console.print_json(
            run.to_dict() | {"out": str(out), "baselines": levels, "rewards": scores}
        )
        return
    if run.settings.algorithm == EVOLUTION:
        click.echo(policies["agent"])
    rivals = ", ".join(f"{name} {rewards[name].mean:.4f}" for name in levels)
    click.echo(
        f"Trained {run.settings.algorithm} for {run.steps_done:,} steps in {run.seconds:.0f} s."
    )
    click.echo(f"Reward per {task.per}: {rewards['agent']:.4f} ({rivals}).")
    flags = _given([*reading, "replications", "cycles", "warmup"])
    words = [target, "--policies", ",".join([*levels, str(out)]), *flags]
    click.echo(f"Next: restime compare {as_typed(words)}")


def _given(names: list[str]) -> list[object]:
    """Those of these options that were given, as the words of a command."""
    context = click.get_current_context()
    words: list[object] = []
    for option in context.command.params:
        name = str(option.name)
        if name not in names or context.get_parameter_source(name) is ParameterSource.DEFAULT:
            continue
        value = context.params[name]
        if isinstance(value, bool):
            words.append(option.opts[0] if value else option.secondary_opts[0])
        elif isinstance(value, dict):
            for heading, field in value.items():
                words += [option.opts[0], f"{heading}={field}"]
        else:
            words += [option.opts[0], value]
    return words


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = map(str.strip, text.partition("="))
    if not equals:
        raise click.UsageError(f"--set {text} has no value; write it as in --set gamma=0.99.")
    try:
        plain = value.lower() if value in ("True", "False") else value
        return name.replace("-", "_"), tomllib.loads(f"value = {plain}")["value"]
    except (ValueError, RecursionError):
        return name.replace("-", "_"), value
