"""What every kind of line's description has, and the checks that they share."""

import reprlib
from collections.abc import Callable, Collection, Sequence
from typing import Any, Protocol, Self, TypeVar

from restime_gym.errors import InputError, suggest
from restime_gym.support import checks

T = TypeVar("T", int, float)


class AnyLine(Protocol):
    """An immutable, checked description. `model_of` gives what can be done with it."""

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the machines or stations."""

    @property
    def scrap_weight(self) -> float:
        """The cost of a scrapped part, in finished parts."""

    @property
    def machines(self) -> int:
        """The number of machines."""

    def to_dict(self) -> dict[str, Any]:
        """The line's keywords, as plain JSON values."""

    def replace(self, **changes: Any) -> Self:
        """A copy with some keywords changed, validated again."""


def checked_text(field: str, value: object) -> str:
    """A short text on one line."""
    if not (isinstance(value, str) and value.isprintable() and len(value) <= 200):
        raise InputError(f"{field} is {reprlib.repr(value)}; give a short text on one line.")
    return str(value)


def checked_choice(field: str, value: object, known: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{field} is {reprlib.repr(value)}. {suggest(value, known)}")
    return str(value)


def checked_names(names: object, count: int, unit: str) -> tuple[str, ...]:
    """`count` different printable names; numbered ones if none are given."""
    given = checks.listed("names", names, max(count, 1000))
    if not given:
        return tuple(f"{unit[0].upper()}{i + 1}" for i in range(count))
    printable = all(isinstance(n, str) and n.strip() and n.isprintable() for n in given)
    if not printable or len(set(given)) != len(given) or len(given) != count:
        raise InputError(
            f"names is {reprlib.repr(names)}; give {count} different one-line texts, "
            f"one per {unit}."
        )
    return tuple(map(str, given))


def checked_limits(
    by_buffer: Sequence[T | None], windows: Sequence[Any], unit: str, read: Callable[[str, Any], T]
) -> tuple[tuple[T | None, ...], list[tuple[int, int, T]]]:
    """Each buffer's limit, and the windows over several. Of two with the same ends, the shorter."""
    longest, count = list(by_buffer), len(by_buffer) + 1
    spanning: dict[tuple[int, int], T] = {}
    for item in windows:
        field = f"windows: {reprlib.repr(item)}"
        if not checks.is_list(item) or len(item) != 3:
            raise InputError(f"{field} is not a window; give a list of (from, to, limit) triples.")
        start = checks.whole(f"{field}: its first {unit}", item[0], 1)
        end = checks.whole(f"{field}: its last {unit}", item[1], 1)
        if not start < end <= count:
            raise InputError(f"{field} must lead from a {unit} to a later one, 1 to {count}.")
        limit = read(f"{field}: its limit", item[2])
        if end == start + 1:
            longest[start - 1] = min(limit, longest[start - 1] or limit)
        else:
            spanning[start, end] = min(limit, spanning.get((start, end), limit))
    return tuple(longest), [(i, j, spanning[i, j]) for i, j in sorted(spanning)]
