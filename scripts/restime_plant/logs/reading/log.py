"""A log's rows: each one's machine, start and end, and its other cells."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from restime_gym.errors import InputError
from restime_gym.support.quantities import DAY, HOUR, MINUTE, SECONDS
from restime_gym.support.questions import Question, QuestionError, ask
from restime_gym.support.storage import PathLike
from restime_gym.tables.dates import Form, has_clock, is_time, read_times, utc_offset
from restime_gym.tables.reader import Cell
from restime_plant.logs.reading import spans, zones
from restime_plant.logs.reading.columns import LogSheet, find_tables, key_of, lacks_times
from restime_plant.logs.reading.questions import some_rows
from restime_plant.logs.reading.spans import Floats

_LONGEST = 20 * 366 * DAY
_SHORT_LOG = 200  # rows, among which an hour in the wrong order may move a figure
WHOLE_LINE = "line"
Cells = dict[str, list[Cell]]


@dataclass(frozen=True, eq=False)
class Log:
    """A log's rows, with an entry for each in every array. Times are in seconds."""

    path: PathLike
    rows: NDArray[np.int_]  # their numbers in the file
    names: list[str]  # of the machines; empty for rows that name none
    machines: NDArray[np.int_]  # positions in `names`
    times: Floats  # starts and ends
    offsets: Floats  # of the starts from UTC; NaN where a stamp has none
    local: zones.LocalTime  # from the clock of `times` to the plant's
    others: dict[str, list[str]]  # the columns that give no time and no machine, by heading
    headings: dict[str, str]  # of the fields
    form: Form
    has_clock: bool  # or else each row starts at the midnight of its date
    hours: Floats | None  # of production, if the workbook lists them

    @cached_property
    def lengths(self) -> Floats:
        """How long each row lasts."""
        return self.times[:, 1] - self.times[:, 0]

    @property
    def has_ends(self) -> bool:
        """Or else a row is a change of state, and lasts until its machine's next."""
        return "end" in self.headings or "duration" in self.headings

    @cached_property
    def neighbours(self) -> tuple[NDArray[np.int_], NDArray[np.int_]]:
        """The rows that another row of their machine follows, and those that follow them."""
        order = np.lexsort((self.times[:, 1], self.times[:, 0], self.machines))
        same = np.diff(self.machines[order]) == 0
        return order[:-1][same], order[1:][same]

    @cached_property
    def fills_the_clock(self) -> bool:
        """Whether most rows begin about when the last one ends, as states and runs do."""
        if not self.has_ends:
            return True
        before, after = self.neighbours
        gaps = self.times[after, 0] - self.times[before, 1]
        close = np.abs(gaps) <= self.lengths[before] / 10
        return self.has_clock and len(gaps) >= 4 and bool(close.mean() >= 0.7)


