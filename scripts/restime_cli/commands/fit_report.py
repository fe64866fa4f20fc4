"""What `restime fit` prints."""

import click

from restime_cli import console
from restime_gym.support.durations import in_words, natural_unit
from restime_gym.support.quantities import HOUR
from restime_plant.logs.fitting.fit import Fit
from restime_plant.logs.fitting.intervals import Figure
from restime_plant.logs.fitting.machines import MachineFit
from restime_plant.logs.fitting.repairs import GAMMA, TailCheck, one_kind, worst_miss

_MOST_STATES = 40
_MOST_CHECKS = 3  # for each machine


def print_fit(result: Fit) -> None:
    """The states, the doubts, the figures, the check of the tail, the pauses and the notes."""
    click.echo(
        "As logged: stops {stops:,}, days {days:,}, mean {mean:,.1f} s, median {median:,.0f} s, "
        "CV {cv:.2f}.\n".format(**result.logged)
    )
    if result.state_column or len(result.states) > 1:
        _print_states(result)
    for doubt in result.doubts:
        click.echo(f"Warning: {doubt}\n")
    _print_figures(result)
    _print_repairs(result)
    if result.hours:
        _print_pauses(result)
    click.echo("\n".join(f"- {note}" for note in result.assumptions if note not in result.doubts))


def _print_figures(result: Fit) -> None:
    rows = [["machine", "stops", "MTBF", "MTBF in working time", "MTTR", "repair CV"]]
    for fitted in result.machines:
        name = fitted.machine
        if fitted.parallel > 1:
            name += f" (each of {fitted.parallel})"
        times = map(_shown, (fitted.mtbf, fitted.working_mtbf, fitted.mttr))
        rows.append([name, f"{len(fitted.downs):,}", *times, _shown(fitted.repair_cv, False)])
    meaning = "MTBF is the mean time up, with any waiting."
    if not any(fitted.working_mtbf for fitted in result.machines):
        rows, meaning = [row[:3] + row[4:] for row in rows], "MTBF is the mean time up."
    console.print_table(rows)
    click.echo(
        f"\nOver {result.production_time / HOUR:,.1f} h of production. {meaning}\n"
        "The 95 % intervals in brackets take the stops as independent, and the hours as right.\n"
    )


def _print_repairs(result: Fit) -> None:
    rows = [["machine", "repair times", "stops over", "share of stops", "share of time down"]]
    reasons = []
    for fitted in result.machines:
        first = [fitted.machine, _form(fitted)]
        for check in _some_checks(fitted) if fitted.repair_cv else []:
            stops = f"{check.stops_in_log:.1%}, fit {check.stops_in_fit:.1%}"
            time = f"{check.time_in_log:.0%}, fit {check.time_in_fit:.0%}"
            rows.append([*first, in_words(check.length), stops, time])
            first = ["", ""]
        if first[0]:
            rows.append([*first, "–", "–", "–"])
        reasons += _why_not_simpler(fitted)
    console.print_table(rows)
    click.echo("\n".join(["\nEach share is the log's, and then the fit's.", *reasons, ""]))


def _some_checks(fitted: MachineFit) -> list[TailCheck]:
    """Those that miss come first, and then those nearest to the waiting limits of most lines."""
    ranked = sorted(
        fitted.tail, key=lambda c: (not c.misses, max(c.length / 1800, 1800 / c.length))
    )
    return sorted(ranked[:_MOST_CHECKS])


def _form(fitted: MachineFit) -> str:
    if fitted.repairs.lengths:
        count, kept = len(fitted.downs), len(fitted.repairs.lengths)
        return f"the {count:,} logged lengths" + (f", as {kept:,}" if kept < count else "")
    long, *short = fitted.repairs.kinds
    if not short:
        return "one gamma"
    means = (in_words(float(f"{kind.mean:.3g}")) for kind in (*short, long))
    return "two kinds: {:.1%} of {}, the rest of {}".format(short[0].share, *means)


def _why_not_simpler(fitted: MachineFit) -> list[str]:
    worst = worst_miss(one_kind(fitted.downs), fitted.downs)
    if not worst or fitted.repairs.form == GAMMA or fitted.asked_form:
        return []
    said = (
        f"For {fitted.machine}, one gamma would put {worst.stops_in_fit:.1%} of the stops and "
        f"{worst.time_in_fit:.0%} of the time down past {in_words(worst.length)}, where the log "
        f"has {worst.stops_in_log:.1%} and {worst.time_in_log:.0%}."
    )
    if fitted.repairs.lengths:
        longest = in_words(fitted.repairs.lengths[-1])
        said += f" Two kinds miss too. No simulated stop lasts over {longest}."
    return [said]


def _print_pauses(result: Fit) -> None:
    click.echo(f"Hours: {result.hours}\n")
    if not result.pauses:
        return
    rows = [["pause", "stations", "when", "length", "in the log"]]
    for pause in result.pauses:
        stations = ", ".join(pause.stations) or "all"
        rows.append([pause.name, stations, pause.when, in_words(pause.length), pause.seen])
    console.print_table(rows)
    click.echo()


def _print_states(result: Fit) -> None:
    rows = [[result.state_column or "rows", "rows", "time", "taken as"]]
    for state in result.states[:_MOST_STATES]:
        taken = f"{state.kind} ({state.basis})"
        rows.append([state.value[:60], f"{state.rows:,}", in_words(state.time), taken])
    rest = result.states[_MOST_STATES:]
    for kind in dict.fromkeys(state.kind for state in rest):
        states = [state for state in rest if state.kind == kind]
        count, time = sum(s.rows for s in states), sum(s.time for s in states)
        rows.append([f"{len(states):,} more; see --json", f"{count:,}", in_words(time), kind])
    console.print_table(rows)
    click.echo(
        "\nRunning and waiting count as up, failure as down, and planned as neither.\n"
        'To take a value otherwise, add such as --state "VALUE=waiting".\n'
    )


def _shown(figure: Figure | None, is_time: bool = True) -> str:
    if not figure:
        return "–"
    unit, size = natural_unit(figure.value) if is_time else ("", 1)
    # The value and the ends of its interval, to three digits and with no exponent.
    rounded = [float(f"{number / size:.3g}") for number in figure if number is not None]
    value, *ends = (f"{number:,.9g}" for number in rounded)
    text = f"{value} {unit}".strip()
    if ends:
        text += f" ({' to '.join(ends)})"
    return text
