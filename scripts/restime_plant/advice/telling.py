"""A piece of advice as sentences and tables, for the terminal and the page alike."""

import math

from restime_gym.interface.measures import Evaluation
from restime_gym.tables.durations import in_words
from restime_gym.timed.line import TimedLine
from restime_plant.advice.study import Advice
from restime_plant.advice.what_if import ERROR, Outcome

Table = list[list[str]]  # the first row is the header


def line_table(line: TimedLine) -> Table:
    """Without the columns that say nothing on this line."""
    ends = {s: [w for w in line.limits if w.start == s + 1] for s in range(line.stations)}
    loads = zip(line.min_batch, line.batch, strict=True)
    columns = {
        "station": list(line.names),
        "time for a load": list(map(in_words, line.process_time)),
        "its CV": [f"{cv:g}" if cv else "" for cv in line.process_cv],
        "machines": [str(n) for n in line.parallel] * (line.machines > line.stations),
        "load": [str(b) if a == b else f"{a} to {b}" for a, b in loads] * (max(line.batch) > 1),
        "good": [f"{100 * share:.4g}%" if share < 1 else "" for share in line.good_share],
        "MTBF": [in_words(up) if up else "" for up in line.mtbf],
        "MTTR": [in_words(d) if u and d else "" for u, d in zip(line.mtbf, line.mttr, strict=True)],
        "repair CV": [f"{cv:g}" for cv in line.repair_cv] * (set(line.repair_cv) != {1}),
        "buffer after it": [*(f"{n:,}" for n in line.capacity), ""],
        "least wait": [*(in_words(t) if t else "" for t in line.min_residence), ""],
        "longest wait": [
            "; ".join(f"{in_words(w.limit)} to {line.names[w.end - 1]}" for w in own)
            for own in ends.values()
        ],
    }
    shown = {heading: cells for heading, cells in columns.items() if any(cells)}
    return [list(shown), *map(list, zip(*shown.values(), strict=True))]


def _share(change: float, before: float) -> str:
    return f"{change / before:+.1%}" if before > 0 else ""


def _spoilt(result: Evaluation) -> str:
    entered = result.consumption_rate.mean
    return f"{result.scrap_rate.mean / entered:.2%}" if entered else ""


def headline(advice: Advice) -> str:
    if advice.reason:
        return f"No rule helps. {advice.reason}"
    none, form = advice.comparison["none"], advice.form
    parts = []
    for label, name in (("scrap", "scrap_rate"), ("output", "production_rate")):
        before, change = (
            getattr(none, name).mean,
            advice.comparison.difference("gate", measure=name),
        )
        if abs(change.mean) <= change.half_width:
            parts.append(
                f"leaves {label} as it is, within ± {change.half_width:{form}} parts an hour"
            )
        else:
            share = f" ({abs(change.mean) / before:.1%})" if before else ""
            verb = "raises" if change.mean > 0 else "lowers"
            parts.append(f"{verb} {label} by {abs(change.mean):{form}} parts an hour{share}")
    return f"The rule {parts[0]}, and {parts[1]}."


def worth_table(advice: Advice) -> Table:
    none, rule, form = advice.comparison["none"], advice.comparison["gate"], advice.form
    rows = [["", "no control", "with the rule", "change", ""]]
    measures = {"output per hour": "production_rate", "scrap per hour": "scrap_rate"}
    for label, name in (measures | {"parts waiting": "wip"}).items():
        before, after = getattr(none, name), getattr(rule, name)
        change, own = (
            advice.comparison.difference("gate", measure=name),
            ",.1f" if name == "wip" else form,
        )
        share = _share(change.mean, before.mean)
        rows.append([label, f"{before:{own}}", f"{after:{own}}", f"{change:+{own}}", share])
    rows.insert(3, ["scrap, of the parts started", _spoilt(none), _spoilt(rule), "", ""])
    if min(advice.line.good_share) < 1:
        rows.append(
            ["rejects per hour", *(r.more_columns()["rejects"] for r in (none, rule)), "", ""]
        )
    rows.append(
        ["time through the line", *(r.more_columns()["lead time"] for r in (none, rule)), "", ""]
    )
    return [row[:2] for row in rows] if advice.reason else rows


