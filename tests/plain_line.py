"""A plain part-by-part simulator, written from docs/reference/model.md.

It shares no code with the core.
"""

import random

import numpy as np

from restime_gym import Line

_MASK = 2**64 - 1
_GAMMA = 0x9E3779B97F4A7C15


def splitmix(z):
    z &= _MASK
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & _MASK
    z = (z ^ z >> 27) * 0x94D049BB133111EB & _MASK
    return z ^ z >> 31


class PlainLine:
    """A part is a dict from machine number to the cycle in which that machine finished it."""

    def __init__(self, line, seed=0, episode=0):
        self.line, self.count, self.cycle = line, len(line.capacity) + 1, 0
        self.key = splitmix(splitmix((seed + 1) * _GAMMA) + episode * _GAMMA)
        self.buffers = {b: [] for b in range(1, self.count)}
        self.was_up = dict.fromkeys(range(1, self.count + 1), True)
        single = [(b + 1, b + 2, t) for b, t in enumerate(line.max_residence) if t]
        self.windows = single + [tuple(window) for window in line.windows]
        self.stoppable = sorted({start for start, _, _ in self.windows})
        if not self.windows and not line.helpers:
            self.stoppable = list(range(1, self.count))

    def chance(self, machine, action):
        line, places = self.line, action[len(self.stoppable) :]
        boosts = [b for b, place in zip(line.helpers, places, strict=True) if place == machine - 1]
        if line.p:
            own = line.p[machine - 1]
        else:
            own = (
                1 - line.failure[machine - 1] if self.was_up[machine] else line.repair[machine - 1]
            )
        return own + max(boosts, default=0)

    def step(self, action, up=None):
        """One cycle. `up` forces the machines' luck; otherwise it is drawn."""
        line, machines = self.line, range(1, self.count + 1)
        if up is None:
            counters = (self.key + (self.cycle * self.count + m) * _GAMMA for m in machines)
            draws = [(splitmix(counter) >> 33) / 2**31 for counter in counters]
            up = [draws[m - 1] < self.chance(m, action) for m in machines]
        self.cycle += 1
        runs = dict(zip(self.stoppable, action, strict=False))
        able = {m: bool(up[m - 1] and runs.get(m, 1)) for m in machines}
        worked, scrapped = dict.fromkeys(machines, False), dict.fromkeys(self.buffers, 0)
        for m in reversed(machines):
            before, after = self.buffers.get(m - 1), self.buffers.get(m)
            for part in list(after or ()):
                if self._spoilt(part, m):
                    after.remove(part)
                    scrapped[m] += 1
            fed = m == 1 or (
                before and self.cycle - 1 - before[0][m - 1] >= line.min_residence[m - 2]
            )
            if able[m] and fed and (after is None or len(after) < line.capacity[m - 1]):
                worked[m] = True
                part = before.pop(0) if m > 1 else {}
                if after is not None:
                    after.append(part | {m: self.cycle})
            self.was_up[m] = bool(up[m - 1]) if line.idle_when_stopped else able[m]
        return {
            "reward": worked[self.count] - line.scrap_weight * sum(scrapped.values()),
            "machine_up": list(able.values()),
            "worked": list(worked.values()),
            "scrapped_by_buffer": list(scrapped.values()),
            "occupancy": [len(parts) for parts in self.buffers.values()],
        }

    def _spoilt(self, part, b):
        return any(i <= b < j and self.cycle - part[i] > t - (j - b) for i, j, t in self.windows)

    def reading(self):
        """The arguments of `restime_gym.observe`."""
        clocks = [
            [{m: self.cycle - done for m, done in part.items()} for part in parts]
            for parts in self.buffers.values()
        ]
        return {"residence": clocks, "machine_up": list(self.was_up.values())}


FEATURES = ("geometric", "idle", "limits", "waits", "windows", "helpers")


def random_line(seed, features=None, most_machines=6, most_capacity=5):
    """A small line with the given features, or a random set of them."""
    draw = random.Random(seed)
    if features is None:
        features = [name for name in FEATURES if draw.random() < 0.5]
    count = draw.randint(3 if "windows" in features else 2, most_machines)
    boosts = [draw.uniform(0, 0.2) for _ in range(draw.randint(1, 2))] * ("helpers" in features)
    top = 1 - max(boosts, default=0)
    waits = [draw.randint(0, 2) * ("waits" in features) for _ in range(count - 1)]
    limits = [
        wait + draw.randint(1, most_capacity + 1)
        if "limits" in features and draw.random() < 0.8
        else None
        for wait in waits
    ]
    windows = []
    for _ in range(draw.randint(1, 3) * ("windows" in features)):
        i = draw.randint(1, count - 2)
        j = draw.randint(i + 2, count)
        windows.append((i, j, sum(waits[i - 1 : j - 1]) + j - i + draw.randint(0, most_capacity)))
    capacity = [draw.randint(1, most_capacity) for _ in range(count - 1)]
    shared = (capacity, limits, waits, windows, draw.uniform(0.5, 2), boosts)

    def chances():
        return [
            draw.choice([top, draw.uniform(0.4, top), draw.uniform(0.6, top)]) for _ in range(count)
        ]

    if "geometric" not in features:
        return Line.bernoulli(chances(), *shared)
    failure = [1 - chance for chance in chances()]
    return Line.geometric(failure, chances(), *shared, idle_when_stopped="idle" in features)


def random_action(line, draw):
    bits = [int(draw.random() < 0.85) for _ in line.controlled]
    return bits + [draw.randrange(line.machines) for _ in line.helpers]


def within(estimate, expected, errors=4, slack=0.0):
    """Whether a simulated estimate is within some standard errors of a value."""
    allowed = errors * estimate.half_width / 1.96 + slack + 1e-9 * np.abs(expected)
    return bool(np.all(np.abs(estimate.mean - np.asarray(expected)) <= allowed))
