"""The estimates that `evaluate` returns."""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from restime_gym.support.estimates import Estimate, estimate

Samples: TypeAlias = dict[str, NDArray[np.float64]]
Vector: TypeAlias = Estimate[NDArray[np.float64]]


@dataclass(frozen=True)
class _ByBuffer:
    consumption_by_buffer: Vector
    production_by_buffer: Vector
    scrap_by_buffer: Vector
    wip_by_buffer: Vector

    def to_dict(self) -> dict[str, Any]:
        values = ((f.name, getattr(self, f.name)) for f in fields(self))
        plain = {name: value.to_dict() for name, value in values if hasattr(value, "to_dict")}
        return dict(sorted(plain.items(), key=lambda item: item[0].endswith("_by_buffer")))


@dataclass(frozen=True)
class Trace(_ByBuffer):
    """The measures of `Evaluation` in each cycle after the warm-up; cycles are the first axis."""

    reward: Vector
    production_rate: Vector
    consumption_rate: Vector
    scrap_rate: Vector
    wip: Vector


@dataclass(frozen=True)
class Evaluation(_ByBuffer):
    """Means per cycle, after the warm-up, each with a 95 % interval over the replications.

    Attributes:
        reward: production − scrap_weight × scrap.
        production_rate: parts that the last machine finishes (PR).
        consumption_rate: parts that the first machine takes in (CR).
        scrap_rate: parts scrapped (SR).
        wip: parts in the buffers at the end of a cycle (WIP).
        consumption_by_buffer, production_by_buffer, scrap_by_buffer, wip_by_buffer: the parts
            that enter, are taken from, are scrapped in, and wait in each buffer.
        worked, starved, blocked, stopped, down: each machine's shares of the cycles. They add up
            to 1: stopped comes before down, down before starved, and starved before blocked.
        samples: each replication's mean of the first five, by name, for paired comparisons.
        trace: the measures cycle by cycle, if asked for.
        cycles, warmup: the lengths that were measured and left out, as `evaluate` takes them.
        settled: false if the run was seen to be too short for long-run figures.
        notes: reasons to doubt the figures or the policy, in words.
    """

    per: ClassVar[str] = "cycle"
    reward: Estimate[float]
    production_rate: Estimate[float]
    consumption_rate: Estimate[float]
    scrap_rate: Estimate[float]
    wip: Estimate[float]
    worked: Vector
    starved: Vector
    blocked: Vector
    stopped: Vector
    down: Vector
    samples: Samples = field(repr=False)
    trace: Trace | None = field(repr=False)
    cycles: int | str | None = None
    warmup: int | str | None = None
    settled: bool = True
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, samples: Samples, others: Samples, **rest: Any) -> Self:
        """From each measure's values, with the replications on the last axis."""
        estimates: Any = {name: estimate(values) for name, values in (samples | others).items()}
        return cls(**estimates, samples=samples, **rest)

    @property
    def rewards(self) -> NDArray[np.float64]:
        return self.samples["reward"]

    def more_columns(self) -> dict[str, str]:
        """What a comparison's table shows beyond the measures of every line."""
        return {}

    def __str__(self) -> str:
        rows = [f"{name:<17}{getattr(self, name)}" for name in self.samples]
        return "\n".join([*rows, *(f"Note: {note}" for note in self.notes)])

    def to_dict(self) -> dict[str, Any]:
        run = {name: getattr(self, name) for name in ("per", "cycles", "warmup", "settled")}
        return super().to_dict() | run | {"notes": list(self.notes)}
