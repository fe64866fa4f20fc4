"""A fab at the end of a step, as text and as a picture: the tools and the queue of each group."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restime_gym.events.kernel.records import BUSY, DOWN, IDLE, SERVICE, TICKS
from restime_gym.fab.batch import FabBatch
from restime_gym.rendering.names import shortened
from restime_gym.rendering.text import paint
from restime_gym.support.quantities import DAY, HOUR, MINUTE

TOOL_NAMES = ("working", "idle", "in maintenance", "down")
LOT_NAMES = ("lost to its limit", "under an hour to spare", "more to spare", "under no limit")
_TOOL_CODES, _LOT_CODES = ("32", "37", "34", "31"), ("1;31", "33", "32", "37")
_TOOL_COLOURS = ("#009e73", "#c9ced6", "#0072b2", "#d55e00")
_LOT_COLOURS = ("#f2789f", "#f0e442", "#a8dcf7", "#d9dde3")
_MOST_ROWS, _LONGEST_NAME = 18, 16
_TILE_WIDTH, _TILE_HEIGHT, _BAR, _LOT = 128, 56, 112, 7


class GroupScene(NamedTuple):
    """One group's tools by `TOOL_NAMES`, and its waiting lots by `LOT_NAMES`."""

    name: str
    tools: list[int]
    lots: list[int]


class FabScene(NamedTuple):
    """All that is drawn of one fab."""

    summary: str
    groups: list[GroupScene]


def fab_scene(batch: FabBatch, row: int, produced: int, late: int) -> FabScene:
    """The scene of one row of a batch, given its episode's counts so far."""
    clock = batch.plants.clock[row]
    tools = batch.plants.groups["count"][row][:, [BUSY, IDLE, SERVICE, DOWN]].tolist()
    queues = batch.amounts(slice(row, row + 1))[0, :, :4].astype(int).tolist()
    groups = [
        GroupScene(name, counts, [lost, urgent, safe, waiting - lost - urgent - safe])
        for name, counts, (waiting, safe, urgent, lost) in zip(
            batch.line.names, tools, queues, strict=True
        )
    ]
    days, seconds = divmod(int(clock["now"]) // TICKS, DAY)
    time = f"day {days + 1}, {seconds // HOUR:02}:{seconds % HOUR // MINUTE:02}"
    summary = (
        f"{time}   finished {produced}   late passes {late}   lots in the fab {clock['parts']}"
    )
    return FabScene(summary, groups)


def draw_fab_text(scene: FabScene) -> str:
    """A row for each group, or in a large fab for those whose lots are most at risk."""
    by_risk = sorted(scene.groups, key=lambda group: (sum(group.lots[:2]), sum(group.lots)))
    worst = {group.name for group in by_risk[-_MOST_ROWS:]}
    rows = [
        scene.summary,
        f"{'':{_LONGEST_NAME}}{'tools':^31}{'waiting lots, by time to spare':>33}",
        f"{'group':{_LONGEST_NAME}}"
        + "".join(f"{word:>8}" for word in ("working", "idle", "service", "down"))
        + "".join(f"{word:>8}" for word in ("lost", "< 1 h", "more", "free")),
    ]
    labels = shortened(tuple(group.name for group in scene.groups), _LONGEST_NAME)
    for label, (name, tools, lots) in zip(labels, scene.groups, strict=True):
        if name in worst:
            cells = [
                paint(f"{count:>8}", code) if count else f"{'·':>8}"
                for count, code in zip(tools + lots, _TOOL_CODES + _LOT_CODES, strict=True)
            ]
            rows.append(f"{label:{_LONGEST_NAME}}{''.join(cells)}")
    rows.append("A lost lot can no longer meet its limit, and a free one is under none.")
    if len(scene.groups) > _MOST_ROWS:
        rows.append(f"Of {len(scene.groups):,} groups, these have the most lots at risk.")
    return "\n".join(rows) + "\n"


def draw_fab_picture(scene: FabScene) -> NDArray[np.uint8]:
    """A tile for each group: a bar of its tools, and below that its queue, most urgent first."""
    from restime_gym.rendering.picture import Canvas, draw_key

    columns = max(5, round((0.75 * len(scene.groups)) ** 0.5))
    # Video codecs want sides that are multiples of 16.
    rows = -(-len(scene.groups) // columns)
    height = -(-(rows * _TILE_HEIGHT + 92) // 16) * 16
    canvas = Canvas(columns * _TILE_WIDTH + 16, height)
    canvas.text(16, 20, scene.summary, 14, anchor="lm")
    labels = shortened(tuple(group.name for group in scene.groups))
    for place, (_, tools, lots) in enumerate(scene.groups):
        x, y = 16 + place % columns * _TILE_WIDTH, 48 + place // columns * _TILE_HEIGHT
        canvas.text(x, y, labels[place], 11, anchor="lm")
        if sum(lots):
            canvas.text(x + _BAR, y, str(sum(lots)), 11, anchor="rm")
        edges = x + np.cumsum([0, *tools]) * _BAR // sum(tools)
        for left, right, colour in zip(edges, edges[1:], _TOOL_COLOURS, strict=False):
            if right > left:
                canvas.draw.rectangle((left, y + 9, right - 1, y + 19), colour)
        shown = np.repeat(_LOT_COLOURS, lots)[: 2 * (_BAR // _LOT)].tolist()
        for number, colour in enumerate(shown):
            left, top = x + number // 2 * _LOT, y + 23 + number % 2 * 9
            canvas.draw.rectangle((left, top, left + _LOT - 2, top + 7), colour, "#6b7280")
    draw_key(canvas, height - 38, "tools:", TOOL_NAMES, _TOOL_COLOURS)
    draw_key(canvas, height - 18, "queue:", LOT_NAMES, _LOT_COLOURS)
    return np.array(canvas.image)
