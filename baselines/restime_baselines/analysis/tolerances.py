"""How far a figure may be from a simulation's."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from restime_baselines.analysis.measures import Figures
from restime_gym.support.estimates import Estimate

Estimates = Mapping[str, Estimate[Any]]
MARGIN = 1.5  # half-widths; about three standard errors
SMALL_SCRAP = 0.005


class _Tolerance(NamedTuple):
    words: str
    share: float  # of the true value
    least: float


_TOLERANCES = {
    "production_rate": _Tolerance("production", 0.03, 3e-5),
    "scrap_rate": _Tolerance("scrap", 0.15, 0.15 * SMALL_SCRAP),
    "scrap_by_buffer": _Tolerance("scrap in buffer {}", 0.15, 0.15 * SMALL_SCRAP),
    "consumption_rate": _Tolerance("consumption", 0.03, 3e-5),
    "reward": _Tolerance("reward", 0.03, 0.03),
    "wip": _Tolerance("wip", 0.15, 0.15),
    "wip_by_buffer": _Tolerance("wip in buffer {}", 0.15, 0.15),
    "starved": _Tolerance("starvation of machine {}", 0, 0.05),
    "blocked": _Tolerance("blockage of machine {}", 0, 0.05),
}


class Gap(NamedTuple):
    """The figure that is furthest off. Within tolerance, its size is at most 1."""

    size: float
    what: str
    given: float
    simulated: Estimate[float]
    row: int  # of a transient


def widest_gap(given: Figures, simulated: Estimates, margin: float, by_cycle: bool = False) -> Gap:
    """Each gap is widened by `margin` half-widths; narrowed, if that is negative."""
    gaps = []
    for name, (words, share, least) in _TOLERANCES.items():
        rows = len(given[name]) if by_cycle else 1
        claimed, mean, half = (
            np.reshape(x, (rows, -1))
            for x in (given[name], simulated[name].mean, simulated[name].half_width)
        )
        # While a line fills, its figures near 0 are judged on the scale of the whole run.
        scale = np.maximum(np.abs(mean), np.abs(mean).mean(axis=0))
        sizes = (np.abs(claimed - mean) + margin * half) / np.maximum(share * scale, least)
        if name.startswith("scrap"):
            sizes[np.maximum(claimed, mean + margin * half) < SMALL_SCRAP] = 0
        at = np.unravel_index(np.argmax(np.nan_to_num(sizes, nan=np.inf)), sizes.shape)
        size = float(np.nan_to_num(sizes[at], nan=np.inf))
        found = Estimate(float(mean[at]), float(half[at]))
        gaps.append(Gap(size, words.format(at[1] + 1), float(claimed[at]), found, int(at[0])))
    # Production and scrap in all are what users read first, so name them if they fail.
    failing = [gap for gap in gaps[:2] if gap.size > 1]
    return max(failing or gaps, key=lambda gap: gap.size)


def looseness(simulated: Estimates) -> float:
    """The largest half-width, as a share of its measure's tolerance."""
    ratios = (
        simulated[name].half_width / np.maximum(share * np.abs(simulated[name].mean), least)
        for name, (_, share, least) in _TOLERANCES.items()
    )
    return max(float(np.max(ratio)) for ratio in ratios)
