"""The line as a PettingZoo parallel environment."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from restime_gym.catalog import DEFAULT_ID, EPISODE_CYCLES, Target, as_cycle_line
from restime_gym.cycles.layout import layout_of
from restime_gym.envs.base import changed_line
from restime_gym.envs.single import METADATA, LineEnv
from restime_gym.errors import InputError, require_extra
from restime_gym.policies.team import agent_rows
from restime_gym.support import checks
from restime_gym.support.attributes import Argument

require_extra("multiagent", "pettingzoo")

from pettingzoo import ParallelEnv  # noqa: E402

__all__ = ["parallel_env"]


class LineParallelEnv(ParallelEnv):  # type: ignore[misc]
    """A PettingZoo environment with an agent for each component of `LineEnv`'s action.

    All agents share the line's reward. `machine_i` (from 1) runs (1) or stops (0) a controlled
    machine. It sees the buffer before the machine, the buffers under the limits that start there,
    and the machines next to them. `helper_j` picks a machine, from 0, and sees the whole line.

    Args:
        line: a `Line`, its `to_dict()`, a registered id or a line file.
        max_cycles: the steps after which an episode is truncated.
        equal_spaces: whether all agents get the same spaces, so that they can share a network. Each
            view is then padded with zeros to the widest, and followed by the agent's place,
            one-hot. All have the most choices that any has, and a machine runs on any but 0.
        **keywords: `scrap_weight`, `backend`, `render_mode` and `details`, as for `LineEnv`.

    Raises:
        InputError: if the line is timed, random or hidden, or a keyword is invalid.
    """

    metadata = METADATA | {"name": "residence_line_v0", "is_parallelizable": True}
    _width = 0  # of every observation, with equal spaces

    def __init__(
        self,
        line: Target = DEFAULT_ID,
        max_cycles: int = EPISODE_CYCLES,
        *,
        equal_spaces: bool = False,
        **keywords: Any,
    ) -> None:
        line = as_cycle_line(changed_line(line, keywords), "parallel_env")
        self._env = LineEnv(line, **keywords)
        if self._env.discrete:
            raise InputError("discrete is for one agent; these have Discrete actions already.")
        self.__dict__.update(
            line=self._env.line,
            render_mode=self._env.render_mode,
            max_cycles=self._take_limit(max_cycles),
        )
        layout = layout_of(self.line)
        self._rows = agent_rows(self.line)
        self.possible_agents = list(self._rows)
        self.agents: list[str] = []
        self.state_space = self._env.observation_space
        widths, choices = [len(rows) for rows in self._rows.values()], layout.choices.tolist()
        if checks.flag("equal_spaces", equal_spaces):
            self._width = max(widths) + len(widths)
            widths, choices = [self._width] * len(widths), [max(choices)] * len(widths)
        self.observation_spaces = {
            agent: spaces.Box(0.0, 1.0, (width,), np.float32)
            for agent, width in zip(self._rows, widths, strict=True)
        }
        self.action_spaces: dict[str, spaces.Discrete[Any]] = {
            agent: spaces.Discrete(count) for agent, count in zip(self._rows, choices, strict=True)
        }
        self._state = layout.observe(layout.empty(1))[0]
        self._cycle = 0

    def _take_line(self, line: Target) -> Any:
        self._env.line = line
        return self._env.line

    def _take_limit(self, cycles: int) -> int:
        return checks.whole("max_cycles", cycles, 1)

    line = Argument(_take_line)
    max_cycles = Argument(_take_limit)
    render_mode: Any = Argument()

    @property
    def equal_spaces(self) -> bool:
        """Whether all agents have the same spaces."""
        return self._width > 0

    @property
    def np_random(self) -> np.random.Generator:
        """The generator of the underlying `LineEnv`."""
        return self._env.np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._env.np_random = generator

    @property
    def np_random_seed(self) -> int:
        """The seed of that generator, or −1 if it is unknown."""
        return self._env.np_random_seed

    def observation_space(self, agent: str) -> spaces.Box:
        """The space of one agent's observations.

        Args:
            agent: a name in `possible_agents`.

        Returns:
            A `Box` in [0, 1].
        """
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """The space of one agent's actions.

        Args:
            agent: a name in `possible_agents`.

        Returns:
            A `Discrete` space.
        """
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Start an episode.

        Args:
            seed: as for `LineEnv.reset`.
            options: as for `LineEnv.reset`.

        Returns:
            The observations and the infos, each by agent.
        """
        # PettingZoo's API test passes {"options": 1} and expects it to be ignored.
        start = {key: value for key, value in (options or {}).items() if key != "options"}
        self._state, info = self._env.reset(seed=seed, options=start)
        self.agents, self._cycle = list(self.possible_agents), 0
        return self._observations(), self._infos(info)

    def step(self, actions: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        """Run the line for one cycle.

        Args:
            actions: an action for every agent, by name.

        Returns:
            The observations, rewards, terminations, truncations and infos, each by agent.

        Raises:
            InputError: if an action is missing or invalid, or no episode is under way.
        """
        if not self.agents:
            raise InputError("The episode is over or has not begun; call reset().")
        if set(actions) != set(self.agents):
            raise InputError(f"actions has {list(actions)}; give one for each of {self.agents}.")
        joint = [actions[agent] for agent in self.agents]
        if self._width:
            count = len(self.line.controlled)
            for k, agent in enumerate(self.agents[:count]):
                last = self.action_spaces[agent].n - 1
                if not isinstance(joint[k], bool | np.bool_):
                    joint[k] = min(checks.whole(f"action of {agent}", joint[k], 0, last), 1)
        self._state, reward, _, _, info = self._env.step(joint)
        self._cycle += 1
        over = self._cycle >= self.max_cycles
        shared = [dict.fromkeys(self.agents, value) for value in (reward, False, over)]
        if over:
            self.agents = []
        return self._observations(), *shared, self._infos(info)

    def _observations(self) -> dict[str, Any]:
        if not self._width:
            return {agent: self._state[rows] for agent, rows in self._rows.items()}
        views = {}
        for place, (agent, rows) in enumerate(self._rows.items(), -len(self._rows)):
            views[agent] = view = np.zeros(self._width, dtype=np.float32)
            view[: len(rows)], view[place] = self._state[rows], 1
        return views

    def _infos(self, info: dict[str, Any]) -> dict[str, Any]:
        return {agent: dict(info) for agent in self._rows}

    def state(self) -> NDArray[np.float32]:
        """The observation of the whole line, as `LineEnv` gives it."""
        return np.array(self._state)

    def render(self) -> Any:
        """Draw the line, as `LineEnv.render` does."""
        return self._env.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._env.close()


parallel_env = LineParallelEnv
