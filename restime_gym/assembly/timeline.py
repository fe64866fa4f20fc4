"""From a planner's dates and clock times to a schedule's minutes, and back."""

import contextlib
import math
import re
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

from restime_gym.assembly.model import MAX_MINUTES
from restime_gym.errors import InputError
from restime_gym.support.quantities import DAY, HOUR, SECONDS, is_quantity
from restime_gym.tables.dates import Form, has_date, is_time, read_times
from restime_gym.tables.reader import Cell, CellError, Row

TIMES = ("start", "finish", "ready", "due", "deadline")
_NUMBERED = re.compile(r"day (-?\d{1,4}),? +(.+)", re.ASCII | re.IGNORECASE)
_ELAPSED = re.compile(r"\d+:\d\d:\d\d(\.\d+)?|\d+\.\d{6} s", re.ASCII)
Minutes = dict[str, float]  # a row's times, for the cells that are filled


@dataclass(frozen=True)
class Timeline:
    """Without a `form` the plan is in minutes. The other times are seconds, as in `read_times`.

    Attributes:
        form: How the plan writes its dates and clock times.
        origin: The midnight that is minute 0.
        begin: The plan's first start.
        end: The plan's last finish.
        order: That of day and month, if it is known.
        numbered: Whether clock times name their day, as in "day 2 01:30".
    """

    form: Form | None = None
    origin: float = 0.0
    begin: float = 0.0
    end: float = 0.0
    order: str | None = None
    numbered: bool = False

    def seconds(self, minutes: float) -> int:
        """A schedule's minute as seconds on the plan's clock."""
        return round(self.origin + 60 * minutes)

    def minutes(self, seconds: float) -> float:
        """Seconds on the plan's clock as a schedule's minute."""
        return round((seconds - self.origin) / 60, 6)

    def write(self, minutes: float, with_day: bool = False) -> str:
        """A bare clock time names its day if asked, or if it is far from the plan."""
        if self.form is None:
            return number(minutes)
        time = self.seconds(minutes)
        near = max(self.begin, self.end - DAY) <= time <= self.begin + DAY
        if self.form.date or (near and not (with_day or self.numbered)):
            return self.form.write(time)
        return f"day {time // DAY + 1} {self.form.write(time)}"

    def read(self, text: str, field: str) -> float:
        """A time that is given beside the plan. It is negative if it is before minute 0."""
        cell = Cell("", 0, field, text.strip(), "", ".")
        try:
            return self._read(cell)
        except CellError as error:
            raise InputError(f"{field}: {error.finding}") from None

    def _read(self, cell: Cell) -> float:
        day, cell = _split(cell)
        if self.form is None:
            if day is not None or (is_time(cell.text) and not is_quantity(cell.text)):
                raise cell.error(
                    "is a date or a clock time, but the plan is in minutes; give those"
                )
            return cell.minutes()
        example = self.write(self.minutes(self.begin), with_day=True)
        if not is_time(cell.text):
            if self.form.date or day is not None or not is_quantity(cell.text):
                raise cell.error(f"is not a time of this plan; write it as in {example}")
            return self.minutes(60 * cell.minutes())
        dated = has_date(cell)
        if (dated or day is not None) and dated != bool(self.form.date):
            raise cell.error(f"names its day otherwise than the plan; write it as in {example}")
        columns, form = read_times([[cell]], order=self.order)
        time = columns[0][0]
        assert time is not None
        if form.offset is not None:
            if self.form.offset is None:
                raise cell.error("has a time zone, and the plan has none; leave it out")
            time += self.form.offset - form.offset
        if dated or day is not None:
            return self.minutes(time + DAY * (day or 0))
        time = self.begin + (time - self.begin) % DAY
        if time + DAY < self.end:
            first = self.write(self.minutes(time), with_day=True)
            raise cell.error(f"comes on several days of the plan; say which, as in '{first}'")
        if time - self.end > self.begin + DAY - time:  # the day before is nearer to the plan
            time -= DAY
        return self.minutes(time)

    def assumption(self) -> list[str]:
        """What was assumed about the plan's clock, in sentences for the planner."""
        if self.form is None:
            return []
        span = " to ".join(self.write(self.minutes(t), True) for t in (self.begin, self.end))
        if self.form.offset is not None:
            return [f"The plan runs from {span}. Times with no offset are on that clock."]
        cure = "" if self.form.date or self.numbered else " If not, give --begins or dates."
        return [
            f"The plan runs from {span}.{cure}",
            "All times are on one clock, which does not change to or from summer time. If it "
            "does, give dates with offsets, as in 2026-03-29T03:10+02:00.",
        ]


def number(minutes: float, digits: int = 6) -> str:
    """Minutes as text with no trailing zeros; empty for infinity."""
    return "" if minutes == math.inf else f"{minutes:.{digits}f}".rstrip("0").rstrip(".")


