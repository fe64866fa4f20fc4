"""The published rules for a fab: each group's own ranking, and the queue-time ratio."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_baselines.rules.form import Caps, RuleForm, form_of
from restime_gym.fab import levers
from restime_gym.fab.description import Fab
from restime_gym.policies.base import ObservingPolicy
from restime_gym.policies.caps import Clause


class FabRule(ObservingPolicy[Fab]):
    """A constant action, which runs inside the compiled loop."""

    kind = "fab-rule"
    line_type = Fab

    def _prepare(self) -> None:
        self._action = self._array("action", np.float32, (2 * len(self.line.groups),))

    def compiled_rule(self) -> Any:
        predict = getattr(self.predict, "__func__", None)
        is_plain = type(self).decide is FabRule.decide and predict is ObservingPolicy.predict
        return self._action if is_plain else None

    def decide(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        return np.tile(self._action, (len(observations), 1))


@form_of.register(Fab)
class FabForm(RuleForm):
    """A fab has no caps. With no control, each group keeps its own ranking."""

    def __init__(self, fab: Fab) -> None:
        self._fab = fab

    def policy(self, name: str, caps: Caps, clauses: Sequence[Clause] = ()) -> FabRule:
        return FabRule(
            self._fab, name, {"action": np.tile(levers.NO_CONTROL, len(self._fab.groups))}
        )


def qtcr(fab: Fab) -> FabRule:
    """The rule of Kopp, Hassoun, Kalir and Mönch (Winter Simulation Conference, 2020).

    After priority and setup, the lot with the least queue-time ratio goes first. That is the time
    left under its limit over the processing left, the limit's last step included; once the lot is
    late, it is their product. Lots under no limit come last.
    """
    # A published rule, with nothing tuned. A check against no control would take as long as the
    # comparison that it is built for.
    settings = {"gain_over_none": None}
    return FabRule(fab, "qtcr", {"action": np.tile(levers.QTCR, len(fab.groups))}, settings)


def triage(fab: Fab) -> FabRule:
    """Save the lots that can be saved, and admit a lot to a chain of limits only if it can pass."""
    action = np.tile(levers.TRIAGE, len(fab.groups))
    return FabRule(fab, "triage", {"action": action}, {"gain_over_none": None})
