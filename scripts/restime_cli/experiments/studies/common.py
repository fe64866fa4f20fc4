"""What several studies share."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from restime_baselines.registry import build_policy
from restime_cli.experiments.executors import Job
from restime_gym import Line, random_lines
from restime_gym.evaluation.simulation import Simulation
from restime_gym.support import plotting

Groups = dict[Any, list[Job]]
Found = dict[Any, list[Any]]
Pictures = Iterator[tuple[str, str, Figure]]  # a file's stem, a caption and a figure


def line_count(quick: bool) -> int:
    """How many random lines stand behind a figure."""
    return 5 if quick else 200


def policy_jobs(
    family: str, machines: int | None, count: int, policy: str, **options: Any
) -> list[Job]:
    """A policy on each of a family's first lines."""
    lines = random_lines(family, count, 0, machines)
    # The constraint-class paper measures cycles 101 to 300.
    sizes = (100, 1000, 200) if family == "decomposition" else (200, 200, 100)
    return [
        Job(f"{policy} on {family}/{machines}/{k}", _reward, (line, policy, options, sizes, k))
        for k, line in enumerate(lines)
    ]


def _reward(
    line: Line, name: str, options: dict[str, Any], sizes: tuple[int, int, int], seed: int
) -> dict[str, Any]:
    # The papers' methods count as they come out, over the papers' own lengths.
    policy = build_policy(name, line, seed=seed, **options)
    replications, cycles, warmup = sizes
    (result,), _ = Simulation.checked(line, replications, seed).measure([policy], cycles, warmup)
    return {"reward": result.reward.mean, "history": policy.settings.get("history")}


def column(results: list[Any], name: str = "reward") -> NDArray[np.float64]:
    """One figure from each of the jobs' results."""
    return np.array([result[name] for result in results], dtype=float)


@plotting.styled
def histograms(panels: Mapping[str, Mapping[str, Any]], label: str) -> Figure:
    """A panel for each title, with a histogram for each of its series."""
    rows = math.ceil(len(panels) / 2)
    figure = Figure((10, 2.6 * rows))
    for k, (title, series) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, 2, k + 1)
        edges = np.histogram_bin_edges(np.concatenate(list(series.values())), 25).tolist()
        for name, values in series.items():
            axes.hist(values, edges, alpha=0.6, label=name)
        axes.set(title=title, xlabel=label, ylabel="cases")
        axes.legend()
    return figure
