"""The arguments and options that several commands share."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from restime_gym.files.lines import SomeLine

Decorator = Callable[[Any], Any]
FILE = click.Path(dir_okay=False, path_type=Path)
TYPED = "restime.typed"  # the key of the command's words in the context's `meta`
_CHOSEN = "on a timed line or a fab, a time such as 100h. By default enough for the line to settle."


def together(*decorators: Decorator) -> Decorator:
    """Several options as one."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def writable(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    """Refuses a bad place for the output before the work, not after it."""
    if path:
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(path if path.is_dir() else folder, os.W_OK):
            raise click.BadParameter(f"{folder} is not a folder that you can write in.")
    return path


def _picture(ctx: click.Context, parameter: click.Parameter, path: Path | None) -> Path | None:
    if path:
        from restime_gym.support.plotting import picture_format

        picture_format(path)
    return writable(ctx, parameter, path)


def out(about: str, *, folder: bool | None = True, **keywords: Any) -> Decorator:
    """The `--out` option. `folder` is None where a file and a folder both do."""
    kind = click.Path(file_okay=not folder, dir_okay=folder is not False, path_type=Path)
    return click.option("--out", type=kind, callback=writable, help=about, **keywords)


def plot(about: str, *names: str, flag: str = "--plot") -> Decorator:
    """The `--plot` option, with `names` as further names for it."""
    about += " (.png, .svg or .pdf)."
    return click.option(flag, *names, type=FILE, callback=_picture, help=about)


def _length(_: click.Context, __: click.Parameter, text: str | None) -> int | str | None:
    """The line's model checks it."""
    return int(text) if text and re.fullmatch(r"\s*[+-]?\d{1,30}\s*", text) else text


def pairs(_: click.Context, option: click.Parameter, given: list[str]) -> dict[str, str] | None:
    """The values of a repeated option such as `--column`."""
    split = [pair.rpartition("=") for pair in given]
    if not all(heading.strip() and field.strip() for heading, _, field in split):
        raise click.BadParameter(f"give it as {option.metavar}, with an equals sign.")
    return {heading: field for heading, _, field in split} or None


def _interview(context: click.Context, _: click.Parameter, remember: bool) -> None:
    """Every command that has `--remember` takes the readers' questions while it runs."""
    from restime_cli.asking import interview

    context.find_root().with_resource(interview(context.meta.get(TYPED, []), remember).held())


def columns(flag: str, name: str, about: str) -> Decorator:
    """An option that says what the columns of a line's sheet give."""
    return click.option(
        flag, name, multiple=True, callback=pairs, metavar="HEADING=FIELD", help=about
    )


