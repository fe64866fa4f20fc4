"""What there is to draw of one line at the end of a step.

A kind of line registers one function with `scene_of`, by the type of its batch. The text and the
picture read only the `Scene`, and do not know the kinds.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from restime_gym.cycles.batch import Batch
from restime_gym.cycles.layout import STATUS_NAMES
from restime_gym.cycles.queues import NEVER
from restime_gym.events.kernel import records
from restime_gym.interface.batch import AnyBatch
from restime_gym.support.durations import in_words, natural_unit
from restime_gym.support.quantities import DAY, HOUR, MINUTE, WEEK
from restime_gym.timed.batch import TimedBatch
from restime_gym.timed.hours import DAYS
from restime_gym.variants.base import VariantBatch

URGENCY_NAMES = ("fresh", "half its time left", "about to spoil", "no limit")
_TIMED_STATUSES = ("working", "starved", "blocked", "held", "down")
MOST_PLACES = 12
FRESH, AGEING, URGENT, UNLIMITED = range(4)


class Part(NamedTuple):
    """One waiting part, as it is drawn."""

    time_left: int | str | None  # in which it can still be taken from its buffer
    urgency: int


class Scene(NamedTuple):
    """All that is drawn of one line.

    Attributes:
        line: has `names`, `buffers`, `capacity` and `limits`.
        machines: for each station, how many of its machines are in each status.
        parts: for each buffer, the parts to draw, head first.
        waiting: the parts in each buffer.
        scrapped: the parts that each buffer lost in the last step.
        boosts: the boost of the helper at each station, or 0.
        summary: the heading.
        status_names: the word for each status.
        to_scale: whether `parts` holds at most `MOST_PLACES`, which may each stand for several.
        time_word: what a part has left, as the key calls it.
        limit_in_words: the text for the length of a limit.
        least_width: the narrowest picture, in pixels.
        frame: a line that sets the picture's size, where lines differ between episodes.
        on_belts: the parts on each station's belt; None if it is no belt, and empty with no belts.
    """

    line: Any
    machines: list[list[int]]
    parts: list[list[Part]]
    waiting: list[int]
    scrapped: list[int]
    boosts: list[float]
    summary: str
    status_names: tuple[str, ...] = STATUS_NAMES
    to_scale: bool = False
    time_word: str = "cycles"
    limit_in_words: Callable[[Any], str] = str
    least_width: int = 448
    frame: Any = None
    on_belts: tuple[int | None, ...] = ()


@functools.singledispatch
def scene_of(batch: AnyBatch, row: int, cycle: int, produced: int, scrapped: int) -> Scene:
    """The scene of one row of a batch, given its episode's steps and counts so far."""
    raise NotImplementedError(f"{type(batch).__name__} registers no scene.")


@scene_of.register
def _of_cycles(batch: Batch, row: int, cycle: int, produced: int, scrapped: int) -> Scene:
    line, state = batch.line, batch.state[:, row].tolist()
    parts: list[list[Part]] = []
    for b, queues in enumerate(batch.layout.queues_of):
        limited = [queue for queue in queues if queue.expiry != NEVER]
        parts.append([])
        for place in range(state[b]):
            clocks = [(q.expiry - state[q.row + place] + 1, q.expiry) for q in limited]
            if clocks:
                left, longest = min(clocks)
                parts[b].append(Part(left, _urgency(left, longest)))
            else:
                parts[b].append(Part(None, UNLIMITED))
    boosts = [0.0] * line.machines
    if cycle:
        places = batch.actions[len(line.controlled) :, row]
        for machine, boost in zip(places, line.helpers, strict=True):
            boosts[machine] = max(boost, boosts[machine])
    reward = produced - line.scrap_weight * scrapped
    summary = f"cycle {cycle}   produced {produced}   scrapped {scrapped}   reward {reward:.1f}"
    statuses = range(len(STATUS_NAMES))
    machines = [[int(status == k) for k in statuses] for status in batch.status[:, row].tolist()]
    waiting, lost = state[batch.layout.occupancy], batch.scrapped[:, row].tolist()
    return Scene(line, machines, parts, waiting, lost, boosts, summary)


def _urgency(left: int, longest: int) -> int:
    if left <= max(1, longest / 4):
        return URGENT
    if left <= longest / 2:
        return AGEING
    return FRESH


