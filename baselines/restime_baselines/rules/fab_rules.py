"""The rules for a fab: each group's own ranking, the queue-time ratio, and triage."""

import copy
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_baselines.rules.fab_tuning import tune
from restime_baselines.rules.form import Caps, RuleForm, form_of
from restime_baselines.rules.notes import add_note
from restime_gym.errors import InputError
from restime_gym.events.kernel.records import plant_of
from restime_gym.fab import levers
from restime_gym.fab.batch import FabBatch
from restime_gym.fab.description import Fab
from restime_gym.fab.holds import holds
from restime_gym.interface.line import AnyLine
from restime_gym.policies.base import ObservingPolicy
from restime_gym.policies.caps import Clause
from restime_gym.policies.environment import AnyEnv
from restime_gym.support import checks
from restime_gym.support.workers import Progress


class FabRule(ObservingPolicy[Fab]):
    """A constant action, which runs inside the compiled loop."""

    kind = "fab-rule"
    line_type = Fab

    def _prepare(self) -> None:
        self._action = self._array("action", np.float32, (2 * len(self.line.groups),))

    def check_fits(self, line: AnyLine) -> None:
        """Also refuse a fab that dispatches otherwise, as the rule would just follow that."""
        super().check_fits(line)
        assert isinstance(line, Fab)
        if line is self.line:
            return
        there = _dispatching(line)
        for what, value in _dispatching(self.line).items():
            if there.get(what, value) != value:
                raise InputError(
                    f"The policy {self.name!r} was made for a fab in which {what} is {value!r}, "
                    f"and here it is {there[what]!r}. That belongs to the fab, not to the policy. "
                    "Build the policy for this fab; to compare the two, evaluate each fab with "
                    "its own policy and the same seed."
                )

    def compiled_rule(self) -> Any:
        predict = getattr(self.predict, "__func__", None)
        is_plain = type(self).decide is FabRule.decide and predict is ObservingPolicy.predict
        return self._action if is_plain else None

    def decide(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        return np.tile(self._action, (len(observations), 1))

    def explain(self, env: AnyEnv, row: int = 0) -> list[str]:
        """Why this rule holds lots back in an environment as it is now, which is left unchanged.

        Args:
            env: a fab's environment, from `gym.make` or `gym.make_vec`.
            row: which of a batch's fabs.

        Returns:
            A sentence or two for each step at which lots are held, with the group at fault and its
            figures. The holds that keep a tool idle come first.

        Raises:
            InputError: if it is no environment of this fab, or has no such row.
        """
        batch = getattr(getattr(env, "unwrapped", env), "_batch", None)
        if not isinstance(batch, FabBatch):
            raise InputError("env is no fab's environment; give one from gym.make or gym.make_vec.")
        self.check_fits(batch.line)
        plant = plant_of(batch.plants, checks.whole("row", row, 0, batch.size - 1))
        plant = plant._replace(groups=plant.groups.copy(), clock=copy.copy(plant.clock))
        action = levers.checked(self._action[None], 1, len(plant.groups))
        levers.set_levers(plant.groups[None], action)
        return [str(hold) for hold in holds(plant, batch.line)]


def _dispatching(fab: Fab) -> dict[str, object]:
    """The choices of dispatching that a fab makes, and that no action carries."""
    found: dict[str, object] = {}
    for group in fab.groups:
        found[f"the ranking of {group.name!r}"] = group.ranking
        found[f"the min_run of {group.name!r}"] = group.min_run
        found[f"the finishes_run of {group.name!r}"] = group.finishes_run
    for order in fab.orders:
        found[f"the priority of {order.name!r}"] = order.priority
    for route in fab.routes:
        for number, step in enumerate(route.steps, 1):
            if step.batch > 1:
                what = f"the min_batch at step {number} of {route.name!r}, with batch {step.batch},"
                found[what] = step.min_batch or step.batch
    return found


def constant_rule(
    fab: Fab, name: str, action: ArrayLike, settings: dict[str, Any] | None = None
) -> FabRule:
    """The rule that keeps to one pair of levers in all groups, or to a pair for each."""
    by_group = np.broadcast_to(action, (len(fab.groups), len(levers.LEVERS)))
    return FabRule(fab, name, {"action": by_group.flatten()}, settings)


@form_of.register(Fab)
class FabForm(RuleForm):
    """A fab has no caps. With no control, each group keeps its own ranking."""

    def __init__(self, fab: Fab) -> None:
        self._fab = fab

    def policy(self, name: str, caps: Caps, clauses: Sequence[Clause] = ()) -> FabRule:
        return constant_rule(self._fab, name, levers.NO_CONTROL)


def qtcr(fab: Fab) -> FabRule:
    """The rule of Kopp, Hassoun, Kalir and Mönch (Winter Simulation Conference, 2020).

    After priority and setup, the lot with the least queue-time ratio goes first. That is the time
    left under its limit over the processing left, the limit's last step included; once the lot is
    late, it is their product. Lots under no limit come last.
    """
    # A published rule, with nothing tuned. A check against no control would take as long as the
    # comparison that it is built for.
    return constant_rule(fab, "qtcr", levers.QTCR, {"gain_over_none": None})


def triage(
    fab: Fab, tune_days: int | None = None, seed: int = 0, progress: Progress | None = None
) -> FabRule:
    """Save the lots that can be saved, and admit a lot to a chain of limits only if it can pass.

    With `tune_days`, its levers are tuned for the fab's reward by simulating at most so many days
    in all. They are kept only if they beat the untuned ones on fresh seeds.
    """
    rule_at = functools.partial(constant_rule, fab, "triage")
    if tune_days is None:
        return rule_at(levers.TRIAGE, {"gain_over_none": None})
    found = tune(fab, rule_at, tune_days, seed, progress)
    settings = {
        "is_tuned": found.levers is not None,
        "simulated_days": found.days,
        "gain_over_untuned": found.gain_over_untuned and found.gain_over_untuned.to_dict(),
        "gain_over_none": found.gain_over_none and found.gain_over_none.to_dict(),
    }
    rule = rule_at(levers.TRIAGE if found.levers is None else found.levers, settings)
    if found.levers is None:
        add_note(rule, "keeps its untuned levers: tuning found none that beat them on fresh seeds.")
    if found.gain_over_none and found.gain_over_none.mean < -found.gain_over_none.half_width:
        add_note(
            rule,
            f"loses to no control on this fab: its gain is {found.gain_over_none:+.4f} per hour. "
            "Use another policy, or raise scrap_weight if late passes cost you more.",
        )
    return rule
