"""A scene as coloured text. The line runs down the page, so any length fits a terminal."""

from restime_gym.rendering.scene import MOST_PLACES, Scene, bracket_levels

_STATUS_COLOURS = ("32", "37", "33", "34", "31", "35")
_URGENCY_COLOURS = ("32", "33", "1;31", "37")
_MOST_PARTS = 14


def paint(text: str, colour: str) -> str:
    """The text in an ANSI colour."""
    return f"\x1b[{colour}m{text}\x1b[0m"


def _machines(scene: Scene, station: int) -> str:
    counts, words = scene.machines[station], []
    for status, count in enumerate(counts):
        if count:
            number = f"{count} " if sum(counts) > 1 else ""
            words.append(paint(f"■ {number}{scene.status_names[status]}", _STATUS_COLOURS[status]))
    if scene.on_belts and scene.on_belts[station] is not None:
        words.append(f" {scene.on_belts[station]} on the belt")
    return " ".join(words)


def _buffer(scene: Scene, buffer: int) -> str:
    shown, capacity = scene.parts[buffer][:_MOST_PARTS], scene.line.capacity[buffer]
    cells = [paint(f"{part.time_left or 'o':>2}", _URGENCY_COLOURS[part.urgency]) for part in shown]
    places = min(capacity, MOST_PLACES if scene.to_scale else _MOST_PARTS)
    cells += [" ·"] * (places - len(shown))
    text = f"[{' '.join(cells)} ]"
    if capacity > _MOST_PARTS or scene.to_scale:
        text += f" {scene.waiting[buffer]}/{capacity}"
    return text


def _brackets(scene: Scene) -> list[str]:
    """The left margin of each row."""
    line = scene.line
    levels = bracket_levels(line)
    width = max((len(scene.limit_in_words(window.limit)) for window in line.limits), default=0) + 1
    grid = [[""] * (max(levels, default=-1) + 1) for _ in range(2 * line.buffers + 1)]
    for (start, end, limit), level in zip(line.limits, levels, strict=True):
        top, bottom = 2 * start - 2, 2 * end - 2
        for row in range(top + 1, bottom):
            grid[row][level] = f"{scene.limit_in_words(limit)}│" if row == top + 1 else "│"
        grid[top][level] = "├" if grid[top][level] else "┌"
        grid[bottom][level] = "├" if grid[bottom][level] else "└"
    return [" ".join(cell.rjust(width) for cell in reversed(row)) for row in grid]


def draw_text(scene: Scene) -> str:
    """The scene as lines of text, with ANSI colours."""
    line, rows = scene.line, []
    width = max(map(len, line.names))
    for m, name in enumerate(line.names):
        helper = f"  helper +{scene.boosts[m]:g}" if scene.boosts[m] else ""
        rows.append(f"{name:<{width}} {_machines(scene, m)}{helper}")
        if m < line.buffers:
            scrap = paint("  ✗ scrap", "1;31") if scene.scrapped[m] else ""
            rows.append(f"{'':<{width}} {_buffer(scene, m)}{scrap}")
    body = [f"{margin} {row}" for margin, row in zip(_brackets(scene), rows, strict=True)]
    if line.limits:
        body.append(f"Parts show their {scene.time_word} left, head first; brackets are limits.")
    return "\n".join([scene.summary, *body]) + "\n"
