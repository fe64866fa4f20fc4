"""Every action's expected value from the values of the outcomes, by shared pairwise mixes.

Machines are up independently, so an expectation takes out one machine at a time. Actions that
treat the first machines alike share those steps, and a stop needs no step at all.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restime_gym.cycles.line import Line

Ints = NDArray[np.int64]
_DOWN, _ABLE, _IDLE = range(3)


class Program(NamedTuple):
    """Row k < outcomes holds outcome k's value; each mix then adds one row."""

    able: Ints  # (outcomes,): a bit per machine that is up and running
    flags: Ints  # (outcomes,): the up flags of the next state
    sources: Ints  # (mixes, 2): the rows for the machine being down, and up
    chances: NDArray[np.float64]  # (mixes,): of being up
    results: Ints  # (up flags, actions): the row that holds the expected value


def boosts_of(line: Line, actions: Ints) -> NDArray[np.float64]:
    """The boost at each machine under each action, shape (actions, D)."""
    boosts = np.zeros((len(actions), line.machines))
    for helper in np.argsort(line.helpers):  # the largest is written last
        places = actions[:, len(line.controlled) + helper]
        boosts[np.arange(len(actions)), places] = line.helpers[helper]
    return boosts


def distinct_actions(line: Line) -> Ints:
    """Those that differ in effect. Ties go to the first: no stops, and no idle helpers."""
    bits = [(1, 0)] * len(line.controlled)
    actions = np.array(list(itertools.product(*bits, *[range(line.machines)] * len(line.helpers))))
    runs, boosts = actions[:, : len(bits)], boosts_of(line, actions)
    first = np.sort(np.unique(np.hstack([runs, boosts]), axis=0, return_index=True)[1])
    return actions[first[np.lexsort((-boosts[first].sum(axis=1), -runs[first].sum(axis=1)))]]


def compile_program(line: Line, actions: Ints, most_rows: int) -> Program | None:
    """The program for some actions, or None if it needs over `most_rows` rows."""
    machines = range(line.machines)
    kinds = [2 + (line.idle_when_stopped and m in line.controlled) for m in machines]
    outcomes = np.indices(kinds).reshape(line.machines, -1)
    bits = 1 << np.arange(line.machines)
    runs = np.ones((len(actions), line.machines), dtype=np.bool_)
    runs[:, list(line.controlled)] = actions[:, : len(line.controlled)]
    # One case for each pair of up flags and action; `node` is its table over what is left.
    flag_count = 2**line.machines if line.is_geometric else 1
    flags, action = np.indices((flag_count, len(actions))).reshape(2, -1)
    boosts, node = boosts_of(line, actions), np.zeros(len(flags), dtype=np.int64)
    tables, rows = np.arange(outcomes.shape[1])[None], outcomes.shape[1]
    sources, chances = [], []
    for m in machines:
        chance = np.where(flags >> m & 1, line.up_after_up[m], line.up_after_down[m])
        chance = np.minimum(chance + boosts[action, m], 1.0)
        chance *= runs[action, m] | line.idle_when_stopped
        up_as = np.where(runs[action, m], _ABLE, _IDLE if line.idle_when_stopped else _DOWN)
        steps, node = np.unique(np.stack([node, up_as, chance]), axis=1, return_inverse=True)
        node, (parent, up_as), mixed = node.ravel(), steps[:2].astype(np.int64), steps[2] > 0
        tables = tables.reshape(len(tables), kinds[m], -1)
        added = int(mixed.sum()) * tables.shape[2]
        if rows + added > most_rows:
            return None
        down, up = tables[parent, _DOWN], tables[parent, up_as]
        sources.append(np.stack([down[mixed].ravel(), up[mixed].ravel()], axis=1))
        chances.append(np.repeat(steps[2, mixed], down.shape[1]))
        down[mixed] = np.arange(rows, rows + added).reshape(-1, down.shape[1])
        tables, rows = down, rows + added
    return Program(
        able=bits @ (outcomes == _ABLE),
        flags=bits @ (outcomes != _DOWN) * line.is_geometric,
        sources=np.concatenate(sources),
        chances=np.concatenate(chances),
        results=tables[node, 0].reshape(flag_count, len(actions)),
    )
