"""The simulations behind a fab's advice, and what each change is worth."""

import contextlib
from dataclasses import replace
from typing import Any, NamedTuple

from restime_baselines.registry import build_policy
from restime_gym.evaluation.lengths import Lengths
from restime_gym.evaluation.simulation import Simulation
from restime_gym.fab.batch import CannotKeepUpError
from restime_gym.fab.description import Fab
from restime_gym.fab.tally import FabEvaluation
from restime_gym.interface.model import model_of
from restime_gym.support import draws
from restime_gym.support.estimates import Estimate, estimate
from restime_gym.support.workers import Progress

_WORK, _LOGGED_WORK = 1.5e9, 5e8  # of one trial, in the units of `Model.length_for`
_FEWEST, _MOST = 4, 32  # runs in a trial
_USUAL_TRIALS = 32  # for the progress
# The share of its releases that a fab may keep. Runs that are cut short may still be filling.
_BACKLOG, _BACKLOG_IF_CUT = 0.005, 0.02
_SHOWN = ("production_rate", "late_rate", "late_share", "lead_time", "on_time_share", "settled")


class Outcome(NamedTuple):
    """A change's result, and its paired gain in finished lots an hour."""

    result: FabEvaluation
    gain: Estimate[float]

    def to_dict(self) -> dict[str, Any]:
        """As plain JSON values."""
        figures = self.result.to_dict()
        return {"gain": self.gain.to_dict()} | {name: figures.get(name) for name in _SHOWN}


class Runs:
    """Trials of a fab and its variants. Those of one purpose have the same random numbers."""

    def __init__(self, fab: Fab, seed: int, progress: Progress | None = None) -> None:
        self.fab, self._seed, self._progress, self._done = fab, seed, progress, 0
        model = model_of(fab)
        usual, budget = Lengths.choose(model), model.length_for(_WORK)
        self.count = min(max(budget // (usual.warmup + usual.measured), _FEWEST), _MOST)
        self._longest = max(budget // self.count, model.time_scales().filling)
        self.is_cut = usual.warmup + usual.measured > self._longest
        self.lengths = self.lengths_for(fab)

    def lengths_for(self, fab: Fab) -> Lengths:
        """Those of `evaluate`, if the budget pays for them."""
        model = model_of(fab)
        usual, third = Lengths.choose(model), model.round_length(self._longest // 3 + 1)
        if usual.warmup + usual.measured > self._longest:
            return Lengths(2 * third, third)
        return Lengths(usual.measured, usual.warmup)

    def run(self, fab: Fab, rule: str, purpose: str, lengths: Lengths | None = None) -> Any:
        """One trial. Raises a `CannotKeepUpError` if lots pile up, however slowly."""
        result = self._simulate(fab, rule, purpose, lengths or self.lengths)
        released, rates = result.consumption_rate.mean, result.samples
        kept = estimate(rates["consumption_rate"] - rates["production_rate"] - rates["scrap_rate"])
        if kept.mean - kept.half_width > released * (_BACKLOG_IF_CUT if self.is_cut else _BACKLOG):
            group = fab.names[result.wip_by_buffer.mean.argmax()]
            raise CannotKeepUpError(
                f"The fab cannot keep up: {kept.mean / released:.1%} of the released lots pile "
                f"up, and the longest queue is at the group {group!r}. Add tools, or release "
                "fewer lots; setups, part batches and rework take capacity too."
            )
        if not result.lead_time:
            raise CannotKeepUpError("The fab finishes no lot; check its limits and its batches.")
        return result

    def attempt(self, fab: Fab, rule: str, purpose: str, lengths: Lengths | None = None) -> Any:
        """As `run`, but None if the fab cannot keep up."""
        with contextlib.suppress(CannotKeepUpError):
            return self.run(fab, rule, purpose, lengths)

    def logged(self, rule: str) -> Any:
        """A trial with its log, for as long as that fits in the memory."""
        longest = model_of(self.fab).length_for(_LOGGED_WORK) // self.count
        lengths = Lengths(min(self.lengths.measured, longest), self.lengths.warmup)
        return self._simulate(self.fab, rule, "report", lengths, log=True)

    def outcome(self, result: FabEvaluation, before: FabEvaluation) -> Outcome:
        """A lot counts when it is released, since the lots that finish in a run add only noise."""
        names = ("consumption_rate", "scrap_rate", "late_rate", "lots")
        released, lost, late, lots = (result.samples[n] - before.samples[n] for n in names)
        costs = self.fab.scrap_weight * late + self.fab.wip_weight * lots / 24
        return Outcome(result, estimate(released - lost - costs))

    def _simulate(self, fab: Fab, rule: str, purpose: str, lengths: Lengths, **log: Any) -> Any:
        def report(share: float) -> None:
            if self._progress:
                self._progress(min((self._done - 1 + share) / _USUAL_TRIALS, 0.99))

        self._done += 1
        seed = draws.spaced_seed(self._seed, purpose)
        simulation = Simulation.checked(fab, self.count, seed, **log)
        (result,), _ = simulation.settle([build_policy(rule, fab)], lengths, report)
        # Its cure is a longer run, which the advice does not offer.
        unsettled = lengths.unsettled_note(simulation.model)
        return replace(result, notes=tuple(note for note in result.notes if note != unsettled))
