"""The policies of `AssemblyRecovery-v0`: its baselines, and a trained agent."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_baselines.assembly.search import local_search
from restime_gym.assembly.env import AssemblyRecoveryEnv
from restime_gym.assembly.observations import Situation, decode, masks_of, observation_size
from restime_gym.catalog import ASSEMBLY_ID
from restime_gym.errors import InputError, refuse_unknown
from restime_gym.policies.base import AnyPolicy
from restime_gym.policies.network import Layers
from restime_gym.support import checks

DISPATCHERS = {
    "keep": "keeps each lot on its planned machine, in the planned order",
    "edd": "of the lots that can start first, takes the one with the earliest due date",
    "repair": "follows the local search of the schedule repair",
}
Plan = list[list[int]]  # each machine's actions, in order


class Dispatcher:
    """A policy with Stable-Baselines3's `predict`. `repair` keeps its plan in `state`."""

    def __init__(self, name: str, env: AssemblyRecoveryEnv, seed: int) -> None:
        self.name, self._lots, self._setups, self._seed = name, env.lots, env.tools[1], seed

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.int64], list[Plan | None]]:
        """Choose an action for one observation, or for each of a batch.

        Args:
            observation: From the environment for which the policy was made.
            state: What the last call returned; None at first.
            episode_start: For each observation, whether its episode has just begun.
            deterministic: Ignored, since the choice is always deterministic.

        Returns:
            The actions, and the state to pass to the next call.
        """
        rows = np.atleast_2d(observation)
        fresh = np.broadcast_to(False if episode_start is None else episode_start, len(rows))
        plans, actions = list(state or [None] * len(rows)), []
        for k, row in enumerate(rows):
            situation = decode(row, self._lots, self._setups)
            if fresh[k] or not plans[k]:
                plans[k] = self._plan(situation)
            actions.append(self._choose(situation, plans[k]))
        return np.array(actions if np.ndim(observation) > 1 else actions[0]), plans

    def _plan(self, situation: Situation) -> Plan | None:
        problem, slots, _ = situation
        if self.name == "edd" or not len(slots):
            return None
        sequences: Plan = [[] for _ in problem.times]
        for lot, k in enumerate(problem.machine):  # slots are in the planned order
            sequences[k if problem.times[k, lot] else problem.times[:, lot].argmax()].append(lot)
        if self.name == "repair":
            sequences = local_search(problem, sequences, self._seed, rounds=3)
        return [slots[lots].tolist() for lots in sequences]

    def _choose(self, situation: Situation, plan: Plan | None) -> int:
        problem, slots, k = situation
        if plan:
            return next((slot for slot in plan[k] if slot in slots), self._lots)
        # Times count from when the machine is free, so every lot that has arrived ties at 0.
        options = np.flatnonzero(problem.times[k])
        order = np.lexsort((problem.due[options], np.maximum(problem.ready[options], 0)))
        return int(slots[options[order[0]]]) if len(options) else self._lots


def make_dispatcher(name: str, env: Any = None, *, seed: int = 0) -> Dispatcher:
    """Make a baseline policy for `AssemblyRecovery-v0`.

    Args:
        name: `"keep"` follows the plan, `"edd"` takes the earliest due date among the lots that
            can start first, and `"repair"` follows the local search of `repair`.
        env: The environment, wrapped or not. By default it is one with the default arguments.
        seed: Seeds the local search of `"repair"`.

    Returns:
        A policy with Stable-Baselines3's `predict`.

    Raises:
        InputError: If the name is none of those.
    """
    refuse_unknown([name], DISPATCHERS, "policy")
    return Dispatcher(name, AssemblyRecoveryEnv() if env is None else env.unwrapped, seed)


class DispatchShape(NamedTuple):
    """What a stored dispatch policy has in the place of a line."""

    lots: int
    machines: int

    @classmethod
    def of(cls, env: AssemblyRecoveryEnv) -> Self:
        """The shape of an environment."""
        return cls(env.lots, len(env.schedule.machines_at(env.operation)))

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        """The shape whose `to_dict` gave `content`."""
        return cls(*(checks.whole(name, content[name], 1) for name in cls._fields))

    def to_dict(self) -> dict[str, Any]:
        """The shape, ready for JSON."""
        return self._asdict()


class DispatchNetworkPolicy(AnyPolicy[Any]):
    """A perceptron that scores each action. It reads the masks from the observation."""

    kind = "dispatch-network"
    line_type = DispatchShape

    def _prepare(self) -> None:
        self._size = observation_size(*self.line)
        self._network = Layers(self, self._size, self.line.lots + 1)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], None]:
        """The allowed action with the highest score, for one observation or each of a batch."""
        given = np.asarray(observation, dtype=np.float32)
        fits = given.ndim in (1, 2) and given.shape[-1] == self._size
        if not (fits and np.isfinite(given).all()):
            raise InputError(
                f"observation has shape {given.shape}; give {self._size} finite values."
            )
        rows = np.atleast_2d(given)
        actions = np.where(masks_of(rows, *self.line), self._network(rows), -np.inf).argmax(axis=1)
        return actions.reshape(given.shape[:-1]), None

    def check_fits(self, line: object) -> None:
        """Refuses every line, since the policy dispatches lots."""
        raise InputError(
            f"The policy {self.name!r} was made for {ASSEMBLY_ID}. Train one for this line."
        )

    def __repr__(self) -> str:
        return f"<{self.name} policy for {ASSEMBLY_ID}>"