def read_timeline(
    rows: Sequence[Row], order: str | None = None, begins: str | None = None
) -> tuple[Timeline, list[Minutes]]:
    """`begins` is the clock time at which a plan with no dates starts its day."""
    if not _on_the_clock(rows):
        return Timeline(), [{n: row[n].minutes() for n in TIMES if row[n]} for row in rows]
    for row in rows:
        if not row["start"]:
            raise row["start"].error("is not a time; give one, as in 2026-03-02 14:30")
    split = {name: [_split(row[name]) for row in rows] for name in TIMES}
    found, form = read_times(
        [[cell for _, cell in split[name]] for name in TIMES],
        [[row[f"{name}_date"] for row in rows] for name in TIMES],
        order,
        [row["machine"].text for row in rows],
    )
    days = {name: [day for day, _ in split[name]] for name in TIMES}
    for name, column in zip(TIMES, found, strict=True):
        for k, (day, cell) in enumerate(split[name]):
            if day is None:
                continue
            if form.date:
                raise rows[k][name].error("has no date, though other rows have; add it")
            ends_day = cell.text.startswith("24")  # as in "day 2 24:00"
            column[k] = day * DAY + (column[k] or 0) % DAY + (DAY if ends_day else 0)
    numbered = any(day is not None for day in days["start"])
    if numbered and None in days["start"]:
        raise rows[days["start"].index(None)]["start"].error("has no day, as others have; add it")
    starts = [time or 0.0 for time in found[0]]
    guessed = not (form.date or numbered)
    if guessed and begins is None:
        midnight = min(starts) // DAY * DAY
        starts = [start - midnight for start in starts]
    elif guessed and begins is not None:
        first = _clock_time(begins)
        starts = [first + (start - first) % DAY for start in starts]
    times, begin = [{"start": start} for start in starts], min(starts)
    for name, column in zip(TIMES[1:], found[1:], strict=True):
        for row, row_times, time, day in zip(rows, times, column, days[name], strict=True):
            if time is None:
                continue
            if day is not None or has_date(row[name]) or row[f"{name}_date"]:
                row_times[name] = time
            else:
                row_times[name] = _on_its_day(row[name], time, row_times["start"], begin, form)
    spans = sorted((t["start"], t.get("finish", t["start"])) for t in times)
    if guessed and begins is None:
        _refuse_doubt(spans, form, rows[0]["start"].path)
    earliest = min(min(row_times.values()) for row_times in times) // DAY * DAY
    origin = earliest if form.date else min(earliest, 0)
    if not order:
        order = form.order if "%m" in form.date else None
    timeline = Timeline(form, origin, begin, max(end for _, end in spans), order, numbered)
    minutes = [{name: timeline.minutes(time) for name, time in t.items()} for t in times]
    for row, row_minutes in zip(rows, minutes, strict=True):
        for name, minute in row_minutes.items():
            if minute > MAX_MINUTES:
                raise row[name].error("is over 190 years after the plan's first time; correct it")
    return timeline, minutes


def _split(cell: Cell) -> tuple[int | None, Cell]:
    """The days since the first, as "day 2 01:30" names them, and the rest."""
    found = _NUMBERED.fullmatch(cell.text)
    return (int(found[1]) - 1, replace(cell, text=found[2])) if found else (None, cell)


def _on_the_clock(rows: Sequence[Row]) -> bool:
    """Not if the times count from 0: as minutes, with units, or as h:mm:ss beyond one day."""
    starts = [row["start"] for row in rows]
    if all(re.fullmatch(r"[45]\d{4}([.,]\d+)?", r[n].text) for r in rows for n in TIMES[:2]):
        # Excel's count of days, if as minutes no lot would take even one.
        return all(row["finish"].minutes() - row["start"].minutes() < 1 for row in rows)
    if any(is_time(_split(cell)[1].text) and not is_quantity(cell.text) for cell in starts):
        return True
    cells = [row[name] for row in rows for name in TIMES if row[name]]
    elapsed = [cell for cell in cells if _ELAPSED.fullmatch(cell.text)]
    if any(cell.quantity(SECONDS).value > DAY for cell in elapsed):
        return False
    return all(_ELAPSED.fullmatch(cell.text) for cell in starts)


def _clock_time(text: str) -> float:
    cell = Cell("", 0, "begins", text.strip(), "", ".")
    with contextlib.suppress(InputError):
        time = None if has_date(cell) else read_times([[cell]]).columns[0][0]
        if time is not None:
            return time % DAY
    raise InputError(f"begins is {reprlib.repr(text)}; give a clock time, such as 22:00.")


def _on_its_day(cell: Cell, clock: float, start: float, begin: float, form: Form) -> float:
    """A time with no day, from its lot's start. It is refused where two days would do."""
    after = start + round(clock - start, 3) % DAY
    before = after - DAY
    if cell.column == "ready":  # a little after the start, it is a mistake to be named
        return after if after - start <= 3 * HOUR else before
    if cell.column == "finish":
        if after - start <= 18 * HOUR:
            return after
    elif before < max(start - 12 * HOUR, begin - 3 * HOUR):
        return after
    elif start - before <= 6 * HOUR:
        return before
    day = "" if form.date else f"day {after // DAY + 1:.0f} "
    raise cell.error(
        f"may be before the start, {form.write(start)}, or {(after - start) / HOUR:.0f} hours "
        f"after it; correct it, or give its day, as in '{day}{form.write(after)}'"
    )


def _refuse_doubt(spans: list[tuple[float, float]], form: Form, path: object) -> None:
    """Clock times alone must fit in one day, whose longest pause is clearly at its end."""
    begin, end = spans[0]
    pause, other = 0.0, begin
    for start, finish in spans:
        pause, other = max((pause, other), (start - end, start))
        end = max(end, finish)
    if 2 * pause > begin + DAY - end:
        either = f" or at {form.write(other)}" if pause else " and take over a day"
        raise InputError(
            f"{path} has no dates, and may begin at {form.write(begin)}{either}. Say when it "
            f"begins, as in --begins {form.write(other)}, or give each start its date or its day, "
            "as in 'day 2 01:30'."
        )
