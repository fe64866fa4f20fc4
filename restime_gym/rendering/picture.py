"""A scene as an RGB picture. Pillow draws it, since a video needs many frames quickly."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from restime_gym.errors import TooLargeError
from restime_gym.rendering.names import shortened
from restime_gym.rendering.scene import MOST_PLACES, URGENCY_NAMES, Scene, bracket_levels
from restime_gym.support import fonts

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_STATUS_COLOURS = ("#009e73", "#c9ced6", "#e69f00", "#0072b2", "#d55e00", "#8f4a73")
_URGENCY_COLOURS = ("#a8dcf7", "#f0e442", "#f2789f", "#d9dde3")
_INK, _FAINT, _SCRAP, _HELPER = "#20242b", "#aab1bb", "#c2185b", "#7b3fa0"
_PITCH, _MACHINE, _PLACE, _LEVEL = 104, 58, 17, 22
_MOST_PIXELS = 50_000_000


@functools.cache
def _font(size: int, path: str = fonts.USUAL) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(path, size)


@functools.lru_cache(maxsize=4096)
def _glyphs(text: str, size: int, anchor: str) -> tuple[Image.Image, int, int]:
    """Rendered once: setting type takes most of a frame's time."""
    font = _font(size, *fonts.fonts_for(text)[:1])
    left, top, right, bottom = map(int, font.getbbox(text, anchor=anchor))
    mask = Image.new("L", (right - left, bottom - top))
    ImageDraw.Draw(mask).text((-left, -top), text, 255, font, anchor)
    return mask, left, top


class Canvas:
    """A white picture to draw on."""

    def __init__(self, width: int, height: int) -> None:
        if width * height > _MOST_PIXELS:
            raise TooLargeError("This line is too large for a picture; use render_mode='ansi'.")
        self.image = Image.new("RGB", (width, height), "white")
        self.draw = ImageDraw.Draw(self.image)

    def text(
        self, x: int, y: int, text: str, size: int = 12, fill: str = _INK, anchor: str = "mm"
    ) -> None:
        """Write text, whose `anchor` is as in Pillow."""
        mask, left, top = _glyphs(text, size, anchor)
        self.image.paste(fill, (x + left, y + top), mask)

    def box(self, x: int, y: int, width: int, height: int, **style: Any) -> None:
        """A rounded box around a point."""
        corners = (x - width // 2, y - height // 2, x + width // 2, y + height // 2)
        self.draw.rounded_rectangle(corners, min(6, height // 4), **style)


def draw_picture(scene: Scene) -> NDArray[np.uint8]:
    """The scene as an array of shape (height, width, 3)."""
    line, frame = scene.line, scene.frame or scene.line
    levels = bracket_levels(line)
    top = 44 + _LEVEL * (max(levels, default=-1) + 1)
    belt = top + 44 + _PLACE * max(2, min(max(frame.capacity), MOST_PLACES) - 1)
    # Video codecs want sides that are multiples of 16.
    wide = max(scene.least_width, _PITCH * len(frame.names))
    width, height = (-(-n // 16) * 16 for n in (wide, belt + 118))
    canvas = Canvas(width, height)
    xs = [(width - _PITCH * line.buffers) // 2 + _PITCH * m for m in range(len(line.names))]
    canvas.text(16, 20, scene.summary, 14, anchor="lm")
    canvas.draw.line((xs[0] - 44, belt, xs[-1] + 44, belt), _FAINT, 2)
    tip = xs[-1] + 48
    canvas.draw.polygon([(tip, belt), (tip - 9, belt - 5), (tip - 9, belt + 5)], _FAINT)
    for (start, end, limit), level in zip(line.limits, levels, strict=True):
        left, right, y = xs[start - 1] + 5, xs[end - 1] - 5, top - _LEVEL * level
        canvas.draw.line([(left, y + 8), (left, y), (right, y), (right, y + 8)], _INK)
        canvas.text((left + right) // 2, y - 8, f"limit {scene.limit_in_words(limit)}", 11)
    for m, x in enumerate(xs):
        _draw_machine(canvas, scene, m, x, belt)
        if m < line.buffers:
            _draw_buffer(canvas, scene, m, x + _PITCH // 2, belt)
    draw_key(canvas, height - 38, "machines:", scene.status_names, _STATUS_COLOURS)
    draw_key(canvas, height - 18, "parts:", URGENCY_NAMES, _URGENCY_COLOURS)
    return np.array(canvas.image)


def _draw_machine(canvas: Canvas, scene: Scene, machine: int, x: int, y: int) -> None:
    counts, name = scene.machines[machine], shortened(tuple(scene.line.names))[machine]
    if sum(counts) == 1:
        status = counts.index(1)
        canvas.box(x, y, _MACHINE, 44, fill=_STATUS_COLOURS[status])
        canvas.text(x, y, scene.status_names[status], 12, _INK if status in (1, 2) else "white")
    else:  # a band for each status, with its count
        bands = [(k, n) for k, n in enumerate(counts) if n]
        height = max(13, 44 // len(bands))
        for place, (k, n) in enumerate(reversed(bands)):
            level, ink = y + 22 - height * place - height // 2, _INK if k in (1, 2) else "white"
            canvas.box(x, level, _MACHINE + 6, height - 1, fill=_STATUS_COLOURS[k])
            canvas.text(x, level, f"{n} {scene.status_names[k]}", 10, ink)
    canvas.text(x, y + 34, name)
    if scene.on_belts and scene.on_belts[machine] is not None:
        canvas.text(x, y + 50, f"{scene.on_belts[machine]} on belt", 10)
    boost = scene.boosts[machine]
    if boost:
        canvas.box(x, y - 36, _MACHINE - 8, 18, fill=_HELPER)
        canvas.text(x, y - 36, f"+{boost:.2g}", 11, "white")


def _draw_buffer(canvas: Canvas, scene: Scene, buffer: int, x: int, y: int) -> None:
    """A stack of places, with the head on the belt."""
    parts, capacity = scene.parts[buffer], scene.line.capacity[buffer]
    for place in range(min(capacity, MOST_PLACES)):
        part, level = parts[place] if place < len(parts) else None, y - _PLACE * place
        fill = _URGENCY_COLOURS[part.urgency] if part else "white"
        canvas.box(x, level, 30, _PLACE - 2, fill=fill, outline=_INK if part else _FAINT)
        if part and part.time_left:
            canvas.text(x, level, str(part.time_left), 10)
    if capacity > MOST_PLACES or scene.to_scale:
        count = scene.waiting[buffer]
        canvas.text(x, y - _PLACE * min(capacity or 1, MOST_PLACES), f"{count}/{capacity}", 10)
    if scene.scrapped[buffer]:
        canvas.text(x, y + 52, "✗ scrap", 12, _SCRAP)


def draw_key(
    canvas: Canvas, y: int, title: str, names: tuple[str, ...], colours: tuple[str, ...]
) -> None:
    """A row that names each colour."""
    canvas.text(16, y, title, 10, anchor="lm")
    x = 80
    for name, colour in zip(names, colours, strict=False):  # only some lines pause
        canvas.box(x, y, 10, 10, fill=colour)
        canvas.text(x + 10, y, name, 10, anchor="lm")
        x += 26 + int(_font(10).getlength(name))
