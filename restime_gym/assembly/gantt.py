"""Gantt charts of a schedule around a failure."""

import math
from collections.abc import Collection, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from restime_gym.assembly.model import TOLERANCE, Failure, Schedule, Task
from restime_gym.assembly.timeline import Timeline
from restime_gym.support import plotting
from restime_gym.support.quantities import DAY, HOUR
from restime_gym.tables.dates import as_datetime

_COLOURS = {"on time": plotting.SKY, "late": plotting.ORANGE, "window broken": plotting.PINK}
_INCHES = 13
_MOST_MACHINES = 60
_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720, 1440)  # minutes between ticks


@plotting.styled
def before_and_after(
    before: Schedule,
    after: Schedule,
    failure: Failure,
    timeline: Timeline | None = None,
    now: float | None = None,
) -> Figure:
    """The failed operations and any that the repair changed, over the span of the changes."""
    if now is None:
        now = failure.at
    stops = after.with_downtime([failure]).downtime
    pairs = zip(before.tasks, after.tasks, strict=True)
    changed = [task for pair in pairs if pair[0] != pair[1] for task in pair]
    shown = {task.operation for task in changed}
    shown |= {before.operation_of(s.machine) for s in stops if s.end > now or s == failure}
    machines = [m for op in before.operations if op in shown for m in before.machines_at(op)]
    last = max(task.finish for task in (*before.tasks, *after.tasks))
    end = max(min(failure.at + 3 * failure.minutes, last), failure.end, now) + 30
    end = max([end, *(task.finish + 5 for task in changed)])
    begin = min([failure.at, *(task.start for task in changed if task.finish > now)])
    begin = max(min(begin, now), failure.at - (end - failure.at))
    machines = machines[:_MOST_MACHINES]
    figure = Figure((_INCHES, 2 + len(machines) * (0.9 if len(machines) < 8 else 0.5)))
    for axes, name, schedule in zip(
        figure.subplots(2, sharex=True), ("Left alone", "Repaired"), (before, after), strict=True
    ):
        broken = {(task.lot, task.operation) for task in schedule.violations}
        _draw(axes, machines, schedule.tasks, broken, stops, now, (begin, end))
        axes.set_title(f"{name}: delay {schedule.delay:,.1f} min, broken windows {len(broken)}")
    if timeline and timeline.form:
        _clock_axis(axes, timeline)
    else:
        axes.set_xlabel("minutes")
    keys = [Patch(color=c, label=name) for name, c in (_COLOURS | {"down": plotting.GREY}).items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return figure


def _clock_axis(axes: Axes, timeline: Timeline) -> None:
    """Ticks at round clock times, with the day under the first of each."""
    (begin, end), form = axes.get_xlim(), timeline.form
    assert form is not None
    least = (end - begin) / 12
    step = next((step for step in _STEPS if step >= least), 1440 * math.ceil(least / 1440))
    ticks = range(math.ceil(begin / step) * step, int(end) + 1, step)
    labels, named = [], None
    for time in map(timeline.seconds, ticks):
        at = as_datetime(time)
        day = at.strftime(f"%a {form.date}") if form.date else f"day {time // DAY + 1}"
        label = at.strftime(form.clock.replace(":%S", ""))
        if day != named:
            label += f"\n{day}"
        labels.append(label)
        named = day
    axes.set_xticks(ticks, labels)
    if form.offset is not None:
        axes.set_xlabel(f"UTC{form.offset / HOUR:+g}")


def dispatch_picture(
    machines: Sequence[str], tasks: Sequence[Task], failure: Failure
) -> NDArray[np.uint8]:
    """The RGB pixels of a Gantt chart of the lots that are dispatched after a failure."""

    @plotting.styled
    def draw() -> Figure:
        figure = Figure((_INCHES, 1 + 0.4 * len(machines)), dpi=80)
        end = max([failure.at + 1440, *(task.finish for task in tasks)])
        _draw(figure.subplots(), machines, tasks, (), [failure], failure.at, (failure.at, end))
        return figure

    pixels, (width, height) = FigureCanvasAgg(draw()).print_to_buffer()  # type: ignore[no-untyped-call]
    return np.frombuffer(pixels, np.uint8).reshape(height, width, 4)[..., :3].copy()


def _draw(
    axes: Axes,
    machines: Sequence[str],
    tasks: Sequence[Task],
    broken: Collection[tuple[str, str]],
    stops: Sequence[Failure],
    now: float,
    span: tuple[float, float],
) -> None:
    rows, end = {name: k for k, name in enumerate(machines)}, span[1]
    begin = span[0] - (end - span[0]) / 25
    bars: dict[tuple[int, str], list[tuple[float, float]]] = {}
    for task in tasks:
        if task.machine in rows and task.finish > begin and task.start < end:
            state = "late" if task.delay > TOLERANCE else "on time"
            colour = _COLOURS["window broken" if (task.lot, task.operation) in broken else state]
            row, left, right = rows[task.machine], max(task.start, begin), min(task.finish, end)
            bars.setdefault((row, colour), []).append((left, right - left))
            if (right - left) / (end - begin) * _INCHES > 0.065 * len(task.lot):
                axes.text((left + right) / 2, row, task.lot, ha="center", va="center", size=7)
    for (row, colour), spans in bars.items():  # bar by bar, a large plan takes seconds
        axes.broken_barh(spans, (row - 0.4, 0.8), facecolor=colour, edgecolor="white")
    for stop in stops:
        if stop.machine in rows:
            axes.barh(rows[stop.machine], stop.minutes, 0.8, stop.at, color=plotting.GREY)
    axes.axvline(now, color="black", linewidth=0.8)
    axes.set_yticks(range(len(machines)), machines)
    axes.set(xlim=(begin, end), ylim=(len(machines) - 0.5, -0.5))
