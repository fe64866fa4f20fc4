"""Breakdowns and known maintenance, as `--down` and `--maintenance` give them."""

import re
import reprlib
from typing import Any

from restime_gym.errors import InputError
from restime_gym.events.state.site import find
from restime_gym.fab.description import Fab
from restime_gym.files.floor_state.clock import Now, text_cell
from restime_gym.support.durations import seconds
from restime_gym.support.quantities import is_quantity, parse_quantity
from restime_gym.tables.dates import is_time
from restime_gym.timed.keywords import LONGEST
from restime_gym.timed.line import TimedLine

Fields = dict[str, Any]
_DOWN = re.compile(r"(?:for |since )?(.+?)(?:[,;]? *\bback (?:in |at )?(.+))?", re.IGNORECASE)
_PLANNED = re.compile(r"(?:now|(?:in |at |from )?(.+?))??,? *\bfor ?(.+)", re.IGNORECASE)


def station_and_machine(text: str, line: TimedLine | Fab) -> tuple[str, int | None]:
    """The line's own name for a station, and the number in "Oven #2" or "Oven 2"."""
    word = "tool group" if isinstance(line, Fab) else "station"
    try:
        return line.names[find(word, text, line.names)], None
    except InputError:
        numbered = re.fullmatch(r"(.+?) *[# ] *([1-9]\d{0,5})", text)
        if not numbered or not any(n.casefold() == numbered[1].casefold() for n in line.names):
            raise
    return line.names[find(word, numbered[1], line.names)], int(numbered[2])


def breakdowns(text: str, line: TimedLine | Fab, now: Now) -> list[Fields]:
    """From such as "Oven=12 min" or "Oven #2=since 14:18, back at 15:00"."""
    machines, rest = _machines(text, line, "Oven=12 min")
    found = _DOWN.fullmatch(rest)
    if not found:
        raise InputError('give how long it has been down, as in "Oven=12 min".')
    back_in = _time(found[2], now, ahead=True) if found[2] else None
    down = _time(found[1], now, ahead=False)
    return [machine | {"down": down, "back_in": back_in} for machine in machines]


def maintenance(text: str, line: TimedLine | Fab, now: Now) -> list[Fields]:
    """From such as "Oven=in 1 h for 30 min", "Oven=at 15:00 for 2 h" or "Oven=now for 1 h"."""
    machines, rest = _machines(text, line, "Oven=in 1 h for 30 min")
    found = _PLANNED.fullmatch(rest)
    if not found:
        raise InputError('give its start and length, as in "Oven=in 1 h for 30 min".')
    start = _time(found[1], now, ahead=True) if found[1] else 0.0
    return [machine | {"start": start, "length": _duration(found[2])} for machine in machines]


def _machines(text: str, line: TimedLine | Fab, example: str) -> tuple[list[Fields], str]:
    """One machine, or with "all Oven" each; and the text after the equals sign."""
    name, _, rest = (" ".join(piece.split()) for piece in text.rpartition("="))
    if not name:
        raise InputError(f'give a station, an equals sign and a time, as in "{example}".')
    if name.casefold().startswith("all ") and name not in line.names:
        station, _ = station_and_machine(name[4:], line)
        counts = [group.tools for group in line.groups] if isinstance(line, Fab) else line.parallel
        numbers = range(1, counts[line.names.index(station)] + 1)
        return [{"station": station, "machine": number} for number in numbers], rest
    station, machine = station_and_machine(name, line)
    return [{"station": station, "machine": machine}], rest


def _duration(text: str) -> float:
    if is_quantity(text) and not parse_quantity(text).unit:
        raise InputError(f"{reprlib.repr(text)} has no unit; write it as in '{text} min'.")
    return seconds("the time", text, 0, LONGEST)


def _time(text: str, now: Now, ahead: bool) -> float:
    """A duration, or the time from or until a time on the clock."""
    if not (":" in text and is_time(text)):
        return _duration(text)
    (since,) = now.since([text_cell(text)])
    if since > 0 if ahead else since < 0:
        side = "before" if ahead else "after"
        raise InputError(f"{text} lies {side} --now; correct it, or give a duration such as '2 h'.")
    return abs(since)
