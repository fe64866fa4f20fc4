"""A forecast in words. It leads with what to do."""

import collections
import itertools
import math
from collections.abc import Sequence

from restime_gym import Estimate, Fab
from restime_gym.support.durations import in_words, natural_unit
from restime_gym.support.quantities import HOUR
from restime_gym.support.wording import counted, first_few, plural
from restime_plant.forecast.futures import event_model
from restime_plant.forecast.result import CERTAIN, Decision, Findings, PartForecast, Range

AT_RISK = 0.05
_MOST_ROWS, _MOST_NAMES, _MOST_IN_A_GROUP = 10, 4, 5
_LEAST = 5e-4  # that a number can show
_NOT_WORTH_IT = "Holding them would cost more than it saves."


def report(forecast: Findings) -> str:
    """All of it, as plain text. The answer comes first, and what it rests on after."""
    blocks = [
        _listed("What to do:", _advice(forecast)),
        _table(forecast),
        _dispatch_list(forecast),
        _listed(f"In the next {_horizon(forecast)}, {_under(forecast)}:", _outlook(forecast)),
        _listed("Check this:", forecast.cautions),
        _listed("What a hold would change:", _figures(forecast)),
        _listed("Assumed:", [*_machines_down(forecast), *forecast.assumptions]),
    ]
    return "\n\n".join([*filter(None, blocks), _method(forecast)])


def at_risk(forecast: Findings) -> list[PartForecast]:
    """The parts that are not late yet and well may be. Those that can be saved come first."""
    parts = [p for p in forecast.parts if p.late_chance >= AT_RISK and not p.already_late]
    # A lot whose limit runs already comes before one that has yet to enter it.
    return sorted(
        parts, key=lambda p: (not p.can_be_saved, p.time_left is None, -p.late_chance, p.time_left)
    )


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
    decisions = sorted(holding.decisions, key=lambda d: (d.better != "hold", -d.gain.mean))
    lines = [_decision(forecast, d) for d in decisions if d.better == "hold" or d.policy_holds]
    others = [d for d in holding.decisions if d.better != "hold" and not d.policy_holds]
    if names := _names([d.station for d in others if d.better == "release"]):
        how = " as tools come free" if isinstance(line, Fab) else " now"
        how = how if forecast.policy == "none" else f", as far as {forecast.policy} allows"
        lines.append(f"Start the {_parts_word(forecast)} at {names}{how}. {_NOT_WORTH_IT}")
    if names := _names([d.station for d in others if d.better == "either"]):
        lines.append(f"Go on as usual at {names}. A hold shows no gain that would matter.")
    if starting := sum(turn.action == "start" for turn in forecast.dispatch):
        lines.append(f"Free tools take {counted(starting, 'lot')} now, as the dispatch list shows.")
    if held := [p for p in at_risk(forecast) if p.on_hold]:
        names = _names([f"{p.part} (at most {_rough(p.time_left)} left)" for p in held])
        lines.append(f"On hold while a limit runs, so clear the hold in time: {names}.")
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
    if forecast.cautions:
        lines.append('The answer may change with what stands under "Check this" below.')
    return lines


def _decision(forecast: Findings, decision: Decision) -> str:
    """Where a hold pays, or the policy in force makes one."""
    station = decision.station
    text = f"At {station}, holding and starting do about as well."
    if decision.better == "hold":
        text = f"Hold {station} {_how_long(forecast, decision)}. That saves more than it costs: "
        text += f"{_why(forecast, decision)}."
    elif decision.better == "release":
        text = f"Start the {_parts_word(forecast)} at {station} now. {_NOT_WORTH_IT}"
    if decision.policy_holds:
        reason = f": {decision.policy_reason}" if decision.policy_reason else ""
        text += f" As it stands, {forecast.policy} holds it{reason}."
    return text


def _how_long(forecast: Findings, decision: Decision) -> str:
    most = in_words(decision.hold_for)
    if decision.until_repair_of:
        return f"until {decision.until_repair_of} has a machine back (at most {most})"
    return f"for {most}" if decision.hold_for else f"as long as {forecast.policy} says"


def _figures(forecast: Findings) -> list[str]:
    """The comparisons behind the advice, with the largest gains first."""
    return [
        f"{one.station}, {_how_long(forecast, one)}: {_why(forecast, one)}. The net "
        f"{'loss' if one.gain.mean < 0 else 'gain'} equals {_size(forecast, one.gain)}"
        + ("." if one.settled else ", and was still changing when the comparison ended.")
        for one in sorted(forecast.holding.decisions, key=lambda one: -one.gain.mean)
    ]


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
    others = [part for part in forecast.parts if not (part.already_late or part.on_hold)]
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


def _rough(time: float | None) -> str:
    unit, size = natural_unit(time or 0)
    return "" if time is None else f"{round(time / size, 1 if size >= HOUR else 0):g} {unit}"


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _table(forecast: Findings) -> str:
    parts = at_risk(forecast)
    if not parts:
        return ""
    of_a_lot = ["Product", "Step", "Limit", "Time left"] if isinstance(forecast.line, Fab) else []
    rows = [[_parts_word(forecast, 1).capitalize(), "At", *of_a_lot, "Chance of running late"]]
    for part in parts[:_MOST_ROWS]:
        chance = f"{part.late_chance:.0%}" if part.late_chance < CERTAIN else "over 99%"
        if part.count > 1:
            chance += f" ({_number(part.count * part.late_chance)} of {part.count:,})"
        chance += "" if part.can_be_saved else ", and cannot be saved"
        cells = [
            part.product,
            str(part.step),
            f"{_rough(part.limit)}, to step {part.limit_ends_at}" if part.limit else "",
            _rough(part.time_left) or "not begun",
        ]
        chance = "certain, if it stays on hold" if part.on_hold else chance
        rows.append([part.part, part.station, *cells[: len(of_a_lot)], chance])
    lines = _aligned(rows)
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


def _dispatch_list(forecast: Findings) -> str:
    """For each group, the first few lots to start now, to start next and to hold."""
    rows = []
    for group, turns in itertools.groupby(forecast.dispatch, lambda turn: turn.lot.station):
        lots = collections.defaultdict(list)
        for lot, action, starts_in, tool, reason in turns:
            when = f"in {_rough(starts_in)}" if starts_in else ""
            about = ", ".join(filter(None, [when, f"tool {tool}" if tool else ""]))
            lots[action, reason].append(f"{lot.part} ({about})" if about else lot.part)
        for k, ((action, reason), names) in enumerate(lots.items()):
            rows.append(
                ["" if k else group, action, first_few(names) + f": {reason}" * bool(reason)]
            )
        if (more := len(lots) - _MOST_IN_A_GROUP) > 1:
            rows[-more:] = [["", "", f"and {more} more lines, which --out writes"]]
    rule = "the fab's own order" if forecast.policy == "none" else forecast.policy
    return "\n".join([f"Dispatch list, by {rule}:", *_aligned(rows)]) if rows else ""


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
