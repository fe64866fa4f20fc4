"""The belts and tunnels of a sheet: the time inside each, and how often it takes a load."""

import re
from dataclasses import replace

from restime_gym.files.sheet.near_misses import column_flag
from restime_gym.files.sheet.omissions import DoubtNote
from restime_gym.files.sheet.phrases import is_given, phrase, seconds_of
from restime_gym.files.sheet.stations import StationSheet, filled
from restime_gym.support.durations import in_words
from restime_gym.support.faults import Faults
from restime_gym.support.quantities import SECONDS
from restime_gym.support.wording import unaccented
from restime_gym.tables.headings.calendars import BELT_WORDS, METRES
from restime_gym.tables.headings.spelling import split_unit
from restime_gym.tables.reader import Cell, Row
from restime_gym.timed.consistency import MAX_PARTS
from restime_gym.timed.keywords import LONGEST, SHORTEST

FIELDS = ("station_type", "transit", "dwell", "belt_length", "belt_speed", "belt_places")
_ALIKE = 0.05
_FAR_SLOWER = 4


def is_belt_word(text: str) -> bool:
    """Whether a station's type or name speaks of a belt or a tunnel."""
    return bool(re.search(rf"\b({BELT_WORDS})s?\b", unaccented(text[:200])))


def may_be_places(heading: str) -> bool:
    """Whether a heading says only "capacity", which on a belt may be the parts that it holds."""
    return unaccented(split_unit(heading)[0]) in ("capacity", "kapazitat", "capacidad", "capacite")


def read_belts(sheet: StationSheet, rows: list[Row]) -> list[float | None]:
    """Each station's transit. A belt's cycle time is rewritten in `rows`."""
    if may_be_places(sheet.headings.get("belt_places", "")):  # a machine has a capacity too
        for row in rows:
            without = row | {"belt_places": replace(row["belt_places"], text="")}
            if not _is_marked(without):
                row.update(without)
    paces = [_pace(row) for row in rows if not _is_marked(row)]
    slowest = max(filter(None, paces), default=0.0)
    transits = [_transit(sheet, row, slowest) for row in rows]
    belts = [(s, transit) for s, transit in enumerate(transits) if transit]
    changes = [(s, _loading(sheet, rows[s], sheet.labels[s], transit)) for s, transit in belts]
    for s, cells in changes:  # only once every belt has been understood
        rows[s].update(cells)
    return transits


def _is_marked(row: Row) -> bool:
    return is_belt_word(row["station_type"].text) or any(is_given(row[f]) for f in FIELDS[1:])


def _count(cell: Cell) -> int:
    return (Faults().read(cell.whole, 1, MAX_PARTS) or 1) if cell else 1


def _cycle(row: Row) -> float | None:
    cell = row["process_time"]
    return Faults().read(seconds_of, cell, None, "s") if cell else None


def _pace(row: Row) -> float | None:
    """The time between parts, as far as the row says it."""
    cell, machines = row["rate"], _count(row["parallel"])
    if cycle := _cycle(row):
        return cycle / machines / _count(row["batch"])
    rate = Faults().read(cell.quantity, [f"/{unit}" for unit in SECONDS]) if cell else None
    if rate and rate.value and rate.unit:
        return SECONDS[rate.unit[1:]] / float(rate.value) / machines
    return None


