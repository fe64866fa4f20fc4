from pathlib import Path

import click

from restime_cli import console, options

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.argument("file", type=_FILE)
@click.option("--down", required=True, metavar="MACHINE", help="The machine that has failed.")
@click.option("--at", required=True, type=float, help="When it failed, in the schedule's minutes.")
@click.option("--minutes", required=True, type=float, help="How long it will be down.")
@click.option(
    "--lot-resumes",
    is_flag=True,
    help="The interrupted lot goes on after the repair; by default it is processed again in full.",
)
@click.option("--conversions", type=_FILE, help="A table of the minutes to change tools.")
@click.option(
    "--horizon",
    type=float,
    help="Minutes within which lots may move; 720, or three times the failure.",
)
@click.option("--time-limit", default=5.0, help="Seconds to search; 0 runs the local search alone.")
@options.out("The new schedule; FILE-repaired.csv in the current folder by default.", folder=False)
@options.plot("The Gantt chart; beside the new schedule by default", "--gantt", "plot")
@options.encoding
@options.seed
@options.as_json
def reschedule(
    file: Path,
    down: str,
    at: float,
    minutes: float,
    lot_resumes: bool,
    conversions: Path | None,
    horizon: float | None,
    time_limit: float,
    out: Path | None,
    plot: Path | None,
    encoding: str | None,
    seed: int,
    as_json: bool,
) -> None:
    """Repair an assembly schedule after a machine has failed."""
    from restime_baselines.assembly import repair
    from restime_gym.assembly import Failure, load_schedule, save_schedule
    from restime_gym.assembly.gantt import before_and_after

    out = out or Path(f"{file.stem}-repaired.csv")
    if out.suffix.lower() != ".csv":
        raise click.UsageError(f"--out is {out}; give a name that ends in .csv.")
    options.refuse_overwriting([file, conversions], [out])
    schedule = load_schedule(file, conversions, encoding=encoding)
    failure = Failure(down.strip(), at, minutes, lot_resumes)
    with console.progress_bar("Rescheduling"):
        result = repair(schedule, failure, horizon=horizon, time_limit=time_limit, seed=seed)
    before, after = result.before, result.after
    save_schedule(after, out)
    console.say(f"Wrote {out}")
    console.save(before_and_after(before, after, failure), plot or out.with_suffix(".png"))
    if as_json:
        console.print_json(result.to_dict())
        return
    rows = [["", "delay (min)", "late lots", "broken windows"]]
    for name, own in (("left alone", before), ("repaired", after)):
        late = {task.lot for task in own.tasks if task.delay > 1e-6}
        rows.append([name, f"{own.delay:,.1f}", str(len(late)), str(len(own.violations))])
    console.print_table(rows)
    pairs = zip(before.tasks, after.tasks, strict=True)
    if moves := [f"{b.lot} to {b.machine}" for a, b in pairs if a.machine != b.machine]:
        click.echo(f"\nMove {', '.join(moves)}.")
    if after.violations:
        lots = dict.fromkeys(task.lot for task in after.violations)
        click.echo(f"\nWindows are still broken for {', '.join(lots)}.")
