"""The details of a piece of advice, as sentences and tables."""

import math

from restime_gym.support.durations import in_words
from restime_gym.timed.line import TimedLine
from restime_plant.advice.study import SUPPLY, Advice
from restime_plant.advice.summary import before_word, in_money, scrap_word
from restime_plant.advice.trade_off import Option
from restime_plant.advice.what_if import Outcome

Rows = list[list[str]]  # the first row is the header


def weight(line: TimedLine) -> str:
    """What the scrap weight means."""
    return (
        f"The scrap weight is {line.scrap_weight:.4g}: saving a part from spoiling is worth that "
        "many finished parts. A gain is output won plus scrap saved, at that weight."
    )


def today(advice: Advice) -> str:
    """Today's rule, as it was understood."""
    return f"Today's rule was taken to be: {' '.join(advice.today)}"


def next_steps(advice: Advice) -> list[str]:
    """The options that would tell more. They are kept off the page's first side."""
    found = []
    if not advice.matches:
        found.append("--real-output and --real-scrap check the model against your line.")
    if not advice.today and advice.line.limits:
        found.append("--today-caps measures the gain against the caps that you have now.")
    if not advice.money and advice.line.limits:
        found.append("--margin and --scrap-cost say what a good and a spoilt part are worth.")
    if advice.unbounded:
        found.append("--max-stops none gives the rule with no bound.")
    return found


def bottleneck(advice: Advice) -> str:
    """What holds the line back."""
    names, rate = advice.bottlenecks, f"{min(advice.capacities.values()):{advice.form}}"
    if names == [SUPPLY]:
        return f"{SUPPLY} is the bottleneck: it is enough for {rate} finished parts an hour."
    if len(names) == 1:
        who = f"{names[0]} is the bottleneck: it"
    else:
        who = f"{', '.join(names)} are level as bottlenecks: each"
    return f"{who} could feed at most {rate} finished parts an hour, if it never had to wait."


def scrap_table(advice: Advice) -> Rows:
    """The scrap at each limit."""
    line, form = advice.line, advice.form
    rates = [advice.before.late_by_limit, advice.after.late_by_limit]
    rows = [["limit", f"{scrap_word(advice)} per hour, {before_word(advice)}", "with the rule"]]
    for k, (start, end, limit) in enumerate(line.limits):
        place = f"{line.names[start - 1]} to {line.names[end - 1]}, {in_words(limit)}"
        cells = [f"{rate.mean[k]:{form}} ± {rate.half_width[k]:{form}}" for rate in rates]
        rows.append([place, *cells])
    return [row[:2] for row in rows] if advice.reason else rows


def options_table(advice: Advice) -> Rows:
    """The rules from the most output to the least scrap."""
    scrap = f"{scrap_word(advice)} per hour"
    rows = [["", "rule", "output per hour", scrap, "best at scrap weights of about"]]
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


def outcome_table(advice: Advice, heading: str, outcomes: list[Outcome]) -> Rows:
    """A row for each what-if."""
    rows = [[heading, "output per hour", f"{scrap_word(advice)} per hour", "gain"]]
    for case, *rates in outcomes:
        rows.append([case, *(f"{rate:+{advice.form}}" for rate in rates)])
    return rows


def best_change(advice: Advice) -> str:
    """The change to the line that pays most, and one that is as good."""
    if not advice.changes or not advice.changes[0].pays:
        return "No single small change to the line shows a gain beyond the noise."
    best, *others = advice.changes
    gain = f"{best.gain:{advice.form}} parts an hour"
    if money := advice.money:
        gain += f", or {in_money(money, best.gain, money.year_hours)} a year"
    text = f"The change that pays most: {best.case}. It gains {gain}."
    if others:
        second = others[0]
        noise = math.hypot(best.gain.half_width, second.gain.half_width)
        if best.gain.mean - second.gain.mean < noise:
            text += f" Within the noise, this is as good: {second.case}."
    return text
