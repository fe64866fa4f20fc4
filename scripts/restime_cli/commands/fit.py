"""`restime fit`: machines' failure and repair times, from a log of stops."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from restime_cli import console, options

if TYPE_CHECKING:
    from restime_plant.logs.intervals import Figure

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.argument("log", type=_FILE)
@click.option(
    "--line", type=_FILE, metavar="SHEET", help="A line's sheet, to fill with the figures."
)
@options.out("The filled sheet; SHEET-fitted in the current folder by default.", folder=False)
@click.option(
    "--hours",
    help="Of production, such as 'Mon-Fri 06:00-22:00' or 24/7; by default as the log shows.",
)
@click.option(
    "--planned", multiple=True, metavar="WORDS", help="What marks planned stops: lunch,changeover."
)
@click.option(
    "--dates", type=click.Choice(["day-first", "month-first"]), help="For dates like 02/03/2026."
)
@click.option("--unit", type=click.Choice(["s", "min", "h"]), help="Of durations that have none.")
@click.option(
    "--column",
    multiple=True,
    metavar="HEADING=FIELD",
    help="A column of the log that gives machine, start, end, duration, date or end_date.",
)
@options.plot("The fit against the data; LOG-fit.png in the current folder by default")
@options.encoding
@options.as_json
def fit(
    log: Path,
    line: Path | None,
    out: Path | None,
    planned: tuple[str, ...],
    column: tuple[str, ...],
    plot: Path | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Find each machine's MTBF, MTTR and repair variation in a log of its stops."""
    from restime_plant.logs import fit_log
    from restime_plant.logs.chart import fit_chart
    from restime_plant.logs.fill_in import default_out, fill_sheet

    if out and not line:
        raise click.UsageError("--out names the filled sheet; give the sheet with --line.")
    if line and not out:
        out = default_out(line)
    options.refuse_overwriting([log, line], [out, plot])
    columns = {}
    for pair in column:
        heading, equals, field = pair.rpartition("=")
        if not equals:
            raise click.UsageError(f"--column is {pair!r}; give such as 'Went down=start'.")
        columns[heading] = field.strip()
    words = [word.strip() for word in ",".join(planned).split(",") if word.strip()]
    result = fit_log(log, planned=words, columns=columns, **reading)
    if line and out:
        result.assumptions.extend(fill_sheet(result, line, out, reading["encoding"]))
        console.say(f"Wrote {out}")
    console.save(fit_chart(result), plot or Path(f"{log.stem}-fit.png"))
    if as_json:
        console.print_json(result.to_dict())
        return
    click.echo(
        "As logged: stops {stops:,}, days {days:,}, mean {mean:,.1f} s, median {median:,.0f} s, "
        "CV {cv:.2f}.\n".format(**result.logged)
    )
    rows = [["machine", "stops", "MTBF", "MTTR", "repair CV", "over 30 min"]]
    for fitted in result.machines:
        figures = (
            _shown(fitted.mtbf),
            _shown(fitted.mttr),
            _shown(fitted.repair_cv, is_time=False),
        )
        long = "{:.1%}, fit {:.1%}".format(*fitted.long_shares)
        rows.append([fitted.machine, f"{len(fitted.downs):,}", *figures, long])
    console.print_table(rows)
    click.echo(
        f"\nOver {result.production_time / 3600:,.1f} h of production. MTBF is the mean time up.\n"
        "The 95 % intervals in brackets take the stops as independent, and the hours as right."
    )
    click.echo("\n".join(f"- {note}" for note in result.assumptions))


def _shown(figure: "Figure | None", is_time: bool = True) -> str:
    from restime_gym.tables.durations import natural_unit

    if not figure:
        return "–"
    unit, size = natural_unit(figure.value) if is_time else ("", 1)
    # The value and the ends of its interval, to three digits and with no exponent.
    rounded = [float(f"{number / size:.3g}") for number in figure if number is not None]
    value, *ends = (f"{number:,.9g}" for number in rounded)
    text = f"{value} {unit}".strip()
    if ends:
        text += f" ({' to '.join(ends)})"
    return text
