"""A policy for each agent of the PettingZoo environment, run as one policy of the line."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from restime_gym.cycles.layout import layout_of
from restime_gym.cycles.line import Line
from restime_gym.errors import InputError
from restime_gym.interface.line import AnyLine
from restime_gym.policies.asking import Asker, owner_of
from restime_gym.policies.wrapped import Replay


def agent_rows(line: Line) -> dict[str, NDArray[np.intp]]:
    """For each agent, in the order of the action, the entries of the observation that it sees."""
    layout, rows = layout_of(line), {}
    for machine in line.controlled:
        ends = [window.end - 1 for window in line.limits if window.start - 1 == machine]
        first, last = max(machine - 1, 0), max(ends, default=machine + 1)
        seen = (layout.row_buffer >= first) & (layout.row_buffer < last)
        seen[layout.up][first : last + 1] = True
        rows[f"machine_{machine + 1}"] = np.flatnonzero(seen)
    for helper in range(len(line.helpers)):
        rows[f"helper_{helper + 1}"] = np.arange(layout.rows)
    return rows


class Team:
    """One episode of a team, in which each member sees what `parallel_env` would show it."""

    def __init__(self, policies: Mapping[str, Any], line: AnyLine, equal_spaces: bool) -> None:
        if not isinstance(line, Line):
            raise InputError(
                "policy is a team, which needs a line that moves in cycles, fixed and in full "
                "view; give one policy for the whole line."
            )
        self._rows = agent_rows(line)
        if set(policies) != set(self._rows):
            raise InputError(
                f"policy is a team of {list(policies)}; give a policy for each of "
                f"{list(self._rows)}. To score several policies, use compare."
            )
        self._run_bits = len(line.controlled)
        choices = layout_of(line).choices.tolist()
        self._equal_width = 0
        if equal_spaces:
            self._equal_width = max(map(len, self._rows.values())) + len(self._rows)
            choices = [max(choices)] * len(choices)
        self._members = []
        for agent, count in zip(self._rows, choices, strict=True):
            policy = owner_of(policies[agent])
            replay = Replay(policy, spaces.Discrete(count))
            self._members.append((replay, Asker(policy, replay.action_space), count))

    def check(self) -> list[str]:
        """Refuse a member that cannot read its view, and return the doubts about the others."""
        doubts = []
        for (agent, rows), (replay, *_) in zip(self._rows.items(), self._members, strict=True):
            view = spaces.Box(0.0, 1.0, (self._equal_width or len(rows),), np.float32)
            try:
                doubts += replay.check(view)
            except InputError as error:
                raise InputError(
                    f"{agent}: {error} For a team that was trained with equal_spaces, give its "
                    "parallel_env in place of the line."
                ) from None
        return doubts

    def __call__(self, observations: NDArray[np.float32]) -> NDArray[np.int64]:
        """The line's actions."""
        actions = np.empty((len(observations), len(self._rows)), np.int64)
        for place, (agent, rows) in enumerate(self._rows.items()):
            view = observations[:, rows]
            if self._equal_width:
                view = np.pad(view, ((0, 0), (0, self._equal_width - len(rows))))
                view[:, place - len(self._rows)] = 1
            replay, ask, count = self._members[place]
            chosen = np.ravel(replay.actions(ask(replay(view))))
            if not np.isin(chosen, range(count)).all():
                raise InputError(f"The actions of {agent} must be from 0 to {count - 1}.")
            # With equal spaces, a machine runs on any choice but 0.
            actions[:, place] = np.minimum(chosen, 1) if place < self._run_bits else chosen
        return actions
