"""A rule for a timed line that needs no tuning, and from which the tuned ones start."""

import math
from typing import Any

from restime_baselines.rules.form import CapForm, cap_form_of
from restime_gym.policies.caps import Clause
from restime_gym.timed.line import TimedLine


def workload(line: TimedLine) -> Any:
    """Start a load only if each station ahead, with the machines that are up, can take it in time.

    A new load has its own process time and then the limit. Nothing is tuned.
    """
    return cap_form_of(line).policy("workload", (), workload_clauses(line))


def workload_clauses(line: TimedLine, share: float = 1.0) -> list[Clause]:
    """The clauses of `workload`, with only a share of the time that each limit has to spare."""
    form, clauses = cap_form_of(line), []
    for limit, (first, last) in enumerate(form.spans):
        allowed = line.limits[limit].limit
        needed = sum(line.min_residence[first:last]) + sum(line.process_time[first + 1 : last])
        time = line.process_time[first] + allowed - (1 - share) * (allowed - needed)
        for station in _stations_ahead(form, limit):
            most_down = line.parallel[station] if line.mtbf[station] else 0
            for down in range(most_down + 1):
                up = line.parallel[station] - down
                loads = math.floor(time * up / line.process_time[station] + 1e-9)
                cap = loads * line.batch[station] - line.batch[first] + 1
                cap = max(cap, form.least_cap(limit)) if up else 0
                clauses.append(Clause(limit, station, down, cap))
    return clauses


def _stations_ahead(form: CapForm, limit: int) -> range:
    """Those under the limit, and under each later limit that holds one of them back."""
    first, last = form.spans[limit]
    for start, end in form.spans:
        if first < start <= last:
            last = max(last, end)
    return range(first + 1, last + 1)
