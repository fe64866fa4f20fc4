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
    dates: str | None,
    seed: int,
    as_json: bool,
    plot: Path | None,
    **reading: Any,
) -> None:
    """Which parts on the floor will run late, and whether to release or to hold.

    LINE is a timed line or a fab. STATE is a sheet with a row for each part, lot or group of like
    parts, under headings such as: Lot, Waiting for, Waited (min), Count, In machine.
    """
    from restime_gym import Fab, TimedLine, load_state
    from restime_plant import make_forecast

    for flag, text in (("--horizon", horizon), ("--hold", hold)):
        if text and not any(letter.isalpha() or letter == ":" for letter in text):
            raise click.UsageError(f"{flag} has no unit; write it as in {text}min or {text}h.")
    is_sheet = Path(line_name).suffix.lower() not in ("", ".toml", ".json")
    line = options.read_line(line_name, timed=is_sheet or None, **reading)
    if not isinstance(line, TimedLine | Fab):
        raise click.UsageError(f"{line_name} moves in cycles; give a timed line or a fab.")
    state = load_state(
        state_file,
        line,
        now=now,
        down=down,
        maintenance=maintenance,
        dates=dates,
        encoding=reading["encoding"],
    )
    in_force: Any = policy
    if policy.lower().endswith((".csv", ".xlsx")) and isinstance(line, TimedLine):
        from restime_baselines.export.rule_table import read_rule
        from restime_plant.advice.choice import reaction_time

        line = line.replace(interval=reaction_time(line))
        in_force = read_rule(Path(policy), line)
    elif policy != "none":
        from restime_cli.building import build_policies

        in_force = build_policies([policy], line, seed)[policy]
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
    if plot:
        console.save(found.plot(), plot)


def _stations(text: str | None, names: tuple[str, ...]) -> list[str] | None:
    if text is None:
        return None
    if text in names:  # it may have a comma
        return [text]
    return [] if text == "none" else [name.strip() for name in text.split(",") if name.strip()]
