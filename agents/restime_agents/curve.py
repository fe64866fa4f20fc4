"""A run's learning curve."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from restime_agents.runs import Run
from restime_agents.tasks import task_of
from restime_gym.support import plotting


@plotting.styled
def learning_curve(run: Run, levels: Mapping[str, float]) -> Figure:
    """The deterministic agent's reward as it trained, against the baselines' `levels`."""
    steps, reward, half_width = np.array(
        [[point[name] for point in run.curve] for name in ("steps", "reward", "half_width")]
    )
    figure = Figure((8, 4.2))
    axes = figure.subplots()
    axes.plot(steps / 1e6, reward, "o-", markersize=3, label=run.settings.algorithm)
    axes.fill_between(steps / 1e6, reward - half_width, reward + half_width, alpha=0.25)
    for k, (name, level) in enumerate(levels.items()):
        axes.axhline(level, color=f"C{k + 1}", linestyle="--", linewidth=1, label=name)
    axes.set(xlabel="million steps", ylabel=f"reward per {task_of(run.line).per}, with a 95 % band")
    figure.legend(loc="outside right center")
    return figure