def read_log(
    path: PathLike,
    columns: Mapping[str, str],
    dates: str | None,
    unit: str | None,
    encoding: str | None,
    timezone: str | None,
    named: Iterable[str],
    notes: list[str],
) -> Log:
    """Read a log, which must have the `named` headings, and add what that assumes to `notes`."""
    table, hours = find_tables(path, columns, encoding, named)
    cells, rows = table.read(path)
    if not rows:
        raise InputError(f"{path} has no stops below its header; add a row for each.")
    names, machines = _machines(cells.get("machine"), len(rows), notes)
    # A workbook stores a date as its midnight, so stops that all begin then have no clock.
    is_lone_time = len(rows) == 1 and ":" in cells["start"][0].text
    is_timed = "duration" not in cells or is_lone_time or any(map(has_clock, cells["start"]))
    if is_timed:
        timed = [cells[field] for field in ("start", "end") if field in cells]
        days = [cells.get("date"), cells.get("end_date")]
        found, form = read_times(timed, days, dates, machines.tolist(), HOUR, note_zones=False)
    else:
        found, form = _days(cells["start"], dates)
    if not form.date:
        notes.append(
            "The log has no dates, so a day is assumed to pass whenever a machine's clock goes "
            "back. A day with no stop is missed; add a date column."
        )
    starts = np.array(found[0], float)
    ends = np.array(found[1], float) if found[1:] else np.full(len(rows), np.nan)
    numbers, local = np.array([cell.row for cell in cells["start"]]), zones.LocalTime()
    times = np.column_stack([starts, ends])
    _check_period(path, numbers, times)
    if is_timed and form.date and timezone is not None:
        local = zones.of_zone(timezone, times, form.offset)
        if form.offset is None:
            starts, ends = zones.on_one_clock(times, machines, local).T
    elif form.date and form.offset is None:
        following = np.roll(starts, 1 if starts[0] > starts[-1] else -1)
        pairs = times if "end" in cells or "duration" in cells else np.c_[starts, following]
        for *_, question in zones.across_changes(path, numbers, pairs, spans.lengths(pairs) < 0):
            if "end" in cells or len(rows) < _SHORT_LOG:
                raise QuestionError(question)
            notes.append(f"{question.text} Until then, that hour's rows are out of order.")
    if "duration" in cells or "end" in cells:
        _complete(starts, ends, cells, unit, notes)
    elif any(is_time(text) for k, text in enumerate(rows[0]) if k not in table.places.values()):
        raise lacks_times(path)  # likely an end or a duration, under an unknown heading
    else:
        ends = _next_starts(starts, machines)
        notes.append("The rows have no end, so each lasts until its machine's next row.")
    kept = np.flatnonzero(~np.isnan(starts + ends))
    numbers, times = numbers[kept], np.column_stack([starts, ends])[kept]
    _check_period(path, numbers, times)
    offsets = np.full(len(kept), np.nan)
    if form.offset is not None:
        offsets = np.array([utc_offset(cells["start"][k]) for k in kept], float)
    if is_timed and timezone is None:
        local = zones.local_time(times, offsets, form.offset, notes)
    return Log(
        path,
        numbers,
        names,
        machines[kept],
        times,
        offsets,
        local,
        _others(table, [rows[k] for k in kept], columns),
        {field: table.header[k] for field, k in table.places.items()},
        form,
        is_timed,
        _listed_hours(hours, path, dates or form.order) if hours and form.date else None,
    )


