"""A fixed cap on the parts under each limit, tuned by simulation."""

import functools
from collections.abc import Sequence
from typing import Any

from restime_baselines.rules.form import Caps, cap_form_of
from restime_baselines.rules.trials import trial, trial_notes
from restime_baselines.rules.tuning import open_reward, search
from restime_gym.files.lines import SomeLine
from restime_gym.interface.measures import Evaluation
from restime_gym.support import checks
from restime_gym.support.workers import Progress


def kanban(
    line: SomeLine,
    *,
    caps: Sequence[int] | int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Any:
    """Tune the caps by coordinate search, under common random numbers.

    Args:
        line: a line with fixed limits.
        caps: use these, one for each of `line.limits`, and do not tune.
        seed: of the trials.
        progress: called now and then with the share of the work that is done.
    """
    form = cap_form_of(line)
    form.check_size(tuning=caps is None)
    if caps is not None:
        given = checks.one_each("caps", caps, len(form.spans), "limit", checks.whole)
        return form.policy("kanban", given)
    replications, never = form.kanban_replications(), form.search_range()

    @functools.cache
    def result(caps: Caps) -> Evaluation:
        return trial(line, form.policy("kanban", form.opened(caps)), replications, seed, "kanban")

    def reward(caps: Caps) -> float:
        return open_reward(result(caps), result(never))

    best = search(reward, form.starting_caps(), never, progress, form.grain)
    policy = form.policy("kanban", form.opened(best))
    policy.settings["notes"] = trial_notes(line)
    return policy


def check_size(line: SomeLine) -> None:
    """Refuse a line whose caps would take too long to tune."""
    cap_form_of(line).check_size()