@scene_of.register
def _of_variant(batch: VariantBatch, row: int, cycle: int, produced: int, scrapped: int) -> Scene:
    """The line as it is, whatever the agent sees of it."""
    core, line = batch.core, batch.line_of(row)
    single = Batch(line, 1, "numpy")
    single.state[: line.buffers, 0] = core.state[: line.buffers, row]
    for queue, source in zip(single.layout.queues, core.layout.queues, strict=False):
        clocks = core.state[source.row : source.row + queue.places, row]
        single.state[queue.row : queue.row + queue.places, 0] = clocks
    single.status[:, 0] = core.status[: line.machines, row]
    single.scrapped[:, 0] = core.scrapped[: line.buffers, row]
    scene = _of_cycles(single, 0, cycle, produced, scrapped)
    return scene._replace(frame=core.line)


@scene_of.register
def _of_timed(batch: TimedBatch, row: int, cycle: int, produced: int, scrapped: int) -> Scene:
    line, stations = batch.line, batch.plants.groups[row]
    machines = stations["count"][:, : len(_TIMED_STATUSES)].copy()
    machines[:, records.IDLE] -= machines[:, records.HELD]
    machines[:, records.DOWN] += stations["count"][:, records.SERVICE]  # a state's known stops
    status_names: tuple[str, ...] = _TIMED_STATUSES
    if batch.layout.calendar.period:
        paused = stations["count"][:, records.PAUSED]
        machines[:, records.IDLE] -= paused
        machines, status_names = np.column_stack([machines, paused]), (*status_names, "paused")
    inside = zip(stations["inside"].tolist(), line.transit, strict=False)
    waiting = stations["waiting"][1:].tolist()
    parts = [_timed_parts(batch, row, b + 1, count) for b, count in enumerate(waiting)]
    reward = produced - line.scrap_weight * scrapped
    lost = f"{'scrapped' if line.late == 'scrap' else 'late'} {scrapped}"
    summary = f"{_timed_clock(batch, row)}   produced {produced}   {lost}   reward {reward:.1f}"
    return Scene(
        line=line,
        machines=machines.tolist(),
        parts=parts,
        waiting=waiting,
        scrapped=batch.scrapped_by_buffer()[row].tolist(),
        boosts=[0.0] * line.stations,
        summary=summary,
        status_names=status_names,
        to_scale=True,
        time_word="time",
        limit_in_words=in_words,
        least_width=560,
        on_belts=tuple(count if transit else None for count, transit in inside),
    )


def _timed_clock(batch: TimedBatch, row: int) -> str:
    """The time since the start, or of the week. A step never ends while the line is closed."""
    now, calendar = int(batch.plants.clock["now"][row]) // records.TICKS, batch.layout.calendar
    if not (calendar.closes or any(pause.at for pause in batch.line.pauses)):
        return f"time {clock_time(now)}"
    day, time = divmod((now + calendar.origin // records.TICKS) % WEEK, DAY)
    return f"{DAYS[day].title()} {clock_time(time).zfill(8)}"


def clock_time(seconds: int) -> str:
    """As in "7:05:00"."""
    return f"{seconds // HOUR}:{seconds % HOUR // MINUTE:02}:{seconds % MINUTE:02}"


def _timed_parts(batch: TimedBatch, row: int, s: int, count: int) -> list[Part]:
    """A large buffer is shown to scale, by every so many parts."""
    links, limits = batch.plants.links[row], batch.plants.limits["time"][row]
    following, now = links["next"][:, 0], batch.plants.clock["now"][row]
    each, number = max(1, batch.line.capacity[s - 1] / MOST_PLACES), s
    parts: list[Part] = []
    for place in range(count):
        number = following[number]
        if place >= each * len(parts) and len(parts) < MOST_PLACES:
            deadlines = links[number, 1:][["time", "limit"]]
            clocks = [(int(time - now), int(limits[k])) for time, k in deadlines if k >= 0]
            if clocks and batch.line.limits:
                left, longest = min(clocks)
                unit, size = natural_unit(abs(left) / records.TICKS)
                words = f"{left // records.TICKS // size}{unit[0]}"
                parts.append(Part(words if left >= 0 else "late", _urgency(left, longest)))
            else:
                parts.append(Part(None, UNLIMITED))
    return parts


def bracket_levels(line: Any) -> list[int]:
    """A level for each of `line.limits`, so that brackets on one level share no buffer."""
    taken: list[set[int]] = []
    levels = {}
    for window in sorted(line.limits, key=lambda w: w.end - w.start):
        span = set(range(window.start, window.end))
        level = next((k for k, used in enumerate(taken) if not used & span), len(taken))
        if level == len(taken):
            taken.append(set())
        taken[level] |= span
        levels[window] = level
    return [levels[window] for window in line.limits]
