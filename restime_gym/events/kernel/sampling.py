"""Random times.

A stream is a counter, as in `support.draws`. Each machine has one for its work, one for its spells
up and down, one for its parts and one for its maintenance, and each source and lot has its own.
"""

import math

import numpy as np

from restime_gym.events.kernel.records import RandomTime
from restime_gym.events.kernel.tables import Stream
from restime_gym.support.draws import FIRST, GAMMA, SECOND
from restime_gym.support.marks import called

_LONGEST = 2.0**56
# The ziggurat of Marsaglia and Tsang (J. Stat. Softw. 5, 2000): 256 layers of equal area under
# the normal density, each as wide as its edge. The lowest also holds the tail.
_TAIL, _AREA = 3.6541528853610088, 0.00492867323399
_EDGES = np.array([_AREA / math.exp(-(_TAIL**2) / 2), _TAIL, *[0.0] * 255])
for _k in range(1, 255):
    _EDGES[_k + 1] = math.sqrt(-2 * math.log(_AREA / _EDGES[_k] + math.exp(-(_EDGES[_k] ** 2) / 2)))
_HEIGHTS = np.array([math.exp(-edge * edge / 2) for edge in _EDGES])


def mix(counter: Stream) -> Stream:
    """`draws.mix`, for one counter."""
    mixed = (counter ^ (counter >> np.uint64(30))) * FIRST
    mixed = (mixed ^ (mixed >> np.uint64(27))) * SECOND
    return mixed ^ (mixed >> np.uint64(31))


def uniform(counter: Stream) -> float:
    """The counter's draw, uniform between 0 and 1 and never either."""
    return (float(np.int64(mix(counter) >> np.uint64(12))) + 0.5) * 2.0**-52


def _normal(counter: Stream) -> tuple[Stream, float]:
    """A stream's next counter, and a standard normal draw by the ziggurat."""
    while True:
        counter += GAMMA
        layer = np.int64(mix(counter) & np.uint64(255))  # bits that `uniform` leaves
        x = (2 * uniform(counter) - 1) * _EDGES[layer]
        if abs(x) < _EDGES[layer + 1]:
            return counter, x
        counter += GAMMA
        if layer:
            low, high = _HEIGHTS[layer], _HEIGHTS[layer + 1]
            if low + uniform(counter) * (high - low) < math.exp(-x * x / 2):
                return counter, x
            continue
        while True:
            beyond = -math.log(uniform(counter)) / _TAIL
            counter += GAMMA
            if -2 * math.log(uniform(counter)) > beyond * beyond:
                return counter, math.copysign(_TAIL + beyond, x)
            counter += GAMMA


def draw(counter: Stream, mean: float, cv: float, spread: float) -> tuple[Stream, int]:
    """A stream's next counter, and a time: uniform within `spread` of the mean, or else gamma."""
    if spread:
        counter += GAMMA
        return counter, max(1, int(mean + spread * (2 * uniform(counter) - 1) + 0.5))
    if cv < 1e-6:
        return counter, int(mean)
    return draw_time(counter, mean, cv)


def draw_far_beyond(counter: Stream, form: RandomTime, past: int) -> tuple[Stream, int]:
    """A time that is known to be longer than `past`, which hardly any is.

    So far out, a gamma's tail is nearly exponential. A time that is past its bound ends at once.
    """
    if form.spread or form.cv < 1e-6:
        return counter, max(int(form.time), past + 1)
    scale = form.time * form.cv**2
    hazard = 1 / scale - (form.cv**-2 - 1) / max(past, form.time)
    counter, rest = draw_time(counter, 1 / hazard, 1.0)
    return counter, past + rest


@called
def draw_time(counter: Stream, mean: float, cv: float) -> tuple[Stream, int]:
    """A stream's next counter, and a gamma time (Marsaglia and Tsang, ACM TOMS 26, 2000)."""
    if cv < 1e-6:
        return counter, int(mean)
    if cv == 1:
        counter += GAMMA
        share = -math.log(uniform(counter))
    else:
        # The method needs a shape of at least 1. A smaller one is raised by 1, and mended below.
        d = 1 / (cv * cv) - 1 / 3 + (cv > 1)
        c = 1 / math.sqrt(9 * d)
        while True:
            counter, x = _normal(counter)
            counter += GAMMA
            v, u = (1 + c * x) * (1 + c * x) * (1 + c * x), uniform(counter)
            # The first test follows from the series of log v, and nearly always spares the second.
            if v > 0 and (
                (abs(c * x) < 0.5 and u < 1 - (x * x) * (x * x) * c * c / 6)
                or math.log(u) < x * x / 2 + d * (1 - v + math.log(v))
            ):
                break
        share = d * v * (cv * cv)
        if cv > 1:
            counter += GAMMA
            share *= uniform(counter) ** (cv * cv)
    return counter, max(1, int(min(mean * share + 0.5, _LONGEST)))
