"""Running any policy on a batch of lines."""

import inspect
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from restime_gym.cycles.actions import DiscreteActions, action_masks
from restime_gym.cycles.batch import Batch, compiled_kernel
from restime_gym.cycles.layout import layout_of
from restime_gym.cycles.line import Line
from restime_gym.errors import InputError
from restime_gym.policies.base import Policy, Predictor
from restime_gym.policies.lookup import TablePolicy


def check_policy(policy: Any, line: Line) -> None:
    if not callable(getattr(policy, "predict", None)):
        raise InputError(
            f"policy is {policy!r}; give an object with a predict method, such as "
            "restime_baselines.make_policy(name, line) or a Stable-Baselines3 model."
        )
    if isinstance(policy, Policy):
        policy.check_fits(line)
    space, rows = getattr(policy, "observation_space", None), layout_of(line).rows
    if isinstance(space, spaces.Box) and space.shape != (rows,):
        raise InputError(
            f"policy reads observations of shape {space.shape}, and this line's are ({rows},); "
            "train it on this line."
        )


def runs_compiled(policy: Predictor, backend: str) -> bool:
    """Whether the policy's tables say all that its `predict` does."""
    kind = type(policy)
    plain = issubclass(kind, TablePolicy) and kind.decide is TablePolicy.decide
    unchanged = getattr(policy.predict, "__func__", None) is Policy.predict
    return backend == "numba" and plain and unchanged


class Driver:
    """One episode of a batch under one policy."""

    def __init__(self, batch: Batch, policy: Predictor) -> None:
        self.batch, self.policy = batch, policy
        self._memory: Any = None  # of a recurrent policy
        self._starting = True
        discrete = isinstance(getattr(policy, "action_space", None), spaces.Discrete)
        self._joint = DiscreteActions(batch.layout) if discrete else None
        self._masked = "action_masks" in inspect.signature(policy.predict).parameters

    def step(self) -> None:
        self.batch.step(self.decide())

    def decide(self) -> Any:
        batch, extra = self.batch, {}
        if self._masked:
            masks = action_masks(batch.layout, batch.state)
            extra["action_masks"] = self._joint.masks(masks) if self._joint else masks
        actions, self._memory = self.policy.predict(
            batch.observe(),
            state=self._memory,
            episode_start=np.full(batch.size, self._starting),
            deterministic=True,
            **extra,
        )
        self._starting = False
        return self._joint.decode(actions) if self._joint else actions

    def run(self, cycles: int) -> tuple[NDArray[np.int8], NDArray[np.int8], NDArray[np.int16]]:
        """The status, scrap and occupancy of the next cycles, each (cycles, rows, lines)."""
        batch = self.batch
        status = np.empty((cycles, *batch.status.shape), dtype=np.int8)
        scrapped = np.empty((cycles, *batch.scrapped.shape), dtype=np.int8)
        occupancy = np.empty(scrapped.shape, dtype=np.int16)
        if isinstance(self.policy, TablePolicy) and runs_compiled(self.policy, batch.backend):
            kernel: Any = compiled_kernel()
            line = (*batch.layout.tables, batch.state, batch.counters, batch.actions)
            kernel.run_tables(*line, *self.policy.packed, status, scrapped, occupancy)
        else:
            for cycle in range(cycles):
                self.step()
                status[cycle], scrapped[cycle] = batch.status, batch.scrapped
                occupancy[cycle] = batch.state[batch.layout.occupancy]
        return status, scrapped, occupancy
