"""A piece of advice as one page for a plant manager. Its first printed side stands alone."""

import re
from collections.abc import Sequence
from pathlib import Path

from restime_plant.advice import charts, summary, telling, understood
from restime_plant.advice.study import Advice
from restime_plant.advice.what_if import STEP
from restime_plant.html_page import Page

_FLAG = re.compile(r"(?<![\w-])--[a-z]|scrap weight")


def write(
    advice: Advice, title: str, assumptions: Sequence[str], path: Path, cautions: Sequence[str] = ()
) -> None:
    """Write the page, as one HTML file that needs no other."""
    page = Page(f"Advice for {title}")
    _first_side(page, advice, [*summary.warning(advice), *map(_without_flags, cautions)])

    page.heading("Where parts spoil, and what holds the line back", new_side=True)
    page.text(telling.bottleneck(advice))
    if advice.line.limits:
        page.table(telling.scrap_table(advice))
    page.figure(charts.time_chart(advice), "How each station spends its time.")

    if len(advice.options) > 1:
        page.heading("More output, or less scrap")
        page.text(
            f"{telling.weight(advice.line)} If your costs differ, take the row that fits them."
        )
        page.figure(charts.trade_off_chart(advice), "Up and to the left is better.")
        page.table(telling.options_table(advice))

    if advice.unbounded:
        page.heading("The rule with no bound, for a controller")
        page.points(advice.unbounded)

    if advice.errors:
        page.heading("If the breakdown figures are wrong")
        page.text(f"The table compares the rule with {summary.before_word(advice)}.")
        page.table(telling.outcome_table(advice, "if all machines have", advice.errors))

    page.heading("What else would pay")
    page.text(telling.best_change(advice))
    page.text(
        f"Speeds, stops, buffers and changeovers were bettered by {STEP:.0%}, one at a time; "
        "limits on waiting were left alone. So was the rule, and retuning it may gain more. What a "
        "change costs is not counted."
    )
    page.table(telling.outcome_table(advice, "change", advice.changes))

    page.heading("The line, as understood")
    page.table(understood.line_table(advice.line))
    if advice.line.pauses:
        page.table(understood.pause_table(advice.line))
    page.heading("Assumptions")
    page.points(assumptions)
    if advice.replay and advice.replay.notes:
        page.heading("How the log was replayed")
        page.points(advice.replay.notes)
    if steps := [*filter(_FLAG.search, cautions), *telling.next_steps(advice)]:
        page.heading("For whoever runs this again")
        page.points(steps)
    page.write(path)


def _without_flags(caution: str) -> str:
    """A caution without its cures for the command line, which the last side gives."""
    if not _FLAG.search(caution):
        return caution
    clauses = [text for text in re.split(r"(?<=[.;?]) +", caution) if not _FLAG.search(text)]
    plain = re.sub(r";(?= [A-Z]|$)", ".", " ".join(clauses)) or "The sheet leaves something open."
    return f"{plain} The last side says more."


def _first_side(page: Page, advice: Advice, cautions: Sequence[str]) -> None:
    if cautions:
        page.heading("Check this first")
        page.points(cautions, "alarming")
        page.heading("The advice")
    page.points(advice.words, "striking")
    page.text(" ".join([summary.headline(advice), *summary.money(advice)]))
    page.table(summary.worth_table(advice))
    if advice.today and not advice.reason:
        page.text(telling.today(advice))
    for text in summary.costs(advice):
        page.text(text)
    page.heading("How far to trust it")
    page.points(summary.doubts(advice))
