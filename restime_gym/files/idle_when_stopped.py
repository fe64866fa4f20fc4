"""What pausing a geometric machine means, in words for the user; see docs/reference/files.md."""

from restime_gym.cycles.line import Line

_MEANING = {True: "restarts at once", False: "is down until it is repaired"}
_OPTION = {
    True: "--idle-when-stopped (in Python, idle_when_stopped=True to load_line)",
    False: "--repair-when-stopped (in Python, idle_when_stopped=False to load_line)",
}


def stop_note(line: Line, source: object) -> str:
    """Which meaning of a pause the line has, and how to ask for the other."""
    idle = line.idle_when_stopped
    return (
        f"{source}: a paused machine {_MEANING[idle]}. If it {_MEANING[not idle]}, give "
        f"{_OPTION[not idle]}."
    )


def other_stops(stored: object, line: object) -> str:
    """How to go on with work that was stored under the other meaning; empty if it was not."""
    if not (isinstance(stored, Line) and isinstance(line, Line)):
        return ""
    idle = stored.idle_when_stopped
    if not (stored.is_geometric and line.is_geometric) or idle == line.idle_when_stopped:
        return ""
    return (
        f"It was made for a line whose paused machine {_MEANING[idle]}; here it "
        f"{_MEANING[not idle]}. To go on with it, give {_OPTION[idle]}."
    )
