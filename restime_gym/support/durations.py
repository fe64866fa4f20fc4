"""Durations: from text to seconds and cycles, and back to words."""

import math
import reprlib
from datetime import timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from restime_gym.errors import InputError
from restime_gym.support import checks
from restime_gym.support.faults import NoCycleTimeError
from restime_gym.support.notes import note
from restime_gym.support.quantities import (
    CYCLES,
    DAY,
    HOUR,
    MINUTE,
    SECONDS,
    Quantity,
    parse_quantity,
)


def seconds(field: str, value: object, low: float, high: float) -> float:
    """Text such as "22 min", a `timedelta` or a number of seconds, to the microsecond."""
    found = value.total_seconds() if isinstance(value, timedelta) else value
    try:
        if isinstance(value, str):
            number, unit = parse_quantity(value)
            found = float(number * SECONDS[unit or "s"])
        return round(checks.number(field, found, low, high), 6)
    except (InputError, KeyError):
        raise InputError(
            f"{field} is {reprlib.repr(value)}; give a time such as '90 s' or '2.5 h', from "
            f"{in_words(low)} to {in_words(high)}."
        ) from None


def natural_unit(time: float) -> tuple[str, int]:
    """The unit in which to say so many seconds, and its seconds."""
    for name, size, fewest in (("days", DAY, 10), ("h", HOUR, 2), ("min", MINUTE, 2)):
        if time >= fewest * size:
            return name, size
    return "s", 1


def in_words(time: float, exact: bool = False, digits: int = 4) -> str:
    """Seconds as in "22 min". With `exact`, `seconds` reads it back as it was."""
    for name, size in (natural_unit(time), ("h", HOUR), ("min", MINUTE)):
        text = np.format_float_positional(time / size, digits, fractional=False, trim="-")
        if not exact or round(float(text) * size, 6) == time:
            return f"{text} {name}"
    return f"{np.format_float_positional(time, 6, trim='-')} s"


class Clock:
    """A cycle time, such as "30 s" or "1.5 min"; a bare number is in seconds."""

    def __init__(self, cycle_time: Any) -> None:
        self.seconds: Decimal | None = None
        if isinstance(cycle_time, str):
            try:
                value, unit = parse_quantity(cycle_time)
                self.seconds = value * SECONDS[unit or "s"]
            except (InputError, KeyError):
                self.seconds = Decimal(0)
        elif cycle_time is not None:
            self.seconds = Decimal(str(checks.number("cycle_time", cycle_time)))
        if self.seconds is not None and self.seconds <= 0:
            raise InputError(f"cycle_time is {cycle_time!r}; give a time such as 30s or 1.5min.")

    def cycles(self, duration: Quantity) -> Decimal:
        """A bare number is in cycles already."""
        if not duration.unit or duration.unit in CYCLES:
            return duration.value
        if duration.unit not in SECONDS:
            raise InputError(f"has the unit {duration.unit!r}; give cycles, s, min or h")
        if self.seconds is None:
            raise NoCycleTimeError("is a time; give the cycle time too, as in --cycle-time 30s")
        return duration.value * SECONDS[duration.unit] / self.seconds

    def whole_cycles(self, what: str, duration: Quantity, at_least: bool) -> int:
        """Rounds a minimum up and a limit down, so that no part breaks either; and says so."""
        exact = round(float(self.cycles(duration)), 9)
        rounded = math.ceil(exact) if at_least else math.floor(exact)
        if duration.unit in SECONDS:
            way = ""
            if rounded != exact:
                way = f", rounded {'up' if at_least else 'down'} to {rounded}"
            given = f"{float(duration.value):g} {duration.unit}"
            note(f"{what}: {given} is {exact:.6g} cycles of {float(self.seconds or 0):g} s{way}.")
        elif rounded != exact:
            raise InputError("is not a whole number of cycles; round it, or give a unit")
        return rounded
