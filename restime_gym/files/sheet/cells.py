"""A sheet's cells, rewritten in the one form in which they are then read."""

import re
from dataclasses import replace

from restime_gym.files.sheet.stations import StationSheet
from restime_gym.support.durations import in_words
from restime_gym.support.faults import Faults
from restime_gym.support.quantities import HOUR, MINUTE, SECONDS, parse_quantity
from restime_gym.support.wording import unaccented
from restime_gym.tables.headings import calendars
from restime_gym.tables.headings.lines import DURATIONS, NAMING
from restime_gym.tables.headings.spelling import IN_ENGLISH, unit_of
from restime_gym.tables.reader import Cell

_PHRASES = set(calendars.FIELDS) - {"belt_places"}


def plain_cell(cell: Cell) -> Cell:
    """On one line, and with a unit such as "pcs" or "pcs/h" taken out of the text."""
    text = " ".join(cell.text.split())
    found = re.fullmatch(r"([\d.,' ]*\d) ?(\D.*)", text[:50])
    is_phrase = cell.column in NAMING or cell.column in _PHRASES
    if found and not is_phrase and re.search(r"[^\W\d]", found[2]):
        unit = unit_of(found[2])
        is_rate = unit is not None and unit.startswith("/")
        is_count = unit == "" and cell.column not in DURATIONS
        is_foreign = unit in SECONDS and unaccented(found[2]) in IN_ENGLISH
        if is_foreign:
            return replace(cell, text=f"{found[1]} {unit}")
        if is_rate or is_count:
            return replace(cell, text=found[1], unit=unit or cell.unit)
    return cell if text == cell.text else replace(cell, text=text)


def read_percentages(sheet: StationSheet) -> None:
    """A column of shares that are all over 1 is in per cent."""
    for field in ("efficiency", "good_share"):
        cells = [row[field] for row in sheet.rows if row[field]]
        found = [Faults().read(cell.quantity) for cell in cells]
        if found and all(share and 1 < share.value <= 100 for share in found):
            sheet.note(f"{sheet.headings[field]!r} is taken to be in per cent.")
            for row in sheet.rows:
                row[field] = replace(row[field], unit="%")


def read_colons(sheet: StationSheet) -> None:
    """Turns "1:30" into a time. Where it may be minutes, a spreadsheet stores it as 01:30:00."""
    for field in DURATIONS:
        said = ""
        for row in sheet.rows:
            cell = row[field]
            found = re.fullmatch(r"(\d{1,6}):([0-5]\d)(:00)? ?([a-z]*)", cell.text.casefold())
            if not found:
                continue
            first, second, has_seconds = int(found[1]), found[2], bool(found[3])
            unit = found[4] or cell.unit
            size = {"h:mm": HOUR, "m:ss": MINUTE, **SECONDS}.get(unit, 0)
            is_short = field == "process_time" or unit == "m:ss"
            if has_seconds and not is_short:
                continue  # it is plain h:mm:ss
            by_hours, by_minutes = f"{first}h {second}min", f"{first}min {second}s"
            in_hours = (
                size == HOUR
                or (has_seconds and first == 0)
                or (not unit and (has_seconds or not is_short))
            )
            says_minutes = size == MINUTE and bool(found[4])
            in_minutes = not has_seconds and size <= MINUTE and (is_short or says_minutes)
            if in_hours:
                text, way = by_hours, "hours and minutes"
            elif in_minutes:
                text, way = by_minutes, "minutes and seconds"
            else:
                sheet.faults.add(cell.error(f"is ambiguous; write {by_hours} or {by_minutes}"))
                text, way = by_hours, ""
            row[field] = replace(cell, text=text)
            if way and not said and (has_seconds or ":" not in unit):
                time = in_words(float(parse_quantity(text).value))
                said = f"is read as {way}, so {cell.text} is {time}"
        if said:
            sheet.note(f"{sheet.headings[field]!r} {said}. If that is wrong, write the units out.")


def read_frequencies(sheet: StationSheet) -> None:
    """Turns a rate of failure or repair, such as 6 an hour, into the mean time of 10 min."""
    for field in ("mtbf", "mttr"):
        said = ""
        for row in sheet.rows:
            cell = row[field]
            is_rate = cell and cell.unit.startswith("/")
            rate = Faults().read(cell.quantity, [cell.unit]) if is_rate else None
            if not rate:
                continue  # it is a time, or is reported when it is read as one
            if not rate.value:
                row[field] = replace(cell, text="inf", unit="")
                continue
            time = float(SECONDS[cell.unit[1:]] / rate.value)
            row[field] = replace(cell, text=f"{time:.6f} s", unit="")
            said = said or f"{cell.text} is an {field.upper()} of {in_words(time)}"
        if said:
            sheet.note(f"{sheet.headings[field]!r} is one machine's rate on the clock, so {said}.")
