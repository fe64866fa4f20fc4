"""Which pauses a rule on a timed line watches, and how far ahead it may look."""

from restime_gym.support.quantities import HOUR, MINUTE
from restime_gym.timed.layout import layout_of
from restime_gym.timed.line import TimedLine

_SHARES = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 1.9)  # of a limit's time


def pause_names(line: TimedLine, station: int) -> list[str]:
    """What the pauses of a station, from 0, are called."""
    return list(dict.fromkeys(pause.name for pause in line.pauses if pause.holds(station + 1)))


def closes_full(line: TimedLine) -> bool:
    """Whether parts stay in place after hours, which is then a pause of every station."""
    return layout_of(line).calendar.closes and not line.run_out


def worth_watching(line: TimedLine, stations: range) -> list[int]:
    """Those that pause, less each that pauses just when an earlier one does."""
    first_with: dict[tuple[bool, ...], int] = {}
    for station in stations:
        pauses = tuple(pause.holds(station + 1) for pause in line.pauses)
        if any(pauses) or closes_full(line):
            first_with.setdefault(pauses, station)
    return list(first_with.values())


def notices(line: TimedLine, limit: int) -> list[float]:
    """Round times from 0 upwards, in seconds. A policy sees under twice the longest limit ahead."""
    start, _, allowed = line.limits[limit]
    time = allowed + stay(line, start - 1)
    unit = next((unit for unit in (HOUR, 10 * MINUTE, MINUTE, 10, 1) if time >= 8 * unit), 0.125)
    horizon = 2 * max(other.limit for other in line.limits)
    rounded = {float(round(share * time / unit) * unit) for share in _SHARES}
    return sorted(notice for notice in rounded if notice < horizon)


def stay(line: TimedLine, station: int) -> float:
    """The mean time that a load spends in a station, from 0."""
    return (line.transit and line.transit[station]) or line.process_time[station]
