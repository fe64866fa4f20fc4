"""The form that a rule of caps takes on each kind of line.

A rule caps the parts under each limit: kanban for one buffer, and CONWIP for several. No control,
`kanban` and `gate` are written once, against these classes.
"""

import abc
import functools
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

from restime_gym.errors import InputError
from restime_gym.interface.line import AnyLine
from restime_gym.policies.caps import Clause, PauseClause

Caps: TypeAlias = tuple[int, ...]


class RuleForm(abc.ABC):
    """How a line holds a rule. This much is enough for no control."""

    @abc.abstractmethod
    def policy(self, name: str, caps: Caps, clauses: Sequence[Clause] = ()) -> Any:
        """The rule with a cap for each limit, or with no caps at all."""


class CapForm(RuleForm):
    """What tuning and wording a rule need to know. Limits and stations are numbered from 0.

    Attributes:
        names: the stations' names.
        spans: for each limit, the station that its cap stops, and the station at which it ends.
        machines: the number of machines at each station.
        availability: the share of the time for which a machine of each station is up.
        grain: the smallest step, as a share of a cap, that `kanban` tries.
    """

    names: Sequence[str]
    spans: Sequence[tuple[int, int]]
    machines: Sequence[int]
    availability: Sequence[float]
    grain = 0.0

    @abc.abstractmethod
    def room(self, limit: int) -> int:
        """The most parts that can count against a limit's cap."""

    @abc.abstractmethod
    def counted(self, limit: int) -> str:
        """Where those parts are, in words such as "waiting for Oven"."""

    @abc.abstractmethod
    def kanban_replications(self) -> int:
        """The replications in each trial of `kanban`'s search."""

    def search_range(self) -> Caps:
        """For each limit, a cap so high that a search may take it for none."""
        return tuple(self.room(limit) + 1 for limit in range(len(self.spans)))

    def opened(self, caps: Caps) -> Caps:
        """The caps of a search, with the top of `search_range` as a cap that never binds."""
        pairs = enumerate(zip(caps, self.search_range(), strict=True))
        return tuple(cap if cap < top else self.room(limit) + 1 for limit, (cap, top) in pairs)

    def untuned_rules(self) -> list[list[Clause | PauseClause]]:
        """Sensible rules that need no simulation. A clause with none down holds always."""
        return []

    def starting_caps(self) -> list[Caps]:
        """Where a search for fixed caps starts: shares of the range, and the untuned rules."""
        tops = self.search_range()
        # Many small buffers lose nothing to a common share; the search then tells them apart.
        starts = [
            tuple(math.ceil(top * tenths / 10) for top in tops) for tenths in range(10, 0, -1)
        ]
        for clauses in self.untuned_rules():
            caps = list(tops)
            for clause in clauses:
                if isinstance(clause, Clause) and not clause.down:
                    caps[clause.limit] = min(caps[clause.limit], clause.cap)
            starts.append(tuple(caps))
        return starts

    def least_cap(self, limit: int) -> int:
        """The lowest cap under which the line still runs."""
        return 1

    def check_size(self, tuning: bool = True) -> None:
        """Refuse a rule that is too large to hold or, with `tuning`, to tune."""


@functools.singledispatch
def form_of(line: AnyLine) -> RuleForm:
    """The form of a line's rules. Each kind of line registers its `RuleForm` here."""
    raise InputError(f"There are no rules for a {type(line).__name__}.")


def cap_form_of(line: AnyLine) -> CapForm:
    """`form_of`, for a line whose limits can be capped."""
    form = form_of(line)
    if not isinstance(form, CapForm):
        raise InputError(f"A {type(line).__name__} takes no rule of caps.")
    return form
