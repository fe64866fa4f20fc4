"""A timed line from a sheet, with a note for each thing assumed; see docs/reference/files.md."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from restime_gym.files.sheet.calendar_keywords import CalendarColumns, variation_of
from restime_gym.files.sheet.omissions import DoubtNote, listing
from restime_gym.files.sheet.packs import count_in_parts
from restime_gym.files.sheet.stations import (
    BUFFER,
    RELIABILITY,
    TIME_UNITS,
    StationSheet,
    filled,
    has_limit,
)
from restime_gym.support.durations import Clock, in_words
from restime_gym.support.faults import Faults, NoCycleTimeError
from restime_gym.support.quantities import SECONDS
from restime_gym.tables.headings.spelling import words_of
from restime_gym.tables.reader import Cell, Row
from restime_gym.timed import keywords as timed
from restime_gym.timed.consistency import MAX_PARTS

_RATES = {f"/{unit}": size for unit, size in SECONDS.items()}
# Each is said once, with the stations or columns that it concerns.
_NOTES = {
    "repeated": "rows with the same name ({}) are taken as machines that work side by side. They "
    "share one buffer, of the size that one row gives.",
    "in series": "each part goes through {}. If they work side by side, give them the same name.",
    "bare time": "{} has no unit, and is taken to be in seconds.",
    "given time": "the cycle time that you gave is used for {}.",
    "two speeds": "the rate disagrees with the cycle time for {}. The cycle time is used.",
    "parallel": "a cycle time or rate is for one machine, not for the whole station: {}.",
    "batch": "a cycle time is that of a whole batch: {}.",
    "full": "a batch starts only when it is full at {}. If it may start sooner, add the column "
    "Min batch.",
    "constant": "cycle times are taken as constant at {}. If they vary, add the column Process CV.",
    "rejects": "bad parts are taken out at {}, and are not reworked.",
    "efficiency": "an efficiency alone means stops of about one cycle at {}. Longer stops give "
    "other output, scrap and rules; if yours are longer, add the column MTTR.",
    "reliable": "no breakdowns are given for {}, so none happen there.",
    "random": "breakdowns come at random, also while a machine waits.",
    "working": "breakdowns come at random, and every MTBF counts only the time in which its "
    "machine works.",
    "repairs": "repair times at {} vary about their mean (exponentially): most are shorter, and a "
    "few much longer. If you know better, add the column Repair CV.",
    "last": "the last station, {}, can always pass its parts on; its buffer is not used.",
}


class TimedReading:
    """Reads a sheet as a timed line. `clock` has the cycle time of stations that give none."""

    def __init__(self, sheet: StationSheet, clock: Clock) -> None:
        self.sheet, self.cycle_time = sheet, float(clock.seconds or 0)
        self.read, self.fault = sheet.faults.read, sheet.faults.add
        self.assumed: dict[str, list[str]] = defaultdict(list)
        self.rows = list(map(self._as_one, sheet.stations))
        self.calendar = CalendarColumns(sheet, self.rows).keywords
        self.has_times = any(row["process_time"] or row["rate"] for row in self.rows)
        self.cycle = self.cycle_time or 1.0
        self.in_cycles: list[Cell] = []
        self.efficiencies: list[tuple[str, float, float]] = []

    def keywords(self) -> dict[str, Any]:
        """The keywords of `TimedLine`."""
        sheet, rows = self.sheet, self.rows
        stations = list(map(self._station, rows, sheet.labels, map(len, sheet.stations)))
        packs = [self._pack(row["pack"]) for row in rows]
        if self.has_times:
            self.cycle = max(
                s["process_time"] / s["parallel"] / s["batch"] / pack
                for s, pack in zip(stations, packs, strict=True)
            )
        for station, row, label in zip(stations, rows, sheet.labels, strict=True):
            station |= self._stops(row, label, station["process_time"])
        keywords = {field: [station[field] for station in stations] for field in stations[0]}
        keywords |= self._buffers() | {"names": sheet.names} | self.calendar
        count_in_parts(sheet, keywords, packs)
        self._check_names()
        sheet.faults.report()
        self._say()
        return keywords

    def _as_one(self, rows: list[Row]) -> Row:
        """One row for machines side by side. What one of them leaves empty, another gives."""
        merged = dict(rows[0])
        for row in rows[1:]:
            for field, cell in row.items():
                if not cell:
                    continue
                first = merged[field]
                if not first:
                    merged[field] = cell
                elif _value(cell) != _value(first):
                    cure = "give both the same value, or different names if one follows the other"
                    complaint = f"differs from row {first.row} of the same name; {cure}"
                    self.sheet.refuse_repeat(cell, complaint)
        if len(rows) > 1 and merged["parallel"].text not in ("", "1"):
            self.fault(
                merged["parallel"].error("is in one of several rows of a name; keep one row")
            )
        return merged

    def _check_names(self) -> None:
        """Neighbours with like names may be meant to work side by side."""
        for first, second in itertools.pairwise(row["machine"] for row in self.rows):
            a, b = words_of(first.text), words_of(second.text)
            if a and a == b:
                cure = "write them alike if they work side by side, or else tell them apart"
                self.fault(second.error(f"is nearly the name above it; {cure}"))
            # They differ only in a short last word, as "Oven A" and "Oven B" do.
            elif len(a) > 1 and a[:-1] == b[:-1] and len(a[-1] + b[-1]) <= 4:
                self.assumed["in series"].append(f"{first.text} and then {second.text}")

    def _station(self, row: Row, label: str, repeats: int) -> dict[str, Any]:
        def optional(field: str, default: Any, reader: Callable[..., Any], *bounds: float) -> Any:
            found = self.read(reader, row[field], *bounds) if row[field] else None
            return default if found is None else found

        parallel = repeats * optional("parallel", 1, Cell.whole, 1, timed.MAX_PARALLEL)
        batch = optional("batch", 1, Cell.whole, 1, timed.MAX_BATCH)
        good = optional("good_share", 1 - optional("reject_share", 0, _rejected), _share)
        time = self._process_time(row, label, batch)
        thing = "pack" if self._pack(row["pack"]) > 1 else "part"
        if repeats > 1:
            self.assumed["repeated"].append(label)
        if parallel > 1:
            pace = f"{label} makes a {thing} every {in_words(time / parallel / batch)}"
            self.assumed["parallel"].append(f"{pace} on {parallel} machines")
        if batch > 1:
            self.assumed["batch"].append(f"{label} takes {in_words(time)} for {batch:,} {thing}s")
            if not row["min_batch"]:
                self.assumed["full"].append(label)
        if not row["process_cv"]:
            self.assumed["constant"].append(label)
        if good < 1:
            self.assumed["rejects"].append(label)
        return {
            "process_time": time,
            "parallel": parallel,
            "batch": batch,
            "min_batch": optional("min_batch", None, Cell.whole, 1, batch),
            "process_cv": optional("process_cv", 0, variation_of),
            "repair_cv": optional("repair_cv", 1, variation_of),
            "good_share": good,
        }

    def _pack(self, cell: Cell) -> int:
        return (self.read(cell.whole, 1, timed.MAX_BATCH) or 1) if cell else 1

    def _process_time(self, row: Row, label: str, batch: int) -> float:
        cell = row["process_time"]
        by_rate = self.read(_time_by_rate, row["rate"], batch) if row["rate"] else None
        if cell:
            time = self.read(self._seconds, cell) or 1.0
            if by_rate and abs(by_rate / time - 1) > 0.02:
                self.assumed["two speeds"].append(label)
            return time
        if row["rate"] or self.sheet.doubted & {"process_time", "rate"}:
            return by_rate or 1.0
        if not self.cycle_time and self.has_times:
            given = cell if "process_time" in self.sheet.headings else row["rate"]
            self.fault(given.error("leaves the machine with no speed; fill it in"))
        elif not self.cycle_time:
            message = (
                f"{self.sheet.path} has no cycle times; add the column Cycle time (s), or give "
                "one for all machines, as in --cycle-time 30s."
            )
            self.fault(NoCycleTimeError(message))
        self.assumed["given time"].append(label)
        return self.cycle_time or 1.0

    def _seconds(self, cell: Cell) -> float:
        field = cell.column
        value, unit = cell.quantity(SECONDS if field == "process_time" else TIME_UNITS)
        heading = self.sheet.headings.get(field)
        if unit in SECONDS:
            time = float(value * SECONDS[unit])
        elif field == "process_time":
            time = float(value)
            self.assumed["bare time"].append(repr(heading))
        elif not unit and self.has_times and field not in BUFFER:
            self.fault(
                f"{cell.path}, column {field}: its numbers have no unit; write the heading as "
                f"'{heading} (min)' or '{heading} (h)'."
            )
            return 1.0
        else:
            time = float(value) * self.cycle
            if value:
                self.in_cycles.append(cell)
        if time > timed.LONGEST or (time < timed.SHORTEST and field != "min_residence"):
            raise cell.error("is out of place; give a time above 0, or leave it empty")
        return time

    def _stops(self, row: Row, label: str, process_time: float) -> dict[str, float | None]:
        def spell(mean: str, chance: str) -> float | None:
            if row[mean] and row[chance]:
                self.fault(row[chance].error(f"says again what {mean} says; keep one"))
            if has_limit(row[mean]):
                return self.read(self._seconds, row[mean]) or 1.0
            if row[chance]:
                share = self.read(row[chance].probability)
                return process_time / share if share else None
            return None

        up = spell("mtbf", "failure")
        down = spell("mttr", "repair")
        share = (self.read(_share, row["efficiency"]) or 1.0) if row["efficiency"] else None
        never = any(row[field] for field in ("mtbf", "failure")) and not up
        if up and down:
            if share:
                self.efficiencies.append((label, share, up / (up + down)))
        elif share == 1 or (never and not share):
            up = down = None
        elif share:
            if up:
                down = up * (1 - share) / share
            elif not down:
                self.assumed["efficiency"].append(label)
                down = process_time
            up = down * share / (1 - share)
        elif not up and not down:
            self.assumed["reliable"].append(label)
        elif not self.sheet.doubted & set(RELIABILITY):
            there, lacking = ("MTBF", "MTTR") if up else ("MTTR", "MTBF")
            cell = next(row[field] for field in RELIABILITY if row[field])
            self.fault(cell.error(f"gives an {there} alone; add the {lacking}, or the efficiency"))
        if up:
            kind = "working" if self.calendar.get("fails") == "working" else "random"
            self.assumed[kind].append(label)
            is_logged = row["repair_times"] and "repair_times" in self.calendar
            if not row["repair_cv"] and not is_logged:
                self.assumed["repairs"].append(label)
        return {"mtbf": up, "mttr": down}

    def _buffers(self) -> dict[str, Any]:
        *rows, last = self.rows
        if any(filled(last[field]) for field in BUFFER):
            self.assumed["last"].append(self.sheet.labels[-1])
        if filled(last["capacity"]) and not filled(rows[0]["capacity"]):
            self.fault(
                last["capacity"].error(
                    "looks like the buffer before this machine; give each buffer and its limits "
                    "in the row of the machine that fills it, and none in the last row"
                )
            )

        def times(field: str) -> list[float | None]:
            cells = (row[field] for row in rows)
            return [self.read(self._seconds, cell) if has_limit(cell) else None for cell in cells]

        return {
            "capacity": [self.sheet.capacity(row, 0, MAX_PARTS) for row in rows],
            "min_residence": [time or 0 for time in times("min_residence")],
            **self.sheet.limits(rows, times("max_residence")),
        }

    def _say(self) -> None:
        sheet = self.sheet
        if cells := self.in_cycles:
            names = listing(repr(sheet.headings[cell.column]) for cell in cells)
            sheet.note(
                f"plain numbers under {names} count the line's cycles of {in_words(self.cycle)}, "
                f"so {cells[0].text} is {in_words(self._seconds(cells[0]))}. If they are minutes, "
                "add (min) to the heading.",
                DoubtNote,
            )
        if self.cycle_time and not self.assumed["given time"]:
            sheet.note("the sheet has its own cycle times, so the one that you gave is not used.")
        sheet.compare_efficiency(self.efficiencies)
        for kind, text in _NOTES.items():
            if concerned := self.assumed[kind]:
                everywhere = concerned == sheet.labels and kind != "repeated"
                sheet.note(text.format("every station" if everywhere else listing(concerned)))


def _value(cell: Cell) -> object:
    """What a cell says, however it is written."""
    found = Faults().read(cell.quantity, (*TIME_UNITS, *_RATES, "%"))
    if not found:
        return cell.text.casefold()
    return found.value / 100 if found.unit == "%" else found.value * SECONDS.get(found.unit, 1)


def _time_by_rate(cell: Cell, batch: int) -> float:
    value, unit = cell.quantity(_RATES)
    if not unit:
        raise cell.error("has no unit; write the heading as 'Rate per hour' or 'Rate per minute'")
    time = _RATES[unit] * batch / float(value) if value else math.inf
    if not timed.SHORTEST <= time <= timed.LONGEST:
        raise cell.error("is out of place; give a rate above 0, and at most 1,000 a second")
    return time


def _share(cell: Cell) -> float:
    share = cell.probability()
    if share <= 0.01:
        raise cell.error("is 1 % or less; write it as in 95%")
    return share


def _rejected(cell: Cell) -> float:
    share = cell.probability()
    if share >= 0.5 and not cell.quantity(["%"]).unit:
        raise cell.error(f"is ambiguous; write {cell.text}% or {share:.0%}")
    return share
