"""Means with 95 % confidence intervals."""

import functools
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

T = TypeVar("T", float, NDArray[np.float64])


@dataclass(frozen=True)
class Estimate(Generic[T]):
    """A mean over independent replications, with its 95 % confidence interval by Student's t.

    It prints as `mean ± half_width`, and takes a format such as `.2f`.

    Attributes:
        mean: a number, or an array with one for each machine, buffer or cycle.
        half_width: half the width of the interval, in the same shape.
    """

    mean: T
    half_width: T

    def __format__(self, spec: str) -> str:
        if np.ndim(self.mean):
            return f"{np.round(self.mean, 4)} ± {np.round(self.half_width, 4)}"
        spec = spec or ".4f"
        return f"{self.mean:{spec}} ± {self.half_width:{spec.lstrip('+')}}"

    def __str__(self) -> str:
        return format(self)

    def to_dict(self) -> dict[str, Any]:
        """`mean` and `half_width`, as plain JSON values."""
        pairs = {"mean": self.mean, "half_width": self.half_width}
        return {name: np.asarray(value).tolist() for name, value in pairs.items()}


@functools.lru_cache(maxsize=64)
def t_quantile(count: int, share: float) -> float:
    """Of Student's t, for the mean of `count` samples."""
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, share))


def from_moments(mean: Any, variance: Any, count: int) -> Estimate[Any]:
    """The estimate from the mean and the unbiased variance of `count` samples."""
    half_width = t_quantile(count, 0.975) * np.sqrt(np.maximum(variance, 0) / count)
    if np.ndim(mean):
        return Estimate(mean, half_width)
    return Estimate(float(mean), float(half_width))


def estimate(samples: ArrayLike) -> Estimate[Any]:
    """From two or more independent samples along the last axis."""
    values = np.asarray(samples, dtype=np.float64)
    return from_moments(values.mean(axis=-1), values.var(axis=-1, ddof=1), values.shape[-1])


def rate_format(largest: float) -> str:
    """Four decimals up to 1, and fewer for larger rates."""
    return f",.{4 - sum(largest > size for size in (1.5, 15, 150, 1500))}f"
