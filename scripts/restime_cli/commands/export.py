from pathlib import Path
from typing import Any

import click

from restime_cli import console, options

_MEASURES = {
    "production_rate": "output",
    "scrap_rate": "scrap",
    "wip": "parts waiting",
    "reward": "reward",
}


@click.command()
@options.target
@click.option("--policy", default="kanban", help="A table policy, by name or as a file.")
@options.out("The lookup table: a CSV file, or a folder for it.", folder=None, default="rule.csv")
@options.plot("The policy's map; beside the table by default")
@options.simulation
@options.seed
@options.as_json
def export(
    target: str,
    policy: str,
    out: Path,
    plot: Path | None,
    replications: int,
    cycles: int | str | None,
    warmup: int | str | None,
    seed: int,
    as_json: bool,
    **reading: Any,
) -> None:
    """Write a rule for the floor, and say what it does to output and scrap."""
    from restime_baselines.charts import decision_map
    from restime_baselines.kanban import KanbanPolicy
    from restime_baselines.lookup_tables import lookup_table
    from restime_cli.building import build_policies
    from restime_gym import compare
    from restime_gym.catalog import as_cycle_line
    from restime_gym.evaluation.lengths import check_lengths
    from restime_gym.tables.writer import write_csv

    if out.suffix.lower() != ".csv":
        if out.suffix and not out.is_dir():
            raise click.UsageError(f"--out is {out}; give a .csv file or a folder.")
        out /= "rule.csv"
    plot = plot or out.with_suffix(".png")
    options.refuse_overwriting([target], [out])
    line = as_cycle_line(options.read_line(target, **reading), "export")
    check_lengths(line, replications, cycles, warmup)
    policies = build_policies(["none", policy], line, seed)
    rule: Any = policies[policy]
    table = lookup_table(rule)
    with console.progress_bar("Simulating") as progress:
        result = compare(line, policies, replications, cycles, warmup, seed, progress=progress)
    write_csv(out, *table)
    console.say(f"Wrote {out}")
    console.save(decision_map(rule), plot)
    words = rule.in_words() if isinstance(rule, KanbanPolicy) else []
    changes = {name: result.difference(policy, measure=name) for name in _MEASURES}
    if as_json:
        files = {"policy": policy, "rule": words, "table": str(out), "map": str(plot)}
        change = {name: estimate.to_dict() for name, estimate in changes.items()}
        console.print_json(result.to_dict() | files | {"change": change})
        return
    click.echo("\n".join(words or [f"Look up each decision in {out}."]) + "\n")
    rows = [["per cycle", "no control", "with the rule", "change (95 % interval)", ""]]
    for name, label in _MEASURES.items():
        before, after = (getattr(result[which], name).mean for which in ("none", policy))
        share = f"{after / before - 1:+.1%}" if before > 0 else ""
        rows.append([label, f"{before:.4f}", f"{after:.4f}", f"{changes[name]:+.4f}", share])
    console.print_table(rows)
    console.print_method(result)
    click.echo(
        f"Reward is output − {line.scrap_weight:g} × scrap; --scrap-weight sets that weight."
    )
