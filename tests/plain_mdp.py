"""A line as an explicit MDP, found by trying everything on the plain simulator."""

import copy
import itertools
import math

import numpy as np
from scipy import sparse

from plain_line import PlainLine


def _key(plain):
    line, kept = plain.line, []
    for b, parts in plain.buffers.items():
        origins = sorted({i for i, j, _ in plain.windows if i <= b < j})
        wait = line.min_residence[b - 1]
        clocks = [
            [plain.cycle - part[i] for i in origins] + [min(plain.cycle - part[b], wait)]
            for part in parts
        ]
        kept.append(tuple(map(tuple, clocks)))
    return tuple(kept), () if line.p else tuple(plain.was_up.values())


def build(line):
    """Rewards (states, actions) and a sparse matrix with a row per state and action."""
    states = [PlainLine(line)]
    numbers, count = {_key(states[0]): 0}, states[0].count
    choices = [(0, 1)] * len(states[0].stoppable) + [range(count)] * len(line.helpers)
    actions, rewards, entries = list(itertools.product(*choices)), [], []
    for plain in states:
        for action in actions:
            rewards.append(0.0)
            chances = [min(plain.chance(m + 1, action), 1) for m in range(count)]
            for up in itertools.product((False, True), repeat=count):
                if chance := math.prod(c if u else 1 - c for c, u in zip(chances, up, strict=True)):
                    after = copy.copy(plain)
                    after.buffers = {b: list(parts) for b, parts in plain.buffers.items()}
                    after.was_up = dict(plain.was_up)
                    rewards[-1] += chance * after.step(action, up)["reward"]
                    if numbers.setdefault(_key(after), len(states)) == len(states):
                        states.append(after)
                    entries.append((chance, len(rewards) - 1, numbers[_key(after)]))
    chances, rows, columns = zip(*entries, strict=True)
    return np.reshape(rewards, (len(states), -1)), sparse.csr_array(
        (chances, (rows, columns)), (len(rewards), len(states))
    )


def best_value(line, discount=1.0, sweeps=3000):
    """From an empty line: the best gain, or with a discount the best value."""
    rewards, moves = build(line)
    values = np.zeros(len(rewards))
    for _ in range(sweeps):
        change = (rewards + discount * (moves @ values).reshape(rewards.shape)).max(axis=1) - values
        values += change / 2  # half steps, in case the chain has a period
    return change[0] if discount == 1 else values[0]
