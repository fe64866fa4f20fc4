"""The lines of `RandomLine-v0`: a family, a fixed set or a list."""

import functools
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np

from restime_gym.cycles.line import Line
from restime_gym.errors import InputError, ReadingNote, refuse_unknown
from restime_gym.interface.families import random_lines
from restime_gym.support import checks
from restime_gym.variants import rows

MOST_MACHINES = 200
_USUAL_FAMILY, _USUAL_LENGTH = "decomposition", (5, 11)
# Each set is so many lines of eq. 39 for each length, from its own seed of `random_lines`.
SETS = {
    "train": (100, range(5, 12), 3901),
    "test": (30, (5, 7, 11), 3902),
    "test-long": (30, (21,), 3903),
}


class _Ranges(NamedTuple):
    first_p: tuple[float, float]
    p: tuple[float, float]
    capacity: tuple[int, int]
    wait: tuple[int, int]
    falling: bool = False


# As in `cycles/families.py`, which draws one line at a time.
RANGES = {
    "decomposition": _Ranges((0.85, 0.99), (0.65, 0.99), (5, 7), (1, 2)),
    "C1": _Ranges((0.5, 0.99), (0.5, 0.99), (4, 7), (0, 0), falling=True),
}


@functools.cache
def line_set(name: str) -> tuple[Line, ...]:
    """The lines of one of the fixed `SETS`."""
    refuse_unknown([name], SETS, "set of lines")
    count, lengths, seed = SETS[name]
    return tuple(line for n in lengths for line in random_lines("decomposition", count, seed, n))


