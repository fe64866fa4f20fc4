"""A line from a table with a row per machine; see docs/reference/files.md."""

import math
from collections.abc import Mapping
from typing import Any

from restime_gym.cycles.families import failure_chances
from restime_gym.cycles.line import MAX_CAPACITY, MAX_MACHINES, MAX_RESIDENCE
from restime_gym.errors import InputError, TooLargeError
from restime_gym.files.sheet.columns import read_sheet
from restime_gym.files.sheet.omissions import DoubtNote, listing
from restime_gym.files.sheet.stations import (
    BUFFER,
    RELIABILITY,
    TIME_UNITS,
    StationSheet,
    filled,
    has_limit,
)
from restime_gym.files.sheet.timed_table import TimedReading
from restime_gym.support import storage
from restime_gym.support.durations import Clock
from restime_gym.support.notes import note
from restime_gym.tables.headings import calendars
from restime_gym.tables.reader import Cell, Row

_WAYS = (
    ("efficiency",),
    ("failure", "repair"),
    ("mtbf", "mttr"),
    ("efficiency", "repair"),
    ("efficiency", "mttr"),
    ("efficiency", "mtbf"),
    ("efficiency", "mtbf", "mttr"),
)
_CHANCE_OF = {"mtbf": "failure", "mttr": "repair"}
_IN_CYCLES = dict.fromkeys(("parallel", "batch", "min_batch", "good_share", "repair_cv"), 1)
_IN_CYCLES |= {"pack": 1, "reject_share": 0, "process_cv": 0}


def read_line_table(
    path: storage.PathLike,
    clock: Clock,
    encoding: str | None,
    timed: bool | None = None,
    columns: Mapping[str, str] | None = None,
    with_optional: bool = True,
) -> dict[str, Any]:
    """The keywords of `Line` or `TimedLine`."""
    sheet = read_sheet(path, columns or {}, encoding, with_optional)
    if len(sheet.rows) > MAX_MACHINES:
        raise TooLargeError(
            f"{path} has {len(sheet.rows):,} machines; give at most {MAX_MACHINES:,}."
        )
    if len(sheet.stations) < 2:
        sheet.faults.add(f"{path} has one machine; give a row for each of at least two.")
        sheet.faults.report()
    beyond = None if timed else _beyond_cycles(sheet, clock)
    if beyond is not None and timed is False:
        sheet.faults.add(beyond.error("needs a timed line; leave it out, or read the sheet as one"))
        sheet.faults.report()
    if timed or beyond is not None:
        keywords = TimedReading(sheet, clock).keywords()
    else:
        keywords = _keywords(sheet, clock)
        _note_timed_columns(sheet)
    sheet.faults.report()
    _note_product(sheet)
    return keywords


def _beyond_cycles(sheet: StationSheet, clock: Clock) -> Cell | None:
    """A cell that only a timed line can hold."""

    def is_beyond(field: str, cell: Cell) -> bool:
        try:
            if field in _IN_CYCLES:
                value, unit = cell.quantity(["%"])
                return value != _IN_CYCLES[field] * (100 if unit else 1)
            if field == "capacity":
                return not 0 < cell.quantity().value <= MAX_CAPACITY
            if field in BUFFER and clock.seconds:
                return clock.cycles(cell.quantity(TIME_UNITS)) > MAX_RESIDENCE
        except InputError:
            return False  # it is reported when the cell is read
        return field in ("process_time", "rate")

    for row in sheet.rows:
        for field, cell in row.items():
            if cell and not (row is sheet.rows[-1] and field in BUFFER) and is_beyond(field, cell):
                return cell
    side_by_side = (rows[1]["machine"] for rows in sheet.stations if len(rows) > 1)
    return next(side_by_side, None)


def _keywords(sheet: StationSheet, clock: Clock) -> dict[str, Any]:
    rows = sheet.rows
    keywords = _reliability(sheet, clock) | {"names": sheet.names}
    after_last = [rows[-1][column] for column in BUFFER if filled(rows[-1][column])]
    if after_last:
        complaint = "describes a buffer after the last machine, which has none; clear it"
        sheet.faults.add(after_last[0].error(complaint))
    limits = [_limits(sheet, row, clock) for row in rows[:-1]]
    keywords["capacity"] = [sheet.capacity(row, 1, MAX_CAPACITY) for row in rows[:-1]]
    keywords["min_residence"] = [low for low, _ in limits]
    keywords |= sheet.limits(rows, [high for _, high in limits])
    if clock.seconds:
        _note_bare_durations(sheet)
    return keywords


def _note_timed_columns(sheet: StationSheet) -> None:
    fields = [field for field in calendars.FIELDS if any(row[field] for row in sheet.rows)]
    if fields:
        sheet.note(
            f"left out: {listing(repr(sheet.headings[field]) for field in fields)}. A line that "
            "moves in cycles has none of this. To count it, add the column Cycle time (s).",
            DoubtNote,
        )


