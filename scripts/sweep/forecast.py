"""Whether a forecast's chances come true.

States are taken from simulated runs, and written as the sheet that a user would write: to a tenth
of a minute, and with no word of setups, releases or when maintenance is due.
The forecast from that sheet is then set against what the run itself goes on to do.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from restime_baselines import make_policy
from restime_gym import Fab, FloorState, TimedLine, load_state, random_lines
from restime_gym.catalog import TIMED_LINES
from restime_gym.events.batch import EventBatch
from restime_gym.events.kernel.records import DOWN, TICKS, ticks
from restime_gym.events.state.snapshot import parts_by_record
from restime_gym.events.state.start import as_records, copy_of
from restime_gym.interface.floor import RUNNING, WAITING, Part
from restime_gym.policies.driver import Driver
from restime_gym.rendering.scene import clock_time
from restime_gym.support import draws
from restime_gym.support.quantities import DAY, HOUR, MINUTE, WEEK
from restime_gym.tables.writer import write_csv
from restime_gym.timed.hours import DAYS
from restime_gym.timed.layout import layout_of
from restime_plant import make_forecast
from restime_plant.forecast import fates
from restime_plant.forecast.futures import event_model

_HEADER = (
    *("Lot", "Station", "Status", "Machine", "Waited (min)", "Limit running (min)"),
    *("Product", "Step", "Priority", "Due in (min)", "Dedicated to"),
)
_RUNS = 20


class Case(NamedTuple):
    """A line under a policy, with the seconds that are looked ahead and left out first."""

    line: TimedLine | Fab
    policy: str
    horizon: float
    warmup: float
    states: int
    futures: int = 200
    all_tools: bool = True


def _minutes(time: float | None) -> str:
    return "" if time is None else f"{time / MINUTE:.1f}"


def _next_dedicated(line: TimedLine | Fab, part: Part) -> int | None:
    """The tool that a lot must use next, of those that it has had."""
    if not isinstance(line, Fab):
        return None
    steps, ahead = line.steps_of(part.product), []
    coming = (part.step or 0) + (part.status == RUNNING)
    for step, tool in part.tools:
        is_running_there = False
        while step < coming and (later := steps[step - 1].same_tool_at):
            step, is_running_there = later, is_running_there or step == part.step
        if step >= coming and not is_running_there:
            ahead.append((step, tool))
    return min(ahead)[1] if ahead else None


def _awaits_tool(line: TimedLine | Fab, part: Part) -> bool:
    steps = line.steps_of(part.product) if isinstance(line, Fab) else ()
    return part.status == WAITING and any(step.same_tool_at == part.step for step in steps)


def write_sheet(
    path: Path,
    line: TimedLine | Fab,
    parts: dict[int, Part],
    state: FloorState,
    all_tools: bool = True,
) -> None:
    """The parts are named by their keys, and `state` gives the machines that are out.

    Without `all_tools`, a dedicated tool is named only for a lot that waits for it now.
    """
    rows: list[tuple[Any, ...]] = []
    for name, part in parts.items():
        running = {start: time for start, _, time in part.limits or ()}
        limits = " / ".join(map(_minutes, running.values())) or "no limit"
        where = (part.station, part.status, part.machine, _minutes(part.time), limits)
        tool = _next_dedicated(line, part) if all_tools or _awaits_tool(line, part) else None
        lot = (part.product, part.step, part.priority, _minutes(part.due), tool)
        rows.append((name, *where, *lot))
    for machine in state.machines:
        if machine.down is not None:
            rows.append(("", machine.station, "down", machine.machine, _minutes(machine.down)))
        elif machine.serviced is not None:
            lasted = _minutes(machine.serviced)
            rows.append(("", machine.station, "maintenance", machine.machine, lasted))
    write_csv(path, _HEADER, rows)


def _time_of_week(line: TimedLine | Fab, now: float) -> str | None:
    if isinstance(line, Fab):
        return None
    day, time = divmod(int(now + layout_of(line).calendar.origin / TICKS) % WEEK, DAY)
    return f"{DAYS[day]} {clock_time(time)}"


def outcomes(case: Case, seed: int = 0) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    """For each state, its parts' chances and whether they ran late. Those already late are out.

    A timed line's states are taken while a machine is down, since few chances are in doubt else.
    """
    line, model, policy = case.line, event_model(case.line), make_policy(case.policy, case.line)
    batch = cast(EventBatch, model.batch(min(_RUNS, case.states)))
    batch.begin(draws.spaced_seed(seed, "calibration"))
    driver, gaps, taken = Driver(batch, policy), np.random.default_rng(seed), 0
    driver.run(ticks(case.warmup))
    with tempfile.TemporaryDirectory() as folder:
        sheet = Path(folder, "floor.csv")
        while taken < case.states:
            driver.run(ticks(case.horizon) // 7 + model.step_length * int(gaps.integers(1, 20)))
            driver.run(-int(batch._elapsed()[0]) % model.step_length)
            has_stop = batch.plants.groups["count"][..., DOWN].any(axis=1) | isinstance(line, Fab)
            found = {}
            for row in np.flatnonzero(has_stop & (batch.plants.clock["parts"] > 0)).tolist():
                if taken == case.states:
                    break
                state, taken = model.floor_state(batch, row), taken + 1
                parts = parts_by_record(model.site(), as_records(copy_of(batch.plants, row)))
                write_sheet(sheet, line, parts, state, case.all_tools)
                read = load_state(sheet, line, now=_time_of_week(line, state.now or 0))
                sizes: dict[str, Any] = {"horizon": case.horizon, "futures": case.futures}
                sizes["no_earlier_waits"] = True  # for the few lots that skipped one of two starts
                forecast = make_forecast(line, read, policy, compare=[], seed=taken, **sizes)
                found[row] = [part for part in forecast.parts if not part.already_late]
            fates.follow_parts(batch)
            driver.run(ticks(case.horizon))
            were_late = fates.have_run_late(batch.plants)
            for row, told in found.items():
                chances = np.array([part.late_chance for part in told])
                yield chances, were_late[row, [int(part.part) for part in told]]


def calibration(case: Case, seed: int = 0) -> NDArray[np.float64]:
    """By tenth: the parts, their mean chance, the share that ran late, and its standard error.

    The parts of one state share its luck, so the error counts states and not parts.
    """
    sums = []
    for chances, were_late in outcomes(case, seed):
        tenths = np.minimum(chances * 10 + 1e-9, 9).astype(int)
        sums.append([np.bincount(tenths, w, 10) for w in (None, chances, were_late)])
    counts, chances, late = np.transpose(sums, (1, 0, 2))
    parts = np.maximum(counts.sum(axis=0), 1)
    misses = late - chances - counts * (late - chances).sum(axis=0) / parts
    error = np.sqrt((misses**2).sum(axis=0)) / parts
    return np.array([counts.sum(axis=0), chances.sum(0) / parts, late.sum(0) / parts, error]).T


def cases() -> dict[str, Case]:
    """Those that `main` reports."""
    fab = cast(Fab, random_lines("fab", 1, 0, machines=16)[0])
    return {
        "`Dairy-v0`": Case(TIMED_LINES["Dairy-v0"], "none", HOUR, HOUR, 3000),
        "`Bakery-v0`": Case(TIMED_LINES["Bakery-v0"], "none", 2 * HOUR, 8 * HOUR, 1500),
        "`FabSegment-v0`": Case(TIMED_LINES["FabSegment-v0"], "none", 6 * HOUR, DAY, 1200),
        "a fab of 16 groups, `qtcr`": Case(fab, "qtcr", DAY, 100 * DAY, 1500, 100),
        "the same, with later tools not named": Case(fab, "qtcr", DAY, 100 * DAY, 1500, 100, False),
    }


def main() -> None:
    """Print by how many points the share that ran late misses the chance, in each tenth."""
    tenths = " | ".join(f"{10 * k}–{10 * k + 10} %" for k in range(10))
    print(f"| line | states | {tenths} |\n{'|---' * 12}|")
    for name, case in cases().items():
        cells = [
            f"{100 * (share - chance):+.1f} ± {196 * error:.1f}" if parts else ""
            for parts, chance, share, error in calibration(case)
        ]
        print(f"| {name} | {case.states:,} | {' | '.join(cells)} |", flush=True)
