"""Cells that hold a phrase: a time with its unit, a frequency, clock times, or a choice."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple, TypeVar

from restime_gym.support.quantities import SECONDS
from restime_gym.support.wording import unaccented
from restime_gym.tables.headings.calendars import COUNTED, PERIODS
from restime_gym.tables.headings.spelling import in_english
from restime_gym.tables.reader import Cell
from restime_gym.timed.hours import plain_times
from restime_gym.timed.keywords import LONGEST, SHORTEST

T = TypeVar("T")
NO = r"0|no|nein|keine?|non|aucune?|ningun[ao]|never|false|falsch|falso|faux"
YES = r"1|x|y|yes|ja|si|oui|true|wahr|verdadero|vrai"
_MOST_LETTERS = 5000


class Frequency(NamedTuple):
    """So many times in a shift, a day or a week, or in a second of the line's hours."""

    times: Fraction
    period: str


def is_given(cell: Cell) -> bool:
    """Whether a cell is neither empty, 0 nor a word for no."""
    return bool(cell) and not re.fullmatch(NO, unaccented(cell.text))


def phrase(cell: Cell) -> str:
    """A cell's words in English."""
    if len(cell.text) > _MOST_LETTERS:
        raise cell.error("is too long; shorten it")
    return in_english(cell.text)


def with_clock_times(cell: Cell) -> str:
    """A cell with its days and clock times in their plain form."""
    text = re.sub(r"^(\d+)[.,]0$", r"\1", cell.text)  # as a data frame writes whole numbers
    return plain_times(text[:_MOST_LETTERS])


def seconds_of(cell: Cell, text: str | None = None, unit: str = "") -> float:
    """The time in a cell, or in this part of it. `unit` serves if the heading has none."""
    part = replace(cell, text=phrase(cell) if text is None else text, unit=cell.unit or unit)
    value, unit = part.quantity(SECONDS)
    if not unit:
        raise cell.error(
            f"has no unit; write it as in '{part.text} min', or add (min) to the heading"
        )
    time = float(value * SECONDS[unit])
    if not SHORTEST <= time <= LONGEST:
        raise cell.error("is out of place; give a time above 0, or leave it empty")
    return time


def frequency_of(cell: Cell, text: str | None = None) -> Frequency:
    """From "2 per shift", "daily", "every 4 h", or a number in the unit of its heading."""
    said = phrase(cell) if text is None else text
    said = re.sub(r"^(every|each|alle|jeden?|cada|chaque|toutes les|tous les)\b ?", "", said)
    said = re.sub(r"^(once|twice)\b", lambda word: str(1 + (word[0] == "twice")), said)
    said = re.sub(rf"(?<=\d) ?(x|times|mal|veces|vez|fois|{COUNTED}) (?=per|a )", " ", said)
    units = (*PERIODS, *SECONDS)
    if counted := re.fullmatch(rf"(?:(?:(.*\d) )?(?:per|a|an|al) )?({'|'.join(units)})", said):
        cell, said = replace(cell, unit=f"/{counted[2]}"), counted[1] or "1"
    said = re.sub(r"\b(shifts|schichten|turnos|equipes)$", "shift", said)
    value, unit = replace(cell, text=said).quantity([*units, *(f"/{unit}" for unit in units)])
    if not unit or not value:
        raise cell.error("does not say how often; write it as in '2 per shift' or 'every 4 h'")
    count = Fraction(value) if unit.startswith("/") else 1 / Fraction(value)
    period = unit.removeprefix("/")
    return (
        Frequency(count, period) if period in PERIODS else Frequency(count / SECONDS[period], "s")
    )


def choice_of(cell: Cell, choices: Mapping[str, T], cure: str) -> T:
    """The value whose pattern the cell fits."""
    words = " ".join(re.findall(r"\w+", unaccented(cell.text[:100])))
    for pattern, value in choices.items():
        if re.fullmatch(pattern, words):
            return value
    raise cell.error(f"is not understood; write {cure}")


def for_the_line(cells: Iterable[Cell], read: Callable[[Cell], T]) -> T | None:
    """The one value of a column that holds for the whole line; None if the column is empty."""
    found = [(cell, read(cell)) for cell in cells if cell]
    for cell, value in found:
        if value != found[0][1]:
            raise cell.error(
                f"differs from row {found[0][0].row}, and the model has one value for the whole "
                "line; give it in the first row only"
            )
    return found[0][1] if found else None