def method(advice: Advice) -> str:
    none = advice.comparison["none"]
    return (
        f"These figures are simulated: {len(none.rewards):,} runs of {none.cycles}, after "
        f"{none.warmup} of filling, on breakdowns that the tuning never saw. ± is a 95 % interval; "
        "it covers chance, and not errors in the line's figures."
    )


def weight(line: TimedLine) -> str:
    return (
        f"The scrap weight is {line.scrap_weight:g}: saving a part from spoiling is worth that "
        "many finished parts. A gain is output won plus scrap saved, at that weight."
    )


def bottleneck(advice: Advice) -> str:
    names, rate = advice.bottlenecks, f"{min(advice.capacities.values()):{advice.form}}"
    who = (
        f"{names[0]} is the bottleneck: it"
        if len(names) == 1
        else f"{', '.join(names)} are level as bottlenecks: each"
    )
    return f"{who} could feed at most {rate} finished parts an hour, if it never had to wait."


def scrap_table(advice: Advice) -> Table:
    line, rows = advice.line, [["limit", "scrap per hour, no control", "with the rule"]]
    for k, (start, end, limit) in enumerate(line.limits):
        place = f"{line.names[start - 1]} to {line.names[end - 1]}, {in_words(limit)}"
        rates = (vars(result)["scrap_by_limit"] for result in advice.comparison.results.values())
        rows.append(
            [
                place,
                *(f"{r.mean[k]:{advice.form}} ± {r.half_width[k]:{advice.form}}" for r in rates),
            ]
        )
    return [row[:2] for row in rows] if advice.reason else rows


def options_table(advice: Advice) -> Table:
    rows = [["", "rule", "output per hour", "scrap per hour", "best at scrap weights of about"]]
    for k, option in enumerate(advice.options):
        low, high = option.weights or (0, 0)
        span = f"{_rough(low)} to {_rough(high)}" if high < math.inf else f"{_rough(low)} or more"
        span = span if option.weights else "another is as good or better"
        rates = (f"{rate:{advice.form}}" for rate in (option.output, option.scrap))
        rows.append(
            [letter(k) + " (advised)" * option.advised, " ".join(option.words), *rates, span]
        )
    return rows


def _rough(weight: float) -> str:
    return f"{float(f'{weight:.2g}'):g}"


def letter(k: int) -> str:
    return chr(ord("A") + k)


def outcome_table(advice: Advice, heading: str, outcomes: list[Outcome]) -> Table:
    rows = [[own.case, *(f"{rate:+{advice.form}}" for rate in own[1:])] for own in outcomes]
    return [[heading, "output per hour", "scrap per hour", "gain"], *rows]


def robustness(advice: Advice) -> str:
    doubtful = [own.case for own in advice.errors if own.gain.mean <= own.gain.half_width]
    if not doubtful:
        return f"The rule still pays if every MTBF and MTTR is {ERROR:.0%} off, either way."
    return f"The rule may not pay if the figures are off like this: {'; '.join(doubtful)}."


def best_change(advice: Advice) -> str:
    if not advice.changes or advice.changes[0].gain.mean <= advice.changes[0].gain.half_width:
        return "No single small change to the line shows a gain beyond the noise."
    best, *others = advice.changes
    close = others and best.gain.mean - others[0].gain.mean < math.hypot(
        best.gain.half_width, others[0].gain.half_width
    )
    rival = f" Within the noise, this is as good: {others[0].case}." if close else ""
    gain = f"{best.gain:{advice.form}}"
    return f"The change that pays most: {best.case}. It gains {gain} parts an hour.{rival}"
