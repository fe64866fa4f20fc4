"""The serial production line: an immutable, validated description."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self, TypeAlias

from numpy.typing import NDArray

from restime_gym.cycles.queues import content_counts, plan_queues
from restime_gym.errors import InputError, TooLargeError, refuse_unknown
from restime_gym.interface.line import checked_limits, checked_names
from restime_gym.support import checks

MAX_MACHINES = 1_000
MAX_CAPACITY = 10_000
MAX_RESIDENCE = 30_000  # clocks are 16-bit
MAX_WINDOWS = 1_000
MAX_SLOTS = 200_000

Floats: TypeAlias = Sequence[float] | NDArray[Any]
PerBuffer: TypeAlias = int | Sequence[int] | NDArray[Any]
Limits: TypeAlias = int | Sequence[int | None] | NDArray[Any] | None


class Window(NamedTuple):
    """A limit T_ij on the cycles from machine `start` to machine `end`, numbered from 1."""

    start: int
    end: int
    limit: int


@dataclass(frozen=True, kw_only=True)
class Line:
    """A serial line of D machines and D − 1 buffers, whose machines move in lockstep cycles.

    It is immutable. Build it with `bernoulli` or `geometric`. A limit on a part's waiting time is a
    queue-time (or residence-time) constraint, and a part that exceeds it is scrapped.

    Attributes:
        p: each Bernoulli machine's chance to be up (p_i); None on a geometric line.
        failure: each geometric machine's chance to go down; None on a Bernoulli line.
        repair: each geometric machine's chance to come up (r_i); None on a Bernoulli line.
        capacity: each buffer's capacity (N_i).
        max_residence: each buffer's limit in cycles (T_max), or None for no limit.
        min_residence: the cycles that a part must wait in each buffer (T_min).
        windows: the limits that span several buffers. A window over one buffer is stored in
            `max_residence`, so both spellings give equal lines.
        scrap_weight: the cost of a scrapped part, in finished parts (ω).
        helpers: each shared helper's boost (Δp_j).
        idle_when_stopped: whether a stopped geometric machine keeps its failure process, instead of
            needing a repair to come back.
        names: the machines' names.
    """

    p: tuple[float, ...] | None = None
    failure: tuple[float, ...] | None = None
    repair: tuple[float, ...] | None = None
    capacity: tuple[int, ...]
    max_residence: tuple[int | None, ...]
    min_residence: tuple[int, ...]
    windows: tuple[Window, ...] = ()
    scrap_weight: float = 1.0
    helpers: tuple[float, ...] = ()
    idle_when_stopped: bool = False
    names: tuple[str, ...] = ()

    @classmethod
    def bernoulli(
        cls,
        p: Floats,
        capacity: PerBuffer,
        max_residence: Limits = None,
        min_residence: PerBuffer = 0,
        windows: Sequence[Sequence[int]] = (),
        scrap_weight: float = 1.0,
        helpers: Floats = (),
        *,
        names: Sequence[str] = (),
        **unknown: object,
    ) -> Self:
        """A line whose machine i is up in each cycle with probability `p[i]`.

        Args:
            p: each machine's chance to be up; a list of at least two.
            capacity: each buffer's capacity; one number for all, or a list.
            max_residence: each buffer's queue-time constraint in cycles, or None for no limit.
            min_residence: the cycles that a part must wait in each buffer.
            windows: queue-time constraints over several buffers, as (from, to, cycles), with
                machines numbered from 1.
            scrap_weight: the cost of a scrapped part, in finished parts.
            helpers: for each shared helper, what it adds to a machine's chance to be up.
            names: the machines' names; M1, M2, … by default.
            **unknown: refused, with the nearest known keyword as a hint.

        Returns:
            The validated line.

        Raises:
            InputError: if a keyword is unknown or its value is invalid.
        """
        refuse_unknown(unknown, ("p", *_SHARED_KEYWORDS))
        shared = (capacity, max_residence, min_residence, windows, scrap_weight, helpers, names)
        return cls.from_dict({"p": p, **dict(zip(_SHARED_KEYWORDS, shared, strict=True))})

    @classmethod
    def geometric(
        cls,
        failure: Floats | float,
        repair: Floats | float,
        capacity: PerBuffer,
        max_residence: Limits = None,
        min_residence: PerBuffer = 0,
        windows: Sequence[Sequence[int]] = (),
        scrap_weight: float = 1.0,
        helpers: Floats = (),
        *,
        names: Sequence[str] = (),
        idle_when_stopped: bool = False,
        **unknown: object,
    ) -> Self:
        """A line whose machines fail and are repaired with the given chances per cycle.

        Args:
            failure: each machine's chance to go down in a cycle, if it is up.
            repair: each machine's chance to come up in a cycle, if it is down. This or `failure`
                must be a list.
            capacity: each buffer's capacity; one number for all, or a list.
            max_residence: each buffer's queue-time constraint in cycles, or None for no limit.
            min_residence: the cycles that a part must wait in each buffer.
            windows: queue-time constraints over several buffers, as (from, to, cycles), with
                machines numbered from 1.
            scrap_weight: the cost of a scrapped part, in finished parts.
            helpers: for each shared helper, what it adds to a machine's chance to be up.
            names: the machines' names; M1, M2, … by default.
            idle_when_stopped: whether a stopped machine keeps its failure process, instead of
                needing a repair to come back.
            **unknown: refused, with the nearest known keyword as a hint.

        Returns:
            The validated line.

        Raises:
            InputError: if a keyword is unknown or its value is invalid.
        """
        machines = {"failure": failure, "repair": repair, "idle_when_stopped": idle_when_stopped}
        refuse_unknown(unknown, (*machines, *_SHARED_KEYWORDS))
        shared = (capacity, max_residence, min_residence, windows, scrap_weight, helpers, names)
        return cls.from_dict(machines | dict(zip(_SHARED_KEYWORDS, shared, strict=True)))

    @classmethod
    def from_dict(cls, keywords: Mapping[str, Any]) -> Self:
        """The line that the keywords of `bernoulli` or `geometric` describe.

        Args:
            keywords: the keywords by name, such as `to_dict` gives.

        Returns:
            The validated line.

        Raises:
            InputError: if a keyword is unknown or its value is invalid.
        """
        refuse_unknown(keywords, (field.name for field in fields(cls)))
        if "capacity" not in keywords:
            raise InputError("capacity is missing; give one value, or one per buffer.")
        defaults: dict[str, Any] = {"max_residence": None, "min_residence": 0}
        return cls(**(defaults | dict(keywords)))

    def to_dict(self) -> dict[str, Any]:
        """The keywords of this line, as plain JSON values."""
        skipped = ("p",) if self.is_geometric else ("failure", "repair", "idle_when_stopped")
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in skipped}
        plain = {k: list(v) if isinstance(v, tuple) else v for k, v in values.items()}
        return plain | {"windows": [list(window) for window in self.windows]}

    def replace(self, **changes: Any) -> Self:
        """A copy with some keywords changed, validated again.

        Args:
            **changes: the new values, by keyword.

        Returns:
            The new line.

        Raises:
            InputError: if a keyword is unknown or its value is invalid.
        """
        refuse_unknown(changes, (field.name for field in fields(self)))
        return replace(self, **changes)

    def __post_init__(self) -> None:
        machines = _checked_machines(self)
        count = len(machines.get("p") or machines["failure"])
        checked = machines | _checked_buffers(self, count)
        checked["scrap_weight"] = checks.number("scrap_weight", self.scrap_weight, 0, 1e6)
        checked["names"] = checked_names(self.names, count, "machine")
        checked["helpers"] = tuple(
            checks.probability(f"helpers: boost {i + 1}", boost)
            for i, boost in enumerate(checks.listed("helpers", self.helpers, MAX_MACHINES))
        )
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        _check_limits(self)
        _check_boosts(self)

    @property
    def machines(self) -> int:
        """The number of machines (D)."""
        return len(self.capacity) + 1

    @property
    def buffers(self) -> int:
        """The number of buffers (D − 1)."""
        return len(self.capacity)

    @property
    def is_geometric(self) -> bool:
        """Whether the machines are geometric, and so remember whether they were up."""
        return self.p is None

    @property
    def up_after_up(self) -> tuple[float, ...]:
        """Each machine's chance to be up in a cycle, if it was up in the one before."""
        return self.p or tuple(1 - failure for failure in self.failure or ())

    @property
    def up_after_down(self) -> tuple[float, ...]:
        """Each machine's chance to be up in a cycle, if it was down in the one before."""
        return self.p or self.repair or ()

    @property
    def efficiency(self) -> tuple[float, ...]:
        """The long-run share of cycles in which each machine is up (e_i), left alone."""
        pairs = zip(self.failure or (), self.repair or (), strict=True)
        return self.p or tuple(r / (r + f) if f else 1.0 for f, r in pairs)

    @property
    def limits(self) -> tuple[Window, ...]:
        """Every limit as a window, those of single buffers included, in line order."""
        single = (Window(b + 1, b + 2, t) for b, t in enumerate(self.max_residence) if t)
        return tuple(sorted((*single, *self.windows)))

    @property
    def controlled(self) -> tuple[int, ...]:
        """The machines that have a run bit in the action, numbered from 0."""
        limits = self.limits
        if limits:
            return tuple(sorted({window.start - 1 for window in limits}))
        return () if self.helpers else tuple(range(self.buffers))

    @property
    def constraint_class(self) -> str | None:
        """C1 (single buffers), C2 (spanning), C3 (nested), C4 (overlapping), or None."""
        if not self.windows:
            return "C1" if self.limits else None
        sharing = [(a, b) for a, b in itertools.combinations(self.limits, 2) if b.start < a.end]
        if any(a.start < b.start and a.end < b.end for a, b in sharing):
            return "C4"
        return "C3" if sharing else "C2"

    @property
    def state_count(self) -> int:
        """The size of the state space (M); an upper bound if a window spans buffers."""
        queues = plan_queues(self.capacity, self.min_residence, self.limits)
        flags = self.machines if self.is_geometric else 0
        return math.prod(content_counts(self.capacity, queues)) << flags


