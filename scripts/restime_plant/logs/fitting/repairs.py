"""The simplest form of repair times that a timed line takes and that matches a log's tail."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import bdtr, bdtrc, gammaincc, gammaln, poch

from restime_gym.support.quantities import DAY, HOUR
from restime_gym.timed.keywords import MAX_CV
from restime_plant.logs.fitting.intervals import FEWEST
from restime_plant.logs.reading.spans import Floats

GAMMA, TWO_KINDS, LOGGED = FORMS = ("gamma", "two-kinds", "logged")
MOST_LENGTHS = 2000  # which a workbook's cell can hold
_TAIL = (10, 30, 60, 120, 300, 900, 1800, HOUR, 2 * HOUR, 4 * HOUR, 8 * HOUR, DAY)
_FEWEST_TO_CHOOSE = 20  # stops
_CHANCE, _SIGMAS = 0.002, 3  # beyond which a miss is no accident
_RATIO, _POINTS = 1.25, 0.05  # beyond which a miss matters: in the stops, and in the time lost
_APART = 3  # the least ratio of the means of two kinds of stop
_ROUNDS = 150


class Kind(NamedTuple):
    """A `share` of a machine's stops, whose lengths are gamma distributed. `mean` is in seconds."""

    share: float
    mean: float
    cv: float


@dataclass(frozen=True, eq=False)
class Repairs:
    """A distribution of repair times, in seconds.

    Attributes:
        form: `"gamma"`, `"two-kinds"` or `"logged"`.
        kinds: The one kind of stop; or the long kind and then the short, which is exponential.
        lengths: For `"logged"`, the lengths that are drawn with equal chance.
    """

    form: str
    kinds: tuple[Kind, ...] = ()
    lengths: tuple[float, ...] = ()

    def beyond(self, times: Any, power: int = 0) -> Any:
        """The mean of a repair's length to this power, with 0 for those not longer than `times`."""
        if self.lengths:
            lengths = np.array(self.lengths)
            sums = np.r_[np.cumsum(lengths[::-1] ** power)[::-1], 0] / len(lengths)
            return sums[np.searchsorted(lengths, times, "right")]
        total = 0
        for share, mean, cv in self.kinds:
            shape = max(cv, 1e-3) ** -2
            whole = share * (mean / shape) ** power * poch(shape, power)
            total = total + whole * gammaincc(shape + power, np.multiply(times, shape / mean))
        return total


class TailCheck(NamedTuple):
    """The stops that last over `length` seconds: their share of all stops and of the time down."""

    length: float
    stops_in_log: float
    stops_in_fit: float
    time_in_log: float
    time_in_fit: float
    misses: bool  # by enough to matter, and by more than chance would explain


def choose_repairs(downs: Floats, form: str | None = None) -> Repairs:
    """The form that is asked for, or else the first of `FORMS` that misses the tail nowhere."""
    one = one_kind(downs)
    if form == GAMMA or len(downs) < FEWEST:
        return one
    if form is None and (len(downs) < _FEWEST_TO_CHOOSE or not worst_miss(one, downs)):
        return one
    if form != LOGGED:
        two = _two_kinds(downs)
        if form == TWO_KINDS or (two and not worst_miss(two, downs)):
            return two or one
    return Repairs(LOGGED, lengths=thinned(downs, MOST_LENGTHS))


def one_kind(downs: Floats) -> Repairs:
    """The gamma distribution with the log's mean and CV; exponential with under five stops."""
    mean = float(downs.mean())
    cv = float(downs.std(ddof=1)) / mean if len(downs) >= FEWEST else 1.0
    return Repairs(GAMMA, (Kind(1.0, mean, min(cv, MAX_CV)),))


def thinned(lengths: Any, most: int) -> tuple[float, ...]:
    """The lengths in order, or if they are too many, the means of `most` equal shares of them."""
    count = min(len(lengths), most)
    sums = np.r_[0, np.cumsum(np.sort(lengths))]
    edges = np.interp(np.linspace(0, len(lengths), count + 1), np.arange(len(sums)), sums)
    means = np.diff(edges) * count / len(lengths)
    return tuple(np.sort(np.maximum(means.round(2), 0.01)).tolist())


