"""A forecast in words. It leads with what to do."""

import collections
import math
from collections.abc import Sequence

from restime_gym import Estimate, Fab
from restime_gym.support.durations import in_words
from restime_gym.support.wording import first_few, plural
from restime_plant.forecast.futures import event_model
from restime_plant.forecast.result import Decision, Findings, PartForecast, Range

AT_RISK = 0.05
_MOST_ROWS, _MOST_NAMES = 10, 4
_LEAST = 5e-4  # that a number can show


def report(forecast: Findings) -> str:
    """All of it, as plain text."""
    sections = {
        "Check this first:": forecast.cautions,
        "What to do:": _advice(forecast),
        f"In the next {_horizon(forecast)}, {_under(forecast)}:": _outlook(forecast),
    }
    blocks = [_listed(title, lines) for title, lines in sections.items() if lines]
    if rows := _table(forecast):
        blocks.append(rows)
    blocks.append(_listed("Assumed:", [*_machines_down(forecast), *forecast.assumptions]))
    return "\n\n".join([*filter(None, blocks), _method(forecast)])


def at_risk(forecast: Findings) -> list[PartForecast]:
    """The parts that are not late yet and well may be, the likeliest first."""
    parts = [part for part in forecast.parts if part.late_chance >= AT_RISK]
    return sorted((part for part in parts if not part.already_late), key=lambda p: -p.late_chance)


def _listed(title: str, lines: Sequence[str]) -> str:
    return "\n".join([title, *(f"- {line}" for line in lines)]) if lines else ""


def _horizon(forecast: Findings) -> str:
    hours = " of the line's hours" if getattr(forecast.line, "hours", None) else ""
    return in_words(forecast.horizon) + hours


def _under(forecast: Findings) -> str:
    return "if nothing is held" if forecast.policy == "none" else f"under {forecast.policy}"


def _parts_word(forecast: Findings, count: float = 2) -> str:
    return plural("lot" if isinstance(forecast.line, Fab) else "part", count)


def _number(value: float) -> str:
    """With two digits at least, down to thousandths."""
    digits = min(max(1 - math.floor(math.log10(abs(value))), 0), 3) if value else 0
    return f"{value:,.{digits}f}"


def _names(names: Sequence[str]) -> str:
    return first_few(names, _MOST_NAMES)


def _advice(forecast: Findings) -> list[str]:
    holding, line = forecast.holding, forecast.line
    order = ("hold", "release", "either")
    decisions = sorted(holding.decisions, key=lambda d: (order.index(d.better), -d.gain.mean))
    open_ones = [d for d in decisions if d.better == "either" and not d.policy_holds]
    if len(open_ones) < 3:
        open_ones = []
    lines = [_decision(forecast, decision) for decision in decisions if decision not in open_ones]
    if open_ones:
        names = _names([decision.station for decision in open_ones])
        lines.append(f"Either will do at {names}: the difference is within noise.")
    if sum(decision.better == "hold" for decision in decisions) > 1:
        lines.append(
            "Each hold was tried alone, so their gains do not add up. Start with the first."
        )
    if getattr(line, "arrivals", None) and decisions and decisions[0].better == "hold":
        lines.append("Raw parts wait during a hold, and that delay is not counted as a cost.")
    if holding.why_none:
        lines.append(holding.why_none)
    if holding.not_compared:
        lines.append(
            f"Not compared, to save time: {_names(holding.not_compared)}. Name any with --compare, "
            "or give --compare all."
        )
    return lines


def _decision(forecast: Findings, decision: Decision) -> str:
    station, gain = decision.station, decision.gain
    how_long = f"for {in_words(decision.hold_for)}"
    if not decision.hold_for:
        how_long = f"as long as {forecast.policy} says"
    elif decision.until_repair_of:
        most = in_words(decision.hold_for)
        how_long = f"until {decision.until_repair_of} has a machine back (at most {most})"
    size, why = _size(forecast, gain), _why(forecast, decision)
    if decision.better == "hold":
        text = f"Hold {station} {how_long}. That saves more than it costs: {why}."
        text += f" The net gain equals {size}."
    elif decision.better == "release":
        is_capped = forecast.policy != "none" and not decision.policy_holds
        how = f", as far as {forecast.policy} allows" if is_capped else " now"
        text = (
            f"Start the {_parts_word(forecast)} at {station}{how}. Holding them {how_long} would "
            f"cost more than it saves: {why}. The net loss would equal {size}."
        )
    elif gain.half_width < 1e-9:
        text = f"At {station} it makes no difference: a hold {how_long} changes nothing."
    else:
        sign = "-" if gain.mean < 0 else "+"
        text = f"Either will do at {station}: a hold {how_long} is within noise ({sign}{size})."
    if decision.policy_holds:
        reason = f": {decision.policy_reason}" if decision.policy_reason else ""
        text += f" As it stands, {forecast.policy} holds it{reason}."
    if not decision.settled:
        text += " The difference was still changing when the comparison ended."
    return text


