"""A scene as coloured text. The line runs down the page, so any length fits a terminal."""

from restime_gym.cycles.layout import STATUS_NAMES
from restime_gym.rendering.scene import Part, Scene, bracket_levels

_STATUS_COLOURS = ("32", "37", "33", "34", "31")
_URGENCY_COLOURS = ("32", "33", "1;31", "37")
_MOST_PARTS = 14


def _paint(text: str, colour: str) -> str:
    return f"\x1b[{colour}m{text}\x1b[0m"


def _buffer(parts: list[Part], capacity: int) -> str:
    shown = parts[:_MOST_PARTS]
    cells = [
        _paint(f"{part.cycles_left or 'o':>2}", _URGENCY_COLOURS[part.urgency]) for part in shown
    ]
    cells += [" ·"] * (min(capacity, _MOST_PARTS) - len(shown))
    more = f" {len(parts)}/{capacity}" if capacity > _MOST_PARTS else ""
    return f"[{' '.join(cells)} ]{more}"


def _brackets(scene: Scene) -> list[str]:
    """The left margin of each row."""
    line = scene.line
    levels = bracket_levels(line)
    width = max((len(str(window.limit)) for window in line.limits), default=0) + 1
    grid = [[""] * (max(levels, default=-1) + 1) for _ in range(2 * line.machines - 1)]
    for (start, end, limit), level in zip(line.limits, levels, strict=True):
        top, bottom = 2 * start - 2, 2 * end - 2
        for row in range(top + 1, bottom):
            grid[row][level] = f"{limit}│" if row == top + 1 else "│"
        grid[top][level] = "├" if grid[top][level] else "┌"
        grid[bottom][level] = "├" if grid[bottom][level] else "└"
    return [" ".join(cell.rjust(width) for cell in reversed(row)) for row in grid]


def draw_text(scene: Scene) -> str:
    line, rows = scene.line, []
    width = max(map(len, line.names))
    for m, status in enumerate(scene.status):
        helper = f"  helper +{scene.boosts[m]:g}" if scene.boosts[m] else ""
        word = _paint(f"■ {STATUS_NAMES[status]}", _STATUS_COLOURS[status])
        rows.append(f"{line.names[m]:<{width}} {word}{helper}")
        if m < line.buffers:
            scrap = _paint("  ✗ scrap", "1;31") if scene.scrapped[m] else ""
            rows.append(f"{'':<{width}} {_buffer(scene.parts[m], line.capacity[m])}{scrap}")
    body = [f"{margin} {row}" for margin, row in zip(_brackets(scene), rows, strict=True)]
    key = ["Parts show their cycles left, head first; brackets are limits."] if line.limits else []
    return "\n".join([scene.summary, *body, *key]) + "\n"
