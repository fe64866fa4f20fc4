"""Numbers, shares and durations as people type them."""

import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

from restime_gym.errors import InputError

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
    **dict.fromkeys(("wk", "week", "weeks"), 604800),
}
CYCLES = ("cycle", "cycles")
UNITS = (*SECONDS, *CYCLES, "%")
_QUANTITY = re.compile(r"([+-]?)([\d.,' ]*\d[.,]?)(e[+-]?\d{1,2})?\s*([a-z%]*)\.?", re.ASCII)
_CLOCK = re.compile(r"(\d+):(\d\d):(\d\d)", re.ASCII)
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


def is_quantity(text: str) -> bool:
    """Whether text looks like a number or a duration."""
    plain = _plain(text[:50]).strip()
    return bool(_CLOCK.fullmatch(plain) or _QUANTITY.fullmatch(plain) or _compound(plain))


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


def parse_quantity(text: str, mark: str | None = ".") -> Quantity:
    """`mark` is the file's decimal mark, if known; it decides between 1.234 and 1234."""
    plain = _plain(text).strip() if len(text) < 50 else ""
    if clock := _CLOCK.fullmatch(plain):
        hours, minutes, seconds = map(int, clock.groups())
        return Quantity(Decimal(3600 * hours + 60 * minutes + seconds), "s")
    total = _compound(plain)
    if total is not None:
        return Quantity(total, "s")
    found = _QUANTITY.fullmatch(plain)
    if not found:
        raise InputError("is not a number; give one in digits")
    sign, digits, exponent, unit = found.groups("")
    point = decimal_mark(text)
    if is_ambiguous(text):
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