def _size(forecast: Findings, gain: Estimate[float]) -> str:
    """A late pass costs a fab a small part of a lot, so it is the better unit there."""
    line, unit, each = forecast.line, _parts_word(forecast), 1.0
    if isinstance(line, Fab) and line.scrap_weight and line.late != "scrap":
        unit, each = "late passes", line.scrap_weight
    return f"{_number(abs(gain.mean) / each)} ± {_number(gain.half_width / each)} {unit}"


def _why(forecast: Findings, decision: Decision) -> str:
    late, output = decision.late, decision.output
    word = "scrapped" if forecast.line.late == "scrap" else "late"
    lateness = f"{_number(abs(late))} {'more' if late > 0 else 'fewer'} {word}"
    if abs(late) < _LEAST:
        lateness = f"as many {word}"
    finished = f"{_number(abs(output))} {'more' if output > 0 else 'fewer'} finished"
    if isinstance(forecast.line, Fab):
        finished = f"{'more' if output > 0 else 'less'} work done, by {_number(abs(output))} lots"
    if abs(output) < _LEAST:
        finished = "the same output"
    return f"{lateness}, and {finished}"


def _range(found: Range) -> str:
    return f"{_number(found.mean)} ({found.low:,.0f} to {found.high:,.0f})"


def _outlook(forecast: Findings) -> list[str]:
    late = [part for part in forecast.parts if part.already_late]
    others = [part for part in forecast.parts if not part.already_late]
    parts, lines = _parts_word(forecast), []
    if late:
        count = sum(part.count for part in late)
        names = _names([part.part for part in late])
        lines.append(f"Already late, and not counted below: {count:,} ({names}).")
    if others:
        count = sum(part.count for part in others)
        expected = sum(part.count * part.late_chance for part in others)
        lines.append(
            f"Of the {count:,} {_parts_word(forecast, count)} on the floor, expect "
            f"{_number(expected)} to run late."
        )
    word = "Scrap" if forecast.line.late == "scrap" else "Late passes"
    lines.append(f"{word} in all, new {parts} included: {_range(forecast.late)}.")
    lines.append(f"Output: {_range(forecast.output)}.")
    if undecided := [part.part for part in others if part.undecided >= AT_RISK]:
        lines.append(
            f"The horizon may end before it is known for {_names(undecided)}, so the chance may be "
            "higher. A longer --horizon tells."
        )
    return lines


def _table(forecast: Findings) -> str:
    parts = at_risk(forecast)
    if not parts:
        return ""
    rows = [(_parts_word(forecast, 1).capitalize(), "At", "Chance of running late")]
    for part in parts[:_MOST_ROWS]:
        chance = f"{part.late_chance:.0%}" if part.late_chance < 0.995 else "over 99%"
        if part.count > 1:
            chance += f" ({_number(part.count * part.late_chance)} of {part.count:,})"
        rows.append((part.part, part.station, chance))
    first, second = (max(len(row[k]) for row in rows) for k in (0, 1))
    lines = [f"{name:{first}}  {station:{second}}  {chance}" for name, station, chance in rows]
    if parts[_MOST_ROWS:]:
        expected = collections.Counter[str]()
        for part in parts:
            expected[part.station] += round(1000 * part.count * part.late_chance)
        most = ", ".join(f"{name} ({_number(n / 1000)})" for name, n in expected.most_common(3))
        lines.append(
            f"{len(parts) - _MOST_ROWS:,} more have {AT_RISK:.0%} or over; --json lists all. "
            f"Most of those that will run late are now at {most}."
        )
    return "\n".join(lines)


def _machines_down(forecast: Findings) -> list[str]:
    """How the breakdowns were understood."""
    site = event_model(forecast.line).site()
    down: dict[int, int] = {}
    for machine in forecast.state.machines:
        if machine.down is not None:
            down[site.group(machine.station)] = down.get(site.group(machine.station), 0) + 1
    words = [f"{site.groups[g]} {n} of {site.first.groups[g].machines}" for g, n in down.items()]
    return [f"Machines down: {_names(words)}. All others are up."] if words else []


def _method(forecast: Findings) -> str:
    text = f"From {forecast.futures:,} futures; a range holds in 8 of 10."
    holding = forecast.holding
    if holding.decisions:
        text += (
            f" Holds were compared over {in_words(holding.length)} in {holding.futures:,} futures, "
            f"with a late {_parts_word(forecast, 1)} costing {forecast.line.scrap_weight:g}."
        )
    return text
