"""A benchmark's CSV and HTML report."""

import statistics
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from restime_cli.experiments.scores import Scores
from restime_gym.evaluation.charts import reward_chart
from restime_gym.evaluation.comparison import BELOW_BEST, at_most
from restime_gym.support import plotting
from restime_gym.support.durations import in_words
from restime_gym.support.estimates import Estimate
from restime_gym.tables.writer import write_csv
from restime_plant.html_page import Page

_MOST_CHARTED_LINES = 20


def write(scores: Scores, folder: Path) -> None:
    """Write `results.csv` and `report.html` into the folder."""
    write_csv(folder / "results.csv", scores.columns, (list(row.values()) for row in scores.rows))
    plan, page = scores.plan, Page("Benchmark")
    counts = sorted({plan.sizes_of(line)[0] for line in plan.lines}, reverse=True)
    replications = " or, on a fab, ".join(f"{count:,}" for count in counts)
    cycles, warmup = ("chosen for each run" if n is None else n for n in plan.sizes[1:])
    page.text(
        f"Lines: {len(plan.lines)}. Seeds: {', '.join(map(str, plan.seeds))}. Each run simulates "
        f"{replications} replications. Cycles: {cycles}. Warm-up: {warmup}. Under "
        "one seed, all policies meet the same failures. Intervals are 95 %. Rewards are per cycle, "
        "and on timed lines and fabs per hour."
    )
    for line, task in scores.tasks.items():
        if task.per == "episode":
            page.text(
                f"On {line}, a replication is a whole episode, rewards are per episode, and the "
                f"baseline is the strongest that ran of {', '.join([task.idle, *task.rivals()])}."
            )
    page.failures(scores.failures)
    if scores.cells:
        _add_summary(page, scores)
        page.heading("Each line")
        page.table(_line_table(scores))
    fabs = fab_table(scores)
    if len(fabs) > 1:
        page.heading("Each fab")
        page.text(
            "A fab's reward is its lots finished in an hour, less its scrap weight times the late "
            "passes through limits, and is summarised apart from the lines'. These are means over "
            "the seeds; `restime compare` gives their intervals."
        )
        page.table(fabs)
    if len(plan.lines) <= _MOST_CHARTED_LINES:
        for line in plan.lines:
            _add_reward_chart(page, scores, line)
    skipped = {(r["policy"], r["line"]): r["note"] for r in scores.rows if r["status"] == "skipped"}
    if skipped:
        page.heading("Policies that do not fit")
        rows = [[*pair, note.split(" These do:")[0]] for pair, note in skipped.items()]
        page.table([["policy", "line", "why"], *rows])
    page.write(folder / "report.html")


def _add_summary(page: Page, scores: Scores) -> None:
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
    for per in dict.fromkeys(entry["per"] for entry in scores.summary):
        page.figure(_gain_chart(scores, per), "Gain over the baseline: each line, and the IQM.")
    noted = [row for row in scores.rows if row["status"] == "ok" and row["note"]]
    if noted:
        page.heading("Notes on the results")
        header = ["policy", "line", "seed", "note"]
        page.table([header, *([str(row[name]) for name in header] for row in noted)])


def _add_reward_chart(page: Page, scores: Scores, line: str) -> None:
    rewards = {policy: cell.reward for (name, policy), cell in scores.cells.items() if name == line}
    if rewards:
        chart = reward_chart(rewards, line, scores.optima[line], f"reward per {scores.per[line]}")
        page.figure(chart, f"Rewards on {line}.")


def _interval(iqm: dict[str, float] | None, form: str) -> str:
    if iqm is None:
        return ""
    span = f" [{iqm['low']:{form}}, {iqm['high']:{form}}]" if iqm["high"] > iqm["low"] else ""
    return f"{iqm['mean']:{form}}{span}"


def summary_table(scores: Scores) -> list[list[str]]:
    """A header, and a row for each policy and unit of reward."""
    gains = ["gain, IQM", "gain, mean", "wins/ties/losses", "gap to optimum"]
    header = ["policy", "lines", "reward, IQM", *gains, "build (s)", "decision (µs)"]
    return [header] + [
        [
            entry["policy"] + ("" if entry["per"] == "cycle" else f", per {entry['per']}"),
            str(entry["lines"]),
            _interval(entry["reward_iqm"], ".4f"),
            _interval(entry["gain_iqm"], "+.4f"),
            f"{Estimate(**entry['gain_mean']):+.4f}" if entry["gain_mean"] else "",
            f"{entry['wins']}/{entry['ties']}/{entry['losses']}",
            "" if entry["gap"] is None else f"{entry['gap']:.4f}",
            f"{entry['build_seconds']:.2f}",
            "" if entry["decision_seconds"] is None else f"{entry['decision_seconds'] * 1e6:.0f}",
        ]
        for entry in scores.summary
    ]


def fab_table(scores: Scores) -> list[list[str]]:
    """A header, and a row for each fab and policy with its means over the seeds."""
    runs: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for row in scores.rows:
        if row.get("late_share") is not None:
            runs.setdefault((row["line"], row["policy"]), []).append(row)
    table = [["fab", "policy", "late passes (%)", "hours late", "lead time"]]
    for names, rows in runs.items():
        late = statistics.fmean(row["late_share"] for row in rows)
        hours = statistics.fmean(row["hours_late"] for row in rows)
        lead_times = [row["lead_time"] for row in rows if row["lead_time"] is not None]
        lead_time = in_words(statistics.fmean(lead_times)) if lead_times else ""
        table.append([*names, f"{100 * late:.1f}", f"{hours:.2f}", lead_time])
    return table


def _line_table(scores: Scores) -> list[list[str]]:
    rows = [["line", "policy", "reward", "paired gain", "over", "gap to optimum"]]
    for (line, policy), (reward, gain, gap) in scores.cells.items():
        gained = behind = ""
        if policy == scores.baselines[line]:
            gained = "baseline"
        elif gain:
            gained = f"{gain:+.4f}"
        ceiling = scores.ceilings[line]
        if gap is not None:
            behind = f"{gap:.4f}"
        elif ceiling is not None:
            behind = f"{at_most(reward, ceiling)} {BELOW_BEST}"
        rows.append([line, policy, f"{reward}", gained, scores.baselines[line], behind])
    return rows


@plotting.styled
def _gain_chart(scores: Scores, per: str) -> Figure:
    summary = [entry for entry in scores.summary if entry["gain_iqm"] and entry["per"] == per]
    figure = Figure((8, 1.2 + 0.45 * len(summary)))
    axes = figure.subplots()
    for row, entry in enumerate(summary):
        cells = (
            cell
            for (line, policy), cell in scores.cells.items()
            if (policy, scores.per[line]) == (entry["policy"], per)
        )
        gains, iqm = [cell.gain.mean for cell in cells if cell.gain], entry["gain_iqm"]
        spread = row + np.linspace(-0.2, 0.2, len(gains) + 2)[1:-1]
        axes.plot(gains, spread, ".", color=plotting.GREY)
        axes.plot([iqm["low"], iqm["high"]], [row, row], color=plotting.BLUE, linewidth=3)
        axes.plot(iqm["mean"], row, "o", color=plotting.BLUE)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(range(len(summary)), [entry["policy"] for entry in summary])
    axes.set(xlabel=f"gain in reward per {per}", ylim=(len(summary) - 0.5, -0.5))
    return figure
