"""A plain SimPy model of a timed line under kanban, as a peer.

It has what FabSegment-v0 needs, and so no rejects and no minimum residence.
"""

import random
from collections import deque
from collections.abc import Generator, Sequence
from typing import Any

import simpy

from restime_gym import TimedLine

Process = Generator[Any, Any, None]


class _Part:
    def __init__(self) -> None:
        self.limits: set[int] = set()  # that it is under
        self.queue: int | None = None
        self.spoilt = False


class _Machine:
    def __init__(self, station: int) -> None:
        self.station = station
        self.repair: simpy.Event | None = None
        self.process: simpy.Process
        self.working = False


class SimpyLine:
    """Each machine is a process, and so are its breakdowns and each part's clock."""

    def __init__(self, line: TimedLine, caps: Sequence[int], seed: int = 0) -> None:
        self.line, self.caps, self.limits = line, caps, line.limits
        self.env, self.random = simpy.Environment(), random.Random(seed)
        self.queues: list[deque[_Part]] = [deque() for _ in line.names]
        self.changed = [self.env.event() for _ in line.names]
        self.under = [0] * len(caps)
        self.produced = self.scrapped = 0
        self.machines = [_Machine(s) for s, n in enumerate(line.parallel) for _ in range(n)]
        for machine in self.machines:
            machine.process = self.env.process(self._work(machine))
            if line.mtbf[machine.station]:
                self.env.process(self._break_down(machine))

    def _time(self, mean: Any, cv: float) -> float:
        return self.random.gammavariate(cv**-2, mean * cv**2) if cv else float(mean)

    def _wake(self, s: int) -> None:
        if self.changed[s].callbacks:
            self.changed[s].succeed()
            self.changed[s] = self.env.event()

    def _break_down(self, machine: _Machine) -> Process:
        line, s = self.line, machine.station
        while True:
            yield self.env.timeout(self._time(line.mtbf[s], 1))
            machine.repair = self.env.timeout(self._time(line.mttr[s], line.repair_cv[s]))
            if machine.working:
                machine.process.interrupt()
            yield machine.repair
            machine.repair = None

    def _work(self, machine: _Machine) -> Process:
        line, s, queue = self.line, machine.station, self.queues[machine.station]
        # The limits that start at this station.
        starting = [k for k, limit in enumerate(self.limits) if limit.start == s + 1]
        while True:
            while (
                machine.repair
                or (s and len(queue) < line.min_batch[s])
                or any(self.under[k] >= self.caps[k] for k in starting)
            ):
                yield machine.repair or self.changed[s]
            size = min(len(queue), line.batch[s]) if s else line.batch[s]
            load = [queue.popleft() if s else _Part() for _ in range(size)]
            self._wake(s - 1)
            for part in load:
                part.queue = None
                self._leave(part, [k for k in part.limits if self.limits[k].end == s + 1])
                for k in starting:
                    part.limits.add(k)
                    self.under[k] += 1
            end = self.env.now + self._time(line.process_time[s], line.process_cv[s])
            while self.env.now < end:
                try:
                    machine.working = True
                    yield self.env.timeout(end - self.env.now)
                    end = self.env.now
                except simpy.Interrupt:
                    machine.working, left = False, end - self.env.now
                    yield machine.repair
                    end = self.env.now + left
            machine.working = False
            yield from self._hand_on(s, load, starting)

    def _hand_on(self, s: int, load: list[_Part], starting: list[int]) -> Process:
        if s == self.line.buffers:
            self.produced += len(load)
            return
        after, capacity = self.queues[s + 1], self.line.capacity[s]
        for part in load:
            if part.spoilt:
                self._scrap(part)
                continue
            part.queue = s + 1
            after.append(part)
            for k in starting:
                self.env.process(self._spoil(part, k))
        self._wake(s + 1)
        while len(after) > capacity and any(p in load for p in list(after)[capacity:]):
            yield self.changed[s]

    def _spoil(self, part: _Part, k: int) -> Process:
        yield self.env.timeout(self.limits[k].limit)
        if k in part.limits:
            part.spoilt = True
            if part.queue is not None:
                self.queues[part.queue].remove(part)
                self._wake(part.queue - 1)
                self._scrap(part)

    def _scrap(self, part: _Part) -> None:
        self.scrapped += 1
        self._leave(part, list(part.limits))

    def _leave(self, part: _Part, limits: list[int]) -> None:
        for k in limits:
            part.limits.remove(k)
            self.under[k] -= 1
            self._wake(self.limits[k].start - 1)
