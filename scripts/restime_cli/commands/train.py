"""`restime train`: a Stable-Baselines3 agent, and its learning curve."""

import tomllib
from pathlib import Path
from typing import Any

import click

from restime_cli import console, options


@click.command()
@options.target
@click.option("--algo", help="ppo (the default on a line), a2c, dqn or maskable-ppo.")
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
    as_json: bool,
    plot: Path | None,
    **reading: Any,
) -> None:
    """Train a Stable-Baselines3 agent."""
    from restime_agents import training
    from restime_agents.curve import learning_curve
    from restime_agents.tasks import task_of
    from restime_cli.building import build_policies, read_subject

    line = read_subject(target, **reading)
    task = task_of(line)
    name = Path(target.removeprefix("restime_gym:")).stem
    out = out or Path("runs", f"{name}-{algo or task.algorithm}-{seed or 0}")
    settings = dict(map(_setting, overrides))
    try:
        with console.progress_bar("Training") as progress:
            run = training.train(
                line, out, algo, steps, seed, settings=settings, resume=resume, progress=progress
            )
    except KeyboardInterrupt:
        console.say("To go on, give the same command with --resume.")
        raise
    levels = task.levels(lambda names: build_policies(names, line, 0), run.settings.seed)
    if note := task.curve_note():
        console.say(f"Note: {note}")
    for path in filter(None, (out / "curve.png", plot)):
        console.save(learning_curve(run, levels), path)
    if as_json:
        console.print_json(run.to_dict() | {"out": str(out), "baselines": levels})
        return
    last = run.curve[-1]
    rivals = ", ".join(f"{name} {level:.4f}" for name, level in levels.items())
    click.echo(
        f"Trained {run.settings.algorithm} for {run.steps_done:,} steps in {run.seconds:.0f} s."
    )
    reward = f"{last['reward']:.4f} ± {last['half_width']:.4f}"
    click.echo(f"Reward per {task.per}: {reward} ({rivals}).")
    click.echo(f"Next: restime compare {target} --policies {','.join([*levels, str(out)])}")


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = map(str.strip, text.partition("="))
    if not equals:
        raise click.UsageError(f"--set {text} has no value; write it as in --set gamma=0.99.")
    try:
        plain = value.lower() if value in ("True", "False") else value
        return name.replace("-", "_"), tomllib.loads(f"value = {plain}")["value"]
    except (ValueError, RecursionError):
        return name.replace("-", "_"), value
