"""`restime reproduce`: the papers' tables and figures."""

from pathlib import Path

import click

from restime_cli import console, options


@click.command()
@click.option("--quick", is_flag=True, help="A few lines for each table, in about two minutes.")
@click.option(
    "--only",
    metavar="STUDY,…",
    help="Of decomposition, classes, helpers, geometric, assembly and lookahead.",
)
@options.out("The folder for the results; runs/reproduce by default. Give it again to resume.")
@options.workers
@options.as_json
def reproduce(
    quick: bool,
    only: str | None,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Regenerate the papers' tables and figures, beside the published values."""
    from restime_cli.experiments import reproduction
    from restime_cli.experiments.jobs import finish, run_jobs

    out = out or Path("runs/reproduce-quick" if quick else "runs/reproduce")
    studies = reproduction.choose(options.split_names(only or None))
    jobs = reproduction.jobs(studies, quick)
    settings = {"command": "reproduce", "quick": quick}
    results, failures = run_jobs(jobs, out, settings, workers, scheduler)
    findings = reproduction.write(studies, quick, results, failures, out)
    if as_json:
        rows = []
        for study, found in findings.items():
            rows += [{"study": study} | finding.to_dict() for finding in found]
        console.print_json({"results": rows, "out": str(out)})
    else:
        for study, found in findings.items():
            console.print_table(reproduction.table(study, found))
            click.echo()
    finish(out, failures)
