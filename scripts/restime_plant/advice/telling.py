"""A piece of advice as sentences and tables, for the terminal and the page alike."""

import math

from restime_gym.interface.measures import Evaluation
from restime_gym.tables.durations import in_words
from restime_gym.timed.line import TimedLine
from restime_plant.advice.study import Advice
from restime_plant.advice.trade_off import Option
from restime_plant.advice.what_if import ERROR, Outcome

Table = list[list[str]]  # the first row is the header


def line_table(line: TimedLine) -> Table:
    """The line as it was read, without the columns that say nothing on it."""
    rows = [_station_row(line, station) for station in range(line.stations)]
    headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    return [headings, *([row[heading] for heading in headings] for row in rows)]


def _station_row(line: TimedLine, s: int) -> dict[str, str]:
    is_last, mtbf, mttr = s == line.buffers, line.mtbf[s], line.mttr[s]
    load = str(line.batch[s])
    if line.min_batch[s] < line.batch[s]:
        load = f"{line.min_batch[s]} to {load}"
    least_wait = 0 if is_last else line.min_residence[s]
    limits = [limit for limit in line.limits if limit.start == s + 1]
    return {
        "station": line.names[s],
        "time for a load": in_words(line.process_time[s]),
        "its CV": f"{line.process_cv[s]:g}" if line.process_cv[s] else "",
        "machines": str(line.parallel[s]) if line.machines > line.stations else "",
        "load": load if max(line.batch) > 1 else "",
        "good": f"{100 * line.good_share[s]:.4g}%" if line.good_share[s] < 1 else "",
        "MTBF": in_words(mtbf) if mtbf else "",
        "MTTR": in_words(mttr) if mtbf and mttr else "",
        "repair CV": f"{line.repair_cv[s]:g}" if set(line.repair_cv) != {1} else "",
        "buffer after it": "" if is_last else f"{line.capacity[s]:,}",
        "least wait": in_words(least_wait) if least_wait else "",
        "longest wait": "; ".join(
            f"{in_words(time)} to {line.names[end - 1]}" for _, end, time in limits
        ),
    }


def _share(change: float, before: float) -> str:
    return f"{change / before:+.1%}" if before > 0 else ""


def _spoilt(result: Evaluation) -> str:
    entered = result.consumption_rate.mean
    return f"{result.scrap_rate.mean / entered:.2%}" if entered else ""


def headline(advice: Advice) -> str:
    """What the rule does to scrap and output, or why no rule helps."""
    if advice.reason:
        return f"No rule helps. {advice.reason}"
    scrap = _effect(advice, "scrap", "scrap_rate")
    return f"The rule {scrap}, and {_effect(advice, 'output', 'production_rate')}."


def _effect(advice: Advice, label: str, measure: str) -> str:
    before = getattr(advice.comparison["none"], measure).mean
    change = advice.comparison.difference("gate", measure=measure)
    if abs(change.mean) <= change.half_width:
        return f"leaves {label} as it is, within ± {change.half_width:{advice.form}} parts an hour"
    share = f" ({abs(change.mean) / before:.1%})" if before else ""
    verb = "raises" if change.mean > 0 else "lowers"
    return f"{verb} {label} by {abs(change.mean):{advice.form}} parts an hour{share}"


def worth_table(advice: Advice) -> Table:
    """The main measures without the rule and with it."""
    none, rule = advice.comparison["none"], advice.comparison["gate"]

    def paired(label: str, measure: str, form: str) -> list[str]:
        before, after = getattr(none, measure), getattr(rule, measure)
        change = advice.comparison.difference("gate", measure=measure)
        share = _share(change.mean, before.mean)
        return [label, f"{before:{form}}", f"{after:{form}}", f"{change:+{form}}", share]

    def unpaired(label: str, column: str) -> list[str]:
        return [label, none.more_columns()[column], rule.more_columns()[column], "", ""]

    rows = [
        ["", "no control", "with the rule", "change", ""],
        paired("output per hour", "production_rate", advice.form),
        paired("scrap per hour", "scrap_rate", advice.form),
        ["scrap, of the parts started", _spoilt(none), _spoilt(rule), "", ""],
        paired("parts waiting", "wip", ",.1f"),
    ]
    if min(advice.line.good_share) < 1:
        rows.append(unpaired("rejects per hour", "rejects"))
    rows.append(unpaired("time through the line", "lead time"))
    return [row[:2] for row in rows] if advice.reason else rows


