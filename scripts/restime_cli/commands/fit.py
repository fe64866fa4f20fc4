"""`restime fit`: machines' failure and repair times, from a log of stops."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from restime_cli import console, options


@click.command()
@click.argument("log", type=options.FILE)
@click.option(
    "--line",
    type=options.FILE,
    metavar="LINE",
    help="A line's sheet, TOML or JSON, to fill with the figures.",
)
@options.out(
    "The filled copy, or a TOML or JSON file; LINE-fitted in the current folder by default.",
    folder=False,
)
@options.overwrite
@click.option(
    "--hours",
    help="Of production, such as 'Mon-Fri 06:00-22:00' or 24/7; by default as the log shows.",
)
@click.option("--timezone", help="The plant's, such as Europe/Berlin.")
@click.option(
    "--state",
    multiple=True,
    metavar="VALUE=KIND",
    help="Take a state or reason as running, waiting, failure or planned; * is all unknown ones.",
)
@click.option(
    "--parallel",
    multiple=True,
    metavar="STATION=N",
    help="Pool the stops of a station's N machines; by default as --line says.",
)
@click.option(
    "--as-read",
    is_flag=True,
    help="Take unknown rows as failures, though they look like runs or fill most of the time.",
)
@click.option(
    "--planned", multiple=True, metavar="WORDS", help="What marks planned stops: lunch,changeover."
)
@click.option("--pauses", is_flag=True, help="Take the line's hours and pauses from the log too.")
@click.option(
    "--mtbf",
    type=click.Choice(["working", "clock"]),
    help="The time that the line's MTBF counts; working time if the log shows all waiting.",
)
@click.option(
    "--repairs",
    type=click.Choice(["gamma", "two-kinds", "logged"]),
    help="The form of the repair times; by default the first that matches the long stops.",
)
@options.dates
@click.option("--unit", type=click.Choice(["s", "min", "h"]), help="Of durations that have none.")
@click.option(
    "--column",
    multiple=True,
    metavar="HEADING=FIELD",
    help="A column of the log that gives machine, start, end, duration, date, end_date or "
    "state; or skip.",
)
@options.columns("--line-column", "line_columns", "A column of the sheet, as --column of advise.")
@options.remember
@options.plot("The fit against the data; LOG-fit.png in the current folder by default")
@options.encoding
@options.as_json
def fit(
    log: Path,
    line: Path | None,
    out: Path | None,
    overwrite: bool,
    plot: Path | None,
    as_json: bool,
    line_columns: dict[str, str] | None,
    **reading: Any,
) -> None:
    """Find each machine's MTBF, MTTR and repair variation in a log of stops or states."""
    from restime_cli.commands.fit_report import print_fit
    from restime_gym.support.notes import warns_of_notes
    from restime_gym.support.questions import answers_about, asks
    from restime_plant.logs.fitting.fit import Fit, fit_log
    from restime_plant.logs.reading.stations import is_line_file
    from restime_plant.logs.writing.chart import fit_chart
    from restime_plant.logs.writing.fill_in import default_out, fill_sheet, is_filled_copy
    from restime_plant.logs.writing.fill_line import fill_line, is_filled_line

    if out and not line:
        raise click.UsageError("--out names the filled sheet; give the sheet with --line.")
    if line and not out:
        out = default_out(line)
    options.refuse_overwriting([log, line], [out, plot])
    as_keywords = bool(out and is_line_file(out))
    if line and is_line_file(line) and not as_keywords:
        raise click.UsageError(f"--out is {out}; give a name that ends in .toml or .json.")
    if line_columns and not line:
        raise click.UsageError("--line-column is about the sheet; give that with --line.")

    @asks
    @warns_of_notes
    def run() -> Fit:
        if line and not is_line_file(line):
            answers_about(line, columns=line_columns)
        if line and out and not overwrite:
            is_filled = is_filled_line if as_keywords else is_filled_copy
            is_earlier = partial(is_filled, source=line, encoding=reading["encoding"])
            options.refuse_unrelated(out, is_earlier, f"a filled copy of {line}")
        result = fit_log(log, line=line, **options.log_keywords(reading))
        if line and out:
            fill = fill_line if as_keywords else fill_sheet
            result.assumptions.extend(fill(result, line, out, reading["encoding"]))
            console.say(f"Wrote {out}")
        return result

    result = run()
    console.save(fit_chart(result), plot or Path(f"{log.stem}-fit.png"))
    if as_json:
        console.print_json(result.to_dict())
    else:
        print_fit(result)
