"""`restime analyze`: a line's performance with no control, and the sizes of its buffers."""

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
_METHODS = {
    "exact": "the line's full Markov chain.",
    "aggregation": "the dissertation's approximation, checked against a simulation.",
    "simulation": "with 95 % intervals.",
}
_MOST_VALUES = 200
_PLOTTED_CYCLES = 100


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
@click.option(
    "--method",
    default="auto",
    help="exact, aggregation or simulation; auto takes the first that fits and passes its check.",
)
@click.option(
    "--coupling",
    default="markov",
    help="markov, or the dissertation's independent, which implies --method aggregation.",
)
@options.as_json
@options.plot("Draw the sweep, or the transient against a simulation")
def analyze(
    target: str,
    cycles: int | None,
    sweep: str | None,
    buffer: int | None,
    lean: float | None,
    method: str,
    coupling: str,
    as_json: bool,
    plot: Path | None,
    **reading: Any,
) -> None:
    """Estimate a line's performance with no control, and size its buffers."""
    from restime_baselines.analysis.design import design_lean, swept_lines
    from restime_baselines.analysis.performance import analyze_quietly
    from restime_gym.catalog import as_cycle_line

    if sweep and (lean is not None or cycles):
        raise click.UsageError("--sweep goes with neither --lean nor --cycles; give one.")
    if buffer is not None and not sweep:
        raise click.UsageError("--buffer needs --sweep.")
    line = as_cycle_line(options.read_line(target, **reading), "analyze")
    how: dict[str, Any] = {"method": method, "coupling": coupling}
    if sweep:
        field, values = _read_sweep(sweep)
        lines = swept_lines(line, field, values, buffer)
        results = {value: analyze_quietly(changed, **how) for value, changed in lines.items()}
        _show_sweep(field, results, as_json, plot)
        return
    if plot and not cycles:
        cycles = _PLOTTED_CYCLES
    design = None
    with console.progress_bar("Analysing") as progress:
        result = analyze_quietly(line, cycles, **how, progress=progress)
        content, notes = result.to_dict(), list(result.notes)
        rows: dict[str, Any] = {"this line": result}
        if lean is not None:
            design = design_lean(line, lean, method, coupling, progress)
            rows["lean"] = analyze_quietly(design.line, **how)
            lean_notes = [*design.notes, *rows["lean"].notes]
            notes += [f"With lean buffers: {note}" for note in lean_notes]
            content["lean"] = {"capacity": design.line.capacity} | rows["lean"].to_dict()
            content["lean"] |= {"kept": design.kept.to_dict(), "chosen_by": design.method}
            content["lean"]["notes"] = lean_notes
    if as_json:
        console.print_json(content)
    else:
        if result.transient:
            rows[f"cycle {cycles}"] = result.transient
        _print_totals("per cycle", rows)
        _print_machines(line, result)
        if design:
            _print_lean(line, design)
        _print_methods(rows)
    _print_notes(notes, as_json)
    if plot and cycles:
        from restime_baselines import make_policy
        from restime_baselines.export.charts import transient_chart
        from restime_gym import evaluate

        simulated = evaluate(line, make_policy("none", line), 4000, cycles, 0, trace=True)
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
        _print_methods(results)
    for value, result in results.items():
        _print_notes([f"At {field} {value}: {note}" for note in result.notes], as_json)
    if plot:
        from restime_baselines.export.charts import sweep_chart

        console.save(sweep_chart(results, field), plot)


def _print_totals(heading: str, results: dict[Any, Any]) -> None:
    rows = [
        [str(name), *(result.show(total) for total in _TOTALS), result.method]
        for name, result in results.items()
    ]
    console.print_table([[heading, *_TOTALS.values(), "method"], *rows])


def _print_machines(line: Any, result: Any) -> None:
    columns = ("starved", "blocked", "scrap_by_buffer", "wip_by_buffer")
    rows = [
        [name, *(result.show(column, m) for column in columns if m < len(getattr(result, column)))]
        for m, name in enumerate(line.names)
    ]
    click.echo()
    console.print_table(
        [["machine", "starved", "blocked", "scrap after it", "wip after it"], *rows]
    )


def _print_lean(line: Any, design: Any) -> None:
    lean = ", ".join(map(str, design.line.capacity))
    now = ", ".join(map(str, line.capacity))
    click.echo(f"\nLean capacities: {lean} (now {now}).")
    if design.method == "exact":
        source, kept = "the exact chain", f"{design.kept.mean:.2%}"
    else:
        source, kept = "a simulation", f"{design.kept:.2%}"
    click.echo(f"By {source}, they keep {kept} of the production.")


def _print_methods(results: dict[Any, Any]) -> None:
    click.echo()
    for method in dict.fromkeys(result.method for result in results.values()):
        click.echo(f"{method}: {_METHODS[method]}")


def _print_notes(notes: list[str], as_json: bool) -> None:
    for note in notes:
        click.echo(f"Note: {note}", err=as_json)
