"""The single environment."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from restime_gym.catalog import DEFAULT_ID, Target
from restime_gym.envs.base import LINE_KEYWORDS, OnBatch, changed_line
from restime_gym.errors import InputError, refuse_keywords, suggest
from restime_gym.interface.batch import AnyBatch
from restime_gym.interface.model import model_of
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
    if render_mode is None:
        return None
    if render_mode not in METADATA["render_modes"]:
        cure = suggest(render_mode, METADATA["render_modes"])
        raise InputError(f"render_mode is {render_mode!r}. {cure}")
    from restime_gym.rendering.viewer import Viewer

    return Viewer(batch, render_mode, METADATA["render_fps"])


class LineEnv(OnBatch, gym.Env[NDArray[np.float32], Any]):
    """A serial production line whose parts spoil if they wait too long. One step is one cycle.

    ## Actions
    One bit (1 = run, 0 = stop for this cycle) for each machine at which a limit starts, in line
    order: `MultiBinary`. With no limits and no helpers, one for each machine but the last. With
    helpers, those bits, if any, and then each helper's machine, from 0: `MultiDiscrete`.

    ## Observation
    The whole state, each value divided by its largest: a float32 `Box` in [0, 1]. It holds each
    buffer's occupancy, then each buffer's head age, then on geometric lines whether each
    machine was up, then every part's clocks. `observation_labels` names each entry.

    ## Start
    Empty buffers, and machines that were up. `reset(options={"residence": …, "machine_up": …})`
    starts elsewhere; the two are the arguments of `restime_gym.observe`.

    ## Reward
    Parts finished − `scrap_weight` × parts scrapped.

    ## End
    It never terminates. The registered ids truncate after 1,000 cycles.

    ## Info
    `produced` and `scrapped`, the cycle's counts. With `details`, also the arrays `machine_up`
    (false if stopped), `worked`, `scrapped_by_buffer` and `occupancy`.

    ## Arguments
    - `line`: a `Line`, its `to_dict()`, a registered id or a line file.
    - `backend`: `"numpy"`, `"numba"`, or `"auto"` for Numba where it imports.
    - `render_mode`: `"ansi"`, `"rgb_array"` or `"human"`.
    - `details`: whether `info` holds the arrays.
    - `discrete`: whether the action is one `Discrete` number, as under `DiscreteAction`.

    ## A timed line
    With a `TimedLine`, one step is `interval` on the clock: the line's own, or this argument. The
    action is a cap for each limit: a `Box` in [−1, 1], from "start nothing" to "never hold back".
    The observation is a summary in [0, 1] whose size does not depend on the capacities. With
    `details`, `info` has `machines_up`, `machines_busy`, `scrapped_by_buffer`, `occupancy` and
    `caps`. It always starts empty.

    ## Random and hidden lines
    `RandomLine-v0` takes `family`, `machines` and `lines`, and `hidden=True` makes any Bernoulli
    line like `HiddenLine-v0`. docs/tasks.md describes both.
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
        start = model_of(self.line).start_state(options)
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
        return observations[0], rewards.item(), False, False, info

    def _info(self, produced: int, scrapped: int) -> dict[str, Any]:
        info: dict[str, Any] = {"produced": produced, "scrapped": scrapped}
        if self.details:
            info |= {name: rows[0] for name, rows in self._batch.details().items()}
        return info

    def action_masks(self) -> NDArray[np.bool_]:
        """For MaskablePPO: false for choices that make no difference or cannot help."""
        return np.asarray(self._masks()[0])

    def render(self) -> Any:
        if not self._viewer:
            gym.logger.warn("render() needs a render_mode, as in gym.make(id, render_mode='ansi').")
            return None
        return self._viewer.render(0)

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()