def method(advice: Advice) -> str:
    """How the figures were made."""
    none = advice.comparison["none"]
    return (
        f"These figures are simulated: {len(none.rewards):,} runs of {none.cycles}, after "
        f"{none.warmup} of filling, on breakdowns that the tuning never saw. ± is a 95 % interval; "
        "it covers chance, and not errors in the line's figures."
    )


def weight(line: TimedLine) -> str:
    """What the scrap weight means."""
    return (
        f"The scrap weight is {line.scrap_weight:g}: saving a part from spoiling is worth that "
        "many finished parts. A gain is output won plus scrap saved, at that weight."
    )


def bottleneck(advice: Advice) -> str:
    """What holds the line back."""
    names, rate = advice.bottlenecks, f"{min(advice.capacities.values()):{advice.form}}"
    if len(names) == 1:
        who = f"{names[0]} is the bottleneck: it"
    else:
        who = f"{', '.join(names)} are level as bottlenecks: each"
    return f"{who} could feed at most {rate} finished parts an hour, if it never had to wait."


def scrap_table(advice: Advice) -> Table:
    """The scrap at each limit."""
    line, form = advice.line, advice.form
    rates = [vars(advice.comparison[name])["scrap_by_limit"] for name in ("none", "gate")]
    rows = [["limit", "scrap per hour, no control", "with the rule"]]
    for k, (start, end, limit) in enumerate(line.limits):
        place = f"{line.names[start - 1]} to {line.names[end - 1]}, {in_words(limit)}"
        cells = [f"{rate.mean[k]:{form}} ± {rate.half_width[k]:{form}}" for rate in rates]
        rows.append([place, *cells])
    return [row[:2] for row in rows] if advice.reason else rows


def options_table(advice: Advice) -> Table:
    """The rules from the most output to the least scrap."""
    rows = [["", "rule", "output per hour", "scrap per hour", "best at scrap weights of about"]]
    for k, option in enumerate(advice.options):
        rates = [f"{rate:{advice.form}}" for rate in (option.output, option.scrap)]
        rows.append([option_label(k, option), " ".join(option.words), *rates, _weights(option)])
    return rows


def option_label(k: int, option: Option) -> str:
    """The letter of the k-th option, in the table and the chart."""
    letter = chr(ord("A") + k)
    return f"{letter} (advised)" if option.advised else letter


def _weights(option: Option) -> str:
    if not option.weights:
        return "another is as good or better"
    low, high = option.weights
    return f"{_rough(low)} to {_rough(high)}" if high < math.inf else f"{_rough(low)} or more"


def _rough(weight: float) -> str:
    return f"{float(f'{weight:.2g}'):g}"


def outcome_table(advice: Advice, heading: str, outcomes: list[Outcome]) -> Table:
    """A row for each what-if."""
    rows = [[heading, "output per hour", "scrap per hour", "gain"]]
    for case, *rates in outcomes:
        rows.append([case, *(f"{rate:+{advice.form}}" for rate in rates)])
    return rows


def robustness(advice: Advice) -> str:
    """Whether the rule pays if the breakdown figures are wrong."""
    doubtful = [outcome.case for outcome in advice.errors if not outcome.pays]
    if not doubtful:
        return f"The rule still pays if every MTBF and MTTR is {ERROR:.0%} off, either way."
    return f"The rule may not pay if the figures are off like this: {'; '.join(doubtful)}."


def best_change(advice: Advice) -> str:
    """The change to the line that pays most, and one that is as good."""
    if not advice.changes or not advice.changes[0].pays:
        return "No single small change to the line shows a gain beyond the noise."
    best, *others = advice.changes
    gain = f"{best.gain:{advice.form}}"
    text = f"The change that pays most: {best.case}. It gains {gain} parts an hour."
    if others:
        second = others[0]
        noise = math.hypot(best.gain.half_width, second.gain.half_width)
        if best.gain.mean - second.gain.mean < noise:
            text += f" Within the noise, this is as good: {second.case}."
    return text
