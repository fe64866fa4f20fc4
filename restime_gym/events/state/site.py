"""The names by which a `FloorState` refers to a plant's records."""

import bisect
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from restime_gym.errors import InputError, suggest
from restime_gym.events.kernel import kinds
from restime_gym.events.kernel.records import Plant

_MOST_SUGGESTED = 20


@dataclass(frozen=True)
class Site:
    """A plant at time 0, and its names.

    Attributes:
        groups: the stations' or tool groups' names.
        routes: the first step of each product. A timed line has one, with no name.
        orders: the sources' names.
        setups: the number of each setup that a step needs.
        numbers: what a fab calls each of its steps.
    """

    first: Plant
    groups: Sequence[str]
    routes: Mapping[str, int]
    orders: Sequence[str]
    setups: Mapping[str, int] = field(default_factory=dict)
    numbers: Sequence[int] = ()

    @property
    def is_fab(self) -> bool:
        """Whether its parts are lots, with a product and a step."""
        return kinds.is_fab(self.first)

    def group(self, name: str) -> int:
        """The number of a station or tool group."""
        return find("tool group" if self.is_fab else "station", name, self.groups)

    def route_of(self, step: int) -> tuple[str, int]:
        """The product that a step belongs to, and that product's first step."""
        firsts = list(self.routes.values())
        place = bisect.bisect(firsts, step) - 1
        return list(self.routes)[place], firsts[place]


def find(word: str, name: str, names: Sequence[str]) -> int:
    """A name's place in a list. Case and spaces count only if they tell two names apart."""
    if name in names:
        return names.index(name)
    alike = [k for k, known in enumerate(names) if _letters(known) == _letters(name)]
    if len(alike) == 1:
        return alike[0]
    cure = suggest(name, names)
    if len(names) > _MOST_SUGGESTED:
        cure = cure.partition("Choose from")[0] + "Give its name as the line has it."
    raise InputError(f"the line has no {word} {reprlib.repr(name)}. {cure}")


def _letters(name: str) -> str:
    return "".join(name.casefold().split())
