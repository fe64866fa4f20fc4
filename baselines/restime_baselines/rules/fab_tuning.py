"""Tuning the levers of `triage` by simulation, within a budget of simulated days."""

import collections
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from restime_gym.errors import InputError
from restime_gym.evaluation.lengths import Lengths
from restime_gym.evaluation.simulation import Simulation
from restime_gym.events.kernel.records import ticks
from restime_gym.fab import levers
from restime_gym.fab.batch import CannotKeepUpError
from restime_gym.fab.description import Fab
from restime_gym.interface.model import model_of
from restime_gym.policies.base import Predictor
from restime_gym.support import checks, draws
from restime_gym.support.estimates import Estimate, estimate
from restime_gym.support.quantities import DAY
from restime_gym.support.workers import Progress

Levers = NDArray[np.float64]  # a row for each group
Rule = Callable[[Any], Predictor]  # the policy that keeps to some levers
_DAY = ticks(DAY)
_RANKING, _ADMISSION = range(2)
# All rankings are in the top third, so that a flooded group still gives up triage.
_RANKINGS = (0.34, 1.0)
_ADMISSIONS = (-0.25, 1 / 3, 0.6, 0.9, 1.0)  # 0.6, 2, 4 and 19 times the usual time, and any
_GROUP_ADMISSIONS = (0.0, 0.6, 1.0)
_MOST_GROUPS = 8
_CHECK_SIZE = 3  # a policy's runs in the final check, over those in a trial
_FEWEST_RUNS, _MOST_RUNS = 4, 16


class Tuned(NamedTuple):
    """What a search found. The gains are rewards per hour, on fresh seeds."""

    levers: Levers | None  # None unless they beat the untuned ones
    gain_over_untuned: Estimate[float] | None  # None if the tuned ones cannot keep up
    gain_over_none: Estimate[float] | None  # of the levers to use; None if it cannot keep up
    days: int  # that were simulated


class _Trials:
    """Runs of equal length, of which a budget pays for so many `trials`."""

    def __init__(
        self, fab: Fab, rule: Rule, days: int, trials: int, progress: Progress | None
    ) -> None:
        self._fab, self._rule, self._trials, self._progress = fab, rule, trials, progress
        self._warmup = model_of(fab).time_scales().filling
        least = math.ceil(trials * _FEWEST_RUNS * 2 * self._warmup / _DAY)
        if days < least:
            raise InputError(
                f"tune_days is {days:,}; give at least {least:,} for this fab, since a run needs "
                f"{self._warmup / _DAY:.3g} days to warm up."
            )
        share = days * _DAY // trials
        self.runs = min(max(share // (5 * self._warmup), _FEWEST_RUNS), _MOST_RUNS)
        self._length = share // self.runs
        model_of(fab).check_run(_CHECK_SIZE * self.runs, self._length)
        self._done = 0

    @property
    def days(self) -> int:
        return self._done * self._length // _DAY

    def run(self, action: Any, first_seed: int, runs: int) -> Any:
        """The evaluation under a constant action. One `first_seed` gives the same failures."""
        simulation = replace(Simulation.checked(self._fab, runs, 0), first_seed=first_seed)
        lengths = Lengths(self._length - self._warmup, self._warmup)
        self._done += runs
        (result,), _ = simulation.settle([self._rule(action)], lengths)
        if self._progress:
            self._progress(self._done / (self._trials * self.runs))
        return result

    def rival(self, action: Any, first_seed: int, runs: int) -> Any:
        """As `run`, but None if the fab cannot keep up under this action."""
        try:
            return self.run(action, first_seed, runs)
        except CannotKeepUpError:
            return None


def _groups_under_limits(fab: Fab) -> list[list[int]]:
    """For each limit, the groups whose admission can hold a lot back before it."""
    numbers = {name: g for g, name in enumerate(fab.names)}
    return [
        sorted({numbers[step.group] for step in fab.steps_of(limit.route)[limit.start : limit.end]})
        for limit in fab.limits
    ]


class _Search:
    """Changes one lever at a time, and keeps a change that gains more than its standard error."""

    def __init__(self, trials: _Trials, groups: int, first_seed: int) -> None:
        self._trials, self._first_seed = trials, first_seed
        self.best: Levers = np.tile(levers.TRIAGE, (groups, 1))
        self.result = trials.run(self.best, first_seed, trials.runs)

    def try_out(self, groups: int | slice, lever: int, value: float) -> None:
        changed = self.best.copy()
        changed[groups, lever] = value
        result = self._trials.rival(changed, self._first_seed, self._trials.runs)
        if result is None:
            return
        gains = result.rewards - self.result.rewards
        if gains.mean() > gains.std(ddof=1) / math.sqrt(len(gains)):
            self.best, self.result = changed, result


def tune(fab: Fab, rule: Rule, days: int, seed: int, progress: Progress | None) -> Tuned:
    """Search the levers of all groups together, and then the admission of those most often late."""
    days = checks.whole("tune_days", days, 1, 10**9)
    if not fab.limits:
        raise InputError("The fab has no limits, so there is nothing to tune; leave out tune_days.")
    by_limit = _groups_under_limits(fab)
    count = min(len({g for groups in by_limit for g in groups}), _MOST_GROUPS)
    searched = 2 + len(_ADMISSIONS) + len(_RANKINGS) + (len(_GROUP_ADMISSIONS) - 1) * count
    trials = _Trials(fab, rule, days, searched + 3 * _CHECK_SIZE, progress)
    first_seed = draws.spaced_seed(seed, "tuning a fab")

    search, late = _Search(trials, len(fab.groups), first_seed), collections.Counter[int]()
    uncontrolled = trials.rival(levers.NO_CONTROL, first_seed, trials.runs) or search.result
    for groups, rate in zip(by_limit, uncontrolled.late_rate_by_limit, strict=True):
        late.update(dict.fromkeys(groups, rate))

    for lever, values in ((_ADMISSION, _ADMISSIONS), (_RANKING, _RANKINGS)):
        for value in values:
            search.try_out(slice(None), lever, value)
    for g, _ in late.most_common(count):
        present = search.best[g, _ADMISSION]
        for value in sorted(_GROUP_ADMISSIONS, key=lambda value: abs(value - present))[1:]:
            search.try_out(g, _ADMISSION, value)

    fresh = (draws.spaced_seed(seed, "final check"), _CHECK_SIZE * trials.runs)
    tuned, none = trials.rival(search.best, *fresh), trials.rival(levers.NO_CONTROL, *fresh)
    untuned = trials.run(levers.TRIAGE, *fresh)
    gain = _gain(tuned, untuned)
    if gain and gain.mean > gain.half_width:
        return Tuned(search.best, gain, _gain(tuned, none), trials.days)
    return Tuned(None, gain, _gain(untuned, none), trials.days)


def _gain(result: Any, rival: Any) -> Estimate[float] | None:
    return estimate(result.rewards - rival.rewards) if result and rival else None
