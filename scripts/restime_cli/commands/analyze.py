import re
from pathlib import Path
from typing import Any

import click

from restime_cli import console, options

_TOTALS = {
    "reward": "reward",
    "production_rate": "production",
    "consumption_rate": "consumption",
    "scrap_rate": "scrap",
    "wip": "wip",
}
_MOST_VALUES = 200


@click.command()
@options.target
@click.option(
    "--cycles", type=click.IntRange(1), help="Also follow so many cycles from an empty line."
)
@click.option(
    "--sweep", metavar="FIELD=LOW..HIGH", help="Vary capacity, max_residence or min_residence."
)
@click.option("--buffer", type=int, help="The buffer to sweep, from 1; all by default.")
@click.option(
    "--lean",
    type=float,
    metavar="SHARE",
    help="Find the smallest buffers that keep this share of the output, such as 0.95.",
)
@click.option("--coupling", default="markov", help="markov, or the dissertation's independent.")
@options.as_json
@options.plot("Draw the sweep, or the transient against a simulation")
def analyze(
    target: str,
    cycles: int | None,
    sweep: str | None,
    buffer: int | None,
    lean: float | None,
    coupling: str,
    as_json: bool,
    plot: Path | None,
    **reading: Any,
) -> None:
    """Estimate a line's performance with no control, without simulation."""
    import restime_baselines as baselines

    if sweep and (lean is not None or cycles):
        raise click.UsageError("--sweep goes with neither --lean nor --cycles; give one.")
    if buffer is not None and not sweep:
        raise click.UsageError("--buffer needs --sweep.")
    line = options.read_line(target, **reading)
    if sweep:
        field, values = _read_sweep(sweep)
        _show_sweep(
            field, baselines.sweep(line, field, values, buffer, coupling=coupling), as_json, plot
        )
        return
    cycles = cycles or (100 if plot else None)
    with console.progress_bar("Analysing") as progress:
        result = baselines.analyze(line, cycles, coupling=coupling, progress=progress)
        content, rows = result.to_dict(), {"this line": result}
        if lean is not None:
            leaner = baselines.lean_buffers(line, lean, coupling=coupling, progress=progress)
            rows["lean"] = baselines.analyze(leaner, coupling=coupling)
            content["lean"] = {"capacity": leaner.capacity} | rows["lean"].to_dict()
    if not result.converged:
        console.say("Note: the aggregation did not settle; check it with restime compare.")
    if as_json:
        console.print_json(content)
    else:
        if result.transient:
            rows[f"cycle {cycles}"] = result.transient  # type: ignore[assignment]
        _print_totals("per cycle", rows)
        _print_machines(line, result)
        if lean is not None:
            sizes = (", ".join(map(str, own.capacity)) for own in (leaner, line))
            click.echo("\nLean capacities: {} (now {}).".format(*sizes))
    if plot and cycles:
        from restime_baselines.charts import transient_chart
        from restime_gym import evaluate

        simulated = evaluate(line, baselines.make_policy("none", line), 4000, cycles, 0, trace=True)
        console.save(transient_chart(result, simulated), plot)


def _read_sweep(text: str) -> tuple[str, range]:
    found = re.fullmatch(r"\s*([\w-]+)\s*=\s*(\d{1,9})\s*(?:\.\.|:|-)\s*(\d{1,9})\s*", text)
    values = range(int(found[2]), int(found[3]) + 1) if found else range(0)
    if not found or not 0 < len(values) <= _MOST_VALUES:
        raise click.UsageError(
            f"--sweep is {text!r}; give up to {_MOST_VALUES} values, as in capacity=2..10."
        )
    return found[1].replace("-", "_"), values


def _show_sweep(field: str, results: dict[int, Any], as_json: bool, plot: Path | None) -> None:
    if as_json:
        console.print_json({"sweep": [{field: v} | r.to_dict() for v, r in results.items()]})
    else:
        _print_totals(field, results)
    if plot:
        from restime_baselines.charts import sweep_chart

        console.save(sweep_chart(results, field), plot)


def _print_totals(heading: str, results: dict[Any, Any]) -> None:
    import numpy as np

    rows = [
        [str(name), *(f"{np.ravel(getattr(result, total))[-1]:.4f}" for total in _TOTALS)]
        for name, result in results.items()
    ]
    console.print_table([[heading, *_TOTALS.values()], *rows])


def _print_machines(line: Any, result: Any) -> None:
    columns = (result.starved, result.blocked, result.scrap_by_buffer, result.wip_by_buffer)
    rows = [
        [name, *(f"{column[m]:.4f}" for column in columns if m < len(column))]
        for m, name in enumerate(line.names)
    ]
    click.echo()
    console.print_table(
        [["machine", "starved", "blocked", "scrap after it", "wip after it"], *rows]
    )
