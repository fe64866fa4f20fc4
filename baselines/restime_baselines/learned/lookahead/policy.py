"""The `lookahead` controller."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_baselines.learned.lookahead.network import Weights, blank_model, scratch_for
from restime_baselines.markov.outlook import Forecaster
from restime_baselines.rules import kanban
from restime_baselines.rules.notes import add_note
from restime_baselines.rules.trials import final_check, trial, trial_lengths
from restime_gym.cycles.layout import State, layout_of
from restime_gym.cycles.line import Line
from restime_gym.errors import TooLargeError
from restime_gym.policies.base import Policy
from restime_gym.support import checks
from restime_gym.support.workers import Progress, split

_CHECKED_CYCLES = 2_000_000
# Where a stop needs a repair, a wrong one costs far more than a missed one. So a stop must seem
# to gain a margin there, which is chosen by simulation.
_MARGINS = (0.02, 0.06)
_MOST_ROWS = 20_000
_MOST_WORK = 10**10  # steps times rows; several hours


class LookaheadPolicy(Policy):
    """Picks the action with the best expected reward plus learned value of the next state."""

    kind = "lookahead"

    def _prepare(self) -> None:
        model = blank_model(self.layout)
        blanks = model.weights._asdict().items()
        weights = Weights(*(self._array(name, np.float32, blank.shape) for name, blank in blanks))
        margin = checks.number("margin", self.settings["margin"])
        self._model = model._replace(weights=weights, margin=margin)
        self._forecast = Forecaster(self.layout)

    def decide(self, state: State) -> NDArray[Any]:
        from restime_baselines.learned.lookahead.kernel import run

        actions = np.zeros((state.shape[1], len(self.layout.choices)), dtype=np.int64)
        model, work, none = self._model, scratch_for(self._model), np.empty((0, 0), "f4")
        for part in split(state.shape[1], 256):  # to stay in the cache
            now = np.ascontiguousarray(state[:, part])
            run(model, work, now, self._forecast(now), actions[part], none, none.ravel(), none)
        return actions


def lookahead(
    line: Line, *, steps: int = 30_000, seed: int = 0, progress: Progress | None = None
) -> Policy:
    """Learn the value, and keep the result only if it beats `kanban` on fresh seeds.

    Otherwise the result is that kanban rule. `settings["gain_over_kanban"]` holds the check.

    Args:
        line: the line to control.
        steps: updates, each from one cycle of 250 lines.
        seed: the seed of its simulations.
        progress: called now and then with the share of the work that is done.
    """
    check_size(line)
    steps = checks.whole("steps", steps, 1, _MOST_WORK // layout_of(line).rows)
    from restime_baselines.learned.lookahead.learning import learn

    weights = learn(line, steps, seed, progress)
    replications = min(max(steps // 16, 128), 2048)
    # A slow line has long runs, and so needs fewer.
    cycles = max(2 * trial_lengths(line).warmup, 500)
    replications = min(replications, max(_CHECKED_CYCLES // cycles, 32))
    learned = LookaheadPolicy(line, "lookahead", weights, {"margin": 0.0})
    if line.is_geometric and line.controlled and not line.idle_when_stopped:
        cautious = [LookaheadPolicy(line, "lookahead", weights, {"margin": m}) for m in _MARGINS]
        rivals = [learned, *cautious]
        trials = [trial(line, rival, replications // 2, seed, "margin", True) for rival in rivals]
        learned = rivals[np.argmax([result.reward.mean for result in trials])]
    rule = kanban.kanban(line, seed=seed)
    gain = final_check(line, learned, rule, replications, seed)
    chosen = learned if gain.mean > gain.half_width else rule
    chosen.name = "lookahead"
    chosen.settings |= {"steps": steps, "seed": int(seed), "gain_over_kanban": gain.to_dict()}
    if chosen is rule:
        add_note(chosen, f"fell back to kanban, over which what it learned gained {gain:+.4f}.")
    return chosen


def check_size(line: Line) -> None:
    """Refuse a line whose state is too large to learn on."""
    rows = layout_of(line).rows
    if rows > _MOST_ROWS:
        raise TooLargeError(
            f"Its state has {rows:,} values, past the limit of {_MOST_ROWS:,}; use kanban, or "
            "count parts in batches."
        )
    kanban.check_size(line)
