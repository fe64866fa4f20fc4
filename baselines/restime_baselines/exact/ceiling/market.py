"""The sections of a line, and the search for prices at which they agree."""

from collections.abc import Callable

import numpy as np

from restime_baselines.exact import extrapolation
from restime_baselines.exact.ceiling.sections import Floats, Section, sections_of
from restime_baselines.exact.ceiling.sweep import sweep
from restime_gym.cycles.line import Line
from restime_gym.support import draws
from restime_gym.support.workers import in_threads

_THREADED_FROM = 20_000  # states
_DAMPING, _PRICE_STEP, _MOST_LOG_RATIO = 0.9, 0.25, 2.0
_FLOOR = 1e-12  # of a frequency
_TOLERANCE = 1e-7


class _Trader:
    """One section's values and state distribution, and the prices on its two sides."""

    def __init__(self, section: Section, weight: float, paid: Floats, earned: Floats) -> None:
        self.section, self.weight, self.paid, self.earned = section, weight, paid, earned
        shape = section.shape
        self.values, self.change = np.zeros(shape), np.zeros(shape)
        self.shares = np.full(shape, 1 / self.values.size)
        self.flows = (np.zeros(shape), np.zeros_like(paid), np.zeros_like(earned))

    def _sweep(self, temperature: float) -> None:
        moves, luck = self.section.moves, self.section.luck
        state = (self.values, self.shares, self.change, self.flows)
        sweep(moves, luck, self.weight, self.paid, self.earned, temperature, *state)

    def learn(self, temperature: float) -> None:
        for flow in self.flows:
            flow.fill(_FLOOR / flow.size)
        self._sweep(temperature)
        self.values += _DAMPING * (self.change - self.change[-1, 0])
        self.shares += _DAMPING * (self.flows[0] - self.shares)

    def bounds(self) -> tuple[float, float]:
        """On the section's best gain; the upper one allows for rounding."""
        self._sweep(0.0)
        reached = self.change[self.section.reachable]
        size = self.weight + sum(np.abs(a).max() for a in (self.values, self.paid, self.earned))
        # The core rounds each chance to `draws.BITS` bits, which dwarfs the error of the sums.
        machines = len(self.section.moves.after).bit_length() - 1
        return reached.min(), reached.max() + size * (2 * machines + 1) * 2.0**-draws.BITS

    def settle(self, sweeps: int, stopped: Callable[[], bool]) -> tuple[float, float]:
        """Value iteration at fixed prices; the closest bounds that it finds."""
        small = self.values.size <= extrapolation.MAX_STATES
        jumps = extrapolation.Extrapolation(self.values.size) if small else None
        low, high = lower, upper = self.bounds()
        for _ in range(sweeps):
            if stopped() or np.ptp(self.change[self.section.reachable]) < _TOLERANCE:
                break
            step = _DAMPING * (self.change - self.change[-1, 0])
            self.values += step
            if jumps:
                jumps.advance(self.values, step, upper - lower)
            lower, upper = self.bounds()
            low, high = max(low, lower), min(high, upper)
        return low, high


class Market:
    """`prices[k]` is what section k + 1 pays section k, by up flags and event."""

    def __init__(self, line: Line, width: int) -> None:
        sections, weight = sections_of(line, width), line.scrap_weight
        *inner, last = (section.overlap for section in sections)
        # At first a part gains value evenly along the line. The last section sells the output,
        # and bears the scrap that no section has in its first buffer.
        prices = [np.zeros(int(sections[0].moves.left.max()) + 1)]
        for k, overlap in enumerate(inner):
            prices.append(overlap.entering * (k + 1) / len(sections))
        prices.append(last.leaving - weight * last.scrap)
        overlap_flags = max(sections[0].shape[0] // 2, 1)
        prices = [np.tile(by_event, (overlap_flags, 1)) for by_event in prices]
        self.prices = prices[1:-1]
        self._traders = [
            _Trader(section, weight, paid=prices[k], earned=prices[k + 1])
            for k, section in enumerate(sections)
        ]
        self._largest_first = sorted(self._traders, key=lambda trader: -trader.values.size)
        self._threaded = self._largest_first[0].values.size > _THREADED_FROM

    def trade(self, temperature: float) -> None:
        """One round: each section learns, and prices fall where the seller wants more."""
        if self._threaded:
            in_threads(lambda trader: trader.learn(temperature), self._largest_first)
        else:
            for trader in self._traders:
                trader.learn(temperature)
        for seller, buyer in zip(self._traders, self._traders[1:], strict=False):
            excess = np.log(seller.flows[2] / buyer.flows[1])
            step = excess.clip(-_MOST_LOG_RATIO, _MOST_LOG_RATIO)
            seller.earned -= _PRICE_STEP * temperature * step

    def settle(self, sweeps: int, stopped: Callable[[], bool]) -> tuple[float, float]:
        """Bounds on the sum of the sections' best gains at today's prices."""
        aborted: list[bool] = []
        found = in_threads(
            lambda trader: trader.settle(sweeps, lambda: bool(aborted) or stopped()),
            self._largest_first,
            lambda: aborted.append(True),
        )
        lower, upper = np.sum(found, axis=0).tolist()
        return lower, upper
