"""What one more tool gains, and how many more lots a fab can be given."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from restime_gym.fab import capacity
from restime_gym.fab.description import Fab
from restime_gym.fab.parts import Group
from restime_gym.fab.tally import FabEvaluation
from restime_plant.fab_advice.causes import Cause
from restime_plant.fab_advice.runs import Outcome, Runs

_MOST_GROUPS, _MOST_GROUPS_IF_CUT = 12, 6
LEAST, MOST = 50, 200  # the releases that are searched, in per cent of today's


class Release(NamedTuple):
    """The most that a fab can be given within its bounds.

    Attributes:
        percent: of today's releases; None if no rate that was tried meets the bounds.
        stopped_by: what fails at one per cent more: `late_share`, `lead_time`, `capacity`, or
            `settling` if its runs had not settled.
        outcome: at that rate, with the gain over the baseline at today's releases.
    """

    percent: int | None
    stopped_by: str | None
    outcome: Outcome | None


def promising(runs: Runs, today: FabEvaluation, causes: Sequence[Cause]) -> list[str]:
    """The groups to try a tool at: those whose queues cost most for their spare time."""
    fab, blame = runs.fab, {cause.group: cause.share.mean for cause in causes}
    late = today.late_rate.mean * np.array([blame.get(name, 0) for name in fab.names])
    cost = fab.scrap_weight * late + fab.wip_weight * today.wip_by_buffer.mean / 24
    spare = today.starved.mean + today.worked.mean * (1 - today.fill.mean)
    promise = cost / (1 + spare * [group.tools for group in fab.groups])
    most = _MOST_GROUPS_IF_CUT if runs.is_cut else _MOST_GROUPS
    return [fab.names[g] for g in np.lexsort((spare, -promise))[:most]]


def more_tools(runs: Runs, rule: str, tried: Sequence[str]) -> dict[str, Outcome]:
    """One more tool at each of these groups in turn; the best first."""
    fab = runs.fab
    before = runs.run(_with_tool(fab, tried, None), rule, "tools")
    results = {name: runs.attempt(_with_tool(fab, tried, name), rule, "tools") for name in tried}
    found = {name: runs.outcome(result, before) for name, result in results.items() if result}
    return dict(sorted(found.items(), key=lambda item: -item[1].gain.mean))


def _with_tool(fab: Fab, tried: Sequence[str], name: str | None) -> Fab:
    """Random numbers are dealt to the tools in order. So that all others keep theirs, the new tool
    is taken from a store that follows its group, and that no route uses."""
    groups = []
    for group in fab.groups:
        added = int(group.name == name)
        groups.append(group._replace(tools=group.tools + added))
        if group.name in tried:
            groups.append(Group(f"(spares for {group.name})", 2 - added))
    return fab.replace(groups=groups)


def most_release(
    runs: Runs, rule: str, now: FabEvaluation, before: FabEvaluation, bounds: dict[str, float]
) -> Release:
    """Bisects the rate of releases. A measure's whole interval must lie within its bound."""

    def fault(result: FabEvaluation | None) -> str | None:
        if result is None:
            return "capacity"
        return next((name for name in bounds if upper_end(result, name) > bounds[name]), None)

    full = math.ceil(100 / max(capacity.loads(runs.fab).values()))
    if stopped_by := fault(now):
        low, high, best = LEAST - 1, 100, None
    elif full <= MOST and runs.fab.late != "scrap":  # scrap takes lots off the later steps
        low, high, best, stopped_by = 100, full, now, "capacity"
    else:
        low, high, best = 100, MOST + 1, now
    while high - low > 1:
        middle = (low + high) // 2
        fab = runs.fab.at_load(middle / 100)
        result = runs.attempt(fab, rule, "report", runs.lengths_for(fab))
        # With no chance in a fab, the mere phase of its releases can fail the test of settling.
        is_drifting = (
            result and middle > 100 and not result.settled and result.lots.half_width > 1e-9
        )
        if failed := fault(result) or ("settling" if is_drifting else None):
            high, stopped_by = middle, failed
        else:
            low, best = middle, result
    if best is None:
        return Release(None, stopped_by, None)
    return Release(low, stopped_by, runs.outcome(best, before))


def upper_end(result: FabEvaluation, measure: str) -> float:
    """Of a measure's interval."""
    return float(getattr(result, measure).mean + getattr(result, measure).half_width)
