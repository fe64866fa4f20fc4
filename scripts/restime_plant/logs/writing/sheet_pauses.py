"""A fit's hours and pauses, in the columns that a line's sheet has for them."""

import re
from collections import defaultdict

from restime_gym.files.sheet.template import BREAKS, SHIFTS
from restime_gym.support.quantities import DAY
from restime_gym.support.wording import unaccented
from restime_gym.tables.headings.calendars import PAUSES
from restime_gym.timed.hours import time_in_words, weekly_times
from restime_plant.logs.fitting.pauses import LoggedPause
from restime_plant.logs.reading.columns import key_of, words_of
from restime_plant.logs.reading.questions import lists_in_words
from restime_plant.logs.writing.sheet import EditedSheet

_HEADINGS = {kind: kind.title() for kind in PAUSES} | {"breaks": BREAKS}
_TO_KEEP = "give --out line.toml to keep"


def put_hours(
    hours: str, own: str | None, sheet: EditedSheet, names: dict[int, str], notes: list[str]
) -> None:
    """`own` are the sheet's hours so far, and `names` has each row's station."""
    if hours == own:
        return
    for n in names:
        sheet.clear(n, "working_days")
        sheet.put(n, SHIFTS, hours if n == min(names) else None)
    if own:
        notes.append(f"The hours {hours} replace the sheet's {own}.")


def put_pauses(
    pauses: list[LoggedPause], sheet: EditedSheet, names: dict[int, str], notes: list[str]
) -> None:
    """The log's pauses replace the sheet's own at each station that has any."""
    said = defaultdict[str, list[str]](list)
    by_row = {n: [p for p in pauses if _holds(p, name)] for n, name in names.items()}
    _spread_frequencies(sheet, [n for n in names if not by_row[n]], list(names))
    for n, own in by_row.items():
        if not own:
            continue
        cleared = [sheet.clear(n, field) for kind in PAUSES for field in (kind, f"{kind}_every")]
        if any(cleared):
            said["The log's pauses replace the sheet's own at"].append(names[n])
        for kind, text in _cells(own, names[n], said).items():
            sheet.put(n, _HEADINGS[kind], text)
    if any(pause.every for own in by_row.values() for pause in own):
        notes.append(f"A sheet does not say when a regular pause first comes; {_TO_KEEP} that.")
    notes += lists_in_words(said)


def _holds(pause: LoggedPause, station: str) -> bool:
    return not pause.stations or key_of(station) in map(key_of, pause.stations)


def _spread_frequencies(sheet: EditedSheet, kept: list[int], rows: list[int]) -> None:
    """A column's only frequency serves every row, and may stand in one that is to be cleared."""
    for kind in PAUSES:
        field = f"{kind}_every"
        given = {sheet.stated(n, field) for n in rows} - {""}
        for n in kept:
            if len(given) == 1 and sheet.stated(n, kind) and not sheet.stated(n, field):
                sheet.changes[n, sheet.places[field]] = min(given)


def _cells(pauses: list[LoggedPause], station: str, said: dict[str, list[str]]) -> dict[str, str]:
    """By kind. A cell holds one regular pause, or any number of clock spans."""
    cells: dict[str, str] = {}
    regular = [pause for pause in pauses if pause.every]
    for pause in sorted(regular, key=lambda pause: _kind(pause) is None):
        kinds = [_kind(pause), "changeover", "cleaning", "maintenance"]
        kind = next((k for k in kinds if k and k != "breaks" and k not in cells), None)
        if kind is None:
            what = f"Left out, as a sheet holds three regular pauses a station; {_TO_KEEP} them"
            said[what].append(f"{pause.name} of {station}")
            continue
        cells[kind] = f"{pause.length / 60:g} min every {(pause.every or 0) / 60:.0f} min"
        if kind != _kind(pause):
            said[f"Written under {_HEADINGS[kind]}"].append(pause.name)
    spans = defaultdict[str, list[str]](list)
    # In a cell, days hold for the spans after them, so those of every day come first.
    for pause in sorted((p for p in pauses if p.at), key=lambda pause: " " in (pause.at or "")):
        kind = _kind(pause)
        if kind is None or kind in cells:
            kind = "breaks"
            said[f"Written under {BREAKS}"].append(pause.name)
        end = weekly_times("at", pause.at)[0] + max(round(pause.length / 60), 1) * 60
        spans[kind].append(f"{pause.at}-{time_in_words(end % DAY)}")
    return cells | {kind: ", ".join(listed) for kind, listed in spans.items()}


def _kind(pause: LoggedPause) -> str | None:
    words = unaccented(words_of(pause.name))
    return next((kind for kind in PAUSES if re.search(rf"\b({PAUSES[kind]})\b", words)), None)
