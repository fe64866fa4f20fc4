"""Numbers, shares and durations as people type them."""

import operator
import re
import unicodedata
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from restime_gym.errors import InputError

MINUTE, HOUR, DAY, WEEK, YEAR = 60, 3600, 86400, 7 * 86400, 365 * 86400  # in seconds
SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), MINUTE),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std"), HOUR),
    **dict.fromkeys(("d", "day", "days"), DAY),
    **dict.fromkeys(("wk", "week", "weeks"), WEEK),
}
CYCLES = ("cycle", "cycles")
UNITS = (*SECONDS, *CYCLES, "%")
_QUANTITY = re.compile(r"([+-]?)([\d.,' ]*\d[.,]?)(e[+-]?\d{1,2})?\s*([a-z%]*)\.?", re.ASCII)
# Two numbers alone may be hours or minutes, unless the second has a fraction, as in 01:25.5.
_CLOCK = re.compile(r"(?:(\d+):|(?=.*[.,]))(\d+):(\d\d(?:[.,]\d+)?)", re.ASCII)
_ISO = re.compile(
    r"p(?=.)(?:#w)?(?:#d)?(?:t(?=.)(?:#h)?(?:#m)?(?:#s)?)?".replace("#", r"(\d+(?:[.,]\d+)?)"),
    re.ASCII,
)
_PAST_MIDNIGHT = re.compile(r"1900-01-(\d\d) (\d\d:.*)", re.ASCII)
_EITHER = re.compile(r"\d[\w.% ]* or \d[\w.% ]*[%sn]", re.ASCII)
DAY_ZERO = datetime(1899, 12, 31)  # a workbook holds 26 hours as 02:00 on the day after it
_PIECE = re.compile(r"(\d+(?:[.,]\d\d?)?) ?([a-z]+)\.?,? ?(?:and )?", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*", re.ASCII)


class Number(str):
    """A number that a workbook stores as one. Its point is decimal, whatever text cells use."""


class Quantity(NamedTuple):
    """A number and its unit, which is empty if none was given."""

    value: Decimal  # so that 95% is exactly what 0.95 is
    unit: str


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace("−", "-").replace("’", "'")


def _compound(plain: str) -> Decimal | None:
    """The seconds in "1h 30min" or "1h30", whose units must fall."""
    plain = re.sub(r"(?<=\d)( ?h ?[0-5]\d)$", r"\1min", " ".join(plain.split()))
    pieces = _PIECE.findall(plain)
    sizes = [SECONDS.get(unit, 0) for _, unit in pieces]
    units_fall = sizes == sorted(set(sizes) - {0}, reverse=True)
    if len(pieces) < 2 or _PIECE.sub("", plain) or not units_fall:
        return None
    return sum((Decimal(n.replace(",", ".")) * SECONDS[unit] for n, unit in pieces), Decimal())


def _duration(plain: str) -> Decimal | None:
    """The seconds in "1:30:00", in ISO 8601's "PT1H30M", or in "1h 30min"."""
    for pattern, sizes in ((_CLOCK, (3600, 60, 1)), (_ISO, (604800, 86400, 3600, 60, 1))):
        if found := pattern.fullmatch(plain):
            parts = (Decimal(part.replace(",", ".")) for part in found.groups("0"))
            return sum(map(operator.mul, parts, sizes), Decimal())
    return _compound(plain)


def past_midnight(text: str) -> Decimal | None:
    """The seconds in a workbook's time of 24 hours or more, whose format leaves out the days."""
    found = _PAST_MIDNIGHT.fullmatch(text)
    rest = _duration(found[2]) if found else None
    return int(found[1]) * SECONDS["day"] + rest if found and rest is not None else None


def either(one: str, other: str) -> str:
    """The text of a cell that has two readings. `parse_quantity` refuses it, and asks."""
    return f"{one} or {other}"


def is_quantity(text: str) -> bool:
    """Whether text looks like a number or a duration."""
    plain = _plain(text[:50]).strip()
    return bool(_QUANTITY.fullmatch(plain)) or _duration(plain) is not None


def decimal_mark(text: str) -> str | None:
    """The decimal mark that a number shows beyond doubt."""
    found = _QUANTITY.fullmatch(_plain(text[:50]).strip())
    if not found or _GROUPED.fullmatch(found[2]):
        return None
    marks = re.findall("[.,]", found[2])
    return marks[-1] if marks else None


def is_ambiguous(text: str) -> bool:
    """Whether a number's one mark may be decimal or group the thousands, as in 1.234."""
    found = _QUANTITY.fullmatch(_plain(text[:50]).strip())
    return bool(found and len(re.findall("[.,]", found[2])) == 1 and not decimal_mark(text))


def _complaint(text: str) -> str:
    """Why text that is no quantity is refused."""
    if text.startswith("="):
        return "is a formula that was never calculated; recalculate it, or type its value"
    if _EITHER.fullmatch(text[:50]):
        return "is ambiguous as the file stores it; type the one that is meant, and save as xlsx"
    return "is not a number; give one in digits"


def parse_quantity(text: str, mark: str | None = ".") -> Quantity:
    """`mark` is the file's decimal mark, if known; it decides between 1.234 and 1234."""
    plain = _plain(text).strip() if len(text) < 50 else ""
    found = _QUANTITY.fullmatch(plain)
    if not found:
        total = past_midnight(plain) or _duration(plain)
        if total is None:
            raise InputError(_complaint(text))
        return Quantity(total, "s")
    sign, digits, exponent, unit = found.groups("")
    point = decimal_mark(text)
    if is_ambiguous(text) and exponent:  # 1.800E+03 groups no thousands
        point = "." if "." in digits else ","
    elif is_ambiguous(text):
        if mark is None:
            whole, fraction = re.split("[.,]", digits)
            raise InputError(f"is ambiguous; write {whole}{fraction} or {digits}0")
        point = mark
    whole, _, fraction = digits.partition(point or "/")
    if _GROUPED.fullmatch(whole):
        whole = re.sub(r"\D", "", whole)
    if not (whole + fraction).isdecimal():
        raise InputError("is not a number; give one in digits")
    return Quantity(Decimal(f"{sign}{whole or 0}.{fraction}{exponent}"), unit)
