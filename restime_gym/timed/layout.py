"""The records that hold a timed line's state. Times are whole ticks, and numbers start from 0."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from restime_gym.timed.line import Limit, TimedLine

TICKS = 1_000_000  # in a second
NEVER = 2**62
NONE = -1
BUSY, IDLE, BLOCKED, HELD, DOWN = range(5)  # a held machine is idle too
STATUS_NAMES = ("working", "starved", "blocked", "held", "down")
Array = NDArray[Any]


def _record(**fields: Any) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


CLOCK = _record(
    now="i8",
    interval="i8",
    low="i8",  # the stations from `high` down to `low` may be able to start
    high="i8",
    parts="i8",  # on the line
    unused="i8",  # the first part record that has never been used
    spare="i8",  # the last that was given back; the others follow it
    produced="i8",
    scrapped="i8",
    lead_time="f8",  # summed over the finished parts
)
# A station also holds the queue before it. An area is a count's integral over time, less count·now.
STATION = _record(
    count=("i8", 5),  # the machines in each status
    area=("f8", 5),
    waiting="i8",
    waiting_area="f8",
    young="i8",  # the waiting parts that are still short of min_residence
    first_young="u4",
    first_outside="u4",  # past the capacity
    first_machine="u4",
    parallel="u4",
    first_limit="u4",  # the limits that start here are first_limit to last_limit, less one
    last_limit="u4",
    batch="i8",
    min_batch="i8",
    capacity="i8",
    min_residence="i8",
    process_time="f8",
    process_cv="f8",
    good_share="f8",
    started="i8",
    finished="i8",  # and good
    rejected="i8",
    scrapped="i8",  # in its queue or its machines
    down_since="f8",  # summed over the machines that are down
    mtbf="f8",  # 0 for never
    mttr="f8",
    repair_cv="f8",
)
MACHINE = _record(
    finish="i8",  # of its load; while it is down, the work that is left
    change="i8",  # its next failure or repair
    work="i8",  # the whole of this load's
    since="i8",  # its last failure
    work_luck="u8",
    spell_luck="u8",
    part_luck="u8",
    station="u2",
    status="u2",
    load="u4",  # its first part, which leads to the others; 0 for none
    outside="i4",  # its parts past the capacity of the next queue
)
LIMIT = _record(
    cap="i8",
    parts="i8",  # from the machines of `start` up to `end`
    time="i8",
    scrapped="i8",
    start="u4",
    end="u4",
    lane="u4",
)
PART = _record(
    born="i8",
    queue="i2",  # NONE in a machine
    blocks="i2",  # the machine that it blocks
    spoilt="i2",  # the limit that ran out while it was in a machine
    young="i2",
)
# A part is in one circular list in each lane. Lane 0 is its queue, in order of arrival; each other
# is a limit, in order of deadline. Record k, which is no part, heads the list of queue or limit k.
LINK = _record(time="i8", next="u4", previous="u4", limit="i4")


class Plant(NamedTuple):
    """One line's state; in a batch, each array has the lines as a first axis.

    `timers` is a binary tree of minima, whose leaves are the next times of the machines, then of
    the queues' ripening, then of the limits, and last of a rule's review.
    """

    clock: Any
    stations: Any  # (S,)
    machines: Any  # (M,)
    limits: Any  # (L,)
    timers: Any
    parts: Any  # (P,), and grows
    links: Any  # (P, lanes)


def ticks(seconds: float | None) -> int:
    return round((seconds or 0) * TICKS)


class Layout:
    """The state of an empty line.

    Attributes:
        spans: what an action caps: the limits, or with none, each buffer.
        heads: the first part records, which head the lists.
    """

    def __init__(self, line: TimedLine) -> None:
        self.line, self.interval = line, ticks(line.step_time)
        self.spans = line.limits or tuple(
            Limit(b, b + 1, math.inf) for b in range(1, line.stations)
        )
        self.heads = max(line.stations, len(self.spans))
        self.first_loads = line.parallel[0] * line.batch[0]
        limits = self._limits()
        self.lanes = int(limits["lane"].max()) + 1
        clock = np.zeros((), CLOCK)
        clock["interval"], clock["unused"] = self.interval, self.heads
        machines = np.zeros(line.machines, MACHINE)
        machines["station"] = np.repeat(np.arange(line.stations), line.parallel)
        machines["status"] = IDLE
        leaves = 1 << (line.machines + line.stations + len(limits)).bit_length()
        links = np.zeros((self.heads, self.lanes), LINK)
        links["time"] = NEVER
        links["next"] = links["previous"] = np.arange(self.heads)[:, None]
        timers, parts = np.full(2 * leaves, NEVER, np.int64), np.zeros(self.heads, PART)
        self.empty = Plant(clock, self._stations(limits), machines, limits, timers, parts, links)
        self.part_bytes = PART.itemsize + self.lanes * LINK.itemsize

    def _limits(self) -> Array:
        limits, ends = np.zeros(len(self.spans), LIMIT), [math.inf]
        for limit, (start, end, time) in zip(limits, self.spans, strict=True):
            lane = next((k for k, last in enumerate(ends) if last <= start), len(ends))
            ends[lane : lane + 1] = [end]
            limit.start, limit.end, limit.lane = start - 1, end - 1, lane
            limit.time = ticks(time) if time < math.inf else NEVER // 2
        return limits

    def _stations(self, limits: Array) -> Array:
        line, numbers = self.line, np.arange(self.line.stations)
        stations = np.zeros(line.stations, STATION)
        for name in ("parallel", "batch", "min_batch", "process_cv", "good_share", "repair_cv"):
            stations[name] = getattr(line, name)
        for name in ("process_time", "mtbf", "mttr"):
            stations[name] = list(map(ticks, getattr(line, name)))
        stations["capacity"][1:] = line.capacity
        stations["min_residence"][1:] = list(map(ticks, line.min_residence))
        stations["count"][:, IDLE] = line.parallel
        stations["first_machine"] = np.cumsum(line.parallel) - line.parallel
        stations["first_young"] = stations["first_outside"] = numbers
        stations["first_limit"] = np.searchsorted(limits["start"], numbers, "left")
        stations["last_limit"] = np.searchsorted(limits["start"], numbers, "right")
        return stations

    def likely_parts(self, start: int, end: int) -> int:
        """`TimedLine.room`, or the parts that can arrive within a limit over all of it."""
        line, most = self.line, self.line.room(start, end)
        for first, last, time in line.limits:
            if first <= start and end <= last:
                s = first - 1
                arriving = 1.25 * line.speeds[s] * time + 2 * line.parallel[s] * line.batch[s]
                most = min(most, math.ceil(arriving))
        return most


layout_of = functools.lru_cache(maxsize=64)(Layout)