_SHARED_KEYWORDS = (
    "capacity",
    "max_residence",
    "min_residence",
    "windows",
    "scrap_weight",
    "helpers",
    "names",
)


def _checked_machines(line: Line) -> dict[str, Any]:
    chances: dict[str, Any] = {"p": line.p, "failure": line.failure, "repair": line.repair}
    given = {name: value for name, value in chances.items() if value is not None}
    if list(given) not in (["p"], ["failure", "repair"]):
        raise InputError("Give either p (Bernoulli machines) or failure and repair (geometric).")
    field = next((name for name in given if checks.is_list(given[name])), next(iter(given)))
    if not checks.is_list(given[field]) or len(given[field]) < 2:
        raise InputError(f"{field} needs a list with one value per machine, and at least two.")
    count = len(checks.listed(field, given[field], MAX_MACHINES))
    checked: dict[str, Any] = {
        name: checks.one_each(name, value, count, "machine", checks.probability)
        for name, value in given.items()
    }
    idle = checks.flag("idle_when_stopped", line.idle_when_stopped)
    return checked | {"idle_when_stopped": idle and "p" not in given}


def _checked_buffers(line: Line, machines: int) -> dict[str, Any]:
    def each(field: str, low: int, high: int, optional: bool = False) -> tuple[Any, ...]:
        def check(name: str, value: object) -> int | None:
            return None if optional and value is None else checks.whole(name, value, low, high)

        return checks.one_each(field, getattr(line, field), machines - 1, "buffer", check)

    longest, spanning = checked_limits(
        each("max_residence", 1, MAX_RESIDENCE, optional=True),
        checks.listed("windows", line.windows, MAX_WINDOWS),
        "machine",
        lambda field, cycles: checks.whole(field, cycles, 1, MAX_RESIDENCE),
    )
    return {
        "capacity": each("capacity", 1, MAX_CAPACITY),
        "min_residence": each("min_residence", 0, MAX_RESIDENCE),
        "max_residence": longest,
        "windows": tuple(Window(*window) for window in spanning),
    }


