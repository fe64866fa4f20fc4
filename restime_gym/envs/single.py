"""The single environment."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from restime_gym.catalog import DEFAULT_ID, Target
from restime_gym.envs.base import LINE_KEYWORDS, OnBatch, changed_line
from restime_gym.errors import refuse_keywords
from restime_gym.interface.batch import AnyBatch
from restime_gym.interface.line import checked_choice
from restime_gym.support import checks, draws

if TYPE_CHECKING:
    from restime_gym.rendering.viewer import Viewer

KEYWORDS = (
    "line",
    "backend",
    "render_mode",
    "details",
    "discrete",
    *LINE_KEYWORDS,
    "max_episode_steps",
)
METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 4}


def make_viewer(batch: AnyBatch, render_mode: str | None) -> "Viewer | None":
    """The viewer for a render mode, or None if there is no mode."""
    if render_mode is None:
        return None
    checked_choice("render_mode", render_mode, METADATA["render_modes"])
    from restime_gym.rendering.viewer import Viewer

    return Viewer(batch, render_mode, METADATA["render_fps"])


class LineEnv(OnBatch, gym.Env[NDArray[np.float32], Any]):
    """A serial production line with queue-time constraints: parts that wait too long are scrap.

    Machines fail at random. The agent holds machines back, or places helpers, to finish many parts
    and scrap few. On a `Line`, one step is one machine cycle. A `TimedLine` is a discrete-event
    simulation, and one step is `interval` on its clock. Failures depend on the seed and the episode
    alone, so policies that are run with one seed meet common random numbers. A wafer fab has other
    spaces and another reward, which `FabEnv` specifies.

    ## Observation space

    A float32 `Box` in [0, 1]. `observation_labels` names each entry.

    - On a `Line` it is the whole state, each value divided by its largest. It holds each buffer's
      occupancy, then each buffer's head age, then on geometric lines whether each machine was up,
      and then every part's clocks.
    - On a `TimedLine` it is a summary, whose size does not depend on the capacities.
    - `RandomLine-v0` draws a new line in each episode. It shows a row for each buffer, with the
      line's parameters and the buffer's parts.
    - `HiddenLine-v0` is a partially observable Markov decision process (POMDP). It shows each
      buffer's occupancy, and whether each machine just worked, was stopped or was down.

    ## Action space

    - On a `Line` it is `MultiBinary`: one bit (1 = run, 0 = stop for this cycle) for each machine
      at which a limit starts, in line order. With no limits and no helpers, there is one for each
      machine but the last.
    - With helpers it is `MultiDiscrete`: those bits, if any, and then each helper's machine,
      numbered from 0.
    - On a `TimedLine` it is a `Box` in [−1, 1]: a cap on the parts under each limit, from "start
      nothing" to "never hold back". A finite value beyond that range is clipped.

    ## Rewards

    The parts finished in the step, less `scrap_weight` times the parts scrapped.

    ## Starting state

    The buffers are empty, and the machines were up. A `Line` starts elsewhere with
    `reset(options={"residence": …, "machine_up": …})`; the two are the arguments of
    `restime_gym.observe`. A timed line or a fab starts from a `FloorState` with
    `reset(options={"state": …})`, or as another environment is now with `{"copy_of": env}`. Random
    and hidden lines always start empty. On a fixed set of random lines,
    `reset(options={"line": 3})` picks the line by its number.

    ## Episode end

    An episode never terminates. The registered ids truncate it after 1,000 steps.

    ## Information

    `info` holds `produced` and `scrapped`, the step's counts, and `cost`, which is `scrapped` as a
    float for safe reinforcement learning. On a fixed set of random lines, `line` is the number of
    the episode's line. With `details`, it also holds the arrays `scrapped_by_buffer` and
    `occupancy`. A line in cycles adds `machine_up` (false if stopped) and `worked`, and a timed
    line adds `machines_up`, `machines_busy` and `caps`.

    ## Version history

    - v0: the first version of every id. A change to an id's line, spaces or trajectories gets a new
      version.

    ## Arguments

    `gym.make` passes these on.

    Args:
        line: a line, its `to_dict()`, a registered id or a line file.
        backend: `"numpy"`, `"numba"`, or `"auto"` for Numba where it imports.
        render_mode: `"ansi"`, `"rgb_array"`, `"human"` or None.
        details: whether `info` also holds arrays by machine and by buffer.
        discrete: whether the action is one `Discrete` number, as under `DiscreteAction`.
        **unknown: keywords that change the line. Every line takes `scrap_weight`, and a timed line
            `interval`. `RandomLine-v0` takes `family`, `machines` and `lines`. `hidden=True` makes
            a Bernoulli line like `HiddenLine-v0`, and False shows it again. A fab takes `interval`,
            `wip_weight`, `late` and `load`. Any other is refused.

    Raises:
        InputError: if a keyword is unknown or its value is invalid.
    """

    metadata = METADATA

    def __init__(
        self,
        line: Target = DEFAULT_ID,
        backend: str = "auto",
        render_mode: str | None = None,
        details: bool = False,
        *,
        discrete: bool = False,
        **unknown: object,
    ) -> None:
        line = changed_line(line, unknown)
        refuse_keywords(unknown, KEYWORDS[:-1])
        self.details = checks.flag("details", details)
        spaces = self._build(line, 1, backend, render_mode, discrete)
        self.observation_space, self.action_space = spaces
        self._viewer = make_viewer(self._batch, render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """Start an episode.

        Args:
            seed: the seed of this episode and the later ones; None goes on to the next episode.
            options: `residence` and `machine_up`, to start from a given state; on a timed line or
                a fab `state`, or `copy_of` with its `row`; or `line`, to pick one of a fixed set
                of random lines.

        Returns:
            The first observation and `info`.

        Raises:
            InputError: if the seed or the options are invalid.
        """
        start = self._start(options)
        seed = None if seed is None else checks.whole("seed", seed)
        super().reset(seed=seed)
        if seed is None and not self._started:
            known = self.np_random_seed >= 0
            seed = self.np_random_seed if known else int(self.np_random.integers(2**63))
        if seed is not None:
            self._batch.seed(draws.consecutive(seed, 1))
        self._batch.reset(start=start)
        self._started = True
        if self._viewer:
            self._viewer.reset()
            self._viewer.show_if_human()
        return self._batch.observe()[0], self._info(0, 0)

    def step(self, action: Any) -> tuple[NDArray[np.float32], float, bool, bool, dict[str, Any]]:
        """Run the line for one step.

        Args:
            action: an element of `action_space`.

        Returns:
            The observation, the reward, `terminated`, `truncated` and `info`. `truncated` is set by
                the time limit that `gym.make` adds, or in `FabDispatch-v0` by the fab's clock.

        Raises:
            InputError: if the action is invalid. The line then stays as it was.
            gymnasium.error.ResetNeeded: before the first `reset`.
        """
        if not self._started:
            raise gym.error.ResetNeeded("Call reset() before step().")
        if self._joint:
            action = self._joint.decode(action)
        counts, rewards, observations = self._batch.advance(
            action[None] if isinstance(action, np.ndarray) else [action]
        )
        if self._viewer:
            self._viewer.record(counts)
            self._viewer.show_if_human()
        info = self._info(counts.item(0), counts.item(1))
        return observations[0], rewards.item(), False, self._batch.timed_out is not None, info

    def _info(self, produced: int, scrapped: int) -> dict[str, Any]:
        info: dict[str, Any] = {"produced": produced, "scrapped": scrapped, "cost": float(scrapped)}
        if self._batch.line_numbers is not None:
            info["line"] = self._batch.line_numbers.item(0)
        if self.details:
            info |= {name: rows[0] for name, rows in self._batch.details().items()}
        return info

    def action_masks(self) -> NDArray[np.bool_]:
        """The choices worth making now, in the order that MaskablePPO reads.

        Returns:
            A flag for each choice, false if it makes no difference or cannot help.

        Raises:
            InputError: on a timed line, whose action is continuous.
        """
        return np.asarray(self._masks()[0])

    def render(self) -> Any:
        """Draw the line as it is now.

        Returns:
            Text in the mode `ansi`, an RGB array in the mode `rgb_array`, and otherwise None.
        """
        if not self._viewer:
            gym.logger.warn("render() needs a render_mode, as in gym.make(id, render_mode='ansi').")
            return None
        return self._viewer.render(0)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._viewer:
            self._viewer.close()
