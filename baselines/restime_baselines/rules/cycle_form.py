"""Rules of caps on a line that moves in cycles, as lookup tables."""

import collections
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from restime_baselines.rules.form import CapForm, Caps, form_of
from restime_baselines.rules.trials import first_lengths, trial_lengths
from restime_baselines.rules.uncontrolled import resting_places
from restime_baselines.rules.wording import sentences
from restime_gym.cycles.layout import layout_of
from restime_gym.cycles.line import Line
from restime_gym.errors import TooLargeError
from restime_gym.evaluation.lengths import Lengths
from restime_gym.policies.caps import Clause
from restime_gym.policies.table import Table, TablePolicy

_MOST_ENTRIES = 20_000_000
_BUDGET = 5e9  # state values updated in one pass over the caps: about a second
_FEWEST_REPLICATIONS, _MOST_REPLICATIONS = 32, 256


class KanbanPolicy(TablePolicy):
    """Stops a limit's first machine while `caps[k]` or more parts are under `line.limits[k]`.

    Under `gate`, `settings["clauses"]` lowers the caps while machines are down.
    """

    kind = "kanban"

    @property
    def caps(self) -> list[int]:
        """A cap for each of `line.limits`; empty under no control."""
        return list(self.settings["caps"])

    def in_words(self) -> list[str]:
        """The rule, with a sentence for each condition and each helper."""
        line = self.line
        clauses = [Clause(*clause) for clause in self.settings.get("clauses", ())]
        words = sentences(CycleForm(line), self.caps, clauses) or ["Never stop a machine."]
        for boost, machine in zip(line.helpers, resting_places(line), strict=True):
            words.append(f"Keep the +{boost:g} helper at {line.names[machine]}.")
        return words

    def __str__(self) -> str:
        return "\n".join(self.in_words())


@form_of.register(Line)
class CycleForm(CapForm):
    """Parts are only ever in buffers, and a station is one machine."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self.names = line.names
        self.spans = [(start - 1, end - 1) for start, end, _ in line.limits]
        self.machines = [1] * line.machines
        self.availability = line.efficiency

    def policy(self, name: str, caps: Caps, clauses: Sequence[Clause] = ()) -> Any:
        tables = [self._table(machine, caps, clauses) for machine in self.line.controlled]
        tables += [Table([], np.array(place)) for place in resting_places(self.line)]
        settings: dict[str, Any] = {"caps": list(caps)}
        if clauses:
            settings["clauses"] = [list(clause) for clause in clauses]
        return KanbanPolicy.from_tables(self.line, name, tables, settings)

    def _table(self, machine: int, caps: Caps, clauses: Sequence[Clause]) -> Table:
        """Whether it runs, by the parts under its limits and by which watched machines are up."""
        limits = [limit for limit in range(len(caps)) if self.spans[limit][0] == machine]
        clauses = [clause for clause in clauses if clause.limit in limits]
        watched = sorted({clause.station for clause in clauses})

        sizes = [self.room(limit) + 1 for limit in limits] + [2] * len(watched)
        axes = np.indices(sizes, sparse=True)
        parts = dict(zip(limits, axes[: len(limits)], strict=True))
        up = dict(zip(watched, axes[len(limits) :], strict=True))
        runs = np.ones(sizes, np.bool_)
        for limit in limits:
            runs &= parts[limit] < caps[limit]
        for clause in clauses:
            runs &= (parts[clause.limit] < clause.cap) | (up[clause.station] == 1)

        first_up_row = layout_of(self.line).up.start
        inputs: list[Sequence[int]] = [range(*self.spans[limit]) for limit in limits]
        inputs += [[first_up_row + station] for station in watched]
        return Table(inputs, runs)

    def room(self, limit: int) -> int:
        start, end = self.spans[limit]
        return sum(self.line.capacity[start:end])

    def counted(self, limit: int) -> str:
        start, end = self.spans[limit]
        if end == start + 1:
            return f"waiting for {self.names[end]}"
        return f"waiting between it and {self.names[end]}"

    def kanban_replications(self) -> int:
        replications = _BUDGET / self._cost(trial_lengths(self.line))
        return int(np.clip(replications, _FEWEST_REPLICATIONS, _MOST_REPLICATIONS))

    def check_size(self, tuning: bool = True) -> None:
        sizes = collections.defaultdict(list)
        for limit, (start, _) in enumerate(self.spans):
            sizes[start].append(self.room(limit) + 1)
        if sum(map(math.prod, sizes.values())) > _MOST_ENTRIES:
            raise TooLargeError("Too many long limits start at one machine; merge or drop some.")
        if tuning and self._cost(first_lengths(self.line)) * _FEWEST_REPLICATIONS > 200 * _BUDGET:
            raise TooLargeError("Tuning the caps would take hours; give caps, or shorten the line.")

    def _cost(self, lengths: Lengths) -> int:
        """The state values that one replication of one pass updates."""
        cycles = max(600, 3 * lengths.warmup, lengths.measured)
        values = layout_of(self.line).rows + 20 * self.line.machines
        return 3 * max(len(self.spans), 1) * cycles * values
