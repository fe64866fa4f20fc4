"""How long to simulate, and whether a run has settled. docs/guides/scoring.md gives the method."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from restime_gym.errors import TooLargeError
from restime_gym.interface.line import AnyLine
from restime_gym.interface.model import Model, model_of
from restime_gym.support.estimates import t_quantile

_GROWTH = 3
_FALSE_ALARMS = 1e-4
_FEWEST_EVENTS = 30
_NEGLIGIBLE = 2e-4  # a bias, as a share of its measure
_MOST_UNASKED_WORK = 1e12  # of all replications, as `length_for` takes it: some ten minutes


@dataclass(frozen=True)
class Lengths:
    """A run's lengths, on the model's clock.

    Attributes:
        given: whether the user fixed the measured length, and the warm-up.
        most: the longest run that we would choose.
        period: that of the line's calendar, of which whole ones are measured; 1 if it has none.
        wanted: the measured length before it was rounded up to those; 0 if it is not known.
        is_whole: whether a finite set of jobs is measured to its end; `measured` is then a bound.
    """

    measured: int
    warmup: int
    given: tuple[bool, bool] = (True, True)
    most: int = 0
    period: int = 1
    wanted: int = 0
    is_whole: bool = False

    @classmethod
    def choose(
        cls,
        model: Model,
        cycles: object = None,
        warmup: object = None,
        work: float | None = None,
        brief: bool = False,
    ) -> Self:
        """What is not given follows from the line's time scales. `brief` is for tuning."""
        filling, recurrence, usual = model.time_scales()
        least = usual // 4 if brief else usual
        most = max(model.length_for(work or model.run_work), least + usual // 10)
        before = filling if brief else model.round_length(max(filling, usual // 10))
        measured = max(least, (2 if brief else 4) * before, model.round_length(2 * recurrence))
        if before + measured > most:
            before = min(before, model.round_length(most // 3))
            measured = max(least, model.round_length(most - before))
        if model.as_finite():  # its jobs might all end in the warm-up
            before = 0
        if cycles is not None:
            measured = model.read_length("cycles", cycles, 1)
        period = model.period or 1
        return cls(
            -(-measured // period) * period,
            before if warmup is None else model.read_length("warmup", warmup, 0),
            (cycles is not None, warmup is not None),
            most,
            period,
            measured,
        )

    def check_period(self, model: Model, replications: int) -> None:
        """Refuse a run that only the calendar makes very long."""
        affordable = model.length_for(_MOST_UNASKED_WORK) // self.measured
        if self.measured > 2 * self.wanted > 0 and replications > affordable:
            period = model.show_length(self.period)
            fewer = f"at most {affordable:,} replications, " if affordable > 1 else ""
            raise TooLargeError(
                f"This line's hours and pauses repeat only after {period} of its hours, and "
                f"{replications:,} runs of that would take long. Give {fewer}pauses that repeat "
                f"each day, or cycles of '{period}' to run it all the same."
            )

    def rounding_notes(self, model: Model) -> tuple[str, ...]:
        """A note if the measured length is not the one that the user gave."""
        if not (self.given[0] and 0 < self.wanted < self.measured):
            return ()
        wanted, measured, period = map(model.show_length, (self.wanted, self.measured, self.period))
        return (
            f"The length of {wanted} was rounded up to {measured}, since the line's hours and "
            f"pauses repeat every {period}, and only whole periods are measured.",
        )

    def sees_rare_events(self, model: Model, replications: int) -> bool:
        """Whether the replications together meet the line's rarest event often enough."""
        return replications * self.measured >= _FEWEST_EVENTS * model.time_scales().recurrence

    def longer(self, model: Model, replications: int) -> Self | None:
        """The lengths to try after these have not settled, if we may choose any that can."""
        if self.given[0] and not self.sees_rare_events(model, replications):
            return None
        warmup = model.round_length(min(_GROWTH * self.warmup, self.most // 3))
        if self.given[1] or warmup < 1.5 * self.warmup:
            return None
        measured = self.measured if self.given[0] else max(self.measured, 2 * warmup)
        return replace(self, measured=-(-measured // self.period) * self.period, warmup=warmup)

    @property
    def marks(self) -> tuple[int, ...]:
        """The times, from the end of the warm-up, at which `has_settled` needs the sums."""
        ours = 0 if self.given[1] else self.warmup // 2
        spans = (ours, self.measured // 16, self.measured // 2)
        before, start, half = (span - span % self.period for span in spans)
        return (-before, 0, start, half, self.measured)

    def has_settled(self, model: Model, sums: NDArray[np.float64]) -> bool:
        """Whether the early parts of a run agree with its second half.

        Args:
            sums: a tally's levels, shape (4, sums, replications): over the end of the warm-up,
                and from there up to each later mark.
        """
        filling, count = model.time_scales().filling, sums.shape[-1]
        if self.warmup + self.measured < filling or not self.sees_rare_events(model, count):
            return False
        before, _, start, half, end = self.marks
        late, whole = (sums[3] - sums[2]) / (end - half), sums[3] / end
        critical = -t_quantile(count, _FALSE_ALARMS / (6 * len(late)))
        tolerance = np.maximum(_error(whole) / 2, _NEGLIGIBLE * np.abs(whole.mean(axis=1)))
        # Of an excess late in the warm-up, only a small part lasts into the measured run.
        for early, span, lasting in zip(sums, (-before, start, half), (0.1, 1, 1), strict=False):
            apart = early / span - late if span else np.zeros_like(late)
            excess = np.abs(apart.mean(axis=1))
            bias = excess * lasting * span / end
            if np.any((excess > critical * _error(apart)) & (bias > tolerance)):
                return False
        return True

    def unsettled_note(self, model: Model) -> str:
        """The warning for a run of these lengths that has not settled."""
        cycles, warmup = (model.show_length(n) for n in (self.measured, self.warmup))
        cure = "Give a longer warmup and more cycles; the line is too slow for the default."
        if any(self.given):
            cure = "Give a longer warmup and more cycles, or leave both out to have them chosen."
        return (
            f"The run (warmup {warmup}, cycles {cycles}) has not settled, so its intervals may "
            f"miss the long-run values. {cure}"
        )


def check_lengths(line: AnyLine, replications: int, cycles: object, warmup: object) -> None:
    """Refuse a simulation that is too large, before its policies are built."""
    model = model_of(line)
    if cycles is None and warmup is None and (finite := model.as_finite()):
        model = finite[0]
    lengths = Lengths.choose(model, cycles, warmup)
    lengths.check_period(model, replications)
    model.check_run(replications, lengths.warmup + lengths.measured)


def _error(samples: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(samples.std(axis=1, ddof=1) / math.sqrt(samples.shape[1]))
