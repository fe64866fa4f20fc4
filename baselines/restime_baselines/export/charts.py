"""Pictures of policies and of the analysis. Each function returns a Matplotlib figure."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from restime_baselines.analysis.measures import Analysis, Measures
from restime_baselines.export.lookup_tables import rule_rows
from restime_baselines.rules.trials import settling_cycles
from restime_gym.cycles.batch import Batch
from restime_gym.cycles.layout import Layout, State
from restime_gym.errors import InputError
from restime_gym.interface.measures import Evaluation
from restime_gym.policies.base import Policy
from restime_gym.policies.caps import CapPolicy
from restime_gym.support import checks, draws, plotting

__all__ = ["helper_map", "occupancy_map", "policy_map", "sweep_chart", "transient_chart"]

_MARKERS = {"exact": "o", "aggregation": "s", "simulation": "D"}
_MEASURES = {
    "production_rate": "production",
    "consumption_rate": "consumption",
    "scrap_rate": "scrap",
    "wip": "parts waiting",
}
_MOST_PANELS = 24
_MOST_CELLS = 24  # along an axis; larger values share cells


class Axis(NamedTuple):
    """One axis of a map, with the samples' values along it."""

    label: str
    values: NDArray[Any]  # of the samples
    high: int
    edge: int = 0  # a value at which a cell begins

    @property
    def edges(self) -> NDArray[Any]:
        """Each cell holds equally many whole values."""
        width = self.high // _MOST_CELLS + 1
        return np.arange(-(-self.edge % width), self.high + width + 1, width) - 0.5

    def cropped(self, needed: int) -> "Axis":
        """A long axis ends where there is no more to see."""
        return self._replace(high=min(self.high, max(needed, _MOST_CELLS - 1)))


