"""A scene as coloured text. The line runs down the page, so any length fits a terminal."""

from restime_gym.rendering.scene import MOST_PLACES, Part, Scene, bracket_levels

_STATUS_COLOURS = ("32", "37", "33", "34", "31")
_URGENCY_COLOURS = ("32", "33", "1;31", "37")
_MOST_PARTS = 14


def _paint(text: str, colour: str) -> str:
    return f"\x1b[{colour}m{text}\x1b[0m"


def _buffer(parts: list[Part], capacity: int, waiting: int | None) -> str:
    shown = parts[:_MOST_PARTS]
    cells = [
        _paint(f"{part.cycles_left or 'o':>2}", _URGENCY_COLOURS[part.urgency]) for part in shown
    ]
    cells += [" ·"] * (min(capacity, _MOST_PARTS if waiting is None else MOST_PLACES) - len(shown))
    more = f" {waiting or len(parts)}/{capacity}" * (capacity > _MOST_PARTS or waiting is not None)
    return f"[{' '.join(cells)} ]{more}"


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
    for m, status in enumerate(scene.status):
        helper = f"  helper +{scene.boosts[m]:g}" if scene.boosts[m] else ""
        counts = scene.machines[m] if scene.machines else [1]
        words = {k: f"{n} " for k, n in enumerate(counts) if n} if sum(counts) > 1 else {status: ""}
        word = " ".join(
            _paint(f"■ {count}{scene.status_names[k]}", _STATUS_COLOURS[k])
            for k, count in words.items()
        )
        rows.append(f"{line.names[m]:<{width}} {word}{helper}")
        if m < line.buffers:
            scrap = _paint("  ✗ scrap", "1;31") if scene.scrapped[m] else ""
            waiting = scene.waiting[m] if scene.waiting else None
            buffer = _buffer(scene.parts[m], line.capacity[m], waiting)
            rows.append(f"{'':<{width}} {buffer}{scrap}")
    body = [f"{margin} {row}" for margin, row in zip(_brackets(scene), rows, strict=True)]
    left = "time" if scene.machines else "cycles"
    key = [f"Parts show their {left} left, head first; brackets are limits."] if line.limits else []
    return "\n".join([scene.summary, *body, *key]) + "\n"
