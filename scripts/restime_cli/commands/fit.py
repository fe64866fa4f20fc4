"""`restime fit`: machines' failure and repair times, from a log of stops."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from restime_cli import console, options

if TYPE_CHECKING:
    from restime_plant.logs.fitting import Fit
    from restime_plant.logs.intervals import Figure

_FILE = click.Path(dir_okay=False, path_type=Path)
_MOST_STATES = 40


@click.command()
@click.argument("log", type=_FILE)
@click.option(
    "--line", type=_FILE, metavar="SHEET", help="A line's sheet, to fill with the figures."
)
@options.out("The filled sheet; SHEET-fitted in the current folder by default.", folder=False)
@options.overwrite
@click.option(
    "--hours",
    help="Of production, such as 'Mon-Fri 06:00-22:00' or 24/7; by default as the log shows.",
)
@click.option("--timezone", help="Of the hours, for a log in UTC: such as Europe/Berlin.")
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
@click.option(
    "--dates", type=click.Choice(["day-first", "month-first"]), help="For dates like 02/03/2026."
)
@click.option("--unit", type=click.Choice(["s", "min", "h"]), help="Of durations that have none.")
@click.option(
    "--column",
    multiple=True,
    metavar="HEADING=FIELD",
    help="A column of the log that gives machine, start, end, duration, date, end_date or "
    "state; or skip.",
)
@options.plot("The fit against the data; LOG-fit.png in the current folder by default")
@options.encoding
@options.as_json
def fit(
    log: Path,
    line: Path | None,
    out: Path | None,
    overwrite: bool,
    state: tuple[str, ...],
    parallel: tuple[str, ...],
    planned: tuple[str, ...],
    column: tuple[str, ...],
    plot: Path | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Find each machine's MTBF, MTTR and repair variation in a log of stops or states."""
    from restime_plant.logs import fit_log
    from restime_plant.logs.chart import fit_chart
    from restime_plant.logs.fill_in import default_out, fill_sheet, is_filled_copy
    from restime_plant.logs.questions import QuestionError, as_typed

    if out and not line:
        raise click.UsageError("--out names the filled sheet; give the sheet with --line.")
    if line and not out:
        out = default_out(line)
    options.refuse_overwriting([log, line], [out, plot])
    if line and out and not overwrite:
        is_earlier = partial(is_filled_copy, source=line, encoding=reading["encoding"])
        options.refuse_unrelated(out, is_earlier, f"a filled copy of {line}")
    counts = _pairs("--parallel", parallel, "Sealer=3")
    if not all(map(str.isdecimal, counts.values())):
        raise click.UsageError("--parallel takes a number of machines, as in 'Sealer=3'.")
    try:
        result = fit_log(
            log,
            planned=[word.strip() for word in ",".join(planned).split(",") if word.strip()],
            columns=_pairs("--column", column, "Went down=start"),
            states=_pairs("--state", state, "Held=waiting"),
            parallel={name: int(count) for name, count in counts.items()},
            line=line,
            **reading,
        )
    except QuestionError as error:
        command = as_typed([*_command(log), *error.options])
        raise click.ClickException(f"{error.question}\n  {command}") from None
    if line and out:
        result.assumptions.extend(fill_sheet(result, line, out, reading["encoding"]))
        console.say(f"Wrote {out}")
    console.save(fit_chart(result), plot or Path(f"{log.stem}-fit.png"))
    if as_json:
        console.print_json(result.to_dict())
    else:
        _print(result)


def _pairs(option: str, pairs: tuple[str, ...], example: str) -> dict[str, str]:
    found = {}
    for pair in pairs:
        name, equals, value = pair.rpartition("=")
        if not equals:
            raise click.UsageError(f"{option} is {pair!r}; give such as {example!r}.")
        found[name] = value.strip()
    return found


def _command(log: Path) -> list[str]:
    """The words of the command that is running."""
    context, words = click.get_current_context(), ["restime", "fit", str(log)]
    for option in context.command.params:
        value = context.params.get(option.name or "")
        if not isinstance(option, click.Option) or not value:
            continue
        if option.is_flag:
            words.append(option.opts[0])
            continue
        for each in value if option.multiple else [value]:
            words += [option.opts[0], str(each)]
    return words


def _print_states(result: "Fit") -> None:
    from restime_gym.tables.durations import in_words

    rows = [[result.state_column or "rows", "rows", "time", "taken as"]]
    for state in result.states[:_MOST_STATES]:
        taken = f"{state.kind} ({state.basis})"
        rows.append([state.value[:60], f"{state.rows:,}", in_words(state.time), taken])
    rest = result.states[_MOST_STATES:]
    for kind in dict.fromkeys(state.kind for state in rest):
        states = [state for state in rest if state.kind == kind]
        count, time = sum(s.rows for s in states), sum(s.time for s in states)
        rows.append([f"{len(states):,} more; see --json", f"{count:,}", in_words(time), kind])
    console.print_table(rows)
    click.echo(
        "\nRunning and waiting count as up, failure as down, and planned as neither.\n"
        'To take a value otherwise, add such as --state "VALUE=waiting".\n'
    )


def _print(result: "Fit") -> None:
    click.echo(
        "As logged: stops {stops:,}, days {days:,}, mean {mean:,.1f} s, median {median:,.0f} s, "
        "CV {cv:.2f}.\n".format(**result.logged)
    )
    if result.state_column or len(result.states) > 1:
        _print_states(result)
    for doubt in result.doubts:
        click.echo(f"Warning: {doubt}\n")
    rows = [["machine", "stops", "MTBF", "MTTR", "repair CV", "over 30 min"]]
    for fitted in result.machines:
        figures = (
            _shown(fitted.mtbf),
            _shown(fitted.mttr),
            _shown(fitted.repair_cv, is_time=False),
        )
        long = "{:.1%}, fit {:.1%}".format(*fitted.long_shares)
        name = fitted.machine
        if fitted.parallel > 1:
            name += f" (each of {fitted.parallel})"
        rows.append([name, f"{len(fitted.downs):,}", *figures, long])
    console.print_table(rows)
    click.echo(
        f"\nOver {result.production_time / 3600:,.1f} h of production. MTBF is the mean time up.\n"
        "The 95 % intervals in brackets take the stops as independent, and the hours as right."
    )
    click.echo("\n".join(f"- {note}" for note in result.assumptions if note not in result.doubts))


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
