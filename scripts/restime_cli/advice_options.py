"""The options of `advise` that tell of the plant. `export` shares those that decide the rule."""

import contextlib
import dataclasses
import math
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from restime_cli import options

if TYPE_CHECKING:
    from restime_gym import TimedLine
    from restime_plant.advice.terms import Terms
    from restime_plant.logs.replay.replay import Replay

_OF_FIT = "hours|timezone|state|parallel|as-read|planned|dates|unit|column|encoding"
_FIT_FLAG = re.compile(rf"(?<![\w-])--({_OF_FIT})\b")


def _caps(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    words = [word.strip().casefold() for word in text.split(",")]
    if not all(re.fullmatch(r"\d{1,9}|none", word) for word in words):
        raise click.BadParameter("give a whole number or none for each limit, as in 20,none.")
    return [None if word == "none" else int(word) for word in words]


def _stops(_: click.Context, __: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    try:
        return math.inf if text.casefold() == "none" else float(text)
    except ValueError:
        raise click.BadParameter("give a number of stops in an hour, or none.") from None


def _money(_: click.Context, __: click.Parameter, text: str | None) -> tuple[Any, str | None]:
    """The amount, and the currency that stands before or after it."""
    if text is None:
        return None, None
    found = re.fullmatch(r"\s*([^\d\s.+-]*)\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*([^\d\s]*)\s*", text)
    with contextlib.suppress(ValueError):
        if found and not (found[1] and found[3]) and _is_currency(found[1] + found[3]):
            return float(found[2]), found[1] + found[3] or None
    raise click.BadParameter("give an amount with a decimal point, as in 0.35, €0.35 or 0.35EUR.")


def _is_currency(text: str) -> bool:
    """Nothing, a code or a sign. Cents are refused, since the other amount may be in none."""
    if re.fullmatch("([A-Z]{3})?", text):
        return True
    return bool(re.fullmatch("[A-Z]{0,2}[^¢]", text)) and unicodedata.category(text[-1]) == "Sc"


rule_terms = options.together(
    click.option(
        "--today-caps",
        callback=_caps,
        metavar="N,…",
        help="The parts at which you stop a station today; a number or none for each limit.",
    ),
    click.option(
        "--max-stops",
        callback=_stops,
        metavar="N",
        help="The most times an hour that a station may be stopped: 6 by default, or none.",
    ),
    click.option(
        "--margin", callback=_money, metavar="MONEY", help="What a good part earns, as in €0.35."
    ),
    click.option(
        "--scrap-cost", callback=_money, metavar="MONEY", help="What a spoilt part costs."
    ),
)
currency = click.option("--currency", help="Of --margin and --scrap-cost, such as € or EUR.")


def _of_fit(name: str, **keywords: Any) -> Any:
    about = f"For the replayed log, as --{name} of fit."
    return click.option(f"--log-{name}", help=about, **keywords)


# These check the advice against the plant.
checks = options.together(
    click.option("--real-output", type=float, help="Good parts really made in a working hour."),
    click.option(
        "--real-scrap", type=float, help="Parts that really wait too long, in a working hour."
    ),
    click.option(
        "--replay",
        type=options.FILE,
        metavar="LOG",
        help="Say what the rule would have saved on the stops of this log.",
    ),
    *map(_of_fit, ("hours", "timezone", "encoding")),
    *(_of_fit(name, multiple=True) for name in ("state", "planned", "column", "parallel")),
    _of_fit("dates", type=click.Choice(["day-first", "month-first"])),
    _of_fit("unit", type=click.Choice(["s", "min", "h"])),
    _of_fit("as-read", is_flag=True),
)


def take_terms(given: dict[str, Any]) -> "Terms":
    """Take the options that `Terms` holds out of `given`."""
    from restime_plant.advice.terms import Terms

    currencies = {given.get("currency")}
    for name in ("margin", "scrap_cost"):
        given[name], sign = given[name]
        currencies.add(sign)
    if len(named := sorted(filter(None, currencies))) > 1:
        raise click.UsageError(f"The money is in {' and '.join(named)}; give one currency.")
    given["currency"] = named[0] if named else None
    names = [field.name for field in dataclasses.fields(Terms)]
    terms = Terms(**{name: given.pop(name, None) for name in names})
    if terms.margin is not None and given["scrap_weight"] is not None:
        raise click.UsageError("--margin and --scrap-cost replace --scrap-weight; leave it out.")
    return terms


def take_log_options(given: dict[str, Any], log: Path | None) -> dict[str, Any]:
    """Take the options for the log out of `given`, as keywords of `replay_of`."""
    names = [name for name in given if name.startswith("log_")]
    found = {name.removeprefix("log_"): given.pop(name) for name in names}
    if not log and any(found.values()):
        raise click.UsageError("The options that start with --log- need --replay LOG.")
    return options.log_keywords(found, "log-")


def read_replay(line: "TimedLine", log: Path, reading: Mapping[str, Any]) -> "Replay":
    """The replay. Its errors and notes name the options of `advise`, and not those of `fit`."""
    from restime_gym import InputError
    from restime_plant.logs.replay.replay import replay_of

    def renamed(text: str) -> str:
        return _FIT_FLAG.sub(r"--log-\1", text)

    try:
        replay = replay_of(line, log, **reading)
    except InputError as error:
        raise click.ClickException(renamed(str(error))) from None
    return dataclasses.replace(replay, notes=[renamed(note) for note in replay.notes])
