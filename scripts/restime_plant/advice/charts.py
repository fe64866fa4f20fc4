"""The charts of a piece of advice."""

import numpy as np
from matplotlib.figure import Figure

from restime_gym.rendering.names import shortened
from restime_gym.support import plotting
from restime_plant.advice.study import Advice
from restime_plant.advice.summary import before_word, scrap_word
from restime_plant.advice.telling import option_label

_SHARES = {
    "worked": ("working", plotting.GREEN),
    "down": ("down", plotting.RED),
    "blocked": ("blocked", plotting.ORANGE),
    "stopped": ("stopped by the rule", plotting.BLUE),
    "paused": ("in a pause", plotting.PINK),
    "starved": ("waiting for parts", plotting.GREY),
}


@plotting.styled
def time_chart(advice: Advice) -> Figure:
    """How each station spends its time, without the rule and with it."""
    names, results = advice.line.names, advice.comparison.results
    titles = {advice.comparison.baseline: before_word(advice)}
    if not advice.reason:
        titles["gate"] = "with the rule"
    figure = Figure((8, 1.2 + 0.32 * len(names)))
    panels = figure.subplots(1, len(titles), sharey=True, squeeze=False)[0]
    for axes, (policy, title) in zip(panels, titles.items(), strict=True):
        left = np.zeros(len(names))
        for measure, (label, colour) in _SHARES.items():
            if measure == "paused" and not advice.line.pauses:
                continue
            share = 100 * getattr(results[policy], measure).mean
            axes.barh(range(len(names)), share, left=left, color=colour, label=label)
            left += share
        axes.set(title=title, xlim=(0, 100), xlabel="% of the time", ylim=(len(names) - 0.5, -0.5))
    panels[0].set_yticks(range(len(names)), shortened(tuple(names), 25))
    columns = 3 if advice.line.pauses else 5
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=columns)
    return figure


@plotting.styled
def trade_off_chart(advice: Advice) -> Figure:
    """Output against scrap, with a point for each option."""
    figure = Figure((8, 3.2))
    axes = figure.subplots()
    scrap, output = np.transpose([(o.scrap.mean, o.output.mean) for o in advice.options])
    axes.plot(scrap, output, color=plotting.GREY, zorder=1)
    for k, option in enumerate(advice.options):
        colour = plotting.RED if option.advised else plotting.BLUE
        widths = (option.output.half_width, option.scrap.half_width)
        axes.errorbar(scrap[k], output[k], *widths, fmt="o", color=colour, elinewidth=0.6)
        label = option_label(k, option)
        axes.annotate(label, (scrap[k], output[k]), (6, -13), textcoords="offset points")
    axes.set(xlabel=f"{scrap_word(advice)} per hour", ylabel="output per hour")
    axes.margins(0.1)
    axes.ticklabel_format(useOffset=False)
    return figure
