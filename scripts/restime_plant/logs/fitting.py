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
    """Times are in seconds. A figure is None where the stops are too few for it."""

    machine: str
    ups: Floats
    downs: Floats
    mtbf: Figure | None
    mttr: Figure
    repair_cv: Figure | None

    def to_dict(self) -> dict[str, Any]:
        figures = {"mtbf": self.mtbf, "mttr": self.mttr, "repair_cv": self.repair_cv}
        return {
            "machine": self.machine,
            **{name: own.value if own else None for name, own in figures.items()},
            "stops": len(self.downs),
            "over_30_min": dict(zip(("log", "fit", "exponential"), self.long_shares, strict=True)),
            "intervals": {
                name: [own.low, own.high] if own and own.high is not None else None
                for name, own in figures.items()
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
    machines: list[MachineFit]
    production_time: float
    logged: dict[str, float]  # all rows as they stand, to check against the user's own sums
    assumptions: list[str]

    def to_dict(self) -> dict[str, Any]:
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
    """The keywords are the options of `restime fit`; see docs/stops.md."""
    week = None if hours is None else production.weekly(hours)
    log = read_log(path, columns or {}, dates, unit, encoding)
    notes = list(log.notes)
    failures, pauses = _sort(log.stops, planned, path, notes)
    stops = {name: _spans(own) for name, own in failures.items()}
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
    for name, own in stops.items():
        clock = spans.without(running, _spans(pauses.get(name, []) + pauses.get("", [])))
        shown = spans.elapsed(clock, own)
        lost = np.diff(own)[:, 0] - (kept := np.diff(shown)[:, 0])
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
    own = np.array([(stop.start, stop.end) for stop in stops]).reshape(-1, 2)
    midnight = (own[:, 1] // DAY + 1) * DAY
    own[:, 1] = np.where(
        (midnight - own[:, 1] <= 60) & np.isin(midnight, own[:, 0]), midnight, own[:, 1]
    )
    return own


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
    left = [stop for own in failures.values() for stop in own]
    if pauses:
        count = sum(map(len, pauses.values()))
        notes.append(f"Planned stops count as neither up nor down: {count:,}.")
    kinds = {stop.remarks: stop for stop in left}.values()
    if words := [word for word in _OFTEN_PLANNED if any(_says(stop, word) for stop in kinds)]:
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
    ups, downs = np.r_[between, edges] if edges > 1e-3 else between, np.diff(down)[:, 0]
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
