"""Each machine's times up and down on the production clock, and what they say."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import gamma

from restime_gym.errors import InputError, TooLargeError
from restime_gym.support.storage import PathLike
from restime_gym.tables.dates import DAY
from restime_gym.tables.durations import in_words
from restime_plant.logs import hours as production
from restime_plant.logs import spans
from restime_plant.logs.intervals import FEWEST, Figure, mean_and_cv, mean_up
from restime_plant.logs.log import WHOLE_LINE, Stop, read_log, some_rows
from restime_plant.logs.spans import Floats

_MOST_MACHINES = 500
_ROUGH = 30
_LONG = 1800
_OFTEN_PLANNED = ("planned", "scheduled", "break", "lunch", "changeover", "cleaning", "setup", "pm")


@dataclass(frozen=True, eq=False)
class MachineFit:
    """One machine's reliability, in seconds. A figure is None where the stops are too few for it.

    Attributes:
        machine: Its name in the log.
        ups: The production time between each two stops.
        downs: The production time that each stop took.
        mtbf: The mean time between failures, from a repair to the next stop.
        mttr: The mean time to repair.
        repair_cv: The coefficient of variation of the repair times.
    """

    machine: str
    ups: Floats
    downs: Floats
    mtbf: Figure | None
    mttr: Figure
    repair_cv: Figure | None

    def to_dict(self) -> dict[str, Any]:
        """The figures and their intervals, ready for JSON."""
        figures = {"mtbf": self.mtbf, "mttr": self.mttr, "repair_cv": self.repair_cv}
        return {
            "machine": self.machine,
            **{name: figure.value if figure else None for name, figure in figures.items()},
            "stops": len(self.downs),
            "over_30_min": dict(zip(("log", "fit", "exponential"), self.long_shares, strict=True)),
            "intervals": {
                name: [figure.low, figure.high] if figure and figure.high is not None else None
                for name, figure in figures.items()
            },
        }

    @property
    def long_shares(self) -> tuple[float, float, float]:
        """Of stops over 30 minutes: in the log, in the fit, and with a repair CV of 1."""
        shares = (
            (self.downs > _LONG).mean(),
            self.longer_than(_LONG),
            np.exp(-_LONG / self.mttr.value),
        )
        return float(shares[0]), float(shares[1]), float(shares[2])

    def longer_than(self, times: Any) -> Any:
        """The share of such repairs on a timed line, whose repairs are gamma-distributed."""
        spread = max(self.repair_cv.value if self.repair_cv else 1, 1e-3) ** 2
        return gamma.sf(times, 1 / spread, scale=self.mttr.value * spread)


@dataclass(frozen=True)
class Fit:
    """What `fit_log` found. Times are in seconds.

    Attributes:
        machines: For each machine that stopped, its `mtbf`, `mttr` and `repair_cv`. Each has a
            `value`, and `low` and `high` for its 95 % confidence interval.
        production_time: The time in which the line was taken to be in production.
        logged: The rows as they stand, to check against your own sums: the numbers of `stops`
            and `days`, and the `mean`, `median` and `cv` of their durations.
        assumptions: What was assumed, left out or doubted, in sentences.
    """

    machines: list[MachineFit]
    production_time: float
    logged: dict[str, float]
    assumptions: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Give the fit as `restime fit --json` prints it.

        Returns:
            The attributes, with a dictionary for each machine.
        """
        return vars(self) | {"machines": [machine.to_dict() for machine in self.machines]}


