"""`restime reproduce`: the studies, their jobs and their report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from restime_cli.experiments.executors import Job
from restime_cli.experiments.findings import COLUMNS, METHOD, Finding
from restime_cli.experiments.jobs import Failures, Results
from restime_cli.experiments.studies import (
    assembly,
    classes,
    decomposition,
    geometric,
    helpers,
    lookahead,
)
from restime_gym.errors import refuse_unknown
from restime_gym.support.plotting import save_figure
from restime_gym.tables.writer import write_csv
from restime_plant.html_page import Page

_MODULES = (decomposition, classes, helpers, geometric, assembly, lookahead)
STUDIES: dict[str, Any] = {module.__name__.rpartition(".")[2]: module for module in _MODULES}


def choose(names: Sequence[str]) -> list[str]:
    """The named studies in the report's order, or all if none is named."""
    refuse_unknown(names, STUDIES, "study")
    return [name for name in STUDIES if name in names or not names]


def jobs(studies: Sequence[str], quick: bool) -> list[Job]:
    """Each once, though studies may share them."""
    groups = (group for name in studies for group in STUDIES[name].jobs(quick).values())
    return list({job.key: job for group in groups for job in group}.values())


def table(study: str, findings: Sequence[Finding]) -> list[list[str]]:
    """A study's findings under a header."""
    return [[study, "published", "ours", "z", "verdict"], *(f.in_words() for f in findings)]


def write(
    studies: Sequence[str], quick: bool, results: Results, failures: Failures, folder: Path
) -> dict[str, list[Finding]]:
    """Write the report of the studies whose jobs have all finished, and return their findings."""
    page, findings = Page("The papers, reproduced"), {}
    introduction = METHOD
    if quick:
        introduction += " This is a quick run, on few lines, so its intervals are wide."
    page.text(introduction)
    page.failures(failures)
    for name in studies:
        study, groups = STUDIES[name], STUDIES[name].jobs(quick)
        if any(job.key in failures for group in groups.values() for job in group):
            continue
        found = {group: [results[job.key] for job in members] for group, members in groups.items()}
        findings[name] = list(study.findings(found))
        title, _, method = study.__doc__.partition("\n")
        page.heading(title.rstrip("."))
        page.text(method.strip())
        page.table(table("figure", findings[name]))
        for stem, caption, figure in study.pictures(found):
            save_figure(figure, folder / "figures" / f"{name}-{stem}.png")
            page.figure(figure, caption)
    rows = [[name, *finding.to_dict().values()] for name in findings for finding in findings[name]]
    write_csv(folder / "results.csv", ("study", *COLUMNS), rows)
    page.write(folder / "report.html")
    return findings
