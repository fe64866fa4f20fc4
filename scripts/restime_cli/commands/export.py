"""`restime export`: a rule for the floor, as a table, a map and words."""

import re
from pathlib import Path
from typing import Any

import click

from restime_cli import advice_options, console, options

_MEASURES = {
    "production_rate": "output",
    "scrap_rate": "scrap",
    "late_rate": "late parts",
    "wip": "parts waiting",
    "reward": "reward",
}


@click.command()
@options.target
@click.option(
    "--policy",
    default="kanban",
    help="A table or a rule, by name or as a file; gate is the rule of `restime advise`.",
)
@click.option("--caps", metavar="N,…", help="Use these kanban caps, one per limit; do not tune.")
@advice_options.rule_terms
@options.overwrite
@options.out("The lookup table: a CSV file, or a folder for it.", folder=None, default="rule.csv")
@options.plot("The policy's map; for a line in cycles, beside the table by default")
@options.simulation
@options.seed
@options.as_json
def export(
    target: str,
    policy: str,
    caps: str | None,
    overwrite: bool,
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
    from restime_agents.tasks import task_of
    from restime_baselines import make_policy
    from restime_baselines.export.charts import decision_map
    from restime_baselines.export.lookup_tables import is_lookup_table, lookup_table
    from restime_cli.building import build_policies
    from restime_gym import Fab, InputError, compare
    from restime_gym.evaluation.lengths import check_lengths
    from restime_gym.tables.writer import write_csv

    if out.suffix.lower() != ".csv":
        if out.suffix and not out.is_dir():
            raise click.UsageError(f"--out is {out}; give a .csv file or a folder.")
        out /= "rule.csv"
    if caps is not None and policy != "kanban":
        raise click.UsageError(f"--caps is for kanban, and --policy is {policy}; leave one out.")
    options.refuse_overwriting([target], [out])
    terms = advice_options.take_terms(reading)
    timed = policy == "gate" and _reads_as_timed(target, reading)
    if not timed and any(value is not None for value in vars(terms).values()):
        raise click.UsageError(
            "--today-caps, --max-stops, --margin and --scrap-cost are for the rule of advise; give "
            "--policy gate, and a sheet or a timed line."
        )
    line = options.read_line(target, timed=timed or None, **reading)
    if isinstance(line, Fab):
        raise InputError(f"{target} is a fab, and export needs a serial line; try compare.")
    beside = out.with_suffix(".png") if task_of(line).has_maps and not plot else None
    if not overwrite:
        options.refuse_unrelated(out, is_lookup_table, "an exported rule", beside)
    plot = plot or beside
    check_lengths(line, replications, cycles, warmup)
    if timed:
        cycles, warmup = _as_time(line, cycles), _as_time(line, warmup)
        choice = _advised(line, seed, terms)
        line = choice.rule.line
        policies = {choice.comparison.baseline: choice.today, policy: choice.rule}
    elif caps is None:
        policies = build_policies(["none", policy], line, seed)
    else:
        policies = build_policies(["none"], line, seed)
        policies[policy] = make_policy(policy, line, caps=_read_caps(caps))
    rule: Any = policies[policy]
    table = lookup_table(rule)
    with console.progress_bar("Simulating") as progress:
        result = compare(line, policies, replications, cycles, warmup, seed, progress=progress)
    write_csv(out, *table)
    console.say(f"Wrote {out}")
    if plot:
        console.save(decision_map(rule), plot)
    words = rule.in_words() if hasattr(rule, "in_words") else []
    measures = {name: label for name, label in _MEASURES.items() if name in result[policy].samples}
    changes = {name: result.difference(policy, measure=name) for name in measures}
    if as_json:
        files = {"policy": policy, "rule": words, "table": str(out), "map": plot and str(plot)}
        change = {name: estimate.to_dict() for name, estimate in changes.items()}
        console.print_json(result.to_dict() | files | {"change": change})
        return
    click.echo("\n".join(words or [f"Look up each decision in {out}."]) + "\n")
    baseline = "no control" if result.baseline == "none" else result.baseline
    rows = [[f"per {result[policy].per}", baseline, "with the rule", "change (95 % interval)", ""]]
    for name, label in measures.items():
        before, after = (getattr(result[which], name).mean for which in (result.baseline, policy))
        share = f"{after / before - 1:+.1%}" if before > 0 else ""
        rows.append([label, f"{before:.4f}", f"{after:.4f}", f"{changes[name]:+.4f}", share])
    console.print_table(rows)
    console.print_method(result)
    charged = measures.get("late_rate", "scrap")
    click.echo(
        f"Reward is output − {line.scrap_weight:g} × {charged}; --scrap-weight sets that weight."
    )


def _reads_as_timed(target: str, reading: dict[str, Any]) -> bool:
    """Whether `restime advise` takes the target, and so has the say on its gate."""
    from restime_gym import InputError, TimedLine
    from restime_gym.support.notes import gathered

    try:
        with gathered():  # its notes come when it is read again
            return isinstance(options.read_line(target, timed=True, **reading), TimedLine)
    except InputError:
        return False


def _as_time(line: Any, length: int | str | None) -> str | None:
    """A bare number counts the line's steps, not the far shorter ones of the advised rule."""
    return f"{length * line.step_time:f} s" if isinstance(length, int) else length


def _advised(line: Any, seed: int, terms: Any) -> Any:
    from restime_plant.advice.choice import choose_rule

    with console.progress_bar("Trying rules") as progress:
        choice = choose_rule(line, seed, progress, terms)
    if choice.reason:
        console.say(f"No rule helps. {choice.reason}")
    return choice


def _read_caps(text: str) -> int | list[int]:
    if not re.fullmatch(r"\s*\d{1,9}(\s*,\s*\d{1,9})*\s*", text):
        raise click.UsageError(f"--caps is {text!r}; give whole numbers, as in 4,6.")
    caps = [int(cap) for cap in text.split(",")]
    return caps if len(caps) > 1 else caps[0]