def fit_log(
    path: PathLike,
    *,
    hours: str | None = None,
    planned: Sequence[str] = (),
    dates: str | None = None,
    unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> Fit:
    """Estimate each machine's MTBF, MTTR and repair variation from a log of its stops.

    The keywords are the options of `restime fit`.

    Args:
        path: A CSV or xlsx file with a row for each stop.
        hours: When the line is in production, such as `"Mon-Fri 6-22, Sat 6-14"` or `"24/7"`.
            By default the hours come from another sheet of the workbook, or are guessed from
            the stops.
        planned: Words that mark a row as a planned stop, which counts as neither up nor down.
        dates: `"day-first"` or `"month-first"`, where the dates leave that open.
        unit: `"s"`, `"min"` or `"h"`, for durations that have no unit.
        columns: For a heading of the log, the field that its column gives, such as `"start"`.
        encoding: The code page of text that is neither Unicode nor Western European.

    Returns:
        The estimates with their confidence intervals, and all that was assumed.

    Raises:
        InputError: If the log is at fault, its meaning is in doubt, or it has no unplanned stop
            within production.
    """
    week = None if hours is None else production.weekly(hours)
    log = read_log(path, columns or {}, dates, unit, encoding)
    notes = list(log.notes)
    failures, pauses = _sort(log.stops, planned, path, notes)
    stops = {name: _spans(rows) for name, rows in failures.items()}
    every = np.concatenate([*stops.values(), *map(_spans, pauses.values())])
    if week is not None:
        if not log.form.date and any(day in str(hours).casefold() for day in production.DAYS):
            raise InputError(f"{path} has no dates; give --hours without days, such as 6-22.")
        running = spans.repeated(week, production.WEEK, every.min(), every.max())
        said = f"Production ran {hours}, from the first stop to the last."
    elif log.hours is not None:
        running, said = production.listed(log.hours, every)
    else:
        running, said = production.inferred(list(stops.values()), every)
    notes.append(said)
    machines, outside, cut, joined = [], [], 0, 0
    for name, logged in stops.items():
        clock = spans.without(running, _spans(pauses.get(name, []) + pauses.get("", [])))
        shown = spans.elapsed(clock, logged)
        kept = np.diff(shown)[:, 0]
        lost = np.diff(logged)[:, 0] - kept
        outside += [s.row for s, time in zip(failures[name], kept, strict=True) if time <= 1e-3]
        down = spans.union(shown)
        cut += int(((lost > 1) & (kept > 1e-3)).sum())
        joined += int((kept > 1e-3).sum()) - len(down)
        if len(down):
            machines.append(_fit(name, down, spans.total(clock), notes))
    if not machines:
        raise InputError(f"{path} has no unplanned stop within production; check --hours.")
    if joined:
        notes.append(f"Rows that overlap or continue another are joined to it: {joined:,}.")
    if cut:
        notes.append(f"Stops that count only for their part within production: {cut:,}.")
    if outside:
        notes.append(f"Stops outside production are left out: {some_rows(sorted(outside))}.")
    notes += _doubts(machines)
    return Fit(machines, spans.total(running), _as_logged(log.stops), notes)


def _as_logged(stops: list[Stop]) -> dict[str, float]:
    times = np.array([stop.end - stop.start for stop in stops])
    return {
        "stops": len(stops),
        "days": len({stop.start // DAY for stop in stops}),
        "mean": float(times.mean()),
        "median": float(np.median(times)),
        "cv": float(times.std(ddof=len(stops) > 1) / times.mean()),
    }


def _spans(stops: list[Stop]) -> Floats:
    """A stop that is logged up to 23:59, and again from midnight, is one."""
    times = np.array([(stop.start, stop.end) for stop in stops]).reshape(-1, 2)
    midnight = (times[:, 1] // DAY + 1) * DAY
    times[:, 1] = np.where(
        (midnight - times[:, 1] <= 60) & np.isin(midnight, times[:, 0]), midnight, times[:, 1]
    )
    return times


def _says(stop: Stop, word: str) -> bool:
    """As a whole word, so that "unplanned" and "not planned" are not "planned"."""
    pattern = rf"(?<![a-z])(?<!not )(?<!non-)(?<!non )(?<!un-){re.escape(word.casefold())}(?![a-z])"
    return bool(re.search(pattern, stop.remarks.casefold()))


def _sort(
    stops: list[Stop], planned: Sequence[str], path: PathLike, notes: list[str]
) -> tuple[dict[str, list[Stop]], dict[str, list[Stop]]]:
    """Each machine's failures, and its planned stops; those of the whole line are under ""."""
    failures, pauses = defaultdict[str, list[Stop]](list), defaultdict[str, list[Stop]](list)
    seen, repeats, empty = set(), [], []
    for word in planned:
        if not any(_says(stop, word) for stop in stops):
            raise InputError(f"planned is {word!r}, which no row of {path} says; check the word.")
    for stop in stops:
        if any(_says(stop, word) for word in planned):
            is_all = stop.machine.casefold() in ("all", "all machines", "whole line", WHOLE_LINE)
            pauses["" if is_all else stop.machine].append(stop)
        elif not stop.machine:
            raise InputError(
                f"{path}, row {stop.row} names no machine; fill it in, or if the whole line "
                "stopped as planned, give its reason with --planned."
            )
        elif stop.end == stop.start:
            empty.append(stop.row)
        elif stop[1:4] in seen:
            repeats.append(stop.row)
        else:
            seen.add(stop[1:4])
            failures[stop.machine].append(stop)
    if not failures:
        raise InputError(f"{path} has no unplanned stop that takes any time; check its times.")
    if len(failures) > _MOST_MACHINES:
        raise TooLargeError(f"{path} names over {_MOST_MACHINES} machines; check that column.")
    left = [stop for rows in failures.values() for stop in rows]
    if pauses:
        count = sum(map(len, pauses.values()))
        notes.append(f"Planned stops count as neither up nor down: {count:,}.")
    kinds = {stop.remarks: stop for stop in left}.values()
    words = [word for word in _OFTEN_PLANNED if any(_says(stop, word) for stop in kinds)]
    if words:
        notes.append(
            f"Rows that say {' or '.join(words)} count as failures. If they are planned, add "
            f"--planned {','.join(words)}."
        )
    # An end that is mistyped as just before its start passes for one on the next day.
    odd = sorted(s.row for s in left if 20 * 3600 < s.end - s.start < DAY)
    if len(odd) > max(3, len(left) * 0.8):
        raise InputError(
            f"{path}: most stops take nearly a day, so start and end seem swapped. Name the "
            "column in which a machine goes down with --column 'Heading=start', and the end alike."
        )
    for what, rows in (
        ("Repeated rows count once", repeats),
        ("Stops that take no time are left out", empty),
        ("Stops of nearly a day are kept, but may be slips", odd),
    ):
        if rows:
            notes.append(f"{what}: {some_rows(rows)}.")
    return failures, pauses


def _fit(name: str, down: Floats, length: float, notes: list[str]) -> MachineFit:
    """The time before the first stop and that after the last are together one time up."""
    between, edges = down[1:, 0] - down[:-1, 1], down[0, 0] + length - down[-1, 1]
    ups = np.r_[between, edges] if edges > 1e-3 else between
    downs = np.diff(down)[:, 0]
    if len(between) >= FEWEST and ups.max() > max(length / 4, 15 * np.median(ups)):
        notes.append(
            f"{name} has no stop for {in_words(ups.max())} of production. If it was idle or not "
            "logged then, or a date is wrong, its MTBF is too long."
        )
    return MachineFit(name, ups, downs, mean_up(ups) if len(ups) else None, *mean_and_cv(downs))


def _doubts(machines: list[MachineFit]) -> list[str]:
    few = [m.machine for m in machines if len(m.downs) < FEWEST]
    rough = [m.machine for m in machines if FEWEST <= len(m.downs) < _ROUGH]
    notes = []
    if few:
        notes.append(
            f"Too few stops (under {FEWEST}) for a repair variation, and the means may be "
            f"several times off: {', '.join(few)}."
        )
    if rough:
        notes.append(
            f"Few stops (under {_ROUGH}), so a rare long one would change much: {', '.join(rough)}."
        )
    return notes