_LENGTH: dict[str, Any] = {"callback": _length, "metavar": "LENGTH"}
simulation = together(
    click.option(
        "--replications",
        default=256,
        type=click.IntRange(2),
        help="Independent runs. A fab gets 16 by default.",
    ),
    click.option("--cycles", **_LENGTH, help=f"Cycles measured in each; {_CHOSEN}"),
    click.option("--warmup", **_LENGTH, help=f"Cycles left out first; {_CHOSEN}"),
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON alone.")
seed = click.option("--seed", default=0, type=click.IntRange(0), help="Of all random draws.")
overwrite = click.option(
    "--overwrite", is_flag=True, help="Replace files that this command did not write."
)
encoding = click.option("--encoding", help="A text file's code page, such as cp1250.")
dates = click.option(
    "--dates", type=click.Choice(["day-first", "month-first"]), help="For dates like 02/03/2026."
)
remember = click.option(
    "--remember",
    is_flag=True,
    expose_value=False,
    callback=_interview,
    help="Keep the options that say how to read a sheet or a log, in a file beside it.",
)
reading = together(
    click.option("--scrap-weight", type=float, help="What a scrapped part costs, in good parts."),
    click.option("--cycle-time", help="Such as 30s, for a file with durations on the clock."),
    click.option(
        "--idle-when-stopped/--repair-when-stopped",
        default=None,
        help="Whether a paused geometric machine restarts at once, as it does by default in a "
        "table with MTTR, or is down until it is repaired.",
    ),
    columns(
        "--column",
        "columns",
        'What a table\'s column gives, as in "Places=capacity" or "Cost=skip". Repeatable.',
    ),
    click.option(
        "--loads",
        type=click.Choice(["shared", "separate"]),
        help="In a shop's workbook with no recipes: whether products share a batch tool's loads.",
    ),
    encoding,
    remember,
)
target = together(click.argument("target"), reading)
workers = together(
    click.option(
        "--workers", type=click.IntRange(1, 256), help="Local processes; one per core by default."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
)


def read_line(
    target: str, scrap_weight: float | None, timed: bool | None = None, **reading: Any
) -> "SomeLine":
    """The line of an id, a file or a folder, changed by the options in `reading`."""
    from restime_gym import Line, load_line
    from restime_gym.catalog import ALL_LINES, as_line
    from restime_gym.files.idle_when_stopped import stop_note
    from restime_gym.support.notes import note, warns_of_notes
    from restime_gym.support.questions import asks

    is_file = Path(target).is_file() or (Path(target).is_dir() and target not in ALL_LINES)
    idle = reading.get("idle_when_stopped")

    @asks
    @warns_of_notes
    def read() -> "SomeLine":
        line = load_line(target, timed=timed, **reading) if is_file else as_line(target)
        if isinstance(line, Line):
            if idle is not None:
                line = line.replace(idle_when_stopped=idle)
            if line.is_geometric and (is_file or idle is not None):
                note(stop_note(line, target))  # assumed or not
        return line

    line = read()
    return line if scrap_weight is None else line.replace(scrap_weight=scrap_weight)


def log_keywords(given: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """The options of `fit` as keywords of `fit_log`. Their flags begin with `prefix`."""
    keywords = dict(given)

    def pairs(option: str, example: str) -> dict[str, str]:
        found = {}
        for pair in keywords.pop(option):
            name, equals, value = pair.rpartition("=")
            if not equals:
                raise click.UsageError(f"--{prefix}{option} is {pair!r}; give such as {example!r}.")
            found[name] = value.strip()
        return found

    counts = pairs("parallel", "Sealer=3")
    if not all(map(str.isdecimal, counts.values())):
        raise click.UsageError(f"--{prefix}parallel takes a number of machines, as in 'Sealer=3'.")
    keywords["parallel"] = {name: int(count) for name, count in counts.items()}
    words = ",".join(keywords["planned"]).split(",")
    keywords["planned"] = [word.strip() for word in words if word.strip()]
    keywords["columns"] = pairs("column", "Went down=start")
    keywords["states"] = pairs("state", "Held=waiting")
    return keywords


def split_names(text: str | None) -> list[str]:
    """The names between commas, each once; none if the option was left out."""
    if text is None:
        return []
    words = [word.strip() for word in text.split(",")]
    names = list(dict.fromkeys(word for word in words if word))
    if not names:
        raise click.UsageError("--policies is empty; give names with commas between them.")
    return names


def refuse_overwriting(sources: list[Any], outputs: list[Path | None]) -> None:
    """Refuse an output that is one of the input files."""
    inputs = [source for source in sources if source and Path(source).exists()]
    for output in outputs:
        if output and output.exists() and any(output.samefile(source) for source in inputs):
            raise click.UsageError(f"{output} is an input file; write to another name.")


def refuse_unrelated(
    out: Path, is_ours: Callable[[Path], bool], what: str, beside: Path | None = None
) -> None:
    """Refuse to replace `out`, or a picture `beside` it, unless `out` is an earlier output.

    `is_ours` tells that from the file, and `what` names it, as in "an exported rule". A file that
    it cannot read is unrelated, and an empty one is no loss. Commands skip this check
    with `--overwrite`.
    """
    from restime_gym.errors import InputError
    from restime_gym.support.notes import gathered
    from restime_gym.support.questions import QuestionError

    try:
        with gathered():  # notes on a file that is only looked at
            is_earlier = out.is_file() and is_ours(out)
    except QuestionError:
        raise
    except InputError:
        is_earlier = False
    for path in (out, beside):
        if path and path.exists() and path.stat().st_size and not is_earlier:
            raise click.UsageError(
                f"{path} exists, and is not {what}; give another --out, or --overwrite."
            )