def _note_bare_durations(sheet: StationSheet) -> None:
    durations = (row[column] for row in sheet.rows for column in ("mtbf", "mttr", *BUFFER[1:]))
    for cell in filter(filled, durations):
        duration = sheet.faults.read(cell.quantity, TIME_UNITS)
        if duration and not duration.unit:
            sheet.note(f"{cell.column} has numbers with no unit, which count cycles.")
            return


def _reliability(sheet: StationSheet, clock: Clock) -> dict[str, Any]:
    rows, read = sheet.rows, sheet.faults.read
    given = tuple(column for column in RELIABILITY if any(row[column] for row in rows))
    values: dict[str, Any] = {}
    for column in given:
        if column in _CHANCE_OF:
            values[_CHANCE_OF[column]] = [read(_chance, row[column], clock) for row in rows]
        else:
            values[column] = [read(row[column].probability) for row in rows]
    if given not in _WAYS and not sheet.doubted & set(RELIABILITY):
        sheet.faults.add(
            f"{sheet.path} gives reliability as {' and '.join(given) or 'nothing'}; give the "
            "column efficiency, or efficiency and mttr, or mtbf and mttr, or failure and repair."
        )
    if given not in _WAYS or any(None in chances for chances in values.values()):
        return {}
    if given == ("efficiency",):
        return {"p": values["efficiency"]}
    efficiency = values.pop("efficiency", None)
    if len(given) == 3:
        pairs = zip(values["failure"], values["repair"], strict=True)
        sheet.compare_efficiency(
            zip(sheet.labels, efficiency, (r / (f + r) for f, r in pairs), strict=True)
        )
    elif efficiency and "mtbf" in given:
        pairs = zip(efficiency, values["failure"], strict=True)
        values["repair"] = [f * e / (1 - e) if e < 1 else math.inf for e, f in pairs]
        for row, repair in zip(rows, values["repair"], strict=True):
            if not 0 < repair <= 1:
                sheet.faults.add(row["efficiency"].error("does not fit this mtbf; give the mttr"))
    elif efficiency:
        for row, e, r in zip(rows, efficiency, values["repair"], strict=True):
            if e * (1 + r) < r or not e:
                sheet.faults.add(
                    row["efficiency"].error("is too low for so quick a repair; check both")
                )
        values["failure"] = failure_chances(efficiency, values["repair"]) if all(efficiency) else []
    return values | {"idle_when_stopped": "repair" not in given}


def _note_product(sheet: StationSheet) -> None:
    """A totals row gives itself away by its figure, whatever it is called."""
    cells = [row["efficiency"] for row in sheet.rows]
    shares = [sheet.faults.read(cell.probability) or 0 for cell in cells if cell]
    product = math.prod(shares[:-1])
    if len(shares) > 3 and abs(shares[-1] - product) < 0.0006 and product < min(shares[:-1]) - 0.01:
        doubt = "is the product of those above; if this is a totals row and no machine, delete it"
        note(str(cells[-1].error(doubt)))


def _at_cell(cell: Cell, error: InputError) -> InputError:
    """A clock's complaint with the cell's place. It keeps its class, which `Faults` looks at."""
    return type(error)(str(cell.error(str(error))))


def _chance(cell: Cell, clock: Clock) -> float:
    """The chance per cycle that a spell with this mean length ends."""
    duration = cell.quantity(TIME_UNITS)
    try:
        cycles = clock.cycles(duration)
    except InputError as error:
        raise _at_cell(cell, error) from None
    if cycles < 1:
        raise cell.error("is less than one cycle; give the column efficiency instead")
    return float(1 / cycles)


def _limits(sheet: StationSheet, row: Row, clock: Clock) -> tuple[int, int | None]:
    def cycles(cell: Cell) -> int:
        duration, what = cell.quantity(TIME_UNITS), f"row {cell.row}, {cell.column}"
        try:
            found = clock.whole_cycles(what, duration, at_least=cell is shortest)
        except InputError as error:
            raise _at_cell(cell, error) from None
        if found > MAX_RESIDENCE:
            raise cell.error(f"is over {MAX_RESIDENCE:,} cycles; give less, or leave it empty")
        return found

    shortest, longest = row["min_residence"], row["max_residence"]
    low = (sheet.faults.read(cycles, shortest) or 0) if shortest else 0
    high = sheet.faults.read(cycles, longest) if has_limit(longest) else None
    if high is not None and high <= low:
        sheet.faults.add(
            longest.error(
                f"gives {high} cycles, not above the min_residence of {low}; raise it, or leave it "
                "empty for no limit"
            )
        )
    return low, high
