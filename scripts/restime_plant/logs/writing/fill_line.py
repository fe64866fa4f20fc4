"""A timed line with the fitted figures and pauses in it."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from restime_gym.errors import InputError
from restime_gym.files.lines import save_line
from restime_gym.support.notes import warns_of_notes
from restime_gym.support.questions import settle
from restime_gym.timed.line import TimedLine
from restime_gym.timed.pauses import Pause
from restime_plant.logs.fitting.basis import CLOCK, WORKING, choose_basis
from restime_plant.logs.fitting.fit import Fit
from restime_plant.logs.fitting.machines import MachineFit
from restime_plant.logs.fitting.repairs import thinned
from restime_plant.logs.reading.columns import key_of
from restime_plant.logs.reading.questions import lists_in_words
from restime_plant.logs.reading.stations import read_timed_line

_FIGURES = ("mtbf", "mttr", "repair_cv", "short_mtbf", "short_mttr", "repair_times")
_MOST_LENGTHS = 50_000  # at all stations together, which keeps a line's file small enough to load


@warns_of_notes
def fill_line(fit: Fit, source: Path, out: Path, encoding: str | None = None) -> list[str]:
    """Write a TOML or JSON file. Returns what the user should know of it."""
    notes: list[str] = []
    line = fitted_line(fit, read_timed_line(source, encoding), notes)
    settle()
    save_line(line, out)
    return notes


def is_filled_line(path: Path, source: Path, encoding: str | None = None) -> bool:
    """Whether a file has the line of `source`, but for what `fill_line` changes."""
    found, line = read_timed_line(path, None), read_timed_line(source, encoding)
    changed = {f.name for f in fields(line) if getattr(found, f.name) != getattr(line, f.name)}
    return bool(changed) and changed <= {*_FIGURES, "fails", "hours", "pauses"}


def fitted_line(fit: Fit, line: TimedLine, notes: list[str]) -> TimedLine:
    """The line with the fit's figures, and its hours and pauses if it has them."""
    matched = matched_machines(fit, dict(enumerate(line.names)), "The line")
    filled = {s: m for s, m in matched.items() if can_replace(m, bool(line.mtbf[s]))}
    kept = [name for s, name in enumerate(line.names) if line.mtbf[s] and s not in filled]
    own = WORKING if line.fails == "working" else CLOCK
    fit.mtbf_counts, why = choose_basis(fit.log, list(filled.values()), fit.asked_mtbf, kept, own)
    notes.append(why)
    changes: dict[str, Any] = {
        field: list(getattr(line, field) or [None] * line.stations) for field in _FIGURES
    }
    for s, machine in filled.items():
        for field, value in machine.keywords(fit.mtbf_counts == WORKING).items():
            if isinstance(value, tuple):
                changes[field][s] = thinned(value, _MOST_LENGTHS // len(filled))
            else:
                changes[field][s] = value and float(f"{value:.4g}")
    changes["fails"] = "working" if fit.mtbf_counts == WORKING else "always"
    if fit.hours:
        changes["hours"] = None if fit.hours == "24/7" else fit.hours
        changes["pauses"] = _pauses(fit, line, notes)
        if line.hours not in (None, fit.hours):
            notes.append(f"The hours {fit.hours} replace the line's {line.hours}.")
    notes += lists_in_words(
        {
            "Not in the line": [m.machine for m in fit.machines if m not in matched.values()],
            "No stops in the log, so left as they were": [
                name for s, name in enumerate(line.names) if s not in matched
            ],
            "Too few stops, so left as they were": [
                line.names[s] for s in matched if s not in filled
            ],
            "Their listed stops still take the place of random ones": [
                line.names[stop.station - 1] for stop in line.listed_stops
            ],
        }
    )
    return line.replace(**changes)


def can_replace(machine: MachineFit, has_own: bool) -> bool:
    """Figures from under five stops do not replace a station's own."""
    return bool(machine.mtbf and (machine.repair_cv or not has_own))


def matched_machines(fit: Fit, names: dict[int, str], where: object) -> dict[int, MachineFit]:
    """The log's machine for each station that has one. `where` is what names the stations."""
    machines = {key_of(machine.machine): machine for machine in fit.machines}
    matched = {s: machines[key_of(name)] for s, name in names.items() if key_of(name) in machines}
    if not matched:
        listed = ", ".join(machine.machine for machine in fit.machines[:5])
        raise InputError(f"{where} names none of the log's machines ({listed}); spell them alike.")
    return matched


def _pauses(fit: Fit, line: TimedLine, notes: list[str]) -> list[Pause]:
    """The log's, and the line's own at the stations that the log gives none."""
    numbers = {key_of(name): s for s, name in enumerate(line.names, 1)}
    everyone, taken = tuple(range(1, line.stations + 1)), []
    for pause in fit.pauses:
        named = sorted(numbers[key] for key in map(key_of, pause.stations) if key in numbers)
        if named or not pause.stations:
            stations = () if tuple(named) == everyone else tuple(named)
            name = pause.name
            taken.append(Pause(pause.length, pause.at, pause.every, pause.start, stations, name))
    logged = {s for s in everyone if any(pause.holds(s) for pause in taken)}
    kept, replaced = [], []
    for own in line.pauses:
        held = set(own.stations or everyone)
        replaced += [line.names[s - 1] for s in sorted(held & logged)]
        if held - logged:
            kept.append(own._replace(stations=tuple(sorted(held - logged))) if logged else own)
    notes += lists_in_words({"The log's pauses replace the line's own at": replaced})
    return taken + kept