def _check_limits(line: Line) -> None:
    reach: dict[int, int] = {}
    for start, end, limit in line.limits:
        reach[start] = end
        waits = line.min_residence[start - 1 : end - 1]
        needed = sum(waits) + len(waits)
        if limit < needed and len(waits) == 1:
            raise InputError(
                f"min_residence of buffer {start} is {waits[0]}, which is not below its "
                f"max_residence of {limit}; lower it, or raise max_residence to {needed}."
            )
        if limit < needed:
            raise InputError(
                f"windows: {(start, end, limit)} is too short to cross; give it at least {needed} "
                "cycles: one per buffer, plus their min_residence."
            )
    slots = sum(line.capacity) + sum(sum(line.capacity[s : e - 1]) for s, e in reach.items())
    if slots > MAX_SLOTS:
        raise TooLargeError(
            f"capacity adds up to {slots:,} places, counting each again for every window that "
            f"enters it; give at most {MAX_SLOTS:,}, or count parts in batches."
        )


def _check_boosts(line: Line) -> None:
    boost = max(line.helpers, default=0.0)
    for machine, chances in enumerate(zip(line.up_after_up, line.up_after_down, strict=True)):
        if max(chances) + boost > 1 + 1e-12:
            raise InputError(
                f"helpers: a boost of {boost:g} lifts machine {machine + 1}'s chance to be up "
                f"from {max(chances):g} past 1; give boosts of at most {1 - max(chances):g}."
            )
