import warnings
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

    name = Path(file.removeprefix("restime_gym:")).stem
    out = out or Path(f"{name}-advice.html")
    if out.suffix.lower() not in (".html", ".htm"):
        raise click.UsageError(f"--out is {out}; give a name that ends in .html.")
    line, assumptions = _read(file, reading)
    if not as_json:
        click.echo("The line, as understood:\n")
        console.print_table(telling.line_table(line))
        click.echo("\n".join(["\nAssumptions:", *(f"- {text}" for text in assumptions), ""]))
    with console.progress_bar("Trying rules") as progress:
        advice = study.advise(line, seed, progress)
    page.write(advice, name, assumptions, out)
    if as_json:
        console.print_json(advice.to_dict() | {"assumptions": assumptions, "page": str(out)})
    else:
        rule = [] if advice.reason else ["The rule:", *(f"  {words}" for words in advice.words), ""]
        click.echo("\n".join([*rule, telling.headline(advice), ""]))
        console.print_table(telling.worth_table(advice))
        more = [telling.robustness(advice)] if advice.errors else []
        more += [telling.bottleneck(advice), telling.best_change(advice)]
        notes = [f"Note: {note}" for note in advice.notes]
        click.echo("\n".join(["", *notes, telling.method(advice), "", *more]))
    console.say(f"Wrote {out}")


def _read(file: str, reading: dict[str, Any]) -> tuple[Any, list[str]]:
    """The line, and all that is assumed about it."""
    from restime_gym import InputError, TimedLine
    from restime_gym.errors import ReadingNote
    from restime_plant.advice import telling
    from restime_plant.advice.study import ASSUMPTIONS

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReadingNote)
        line = options.read_line(file, timed=True, **reading)
    if not isinstance(line, TimedLine):
        raise InputError(f"{file} moves in cycles; give a sheet or a timed line, or use export.")
    notes = (str(one.message) for one in caught if issubclass(one.category, ReadingNote))
    read = [note.removeprefix(file).lstrip(":, ") for note in notes]
    weight = f"{telling.weight(line)} --scrap-weight sets it."
    return line, list(dict.fromkeys([*(n[:1].upper() + n[1:] for n in read), *ASSUMPTIONS, weight]))


def _write_template(path: Path) -> None:
    from restime_gym.files.template import write_template

    write_template(path)
    console.say(f"Wrote {path}. Fill it in, and then run: restime advise {path}")
