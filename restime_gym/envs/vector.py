"""The batched environment behind `gym.make_vec`."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from restime_gym.catalog import DEFAULT_ID, Target
from restime_gym.envs.base import OnBatch, changed_line
from restime_gym.envs.single import KEYWORDS, METADATA, make_viewer
from restime_gym.errors import InputError, refuse_keywords, suggest
from restime_gym.interface.batch import writable
from restime_gym.support import checks, draws
from restime_gym.support.attributes import Argument

Array = NDArray[Any]


class LineVectorEnv(OnBatch, VectorEnv[Array, Any, Array]):
    """`num_envs` copies of `LineEnv` in one batch; it matches `SyncVectorEnv` step for step.

    `gym.make_vec` makes it. Row i of a batch seeded s equals a single environment seeded s + i.

    Args:
        num_envs: the number of copies.
        line: a line, its `to_dict()`, a registered id or a line file.
        backend: `"numpy"`, `"numba"`, or `"auto"` for Numba where it imports.
        render_mode: `"ansi"`, `"rgb_array"`, `"human"` or None.
        details: whether `info` also holds arrays by machine and by buffer.
        max_episode_steps: the steps after which an episode is truncated; None or −1 for no limit.
        autoreset_mode: when a truncated row restarts, as Gymnasium's `AutoresetMode` defines it.
        discrete: whether each row's action is one `Discrete` number.
        **unknown: the keywords that change the line, as for `LineEnv`.

    Raises:
        InputError: if a keyword is unknown or its value is invalid.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    # `_cycles` has each episode's length at the last reset of any row, and `_oldest` the greatest.
    _steps = _oldest = 0  # `_steps` have passed since

    def __init__(
        self,
        num_envs: int = 1,
        line: Target = DEFAULT_ID,
        backend: str = "auto",
        render_mode: str | None = None,
        details: bool = False,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        discrete: bool = False,
        **unknown: object,
    ) -> None:
        line = changed_line(line, unknown)
        refuse_keywords(unknown, (*KEYWORDS, "autoreset_mode"))
        vars(self)["autoreset_mode"] = self._take_mode(autoreset_mode)
        vars(self)["max_episode_steps"] = self._take_limit(max_episode_steps)
        self.details = checks.flag("details", details)
        spaces = self._build(line, num_envs, backend, render_mode, discrete)
        self.single_observation_space, self.single_action_space = spaces
        self._viewer = make_viewer(self._batch, render_mode)
        vars(self)["num_envs"] = self._batch.size
        self._cycles = np.zeros(self.num_envs, dtype=np.int64)
        self._ended: Array | None = None  # the rows that await a reset, if any do
        self._all = np.ones(self.num_envs, dtype=np.bool_)

    def _take_mode(self, given: AutoresetMode | str) -> AutoresetMode:
        try:
            mode = AutoresetMode(given)
        except ValueError:
            cure = suggest(given, (mode.value for mode in AutoresetMode))
            raise InputError(f"autoreset_mode is {given!r}. {cure}") from None
        self.metadata = METADATA | {"autoreset_mode": mode}
        return mode

    def _take_limit(self, steps: int | None) -> int | None:
        return None if steps in (None, -1) else checks.whole("max_episode_steps", steps, 1)

    autoreset_mode = Argument(_take_mode)
    max_episode_steps = Argument(_take_limit)
    num_envs: Any = Argument()

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self.__dict__ |= writable(saved)
        self._oldest = int(self._cycles.max())

    # Batched spaces hold several times the memory of the state, so they are made on demand.
    @functools.cached_property
    def observation_space(self) -> gym.Space[Any]:  # type: ignore[override]
        """`single_observation_space`, with a row per environment."""
        return batch_space(self.single_observation_space, self.num_envs)

    @functools.cached_property
    def action_space(self) -> gym.Space[Any]:  # type: ignore[override]
        """`single_action_space`, with a row per environment."""
        return batch_space(self.single_action_space, self.num_envs)

    @property
    def np_random_seed(self) -> Any:
        """The `seed` that replays the rows: one each if they are not consecutive; −1 if unknown."""
        seed, rows = super().np_random_seed, self._batch.seeds
        if seed is None or seed < 0 or not self._started:
            return seed
        in_order = np.array_equal(rows, draws.consecutive(seed, self.num_envs))
        return seed if in_order else tuple(rows.tolist())

    def reset(
        self, *, seed: int | list[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode in every row, or in some.

        Args:
            seed: the first of consecutive seeds, or a list with a seed or None for each row.
            options: those of `LineEnv.reset`, and `reset_mask`, an array of bools that picks the
                rows to reset. `line` may also be a list, with a number for each row.

        Returns:
            The observations and `info`.

        Raises:
            InputError: if the seed or the options are invalid.
        """
        options = dict(options or {})
        which = self._reset_mask(options.pop("reset_mask", self._all))
        start = self._start(options)
        self._seed(seed, which)
        self._restart(which, start)
        return self._begin(which)

    def reset_each(
        self, seed: int | list[int | None] | None, options: Sequence[Mapping[str, Any] | None]
    ) -> tuple[Array, dict[str, Any]]:
        """`reset`, with each row's own options.

        Args:
            seed: as for `reset`.
            options: for each row, the options of `LineEnv.reset`, or None.

        Returns:
            The observations and `info`.

        Raises:
            InputError: if the seed or the options are invalid.
        """
        if len(options) != self.num_envs:
            raise InputError(f"options has {len(options)} values; give {self.num_envs}.")
        starts = {row: self._start(given) for row, given in enumerate(options) if given}
        self._seed(seed, self._all)
        rows = np.arange(self.num_envs)
        if len(starts) < self.num_envs:
            self._restart(~np.isin(rows, list(starts)))
        for row, start in starts.items():
            self._restart(rows == row, start)
        return self._begin(self._all)

    def _begin(self, which: Array) -> tuple[Array, dict[str, Any]]:
        self._started = True
        if self._ended is not None:
            left = self._ended & ~which
            self._ended = left if left.any() else None
        if self._viewer:
            self._viewer.show_if_human()
        zeros = np.zeros((2, self.num_envs), dtype=np.int64)
        return self._batch.observe(), self._info(zeros, which)

    def _reset_mask(self, mask: Any) -> Array:
        fits = isinstance(mask, np.ndarray) and mask.dtype == bool
        if not (fits and mask.shape == self._all.shape and mask.any()):
            raise InputError(
                f"reset_mask must be a NumPy array of {self.num_envs} bools, at least one true."
            )
        if not self._started and not mask.all():
            raise gym.error.ResetNeeded("Reset every environment once before using reset_mask.")
        return np.asarray(mask)

    def _seed(self, seed: Any, which: Array) -> None:
        given = np.zeros_like(which)
        seeds = np.zeros(self.num_envs, dtype=np.uint64)
        if checks.is_list(seed):
            if len(seed) != self.num_envs:
                raise InputError(f"seed has {len(seed)} values; give one, or {self.num_envs}.")
            given[:] = [one is not None for one in seed]
            seeds[given] = [checks.whole("seed", one) % 2**64 for one in seed if one is not None]
            if (given & which).all():
                super().reset(seed=int(seed[0]))
        elif seed is not None:
            seed = checks.whole("seed", seed)
            super().reset(seed=seed)
            given[:], seeds = True, draws.consecutive(seed, self.num_envs)
        if not self._started and not given.all():
            if self.np_random_seed >= 0:
                self._batch.seed(draws.consecutive(self.np_random_seed, self.num_envs))
            else:
                self._batch.seed(self.np_random.integers(2**63, size=len(seeds), dtype=np.uint64))
        self._batch.seed(seeds[given & which], given & which)

    def _restart(self, which: Array, start: Any = None) -> None:
        self._batch.reset(which, start)
        self._cycles += self._steps
        self._cycles[which] = 0
        self._steps, self._oldest = 0, int(self._cycles.max())
        if self._viewer:
            self._viewer.reset(which)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Run every row for one step.

        Args:
            actions: an element of `action_space`.

        Returns:
            The observations, the rewards, `terminated`, `truncated` and `info`, with a row per
                environment.

        Raises:
            InputError: if an action is invalid. All rows then stay as they were.
            gymnasium.error.ResetNeeded: before the first `reset`, or if autoreset is disabled and a
                truncated row has not been reset.
        """
        batch, ended = self._batch, self._ended
        if not self._started:
            raise gym.error.ResetNeeded("Call reset() before step().")
        if ended is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded("Reset the truncated rows, by options['reset_mask'].")
        counts, rewards, seen = batch.advance(
            self._joint.decode(actions) if self._joint else actions
        )
        self._steps += 1
        if self._viewer:
            self._viewer.record(counts)
        if ended is not None:
            self._restart(ended)
            counts[:, ended], rewards[ended], seen, self._ended = 0, 0, batch.observe(), None
        terminated, truncated = np.zeros(batch.size, np.bool_), np.zeros(batch.size, np.bool_)
        limit, final = self.max_episode_steps, None
        if batch.timed_out is not None or (limit and self._steps + self._oldest >= limit):
            if limit:
                truncated = self._cycles + self._steps >= limit
            if batch.timed_out is not None:
                truncated |= batch.timed_out
            if self.autoreset_mode is AutoresetMode.SAME_STEP:
                final = self._final(seen, counts, truncated)
                self._restart(truncated)
                counts[:, truncated], seen = 0, batch.observe()
            else:
                self._ended = truncated.copy()
        if self._viewer:
            self._viewer.show_if_human()
        info = self._info(counts)
        return seen, rewards, terminated, truncated, info | final if final else info

    def _info(self, counts: Array, which: Array | None = None) -> dict[str, Any]:
        scrapped, numbers = counts[1], self._batch.line_numbers
        cost = scrapped.astype(np.float64)
        if which is None and not self.details:  # as below, in a third of the time
            every = self._all
            info = {
                "produced": counts[0],
                "_produced": every.copy(),
                "scrapped": scrapped,
                "_scrapped": every.copy(),
                "cost": cost,
                "_cost": every.copy(),
            }
            if numbers is not None:
                info["line"], info["_line"] = numbers.copy(), every.copy()
            return info
        values = {"produced": counts[0], "scrapped": scrapped, "cost": cost}
        if numbers is not None:
            values["line"] = numbers.copy()
        if self.details:
            values |= self._batch.details()
        info = {}
        for name, rows in values.items():
            info[name] = rows if which is None else (rows.T * which).T
            info["_" + name] = (self._all if which is None else which).copy()
        return info

    def _final(self, observations: Array, counts: Array, which: Array) -> dict[str, Any]:
        final = np.full(self.num_envs, None, dtype=object)
        for row in np.flatnonzero(which):
            final[row] = observations[row].copy()
        return {
            "final_obs": final,
            "_final_obs": which.copy(),
            "final_info": self._info(counts, which),
            "_final_info": which.copy(),
        }

    def action_masks(self) -> NDArray[np.bool_]:
        """`LineEnv.action_masks`, with a row per environment."""
        return self._masks()

    def render(self) -> tuple[Any, ...] | None:
        """A frame for each row in the modes `ansi` and `rgb_array`, and otherwise None."""
        if not self._viewer or self.render_mode == "human":
            return None
        return tuple(self._viewer.render(row) for row in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if there is one.

        Args:
            **kwargs: passed on by Gymnasium's `close`, and ignored.
        """
        viewer = getattr(self, "_viewer", None)  # absent if __init__ raised
        if viewer:
            viewer.close()
