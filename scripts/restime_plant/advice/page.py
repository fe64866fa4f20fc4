"""A piece of advice as one page for a plant manager."""

from collections.abc import Sequence
from pathlib import Path

from restime_plant.advice import charts, telling
from restime_plant.advice.study import Advice
from restime_plant.advice.what_if import STEP
from restime_plant.html_page import Page


def write(
    advice: Advice, title: str, assumptions: Sequence[str], path: Path, cautions: Sequence[str] = ()
) -> None:
    """Write the page, as one HTML file that needs no other."""
    page = Page(f"Advice for {title}")
    if cautions:
        page.heading("Check this first")
        page.points(cautions)
        page.heading("The advice")
    page.points(advice.words, striking=True)
    page.text(telling.headline(advice))
    page.table(telling.worth_table(advice))
    for text in (*advice.notes, telling.method(advice)):
        page.text(text)

    page.heading("Where parts spoil, and what holds the line back")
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

    if advice.errors:
        page.heading("If the breakdown figures are wrong")
        page.text(f"{telling.robustness(advice)} The table compares it with no control.")
        page.table(telling.outcome_table(advice, "if all machines have", advice.errors))

    page.heading("What else would pay")
    page.text(telling.best_change(advice))
    page.text(
        f"Speeds, repair times, times between stops, buffers and limits were bettered by "
        f"{STEP:.0%}, one at a time. The rule was left as it is, so retuning may gain more. What a "
        "change costs is not counted."
    )
    page.table(telling.outcome_table(advice, "change", advice.changes))

    page.heading("The line, as understood")
    page.table(telling.line_table(advice.line))
    page.heading("Assumptions")
    page.points(assumptions)
    page.write(path)
