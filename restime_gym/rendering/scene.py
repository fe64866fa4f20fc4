"""What there is to draw of one line at the end of a step."""

import functools
from typing import Any, NamedTuple

from restime_gym.cycles.batch import Batch
from restime_gym.cycles.layout import STATUS_NAMES
from restime_gym.cycles.queues import NEVER
from restime_gym.interface.batch import AnyBatch
from restime_gym.tables.durations import in_words, natural_unit
from restime_gym.timed import layout as timed
from restime_gym.timed.batch import TimedBatch
from restime_gym.variants.base import VariantBatch

URGENCY_NAMES = ("fresh", "half its time left", "about to spoil", "no limit")
MOST_PLACES = 12
FRESH, AGEING, URGENT, UNLIMITED = range(4)


class Part(NamedTuple):
    cycles_left: int | str | None  # in which it can still be taken from its buffer; or a time
    urgency: int


class Scene(NamedTuple):
    """A timed line's scene has `machines` and `waiting`, and a part may then stand for several."""

    line: Any
    status: list[int]
    parts: list[list[Part]]  # per buffer, head first
    scrapped: list[int]
    boosts: list[float]  # of the helper at each machine
    summary: str
    machines: list[list[int]] | None = None  # each station's, by status
    waiting: list[int] | None = None
    status_names: tuple[str, ...] = STATUS_NAMES
    frame: Any = None  # a line that sets the picture's size, where lines differ

    def limit_in_words(self, limit: float) -> str:
        return in_words(limit) if self.machines else str(limit)


@functools.singledispatch
def scene_of(batch: AnyBatch, row: int, cycle: int, produced: int, scrapped: int) -> Scene:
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
            parts[b].append(_part(*min(clocks)) if clocks else Part(None, UNLIMITED))
    boosts = [0.0] * line.machines
    if cycle:
        places = batch.actions[len(line.controlled) :, row]
        for machine, boost in zip(places, line.helpers, strict=True):
            boosts[machine] = max(boost, boosts[machine])
    reward = produced - line.scrap_weight * scrapped
    summary = f"cycle {cycle}   produced {produced}   scrapped {scrapped}   reward {reward:.1f}"
    status, lost = batch.status[:, row].tolist(), batch.scrapped[:, row].tolist()
    return Scene(line, status, parts, lost, boosts, summary)


def _part(left: int, longest: int) -> Part:
    urgent = left <= max(1, longest / 4)
    return Part(left, URGENT if urgent else AGEING if left <= longest / 2 else FRESH)


@scene_of.register
def _of_variant(batch: VariantBatch, row: int, cycle: int, produced: int, scrapped: int) -> Scene:
    """The line as it is, whatever the agent sees of it."""
    core, own = batch.core, Batch(batch.line_of(row), 1, "numpy")
    own.state[: own.line.buffers, 0] = core.state[: own.line.buffers, row]
    for queue, source in zip(own.layout.queues, core.layout.queues, strict=False):
        own.state[queue.row : queue.row + queue.places, 0] = core.state[source.row :, row][
            : queue.places
        ]
    own.status[:, 0] = core.status[: own.line.machines, row]
    own.scrapped[:, 0] = core.scrapped[: own.line.buffers, row]
    scene = _of_cycles(own, 0, cycle, produced, scrapped)
    return scene._replace(frame=core.line)


@scene_of.register
def _of_timed(batch: TimedBatch, row: int, cycle: int, produced: int, scrapped: int) -> Scene:
    line, stations = batch.line, batch.plants.stations[row]
    machines = stations["count"].copy()
    machines[:, timed.IDLE] -= machines[:, timed.HELD]
    waiting = stations["waiting"][1:].tolist()
    parts = [_timed_parts(batch, row, b + 1, count) for b, count in enumerate(waiting)]
    now = int(batch.plants.clock["now"][row]) // timed.TICKS
    clock = f"{now // 3600}:{now // 60 % 60:02}:{now % 60:02}"
    reward = produced - line.scrap_weight * scrapped
    summary = f"time {clock}   produced {produced}   scrapped {scrapped}   reward {reward:.1f}"
    lost, status = batch.scrapped_by_buffer()[row].tolist(), machines.argmax(axis=1).tolist()
    shown = (machines.tolist(), waiting, timed.STATUS_NAMES)
    return Scene(line, status, parts, lost, [0.0] * line.stations, summary, *shown)


def _timed_parts(batch: TimedBatch, row: int, s: int, count: int) -> list[Part]:
    """A large buffer is shown to scale, by every so many parts."""
    links, limits = batch.plants.links[row], batch.plants.limits["time"][row]
    following, now = links["next"][:, 0], batch.plants.clock["now"][row]
    each, number = max(1, batch.line.capacity[s - 1] / MOST_PLACES), s
    parts: list[Part] = []
    for place in range(count):
        number = following[number]
        if place >= each * len(parts) and len(parts) < MOST_PLACES:
            own = links[number, 1:]
            clocks = [(int(t - now), int(limits[k])) for t, k in own[["time", "limit"]] if k >= 0]
            if clocks and batch.line.limits:
                left, longest = min(clocks)
                unit, size = natural_unit(left / timed.TICKS)
                words = f"{left // timed.TICKS // size}{unit[0]}"
                parts.append(Part(words, _part(left, longest).urgency))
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