def _transit(sheet: StationSheet, row: Row, slowest: float) -> float | None:
    is_typed = is_belt_word(row["station_type"].text)
    times = [(row[f], seconds_of(row[f])) for f in ("transit", "dwell") if is_given(row[f])]
    if is_given(row["belt_speed"]) and is_given(row["belt_length"]):
        time = _metres(row["belt_length"], False) / _metres(row["belt_speed"], True)
        if not SHORTEST <= time <= LONGEST:
            raise row["belt_speed"].error("does not fit the length; check both units")
        times.append((row["belt_speed"], time))
    for cell, time in times:
        if abs(time / times[0][1] - 1) > _ALIKE:
            raise cell.error(
                f"gives {in_words(time)} inside, not {in_words(times[0][1])}; keep one"
            )
    is_named = is_typed or is_belt_word(row["machine"].text) or is_given(row["belt_places"])
    if len(times) == 1 and is_given(row["dwell"]) and not is_named:
        heading = sheet.headings["dwell"]
        raise row["dwell"].error(
            f"may be the time on a belt or a wait; give {column_flag(heading, 'transit')}, "
            f"{column_flag(heading, 'min_residence')} or {column_flag(heading, 'max_residence')}"
        )
    if times:
        return round(times[0][1], 6)
    if not _is_marked(row):
        return None
    if slowest and _cycle(row) and (_pace(row) or 0) >= _FAR_SLOWER * slowest:
        return _cycle(row)  # no belt takes parts so seldom, so this is the time inside
    sheet.note(
        f"row {row['machine'].row} looks like a belt, but has no time inside, so it is read as a "
        "machine. If parts spend long on it, add the column Transit time (min).",
        DoubtNote,
    )
    return None


def _metres(cell: Cell, per_time: bool) -> float:
    """A length, or a speed for each second."""
    found = re.fullmatch(r"([\d.,' ]*\d) ?([a-z]*)(?: per ([a-z]+))?", phrase(cell))
    length, _, time = cell.unit.partition("/")
    if found and found[2]:
        length, time = found[2], found[3] or ""
    if not found or length not in METRES or (time not in SECONDS if per_time else time):
        raise cell.error(f"needs a unit such as {'m/min' if per_time else 'm'}; add it")
    value = float(replace(cell, text=found[1], unit="").quantity().value)
    if not value:
        raise cell.error("is out of place; give more than 0, or leave it empty")
    return value * METRES[length] / SECONDS.get(time, 1)


def _loading(sheet: StationSheet, row: Row, label: str, transit: float) -> Row:
    """The cells to change, so that the cycle time is the time between loads."""
    cycle, batch, places = _cycle(row), _count(row["batch"]), row["belt_places"]
    if cycle and cycle > transit * (1 + _ALIKE):
        raise row["process_time"].error(
            f"is longer than the {in_words(transit)} inside; check both"
        )
    is_inside = cycle is not None and cycle >= transit * (1 - _ALIKE)
    stated = _pace(row | {"process_time": replace(places, text="")} if is_inside else row)
    between = stated * _count(row["parallel"]) * batch if stated else None
    changes: Row = {}
    heading = sheet.headings.get("capacity", "")
    if not places and filled(row["capacity"]) and may_be_places(heading):
        holds = _count(row["capacity"])
        if not between or abs(transit / between * batch / holds - 1) <= _ALIKE:
            places = row["capacity"]
            sheet.note(
                f"{label}'s {heading!r} is taken as the {holds:,} places on it, and the buffer "
                "after it as large enough for them all. With a smaller buffer the line makes less; "
                "then give the places under 'Belt places', and that buffer here.",
                DoubtNote,
            )
    if places:
        holds = places.whole(batch, MAX_PARTS)
        between = max(between or 0, transit * batch / holds)
        changes["rate"] = replace(row["rate"], text="")
    if not between:
        cell = row["process_time"] if cycle else next(row[f] for f in FIELDS if row[f])
        raise cell.error(
            f"gives {label}'s time inside, but not how often it takes a part; give the time "
            "between two parts as its cycle time, or add the column Belt places"
        )
    changes["process_time"] = replace(row["process_time"], text=f"{between:.6f} s", mark=".")
    load = "a part" if batch == 1 else f"{batch:,} parts"
    sheet.note(
        f"{label} is a belt: it takes {load} every {in_words(between)}, each stays "
        f"{in_words(transit)}, and a breakdown halts them all."
    )
    return changes
