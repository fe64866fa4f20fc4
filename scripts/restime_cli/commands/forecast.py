"""`restime forecast`: from the floor as it is now to what will run late."""

from pathlib import Path
from typing import Any

import click

from restime_cli import console, options


@click.command()
@click.argument("line_name", metavar="LINE")
@click.argument("state_file", metavar="STATE")
@click.option(
    "--down",
    multiple=True,
    metavar="STATION=TIME",
    help='One machine that is down, as in "Oven=12 min" or "Oven #2=12 min, back in 30 min". '
    '"all Oven=12 min" stops them all. Repeatable.',
)
@click.option(
    "--maintenance",
    multiple=True,
    metavar="STATION=WHEN",
    help='A known stop of one machine, as in "Oven=at 15:00 for 1 h". Repeatable.',
)
@click.option("--now", help='The time, such as "Tue 14:30" or "2026-03-03 14:30".')
@click.option(
    "--policy",
    default="none",
    help="The one in force: a name, a run's folder, a policy file, or the rule's table of advise.",
)
@click.option("--horizon", help="How far to look, such as 8h. In a fab it is 24h by default.")
@click.option("--futures", type=click.IntRange(20, 100_000), help="200 to 1,000 by default.")
@click.option(
    "--compare",
    metavar="STATIONS",
    help="Where to compare releasing with holding: names with commas between, all or none. By "
    "default as many as are quick.",
)
@click.option("--hold", help="How long a hold lasts, such as 20min; chosen by default.")
@click.option(
    "--no-earlier-waits",
    is_flag=True,
    help="Where the start of a limit is not given, assume that the part has waited only here.",
)
@click.option(
    "--state",
    "states",
    multiple=True,
    callback=options.pairs,
    metavar="WORD=STATUS",
    help='What a status in the sheet means, as in "ENG=on hold". Repeatable.',
)
@click.option("--out", type=options.FILE, help="Write a fab's dispatch list as .csv or .xlsx.")
@options.overwrite
@click.option("--dates", type=click.Choice(["day-first", "month-first"]), help="Their order.")
@options.reading
@options.seed
@options.as_json
@options.plot("Draw the chances, the output and the scrap")
def forecast(
    line_name: str,
    state_file: str,
    down: tuple[str, ...],
    maintenance: tuple[str, ...],
    now: str | None,
    policy: str,
    horizon: str | None,
    futures: int | None,
    compare: str | None,
    hold: str | None,
    no_earlier_waits: bool,
    states: dict[str, str] | None,
    out: Path | None,
    overwrite: bool,
    dates: str | None,
    seed: int,
    as_json: bool,
    plot: Path | None,
    **reading: Any,
) -> None:
    """Which parts on the floor will run late, and whether to release or to hold.

    LINE is a timed line or a fab. STATE is a sheet with a row for each part, lot or group of like
    parts, under headings such as: Lot, Waiting for, Waited (min), Count, In machine. On a fab
    it also gives a dispatch list: the next lots at each group, and those to hold.
    """
    from restime_gym import Fab, TimedLine, load_state
    from restime_gym.files.floor_state.sheet import DueDatesNote
    from restime_gym.support.notes import gathered, note
    from restime_plant import make_forecast
    from restime_plant.forecast import dispatch_sheet
    from restime_plant.forecast.doubts import orders_by_due_date

    context = click.get_current_context()
    context.call_on_close(lambda: note(*notes))  # the readers' notes follow the answer
    notes = context.with_resource(gathered())
    for flag, text in (("--horizon", horizon), ("--hold", hold)):
        if text and not any(letter.isalpha() or letter == ":" for letter in text):
            raise click.UsageError(f"{flag} has no unit; write it as in {text}min or {text}h.")
    is_sheet = Path(line_name).suffix.lower() not in ("", ".toml", ".json")
    columns, reading["columns"] = _columns(line_name, state_file, reading)
    line = options.read_line(line_name, timed=is_sheet or None, **reading)
    if not isinstance(line, TimedLine | Fab):
        raise click.UsageError(f"{line_name} moves in cycles; give a timed line or a fab.")
    if out and not (isinstance(line, Fab) and out.suffix.lower() in (".csv", ".xlsx")):
        raise click.UsageError("--out writes a fab's dispatch list; give a fab, and .csv or .xlsx.")
    options.refuse_overwriting([line_name, state_file], [out])
    if out and not overwrite:
        options.refuse_unrelated(out, dispatch_sheet.is_one, "a dispatch list")
    state = load_state(
        state_file,
        line,
        now=now,
        down=down,
        maintenance=maintenance,
        dates=dates,
        encoding=reading["encoding"],
        columns=columns,
        states=states,
    )
    in_force: Any = policy
    if policy.lower().endswith((".csv", ".xlsx")) and isinstance(line, TimedLine):
        from restime_baselines.export.rule_table import read_rule
        from restime_plant.advice.choice import reaction_time

        line = line.replace(interval=reaction_time(line))
        in_force = read_rule(Path(policy), line)
        if in_force.restarts:
            note("A station between its restart level and its stop level is taken to run now.")
    elif policy != "none":
        from restime_cli.building import build_policies

        in_force = build_policies([policy], line, seed)[policy]
    if any(isinstance(one, DueDatesNote) for one in notes) and orders_by_due_date(line, in_force):
        raise click.UsageError(
            'Due dates set the order; give today\'s date, as in --now "2026-03-03 14:30".'
        )
    found = make_forecast(
        line,
        state,
        in_force,
        horizon=horizon,
        futures=futures,
        compare=_stations(compare, line.names),
        hold=hold,
        no_earlier_waits=no_earlier_waits,
        seed=seed,
    )
    if as_json:
        console.print_json(found.to_dict())
    else:
        click.echo(found)
    if out:
        dispatch_sheet.write(found, out)
        console.say(f"Wrote {out}")
    if plot:
        console.save(found.plot(), plot)


def _columns(line_name: str, state_file: str, reading: dict[str, Any]) -> tuple[Any, Any]:
    """Each `--column` is about the state's sheet, unless it fits only the line's."""
    from restime_gym.files.floor_state.sheet import HEADINGS
    from restime_gym.tables.reader import has_heading

    line, encoding, of_state, of_line = Path(line_name), reading["encoding"], {}, {}
    sheets = [line] if line.suffix.lower() not in ("", ".toml", ".json") else [*line.glob("*.csv")]
    for heading, to in (reading["columns"] or {}).items():
        in_line = any(has_heading(sheet, heading, encoding) for sheet in sheets)
        fits = to.partition("(")[0].strip() in (*HEADINGS.fields, "skip")
        if not in_line or (fits and has_heading(state_file, heading, encoding)):
            of_state[heading] = to
        if in_line and (heading not in of_state or to == "skip"):
            of_line[heading] = to
    return of_state, of_line or None


def _stations(text: str | None, names: tuple[str, ...]) -> list[str] | None:
    if text is None:
        return None
    if text in names:  # it may have a comma
        return [text]
    return [] if text == "none" else [name.strip() for name in text.split(",") if name.strip()]
