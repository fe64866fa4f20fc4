"""Rules of caps on the hidden line, and on random lines."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_baselines.rules.cycle_form import CycleForm
from restime_baselines.rules.form import Caps, RuleForm, form_of
from restime_gym.files.lines import line_from_dict
from restime_gym.interface.model import model_of
from restime_gym.policies.base import ObservingPolicy
from restime_gym.policies.caps import Clause
from restime_gym.variants.drawn import RandomLines
from restime_gym.variants.hidden import HiddenLine

_HIDDEN_REPLICATIONS = 512


class CounterKanban(ObservingPolicy[HiddenLine]):
    """Kanban on a hidden line, whose counters show the occupancies."""

    kind = "hidden-kanban"
    line_type = HiddenLine

    def _prepare(self) -> None:
        self.rule = CycleForm(self.line.usual).policy(self.name, tuple(self.settings["caps"]))

    def decide(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        line = self.line.usual
        occupancy = np.rint(observations[:, : line.buffers] * line.capacity).astype(int)
        actions: NDArray[Any] = self.rule.decide(occupancy.T)
        return actions

    def __str__(self) -> str:
        return str(self.rule)


@form_of.register(HiddenLine)
class HiddenForm(CycleForm):
    """The caps of the usual line, tuned on the line as its machines change."""

    def __init__(self, line: HiddenLine) -> None:
        super().__init__(line.usual)
        self._hidden = line

    def policy(self, name: str, caps: Caps, clauses: Sequence[Clause] = ()) -> CounterKanban:
        return CounterKanban(self._hidden, name, settings={"caps": list(caps)})

    def kanban_replications(self) -> int:
        return _HIDDEN_REPLICATIONS


class RunAll(ObservingPolicy[Any]):
    """Runs every machine. Stored files hold it for hidden lines too."""

    kind = "run-all"
    line_type = SimpleNamespace(from_dict=line_from_dict)

    def decide(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        return np.ones((len(observations), model_of(self.line).run_bits), dtype=np.int8)


@form_of.register(RandomLines)
class RandomForm(RuleForm):
    """Random lines have no limits in common, so the only rule for them all has no caps."""

    def __init__(self, lines: RandomLines) -> None:
        self._lines = lines

    def policy(self, name: str, caps: Caps, clauses: Sequence[Clause] = ()) -> RunAll:
        return RunAll(self._lines, name)
