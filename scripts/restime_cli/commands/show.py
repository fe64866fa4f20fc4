"""`restime show`: a line at work, in the terminal or in a GIF."""

from pathlib import Path
from typing import Any

import click

from restime_cli import console, options

_MOST_PIXELS = 1_000_000_000  # a GIF's frames are all held until it is written


@click.command()
@options.target
@click.option("--policy", default="none", help="A name, a run's folder, a file or module:factory.")
@click.option("--cycles", default=60, type=click.IntRange(1, 100_000), help="How long to play.")
@click.option("--fps", default=4.0, type=click.FloatRange(0.1, 1000), help="Cycles per second.")
@options.seed
@click.option(
    "--out",
    "--gif",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=options.writable,
    help="Write a GIF instead.",
)
@options.plot("Draw the policy's map instead")
def show(
    target: str,
    policy: str,
    cycles: int,
    fps: float,
    seed: int,
    out: Path | None,
    plot: Path | None,
    **reading: Any,
) -> None:
    """Play a line or a fab under a policy, in the terminal or into a GIF."""
    from restime_agents.tasks import named_task
    from restime_cli.building import build_policies
    from restime_gym.rendering.playback import frames, write_gif
    from restime_gym.rendering.viewer import show_text

    if out and out.suffix.lower() != ".gif":
        raise click.UsageError(f"--out is {out}; give a name that ends in .gif.")
    line = options.read_line(target, **reading)
    chosen = build_policies([policy], named_task(target) or line, seed)[policy]
    if plot:
        from restime_baselines.export.charts import decision_map

        console.save(decision_map(chosen), plot)
    if out:
        height, width = next(frames(line, chosen, 0, seed, "rgb_array")).shape[:2]
        most = _MOST_PIXELS // (height * width)
        if cycles > most:
            raise click.UsageError(f"--cycles is {cycles:,}; a GIF of this line holds {most:,}.")
        write_gif(frames(line, chosen, cycles, seed, "rgb_array"), out, fps)
        console.say(f"Wrote {out}")
    elif not plot:
        for frame in frames(line, chosen, cycles, seed, "ansi"):
            show_text(frame, 1 / fps)
