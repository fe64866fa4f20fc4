"""The observation of `AssemblyRecovery-v0`, and reading it back."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from restime_gym.assembly.problem import Floats, Problem
from restime_gym.errors import InputError

_UNIT = 240.0
_LOT_COLUMNS = 8  # columns that do not belong to a machine


class Situation(NamedTuple):
    """What is left to decide. Times count from when `machine`, which chooses next, is free."""

    problem: Problem  # of the lots that wait; a closed machine is qualified for none
    slots: NDArray[np.intp]  # the action that picks each of those lots
    machine: int


def observation_size(lots: int, machines: int) -> int:
    """The length of an observation."""
    return machines + lots * (_LOT_COLUMNS + 3 * machines)


def _squash(minutes: Floats) -> Floats:
    return np.sign(minutes) * (1 - 1 / (1 + np.abs(minutes) / _UNIT))


def _unsquash(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.round(_UNIT * values / (1 - np.abs(values)), 2))


def encode(situation: Situation, lots: int) -> NDArray[np.float32]:
    """The observation of a situation, with rows for `lots` lots."""
    problem, slots, k = situation
    machines = np.eye(len(problem.times))
    starts = np.maximum(problem.first[k], problem.ready)
    late = starts + problem.times[k] - problem.due
    times = [starts, late, problem.ready, problem.due, problem.deadline, problem.start]
    table = np.zeros((lots, _LOT_COLUMNS + 3 * len(machines)))
    table[slots] = np.vstack(
        [
            problem.times[k] > 0,
            (problem.group + 1) / problem.setups.shape[1],
            _squash(np.vstack([*times, problem.times, problem.first])),
            machines[:, problem.machine],
        ]
    ).T
    return np.concatenate([machines[k], table.ravel()], dtype=np.float32)


def decode(observation: ArrayLike, lots: int, setups: Floats) -> Situation:
    """The situation that an observation shows, with times to a hundredth of a minute."""
    values, machines = np.asarray(observation, dtype=np.float64), len(setups)
    size = (observation_size(lots, machines),)
    if values.shape != size:
        raise InputError(f"observation has shape {values.shape}; this policy reads {size}.")
    table = values[machines:].reshape(lots, -1)
    slots = np.flatnonzero(table[:, 1])
    columns = np.ascontiguousarray(table[slots].T)
    ready, due, deadline, start = _unsquash(columns[4:_LOT_COLUMNS])
    times, first, planned = np.split(columns[_LOT_COLUMNS:], 3)
    group = np.rint(columns[1] * setups.shape[1]).astype(np.int64) - 1
    problem = Problem(
        movable=len(slots),
        times=_unsquash(times),
        first=_unsquash(first),
        setups=setups,
        group=group,
        ready=ready,
        due=due,
        deadline=deadline,
        machine=planned.argmax(axis=0),
        start=start,
    )
    return Situation(problem, slots, int(values[:machines].argmax()))


def masks_of(observations: NDArray[np.float32], lots: int, machines: int) -> NDArray[np.bool_]:
    """The environment's `action_masks` for each of a batch of observations."""
    table = observations[:, machines:].reshape(len(observations), lots, -1)
    can_take = table[:, :, 0] > 0
    shared = (table[:, :, _LOT_COLUMNS : _LOT_COLUMNS + machines] > 0).sum(axis=2) > 1
    return np.column_stack([can_take, (shared | ~can_take).all(axis=1)])
