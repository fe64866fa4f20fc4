"""Each tool group's shares of time, beside published ones."""

from pathlib import Path
from typing import Any

import numpy as np

from restime_baselines import make_policy
from restime_gym import Estimate, Fab, InputError, evaluate
from restime_gym.events.kernel.tables import Array
from restime_gym.fab.tally import FabEvaluation
from restime_gym.support.estimates import estimate
from restime_gym.support.quantities import DAY
from sweep.tables import Table

_HEADER = ["name", "avail", "util", "br", "pm", "setup"]
_NEAR = {"busy": 5, "setup": 3, "down": 3, "maintenance": 3}  # points
_LOGGED_DAYS = 60  # two such runs of SMT2020 fit in the log
Shares = dict[str, dict[str, float]]


def published(path: Path, fab: Fab) -> Shares:
    """Per cent of the time, by group. `busy` is of the time that a tool is available."""
    rows = [
        line.split() for line in path.read_text("utf-8", "replace").splitlines() if line.split()
    ]
    if rows[:1] != [_HEADER]:
        raise InputError(f"{path} must begin with the headings {' '.join(_HEADER)}.")
    shares = {}
    for name, *cells in rows[1:]:
        # One name in the file of LVHM lacks its first letter.
        groups = [name] if name in fab.names else [one for one in fab.names if one[1:] == name]
        try:
            (group,), (_, busy, down, maintenance, setup) = groups, map(float, cells)
        except ValueError:
            raise InputError(f"{path}: give a group and five numbers in the row {name}.") from None
        shares[group] = {"busy": busy, "setup": setup, "down": down, "maintenance": maintenance}
    return shares


def table(fab: Fab, theirs: Shares, sizes: dict[str, Any]) -> tuple[Table, list[str]]:
    """The shares under `none` that are far from `theirs`, and a summary of each kind."""
    result, inside = _run(fab, sizes), _with_a_lot_inside(fab, sizes)
    available = 1 - result.down.mean - result.maintenance.mean
    ours = {name: getattr(result, name).mean for name in _NEAR if name != "busy"}
    ours["busy"] = (result.worked.mean + result.setup.mean) / available
    rows = [["group", "share", "published (%)", "ours (%)", "with a lot inside (%)"]]
    widest = 100 * max(result.worked.half_width.max(), result.setup.half_width.max())
    said = [
        f"{sizes['replications']} runs of {result.cycles}, after {result.warmup}. No 95 % interval "
        f"of the time worked or in setup is wider than ± {widest:.1f} points.",
        *result.notes,
    ]
    for name, near in _NEAR.items():
        found = dict(zip(fab.names, 100 * ours[name], strict=True))
        gaps = {group: abs(found[group] - shares[name]) for group, shares in theirs.items()}
        far = [group for group, gap in gaps.items() if gap > near]
        said.append(
            f"{name}: {len(gaps) - len(far)} of {len(gaps)} groups are within {near} points, "
            f"and the median gap is {np.median([*gaps.values()]):.1f}."
        )
        for group in far:
            other = f"{inside[group]:.1f}" if name == "busy" and group in inside else ""
            rows.append([group, name, f"{theirs[group][name]:.1f}", f"{found[group]:.1f}", other])
    if gaps := {g: inside[g].mean - theirs[g]["busy"] for g in theirs if g in inside}:
        said.append(
            f"Counted as busy while a lot is inside, the {len(gaps)} cascading groups are "
            f"{min(gaps.values()):+.1f} to {max(gaps.values()):+.1f} points off."
        )
    return rows, said


def _run(fab: Fab, sizes: dict[str, Any]) -> FabEvaluation:
    result = evaluate(fab, make_policy("none", fab), **sizes)
    assert isinstance(result, FabEvaluation)
    return result


def _with_a_lot_inside(fab: Fab, sizes: dict[str, Any]) -> dict[str, Estimate[float]]:
    """For each cascading group, the per cent of its available time in which a tool held a lot."""
    result = _run(fab, sizes | {"replications": 2, "cycles": f"{_LOGGED_DAYS} d", "log": True})
    assert result.log is not None and result.stops is not None
    begin = result.log["started"][result.log["tool"] > 0].min()
    end, found = begin + _LOGGED_DAYS * DAY, {}
    cascading = {step.group for route in fab.routes for step in route.steps if step.interval}
    for group in (group for group in fab.groups if group.name in cascading):
        lots, stops = (_of_group(rows, group.name, end) for rows in (result.log, result.stops))
        shares = []
        for run in range(2):
            stopped = _covered(stops[stops[:, 0] == run])
            both = _covered(np.vstack([lots[lots[:, 0] == run], stops[stops[:, 0] == run]]))
            shares.append(100 * (both - stopped) / (group.tools * (end - begin) - stopped))
        found[group.name] = estimate(np.array(shares))
    return found


def _of_group(rows: dict[str, Array], group: str, end: float) -> Array:
    """The replication, the start and the finish. The tools' times are laid end to end."""
    chosen = (rows["group"] == group) & (rows["tool"] > 0)
    times = [np.fmin(rows[name][chosen], end) for name in ("started", "finished")]
    return np.column_stack([rows["replication"][chosen], *(times + rows["tool"][chosen] * end)])


def _covered(spans: Array) -> float:
    """The time that lies in at least one span."""
    _, starts, ends = spans[spans[:, 1].argsort()].T
    reached = np.maximum.accumulate(np.append(0, ends))
    return float((reached[1:] - np.maximum(starts, reached[:-1])).sum())
