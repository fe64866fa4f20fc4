"""What there is to draw of one line at the end of a cycle."""

import functools
from typing import NamedTuple

from restime_gym.cycles.batch import Batch
from restime_gym.cycles.line import Line
from restime_gym.cycles.queues import NEVER
from restime_gym.interface.batch import AnyBatch

URGENCY_NAMES = ("fresh", "half its time left", "about to spoil", "no limit")
FRESH, AGEING, URGENT, UNLIMITED = range(4)


class Part(NamedTuple):
    cycles_left: int | None  # in which it can still be taken from its buffer
    urgency: int


class Scene(NamedTuple):
    line: Line
    status: list[int]
    parts: list[list[Part]]  # per buffer, head first
    scrapped: list[int]
    boosts: list[float]  # of the helper at each machine
    summary: str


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


def bracket_levels(line: Line) -> list[int]:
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
