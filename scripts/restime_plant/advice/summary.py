"""The first side of the advice, for the terminal and the page alike: the gain and the doubts."""

import math

from restime_baselines.rules.tuning import falls_behind
from restime_gym.support.durations import in_words, natural_unit
from restime_gym.support.estimates import Estimate
from restime_gym.support.wording import plural
from restime_gym.timed.hours import openings
from restime_plant.advice.money import Money, times, weekly_hours
from restime_plant.advice.plant_checks import Match
from restime_plant.advice.runs import most_stops, spoilt
from restime_plant.advice.study import Advice
from restime_plant.advice.what_if import ERROR

_MOST_NAMED = 3  # stations


def scrap_word(advice: Advice) -> str:
    """What the parts that pass a limit are called."""
    return "scrap" if advice.line.late == "scrap" else "late parts"


def before_word(advice: Advice) -> str:
    """What the gain is measured against."""
    return "today" if advice.today else "no control"


def _as_today(advice: Advice) -> str:
    return "under today's caps" if advice.today else "with no control"


def headline(advice: Advice) -> str:
    """What the rule does to scrap and output, or why no rule helps."""
    if advice.reason:
        return f"No {'new ' if advice.today else ''}rule helps. {advice.reason}"
    scrap = _effect(advice, scrap_word(advice), spoilt(advice.line))
    who = "Against today's caps, the rule" if advice.today else "The rule"
    text = f"{who} {scrap}, and {_effect(advice, 'output', 'production_rate')}."
    if falls_behind(advice.after) and not falls_behind(advice.before):
        text += " But the line then no longer keeps up with its supply."
    return text


def _effect(advice: Advice, label: str, measure: str) -> str:
    before = getattr(advice.before, measure).mean
    change = advice.comparison.difference("gate", measure=measure)
    if abs(change.mean) <= change.half_width:
        return f"leaves {label} unchanged, within ± {change.half_width:{advice.form}} parts an hour"
    share = f" ({abs(change.mean) / before:.1%})" if before else ""
    verb = "raises" if change.mean > 0 else "lowers"
    return f"{verb} {label} by {abs(change.mean):{advice.form}} parts an hour{share}"


def rounded(amount: Estimate[float]) -> str:
    """The size of a sum with its interval, to about three digits; its sign is left to the words."""
    largest = max(abs(amount.mean), amount.half_width)
    places = 2 - math.floor(math.log10(largest)) if largest else 0
    places = 2 if places in (1, 3) else places  # as money is written
    mean, width = (round(abs(value), places) for value in (amount.mean, amount.half_width))
    form = f",.{min(max(places, 0), 4)}f"
    return f"{mean:{form}} ± {width:{form}}" if width else f"{mean:{form}}"


def in_money(found: Money, gain: Estimate[float], hours: float = 1) -> str:
    """The size of a gain in parts an hour, as the money of so many hours."""
    return found.written(rounded(times(gain, found.margin * hours)))


def money(advice: Advice) -> list[str]:
    """The gain for a shift and a year, or with no margin what scrap is taken to cost."""
    found, gain = advice.money, advice.comparison.difference("gate")
    if advice.reason:
        return []
    if not found:
        weight = advice.line.scrap_weight
        cost = "what" if weight == 1 else f"{weight:.3g} times what"
        return [f"A spoilt part is taken to cost {cost} a good one earns."]
    shift, year = (in_money(found, gain, hours) for hours in (found.shift_hours, found.year_hours))
    margin, cost = (found.written(_price(price)) for price in (found.margin, found.scrap_cost))
    return [
        f"That {'earns' if gain.mean >= 0 else 'loses'} {shift} a shift and {year} a year, if a "
        f"good part earns {margin} and a spoilt one costs {cost}. {found.basis}"
    ]


def _price(price: float) -> str:
    """As in 2, 0.60 or 0.125."""
    text = f"{price:,.10g}"
    return f"{text}0" if text[-2:-1] == "." else text


