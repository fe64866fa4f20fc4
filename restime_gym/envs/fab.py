"""A wafer fab's environments, whose `info` holds two more terms of the reward."""

from typing import Any

import numpy as np

from restime_gym.catalog import FAB_ID, Target, as_line
from restime_gym.envs.single import LineEnv
from restime_gym.envs.vector import Array, LineVectorEnv
from restime_gym.errors import InputError
from restime_gym.files.lines import SomeLine


def _is_fab(line: SomeLine) -> bool:
    return hasattr(line, "wip_weight")


def _as_fab(target: Target) -> SomeLine:
    fab = as_line(target)
    if not _is_fab(fab):
        raise InputError("line is no fab; give a fab, or make the line with a line's id.")
    return fab


class FabEnv(LineEnv):
    """A re-entrant wafer fab with queue-time limits: lots that wait too long pass them late.

    One step is `interval` on the fab's clock, an hour by default. The agent sets two levers for
    each tool group, and between its actions the groups dispatch by them. Breakdowns depend on the
    seed and the episode alone, so policies that are run with one seed meet the same ones.

    ## Observation space

    A float32 `Box` in [0, 1], with ten entries for each group in turn: its queue, by how urgent the
    lots are, the work promised to it, and the state of its tools. `observation_labels` names each.

    ## Action space

    A `Box` in [−1, 1], with two entries for each group in turn: how it ranks its lots, and how
    freely lots may enter the chains of limits that lead through it. The rules `none`, `qtcr` and
    `triage` are constant actions. A finite value beyond the range is clipped.

    ## Rewards

    The lots finished, less `scrap_weight` times the late passes, less `wip_weight` times the
    lot-days in the fab, plus the gain in the worth of the lots in the fab. A lot is worth half a
    finished one at its release, and gains the other half along its route. That last term adds
    nothing in the long run, and leaves nothing to gain from the end of an episode.

    ## Starting state

    The fab holds its starting lots, each waiting for its step, and all tools are up and idle.
    `reset` also takes the options `state` and `copy_of`, as in `LineEnv`.

    ## Episode end

    An episode never terminates. The registered ids truncate it after 1,000 steps.

    ## Information

    `info` holds the step's `produced`, `scrapped`, `lot_days` and `worth_gained`. `scrapped` counts
    the late passes, each when its limit runs out, and `cost` is the same as a float. With
    `details` it also holds `machines_up`, `machines_busy` and `occupancy` by group,
    `late_by_limit`, and `waiting_by_step`, whose steps are numbered one route after another.

    ## Version history

    - v0: the first version of both ids.

    ## Arguments

    `gym.make` passes these on.

    Args:
        line: a fab, its `to_dict()`, a fab's id or file, or a folder in the form of SMT2020.
        **keywords: `backend`, `render_mode` and `details`, as for `LineEnv`; and `interval`,
            `scrap_weight`, `wip_weight`, `late` and `load`, which change the fab. `load` is the
            rate of releases, as a multiple of the fab's own.

    Raises:
        InputError: if `line` is no fab, a keyword is unknown or its value is invalid.
    """

    _batch: Any

    def __init__(self, line: Target = FAB_ID, **keywords: Any) -> None:
        super().__init__(_as_fab(line), **keywords)

    @property
    def wip_weight(self) -> float:
        """The fab's cost of a lot-day. To change it, make a new environment."""
        return float(self.line.wip_weight)

    def _info(self, produced: int, scrapped: int) -> dict[str, Any]:
        info = super()._info(produced, scrapped)
        for name, rows in self._batch.reward_terms().items():
            info[name] = rows.item(0)
        return info


class FabVectorEnv(LineVectorEnv):
    """`num_envs` copies of `FabEnv` in one batch.

    Args:
        num_envs: the number of copies.
        line: as for `FabEnv`.
        **keywords: as for `LineVectorEnv`.
    """

    _batch: Any

    def __init__(self, num_envs: int = 1, line: Target = FAB_ID, **keywords: Any) -> None:
        super().__init__(num_envs, _as_fab(line), **keywords)

    @property
    def wip_weight(self) -> float:
        """The fab's cost of a lot-day. To change it, make a new environment."""
        return float(self.line.wip_weight)

    def _info(self, counts: Array, which: Array | None = None) -> dict[str, Any]:
        info, present = super()._info(counts, which), self._all if which is None else which
        for name, rows in self._batch.reward_terms().items():
            info[name] = rows.copy() if which is None else np.where(which, rows, 0)
            info["_" + name] = present.copy()
        return info


def vector_env(num_envs: int, line: Target, **keywords: Any) -> LineVectorEnv:
    """A batch of the class that suits the line."""
    found = as_line(line)
    kind = FabVectorEnv if _is_fab(found) else LineVectorEnv
    return kind(num_envs, found, **keywords)
