"""Names cut to fit, so that they can still be told apart."""

import bisect
import collections
import functools
import itertools
from unicodedata import east_asian_width


@functools.lru_cache(maxsize=64)
def shortened(names: tuple[str, ...], width: int = 12) -> tuple[str, ...]:
    """Each in `width` letters. If their starts are alike, the cut moves to the middle."""
    tails = [0, *range(width // 2, width)]
    ways = [[_cut(name, width - 1 - tail, tail) for name in names] for tail in tails]
    best = max(ways, key=lambda way: len(set(way)))
    uses = collections.Counter(best)
    for place, name in enumerate(names):
        if uses[best[place]] > 1 and best[place] != name:
            number = f" #{place + 1}"
            best[place] = _cut(name, width - 1 - len(number), 0) + number
    return tuple(best)


def _cut(name: str, head: int, tail: int) -> str:
    if _fitting(name, head + 1 + tail) == len(name):
        return name
    return f"{name[: _fitting(name, head)]}…{name[len(name) - _fitting(name[::-1], tail) :]}"


def _fitting(name: str, width: int) -> int:
    """How many of its first letters fit. A Chinese sign is as wide as two."""
    widths = itertools.accumulate(1 + (east_asian_width(letter) in "WF") for letter in name)
    return bisect.bisect(list(widths), width)
