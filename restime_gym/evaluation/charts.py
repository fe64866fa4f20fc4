"""Charts of estimates."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from restime_gym.errors import InputError
from restime_gym.evaluation.comparison import Comparison
from restime_gym.interface.measures import Evaluation
from restime_gym.rendering.fab_chart import draw_lateness, draw_trade_off
from restime_gym.rendering.fab_gantt import draw_gantt
from restime_gym.rendering.fab_tables import Results, on_fab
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
    return draw_lateness(_fab_results("lateness_chart", comparison), title)


def lead_time_chart(comparison: Comparison, title: str = "") -> Figure:
    """Each policy's late share on a fab, against its regular lots' lead time.

    Args:
        comparison: the result of `compare` on a fab.
        title: the chart's heading.

    Returns:
        A Matplotlib figure, in which the best policies lie to the lower left.

    Raises:
        InputError: if it is not given a comparison on a fab, or a policy has no lead time.
    """
    points = {}
    for name, result in _fab_results("lead_time_chart", comparison).items():
        if result.regular_lead_time is None:
            raise InputError(
                f"No regular lot of an order finished under {name!r}, so it has no lead time; "
                "give a longer run, or leave that policy out."
            )
        points[name] = (result.regular_lead_time, result.late_share)
    return draw_trade_off({title: points})


def gantt_chart(
    result: Comparison | Evaluation,
    title: str = "",
    *,
    groups: Sequence[str] | None = None,
    lots: Sequence[str] | None = None,
    start: str | float | None = None,
    length: str | float | None = None,
    replication: int = 0,
) -> Figure:
    """A fab's schedule by tool and by lot, with its setups, stops and late passes.

    By default it shows the groups along the limit with most late passes, at its worst time.

    Args:
        result: that of `compare` or `evaluate` on a fab, with `log=True`.
        title: the chart's heading.
        groups: the names of the tool groups to show.
        lots: the lots to show, as the log names them; by default some of those at the groups.
        start: a time on the fab's clock, such as `"40 d"`. The clock includes the warm-up.
        length: how much to show, such as `"36 h"`.
        replication: which run, from 0.

    Returns:
        A Matplotlib figure, with two panels for each policy, all over the same time.

    Raises:
        InputError: if the result has no log, or the log lacks what is asked for.
    """
    results = on_fab(result.results if isinstance(result, Comparison) else {"": result})
    if not results or any(one.log is None for one in results.values()):
        raise InputError("gantt_chart draws a log; compare or evaluate on a fab with log=True.")
    return draw_gantt(results, title, groups, lots, start, length, replication)


def _fab_results(chart: str, comparison: Comparison) -> Results:
    results = on_fab(comparison.results) if isinstance(comparison, Comparison) else {}
    if not results:
        raise InputError(f"{chart} draws a fab; give it the result of compare on one.")
    return results
