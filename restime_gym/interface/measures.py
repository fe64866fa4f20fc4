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
    """Means after the warm-up, each with a 95 % confidence interval over the replications.

    Rates are per cycle, or on a timed line per hour. A machine's five shares of the time add up to
    1: stopped comes before down, down before starved, and starved before blocked.

    Attributes:
        per: the time that the rates refer to, `cycle` or `hour`.
        reward: production − scrap_weight × scrap.
        production_rate: parts that the last machine finishes (PR).
        consumption_rate: parts that the first machine takes in (CR).
        scrap_rate: parts scrapped (SR).
        wip: parts in the buffers at the end of a cycle (WIP).
        consumption_by_buffer: the parts that enter each buffer.
        production_by_buffer: the parts that are taken from each buffer.
        scrap_by_buffer: the parts that are scrapped in each buffer.
        wip_by_buffer: the parts that wait in each buffer.
        worked: each machine's share of the time at work.
        starved: its share with no part to work on.
        blocked: its share with no room downstream.
        stopped: its share stopped by the policy.
        down: its share broken down.
        samples: each replication's mean of the line's overall measures, by name, for paired
            comparisons.
        trace: the measures cycle by cycle, if asked for.
        cycles: the length that was measured, as `evaluate` takes it.
        warmup: the length that was left out before it.
        settled: false if the run was seen to be too short for long-run figures.
        notes: reasons to doubt the figures or the policy, in words.
        lines: on random lines, which were scored, in words. On a set or a list of them, each of
            `samples` is the mean of one pass through all its lines.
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
    lines: str | None = field(default=None, kw_only=True)

    @classmethod
    def of(cls, samples: Samples, others: Samples, **rest: Any) -> Self:
        """The estimates from each measure's values, with the replications on the last axis.

        Args:
            samples: the overall measures, by name, which are also kept as `samples`.
            others: the measures by buffer and by machine.
            **rest: the remaining fields.

        Returns:
            The evaluation.
        """
        estimates: Any = {name: estimate(values) for name, values in (samples | others).items()}
        return cls(**estimates, samples=samples, **rest)

    @property
    def rewards(self) -> NDArray[np.float64]:
        """Each replication's mean reward."""
        return self.samples["reward"]

    def more_columns(self) -> dict[str, str]:
        """What a comparison's table shows beyond the measures of every line."""
        return {}

    def __str__(self) -> str:
        rows = [f"{name:<17}{getattr(self, name)}" for name in self.samples]
        if self.lines:
            rows.append(f"Scored on {self.lines}.")
        return "\n".join([*rows, *(f"Note: {note}" for note in self.notes)])

    def to_dict(self) -> dict[str, Any]:
        """The estimates, lengths and notes, as plain JSON values."""
        run = {name: getattr(self, name) for name in ("per", "cycles", "warmup", "settled")}
        if self.lines:
            run["lines"] = self.lines
        return super().to_dict() | run | {"notes": list(self.notes)}
