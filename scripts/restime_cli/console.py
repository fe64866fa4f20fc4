"""Tables, JSON and progress bars. Users' names are printed as they are, never as markup."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from restime_gym import Comparison

# Outside a terminal, work reports its progress this often, so that quick work prints nothing.
SECONDS_BETWEEN_REPORTS = 20.0


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """The first row is the header."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    columns = (Column(heading, overflow="fold") for heading in rows[0])
    table = Table(
        *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
    )
    for row in rows[1:]:
        table.add_row(*row)
    width = None if sys.stdout.isatty() else 10_000
    console = Console(markup=False, emoji=False, highlight=False, width=width)
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(row.rstrip() for row in captured.get().splitlines()))


def print_tables(tables: Mapping[str, Sequence[Sequence[str]]]) -> None:
    """Each table under its title, if it has one."""
    for place, (title, rows) in enumerate(tables.items()):
        if place:
            click.echo()
        if title:
            click.echo(title)
        print_table(rows)


def print_method(result: "Comparison") -> None:
    """What stands under a table of simulated figures."""
    first = result[result.baseline]
    cycles, warmup = first.cycles, first.warmup
    if isinstance(cycles, int):
        cycles, warmup = f"{cycles:,} cycles", f"{warmup:,}"
    unit = "samples, from runs" if first.lines else "runs"  # a sample may be a pass through a set
    runs = f"{len(first.rewards):,} {unit} of {cycles}, after {warmup}"
    if "makespan" in first.samples:
        runs = f"{len(first.rewards):,} runs of all the jobs, from their start to their end"
    click.echo("\n".join([f"\nPer {first.per}, with 95 % intervals over {runs}.", *result.notes()]))


def print_json(content: Any) -> None:
    """Print strict JSON, which has no NaN."""
    click.echo(json.dumps(content, indent=2, allow_nan=False))


def say(text: str) -> None:
    """A remark, kept out of the standard output."""
    click.echo(text, err=True)


def save(figure: "Figure", path: Path) -> None:
    """Write a chart, and say where."""
    from restime_gym.support.plotting import save_figure

    save_figure(figure, path)
    say(f"Wrote {path}")


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """On a terminal, a bar that goes when the work is done; elsewhere, an occasional line."""
    if not sys.stderr.isatty():
        yield _progress_lines(description)
        return

    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, emoji=False),
        transient=True,
    ) as bar:
        task = bar.add_task(description, total=None)
        yield lambda share: bar.update(task, total=1, completed=share)


def _progress_lines(description: str) -> Callable[[float], None]:
    began = reported = monotonic()

    def report(share: float) -> None:
        nonlocal reported
        now = monotonic()
        if share < 1 and now - reported >= SECONDS_BETWEEN_REPORTS:
            reported = now
            say(f"{description}: {int(100 * share)} % after {now - began:,.0f} s")

    return report
