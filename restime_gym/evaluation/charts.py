"""Charts of estimates."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from restime_gym.errors import InputError
from restime_gym.evaluation.comparison import Comparison
from restime_gym.rendering.fab_chart import draw_lateness
from restime_gym.rendering.fab_tables import on_fab
from restime_gym.support import plotting
from restime_gym.support.estimates import Estimate


@plotting.styled
def reward_chart(
    rewards: Mapping[str, Estimate[float]],
    title: str = "",
    optimum: float | None = None,
    label: str = "reward per cycle",
) -> Figure:
    """A dot for each policy, with its 95 % interval."""
    figure = Figure((7, 1.2 + 0.4 * len(rewards)))
    axes = figure.subplots()
    for row, reward in enumerate(rewards.values()):
        axes.errorbar(reward.mean, row, xerr=reward.half_width, fmt="o", color=plotting.BLUE)
        axes.annotate(
            f"{reward.mean:.4g}",
            (reward.mean, row),
            (0, 6),
            textcoords="offset points",
            ha="center",
        )
    if optimum is not None:
        axes.axvline(optimum, color=plotting.GREEN, linestyle="--", label="optimum")
        figure.legend(loc="outside upper right")
    axes.set_yticks(range(len(rewards)), list(rewards))
    axes.set(xlabel=f"{label}, with 95 % intervals", title=title, ylim=(len(rewards) - 0.5, -0.8))
    axes.grid(axis="y", alpha=0.3)
    axes.margins(x=0.08)
    return figure


def lateness_chart(comparison: Comparison, title: str = "") -> Figure:
    """Where a fab's lots run late: by the group that they wait for, and by limit.

    Args:
        comparison: the result of `compare` on a fab.
        title: the chart's heading.

    Returns:
        A Matplotlib figure, with the ten worst groups and limits.

    Raises:
        InputError: if it is not given a comparison on a fab.
    """
    results = on_fab(comparison.results) if isinstance(comparison, Comparison) else {}
    if not results:
        raise InputError("lateness_chart draws a fab; give it the result of compare on one.")
    return draw_lateness(results, title)
