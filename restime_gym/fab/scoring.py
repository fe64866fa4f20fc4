"""A dispatch rule in the form that the kernel follows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from restime_gym.errors import InputError
from restime_gym.events.kernel.features import Feature
from restime_gym.events.kernel.records import TICKS, Plant, Rule
from restime_gym.events.kernel.tables import Array, Table
from restime_gym.fab.functions import LotFunction


def scales_of(first: Plant) -> Array:
    """For each feature, the value that is scaled to ½ in this fab; 0 for a share or a flag."""
    steps = first.steps
    short = np.median(steps["time"]) / TICKS
    starts = np.unique(steps["first"])
    long = steps["to_go"][starts].mean() / TICKS
    scales = {
        "route": len(starts),
        "group": len(first.groups),
        "step": len(steps) / len(starts),
        "priority": max(first.clock["usual_priority"], 1),
        "setup_time": short / 4,
        "waited": 4 * short,
        "step_due_in": long / 8,
        "next_queue": 2 * first.groups["machines"].mean(),
        **dict.fromkeys(("process_time", "usual_time"), short),
        **dict.fromkeys(("limit_slack", "next_wait"), 2 * short),
        **dict.fromkeys(("age", "due_in", "work_left"), long),
        **dict.fromkeys(("queue_per_tool", "same_step"), 4),
        "lots_lacking": 1,
        # A hold idles a tool, which costs less where groups are large.
        "chain_wait": min(3.5 / first.groups["machines"].mean(), 1),
    }
    return np.array([scales.get(feature.name, 0) for feature in Feature], np.float64)


@dataclass(frozen=True)
class Scoring:
    """What orders and holds a fab's lots. A function takes the place of the network's output.

    Attributes:
        features: the inputs, in the order of `Feature`.
        widths: the units in each layer of the network. The last has the score and the hold.
        weights: a row of the layers' units, each its bias and then its weights. A batch whose fabs
            follow different weights has a row for each.
        is_scaled: whether the network reads the features as an environment shows them.
        is_guarded: whether a flooded group works as under no control.
    """

    features: Sequence[Feature]
    widths: Sequence[int]
    weights: Array
    is_scaled: bool = False
    is_guarded: bool = False
    wip_cap: int | None = None
    score: LotFunction | None = None
    hold: LotFunction | None = None

    def record(self, first: Plant, is_compiled: bool) -> Table[Rule]:
        """`Plant.rule`, for a batch of this fab."""
        table, count = Rule.table(1), len(self.features)
        rule = table[0]
        rule.is_on, rule.is_guarded, rule.wip_cap = True, self.is_guarded, self.wip_cap or 0
        rule.inputs, rule.layers = count, len(self.widths)
        rule.wanted = sum(1 << feature for feature in self.features)
        rule.features[:count], rule.widths[: len(self.widths)] = self.features, self.widths
        rule.scales[:count] = scales_of(first)[list(self.features)] * self.is_scaled
        rule.score_address = self.score.address(is_compiled) if self.score else 0
        rule.hold_address = self.hold.address(is_compiled) if self.hold else 0
        return table

    def error(self, rule: Rule) -> InputError:
        """Why the rule has failed on the features that it last read."""
        for function in (self.score, self.hold):
            if function and (fault := function.fault(rule.values)):
                return InputError(fault)
        values = zip(self.features, rule.values, strict=False)
        infinite = " and ".join(feature.name for feature, value in values if np.isinf(value))
        return InputError(
            f"The rule gave NaN, for a lot with an infinite {infinite or 'sum'}; weigh only one "
            "such feature, or give a function that bounds them."
        )
