"""A cap on the parts under each limit, tuned by simulation."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from restime_baselines.trials import first_lengths, trial, trial_lengths, trial_notes
from restime_baselines.tuning import Caps, search
from restime_baselines.uncontrolled import resting_places
from restime_gym.cycles.layout import layout_of
from restime_gym.cycles.line import Line, Window
from restime_gym.errors import TooLargeError
from restime_gym.evaluation.lengths import Lengths
from restime_gym.policies.lookup import Table, TablePolicy
from restime_gym.support import checks
from restime_gym.support.workers import Progress

_MOST_ENTRIES = 20_000_000
_BUDGET = 5e9  # state values updated in one pass over the caps: about a second
_FEWEST_REPLICATIONS = 32


class KanbanPolicy(TablePolicy):
    """Stops a limit's first machine while `caps[k]` or more parts are under `line.limits[k]`."""

    kind = "kanban"

    @property
    def caps(self) -> list[int]:
        return list(self.settings["caps"])

    def in_words(self) -> list[str]:
        """The rule, a sentence for each machine that it stops and each helper."""
        line, names, sentences = self.line, self.line.names, []
        for window, cap in zip(line.limits, self.caps, strict=True):
            first, last = names[window.start - 1], names[window.end - 1]
            if cap <= _room(line, window):
                sentences.append(f"Stop {first} {holding(cap, window, last)}.")
        places = zip(line.helpers, resting_places(line), strict=True)
        helpers = [f"Keep the +{boost:g} helper at {names[m]}." for boost, m in places]
        return (sentences or ["Never stop a machine."]) + helpers

    def __str__(self) -> str:
        return "\n".join(self.in_words())


def holding(cap: int, limit: Window, last: str) -> str:
    """When a cap stops its machine, as in "while 3 or more parts are waiting for Oven"."""
    place = "for" if limit.end == limit.start + 1 else "between it and"
    return f"while {cap} or more parts are waiting {place} {last}" if cap else "altogether"


def kanban(
    line: Line,
    *,
    caps: Sequence[int] | int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> KanbanPolicy:
    """Tune the caps by coordinate search, with the same failures in every trial.

    Args:
        caps: use these, one for each of `line.limits`, and do not tune.
    """
    check_size(line, tuning=caps is None)
    if caps is not None:
        return _policy(line, checks.one_each("caps", caps, len(line.limits), "limit", checks.whole))
    replications = int(
        np.clip(_BUDGET / _cost(line, trial_lengths(line)), _FEWEST_REPLICATIONS, 256)
    )

    @functools.cache
    def reward(caps: Caps) -> float:
        return trial(line, _policy(line, caps), replications, seed, "kanban").reward.mean

    never = tuple(_room(line, window) + 1 for window in line.limits)
    policy = _policy(line, search(reward, never, progress))
    policy.settings["notes"] = trial_notes(line)
    return policy


def _room(line: Line, window: Window) -> int:
    return sum(line.capacity[window.start - 1 : window.end - 1])


def _policy(line: Line, caps: Caps) -> KanbanPolicy:
    tables = []
    for machine in line.controlled:
        own = [pair for pair in zip(line.limits, caps, strict=True) if pair[0].start == machine + 1]
        below = [np.arange(_room(line, window) + 1) < cap for window, cap in own]
        runs = functools.reduce(np.logical_and.outer, below, np.array(True))
        tables.append(Table([range(machine, window.end - 1) for window, _ in own], runs))
    tables += [Table([], np.array(place)) for place in resting_places(line)]
    return KanbanPolicy.from_tables(line, "kanban", tables, {"caps": list(caps)})


def _cost(line: Line, lengths: Lengths) -> int:
    """The state values that one replication of one pass updates."""
    cycles = max(600, 3 * lengths.warmup, lengths.measured)
    return 3 * max(len(line.limits), 1) * cycles * (layout_of(line).rows + 20 * line.machines)


def check_size(line: Line, tuning: bool = True) -> None:
    starts = itertools.groupby(line.limits, key=lambda window: window.start)
    if sum(math.prod(_room(line, w) + 1 for w in own) for _, own in starts) > _MOST_ENTRIES:
        raise TooLargeError("Too many long limits start at one machine; merge or drop some.")
    if tuning and _cost(line, first_lengths(line)) * _FEWEST_REPLICATIONS > 200 * _BUDGET:
        raise TooLargeError("Tuning the caps would take hours; give caps, or shorten the line.")
