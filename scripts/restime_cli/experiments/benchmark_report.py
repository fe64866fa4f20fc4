"""A benchmark's CSV and HTML report."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from restime_cli.experiments.scores import Scores
from restime_gym.evaluation.charts import reward_chart
from restime_gym.evaluation.comparison import BELOW_BEST, at_most
from restime_gym.support import plotting
from restime_gym.support.estimates import Estimate
from restime_gym.tables.writer import write_csv
from restime_plant.html_page import Page

_MOST_CHARTED_LINES = 20


def write(scores: Scores, folder: Path) -> None:
    write_csv(folder / "results.csv", scores.columns, (list(row.values()) for row in scores.rows))
    plan, page = scores.plan, Page("Benchmark")
    replications = plan.sizes[0]
    cycles, warmup = ("chosen for each run" if n is None else n for n in plan.sizes[1:])
    page.text(
        f"Lines: {len(plan.lines)}. Seeds: {', '.join(map(str, plan.seeds))}. Each run simulates "
        f"{replications:,} replications. Cycles: {cycles}. Warm-up: {warmup}. Under "
        "one seed, all policies meet the same failures. Intervals are 95 %. Rewards are per cycle, "
        "and on timed lines per hour."
    )
    for line, task in scores.tasks.items():
        if task.per == "episode":
            page.text(
                f"On {line}, a replication is a whole episode, rewards are per episode, and the "
                f"baseline is the strongest that ran of {', '.join([task.idle, *task.rivals()])}."
            )
    page.failures(scores.failures)
    if scores.cells:
        page.heading("Summary")
        page.text(
            "Each policy is summarised over the lines that it fits. IQM is the mean of the middle "
            "half of the runs, with a bootstrap interval over lines and seeds; the "
            "mean's interval is over the lines. A line's baseline "
            "is the strongest of no control and the papers' controllers that ran on it. "
            "A win or a loss is a line on which the paired interval excludes 0. Times are medians; "
            "a first build may include compiling."
        )
        page.table(summary_table(scores))
        for per in dict.fromkeys(own["per"] for own in scores.summary):
            page.figure(_gain_chart(scores, per), "Gain over the baseline: each line, and the IQM.")
        if noted := [row for row in scores.rows if row["status"] == "ok" and row["note"]]:
            page.heading("Notes on the results")
            header = ["policy", "line", "seed", "note"]
            page.table([header, *([str(row[name]) for name in header] for row in noted)])
        page.heading("Each line")
        page.table(_line_table(scores))
    for line in plan.lines if len(plan.lines) <= _MOST_CHARTED_LINES else ():
        if rewards := {p: cell.reward for (own, p), cell in scores.cells.items() if own == line}:
            chart = reward_chart(
                rewards, line, scores.optima[line], f"reward per {scores.per[line]}"
            )
            page.figure(chart, f"Rewards on {line}.")
    skipped = {(r["policy"], r["line"]): r["note"] for r in scores.rows if r["status"] == "skipped"}
    if skipped:
        page.heading("Policies that do not fit")
        rows = [[*pair, note.split(" These do:")[0]] for pair, note in skipped.items()]
        page.table([["policy", "line", "why"], *rows])
    page.write(folder / "report.html")


def _interval(iqm: dict[str, float] | None, form: str) -> str:
    if iqm is None:
        return ""
    span = f" [{iqm['low']:{form}}, {iqm['high']:{form}}]" if iqm["high"] > iqm["low"] else ""
    return f"{iqm['mean']:{form}}{span}"


def summary_table(scores: Scores) -> list[list[str]]:
    header = [
        "policy",
        "lines",
        "reward, IQM",
        "gain, IQM",
        "gain, mean",
        "wins/ties/losses",
        "gap to optimum",
    ]
    return [[*header, "build (s)", "decision (µs)"]] + [
        [
            own["policy"] + ("" if own["per"] == "cycle" else f", per {own['per']}"),
            str(own["lines"]),
            _interval(own["reward_iqm"], ".4f"),
            _interval(own["gain_iqm"], "+.4f"),
            f"{Estimate(**own['gain_mean']):+.4f}" if own["gain_mean"] else "",
            f"{own['wins']}/{own['ties']}/{own['losses']}",
            "" if own["gap"] is None else f"{own['gap']:.4f}",
            f"{own['build_seconds']:.2f}",
            f"{own['decision_seconds'] * 1e6:.0f}",
        ]
        for own in scores.summary
    ]


def _line_table(scores: Scores) -> list[list[str]]:
    rows = [["line", "policy", "reward", "paired gain", "over", "gap to optimum"]]
    for (line, policy), (reward, gain, gap) in scores.cells.items():
        gained = "baseline" if policy == scores.baselines[line] else f"{gain:+.4f}" if gain else ""
        behind = "" if gap is None else f"{gap:.4f}"
        if gap is None and (ceiling := scores.ceilings[line]) is not None:
            behind = f"{at_most(reward, ceiling)} {BELOW_BEST}"
        rows.append([line, policy, f"{reward}", gained, scores.baselines[line], behind])
    return rows


@plotting.styled
def _gain_chart(scores: Scores, per: str) -> Figure:
    summary = [own for own in scores.summary if own["gain_iqm"] and own["per"] == per]
    figure = Figure((8, 1.2 + 0.45 * len(summary)))
    axes = figure.subplots()
    for row, own in enumerate(summary):
        cells = (
            cell
            for (line, policy), cell in scores.cells.items()
            if (policy, scores.per[line]) == (own["policy"], per)
        )
        gains, iqm = [cell.gain.mean for cell in cells if cell.gain], own["gain_iqm"]
        spread = row + np.linspace(-0.2, 0.2, len(gains) + 2)[1:-1]
        axes.plot(gains, spread, ".", color=plotting.GREY)
        axes.plot([iqm["low"], iqm["high"]], [row, row], color=plotting.BLUE, linewidth=3)
        axes.plot(iqm["mean"], row, "o", color=plotting.BLUE)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(range(len(summary)), [own["policy"] for own in summary])
    axes.set(xlabel=f"gain in reward per {per}", ylim=(len(summary) - 0.5, -0.5))
    return figure
