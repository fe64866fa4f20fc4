"""A plain SimPy model of a Bernoulli line with no control, as a peer for `evaluate`."""

import random
from collections import deque
from collections.abc import Generator
from typing import Any

import simpy

from restime_gym import Line


def simulate(line: Line, cycles: int, seed: int = 0) -> float:
    """The reward per cycle. Each machine is a process, and a part is the time of its arrival."""
    env, draw = simpy.Environment(), random.Random(seed).random
    buffers: list[deque[float]] = [deque() for _ in line.capacity]
    reward = 0.0

    def machine(m: int, p: float) -> Generator[Any, None, None]:
        nonlocal reward
        before, after = buffers[m - 1] if m else None, buffers[m] if m < len(buffers) else None
        limit = line.max_residence[m] if after is not None else None
        while True:
            yield env.timeout(1)
            if limit and after and env.now - after[0] >= limit:
                after.popleft()
                reward -= line.scrap_weight
            fed = before is None or (before and env.now - before[0] > line.min_residence[m - 1])
            if draw() < p and fed and (after is None or len(after) < line.capacity[m]):
                if before:
                    before.popleft()
                if after is None:
                    reward += 1
                else:
                    after.append(env.now)

    for m, p in reversed(list(enumerate(line.efficiency))):  # the last machine moves first
        env.process(machine(m, p))
    env.run(until=cycles + 1)
    return reward / cycles
