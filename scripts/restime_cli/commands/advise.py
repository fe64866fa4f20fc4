import functools
import re
from pathlib import Path
from typing import Any

import click

from restime_cli import console, options


@click.command()
@click.argument("file", required=False)
@options.reading
@options.out("The page; NAME-advice.html by default.", folder=False)
@click.option(
    "--template",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=options.writable,
    help="Write a sheet to fill in (.xlsx or .csv), and do nothing else.",
)
@options.seed
@options.as_json
def advise(
    file: str | None,
    out: Path | None,
    template: Path | None,
    seed: int,
    as_json: bool,
    **reading: Any,
) -> None:
    """From your sheet of stations to a rule for the floor, and what it is worth."""
    if (file is None) == (template is None):
        raise click.UsageError("Give a sheet, or --template line.xlsx to get one to fill in.")
    if file is None:
        _write_template(Path(template or ""))
        return
    from restime_plant.advice import page, study, telling
    from restime_plant.advice.reading import read_for_advice

    command = _as_typed(file, reading, out, seed, as_json)
    name = Path(file.removeprefix("restime_gym:")).stem
    out = out or Path(f"{name}-advice.html")
    if out.suffix.lower() not in (".html", ".htm"):
        raise click.UsageError(f"--out is {out}; give a name that ends in .html.")
    load = functools.partial(options.read_line, file, timed=True, **reading)
    line, cautions, assumptions = read_for_advice(file, load, command)
    if not as_json:
        click.echo("The line, as understood:\n")
        console.print_table(telling.line_table(line))
        click.echo("\n".join(["\nAssumptions:", *(f"- {text}" for text in assumptions), ""]))
        if cautions:
            click.echo("\n".join(["Check this first:", *(f"- {text}" for text in cautions), ""]))
    with console.progress_bar("Trying rules") as progress:
        advice = study.advise(line, seed, progress)
    page.write(advice, name, assumptions, out, cautions)
    table = _write_table(advice.rule, out)
    if as_json:
        about = {"table": table, "assumptions": assumptions, "page": str(out)}
        console.print_json({"cautions": cautions} | advice.to_dict() | about)
    else:
        rule = [] if advice.reason else ["The rule:", *(f"- {words}" for words in advice.words), ""]
        click.echo("\n".join([*rule, telling.headline(advice), ""]))
        console.print_table(telling.worth_table(advice))
        more = [telling.robustness(advice)] if advice.errors else []
        more += [telling.bottleneck(advice), telling.best_change(advice)]
        notes = [f"Note: {note}" for note in advice.notes]
        click.echo("\n".join(["", *notes, telling.method(advice), "", *more]))
    console.say(f"Wrote {out}")


def _as_typed(
    file: str, reading: dict[str, Any], out: Path | None, seed: int, as_json: bool
) -> str:
    """The command with its options, in the double quotes that cmd.exe takes too."""
    from restime_gym.files.near_misses import column_flag

    def quoted(value: object) -> str:
        return str(value) if re.fullmatch(r"[\w./:-]+", str(value)) else f'"{value}"'

    words = ["restime advise", quoted(file)]
    values = {key: reading[key] for key in ("scrap_weight", "cycle_time", "encoding")}
    for key, value in (values | {"out": out, "seed": seed or None}).items():
        if value is not None:
            words.append(f"--{key.replace('_', '-')} {quoted(value)}")
    if as_json:
        words.append("--json")
    words += [column_flag(heading, to) for heading, to in (reading["columns"] or {}).items()]
    return " ".join(words)


def _write_table(rule: Any, page: Path) -> str | None:
    """The rule as `restime export` writes it, beside the page."""
    from restime_baselines.export.lookup_tables import is_lookup_table, lookup_table
    from restime_gym.tables.writer import write_csv

    path = page.with_name(f"{page.stem.removesuffix('-advice')}-rule.csv")
    if path.exists() and not (path.is_file() and is_lookup_table(path)):
        console.say(f"Note: {path} is not a rule's table, so it was kept; move it to get one.")
        return None
    write_csv(path, *lookup_table(rule))
    console.say(f"Wrote {path}")
    return str(path)


def _write_template(path: Path) -> None:
    from restime_gym.files.template import write_template

    write_template(path)
    console.say(f"Wrote {path}. Fill it in, and then run: restime advise {path}")
