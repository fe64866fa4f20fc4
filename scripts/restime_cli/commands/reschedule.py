"""`restime reschedule`: an assembly schedule, repaired after failures."""

import itertools
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from restime_cli import console, options

if TYPE_CHECKING:
    from restime_baselines.assembly import Repair
    from restime_gym.assembly import Failure
    from restime_gym.assembly.files import Plan


@click.command()
@click.argument("file", type=options.FILE)
@click.option(
    "--down",
    multiple=True,
    metavar="MACHINE",
    help="A machine that has failed. Repeat it, with --at and --minutes, for several.",
)
@click.option("--at", multiple=True, metavar="TIME", help="When, as the plan writes its times.")
@click.option("--minutes", multiple=True, metavar="N", help="How long it will be down; or as 4h.")
@click.option(
    "--maintenance",
    multiple=True,
    nargs=3,
    metavar="MACHINE TIME MINUTES",
    help="Planned downtime. Repeatable.",
)
@click.option("--now", metavar="TIME", help="Change nothing before; by default the latest failure.")
@options.dates
@click.option("--begins", metavar="TIME", help="When a plan with no dates begins, such as 22:00.")
@click.option(
    "--lot-resumes",
    is_flag=True,
    help="The interrupted lot goes on after the repair; by default it is processed again in full.",
)
@click.option("--conversions", type=options.FILE, help="A table of the minutes to change tools.")
@click.option(
    "--horizon",
    type=float,
    help="Minutes within which lots may move; 720, or three times the failure.",
)
@click.option("--time-limit", default=5.0, help="Seconds to search; 0 runs the local search alone.")
@options.out(
    "The new schedule; .csv or .xlsx. By default FILE-repaired, in this folder.", folder=False
)
@options.plot("The Gantt chart; beside the new schedule by default", "--gantt", "plot")
@options.overwrite
@options.encoding
@options.seed
@options.as_json
def reschedule(
    file: Path,
    down: tuple[str, ...],
    at: tuple[str, ...],
    minutes: tuple[str, ...],
    maintenance: tuple[tuple[str, str, str], ...],
    now: str | None,
    dates: str | None,
    begins: str | None,
    lot_resumes: bool,
    conversions: Path | None,
    horizon: float | None,
    time_limit: float,
    out: Path | None,
    plot: Path | None,
    overwrite: bool,
    encoding: str | None,
    seed: int,
    as_json: bool,
) -> None:
    """Repair an assembly schedule after failures, or around maintenance.

    Ctrl-C stops the search, and writes the best schedule so far.
    """
    from restime_baselines.assembly import repair
    from restime_gym.assembly import load_plan, remarks, save_plan
    from restime_gym.assembly.files import is_repaired_plan
    from restime_gym.assembly.gantt import before_and_after
    from restime_gym.tables.kinds import WORKBOOK_SUFFIXES

    suffix = ".xlsx" if file.suffix.lower() in WORKBOOK_SUFFIXES else ".csv"
    out = out or Path(f"{file.stem}-repaired{suffix}")
    if out.suffix.lower() not in (".csv", ".xlsx"):
        raise click.UsageError(f"--out is {out}; give a name that ends in .csv or .xlsx.")
    for values in (at, minutes):
        once_for_each = len(values) == len(down)
        once_for_all = len(values) == 1 and len(down) > 0
        if not (once_for_each or once_for_all):
            raise click.UsageError("Give --at and --minutes once for each --down, or once for all.")
    options.refuse_overwriting([file, conversions], [out, plot])
    beside = None if plot else out.with_suffix(".png")
    if not overwrite:
        options.refuse_unrelated(out, is_repaired_plan, "a repaired schedule", beside)
    plan = load_plan(file, conversions, encoding=encoding, dates=dates, begins=begins)
    timeline = plan.timeline
    failures = zip(down, itertools.cycle(at), itertools.cycle(minutes))
    stops = [_stop(plan, "--at", *failure, resumes=lot_resumes) for failure in failures]
    stops += [_stop(plan, "--maintenance", *downtime, planned=True) for downtime in maintenance]
    if not (stops or plan.schedule.downtime):
        raise click.UsageError("Give --down with --at and --minutes, or --maintenance.")
    for flaw in remarks.flaws(plan):
        console.say(f"Note: {flaw}")
    with console.progress_bar("Rescheduling"):
        result = repair(
            plan.schedule,
            stops,
            horizon=horizon,
            time_limit=time_limit,
            seed=seed,
            now=None if now is None else max(timeline.read(now, "--now"), 0),
            interruptible=True,
        )
    if result.interrupted:
        console.say("Interrupted; this is the best schedule so far.")
    save_plan(plan, result.after, out)
    console.say(f"Wrote {out}")
    if file.suffix.lower() in (".xls", ".ods"):
        console.say(f"Note: {file.suffix} files are not written, so it is {out.suffix} instead.")
    assumed = list(remarks.assumptions(plan, result.after, result.now or 0))
    if as_json:
        console.print_json(_as_json(plan, result) | {"assumptions": assumed})
    else:
        _print(result, assumed)
    chart = before_and_after(result.before, result.after, result.failure, timeline, result.now)
    console.save(chart, plot or out.with_suffix(".png"))
    if result.interrupted:
        raise SystemExit(130)


