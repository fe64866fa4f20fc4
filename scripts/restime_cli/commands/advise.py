import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from restime_cli import advice_options, console, fab_advice, options


def _write_shop_template(
    context: click.Context, option: click.Parameter, path: Path | None
) -> None:
    if path:
        from restime_gym.files.shop.template import write_template

        options.writable(context, option, path)
        write_template(path)
        console.say(f"Wrote {path}. Fill it in, and then run: restime advise {path}")
        context.exit()


@click.command()
@click.argument("file", required=False)
@options.reading
@advice_options.rule_terms
@advice_options.currency
@advice_options.checks
@fab_advice.terms
@options.out("The page; NAME-advice.html by default.", folder=False)
@click.option(
    "--template",
    type=options.FILE,
    callback=options.writable,
    help="Write a sheet to fill in (.xlsx or .csv), and do nothing else.",
)
@click.option(
    "--shop-template",
    type=click.Path(path_type=Path),
    callback=_write_shop_template,
    expose_value=False,
    help="Write a workbook (.xlsx, or a folder) for products that share tools, and do no more.",
)
@options.seed
@options.as_json
def advise(
    file: str | None,
    replay: Path | None,
    out: Path | None,
    template: Path | None,
    seed: int,
    as_json: bool,
    **reading: Any,
) -> None:
    """From your line or fab to a rule for the floor, and what it is worth."""
    if (file is None) == (template is None):
        raise click.UsageError("Give a sheet, or --template line.xlsx to get one to fill in.")
    if file is None:
        from restime_gym.files.sheet.template import write_template

        write_template(Path(template or ""))
        console.say(f"Wrote {template}. Fill it in, and then run: restime advise {template}")
        return
    from restime_gym import Fab
    from restime_plant.advice import page, study, understood
    from restime_plant.advice.reading import read_for_advice

    terms = advice_options.take_terms(reading)
    fab_terms = {name: reading.pop(name) for name in fab_advice.TERMS}
    log_reading = advice_options.take_log_options(reading, replay)
    name = Path(file.removeprefix("restime_gym:")).stem
    out = out or Path(f"{name}-advice.html")
    if out.suffix.lower() not in (".html", ".htm"):
        raise click.UsageError(f"--out is {out}; give a name that ends in .html.")
    if terms.scrap_weight is not None:
        reading["scrap_weight"] = terms.scrap_weight
    load = functools.partial(options.read_line, file, timed=True, **reading)
    line, cautions, assumptions = read_for_advice(file, load, terms)
    if isinstance(line, Fab):
        money = {key: vars(terms)[key] for key in ("margin", "scrap_cost", "currency")}
        fab_advice.advise(line, assumptions, name, out, as_json, seed=seed, **money, **fab_terms)
        return
    fab_advice.refuse(fab_advice.TERMS, "a fab, and this is a serial line")
    logged = advice_options.read_replay(line, replay, log_reading) if replay else None
    if not as_json:
        click.echo("The line, as understood:\n")
        console.print_table(understood.line_table(line))
        if line.pauses:
            click.echo()
            console.print_table(understood.pause_table(line))
        click.echo()
        _print_list("Assumptions:", assumptions)
        _print_list("How the log is replayed:", logged.notes if logged else [])
        _print_list("Check this first:", cautions)
    with console.progress_bar("Trying rules") as progress:
        advice = study.advise(line, seed, progress, replay=logged, **vars(terms))
    page.write(advice, name, assumptions, out, cautions)
    table = _write_table(advice.rule, out)
    if as_json:
        about = {"table": table, "assumptions": assumptions, "page": str(out)}
        console.print_json({"cautions": cautions} | advice.to_dict() | about)
    else:
        _print_advice(advice)
    console.say(f"Wrote {out}")


def _print_list(title: str, texts: Sequence[str]) -> None:
    if texts:
        click.echo("\n".join([title, *(f"- {text}" for text in texts), ""]))


def _print_advice(advice: Any) -> None:
    from restime_plant.advice import summary, telling

    _print_list("Warning:", summary.warning(advice))
    _print_list("Today's rule, as understood:", advice.today)
    _print_list("The rule:", [] if advice.reason else advice.words)
    click.echo("\n".join([summary.headline(advice), *summary.money(advice), ""]))
    console.print_table(summary.worth_table(advice))
    click.echo("\n".join(["", *summary.costs(advice), ""]))
    _print_list("How far to trust it:", summary.doubts(advice))
    click.echo("\n".join([telling.bottleneck(advice), telling.best_change(advice), ""]))
    _print_list("To learn more:", telling.next_steps(advice))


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
