"""The fit against the data."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from restime_gym.support import plotting
from restime_gym.support.durations import natural_unit
from restime_plant.logs.fitting.fit import Fit
from restime_plant.logs.reading.spans import Floats

_MOST_ROWS = 12


@plotting.styled
def fit_chart(fit: Fit) -> Figure:
    """The share of times that are longer than each length, on axes that show the rare ones."""
    shown = sorted(fit.machines, key=lambda m: -m.downs.sum())[:_MOST_ROWS]
    figure = Figure((9, 0.8 + 2.5 * len(shown)))
    rows = figure.subplots(len(shown), 2, squeeze=False)
    for (left, right), machine in zip(rows, shown, strict=True):
        title = f"{machine.machine}: {len(machine.downs):,} stops"
        times, size = _data(left, machine.downs, title, "down")
        left.plot(times / size, machine.longer_than(times), color=plotting.RED, label="the fit")
        plain = np.exp(-times / machine.mttr.value)
        left.plot(times / size, plain, ":", color="#555555", label="with a repair CV of 1")
        if machine.mtbf and len(machine.ups):
            times, size = _data(right, machine.ups, f"{machine.machine}: between stops", "up")
            right.plot(times / size, np.exp(-times / machine.mtbf.value), color=plotting.RED)
        else:
            right.set_axis_off()
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    if len(shown) < len(fit.machines):
        figure.suptitle(f"The {len(shown)} of {len(fit.machines)} machines that were down longest")
    return figure


def _data(axes: Axes, times: Floats, title: str, state: str) -> tuple[Floats, int]:
    """Returns the times at which to draw a curve, and the axis's unit in seconds."""
    unit, size = natural_unit(float(times.mean()))
    low, high = max(times.min(), times.mean() / 100) / 1.5, times.max() * 1.5
    shares = np.arange(len(times), 0, -1) / len(times)
    axes.loglog(np.sort(times) / size, shares, ".", ms=4, color=plotting.BLUE, label="the log")
    axes.set(title=title, xlabel=f"time {state} ({unit})", ylabel="share at least as long")
    axes.set(xlim=(low / size, high / size), ylim=(min(0.5 / len(times), 0.08), 1.3))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{100 * y:g} %"))
    narrow = FuncFormatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "25" else "")
    axes.xaxis.set_minor_formatter(narrow if high < 100 * low else NullFormatter())
    axes.yaxis.set_minor_formatter(NullFormatter())
    return np.geomspace(low, high, 200), size
