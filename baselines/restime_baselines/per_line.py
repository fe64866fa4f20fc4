"""The usual controllers on random and hidden lines."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_baselines.papers.decomposition import decomposition
from restime_baselines.rules import kanban
from restime_baselines.rules.trials import trial
from restime_baselines.rules.tuning import Caps, search
from restime_baselines.rules.wording import room
from restime_gym.errors import refuse_unknown
from restime_gym.policies.base import ObservingPolicy, Policy
from restime_gym.support import checks
from restime_gym.support.workers import Progress
from restime_gym.variants import rows
from restime_gym.variants.drawn import RandomLines
from restime_gym.variants.hidden import HiddenLine

_BY_LINE: dict[str, Callable[..., Policy]] = {
    "kanban": kanban.kanban,
    "decomposition": decomposition,
}
_KEPT = 4096  # controllers


class PerLinePolicy(ObservingPolicy[RandomLines]):
    """Reads each row's line from its observation, and builds the controller `name` for that."""

    kind = "per-line"
    line_type = RandomLines

    def _prepare(self) -> None:
        refuse_unknown([self.name], _BY_LINE, "controller")
        self._built: dict[bytes, tuple[Policy, NDArray[np.intp]]] = {}
        self._last: tuple[Any, list[Any]] = (None, [])

    def _groups(self, observations: NDArray[np.float32]) -> list[Any]:
        fixed, (before, groups) = observations[..., : rows.PARTS], self._last
        if not np.array_equal(fixed, before):
            if len(self._built) > _KEPT:
                self._built.clear()
            members: dict[bytes, list[int]] = {}
            for e, own in enumerate(fixed):
                members.setdefault(key := own.tobytes(), []).append(e)
                if key not in self._built:
                    policy = _BY_LINE[self.name](rows.line_in(observations[e]))
                    self._built[key] = (policy, rows.state_index(policy.layout)[:, None])
            groups = [(np.array(own), *self._built[key]) for key, own in members.items()]
            self._last = (fixed.copy(), groups)
        return groups

    def decide(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        observations = rows.split(observations)
        contents, actions = rows.contents(observations), np.ones(observations.shape[:2], np.int8)
        for members, policy, index in self._groups(observations):
            actions[members, : policy.line.buffers] = policy.decide(contents[index, members])
        return actions


def per_line(name: str) -> Callable[[RandomLines], PerLinePolicy]:
    # Its own check against no control would build a controller for each of many more lines.
    return lambda lines: PerLinePolicy(lines, name, settings={"gain_over_none": None})


class CounterKanban(ObservingPolicy[HiddenLine]):
    """Kanban on a hidden line, whose counters show the occupancies."""

    kind = "hidden-kanban"
    line_type = HiddenLine

    def _prepare(self) -> None:
        self.rule = kanban.with_caps(self.line.usual, self.name, tuple(self.settings["caps"]))

    def decide(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        line = self.line.usual
        return self.rule.decide(
            np.rint(observations[:, : line.buffers] * line.capacity).astype(int).T
        )

    def __str__(self) -> str:
        return str(self.rule)


def hidden_kanban(
    line: HiddenLine,
    *,
    caps: Sequence[int] | int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> CounterKanban:
    """Tuned on the line as it wanders, unless `caps` gives them."""
    usual = line.usual
    kanban.check_size(usual, tuning=caps is None)

    def rule(caps: Caps) -> CounterKanban:
        return CounterKanban(line, "kanban", settings={"caps": list(caps)})

    if caps is not None:
        return rule(checks.one_each("caps", caps, len(usual.limits), "limit", checks.whole))
    reward = functools.cache(lambda caps: trial(line, rule(caps), 512, seed, "kanban").reward.mean)
    return rule(search(reward, tuple(room(usual, i, j) + 1 for i, j, _ in usual.limits), progress))
