"""A rule for a timed line that needs no tuning."""

import math

from restime_baselines.rules.timed_form import TimedForm, TimedRule
from restime_gym.policies.caps import Clause
from restime_gym.timed.line import TimedLine


def workload(line: TimedLine) -> TimedRule:
    """Start a load only if each station ahead, with the machines that are up, can take it in time.

    A new load has its own process time and then the limit. Nothing is tuned.
    """
    form, clauses = TimedForm(line), []
    for limit, (first, _) in enumerate(form.spans):
        time = line.process_time[first] + line.limits[limit].limit
        for station in _stations_ahead(form, limit):
            most_down = line.parallel[station] if line.mtbf[station] else 0
            for down in range(most_down + 1):
                up = line.parallel[station] - down
                loads = math.floor(time * up / line.process_time[station] + 1e-9)
                cap = loads * line.batch[station] - line.batch[first] + 1
                cap = max(cap, form.least_cap(limit)) if up else 0
                clauses.append(Clause(limit, station, down, cap))
    return TimedRule.from_clauses(line, "workload", clauses)


def _stations_ahead(form: TimedForm, limit: int) -> range:
    """Those under the limit, and under each later limit that holds one of them back."""
    first, last = form.spans[limit]
    for start, end in form.spans:
        if first < start <= last:
            last = max(last, end)
    return range(first + 1, last + 1)
