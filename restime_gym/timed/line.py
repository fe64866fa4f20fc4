"""The line in clock time: an immutable, validated description.

docs/reference/timed.md has its rules.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from datetime import timedelta
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar

from numpy.typing import NDArray

from restime_gym.errors import refuse_unknown
from restime_gym.interface.floor import given_fields
from restime_gym.support import checks
from restime_gym.timed import breakdowns
from restime_gym.timed.consistency import check_line
from restime_gym.timed.keywords import SHORTEST, checked_keywords, mean_repair
from restime_gym.timed.pauses import ListedStop, Pause

T = TypeVar("T")
Each: TypeAlias = T | Sequence[T] | NDArray[Any]
Duration: TypeAlias = float | str | timedelta


class Limit(NamedTuple):
    """At most `limit` seconds from a finish at station `start` to the start at `end`, from 1."""

    start: int
    end: int
    limit: float


@dataclass(frozen=True, init=False)
class TimedLine:
    """A serial line in clock time, which runs as a discrete-event simulation.

    Stations of parallel machines stand in series, with a buffer after each but the last. A limit on
    a part's waiting time is a queue-time constraint, and a part that exceeds it is scrapped.

    A keyword takes one value, or a list with one for each station or buffer. A duration is text
    such as "22 min", a `timedelta`, or a number of seconds. Each keyword is also an attribute, with
    durations in seconds and a tuple for each list.

    Args:
        process_time: the mean time of one load on one machine. Required.
        capacity: the parts that each buffer holds; 0 is a direct hand-over. Required.
        parallel: the number of machines at each station.
        batch: the most parts in a load.
        min_batch: the fewest parts in a load. Loads are full by default.
        process_cv: the coefficient of variation of the gamma-distributed process time; 0 is
            constant, and 1 exponential.
        good_share: the chance that a finished part is good. The others are rejects.
        mtbf: a machine's mean time between failures, which counts its time up as `fails` says;
            None if it never fails.
        mttr: a machine's mean time to repair; None if it never fails.
        repair_cv: the coefficient of variation of the gamma-distributed repair time.
        min_residence: how long a part must wait in each buffer.
        max_residence: how long a part may wait in each buffer; None for no limit.
        windows: the limits over several buffers, as (from, to, duration), stations from 1.
        scrap_weight: the cost of a spoilt part, in finished parts.
        interval: the length of an environment's step; None for `step_time` to choose.
        names: the stations' names.
        hours: when the line runs, such as "Mon-Fri 06:00-22:00"; None for always. Steps, lengths
            of runs and rates count only these hours.
        run_out: whether the line is run empty when its hours end. If not, parts stay in place.
        pauses: breaks, cleaning and changeovers, such as `{"at": "10:00", "length": "15 min"}` or
            `{"every": "4 h", "start": "2 h", "length": "25 min", "stations": [2]}`.
        fails: `always` if a machine's time to failure runs on the clock, or `working` if only
            while it has a load. It never runs in a pause.
        arrivals: the mean time between raw parts; None if the first station never lacks them.
        arrival_cv: the coefficient of variation of that time; 1 gives Poisson arrivals.
        transit: for a belt or a tunnel, the time from a load's start until it comes out. It takes
            a load every `process_time`. None for other stations.
        short_mtbf: the mean time between stops of a second kind, short and frequent; or None.
        short_mttr: their mean length, which is exponential.
        repair_times: for each station None, or logged lengths of repairs to draw from, in place of
            the gamma distribution. If `mttr` is given too, they are scaled to that mean.
        listed_stops: breakdowns at known times on the clock, such as `{"station": 2, "start":
            "3 h", "length": "12 min"}`. A station that has any never fails at random.
        late: `scrap` removes a part that passes a limit. `count` lets it go on, at the same cost.
        **unknown: refused, with the nearest known keyword as a hint.

    Raises:
        InputError: if a keyword is unknown or invalid, or the line could not run.
    """

    process_time: tuple[float, ...]
    capacity: tuple[int, ...]
    parallel: tuple[int, ...]
    batch: tuple[int, ...]
    min_batch: tuple[int, ...]
    process_cv: tuple[float, ...]
    good_share: tuple[float, ...]
    mtbf: tuple[float | None, ...]
    mttr: tuple[float | None, ...]
    repair_cv: tuple[float, ...]
    min_residence: tuple[float, ...]
    max_residence: tuple[float | None, ...]
    windows: tuple[Limit, ...]
    scrap_weight: float
    interval: float | None
    names: tuple[str, ...]
    # A list by station is empty if no station has a value. Older pickles rely on the defaults.
    hours: str | None = None
    run_out: bool = True
    pauses: tuple[Pause, ...] = ()
    fails: str = "always"
    arrivals: float | None = None
    arrival_cv: float = 0.0
    transit: tuple[float | None, ...] = ()
    short_mtbf: tuple[float | None, ...] = ()
    short_mttr: tuple[float | None, ...] = ()
    repair_times: tuple[tuple[float, ...] | None, ...] = ()
    listed_stops: tuple[ListedStop, ...] = ()
    late: str = "scrap"

    def __init__(
        self,
        process_time: Each[Duration] | None = None,
        capacity: Each[int] | None = None,
        *,
        parallel: Each[int] = 1,
        batch: Each[int] = 1,
        min_batch: Each[int | None] = None,
        process_cv: Each[float] = 0,
        good_share: Each[float] = 1,
        mtbf: Each[Duration | None] = None,
        mttr: Each[Duration | None] = None,
        repair_cv: Each[float] = 1,
        min_residence: Each[Duration] = 0,
        max_residence: Each[Duration | None] = None,
        windows: Sequence[Sequence[Any]] = (),
        scrap_weight: float = 1.0,
        interval: Duration | None = None,
        names: Sequence[str] = (),
        hours: str | None = None,
        run_out: bool = True,
        pauses: Sequence[Mapping[str, Any] | Pause] = (),
        fails: str = "always",
        arrivals: Duration | None = None,
        arrival_cv: float = 0,
        transit: Each[Duration | None] = None,
        short_mtbf: Each[Duration | None] = None,
        short_mttr: Each[Duration | None] = None,
        repair_times: Sequence[Sequence[Duration] | None] | None = None,
        listed_stops: Sequence[Mapping[str, Any] | ListedStop] = (),
        late: str = "scrap",
        **unknown: object,
    ) -> None:
        given = locals()
        refuse_unknown(unknown, (field.name for field in fields(self)))
        checked = checked_keywords(given)
        vars(self).update(checked, windows=tuple(Limit(*window) for window in checked["windows"]))
        check_line(self)

    @classmethod
    def from_dict(cls, keywords: Mapping[str, Any]) -> Self:
        """The line that a dict of its keywords describes.

        Args:
            keywords: the keywords by name, such as `to_dict` gives.

        Returns:
            The validated line.

        Raises:
            InputError: if a keyword is unknown or its value is invalid.
        """
        refuse_unknown(keywords, (field.name for field in fields(cls)))
        return cls(**keywords)

    def to_dict(self) -> dict[str, Any]:
        """The keywords of this line, as plain JSON values. Unused ones from `hours` on are out."""
        values = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if field.default is MISSING or value != field.default:
                values[field.name] = _plain(value)
        return values

    def replace(self, **changes: Any) -> Self:
        """A copy with some keywords changed, validated again.

        Full loads stay full, and an `mttr` that is the mean of `repair_times` follows new ones.

        Args:
            **changes: the new values, by keyword.

        Returns:
            The new line.

        Raises:
            InputError: if a keyword is unknown or its value is invalid.
        """
        pairs = zip(self.min_batch, self.batch, strict=True)
        least = [None if low == high else low for low, high in pairs]
        kept = self.to_dict() | {"min_batch": least}
        if checks.is_list(logs := changes.get("repair_times", ())):
            for s, (old, new) in enumerate(zip(self.repair_times, logs, strict=False)):
                if checks.is_list(new) and len(new) and mean_repair(old) == self.mttr[s]:
                    kept["mttr"][s] = None
        return self.from_dict(kept | changes)

    @property
    def stations(self) -> int:
        """The number of stations."""
        return len(self.process_time)

    @property
    def machines(self) -> int:
        """The number of machines at all stations together."""
        return sum(self.parallel)

    @property
    def buffers(self) -> int:
        """The number of buffers."""
        return len(self.capacity)

    @property
    def limits(self) -> tuple[Limit, ...]:
        """Every limit, those of single buffers included, in line order."""
        single = (Limit(b + 1, b + 2, t) for b, t in enumerate(self.max_residence) if t)
        return tuple(sorted((*single, *self.windows)))

    @functools.cached_property
    def availability(self) -> tuple[float, ...]:
        """The long-run share of the time for which a machine of each station is up."""
        pooled = (breakdowns.pooled(self, s) for s in range(self.stations))
        return tuple(one.mtbf / (one.mtbf + one.mttr) if one else 1.0 for one in pooled)

    @property
    def speeds(self) -> tuple[float, ...]:
        """The parts a second that each station takes with all its machines at work."""
        triples = zip(self.parallel, self.batch, self.process_time, strict=True)
        return tuple(machines * load / time for machines, load, time in triples)

    @property
    def rates(self) -> tuple[float, ...]:
        """`speeds`, less the breakdowns."""
        return tuple(s * a for s, a in zip(self.speeds, self.availability, strict=True))

    @property
    def step_time(self) -> float:
        """`interval`, or a twentieth of the shortest limit, or with none the longest process."""
        shortest = min((limit for *_, limit in self.limits), default=20 * max(self.process_time))
        return self.interval or max(round(shortest / 20, 6), SHORTEST)

    @property
    def event_rate(self) -> float:
        """About the most moves of parts and changes of machines in a second."""
        flow, events = 1 / self.arrivals if self.arrivals else math.inf, 0.0
        if self.arrivals:
            events += flow
        for s, rate in enumerate(self.rates):
            flow, stops = min(flow, rate), breakdowns.pooled(self, s)
            events += flow + (2 * self.parallel[s] / (stops.mtbf + stops.mttr) if stops else 0)
        return events

    def room(self, start: int, end: int) -> int:
        """The most parts that fit from the machines of one station up to a later station.

        Args:
            start: the first station, numbered from 1. The loads in its machines count.
            end: the later station. The buffer before it counts, and its machines do not.

        Returns:
            The number of parts.
        """
        between = range(start - 1, end - 1)
        return sum(self.capacity[s] + self._parts_inside(s) for s in between)

    def _parts_inside(self, s: int) -> int:
        """A belt at an uneven pace as good as never holds more."""
        loads, cv = 1, self.process_cv[s]
        if self.transit and (transit := self.transit[s]):
            usual = transit / self.process_time[s]
            loads = math.ceil(usual + 8 * cv * math.sqrt(usual) + 30 * cv**2)
        return self.parallel[s] * self.batch[s] * loads


def _plain(value: Any) -> Any:
    if isinstance(value, Pause | ListedStop):
        return {name: _plain(item) for name, item in given_fields(value).items()}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
