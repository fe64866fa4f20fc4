"""The rules for a timed line: no control, kanban and workload."""

import functools
import math
from collections.abc import Iterable, Sequence

from restime_baselines.rules.trials import affordable, trial, trial_notes
from restime_baselines.rules.tuning import Caps, search
from restime_baselines.rules.wording import sentences
from restime_gym.policies.caps import CapPolicy, Clause
from restime_gym.support import checks
from restime_gym.support.workers import Progress
from restime_gym.timed.layout import layout_of
from restime_gym.timed.line import TimedLine

GRAIN = 0.03  # of a cap; finer steps are lost in the noise
_TRIALS_FOR_A_LIMIT = 30


class TimedRule(CapPolicy):
    """Caps that can be told to the floor."""

    kind = "timed-rule"

    def in_words(self) -> list[str]:
        """A sentence for each limit that the rule enforces."""
        return sentences(self.line, self.caps, self.clauses) or ["Never stop a station."]

    def __str__(self) -> str:
        return "\n".join(self.in_words())


def with_caps(line: TimedLine, name: str, caps: Caps, more: Iterable[Clause] = ()) -> TimedRule:
    clauses = [Clause(k, 0, 0, min(cap, 2**62)) for k, cap in enumerate(caps)]
    return TimedRule.from_clauses(line, name, [*clauses, *more])


def no_control(line: TimedLine) -> TimedRule:
    return with_caps(line, "none", ())


def search_range(line: TimedLine) -> Caps:
    """For each limit, a cap so high that a search may take it for none."""
    return tuple(layout_of(line).likely_parts(start, end) + 1 for start, end, _ in line.limits)


def opened(line: TimedLine, caps: Caps) -> Caps:
    """With the top of `search_range` as no cap at all."""
    triples = zip(caps, search_range(line), line.limits, strict=True)
    return tuple(cap if cap < top else line.room(w.start, w.end) + 1 for cap, top, w in triples)


def kanban(
    line: TimedLine,
    *,
    caps: Sequence[int] | int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> TimedRule:
    """A fixed cap for each limit, tuned by simulation unless `caps` gives them."""
    if caps is not None:
        given = checks.one_each("caps", caps, len(line.limits), "limit", checks.whole)
        return with_caps(line, "kanban", given)
    replications = affordable(line, _TRIALS_FOR_A_LIMIT * len(line.limits))

    @functools.cache
    def reward(caps: Caps) -> float:
        rule = with_caps(line, "kanban", opened(line, caps))
        return trial(line, rule, replications, seed, "kanban").reward.mean

    best = search(reward, search_range(line), progress, GRAIN) if line.limits else ()
    policy = with_caps(line, "kanban", opened(line, best))
    policy.settings |= {"caps": policy.caps[: len(best)], "notes": trial_notes(line)}
    return policy


def workload(line: TimedLine) -> TimedRule:
    """Start a load only if each station ahead, with the machines that are up, can take it in time.

    A new load has its own process time and then the limit. Nothing is tuned.
    """
    clauses = []
    for k, (start, end, limit) in enumerate(line.limits):
        time, load = line.process_time[start - 1] + limit, line.batch[start - 1]
        gathering = max(line.min_batch[start:end])  # a lower cap would starve an oven for good
        for later in line.limits:  # a station that another limit holds back passes on that pace
            end = max(end, later.end) if start < later.start <= end else end
        for s in range(start, end):
            for down in range(line.parallel[s] + 1 if line.mtbf[s] else 1):
                up = line.parallel[s] - down
                fitting = line.batch[s] * math.floor(time * up / line.process_time[s] + 1e-9)
                clauses.append(Clause(k, s, down, max(fitting - load + 1, gathering) if up else 0))
    return TimedRule.from_clauses(line, "workload", clauses)
