"""Gantt charts of a schedule around a failure."""

from collections.abc import Collection, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from restime_gym.assembly.model import TOLERANCE, Failure, Schedule, Task
from restime_gym.support import plotting

_COLOURS = {"on time": plotting.SKY, "late": plotting.ORANGE, "window broken": plotting.PINK}
_INCHES = 13
_MOST_MACHINES = 60


@plotting.styled
def before_and_after(before: Schedule, after: Schedule, failure: Failure) -> Figure:
    """The failed operation and any that the repair changed, over the span of the changes."""
    pairs = zip(before.tasks, after.tasks, strict=True)
    changed = [task for pair in pairs if pair[0] != pair[1] for task in pair]
    shown = {before.operation_of(failure.machine), *(task.operation for task in changed)}
    machines = [m for op in before.operations if op in shown for m in before.machines_at(op)]
    end = max([failure.at + 3 * failure.minutes + 60, *(task.finish for task in changed)])
    machines = machines[:_MOST_MACHINES]
    figure = Figure((_INCHES, 2 + len(machines) * (0.9 if len(machines) < 8 else 0.5)))
    for axes, name, schedule in zip(
        figure.subplots(2, sharex=True), ("Left alone", "Repaired"), (before, after), strict=True
    ):
        broken = {(task.lot, task.operation) for task in schedule.violations}
        _draw(axes, machines, schedule.tasks, broken, failure, end)
        axes.set_title(f"{name}: delay {schedule.delay:,.1f} min, broken windows {len(broken)}")
    axes.set_xlabel("minutes")
    keys = [Patch(color=c, label=name) for name, c in (_COLOURS | {"down": plotting.GREY}).items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return figure


def dispatch_picture(
    machines: Sequence[str], tasks: Sequence[Task], failure: Failure
) -> NDArray[np.uint8]:
    @plotting.styled
    def draw() -> Figure:
        figure = Figure((_INCHES, 1 + 0.4 * len(machines)), dpi=80)
        end = max([failure.at + 1440, *(task.finish for task in tasks)])
        _draw(figure.subplots(), machines, tasks, (), failure, end)
        return figure

    pixels, (width, height) = FigureCanvasAgg(draw()).print_to_buffer()  # type: ignore[no-untyped-call]
    return np.frombuffer(pixels, np.uint8).reshape(height, width, 4)[..., :3].copy()


def _draw(
    axes: Axes,
    machines: Sequence[str],
    tasks: Sequence[Task],
    broken: Collection[tuple[str, str]],
    failure: Failure,
    end: float,
) -> None:
    rows, begin = {name: k for k, name in enumerate(machines)}, failure.at - (end - failure.at) / 25
    for task in tasks:
        if task.machine in rows and task.finish > begin and task.start < end:
            state = "late" if task.delay > TOLERANCE else "on time"
            colour = _COLOURS["window broken" if (task.lot, task.operation) in broken else state]
            row, left, right = rows[task.machine], max(task.start, begin), min(task.finish, end)
            axes.barh(row, right - left, 0.8, left, color=colour, edgecolor="white")
            if (right - left) / (end - begin) * _INCHES > 0.065 * len(task.lot):
                axes.text((left + right) / 2, row, task.lot, ha="center", va="center", size=7)
    axes.barh(rows[failure.machine], failure.minutes, 0.8, failure.at, color=plotting.GREY)
    axes.axvline(failure.at, color="black", linewidth=0.8)
    axes.set_yticks(range(len(machines)), machines)
    axes.set(xlim=(begin, end), ylim=(len(machines) - 0.5, -0.5))
