"""When the line was in production: as the user says, as the workbook lists, or as stops show."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from restime_gym.support.quantities import DAY, HOUR, WEEK
from restime_gym.support.wording import plural
from restime_gym.tables.dates import as_datetime
from restime_gym.timed.hours import DAYS, time_in_words
from restime_plant.logs.reading import spans
from restime_plant.logs.reading.questions import QuestionError, about_hours
from restime_plant.logs.reading.spans import Floats

_SLOT = 1800
_SURE = 10  # the log of the likelihood ratio at which a quiet time is no chance
_SHORTEST_NIGHT = 6  # hours
_CURE = "If that is wrong, give --hours."


def listed(hours: Floats, stops: Floats) -> tuple[Floats, str]:
    """A day's hours stretch to its stops, since a stop shows that the line was in production."""
    hours = spans.union(hours)
    outside = np.diff(spans.elapsed(hours, stops))[:, 0] < np.diff(stops)[:, 0] - 1
    days = {start // DAY: (start, end) for start, end in stops[outside]}  # if none are listed
    for day in set(hours[:, 0] // DAY):
        shifts = hours[hours[:, 0] // DAY == day]
        days[day] = (shifts[0, 0], shifts[-1, 1])
    extra = [
        (min(start, days[start // DAY][1]), max(end, days[start // DAY][0]))
        for start, end in stops[outside & (stops[:, 0] // DAY == stops[:, 1] // DAY)]
    ]
    said = f", stretched to cover {len(extra):,} stops outside them" if extra else ""
    said = f"Production hours are those that the workbook lists{said}. {_CURE}"
    # With a moment more, a day's last stop and the next day's first stay two.
    return spans.union(spans.union([*hours, *extra]) + np.array([0, 0.01])), said


def inferred(machines: Sequence[Floats], stops: Floats) -> tuple[Floats, str]:
    """All of the log's time, less that in which chance cannot explain why no stop begins.

    `machines` has each one's failures, and `stops` the planned stops too.
    """
    start, end = stops.min(), stops.max()
    hours, said = spans.union([start, end]), []
    for period, shortest, pattern in ((DAY, 3, "%H:%M"), (WEEK, 8, "%a %H:%M")):
        while quiet := _quiet(machines, hours, period, shortest * HOUR // _SLOT):
            hours = spans.without(hours, spans.repeated(quiet, period, start, end))
            first, last = (as_datetime(time).strftime(pattern) for time in quiet)
            said.append(f"from {first} to {last} each {'day' if period == DAY else 'week'}")
    hours, pauses = _without_pauses(hours, stops)
    # A short stop shows that the line ran, as in overtime, for about the usual time before it.
    begun = np.diff(spans.elapsed(hours, stops[:, :1] + np.array([0, 1])))[:, 0] > 0
    extra = stops[~begun & (np.diff(stops)[:, 0] < 4 * HOUR)]
    lead = min(spans.total(spans.without(hours, stops)) / len(stops), 4 * HOUR)
    hours = spans.union(np.r_[hours, extra - np.array([lead, 0])])
    if pauses:
        said.append(f"in {pauses:,} long {plural('spell', pauses)} with no stop")
    if not said:
        return hours, f"Production is assumed round the clock, from first stop to last. {_CURE}"
    return hours, f"From when stops begin, no production is assumed {'; '.join(said)}. {_CURE}"


def _quiet(
    machines: Sequence[Floats], hours: Floats, period: int, shortest: int
) -> tuple[int, int] | None:
    """The part of each day or week in which stops begin at under a twentieth of the usual rate."""
    if not len(hours) or hours[-1, 1] - hours[0, 0] < 2 * DAY:
        return None
    slots = period // _SLOT
    edges = np.arange(hours[0, 0] // _SLOT, hours[-1, 1] // _SLOT + 2)
    place = edges[:-1].astype(int) % slots
    running = np.diff(spans.elapsed(hours, edges * _SLOT)) > 0
    counts, exposure = np.zeros(slots), np.zeros(slots)
    for stops in machines:  # a machine that is down can show nothing
        up = spans.elapsed(spans.without(hours, stops), edges * _SLOT)
        exposure += np.bincount(place, np.diff(up), slots)
        has_stop = np.histogram(stops[:, 0], edges * _SLOT)[0] > 0  # a burst is one piece of news
        counts += np.bincount(place, running & has_stop, slots)
    first, length = np.arange(slots)[:, None], np.arange(shortest, slots - shortest)

    def within(by_slot: ArrayLike) -> Floats:
        """The sum over each run of slots, which may wrap round the period's end."""
        sums = np.r_[0, np.cumsum(np.tile(by_slot, 2))]
        return np.asarray(sums[first + length] - sums[first])

    n, t, active = within(counts), within(exposure), within(exposure > 0)
    n_all, t_all = counts.sum(), exposure.sum()
    with np.errstate(all="ignore"):
        inside, outside = n / t, (n_all - n) / (t_all - t)
        ratio = xlogy(n, inside) + xlogy(n_all - n, outside) - xlogy(n_all, n_all / t_all)
        fits = (inside < outside / 20) & (active >= shortest) & (t_all - t > _SLOT)
    ratio = np.where(fits, ratio, 0).round(6)
    at, size = np.unravel_index(ratio.argmax(), ratio.shape)
    if ratio[at, size] <= _SURE:
        return None
    return int(at) * _SLOT, int(at + length[size]) * _SLOT


def _without_pauses(hours: Floats, stops: Floats) -> tuple[Floats, int]:
    """Holidays and the like. The usual time between stops is left at each end of one."""
    calm = spans.gaps(stops, stops.min(), stops.max())
    shown = spans.elapsed(hours, calm)
    lengths, long = np.diff(shown)[:, 0], np.zeros(len(calm), bool)
    if len(calm) < 10:
        return hours, 0
    usual = np.median(lengths) / np.log(2)
    for _ in range(5):
        long = (lengths > usual * (np.log(len(calm)) + 7)) & (np.diff(calm)[:, 0] > 8 * HOUR)
        usual = lengths[~long].mean()
    cuts = np.interp(
        shown[long] + [usual, -usual], spans.elapsed(hours, hours).ravel(), hours.ravel()
    )
    return spans.without(hours, cuts), int(long.sum())


def narrowest(starts: Floats) -> str:
    """The fewest ordinary hours that hold these times, such as "Mon-Fri 07:00-16:00"."""
    seen = np.unique(starts % DAY // HOUR)
    gaps = np.diff(np.r_[seen, seen[0] + 24]) - 1
    opens, closes = 0, DAY
    if gaps.max() >= _SHORTEST_NIGHT:
        opens, closes = np.roll(seen, -1)[gaps.argmax()] * HOUR, (seen[gaps.argmax()] + 1) * HOUR
    last_day = max(int(((starts - opens) % WEEK // DAY).max()), 4)
    return f"{days_in_words(range(last_day + 1))} {time_in_words(opens)}-{time_in_words(closes)}"


def usual_week(production: Floats, path: object) -> str:
    """The half hours that were worked in most weeks, such as "Mon-Fri 06:00-22:00"."""
    first, last, slots = production.min(), production.max(), WEEK // _SLOT
    edges = np.arange(first // _SLOT, last // _SLOT + 2)
    place = edges[:-1].astype(int) % slots
    worked, logged = (
        np.bincount(place, np.diff(spans.elapsed(some, edges * _SLOT)), slots)
        for some in (production, spans.union([first, last]))
    )
    begins = _SLOT * np.flatnonzero(worked > logged / 2)
    if not (logged.all() and len(begins)):
        text = "The log does not show a usual week. In which hours do the pauses lie?"
        raise QuestionError(about_hours(path, text, "Mon-Fri 6-22"))
    if len(begins) == slots:
        return "24/7"
    shifts = defaultdict[str, list[int]](list)
    spells = spans.union(begins[:, None] + np.array([0, _SLOT]))
    if spells[0, 0] == 0 and spells[-1, 1] == WEEK:  # Sunday's night shift
        spells[-1, 1] += spells[0, 1]
        spells = spells[1:]
    for start, end in spells:
        while start < end:  # a spell of over a day is cut at its midnights
            stop = end if end - start <= DAY else (start // DAY + 1) * DAY
            closes = time_in_words(stop % DAY or DAY)
            shifts[f"{time_in_words(start % DAY)}-{closes}"].append(int(start % WEEK // DAY))
            start = stop
    return ", ".join(f"{days_in_words(days)} {shift}" for shift, days in shifts.items())


def days_in_words(days: Sequence[int]) -> str:
    """Weekdays, from 0 for Monday, as in "Mon-Wed Fri"."""
    runs = spans.union([(day, day + 1) for day in days]).astype(int)
    names = ([DAYS[first].title(), DAYS[end - 1].title()] for first, end in runs)
    return " ".join("-".join(dict.fromkeys(pair)) for pair in names)