def _stop(plan: "Plan", option: str, machine: str, at: str, length: str, **kind: bool) -> "Failure":
    from restime_gym.assembly import Failure, remarks
    from restime_gym.assembly.model import MAX_MINUTES
    from restime_gym.assembly.names import Spellings
    from restime_gym.errors import InputError
    from restime_gym.support import checks
    from restime_gym.support.durations import seconds

    machine = Spellings(plan.schedule.machines).usual(machine.strip())
    plan.schedule.operation_of(machine)  # refuses an unknown machine
    try:
        given = float(length)
    except ValueError:
        given = seconds("minutes", length, 0, 60 * MAX_MINUTES) / 60
    minutes = checks.number("minutes", given, 0, MAX_MINUTES)
    start = plan.timeline.read(at, option)
    if start + minutes < 0:
        first = plan.timeline.write(min(task.start for task in plan.schedule.tasks))
        raise InputError(f"{option}: {at!r} is long before the plan begins, at {first}; check it.")
    stop = Failure(machine, max(start, 0), round(minutes + min(start, 0), 6), **kind)
    if not plan.schedule.clashes(replace(stop, resumes=False)):
        console.say(f"Note: no lot is planned while {remarks.describe(stop, plan.timeline)}.")
    return stop


def _as_json(plan: "Plan", result: "Repair") -> dict[str, Any]:
    content = result.to_dict()
    if plan.timeline.form:
        for row in content["schedule"]:
            for name in ("start", "finish"):
                row[f"{name}_time"] = plan.timeline.write(row[name], with_day=True)
    return content


def _print(result: "Repair", assumed: list[str]) -> None:
    before, after = result.before, result.after
    rows = [["", "delay (min)", "late lots", "broken windows"]]
    for name, schedule in (("left alone", before), ("repaired", after)):
        late = {task.lot for task in schedule.tasks if task.delay > 1e-6}
        rows.append([name, f"{schedule.delay:,.1f}", str(len(late)), str(len(schedule.violations))])
    console.print_table(rows)
    pairs = zip(before.tasks, after.tasks, strict=True)
    moves = [f"{new.lot} to {new.machine}" for old, new in pairs if old.machine != new.machine]
    if moves:
        click.echo(f"\nMove {', '.join(moves)}.")
    if after.violations:
        lots = dict.fromkeys(task.lot for task in after.violations)
        click.echo(f"\nWindows are still broken for {', '.join(lots)}.")
    click.echo("\nAssumed:\n" + "\n".join(f"- {line}" for line in assumed))
