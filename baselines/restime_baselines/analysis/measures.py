"""What `analyze` returns."""

from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, Generic

import numpy as np

from restime_baselines.markov.buffer_model import Floats
from restime_gym.cycles.line import Line
from restime_gym.support.estimates import T

Figures = dict[str, Any]  # a number or an array for each name in NAMES


@dataclass(frozen=True)
class Measures(Generic[T]):
    """The measures of `restime_gym.Evaluation`, under the same names, as plain numbers.

    Attributes:
        reward: production − scrap_weight × scrap, per cycle.
        production_rate: the parts that the last machine finishes per cycle.
        consumption_rate: the parts that the first machine takes in per cycle.
        scrap_rate: the parts scrapped per cycle.
        wip: the parts in the buffers at the end of a cycle (work in process).
        consumption_by_buffer: the parts that enter each buffer.
        production_by_buffer: the parts that are taken from each buffer.
        scrap_by_buffer: the parts that are scrapped in each buffer.
        wip_by_buffer: the parts that wait in each buffer.
        starved: each machine's chance to be starved.
        blocked: each machine's chance to be blocked.
        method: what made them: `exact`, `aggregation` or `simulation`.
        half_widths: if they were simulated, half of each one's 95 % interval, by name.
        notes: reasons to doubt them, or why they were simulated, in words.
    """

    reward: T
    production_rate: T
    consumption_rate: T
    scrap_rate: T
    wip: T
    consumption_by_buffer: Floats
    production_by_buffer: Floats
    scrap_by_buffer: Floats
    wip_by_buffer: Floats
    starved: Floats
    blocked: Floats
    _: KW_ONLY
    method: str = "aggregation"
    half_widths: Figures | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Every field, as plain JSON values."""
        return {f.name: _plain(getattr(self, f.name)) for f in fields(self)}

    def show(self, name: str, index: int = -1) -> str:
        """One figure as text.

        Args:
            name: the measure.
            index: the buffer, machine or cycle, from 0; the last by default.

        Returns:
            The figure to four decimals, with its interval if it has one.
        """
        text = f"{np.ravel(getattr(self, name))[index]:.4f}"
        if self.half_widths:
            text += f" ± {np.ravel(self.half_widths[name])[index]:.4f}"
        return text


NAMES = tuple(f.name for f in fields(Measures) if not f.kw_only)


@dataclass(frozen=True)
class Analysis(Measures[float]):
    """Long-run measures per cycle.

    Attributes:
        iterations: the rounds of aggregation, or 0 if another method made the figures.
        converged: whether the aggregation, or the simulation, has settled.
        transient: the measures in each cycle from an empty line, if asked for; cycles are the
            first axis. It has a method of its own, and its notes are among those here.
    """

    iterations: int
    converged: bool
    transient: Measures[Floats] | None = field(repr=False)

    def __str__(self) -> str:
        rows = [f"{name:<17}{self.show(name)}" for name in NAMES[:5]]
        notes = [f"Note: {note}" for note in self.notes]
        return "\n".join([*rows, f"{'method':<17}{self.method}", *notes])


def figures(line: Line, by_buffer: Floats) -> Figures:
    """From an array with the axes (…, `aggregation.MEASURES`, buffers)."""
    consumed, produced, scrap, wip, starved, blocked = np.moveaxis(by_buffer, -2, 0)
    output, lost, never = produced[..., -1], scrap.sum(axis=-1), np.zeros_like(scrap[..., :1])
    overall = [output - line.scrap_weight * lost, output, consumed[..., 0], lost, wip.sum(axis=-1)]
    by_machine = [np.concatenate(parts, axis=-1) for parts in ((never, starved), (blocked, never))]
    values = [*overall, consumed, produced, scrap, wip, *by_machine]
    return {name: x if np.ndim(x) else float(x) for name, x in zip(NAMES, values, strict=True)}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(entry) for name, entry in value.items()}
    return value.to_dict() if isinstance(value, Measures) else np.asarray(value).tolist()
