"""The keywords that a sheet gives for shifts, pauses, demand, belts and kinds of stop.

A subject whose columns raise a question is left out with a note, so that the sheet still loads.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from restime_gym.errors import InputError
from restime_gym.files.sheet import belts
from restime_gym.files.sheet.omissions import DoubtNote, HoursNote, QuestionNote, Skipped, listing
from restime_gym.files.sheet.pause_columns import Timetable
from restime_gym.files.sheet.phrases import (
    NO,
    YES,
    choice_of,
    for_the_line,
    frequency_of,
    is_given,
    seconds_of,
)
from restime_gym.files.sheet.shifts import Week, read_week
from restime_gym.files.sheet.stations import RELIABILITY, StationSheet, has_limit
from restime_gym.support.durations import in_words
from restime_gym.support.notes import gathered, note
from restime_gym.support.quantities import HOUR
from restime_gym.tables.headings.calendars import PAUSES
from restime_gym.tables.headings.spelling import in_english
from restime_gym.tables.reader import Cell, CellError, Row
from restime_gym.timed.keywords import MAX_CV, MAX_LOGGED
from restime_gym.timed.line import TimedLine

T = TypeVar("T")
_FAILS = {
    r"(work(ing)?|operating|run(ning)?|busy|production)( (time|hours))?|(betriebs|lauf|arbeits)zeit"
    r"|(tiempo de )?(trabajo|funcionamiento|operacion)|(temps de )?(marche|travail|fonctionnement)":
    "working",
    r"(wall )?(clock|calendar|elapsed)( time)?|always|uhr(zeit)?|kalenderzeit|reloj|calendario"
    r"|horloge|calendrier|temps calendaire": "always",
}  # fmt: skip
_LATE = {
    r"scrap(ped)?|discard(ed)?|waste|ausschuss|verschrotten|desecho|desechar|merma|rebut": "scrap",
    r"go(es)? on|continue|count(ed)?|keep|kept|re(test|work)(ed)?|weiter|nacharbeit|siguen"
    r"|continuan|retrabajo|continuent|retouche": "count",
}


class CalendarColumns:
    """Reads a sheet's further columns. `rows`, one for each station, are changed in place.

    Attributes:
        keywords: for `TimedLine`.
    """

    def __init__(self, sheet: StationSheet, rows: list[Row]) -> None:
        self.sheet, self.rows = sheet, rows
        self.keywords: dict[str, Any] = {}
        self._try(belts.FIELDS, self._belts)
        self._try(["repair_times"], self._repair_times)
        self._try(["short_mtbf", "short_mttr"], self._short_stops)
        self._try(["mtbf_counts"], self._fails)
        self._try(["late_parts"], self._late)
        self.week = self._try(["shifts", "shift_length", "working_days"], read_week, rows) or Week()
        self._try(["run_empty"], self._run_out)
        self._timetable = Timetable(sheet, rows, self.week)
        for kind in PAUSES:
            self._try([kind, f"{kind}_every"], self._pauses, kind)
        if headings := self._timetable.laid_out:
            sheet.note(
                f"the sheet has no clock times for {listing(map(repr, headings))}, so they are "
                "spread evenly, and kept apart where that can be. To give the real ones, write "
                "them in those cells as in '10:00-10:15, 12:30-13:00'."
            )
        self._try(["demand", "demand_cv"], self._demand)
        self._note_hours()

    def _try(self, fields: Sequence[str], read: Callable[..., T], *arguments: Any) -> T | None:
        """Reads one subject if the sheet has it. If that fails, a question replaces its notes."""
        sheet = self.sheet
        headings = [sheet.written[f] for f in fields if any(row[f] for row in self.rows)]
        if not headings:
            return None
        try:
            with gathered() as notes:
                found = read(*arguments)
        except InputError as error:
            asked = str(error)
            if isinstance(error, CellError):
                heading = sheet.written.get(error.cell.column, error.cell.column)
                asked = f"row {error.cell.row}, column {heading!r}: {error.finding}"
            text = f"{asked} Until then, {listing(map(repr, headings))} cannot be used."
            columns = [Skipped(heading, True, None) for heading in headings]
            note(QuestionNote(sheet.path, text, columns))
            return None
        note(*notes)
        return found

    def _cells(self, field: str) -> list[Cell]:
        return [row[field] for row in self.rows]

    def _choice(self, field: str, choices: dict[str, T], cure: str) -> T | None:
        return for_the_line(self._cells(field), lambda cell: choice_of(cell, choices, cure))

    def _stations_with(self, values: Sequence[object]) -> str:
        return listing(label for label, has in zip(self.sheet.labels, values, strict=True) if has)

    def _belts(self) -> None:
        self.keywords["transit"] = belts.read_belts(self.sheet, self.rows)

    def _repair_times(self) -> None:
        logs = [_logged(cell) if cell else None for cell in self._cells("repair_times")]
        for row, log in zip(self.rows, logs, strict=True):
            if log and not (has_limit(row["mtbf"]) or row["efficiency"] or row["failure"]):
                raise row["repair_times"].error("has no MTBF beside it; give one")
        for row, log in zip(self.rows, logs, strict=True):
            if log and not (row["mttr"] or row["repair"]):
                row["mttr"] = _time_cell(row["mttr"], sum(log) / len(log))
        self.keywords["repair_times"] = logs
        self.sheet.note(
            f"repair times at {self._stations_with(logs)} are drawn from those listed, and scaled "
            "to the MTTR if one is given."
        )

    def _short_stops(self) -> None:
        ups: list[float | None] = []
        downs: list[float | None] = []
        for row in self.rows:
            up, down = row["short_mtbf"], row["short_mttr"]
            if is_given(up) and not is_given(down):
                raise up.error("has no length beside it; give it under 'Short stop MTTR (min)'")
            if is_given(down) and not up:
                raise down.error("does not say how often; give that under 'Short stop MTBF (min)'")
            if is_given(up) and row["efficiency"] and not (row["mtbf"] and row["mttr"]):
                raise row["short_mtbf"].error(
                    "may be part of the availability already; give the MTBF and MTTR of the long "
                    "stops in place of that"
                )
            ups.append(_time_between(up) if is_given(up) else None)
            downs.append(seconds_of(down) if is_given(up) else None)
        for s, row in enumerate(self.rows):
            if ups[s] and not any(has_limit(row[field]) for field in RELIABILITY):  # its only kind
                row["mtbf"] = _time_cell(row["mtbf"], ups[s] or 0)
                row["mttr"] = _time_cell(row["mttr"], downs[s] or 0)
                ups[s] = downs[s] = None
        self.keywords |= {"short_mtbf": ups, "short_mttr": downs}
        if any(ups):
            stations = self._stations_with(ups)
            self.sheet.note(f"short stops at {stations} come on top of those in MTBF and MTTR.")

    def _fails(self) -> None:
        self.keywords["fails"] = self._choice("mtbf_counts", _FAILS, "'working time' or 'clock'")
        silent = [has_limit(row["mtbf"]) and not row["mtbf_counts"] for row in self.rows]
        is_by_row = any(self._cells("mtbf_counts")[1:])
        if self.keywords["fails"] == "working" and is_by_row and any(silent):
            self.sheet.note(
                f"the MTBF of {self._stations_with(silent)} counts working time too, since a line "
                "has one way of counting. If it is on the clock, multiply it by the share of the "
                "time in which the machine works.",
                DoubtNote,
            )

    def _late(self) -> None:
        self.keywords["late"] = self._choice("late_parts", _LATE, "'scrap' or 'go on'")
        if self.keywords["late"] == "count":
            self.sheet.note("a part that passes any max wait goes on, and costs the scrap weight.")

    def _run_out(self) -> None:
        run_out = self._choice("run_empty", {YES: True, NO: False}, "'yes' or 'no'")
        if self.week.hours:
            self.keywords["run_out"] = run_out

    def _pauses(self, kind: str) -> None:
        timetable = self._timetable
        before = list(timetable.pauses), list(timetable.laid_out)
        try:
            timetable.add(kind)
            # The calendar is checked here, where a fault is known to lie with this kind of pause.
            TimedLine([1] * len(self.rows), 1, hours=self.week.hours, pauses=timetable.pauses)
        except InputError:
            timetable.pauses, timetable.laid_out = before
            raise
        self.keywords["pauses"] = list(timetable.pauses)

    def _demand(self) -> None:
        frequency = for_the_line(self._cells("demand"), frequency_of)
        if not frequency:
            cell = next(filter(None, self._cells("demand_cv")))
            raise cell.error("has no demand beside it; add the column 'Demand per hour'")
        for row in self.rows:
            if row["demand"] and row["pack"].text not in ("", "1") and not self.rows[0]["demand"]:
                raise row["demand"].error("may count packs; give single parts, in the first row")
        cv = for_the_line(self._cells("demand_cv"), variation_of)
        between = float(self.week.interval(frequency))
        TimedLine([1, 1], 1, arrivals=between)  # as for the calendar
        self.keywords |= {"arrivals": between, "arrival_cv": cv or 0}
        text = (
            f"raw parts arrive at the demand, one every {in_words(between)} of the line's hours "
            f"({HOUR / between:,.5g} an hour), and none are added to make up for scrap."
        )
        if cv is None:
            text += " They come evenly; if not, add the column Demand CV, with 1 for random."
        self.sheet.note(text)
        if frequency.period != "s" and not any(self._cells("shifts")):
            hours = float(self.week.period(frequency.period)) / HOUR
            self.sheet.note(
                f"the demand is spread over a {frequency.period} of {hours:g} working hours. If "
                "the line works other hours, add the column Shifts.",
                DoubtNote,
            )

    def _note_hours(self) -> None:
        week = self.week
        if not week.hours:
            if self.keywords.get("pauses") and not any(self._cells("shifts")):
                self.sheet.note("the line never closes. If it does, add the column Shifts.")
            return
        self.keywords["hours"] = week.hours
        text = f"the line works {week.hours}, and all rates are for each of these hours."
        if week.is_guessed:
            text += (
                " The sheet does not give both days and clock times; to do so, write them as in "
                "'Mon-Sat 05:30-21:30'."
            )
        if "run_out" not in self.keywords:
            text += " It is run empty before it closes; if not, add the column Run empty with 'no'."
        elif self.keywords["run_out"]:
            text += " It is run empty before it closes."
        else:
            text += " Parts stay in place, and age, while it is closed."
        self.sheet.note(text, HoursNote)


def variation_of(cell: Cell) -> float:
    """A coefficient of variation, which may be written in per cent."""
    value, unit = cell.quantity(["%"])
    found = float(value) / (100 if unit else 1)
    if found > MAX_CV:
        raise cell.error(f"is too large; give the deviation over the mean, up to {MAX_CV}")
    return found


def _time_cell(cell: Cell, time: float) -> Cell:
    return replace(cell, text=f"{time:.6f} s", unit="", mark=".")


def _time_between(cell: Cell) -> float:
    """From a time, or from a count such as 6 an hour."""
    frequency = frequency_of(cell)
    if frequency.period != "s":
        raise cell.error(f"counts stops in a {frequency.period}; give them per hour, or an MTBF")
    return float(1 / frequency.times)


def _logged(cell: Cell) -> list[float]:
    """The lengths in "4; 12.5; 7", "4, 12, 7 min" or "4 12 7"."""
    text = in_english(cell.text).strip("[]() ")
    if re.fullmatch(r"[\d.]+(,[\d.]+){2,}( ?[a-z]+)?", text):
        text = text.replace(",", ";")
    items = re.split(r" ?[;|] ?|, |(?<=\d) (?=\d)", text.rstrip(";"))
    if not 2 <= len(items) <= MAX_LOGGED:
        raise cell.error("is no list; write it as in '4; 12.5; 7', or give a mean under MTTR")
    last_unit = re.search(r"[a-z]+$", items[-1])
    cell = replace(cell, mark="," if re.search(r"\d,\d", text) else ".", mark_in_doubt=False)
    return [seconds_of(cell, item, last_unit[0] if last_unit else "") for item in items]
