"""A gain in money, for a shift and for a year."""

import statistics
from typing import Any, NamedTuple, Self

from restime_gym.support.estimates import Estimate
from restime_gym.support.quantities import DAY, HOUR
from restime_gym.timed.hours import openings, weekly_spans
from restime_gym.timed.line import TimedLine

_SHIFT, _LONGEST_SHIFT = 8, 12  # hours
_WEEKS, _SHIFTS_IN_A_YEAR = 52, 250


def times(value: Estimate[float], factor: float) -> Estimate[float]:
    """An estimate multiplied by a positive number."""
    return Estimate(value.mean * factor, value.half_width * factor)


def in_currency(amount: str, currency: str) -> str:
    """A code stands apart from its amount, and a sign does not."""
    return f"{currency} {amount}" if currency[-1:].isalpha() else currency + amount


def weekly_hours(line: TimedLine) -> float:
    """The hours in a week for which the line is open."""
    return sum(end - start for start, end in openings(line.hours)) / HOUR


class Money(NamedTuple):
    """What the rule gains over today, in the currency of `margin` and `scrap_cost`."""

    margin: float
    scrap_cost: float
    shift_hours: float
    year_hours: float
    per_shift: Estimate[float]
    per_year: Estimate[float]
    basis: str
    currency: str | None = None

    @classmethod
    def of(cls, line: TimedLine, margin: float, scrap_cost: float, gain: Estimate[float]) -> Self:
        """From the gain in finished parts an hour, at a scrap weight of `scrap_cost / margin`."""
        if line.hours is None:
            shift, year = float(_SHIFT), float(_SHIFT * _SHIFTS_IN_A_YEAR)
            basis = (
                f"The line has no working hours, so a shift is taken as {_SHIFT} hours, and a year "
                f"as {_SHIFTS_IN_A_YEAR} shifts."
            )
        else:
            usual = statistics.mode(
                min(end - start, DAY) for start, end in weekly_spans(line.hours)
            )
            shift, week = usual / HOUR, weekly_hours(line)
            if shift > _LONGEST_SHIFT:
                shift /= round(shift / _SHIFT)
            year = _WEEKS * week
            basis = (
                f"A shift is taken as {shift:.3g} hours, and a year as {_WEEKS} weeks of "
                f"{week:.4g} hours, with no holidays."
            )
        per_shift, per_year = (times(gain, margin * hours) for hours in (shift, year))
        return cls(margin, scrap_cost, shift, year, per_shift, per_year, basis)

    def written(self, amount: str) -> str:
        """An amount with the currency, as in "€120 ± 4" or "EUR 120 ± 4"."""
        return in_currency(amount, self.currency or "")

    def to_dict(self) -> dict[str, Any]:
        """As plain JSON values."""
        gains = {"per_shift": self.per_shift.to_dict(), "per_year": self.per_year.to_dict()}
        return self._asdict() | gains