def check_tail(repairs: Repairs, downs: Floats) -> list[TailCheck]:
    """At each round length above the mean that the log or the fit has stops beyond."""
    checks = [_check(repairs, downs, length) for length in _TAIL if length > downs.mean()]
    return [c for c in checks if c.stops_in_log or c.time_in_fit >= 0.005 or c.misses]


def worst_miss(repairs: Repairs, downs: Floats) -> TailCheck | None:
    """Where the fit misses the log's tail by most; None if it misses nowhere."""
    misses = [check for check in check_tail(repairs, downs) if check.misses]
    return max(misses, key=lambda c: c.length * abs(c.stops_in_log - c.stops_in_fit), default=None)


def _check(repairs: Repairs, downs: Floats, length: float) -> TailCheck:
    count, mean = len(downs), float(repairs.beyond(0, 1))
    share = min(float(repairs.beyond(length)), 1)
    lost = float(repairs.beyond(length, 1)) / mean
    # A log may round its times, so a stop of just this length counts for either side.
    over, reaching = downs[downs > length + 0.01], downs[downs >= length - 0.01]
    too_many = share * count > _RATIO * len(reaching) and (
        bdtr(len(reaching), count, share) < _CHANCE
    )
    too_few = _RATIO * share * count < len(over) and bdtrc(len(over) - 1, count, share) < _CHANCE
    least, most = float(over.sum() / downs.sum()), float(reaching.sum() / downs.sum())
    # The standard error of a ratio of two sums, by the delta method.
    above, squares = repairs.beyond(length, 2), repairs.beyond(0, 2)
    error = np.sqrt((above * (1 - lost) ** 2 + max(squares - above, 0) * lost**2) / count) / mean
    is_time_off = max(least - lost, lost - most) > max(_POINTS, _SIGMAS * error)
    misses = bool(too_many or too_few or is_time_off)
    return TailCheck(length, len(over) / count, share, least, lost, misses)


def _two_kinds(downs: Floats) -> Repairs | None:
    """The likeliest mixture from several starts; None if the log shows no two kinds."""
    # Lengths within a hundredth of each other are taken as one, which keeps a large log quick.
    bins = np.unique(np.round(100 * np.log(downs)), return_inverse=True)[1]
    counts = np.bincount(bins).astype(float)
    times = np.bincount(bins, downs) / counts
    cuts = np.quantile(downs, [0.4, 0.7, 0.9, 0.98, 0.998])
    mixtures = filter(None, (_mixture(times, counts, cut) for cut in cuts))
    best = max(mixtures, key=lambda found: found[0], default=None)
    return Repairs(TWO_KINDS, best[1]) if best else None


def _mixture(times: Floats, counts: Floats, cut: float) -> tuple[float, tuple[Kind, Kind]] | None:
    """The log likelihood and the kinds, by expectation-maximisation from a split at `cut`.

    The long kind is fitted by its moments, which follow the tail rather than the many short stops.
    """
    is_long = (times > cut).astype(float)
    for _ in range(_ROUNDS):
        longs, shorts = counts * is_long, counts * (1 - is_long)
        if min(longs.sum(), shorts.sum()) < 1.5:
            return None
        share, mean = float(longs.sum() / counts.sum()), float(longs @ times / longs.sum())
        cv = np.sqrt(longs @ (times / mean - 1) ** 2 / longs.sum())
        long = Kind(share, mean, float(np.clip(cv, 0.1, MAX_CV)))
        short = Kind(1 - share, float(shorts @ times / shorts.sum()), 1.0)
        as_long = _log_density(long, times)
        as_either = np.logaddexp(as_long, _log_density(short, times))
        is_long = np.exp(as_long - as_either)
    return (float(counts @ as_either), (long, short)) if long.mean > _APART * short.mean else None


def _log_density(kind: Kind, times: Floats) -> Floats:
    shape = kind.cv**-2
    scaled = times * shape / kind.mean
    return np.asarray(np.log(kind.share / times) + shape * np.log(scaled) - scaled - gammaln(shape))
