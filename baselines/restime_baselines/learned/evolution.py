"""Learning a fab's dispatch rule by evolution strategies (Salimans and others, 2017).

The rule is one layer on the scaled features. A generation tries mirrored changes of its weights on
the same failures, and moves towards those that rank best. The spread of the changes stays fixed, as
one that adapts, like that of CMA-ES, would follow the noise. All that is kept is two arrays.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

from restime_gym.errors import InputError
from restime_gym.events.kernel.records import ticks
from restime_gym.fab import capacity
from restime_gym.fab.batch import sizes_of
from restime_gym.fab.description import Fab
from restime_gym.interface.model import model_of
from restime_gym.policies.dispatch import DispatchRule
from restime_gym.policies.evolved import scaled_rule, shipped_weights
from restime_gym.support import draws

Genes = NDArray[np.float64]
# The first guess for `evolved`, which is much like triage.
_SCORE = {
    "process_time": 0.5,
    "setup_time": 1.5,
    "waited": 0.0,
    "work_left": 0.0,
    "limit_slack": 0.5,
    "step_due_in": 1.5,
    "same_step": -0.5,
    "batch_fill": -0.5,
    "next_wait": 1.0,
    "next_is_idle": 0.0,
    "next_batch_fill": 0.0,
    "can_be_saved": -1.0,
    "is_lost": -1.0,
    "urgency": -3.0,
    "enters_chain": 0.0,
    "fills_batch": -2.0,
    "feeds_batch": -0.5,
}
# A lot is held while this sum passes 1. No weight changes its sign, so only a chain holds lots.
_HOLD = {
    "chain_wait": 2.0,
    "lots_lacking": 5.0,
    "awaits_stragglers": 2.0,
    "feeds_batch": 0.5,
    "is_hot": -0.5,
    "waited": -0.2,
    "queue_per_tool": -0.2,
}
_HOLD_STEP = 0.25  # a hold is a threshold, which a small change of its weights moves far
# The reward does not know that a lot is hot, so this is not learned.
_PRIORITY = -18.0
FIRST_GUESS: Genes = np.array([*_SCORE.values(), *np.zeros(len(_HOLD))])
_RUN, _WARMUP = 2.0, 3.0  # times the longest route's time in process
_FEWEST_LOTS = 600  # that a run should see released
_MOMENTUM = 0.5
_MOST_EVENTS, _MOST_GENERATIONS = 2e9, 60


def weights_of(genes: Genes) -> dict[str, dict[str, float]]:
    """The genes are the score's weights, and then the logarithms of factors on the hold's."""
    score, factors = genes[: len(_SCORE)], np.exp(_HOLD_STEP * genes[len(_SCORE) :])
    hold = np.multiply(list(_HOLD.values()), factors)
    return {
        "score": {"priority": _PRIORITY} | dict(zip(_SCORE, score.tolist(), strict=True)),
        "hold": dict(zip(_HOLD, hold.tolist(), strict=True)),
    }


def rule_of(fab: Fab, genes: Genes) -> DispatchRule:
    """The rule with these genes."""
    return scaled_rule(fab, "es", **weights_of(genes))


def _crossing(fab: Fab) -> float:
    return max(capacity.raw_time(fab, route.name) for route in fab.routes)


def run_length(fab: Fab) -> float:
    """The seconds for which a member runs; for a finite set of jobs, about that."""
    if model_of(fab).as_finite():
        return max([_RUN * _crossing(fab), *map(capacity.duration, fab.orders)])
    return max(_RUN * _crossing(fab), _FEWEST_LOTS / sum(map(capacity.release_rate, fab.orders)))


def check_lengths(fab: Fab) -> tuple[str | None, str | None]:
    """The `cycles` and `warmup` of a check at the end."""
    if model_of(fab).as_finite():
        return None, None
    return f"{2 * run_length(fab):.0f} s", f"{_WARMUP * _crossing(fab):.0f} s"


def usual_generations(fab: Fab, population: int) -> int:
    """Fewer on a large fab, so that SMT2020 takes about half an hour of two cores."""
    events = sizes_of(fab).event_rate * run_length(fab) * population
    return min(max(int(_MOST_EVENTS / events), 10), _MOST_GENERATIONS)


def returns(fab: Fab, centre: Genes, members: Genes, seed: int) -> list[float]:
    """Each member's return, in one batch: from a state that `centre` has reached, on one seed."""
    model: Any = model_of(fab)
    scoring, start = rule_of(fab, centre).compiled_rule(), None
    if finite := model.as_finite():
        model, length = finite
    else:
        length, first = ticks(run_length(fab)), model.batch(1).begin(seed)
        first.returns(ticks(_WARMUP * _crossing(fab)), scoring)
        start = first.as_start(0)
    batch = model.batch(len(members))
    batch.seed(np.repeat(draws.consecutive(seed + 1, 1), len(members)))
    batch.reset(start=start)
    weights = np.vstack([rule_of(fab, genes).compiled_rule().weights for genes in members])
    return list(batch.returns(length, replace(scoring, weights=weights)).tolist())


class Search(NamedTuple):
    """Where the search stands."""

    centre: Genes
    velocity: Genes

    @classmethod
    def checked(cls, saved: Mapping[str, Any] | None) -> "Search":
        """That of a checkpoint, or else one that starts from `evolved`."""
        if saved is None:
            score, hold = (shipped_weights()[part] for part in ("score", "hold"))
            factors = np.log([hold[name] / weight for name, weight in _HOLD.items()])
            genes = [*(score[name] for name in _SCORE), *(factors / _HOLD_STEP)]
            return cls(np.array(genes), 0 * FIRST_GUESS)
        if any(np.shape(saved.get(name, ())) != FIRST_GUESS.shape for name in cls._fields):
            raise InputError("The run has a damaged checkpoint; use a new folder.")
        return cls(saved["centre"], saved["velocity"])

    def after(
        self,
        try_out: Callable[[Genes, Genes, int], Sequence[float]],
        seed: int,
        population: int,
        spread: float,
        rate: float,
    ) -> "Search":
        """One generation later. `try_out` is `returns` on some fab."""
        half = np.random.default_rng(seed).standard_normal((population // 2, len(self.centre)))
        changes = np.vstack([half, -half])
        found = try_out(self.centre, self.centre + spread * changes, seed)
        ranks = rankdata(found) / (len(changes) + 1) - 0.5
        velocity = _MOMENTUM * self.velocity + ranks @ changes / len(changes)
        return Search(self.centre + rate * velocity, velocity)
