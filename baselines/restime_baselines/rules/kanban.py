"""A cap on the parts under each limit, tuned by simulation."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from restime_baselines.rules.trials import first_lengths, trial, trial_lengths, trial_notes
from restime_baselines.rules.tuning import Caps, search
from restime_baselines.rules.uncontrolled import resting_places
from restime_baselines.rules.wording import room, sentences
from restime_gym.cycles.layout import layout_of
from restime_gym.cycles.line import Line, Window
from restime_gym.errors import TooLargeError
from restime_gym.evaluation.lengths import Lengths
from restime_gym.policies.caps import Clause
from restime_gym.policies.table import Table, TablePolicy
from restime_gym.support import checks
from restime_gym.support.workers import Progress

_MOST_ENTRIES = 20_000_000
_BUDGET = 5e9  # state values updated in one pass over the caps: about a second
_FEWEST_REPLICATIONS = 32


class KanbanPolicy(TablePolicy):
    """Stops a limit's first machine while `caps[k]` or more parts are under `line.limits[k]`.

    Under `gate`, `settings["clauses"]` lowers the caps while machines are down.
    """

    kind = "kanban"

    @property
    def caps(self) -> list[int]:
        return list(self.settings["caps"])

    def in_words(self) -> list[str]:
        """The rule, a sentence for each machine that it stops and each helper."""
        line, clauses = self.line, [Clause(*own) for own in self.settings.get("clauses", ())]
        places = zip(line.helpers, resting_places(line), strict=True)
        helpers = [f"Keep the +{boost:g} helper at {line.names[m]}." for boost, m in places]
        return (sentences(line, self.caps, clauses) or ["Never stop a machine."]) + helpers

    def __str__(self) -> str:
        return "\n".join(self.in_words())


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
        return with_caps(
            line, "kanban", checks.one_each("caps", caps, len(line.limits), "limit", checks.whole)
        )
    replications = int(
        np.clip(_BUDGET / _cost(line, trial_lengths(line)), _FEWEST_REPLICATIONS, 256)
    )

    @functools.cache
    def reward(caps: Caps) -> float:
        return trial(
            line, with_caps(line, "kanban", caps), replications, seed, "kanban"
        ).reward.mean

    never = tuple(_room(line, window) + 1 for window in line.limits)
    policy = with_caps(line, "kanban", search(reward, never, progress))
    policy.settings["notes"] = trial_notes(line)
    return policy


def with_caps(line: Line, name: str, caps: Caps, clauses: Sequence[Clause] = ()) -> KanbanPolicy:
    tables, up = [], layout_of(line).up
    for machine in line.controlled:
        own = [k for k, window in enumerate(line.limits) if window.start == machine + 1]
        watched = sorted({c.station for c in clauses if c.limit in own})
        sizes = [_room(line, line.limits[k]) + 1 for k in own] + [2] * len(watched)
        axes, runs = np.indices(sizes, sparse=True), np.ones(sizes, np.bool_)
        for parts, k in zip(axes, own, strict=False):
            runs &= parts < caps[k]
            for clause in (c for c in clauses if c.limit == k):
                runs &= (parts < clause.cap) | (axes[len(own) + watched.index(clause.station)] == 1)
        inputs: list[Sequence[int]] = [range(machine, line.limits[k].end - 1) for k in own]
        tables.append(Table(inputs + [[up.start + m] for m in watched], runs))
    tables += [Table([], np.array(place)) for place in resting_places(line)]
    more = {"clauses": [list(clause) for clause in clauses]} if clauses else {}
    return KanbanPolicy.from_tables(line, name, tables, {"caps": list(caps), **more})


def _room(line: Line, window: Window) -> int:
    return room(line, window.start, window.end)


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
