import tomllib
from pathlib import Path
from typing import Any

import click

from restime_cli import console, options


@click.command()
@options.target
@click.option("--algo", help="ppo (the default), a2c, dqn or maskable-ppo.")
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
    from restime_baselines.trials import trial_notes
    from restime_gym.interface.model import model_of

    line = options.read_line(target, **reading)
    name = Path(target.removeprefix("restime_gym:")).stem
    out = out or Path("runs", f"{name}-{algo or 'ppo'}-{seed or 0}")
    settings = dict(map(_setting, overrides))
    try:
        with console.progress_bar("Training") as progress:
            keywords: dict[str, Any] = {
                "settings": settings,
                "resume": resume,
                "progress": progress,
            }
            run = training.train(line, out, algo, steps, seed, **keywords)
    except KeyboardInterrupt:
        console.say("To go on, give the same command with --resume.")
        raise
    levels = _levels(line)
    if trial_notes(line):
        console.say("Note: the curve's runs are too short for this line; check it with compare.")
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
    click.echo(f"Reward per {model_of(line).per}: {reward} ({rivals}).")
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


def _levels(line: Any) -> dict[str, float]:
    """No control, the simple rule, and the strongest of the papers' controllers."""
    from restime_agents.lookup import quick_baselines
    from restime_baselines.registry import paper_controllers
    from restime_cli.building import build_policies
    from restime_gym import evaluate

    quick = quick_baselines(line)
    names: list[str] = [name for name in ("none", "kanban") if name in quick]
    papers = [name for name in paper_controllers(line) if name in quick]
    policies = build_policies(names + papers, line, 0)
    levels = {name: evaluate(line, p).reward.mean for name, p in policies.items()}
    return {name: levels[name] for name in names + sorted(papers, key=levels.__getitem__)[-1:]}
