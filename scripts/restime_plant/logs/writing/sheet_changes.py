"""Which cells of a line's sheet take a fit's figures and pauses."""

import re
from pathlib import Path

from restime_gym.files.sheet import template
from restime_gym.timed.keywords import MAX_CV
from restime_plant.logs.fitting.basis import CLOCK, WORKING, choose_basis
from restime_plant.logs.fitting.fit import Fit
from restime_plant.logs.fitting.machines import MachineFit
from restime_plant.logs.reading.columns import key_of
from restime_plant.logs.reading.questions import lists_in_words
from restime_plant.logs.reading.stations import headings_of
from restime_plant.logs.writing.fill_line import can_replace, matched_machines
from restime_plant.logs.writing.sheet import Changes, EditedSheet
from restime_plant.logs.writing.sheet_pauses import put_hours, put_pauses

HEADINGS = {"mtbf": "MTBF (min)", "mttr": "MTTR (min)", "repair_cv": "Repair CV"}
_FURTHER = {
    "short_mtbf": template.SHORT_MTBF,
    "short_mttr": template.SHORT_MTTR,
    "repair_times": template.REPAIR_TIMES,
}
_CHANCES = ("failure", "repair")  # which say the same as MTBF and MTTR
_CLOCK_WORDS = "clock|[ck]alend|elapsed|always|uhr|reloj|horloge"
_COUNTS = {WORKING: "working time", CLOCK: "clock"}


def sheet_changes(
    fit: Fit, rows: list[list[str]], top: int, path: Path, own_hours: str | None, notes: list[str]
) -> Changes:
    """The new cells, by the positions of their row and column. `top` is that of the header."""
    sheet = EditedSheet(rows, top, headings_of(path))
    machines = {key_of(machine.machine) for machine in fit.machines}
    body = range(top + 1, len(rows))
    named = max(
        sheet.naming,
        key=lambda k: sum(key_of(sheet.cell(n, k)) in machines for n in body),
        default=0,
    )
    names = {n: name for n in body if (name := sheet.cell(n, named))}
    matched = matched_machines(fit, names, path)
    filled = {
        n: machine
        for n, machine in matched.items()
        if can_replace(machine, any(sheet.stated(n, f) for f in ("mtbf", "mttr", *_CHANCES)))
    }
    notes += _put_figures(fit, sheet, names, filled)
    if fit.hours:
        put_hours(fit.hours, own_hours, sheet, names, notes)
        put_pauses(fit.pauses, sheet, names, notes)
    shared = [
        machine.machine
        for n, machine in filled.items()
        if list(matched.values()).count(machine) > 1
        or (machine.parallel == 1 and re.fullmatch(r"[2-9]|\d\d+", sheet.stated(n, "parallel")))
    ]
    notes += lists_in_words(
        {
            "Not in the sheet": [m.machine for m in fit.machines if m not in matched.values()],
            "No stops in the log, so left as they were": [
                name for n, name in names.items() if n not in matched
            ],
            "Too few stops, so left as they were": [
                machine.machine for n, machine in matched.items() if n not in filled
            ],
            "MTBF is written as one machine's; if the log mixes several, it is too short": shared,
            f"The repair CV is written as {MAX_CV}, the most that a line takes": [
                m.machine for m in filled.values() if any(k.cv == MAX_CV for k in m.repairs.kinds)
            ],
        }
    )
    return sheet.changes


def _put_figures(
    fit: Fit, sheet: EditedSheet, names: dict[int, str], filled: dict[int, MachineFit]
) -> list[str]:
    kept = {
        n: name
        for n, name in names.items()
        if n not in filled and any(sheet.stated(n, f) for f in ("mtbf", "failure", "efficiency"))
    }
    counts = [sheet.stated(n, "mtbf_counts").casefold() for n in names]
    own = CLOCK if all(re.search(_CLOCK_WORDS, text) for text in counts if text) else WORKING
    machines, others = list(filled.values()), list(kept.values())
    basis, why = choose_basis(fit.log, machines, fit.asked_mtbf, others, own)
    fit.mtbf_counts, notes = basis, [why]
    for heading in HEADINGS.values():
        sheet.column(heading)
    for n, machine in filled.items():
        values = machine.keywords(basis == WORKING)
        if values["repair_times"] or not machine.repair_cv:
            values["repair_cv"] = None
        for field, heading in (HEADINGS | _FURTHER).items():
            sheet.put(n, heading, values[field])
    cleared = [sheet.clear(n, field) for n in filled for field in _CHANCES]
    if any(cleared):
        notes.append("The chances of failure and repair are cleared where times replace them.")
    if basis == WORKING or any(counts):
        for n in names:
            sheet.put(n, template.MTBF_COUNTS, _COUNTS[basis] if n in filled or n in kept else None)
    return notes