def worth_table(advice: Advice) -> list[list[str]]:
    """The main measures today and with the rule. The first row is the header."""
    line, before, after = advice.line, advice.before, advice.after

    def paired(label: str, measure: str, form: str, scale: float = 1) -> list[str]:
        old, new = (times(getattr(result, measure), scale) for result in (before, after))
        change = times(advice.comparison.difference("gate", measure=measure), scale)
        share = f"{change.mean / old.mean:+.1%}" if old.mean > 0 else ""
        return [label, f"{old:{form}}", f"{new:{form}}", f"{change:+{form}}", share]

    def unpaired(label: str, cells: list[str]) -> list[str]:
        return [label, *cells, "", ""]

    both, scrap = (before, after), scrap_word(advice)
    shares = [
        f"{one.late_rate.mean / one.consumption_rate.mean:.2%}" if one.consumption_rate.mean else ""
        for one in both
    ]
    rows = [
        ["", before_word(advice), "with the rule", "change", ""],
        paired("output per hour", "production_rate", advice.form),
        paired(f"{scrap} per hour", spoilt(line), advice.form),
        unpaired(f"{scrap}, of the parts started", shares),
        paired("parts waiting", "wip", ",.1f"),
    ]
    if min(line.good_share) < 1:
        rows.append(unpaired("rejects per hour", [one.more_columns()["rejects"] for one in both]))
    lead_times = [one.more_columns()["lead time"] for one in both]
    if line.arrivals:
        cells = zip(both, lead_times, strict=True)
        lead_times = ["grows without end" if falls_behind(one) else time for one, time in cells]
    rows.append(unpaired("lead time" if line.arrivals else "time through the line", lead_times))
    if before.overtime:
        minutes = 60 * weekly_hours(line) / len(openings(line.hours))  # from opening to closing
        rows.append(paired("overtime to run empty, min", "overtime", ",.1f", minutes))
    return [row[:2] for row in rows] if advice.reason else rows


def costs(advice: Advice) -> list[str]:
    """What the rule asks of the plant, and what it would have done in a log's period."""
    found = [" ".join([*_stops(advice), *_bound(advice)]), *_lead_time(advice), *_replay(advice)]
    return [text for text in found if text]


def _stops(advice: Advice) -> list[str]:
    holds = dict(zip(advice.line.names, advice.after.holds.mean.tolist(), strict=True))
    names = sorted((name for name in holds if holds[name]), key=lambda name: -holds[name])
    if not names:
        return []
    first, *others = names[:_MOST_NAMED]
    parts = [f"{first} {_times(holds[first])} an hour"]
    parts += [f"{name} {_times(holds[name])}" for name in others]
    if len(names) > _MOST_NAMED:
        parts.append("others less often")
    found = [f"{'That' if advice.reason else 'The'} rule stops {', '.join(parts)}."]
    if advice.today and not advice.reason:
        found.append(f"Today's caps stop one up to {_times(most_stops(advice.before))}.")
    return found


def _count(number: float) -> str:
    return f"{number:,.0f}" if number >= 10 else f"{float(f'{number:.2g}'):g}"


def _times(stops: float) -> str:
    return "once" if _count(stops) == "1" else f"{_count(stops)} times"


def _bound(advice: Advice) -> list[str]:
    """What a rule with no bound would add."""
    if advice.max_stops is None:
        return []
    bound, found = f"bound of {advice.max_stops:g} {plural('stop', advice.max_stops)} an hour", []
    if not advice.reason and most_stops(advice.after) > advice.max_stops:
        found.append(f"That misses the {bound}, which the rule met in tuning.")
    if advice.unbounded:
        more = advice.comparison.difference("unbounded", "gate")
        amount = f"a gain of {more:{advice.form}} parts an hour"
        if advice.money:
            amount = f"{in_money(advice.money, more, advice.money.shift_hours)} a shift"
        often = _times(most_stops(advice.comparison["unbounded"]))
        found.append(
            f"Without the {bound}, and with more conditions, a rule would add {amount}. It stops "
            f"a station {often} an hour, and is for a line whose controller can run it."
        )
    elif not advice.reason:
        found.append(f"Without the {bound}, no rule that was tried adds anything beyond the noise.")
    return found


