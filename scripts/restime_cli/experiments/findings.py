"""One of our figures beside the published one, with a verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from restime_gym.support.estimates import estimate

COLUMNS = ("figure", "published", "ours", "half_width", "z", "verdict")
METHOD = (
    "Our figures come with 95 % intervals over the random lines or seeds. z is ours less the "
    "published figure, in standard errors of that difference; the papers' own lines are unknown, "
    "so their error is taken from the spread of ours. Within three, a figure is reproduced."
)


@dataclass(frozen=True)
class Finding:
    """`error` is the standard error of ours less the published, or a third of its rounding.

    `better` is +1 or −1 where a larger or a smaller figure improves on the paper, and 0 where
    only agreement counts.
    """

    figure: str
    ours: float
    published: float | None = None
    half_width: float | None = None
    error: float | None = None
    better: int = 0
    form: str = ".4f"

    @classmethod
    def mean(
        cls,
        figure: str,
        samples: ArrayLike,
        published: float | None = None,
        published_count: int = 200,
        **keywords: Any,
    ) -> Self:
        """The mean of `samples`, against a published mean of `published_count` cases."""
        values = np.asarray(samples, dtype=float)
        ours = estimate(values)
        error = values.std(ddof=1) * math.sqrt(1 / len(values) + 1 / published_count)
        return cls(figure, ours.mean, published, ours.half_width, float(error), **keywords)

    @classmethod
    def median(
        cls, figure: str, samples: Sequence[float], published: float | None, **keywords: Any
    ) -> Self:
        """The median of `samples`, with a bootstrap standard error."""
        resampled = np.random.default_rng(0).choice(samples, (2000, len(samples)))
        error = float(np.median(resampled, axis=1).std())
        return cls(figure, float(np.median(samples)), published, 1.96 * error, error, **keywords)

    @classmethod
    def exact(
        cls, figure: str, ours: float, published: float, tolerance: float, **keywords: Any
    ) -> Self:
        """For a figure without sampling error, which agrees if it is within `tolerance`."""
        return cls(figure, float(ours), published, None, tolerance / 3, **keywords)

    @property
    def z(self) -> float | None:
        """Ours less the published figure, in standard errors."""
        if self.published is None or self.error is None:
            return None
        return (self.ours - self.published) / max(self.error, 1e-12)

    @property
    def verdict(self) -> str:
        """Whether it is reproduced, better or neither; empty if nothing was published."""
        if self.z is None:
            return ""
        if abs(self.z) <= 3:
            return "reproduced"
        return "better" if self.z * self.better > 0 else "NOT reproduced"

    def to_dict(self) -> dict[str, Any]:
        """A row of `results.csv`."""
        return {name: getattr(self, name) for name in COLUMNS}

    def in_words(self) -> list[str]:
        """A row of the printed table."""
        interval = f" ± {self.half_width:{self.form.lstrip('+')}}" if self.half_width else ""
        published = "" if self.published is None else format(self.published, self.form)
        z = f"{self.z:+.1f}" if self.z is not None and self.half_width else ""
        return [self.figure, published, f"{self.ours:{self.form}}{interval}", z, self.verdict]
