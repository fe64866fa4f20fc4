"""Searching for the best caps, with common random numbers in every trial."""

import itertools
import math
from collections.abc import Callable, Sequence

from restime_baselines.rules.form import Caps
from restime_gym.interface.measures import Evaluation
from restime_gym.support.workers import Progress
from restime_gym.timed.tally import TimedEvaluation

Reward = Callable[[Caps], float]  # cached by the caller
GRAIN = 0.03  # of a large cap; finer steps are lost in the noise
_MOST_PASSES = 6
_CLOSED, _SHORTFALL = 0.1, 0.01  # of the output with no control


def closes_line(result: Evaluation, uncontrolled: Evaluation) -> bool:
    """Whether a rule as good as closes the line. Such a rule is never offered, even if it pays."""
    return result.production_rate.mean < _CLOSED * uncontrolled.production_rate.mean


def misses_demand(result: Evaluation, uncontrolled: Evaluation) -> bool:
    """Whether raw parts pile up under a rule, and it finishes fewer, where no control keeps up.

    A line that keeps up only by spoiling what it starts did not meet that demand either.
    """
    if not falls_behind(result) or falls_behind(uncontrolled):
        return False
    return result.production_rate.mean < (1 - _SHORTFALL) * uncontrolled.production_rate.mean


def falls_behind(result: Evaluation) -> bool:
    """Whether the queue of raw parts grows without end."""
    return isinstance(result, TimedEvaluation) and result.falls_behind


def is_offered(result: Evaluation, uncontrolled: Evaluation) -> bool:
    """Whether a rule keeps the line open, and up with a demand that it can meet."""
    return not closes_line(result, uncontrolled) and not misses_demand(result, uncontrolled)


def open_reward(result: Evaluation, uncontrolled: Evaluation) -> float:
    """A trial's reward, or the lowest of all if its rule is not to be offered."""
    return result.reward.mean if is_offered(result, uncontrolled) else -math.inf


def search(
    reward: Reward, starts: Sequence[Caps], never: Caps, progress: Progress | None, grain: float = 0
) -> Caps:
    """Coordinate search from the best of `starts`.

    `never` holds nothing back, and steps below `grain` of a cap are not tried.
    """
    best = max(starts, key=reward)
    for done in range(_MOST_PASSES):
        before = best
        for k in range(len(never)):
            best = climb(reward, best, [k], never, grain)
            if progress:
                progress(1 - 0.5 ** (done + (k + 1) / len(never)))
        if best == before:  # no cap gains alone, so move neighbours together
            for k in range(len(never) - 1):
                best = climb(reward, best, [k, k + 1], never, grain)
        if best == before:
            break
    return best


def climb(reward: Reward, best: Caps, which: list[int], never: Caps, grain: float = 0) -> Caps:
    """Move some caps together for as long as that pays, in ever shorter steps."""
    step = max(1, never[which[0]] // 4)
    while step:
        nearby = [best]
        for signs in itertools.product((1, -1), repeat=len(which)):
            caps = list(best)
            for k, sign in zip(which, signs, strict=True):
                caps[k] = min(max(caps[k] + sign * step, 1), never[k])
            nearby.append(tuple(caps))
        found = max(nearby, key=reward)
        if found == best:
            step //= 2
        best = found
        if step < grain * best[which[0]]:
            break
    return best
