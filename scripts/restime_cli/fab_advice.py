"""`restime advise` on a fab."""

import re
from pathlib import Path
from typing import Any

import click

from restime_cli import console, options


def _percent(_: click.Context, __: click.Parameter, text: str | None) -> float | None:
    """A bare 0.05 could mean a share or per cent."""
    if text is None:
        return None
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?(%?)", text)
    if not found or float(found[1]) > 100 or (0 < float(found[1]) <= 1 and not found[2]):
        raise click.BadParameter("give a per cent, as in 5%.")
    return float(found[1]) / 100


def _time(_: click.Context, __: click.Parameter, text: str | None) -> str | None:
    if text is not None and not text[-1:].isalpha():
        raise click.BadParameter("give a time with its unit, as in 36h or 40d.")
    return text


TERMS = ("today", "day_cost", "max_late", "max_lead_time")
terms = options.together(
    click.option("--today", metavar="RULE", help="A fab's rule today; none by default."),
    click.option("--day-cost", type=float, help="The money that a lot's day in a fab costs."),
    click.option("--max-late", callback=_percent, help="A fab's bound on late passes, as in 5%."),
    click.option("--max-lead-time", callback=_time, help="Its bound on lead time, as in 36h."),
)
_FOR_LINES = ("today_caps", "max_stops", "real_output", "real_scrap", "replay")


def refuse(names: tuple[str, ...], why: str) -> None:
    """Refuse the options that would be ignored."""
    for name in names:
        if click.get_current_context().params[name] is not None:
            raise click.UsageError(f"--{name.replace('_', '-')} is for {why}; leave it out.")


def advise(fab: Any, notes: list[str], title: str, out: Path, as_json: bool, **given: Any) -> None:
    """Print the advice, and write its page. `given` are the keywords of `advise_fab`."""
    from restime_plant.fab_advice.page import Report
    from restime_plant.fab_advice.study import advise_fab

    refuse(_FOR_LINES, "a serial line, and this is a fab")
    for note in notes:
        console.say(f"Note: {note}")
    with console.progress_bar("Trying rules, tools and releases") as progress:
        given = {name: value for name, value in given.items() if value is not None}
        advice = advise_fab(fab, progress=progress, **given)
    report = Report(advice, notes)
    report.write(title, out)
    if as_json:
        words = {"answers": report.answers(), "cautions": report.cautions(), "assumptions": notes}
        console.print_json(words | advice.to_dict() | {"page": str(out)})
    else:
        warnings = [f"Warning: {text}" for text in report.cautions()]
        click.echo("\n".join([*warnings, *(f"- {text}" for text in report.answers()), ""]))
        console.print_tables(report.tables())
        click.echo(f"\n{report.method()}")
    console.say(f"Wrote {out}")
