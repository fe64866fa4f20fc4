"""A wafer fab whose lots an agent chooses, one at a time."""

from collections.abc import Sequence
from typing import Any

from gymnasium.envs.registration import EnvSpec

from restime_gym.catalog import DISPATCH_ID, SMALL_FAB_ID, Target, as_line
from restime_gym.envs.base import OnBatch
from restime_gym.envs.fab import FabEnv, FabVectorEnv
from restime_gym.errors import refuse_keywords
from restime_gym.interface.model import Model
from restime_gym.policies.choosing import DEFAULT_RULE, choosing_model, episode_seconds
from restime_gym.policies.usual_rules import UsualRule

_EPISODE = "1000 h"


class _Choosing(OnBatch):
    """What the single and the batched environment share."""

    def _take(self, rule: Any, groups: Any, episode: Any, keywords: dict[str, Any]) -> None:
        refuse_keywords({"interval", "discrete"} & keywords.keys(), ("rule", "groups", "episode"))
        self._choosing = (rule, groups, episode_seconds(episode))

    def _model(self) -> Model:
        return choosing_model(self.line, *self._choosing)

    def _differs_from_id(self, spec: EnvSpec) -> bool:
        usual = (as_line(DISPATCH_ID), DEFAULT_RULE, True, episode_seconds(_EPISODE))
        rule, groups, episode = self._choosing
        has_all = groups is None or set(groups) == set(self.line.names)
        return spec.id == DISPATCH_ID and (self.line, rule, has_all, episode) != usual

    def _plain(self, name: str, value: Any) -> Any:
        if name == "episode" and not isinstance(value, str):
            return self._choosing[2]
        if name == "groups" and value is not None:
            return list(map(str, value))
        return value.name if isinstance(value, UsualRule) else super()._plain(name, value)

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The columns of an observation."""
        return tuple(self._model().columns)  # type: ignore[attr-defined]


class FabDispatchEnv(_Choosing, FabEnv):
    """A wafer fab with queue-time limits, in which the agent gives each free tool its next lot.

    It stops whenever a free tool has a real choice: between lots, or of whether to start a single
    one that enters a chain of limits, needs a setup, leaves a batch short, or is held by the rule.
    Breakdowns depend on the seed and the episode alone, and are those of `Fab-v0`.

    ## Observation space

    A float32 `Box` in [−1, 1], with a row for each of up to 16 candidates, and the same shape for
    every fab. `feature_names` names its columns: the features of a `DispatchRule`, then whether
    `rule` would hold the lot, and whether the row is a candidate at all. A time or a count x is
    shown as x / (|x| + a scale of the fab). The candidates are the first 16 in the order of `rule`.

    ## Action space

    `Discrete(17)`: a candidate, or last of all to wait. A batch is filled in the order of `rule`. A
    tool that waits is asked again at its group's next event, or within a twelfth of the shortest
    limit. `action_masks()` says which actions are allowed; any other does what `rule` would.

    ## Rewards

    As in `Fab-v0`, over the time to the next choice: the lots finished, less the weighted late
    passes and lot-days, plus the gain in the worth of the lots in the fab.

    ## Starting state

    The fab holds its starting lots, and has run up to its first choice. That time counts in the
    first step. `reset` also takes the options `state` and `copy_of`, as in `LineEnv`.

    ## Episode end

    An episode never terminates. It is truncated by the fab's clock, after `episode`, so no policy
    gains by making more or fewer choices. Its last observation has no candidates.

    ## Information

    `info` holds those of `Fab-v0`, the step's `elapsed` seconds, and `rule_action`, which is what
    `rule` would do next. Following that gives the rule's own run.

    ## Version history

    - v0: the first version.

    ## Arguments

    `gym.make` passes these on.

    Args:
        line: a fab, as for `Fab-v0`; that of `FabSmall-v0` by default.
        rule: what orders the candidates, and runs the groups that `groups` leaves out. It is a
            fab's rule by name, such as `"fifo"`, or a `DispatchRule`.
        groups: the names of the tool groups whose lots the agent chooses; all by default.
        episode: the length of an episode, such as `"30 d"`.
        **keywords: as for `Fab-v0`, but for `interval`.

    Raises:
        InputError: if `line` is no fab, a keyword is unknown or its value is invalid.
    """

    def __init__(
        self,
        line: Target = SMALL_FAB_ID,
        *,
        rule: Any = DEFAULT_RULE,
        groups: Sequence[str] | None = None,
        episode: str | float = _EPISODE,
        **keywords: Any,
    ) -> None:
        self._take(rule, groups, episode, keywords)
        super().__init__(line, **keywords)


class FabDispatchVectorEnv(_Choosing, FabVectorEnv):
    """`num_envs` copies of `FabDispatchEnv` in one batch. Each has its own clock.

    Args:
        num_envs: the number of copies.
        line: as for `FabDispatchEnv`.
        rule: likewise.
        groups: likewise.
        episode: likewise.
        **keywords: as for `LineVectorEnv`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        line: Target = SMALL_FAB_ID,
        *,
        rule: Any = DEFAULT_RULE,
        groups: Sequence[str] | None = None,
        episode: str | float = _EPISODE,
        **keywords: Any,
    ) -> None:
        self._take(rule, groups, episode, keywords)
        super().__init__(num_envs, line, **keywords)
