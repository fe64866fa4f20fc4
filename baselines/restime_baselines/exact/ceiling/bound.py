"""`upper_bound`: a Lagrangian relaxation of the line into overlapping sections.

Neighbouring sections see the same events in their overlap, so a price that one pays the other
for each event cancels over the line. Each section alone can do whatever it does in the real
line, and more. So for any prices, the sum of the sections' best gains is at least the line's
optimum; and for any values V, max(TV − V) is at least a section's best gain. The search only
makes the ceiling lower, and never decides whether it holds.
"""

import math
import time
import warnings
from dataclasses import dataclass, field

from restime_baselines.exact.ceiling.sections import Floats
from restime_gym.catalog import Target, as_cycle_line
from restime_gym.cycles.layout import layout_of
from restime_gym.cycles.line import Line
from restime_gym.errors import InputError, ResultWarning, TooLargeError
from restime_gym.support import checks
from restime_gym.support.workers import Progress

MAX_BYTES = 4_000_000_000
_WIDE_STATES = 100_000  # in a section of three buffers, by default
_HOTTEST, _COLDEST = 0.03, 0.0004
_SETTLING_WORK, _MOST_SWEEPS = 300_000_000, 100_000  # states swept, and sweeps of a small line
_SETTLED = 1e-3


@dataclass(frozen=True)
class Ceiling:
    """The Lagrangian upper bound, or ceiling, that `upper_bound` proved.

    Attributes:
        value: no policy earns more per cycle in the long run.
        prices: the Lagrange multipliers. For each two neighbouring sections, they are what the
            second pays the first, by the machines' up flags and the event in their overlap.
        width: the buffers in a section.
        rounds: the rounds of the search for prices that were run.
    """

    value: float
    prices: tuple[Floats, ...] = field(repr=False)
    width: int
    rounds: int


def upper_bound(
    line: Target,
    *,
    width: int | None = None,
    rounds: int = 1000,
    seconds: float | None = None,
    progress: Progress | None = None,
) -> Ceiling:
    """A Lagrangian upper bound, or ceiling, on the long-run reward of any policy.

    The line is relaxed into overlapping sections, and a search looks for the multipliers that give
    the lowest bound. The bound holds however early the search stops; Ctrl-C ends the search and
    returns one too. A `ResultWarning` says if the search was interrupted or has not settled.

    Args:
        line: a `Line`, its `to_dict()`, a registered id or a line file. Each of its limits must
            cover one buffer.
        width: the buffers in a section. More are tighter and far slower. By default 3 if they are
            small, and otherwise 2.
        rounds: the most rounds of the search.
        seconds: hurry the search, so that it ends after about this long.
        progress: called now and then with the share of the work that is done.

    Returns:
        The bound, with the multipliers that prove it.

    Raises:
        InputError: if the line has helpers or a window over several buffers, or its sections need
            too much memory.
    """
    line = as_cycle_line(line, "The ceiling")
    rounds = checks.whole("rounds", rounds, 0)
    allowed = math.inf if seconds is None else checks.number("seconds", seconds, 1e-3, 1e9)
    width = _checked_width(line, width)
    from restime_baselines.exact.ceiling.market import Market

    began, market, done = time.monotonic(), Market(line, width), 0

    def spent() -> float:
        return (time.monotonic() - began) / allowed

    try:
        while market.prices and done < rounds:
            share = max(done / rounds, spent() / 0.9)
            if share >= 1:
                break
            market.trade(_HOTTEST * (_COLDEST / _HOTTEST) ** share)
            done += 1
            if progress:
                progress(share)
        spare = min(_SETTLING_WORK // sum(_states(line, width)), _MOST_SWEEPS)
        lower, upper = market.settle(max(rounds // 10, spare), lambda: spent() > 1)
        doubt = "has not settled" if upper - lower > _SETTLED else None
    except KeyboardInterrupt:
        upper, doubt = market.settle(0, lambda: False)[1], "was interrupted"
    if doubt:
        remark = f"The search {doubt}. The ceiling holds, but a longer search may lower it."
        warnings.warn(remark, ResultWarning, stacklevel=2)
    return Ceiling(upper, tuple(market.prices), width, done)


def _states(line: Line, width: int) -> list[int]:
    """The number of states of each section."""
    sizes = layout_of(line).buffer_state_counts
    flags = width + 1 if line.is_geometric else 0
    return [math.prod(sizes[k : k + width]) << flags for k in range(line.buffers - width + 1)]


def _checked_width(line: Line, width: int | None) -> int:
    if line.helpers:
        raise InputError("The ceiling needs a line with no helpers; try solve_optimal.")
    if line.windows:
        raise InputError(
            "The ceiling needs limits that each cover one buffer, but windows has a longer one; "
            "try solve_optimal."
        )
    if width is None:
        width = 3 if line.buffers > 2 and max(_states(line, 3)) <= _WIDE_STATES else 2
    width = min(checks.whole("width", width, 1, 4), line.buffers)
    # The values, and the core's tables, which the up flags share.
    each = 48 + 13 * (1 if line.is_geometric else 2 << width)
    layout = layout_of(line)
    sizes = layout.buffer_state_counts
    lists = max((16 * queue.places * sizes[queue.buffer] for queue in layout.queues), default=0)
    if each * sum(_states(line, width)) + lists > MAX_BYTES:
        cure = "give a smaller width" if width > 2 else "lower capacity or max_residence"
        raise TooLargeError(
            f"The ceiling would need over {MAX_BYTES // 10**9} GB for this line's sections of "
            f"{width} buffers; {cure}."
        )
    return width
