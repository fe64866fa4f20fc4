"""The random family of timed lines."""

from restime_gym.interface.families import FAMILIES, Draw, Family
from restime_gym.timed.keywords import MAX_STATIONS
from restime_gym.timed.line import TimedLine


def _timed(draw: Draw, stations: int) -> TimedLine:
    """Stations within a quarter of one speed, with limits that a repair can outlast."""
    takt = 2 * 150 ** draw.real(0, 1)
    parallel = [draw.whole(2, 6) if draw.real(0, 1) < 0.4 else 1 for _ in range(stations)]
    batch = [draw.whole(2, 8) if draw.real(0, 1) < 0.25 else 1 for _ in range(stations)]
    times = [
        round(takt * n * b * draw.real(0.75, 1), 2) for n, b in zip(parallel, batch, strict=True)
    ]
    mttr = [round(takt * 5 * 12 ** draw.real(0, 1)) for _ in times]
    shortest = []
    for _ in range(stations - 1):
        wait = round(takt * draw.real(2, 10))
        shortest.append(wait if draw.real(0, 1) < 0.2 else 0)
    limits, start = [], 1
    while start < stations:
        end = min(start + 1 + (draw.real(0, 1) < 0.3), stations)
        needed = sum(shortest[start - 1 : end - 1]) + sum(times[start : end - 1])
        needed += takt * sum(batch[start - 1 : end])
        if start == 1 or draw.real(0, 1) < 0.7:
            limits.append((start, end, round(1.2 * needed + takt * draw.real(3, 20))))
        start = end
    return TimedLine(
        times,
        [load + draw.whole(2, 40) for load in batch[1:]],
        parallel=parallel,
        batch=batch,
        process_cv=[(0, 0.05, 0.3, 1)[draw.whole(0, 3)] for _ in times],
        good_share=[round(min(draw.real(0.95, 1.1), 1), 3) for _ in times],
        mtbf=[round(down * draw.real(6, 40)) for down in mttr],
        mttr=mttr,
        repair_cv=[(0.5, 1, 1, 2)[draw.whole(0, 3)] for _ in times],
        min_residence=shortest,
        windows=limits,
        scrap_weight=round(draw.real(0.5, 5), 2),
    )


FAMILIES["timed"] = Family(_timed, (2, 6), most=MAX_STATIONS)