def _check_period(path: PathLike, numbers: NDArray[np.int_], times: Floats) -> None:
    if np.isnan(times).all():
        raise InputError(f"{path} has no stop with both a start and an end; fill them in.")
    if np.nanmax(times) - np.nanmin(times) > _LONGEST:
        first, last = numbers[np.nanargmin(times) // 2], numbers[np.nanargmax(times) // 2]
        raise InputError(
            f"{path}: rows {first} and {last} are over 20 years apart; check their times."
        )


def _machines(
    cells: list[Cell] | None, count: int, notes: list[str]
) -> tuple[list[str], NDArray[np.int_]]:
    """The names, each in its first spelling, and each row's position among them."""
    if cells is None:
        notes.append(
            "No column names the machine, so all stops count as one machine's. If one does, "
            "give --column 'Heading=machine'."
        )
        return [WHOLE_LINE], np.zeros(count, int)
    names: list[str] = []
    by_key: dict[str, int] = {}
    by_text: dict[str, int] = {}
    for cell in cells:
        if cell.text in by_text:
            continue
        text = " ".join(cell.text.split())
        name = Cell(cell.path, cell.row, cell.column, text, "", None).name() if cell else ""
        place = by_text[cell.text] = by_key.setdefault(key_of(name), len(names))
        if place == len(names):
            names.append(name)
        elif name != names[place]:
            notes.append(f"{name!r} is taken for {names[place]!r}.")
    return names, np.array([by_text[cell.text] for cell in cells])


def _days(cells: list[Cell], order: str | None) -> tuple[list[list[float | None]], Form]:
    """Each row's midnight. A date may be written only where it changes."""
    (days,), form = read_times([cells], order=order, whole_days=True)
    for k in range(1, len(days)):
        if days[k] is None:
            days[k] = days[k - 1]
    return [days], form


def _complete(
    starts: Floats, ends: Floats, cells: Cells, unit: str | None, notes: list[str]
) -> None:
    """Fill in `ends` from the durations, and check the two against each other."""
    lengths = np.full(len(starts), np.nan)
    known: dict[tuple[str, str | None], float] = {}
    for k, cell in enumerate(cells.get("duration", [])):
        if not cell:
            continue
        key = (cell.text, cell.mark)
        try:
            if key not in known:
                known[key] = _seconds(cell, unit, cells["duration"])
            lengths[k] = known[key]
        except InputError:
            if np.isnan(ends[k]):  # a duration beside an end is only a check
                raise
    for k in np.flatnonzero(np.isnan(starts) & ~(np.isnan(ends) & np.isnan(lengths))).tolist():
        raise cells["start"][k].error("is not a start; give the time at which the stop began")
    np.copyto(ends, starts + lengths, where=np.isnan(ends))
    days_more, rest = np.divmod(lengths - (ends - starts) + 60, DAY)
    later = (days_more > 0) & (rest <= 120)  # an end with no date, days later
    ends[later] += days_more[later] * DAY
    for k in np.flatnonzero(ends < starts).tolist():
        raise cells["end"][k].error("is before the stop's start; mend it, or its date")
    unlike = np.abs(lengths - (ends - starts)) > 60 + lengths / 20
    for what, which in (
        ("Stops with no end are left out", np.isnan(ends) & ~np.isnan(starts)),
        ("Where the duration disagrees with the end, the end counts", unlike),
    ):
        if rows := [cells["start"][k].row for k in np.flatnonzero(which)]:
            notes.append(f"{what}: {some_rows(rows)}.")


def _next_starts(starts: Floats, machines: NDArray[np.int_]) -> Floats:
    """When each row's machine next changes its state; NaN for its last row."""
    in_file = np.arange(len(starts))
    if starts[0] > starts[-1]:  # the newest row comes first, among those of one time too
        in_file = -in_file
    order = np.lexsort((in_file, starts, machines))
    same = np.diff(machines[order]) == 0
    ends = np.full(len(starts), np.nan)
    ends[order[:-1][same]] = starts[order[1:][same]]
    return ends


def _others(
    table: LogSheet, rows: list[list[str]], columns: Mapping[str, str]
) -> dict[str, list[str]]:
    skipped = {key_of(heading) for heading, field in columns.items() if field == "skip"}
    used = {k for field, k in table.places.items() if field != "state"}
    others = {}
    for k, heading in enumerate(table.header):
        if k not in used and key_of(heading) not in skipped:
            name = heading if heading and heading not in others else f"column {k + 1}"
            others[name] = [row[k] for row in rows]
    return others


def _listed_hours(table: LogSheet, path: PathLike, order: str | None) -> Floats | None:
    cells = table.read(path)[0]
    listed = read_times([cells["opens"], cells["closes"]], [cells.get("date")], order)
    pairs = [pair for pair in zip(*listed.columns, strict=True) if None not in pair]
    return np.array(pairs) if pairs and listed.form.date else None


def _seconds(cell: Cell, unit: str | None, column: list[Cell]) -> float:
    text, unit = cell.text.casefold()[:50], cell.unit or unit
    if clock := re.fullmatch(
        r"(?:(\d+) ?d(?:ays?)?,? )?(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?", text
    ):
        days, a, b, c = (float(part.replace(",", ".")) for part in clock.groups("0"))
        if clock[4] or clock[1] or SECONDS.get(unit or "") == HOUR:
            return DAY * days + HOUR * a + MINUTE * b + c
        if unit:
            return MINUTE * a + b
        text = f"Is {cell.text} under {cell.column!r} in hours and minutes, or minutes and seconds?"
        ask(Question(cell.path, text, "unit", "h", choices=("h", "min")))
        raise cell.error("may be hours and minutes, or minutes and seconds; give --unit h or min")
    value, written_unit = cell.quantity(SECONDS)
    unit = written_unit or unit
    if not unit:
        text = f"{cell.column!r} has no unit. Does row {cell.row} last {value} s, min or h?"
        sizes = [len(re.split(r"\D", other.text)[0].lstrip("0")) for other in column[:50]]
        digits = np.median(sizes)  # before the decimal mark
        likely = "h" if digits < 1 else "min" if digits < 3 else "s" if digits < 5 else ""
        ask(Question(cell.path, text, "unit", likely, choices=("s", "min", "h")))
        raise cell.error("has no unit; give --unit s, min or h, or put it in the heading")
    return float(value * SECONDS[unit])