def _lead_time(advice: Advice) -> list[str]:
    results = (advice.before, advice.after)
    has_figures = all(one.lead_time and not falls_behind(one) for one in results)
    if advice.reason or not advice.line.arrivals or not has_figures:
        return []
    waits = [_about(one.raw_wait.mean) for one in results]
    change = advice.comparison.difference("gate", measure="lead_time")
    effect = "stays as it is"
    if abs(change.mean) > change.half_width:
        effect = f"{'rises' if change.mean > 0 else 'falls'} by {_about(abs(change.mean))}"
    return [
        f"A raw part waits {waits[1]} for {advice.line.names[0]} instead of {waits[0]}, and the "
        f"lead time from its arrival {effect}. The gain does not charge for that."
    ]


def _about(seconds: float) -> str:
    unit, size = natural_unit(seconds)
    return f"{_count(seconds / size)} {unit}"


def _replay(advice: Advice) -> list[str]:
    found = advice.replay
    if not found:
        return []
    period = f"On the {found.stops:,} logged stops of {found.period} ({found.hours:,.0f} hours)"
    before = (
        f"the model makes {found.output.mean:,.0f} parts and spoils {found.scrap.mean:,.0f} "
        f"{_as_today(advice)}"
    )
    if advice.reason:
        return [f"{period}, {before}."]
    _, output, scrap, gain = found.change
    text = (
        f"{period}, {before}. The rule would have spoilt {_parts(scrap)} and made {_parts(output)}"
    )
    if advice.money:
        verb = "earned" if gain.mean >= 0 else "lost"
        text += f", and so {verb} {in_money(advice.money, gain)}"
    return [f"{text}."]


def _parts(change: Estimate[float]) -> str:
    size = f"{abs(change.mean):,.0f}"
    if change.half_width >= 0.5:
        size += f" ± {change.half_width:,.0f}"
    return f"{size} {'more' if change.mean > 0 else 'fewer'}"


def warning(advice: Advice) -> list[str]:
    """If the model is too far from the real figures."""
    far = [match for match in advice.matches if match.is_too_far]
    if not far:
        return []
    what = "this advice" if advice.reason else "the gain"
    return [
        f"Do not trust {what} yet: the model is too far from your line. "
        f"{' '.join(_match(advice, match) for match in far)} Check that your figures are per "
        "working hour, that the sheet has all stops and pauses, and that today's caps have "
        "whatever holds the line back now."
    ]


def _match(advice: Advice, match: Match) -> str:
    word = scrap_word(advice) if match.measure == "scrap" else match.measure
    model, gap = match.model.mean, ""
    if match.real:
        gap = f"{abs(model / match.real - 1):.0%} "
    return (
        f"For {word}, the model gives {model:{advice.form}} an hour {_as_today(advice)}, {gap}"
        f"{'above' if model > match.real else 'below'} your {match.real:,.10g}."
    )


def doubts(advice: Advice) -> list[str]:
    """How far to trust the figures, beyond `warning`."""
    near = [_match(advice, match) for match in advice.matches if not match.is_too_far]
    if advice.trusted:
        near.append("That is near enough.")
    if not advice.matches:
        near.append("The model was not checked against the line's real output and scrap.")
    found = [" ".join(near)] if near else []
    if advice.errors:
        found.append(robustness(advice))
    return [*advice.notes, *found, _method(advice)]


def robustness(advice: Advice) -> str:
    """Whether the rule pays if the breakdown figures are wrong."""
    doubtful = [outcome.case for outcome in advice.errors if not outcome.pays]
    if not doubtful:
        return f"The rule still pays if every MTBF and MTTR is {ERROR:.0%} off, either way."
    return f"The rule may not pay if the figures are off like this: {'; '.join(doubtful)}."


def _method(advice: Advice) -> str:
    before = advice.before
    return (
        f"These figures are simulated: {len(before.rewards):,} runs of {before.cycles} on "
        f"breakdowns that the tuning never saw, with the rule followed within "
        f"{in_words(advice.line.step_time)}. ± is a 95 % interval; it covers chance, and not "
        "errors in the line's figures."
    )
