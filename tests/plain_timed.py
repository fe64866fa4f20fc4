"""The timed line in SimPy, part by part, from the rules alone. It looks through every list."""

import math
import random
from types import SimpleNamespace

import numpy as np
import simpy

from restime_gym import InputError, TimedLine

SECOND = 1_000_000
STARTS, SCRAP, REVIEW = 10**6, 2 * 10**6, 3 * 10**6  # priorities; a machine's are lower
STATUSES = ("worked", "starved", "blocked", "held", "down")


def ticks(seconds):
    return round(seconds * SECOND)


class Luck:
    """Python's own generator."""

    def __init__(self, line, seed):
        self.line, self.random = line, random.Random(seed)

    def gamma(self, mean, cv):
        return max(1, ticks(self.random.gammavariate(cv**-2, mean * cv**2) if cv else mean))

    def work(self, m, s):
        return self.gamma(self.line.process_time[s], self.line.process_cv[s])

    def up(self, m, s):
        return self.gamma(self.line.mtbf[s], 1)

    def down(self, m, s):
        return self.gamma(self.line.mttr[s], self.line.repair_cv[s])

    def good(self, m, s):
        return self.random.random() < self.line.good_share[s]


class PlainTimed:
    """`rule` gives the caps from each station's machines that are down, once in each step."""

    def __init__(self, line, luck, rule):
        self.line, self.luck, self.rule, self.env = line, luck, rule, simpy.Environment()
        self.limits = [(i - 1, j - 1, ticks(t)) for i, j, t in line.limits]
        self.queues, self.caps = [[] for _ in line.names], rule([0] * line.stations)
        self.machines = []
        for s in np.repeat(range(line.stations), line.parallel).tolist():
            machine = SimpleNamespace(m=len(self.machines), s=s, load=[], down=False, job=None)
            self.machines.append(machine)
            if line.mtbf[s]:
                self.env.process(self.break_down(machine))
        self.entered = self.produced = self.rejected = self.lead_time = self.counted = 0
        self.scrapped = [0] * len(self.limits)
        self.shares = {name: np.zeros(line.stations) for name in STATUSES}
        self.waiting = np.zeros(line.stations)
        self.soon(0, STARTS, self.start)
        self.env.process(self.review())

    def after(self, delay, priority):
        event = simpy.Event(self.env)
        event._ok, event._value = True, None
        event.callbacks.append(lambda _: self.count())
        self.env.schedule(event, priority, delay)
        return event

    def soon(self, delay, priority, action):
        self.after(delay, priority).callbacks.append(lambda _: action())

    def review(self):
        while True:
            yield self.after(ticks(self.line.step_time), REVIEW)
            down = [sum(m.down for m in self.at(s)) for s in range(self.line.stations)]
            self.caps = self.rule(down)
            self.start()

    def break_down(self, machine):
        while True:
            yield self.after(self.luck.up(machine.m, machine.s), 10 + 2 * machine.m + 1)
            machine.down, machine.job, machine.failed = True, None, self.env.now
            left = machine.end - self.env.now if machine.load else None
            yield self.after(self.luck.down(machine.m, machine.s), 10 + 2 * machine.m + 1)
            machine.down = False
            if machine.load:
                self.work(machine, left)
            self.soon(0, STARTS, self.start)

    def work(self, machine, time):
        job = machine.job = object()
        machine.end = self.env.now + time
        self.soon(time, 10 + 2 * machine.m, lambda: machine.job is job and self.finish(machine))

    def at(self, s):
        return [machine for machine in self.machines if machine.s == s]

    def free(self, s):
        last = s == self.line.stations - 1
        outside = [] if last else [p.maker for p in self.queues[s + 1][self.line.capacity[s] :]]
        return [m for m in self.at(s) if not (m.down or m.load or m.m in outside)]

    def ripe(self, s):
        if not s:
            return math.inf
        least = ticks(self.line.min_residence[s - 1])
        return sum(self.env.now - part.arrived >= least for part in self.queues[s])

    def between(self, i, j):
        loads = sum(len(machine.load) for machine in self.machines if i <= machine.s < j)
        return loads + sum(map(len, self.queues[i + 1 : j + 1]))

    def capped(self, s):
        own = zip(self.limits, self.caps, strict=True)
        return any(i == s and self.between(i, j) >= cap for (i, j, _), cap in own)

    def start(self):
        for s in reversed(range(self.line.stations)):
            while self.free(s) and self.ripe(s) >= self.line.min_batch[s] and not self.capped(s):
                machine, size = self.free(s)[0], min(self.ripe(s), self.line.batch[s])
                if s:
                    machine.load, self.queues[s] = self.queues[s][:size], self.queues[s][size:]
                else:
                    self.entered += size
                    machine.load = [SimpleNamespace(born=self.env.now, due={}) for _ in range(size)]
                for part in machine.load:
                    part.due = {k: t for k, t in part.due.items() if self.limits[k][1] != s}
                self.work(machine, self.luck.work(machine.m, s))

    def spoilt(self, part, late):
        """Count it under the limit that ran out first, if one ran out before `late`."""
        time, k = min(((time, k) for k, time in part.due.items()), default=(math.inf, 0))
        if time < late:
            self.scrapped[k] += 1
        return time < late

    def finish(self, machine):
        now, s, parts, machine.load = self.env.now, machine.s, machine.load, []
        for part in parts:
            good = self.line.good_share[s] == 1 or self.luck.good(machine.m, s)
            if self.spoilt(part, now):
                continue
            if not good:
                self.rejected += 1
            elif s == self.line.stations - 1:
                self.produced += 1
                self.lead_time += now - part.born
            else:
                part.arrived, part.maker = now, machine.m
                part.due |= {k: now + t for k, (i, _, t) in enumerate(self.limits) if i == s}
                self.queues[s + 1].append(part)
                self.soon(ticks(self.line.min_residence[s]), STARTS, self.start)
                if part.due:
                    self.soon(min(part.due.values()) - now, SCRAP, self.scrap)
        self.soon(0, STARTS, self.start)

    def scrap(self):
        for queue in self.queues:
            queue[:] = [part for part in queue if not self.spoilt(part, self.env.now + 1)]
        self.start()

    def count(self):
        """Add the time since the last event, in which nothing has changed."""
        span, now = self.env.now - self.counted, self.env.now
        if not span:
            return
        self.env._now = self.counted  # what was ripe then
        for s, machines in enumerate(self.line.parallel):
            down = sum(m.down for m in self.at(s))
            busy = sum(bool(m.load) and not m.down for m in self.at(s))
            free = len(self.free(s))
            held = min(free, self.ripe(s) // self.line.min_batch[s]) if s else free
            counts = (busy, free - held, machines - down - busy - free, held, down)
            for name, count in zip(STATUSES, counts, strict=True):
                self.shares[name][s] += span * count / machines
            self.waiting[s] += span * len(self.queues[s])
        self.env._now = self.counted = now

    def run(self, seconds):
        self.env.run(self.after(ticks(seconds) - self.env.now, REVIEW - 1))
        return self


def random_timed(seed):
    """A small line with every feature at once. Whole times make many ties."""
    draw = random.Random(seed)
    while True:
        count = draw.randint(2, 5)

        def each(*choices, count=count):
            return [draw.choice(choices) for _ in range(count)]

        batch, starts = each(1, 1, 2, 3, 5), each(*range(1, count))[: draw.randint(0, 3)]
        try:
            return TimedLine(
                each(2, 3, 4, 6, 9),
                each(0, 1, 2, 5, 12)[1:],
                parallel=each(1, 1, 2, 3),
                batch=batch,
                min_batch=[draw.randint(1, load) for load in batch],
                process_cv=each(0, 0, 0.1, 1, 2) if seed % 3 else 0,
                good_share=each(1, 1, 0.9),
                mtbf=[*each(None, 40, 150)[1:], 80],
                mttr=each(3, 15),
                repair_cv=each(0, 0.5, 1, 3),
                min_residence=each(0, 0, 2, 5)[1:],
                max_residence=each(None, 6, 8, 20)[1:],
                windows=[(i, draw.randint(i + 1, count), draw.randint(8, 30)) for i in starts],
                interval=draw.choice((1, 2.5, 7)),
            )
        except InputError:
            continue