@dataclass(frozen=True)
class RandomLines:
    """The lines that episodes draw from.

    Attributes:
        family: `decomposition` (eq. 39) or `C1`.
        length: the fewest and the most machines; give it as `machines`, a number or a pair.
            It keeps a set's lines of those lengths. For a list, it is the observation's width.
        lines: in place of the family, a name from `SETS` or some lines. The seed shuffles a set,
            and a list is taken in turn.
        scrap_weight: in place of each line's own.
    """

    family: str = _USUAL_FAMILY
    length: tuple[int, int] = None  # type: ignore[assignment]  # None follows the lines
    lines: Any = None
    scrap_weight: Any = None

    def __post_init__(self) -> None:
        refuse_unknown([self.family], RANGES, "family")
        attributes = vars(self)
        if self.scrap_weight is not None:
            weight = checks.number("scrap_weight", self.scrap_weight, 0, rows.SCALE)
            attributes["scrap_weight"] = weight
        if not isinstance(self.lines, str | None):
            attributes["lines"] = tuple(map(_checked, checks.listed("lines", self.lines, 100_000)))
            if not self.lines:
                raise InputError("lines is empty; give a set's name, or some lines.")
        attributes["length"] = self._checked_length()

    def _checked_length(self) -> tuple[int, int]:
        lengths = sorted({line.machines for line in self.whole_pool})
        longest = max(lengths, default=0)
        if self.length is None:
            return _USUAL_LENGTH[0], max(_USUAL_LENGTH[1], longest)
        fewest, most = _ends(self.length)
        if not isinstance(self.lines, str):
            if most < longest:
                raise InputError(
                    f"machines is at most {most}, but lines has one of {longest}; "
                    "leave out that line, or machines."
                )
        elif fewest > longest:
            note = (
                f"The set {self.lines} has no line of {fewest} machines, so machines only widens "
                f"the observation. Give machines=({lengths[0]}, {most}) to say so."
            )
            warnings.warn(note, ReadingNote, stacklevel=2)
            return lengths[0], most
        elif not any(fewest <= length <= most for length in lengths):
            raise InputError(
                f"machines is {self.length}, but the set {self.lines} has no such line; "
                f"choose from: {', '.join(map(str, lengths))}."
            )
        return fewest, most

    @property
    def whole_pool(self) -> tuple[Line, ...]:
        """`pool`, with the lines of a set that `length` leaves out."""
        return line_set(self.lines) if isinstance(self.lines, str) else self.lines or ()

    @functools.cached_property
    def pool(self) -> tuple[Line, ...]:
        """The lines that episodes take, by their numbers; empty if they draw from the family."""
        if not isinstance(self.lines, str):
            return self.whole_pool
        fewest, most = self.length
        return tuple(line for line in self.whole_pool if fewest <= line.machines <= most)

    @property
    def machines(self) -> int:
        """The most that the observation has room for. Part of a set is as wide as all of it."""
        longest_in_set = max(SETS[self.lines][1]) if isinstance(self.lines, str) else 0
        return int(max(self.length[1], longest_in_set))

    def __getstate__(self) -> dict[str, Any]:
        saved = {field.name: getattr(self, field.name) for field in fields(self)}  # not the pool
        return saved | {"length_filters": True}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        attributes = vars(self)
        attributes.update(saved)
        # In a pickle without this mark, a set is whole whatever `length` says.
        if not attributes.pop("length_filters", False) and isinstance(self.lines, str):
            shortest = min(SETS[self.lines][1])
            attributes["length"] = (min(self.length[0], shortest), self.length[1])

    def in_words(self) -> str:
        """Such as `the 90 lines of the set test, with 5 to 11 machines`."""
        lengths = [line.machines for line in self.pool] or self.length
        fewest, most = min(lengths), max(lengths)
        size = f"with {most} machines" if fewest == most else f"with {fewest} to {most} machines"
        if not self.pool:
            return f"new lines of the family {self.family}, {size}"
        count = "one line" if len(self.pool) == 1 else f"{len(self.pool):,} lines"
        source = f"of the set {self.lines}" if isinstance(self.lines, str) else "given"
        return f"the {count} {source}, {size}"

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the longest line's machines."""
        return tuple(f"M{m + 1}" for m in range(self.machines))

    def to_dict(self) -> dict[str, Any]:
        """The keywords of these lines, as plain JSON values."""
        is_listed = isinstance(self.lines, tuple)
        return {
            "family": self.family,
            "machines": list(self.length),
            "lines": [line.to_dict() for line in self.lines] if is_listed else self.lines,
            "scrap_weight": self.scrap_weight,
        }

    @classmethod
    def from_dict(cls, keywords: Mapping[str, Any]) -> Self:
        """The lines that the keywords of `to_dict` describe."""
        return cls()._changed(keywords)

    def replace(self, **changes: Any) -> Self:
        """A copy with some keywords changed, validated again."""
        changed = self._changed(changes)
        if changed.pool and changed.family != _USUAL_FAMILY and {"family", "lines"} & set(changes):
            raise InputError(
                f"family is {changed.family!r}, but lines takes a family's place; give one of them."
            )
        return changed

    def _changed(self, changes: Mapping[str, Any]) -> Self:
        refuse_unknown(changes, ("machines", *(field.name for field in fields(self))))
        values = {"length" if name == "machines" else name: v for name, v in changes.items()}
        if "lines" in values and self.length == _USUAL_LENGTH:
            values.setdefault("length", None)  # to follow the new lines
        return replace(self, **values)


def _ends(given: Any) -> tuple[int, int]:
    if isinstance(given, range) and given:
        given = (given[0], given[-1])
    fewest, most = checks.one_each(
        "machines", given, 2, "end", lambda f, n: checks.whole(f, n, 2, MOST_MACHINES)
    )
    if fewest > most:
        raise InputError(f"machines is {(fewest, most)}; give the fewest first.")
    return fewest, most


def _checked(given: Any) -> Line:
    try:
        line = rows.check_rows(Line.from_dict(given) if isinstance(given, Mapping) else given)
    except InputError as error:
        raise InputError(f"lines has one that does not fit. {error}") from None
    limits = (limit or np.inf for limit in line.max_residence)
    largest = max(*line.capacity, *limits, line.scrap_weight)
    if largest > rows.SCALE or line.machines > MOST_MACHINES:
        raise InputError(
            f"lines has one that does not fit. Give each buffer a limit, and keep limits, "
            f"capacities and the weight to {rows.SCALE}, and the machines to {MOST_MACHINES}."
        )
    return line
