"""From a workbook's value and its number format to the text that a person would type for it."""

import functools
import re
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from restime_gym.support.quantities import DAY_ZERO, UNITS, Number, either
from restime_gym.tables.headings.spelling import unit_of

# The pieces of a number format: quoted or escaped text, padding, a [colour], or one sign.
_PIECES = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|.')
_DAY_ZERO_ON_A_MAC = datetime(1904, 1, 1)


class Shown(NamedTuple):
    """What a number format shows."""

    per_cent: bool  # a hundred times the number
    unit: str
    hours: bool
    seconds: bool
    all_minutes: bool  # as [mm]:ss does, beyond 59
    date: bool

    @property
    def is_time(self) -> bool:
        """Whether it shows a time and no date."""
        return (self.hours or self.seconds) and not self.date


@functools.lru_cache(maxsize=1000)
def shown_by(number_format: str) -> Shown:
    """What its section for positive numbers shows."""
    pieces = _PIECES.findall(number_format)
    if ";" in pieces:
        pieces = pieces[: pieces.index(";")]
    signs = {piece.casefold() for piece in pieces}
    return Shown(
        per_cent="%" in signs,
        unit=_unit(pieces),
        hours=bool(signs & {"h", "[h]", "[hh]"}),
        seconds=bool(signs & {"s", "[s]", "[ss]"}),
        all_minutes=bool(signs & {"[m]", "[mm]", "[s]", "[ss]"}),
        date="y" in signs or ("d" in signs and "h" not in signs),
    )


def _unit(pieces: list[str]) -> str:
    """The unit that a format such as `0.0 "min"` shows after the number, which it leaves as is."""
    shown = ""
    for piece in pieces:
        if piece.startswith("[$"):  # as in [$min-407]
            shown += piece[2:-1].partition("-")[0]
        elif piece[0] in '"\\':
            shown += piece.strip('"\\')
    unit = shown.strip().rstrip(".").casefold()
    unit = unit if unit in UNITS else unit_of(unit) or unit
    return unit if unit in (*UNITS, "ms") else ""


def text_of(value: Any, number_format: str) -> str:
    """`number_format` is empty where the cell has none, or it is not known."""
    if isinstance(value, str | bool):
        return str(value)
    shown = shown_by(number_format)
    if isinstance(value, int | float):
        if shown.per_cent:
            return Number(f"{value * 100:.15g}%")
        if shown.unit == "ms":
            return Number(f"{value / 1000:f} s")
        is_whole = isinstance(value, float) and value.is_integer()
        return Number(f"{int(value) if is_whole else value} {shown.unit}".strip())
    if isinstance(value, date):
        return _date_text(_as_datetime(value), number_format)
    seconds = seconds_in(value) or 0.0
    if shown.seconds and not shown.hours:
        return Number(f"{seconds:f} s")
    if isinstance(value, time):
        return str(value)
    if seconds < 0 or not seconds.is_integer():
        return Number(f"{seconds:f} s")
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest:02}"


def _date_text(at: datetime, number_format: str) -> str:
    """In 1900 it is a time of a day or more, or else a plain number in the wrong format."""
    if at.year != 1900:
        return str(at)
    shown = shown_by(number_format)
    if number_format and (shown.date or not shown.hours):
        return str(at.date())
    days = (at - DAY_ZERO).days
    if days > 1 and at.time() == time():
        return either(str(days), f"{24 * days}h 0min")
    return str(at)


def seconds_in(value: object) -> float | None:
    """The length of a time cell. None for any other value, such as a date."""
    if isinstance(value, time):
        return (datetime.combine(DAY_ZERO, value) - DAY_ZERO).total_seconds()
    if isinstance(value, timedelta):
        return round(value.total_seconds(), 3)
    if isinstance(value, date) and _as_datetime(value).year == 1900:
        return (_as_datetime(value) - DAY_ZERO).total_seconds()
    return None


def _as_datetime(value: date) -> datetime:
    """A time of 24 hours or more is a date in the first days of the workbook's calendar."""
    at = value if isinstance(value, datetime) else datetime.combine(value, time())
    return DAY_ZERO + (at - _DAY_ZERO_ON_A_MAC) if at.year == 1904 else at
