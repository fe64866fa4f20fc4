"""A forecast's chart."""

import numpy as np
from matplotlib.figure import Figure

from restime_gym.support import plotting
from restime_gym.support.durations import natural_unit
from restime_plant.forecast.result import RANGE, Findings

_MOST_BARS = 20


@plotting.styled
def forecast_chart(forecast: Findings) -> Figure:
    """The parts most at risk, beside the output and the late parts as they add up."""
    figure = Figure((10, 4.8))
    panels = figure.subplot_mosaic([["parts", "output"], ["parts", "late"]])
    parts = [part for part in forecast.parts if not part.already_late]
    parts = sorted(parts, key=lambda part: -part.late_chance)[:_MOST_BARS]
    names = [part.part[:24] + (f" ({part.count:,})" if part.count > 1 else "") for part in parts]
    late = np.array([100 * part.late_chance for part in parts])
    undecided = [100 * part.undecided for part in parts]
    axes = panels["parts"]
    axes.barh(range(len(parts)), late, color=plotting.RED, label="runs late")
    if any(undecided):
        label = "not yet known at the horizon"
        axes.barh(range(len(parts)), undecided, left=late, color=plotting.GREY, label=label)
        figure.legend(loc="outside lower left", ncols=2)
    axes.set_yticks(range(len(parts)), names)
    axes.set(title="Chance of running late", xlabel="%", xlim=(0, 100))
    axes.set_ylim(max(len(parts), 6) - 0.5, -0.5)

    unit, size = natural_unit(forecast.horizon)
    times = np.append(0, forecast.times) / size
    late_word = "Scrap" if forecast.line.late == "scrap" else "Late passes"
    for name, title, counts, colour in (
        ("output", "Output", forecast.output_by_time, plotting.GREEN),
        ("late", late_word, forecast.late_by_time, plotting.RED),
    ):
        counts = np.pad(counts, ((1, 0), (0, 0)))
        low, high = np.percentile(counts, RANGE, axis=1)
        panels[name].fill_between(times, low, high, color=colour, alpha=0.2, linewidth=0)
        panels[name].plot(times, counts.mean(axis=1), color=colour)
        panels[name].set(title=f"{title}: the mean, and 8 futures in 10", xlim=(0, times[-1]))
        panels[name].set_ylim(0, max(panels[name].get_ylim()[1], 1))
    panels["late"].set_xlabel(f"{unit} from now")
    return figure
