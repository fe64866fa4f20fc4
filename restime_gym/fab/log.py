"""The log of a fab's lots, as columns, and where its late lots waited."""

import collections
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from restime_gym.errors import InputError
from restime_gym.events.kernel.logbook import log_lot
from restime_gym.events.kernel.records import NEVER, NONE, SERVICE, TICKS, LogRow, Plant, plant_of
from restime_gym.events.kernel.tables import Array, Table
from restime_gym.fab.batch import FabBatch, sizes_of
from restime_gym.fab.description import Fab
from restime_gym.fab.tally import FabEvaluation, NamedLimit
from restime_gym.interface.measures import Evaluation
from restime_gym.support.durations import in_words

MOST_ROWS = 5_000_000  # in all replications together; about 1 GB while the columns are made
Columns = dict[str, Array]


class Log:
    """The rows of each replication, which has an equal part of `MOST_ROWS`."""

    def __init__(self, fab: Fab, replications: int, names: Sequence[str]) -> None:
        self._fab, self._names, self._room = fab, names, max(MOST_ROWS // replications, 1)
        self._runs = [LogRow.table(0)] * replications

    def begin(self, batch: FabBatch) -> None:
        """From now on, the batch logs its lots and stops."""
        batch.plants = batch.plants._replace(log=LogRow.table(batch.size, self._room))

    def end(self, batch: FabBatch, which: slice) -> None:
        """Keep its rows, and add one for each lot that still waits."""
        for e in range(batch.size):
            p = plant_of(batch.plants, e)
            for number in np.flatnonzero(p.parts["queue"][: p.clock.unused] != NONE).tolist():
                log_lot(p, number, NONE, 0)
            self._runs[which.start + e] = p.log[: p.clock.logged].copy()

    def added_to(self, result: FabEvaluation) -> FabEvaluation:
        """The result with its `log` and `stops`."""
        log, stops = _columns(self._fab, self._runs, self._names)
        notes = result.notes
        if full := [run for run in self._runs if len(run) == self._room]:
            end = in_words(min(run["started"][-1] for run in full) / TICKS)
            notes += (
                f"The log is full from {end} on the fab's clock, as it holds {MOST_ROWS:,} rows "
                "in all; give fewer replications or cycles.",
            )
        return replace(result, log=log, stops=stops, notes=notes)


class LateWaits(NamedTuple):
    """Where the lots that passed one limit late had waited under it.

    Attributes:
        limit: the limit.
        passes: its late passes in the log.
        waited: their mean seconds in queues, over all of the limit's steps.
        shares: each step's share of that, by its number and its group, in the route's order.
        rows: the log's rows of those waits.
    """

    limit: NamedLimit
    passes: int
    waited: float
    shares: dict[tuple[int, str], float]
    rows: list[int]


def late_waits(result: Evaluation) -> list[LateWaits]:
    """For each limit, at which steps its late lots waited.

    A wait that ended before the measured time is not in the log. Of limits that end at one step,
    a pass counts for the one that ran out first.

    Args:
        result: a fab's evaluation with `log=True`.

    Returns:
        The limits that were passed late, with the most late passes first.

    Raises:
        InputError: if the result has no log.
    """
    if not isinstance(result, FabEvaluation) or result.log is None:
        raise InputError("The result has no log; evaluate a fab with log=True.")
    log = result.log
    rows_of: dict[tuple[int, str], list[int]] = collections.defaultdict(list)
    waits: dict[int, dict[tuple[int, str], float]] = collections.defaultdict(dict)
    rows: dict[int, list[int]] = collections.defaultdict(list)
    for row, lot in enumerate(zip(log["replication"].tolist(), log["lot"], strict=True)):
        rows_of[lot].append(row)
        if not log["late"][row]:
            continue
        k = int(log["limit"][row])
        began = log["deadline"][row] - result.limits[k].time - 1 / TICKS
        for earlier in reversed(rows_of[lot]):
            if log["arrived"][earlier] < began:
                break
            step = (int(log["step"][earlier]), log["group"][earlier])
            waits[k][step] = waits[k].get(step, 0.0) + float(log["waited"][earlier])
            rows[k].append(earlier)
    found = []
    for k, passes in collections.Counter(log["limit"][log["late"]].tolist()).most_common():
        total = sum(waits[k].values())
        shares = {step: time / total for step, time in sorted(waits[k].items()) if time}
        found.append(LateWaits(result.limits[k], passes, total / passes, shares, rows[k]))
    return found


def _seconds(times: Array) -> Array:
    return np.where(times < NEVER, times / TICKS, np.nan)


def _columns(
    fab: Fab, runs: Sequence[Table[LogRow]], names: Sequence[str]
) -> tuple[Columns, Columns]:
    """The lots' steps and the tools' stops, from each replication's rows.

    `names` are those of the lots that were there at the start, by serial number.
    """
    first, rows = sizes_of(fab).first, np.concatenate(runs, dtype=LogRow.dtype)
    replication = np.repeat(np.arange(len(runs)), [len(run) for run in runs])
    is_stop = rows["lot"] == NONE
    stops, steps = rows[is_stop], rows[~is_stop]
    step, has_tool = first.steps[steps["step"]], steps["machine"] != NONE
    is_spoilt = ~has_tool & (steps["finished"] < NEVER)  # it left its queue at its deadline
    ended = _seconds(steps["started"])
    orders = np.array([*(order.name for order in fab.orders), ""], object)
    lots = {
        "replication": replication[~is_stop],
        "lot": _lot_names(steps, orders, names),
        "order": orders[steps["source"]],
        "route": np.array([route.name for route in fab.routes], object)[step["route"]],
        "step": steps["step"] - step["first"].astype(int) + 1,
        "group": np.array(fab.names, object)[step["group"]],
        "tool": np.where(has_tool, _tool_numbers(first, steps["machine"]), 0),
        "arrived": _seconds(steps["arrived"]),
        "started": np.where(has_tool, ended, np.nan),
        "finished": _seconds(steps["finished"]),
        "setup": _seconds(steps["setup"]),
        "waited": ended - _seconds(steps["arrived"]),
        "limit": steps["limit"].astype(np.int64),
        "deadline": _seconds(steps["deadline"]),
        "late": steps["started"] > steps["deadline"] - is_spoilt,
    }
    return lots, {
        "replication": replication[is_stop],
        "group": np.array(fab.names, object)[first.machines["group"][stops["machine"]]],
        "tool": _tool_numbers(first, stops["machine"]),
        "kind": np.array(["down", "maintenance"], object)[(stops["step"] == SERVICE).astype(int)],
        "started": _seconds(stops["started"]),
        "finished": _seconds(stops["finished"]),
    }


def _tool_numbers(first: Plant, machines: Array) -> Array:
    """Within their groups, from 1."""
    firsts = first.groups["first_machine"][first.machines["group"][machines]]
    return np.asarray(machines - firsts.astype(np.int64) + 1)


def _lot_names(steps: Array, orders: Array, names: Sequence[str]) -> Array:
    """A lot with no name of its own is called by its order and its serial number, from 1."""
    keys = steps["lot"] * len(orders) + steps["source"] % len(orders)
    distinct, places = np.unique(keys, return_inverse=True)
    shared = {name for name, count in collections.Counter(names).items() if count > 1}
    called = []
    for serial, source in zip(*np.divmod(distinct, len(orders)), strict=True):
        name = names[serial] if serial < len(names) else ""
        is_own = name and name not in shared
        called.append(name if is_own else f"{name or orders[source] or 'lot'} #{serial + 1}")
    return np.array(called, object)[places]
