"""A rule for a timed line that needs no tuning, and from which the tuned ones start."""

import math
from typing import Any

from restime_baselines.rules import pauses
from restime_baselines.rules.form import CapForm, cap_form_of
from restime_gym.policies.caps import Clause, PauseClause
from restime_gym.timed.line import TimedLine


def workload(line: TimedLine) -> Any:
    """Start a load only if each station ahead, with the machines that are up, can take it in time.

    A new load has its own process time and then the limit. Before a pause ahead that parts would
    not outlast, it has less and less. Nothing is tuned.
    """
    form: Any = cap_form_of(line)  # a `TimedForm`, whose module imports this one
    return form.policy("workload", (), workload_clauses(line))


def workload_clauses(line: TimedLine, share: float = 1.0) -> list[Clause | PauseClause]:
    """The clauses of `workload`, with only a share of the time that each limit has to spare."""
    form = cap_form_of(line)
    clauses: list[Clause | PauseClause] = []
    for limit, (first, last) in enumerate(form.spans):
        allowed = line.limits[limit].limit
        between = sum(pauses.stay(line, station) for station in range(first + 1, last))
        needed = sum(line.min_residence[first:last]) + between
        time = pauses.stay(line, first) + allowed - (1 - share) * (allowed - needed)
        ahead = _stations_ahead(form, limit)
        for station in ahead:
            most_down = line.parallel[station] if line.mtbf[station] else 0
            for down in range(most_down + 1):
                up = line.parallel[station] - down
                cap = _taken_in(line, station, time * up) - line.batch[first] + 1
                cap = max(cap, form.least_cap(limit)) if up else 0
                clauses.append(Clause(limit, station, down, cap))
        for station in pauses.worth_watching(line, ahead):
            lengths = [pause.length for pause in line.pauses if pause.holds(station + 1)]
            if pauses.closes_full(line) or max(lengths) > allowed - needed:
                clauses += _before_a_pause(line, limit, station, time)
    return clauses


def _taken_in(line: TimedLine, station: int, machine_time: float) -> int:
    """The parts that a station takes in so much time of its machines."""
    return math.floor(machine_time / line.process_time[station] + 1e-9) * line.batch[station]


def _before_a_pause(line: TimedLine, limit: int, station: int, time: float) -> list[PauseClause]:
    """Two steps down: half of the work ahead from `time` before it, and none from half that."""
    notices = pauses.notices(line, limit)
    early, late = (max(n for n in notices if n <= before) for before in (time, time / 2))
    half = _taken_in(line, station, late * line.parallel[station])
    return [PauseClause(limit, station, early, half), PauseClause(limit, station, late, 0)]


def _stations_ahead(form: CapForm, limit: int) -> range:
    """Those under the limit, and under each later limit that holds one of them back."""
    first, last = form.spans[limit]
    for start, end in form.spans:
        if first < start <= last:
            last = max(last, end)
    return range(first + 1, last + 1)