def _visits(policy: Policy, exploring: bool) -> tuple[State, NDArray[Any]]:
    """Some of the states that the policy meets, and its actions there.

    To explore, some lines often disobey, so that the map also covers what the policy avoids.
    """
    layout, random = policy.layout, np.random.default_rng(0)
    batch, settling = Batch(policy.line, 256), settling_cycles(policy.line)
    batch.begin(draws.spaced_seed(0, "map"))
    kept = max(1, min(400, 100_000 // layout.rows))
    states, actions = [], []
    disobeys = np.linspace(0, 1 if exploring else 0, batch.size)[:, None]
    is_run_bit = np.arange(len(layout.choices)) < len(policy.line.controlled)
    early = set(np.geomspace(1, settling, min(kept, 40)).astype(int))  # while the buffers fill
    for cycle in range(settling + kept):
        chosen = policy.decide(batch.state).astype(np.int64)
        if cycle >= settling or (exploring and (cycle % (settling // 20) == 0 or cycle in early)):
            states.append(batch.state.copy())
            actions.append(chosen)
        instead = np.where(is_run_bit, 1, random.integers(layout.choices, size=chosen.shape))
        batch.step(np.where(random.random(chosen.shape) < disobeys, instead, chosen))
    return np.concatenate(states, axis=1), np.concatenate(actions)


def _panels(count: int, width: float = 3.4) -> tuple[Figure, list[Axes]]:
    columns = min(count, 3 if count < 10 else 4)
    rows = -(-count // columns)
    figure = Figure((columns * width + 1.2, rows * 3 + 0.2))
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def _sums(x: Axis, y: Axis, weights: Any = None) -> NDArray[np.float64]:
    """The weights added up in each cell, with y down the rows."""
    return np.asarray(np.histogram2d(y.values, x.values, [y.edges, x.edges], weights=weights)[0])


def _show(axes: Axes, x: Axis, y: Axis, values: Any, text: str = "", **style: Any) -> Any:
    extent = (x.edges[0], x.edges[-1], y.edges[0], y.edges[-1])
    image = axes.imshow(values, origin="lower", extent=extent, aspect="auto", **style)
    axes.set(xlabel=x.label, ylabel=y.label, xlim=(-0.5, x.high + 0.5), ylim=(-0.5, y.high + 0.5))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(
            MaxNLocator(6 if x.high > 11 else 10, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        )
    if text and max(values.shape) < 12:
        for (row, column), value in np.ndenumerate(values):
            if np.isfinite(value):
                axes.text(column, row, format(value, text), ha="center", va="center", size=8)
    return image


def _limit_axes(layout: Layout, state: State, machine: int) -> tuple[Axis, Axis]:
    """The parts under the longest limit that starts at a machine, and the age of the first."""
    line = layout.line
    end = max((w.end for w in line.limits if w.start == machine + 1), default=machine + 2) - 1
    heads = [queue for queue in layout.queues if queue.origin == machine and queue.buffer < end]
    ages = np.maximum(state[[queue.row for queue in heads]].max(axis=0, initial=0) - 1, 0)
    room = sum(line.capacity[machine:end])
    oldest = max((queue.ceiling - 1 for queue in heads), default=0)
    parts = state[machine:end].sum(axis=0)
    x = Axis(f"parts waiting up to {line.names[end]}", parts, room)
    return x, Axis("head age", ages, oldest)


def _around_the_choice(x: Axis, y: Axis, runs: NDArray[np.bool_]) -> tuple[Axis, Axis]:
    """As far beyond the fullest state in which the machine runs as up to it."""
    parts = x.values.astype(int)
    x = x.cropped(min(2 * parts[runs].max(initial=0) + 2, parts.max()))
    x = x._replace(edge=parts[~runs].min(initial=x.high + 1))  # so that a cap blurs no cell
    return x, y.cropped(int(y.values[parts <= x.high].max()))


def _occupancy_axes(layout: Layout, state: State, buffers: Sequence[int]) -> tuple[Axis, Axis]:
    line = layout.line
    if line.buffers == 1:
        return _limit_axes(layout, state, 0)
    rows = [checks.whole("buffers", b, 1, line.buffers) - 1 for b in buffers]
    x, y = (Axis(f"parts after {line.names[b]}", state[b], line.capacity[b]) for b in rows)
    return x.cropped(int(x.values.max())), y.cropped(int(y.values.max()))


@plotting.styled
def policy_map(policy: Policy) -> Figure:
    """How often each machine is stopped, by the parts under its limit and their head's age.

    A share between 0 and 1 means that the choice also depends on the rest of the line. Blank
    cells did not occur in a simulation. Of a large buffer, the part around the choice is shown.

    Args:
        policy: one of this project's policies for a `Line`.

    Returns:
        The Matplotlib figure.

    Raises:
        InputError: if the line has no machine to stop.
    """
    line = policy.line
    if not line.controlled:
        raise InputError("This line has no machine to stop; draw its helper_map.")
    state, actions = _visits(policy, exploring=True)
    figure, panels = _panels(min(len(line.controlled), _MOST_PANELS))
    colours = LinearSegmentedColormap.from_list("stops", [plotting.SKY, "#f0e442", plotting.RED])
    for axes, machine, runs in zip(panels, line.controlled, actions.T, strict=False):
        x, y = _around_the_choice(*_limit_axes(policy.layout, state, machine), runs > 0)
        with np.errstate(invalid="ignore"):
            stops = _sums(x, y, 1 - runs) / _sums(x, y)
        image = _show(axes, x, y, stops, cmap=colours, vmin=0, vmax=1)
        axes.set(title=line.names[machine], facecolor="#f1f2f4")
    bar = figure.colorbar(image, ax=panels, label="share of cycles", aspect=30)
    bar.set_ticks([0, 0.5, 1], labels=["run", "either", "stop"])
    figure.supxlabel("Grey states did not occur in a simulation.", size="small")
    figure.suptitle(policy.name)
    return figure


@plotting.styled
def helper_map(policy: Policy, buffers: Sequence[int] = (1, 2)) -> Figure:
    """The machine, from 1, at which each helper most often is, by two buffers' occupancies.

    Args:
        policy: one of this project's policies for a `Line`.
        buffers: the two buffers on the axes, from 1.

    Returns:
        The Matplotlib figure.

    Raises:
        InputError: if the line has no helpers.
    """
    line = policy.line
    if not line.helpers:
        raise InputError("This line has no helpers; draw its policy_map.")
    state, actions = _visits(policy, exploring=True)
    x, y = _occupancy_axes(policy.layout, state, buffers)
    figure, panels = _panels(min(len(line.helpers), _MOST_PANELS))
    by_helper = actions.T[len(line.controlled) :]
    for axes, boost, places in zip(panels, line.helpers, by_helper, strict=False):
        counts = np.array([_sums(x, y, places == m) for m in range(line.machines)])
        usual = np.where(counts.any(axis=0), counts.argmax(axis=0) + 1, np.nan)
        _show(axes, x, y, usual, ".0f", cmap="YlGnBu", vmin=0.5, vmax=line.machines * 1.6)
        axes.set_title(f"machine of the +{boost:g} helper")
    figure.suptitle(policy.name)
    return figure


def decision_map(policy: object) -> Figure:
    """The policy map; the helper map with no machine to stop; a timed rule's caps."""
    if isinstance(policy, CapPolicy):
        return _caps_chart(policy)
    if not isinstance(policy, Policy):
        raise InputError("Only rules, and this project's policies for lines in cycles, have a map.")
    return policy_map(policy) if policy.line.controlled else helper_map(policy)


@plotting.styled
def _caps_chart(policy: CapPolicy) -> Figure:
    labels, caps = [], []
    for station, _, cap, watched, down, notice, _ in rule_rows(policy):
        label = str(station)
        if notice:
            label += f", from {notice} s before a pause of {watched}"
        elif watched:
            label += f", if {watched} has {down} down"
        labels.append(label)
        caps.append(cap)
    figure = Figure((8, 1.2 + 0.32 * len(labels)))
    axes = figure.subplots()
    axes.bar_label(axes.barh(range(len(labels)), np.array(caps), color=plotting.BLUE), padding=3)
    axes.set_yticks(range(len(labels)), labels)
    axes.invert_yaxis()
    axes.set(title=policy.name, xlabel="the parts at which the station stops")
    return figure


@plotting.styled
def occupancy_map(policies: Mapping[str, Policy], buffers: Sequence[int] = (1, 2)) -> Figure:
    """The percentage of cycles at each pair of two buffers' occupancies, under each policy.

    Args:
        policies: this project's policies for a `Line`, by the titles of their panels.
        buffers: the two buffers on the axes, from 1.

    Returns:
        The Matplotlib figure.
    """
    figure, panels = _panels(len(policies), 4)
    for axes, (name, policy) in zip(panels, policies.items(), strict=True):
        x, y = _occupancy_axes(policy.layout, _visits(policy, exploring=False)[0], buffers)
        shares = 100 * _sums(x, y) / len(x.values)
        _show(axes, x, y, shares, ".1f", cmap="Blues", vmin=0, vmax=shares.max() * 1.5)
        axes.set_title(f"{name}: % of cycles")
    return figure


@plotting.styled
def transient_chart(analysis: Analysis, simulation: Evaluation | None = None) -> Figure:
    """The measures in each cycle from an empty line, against a simulation's 95 % band.

    Args:
        analysis: the result of `analyze(line, cycles)`.
        simulation: the result of `evaluate(…, warmup=0, trace=True)`, or None for no band.

    Returns:
        The Matplotlib figure.

    Raises:
        InputError: if the analysis has no transient, or the simulation no trace.
    """
    if analysis.transient is None or (simulation and simulation.trace is None):
        raise InputError("Give analyze a number of cycles, and evaluate trace=True.")
    figure = Figure((9, 5.5))
    for axes, (name, label) in zip(figure.subplots(2, 2).flat, _MEASURES.items(), strict=True):
        if simulation:
            band = getattr(simulation.trace, name)
            edges = (band.mean - band.half_width, band.mean + band.half_width)
            cycles = np.arange(len(band.mean)) + 1
            axes.fill_between(cycles, *edges, color=plotting.SKY, label="simulation, 95 % band")
        curve = getattr(analysis.transient, name)
        cycles, method = np.arange(len(curve)) + 1, f"analysis ({analysis.transient.method})"
        axes.plot(cycles, curve, "--", color="black", lw=1, label=method)
        widths = analysis.transient.half_widths
        if widths:
            edges = (curve - widths[name], curve + widths[name])
            axes.fill_between(cycles, *edges, color="black", alpha=0.2, lw=0)
        axes.set(xlabel="cycle", title=label)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    _flag_failures(figure, [analysis.transient])
    return figure


@plotting.styled
def sweep_chart(results: Mapping[int, Analysis], field: str) -> Figure:
    """The result of `sweep`, with each point's method, and 95 % intervals where it has them.

    Args:
        results: what `sweep` returned.
        field: the field that was swept, which labels the axis.

    Returns:
        The Matplotlib figure.
    """
    figure = Figure((9, 5.5))
    for axes, (name, label) in zip(figure.subplots(2, 2).flat, _MEASURES.items(), strict=True):
        curve = [getattr(result, name) for result in results.values()]
        axes.plot(list(results), curve, color="grey")
        for method, marker in _MARKERS.items():
            points = {value: r for value, r in results.items() if r.method == method}
            if points:
                heights = [getattr(r, name) for r in points.values()]
                widths = [r.half_widths[name] if r.half_widths else 0 for r in points.values()]
                axes.errorbar(list(points), heights, widths, fmt=marker, label=method)
        axes.set(xlabel=field, title=label)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    _flag_failures(figure, results.values())
    return figure


def _flag_failures(figure: Figure, results: Iterable[Measures[Any]]) -> None:
    """A picture is passed on without the warnings that came with it."""
    if any(result.notes and result.method == "aggregation" for result in results):
        figure.suptitle("An approximation that no simulation has confirmed")
