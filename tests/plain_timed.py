"""The timed line in SimPy, part by part, from the rules alone. It looks through every list."""

import collections
import math
import random
from types import SimpleNamespace

import numpy as np
import simpy

from plain_calendar import PlainCalendar, ticks
from restime_gym import InputError, TimedLine

# The order of events at one instant. A machine's come before these, by its number.
ARRIVAL, TURN, STARTS, SCRAP, REVIEW = (k * 10**6 for k in range(1, 6))
EXIT, FINISH, BREAKDOWN = range(3)
STATUSES = ("worked", "starved", "blocked", "held", "down", "paused")


def at_station(values, s):
    return values[s] if values else None


class Luck:
    """Python's own generator."""

    def __init__(self, line, seed):
        self.line, self.random, self.kinds = line, random.Random(seed), {}

    def gamma(self, mean, cv):
        return max(1, ticks(self.random.gammavariate(cv**-2, mean * cv**2) if cv else mean))

    def work(self, m, s):
        return self.gamma(self.line.process_time[s], self.line.process_cv[s])

    def up(self, m, s):
        """Two kinds of stop race each other."""
        time, short_mtbf = self.gamma(self.line.mtbf[s], 1), at_station(self.line.short_mtbf, s)
        short_time = self.gamma(short_mtbf, 1) if short_mtbf else math.inf
        self.kinds[m] = "short" if short_time < time else "long"
        return min(time, short_time)

    def down(self, m, s):
        if self.kinds[m] == "short":
            return self.gamma(self.line.short_mttr[s], 1)
        if log := at_station(self.line.repair_times, s):
            return ticks(self.random.choice(log) * self.line.mttr[s] / np.mean(log))
        return self.gamma(self.line.mttr[s], self.line.repair_cv[s])

    def good(self, m, s):
        return self.random.random() < self.line.good_share[s]

    def gap(self):
        return self.gamma(self.line.arrivals, self.line.arrival_cv)


class Countdown:
    """A time that can stand still, and what happens when it is over."""

    def __init__(self, plant, time, priority, action):
        self.plant, self.left, self.priority, self.action = plant, time, priority, action
        self.due = self.token = None

    def keep(self, running):
        now = self.plant.env.now
        if running and not self.token:
            token = self.token = object()
            self.due = now + self.left
            self.plant.soon(self.left, self.priority, lambda: self.token is token and self.action())
        elif self.token and not running:
            self.left, self.token = self.due - now, None


class PlainTimed:
    """`rule` gives the caps from each station's machines that are down, once in each step.

    `met` counts the rare cases that the run has been through.
    """

    def __init__(self, line, luck, rule, pause_clauses=(), restarts=None):
        self.line, self.luck, self.rule, self.env = line, luck, rule, simpy.Environment()
        self.pause_clauses, self.restarts, self.stopped = pause_clauses, restarts or {}, set()
        self.limits = [(i - 1, j - 1, ticks(t)) for i, j, t in line.limits]
        self.calendar, self.met = PlainCalendar(line), collections.Counter()
        self.is_open, self.paused = True, self.calendar.paused(0)
        self.queues, self.raw = [[] for _ in line.names], 0 if line.arrivals else math.inf
        self.entered = self.produced = self.rejected = self.lead_time = self.counted = 0
        self.arrived = self.overtime = self.emptied = self.closed_at = 0
        self.scrapped, self.late = [0] * len(self.limits), [0] * len(self.limits)
        self.shares = {name: np.zeros(line.stations) for name in STATUSES}
        self.waiting = np.zeros(line.stations)
        self.holds, self.was_held = [0] * line.stations, [False] * line.stations
        self.machines = []
        for s, count in enumerate(line.parallel):
            for number in range(1, count + 1):
                self.add_machine(s, number)
        self.set_caps()
        self.soon(0, STARTS, self.start)
        self.env.process(self.review())
        if line.hours or line.pauses:
            self.env.process(self.follow_calendar())
        if line.arrivals:
            self.env.process(self.supply())

    def add_machine(self, s, number):
        machine = SimpleNamespace(
            m=len(self.machines), s=s, down=False, job=None, loads=[], failure=None
        )
        self.machines.append(machine)
        listed = [stop for stop in self.line.listed_stops if stop.station == s + 1]
        if listed:
            self.env.process(self.replay(machine, [x for x in listed if x.machine == number]))
        elif self.line.mtbf[s]:
            self.env.process(self.break_down(machine))

    def after(self, delay, priority):
        event = simpy.Event(self.env)
        event._ok, event._value = True, None
        event.callbacks.append(lambda _: self.count())
        self.env.schedule(event, priority, delay)
        return event

    def soon(self, delay, priority, action):
        self.after(delay, priority).callbacks.append(lambda _: action())

    def order(self, machine, event):
        return 10 + 3 * machine.m + event

    # The calendar, the supply and the rule

    def follow_calendar(self):
        while True:
            yield self.after(self.calendar.next_turn(self.env.now) - self.env.now, TURN)
            now, was_open = self.env.now, self.is_open
            self.is_open, self.paused = self.calendar.is_open(now), self.calendar.paused(now)
            if was_open and not self.is_open:
                self.closed_at = now
            if self.is_open and not was_open and self.line.run_out:
                is_empty = not self.between(0, self.line.stations)
                self.overtime += max(self.emptied if is_empty else now, self.closed_at)
                self.overtime -= self.closed_at
                self.met["not empty at the opening"] += not is_empty
            for machine in self.machines:
                self.keep_time(machine)
            self.soon(0, STARTS, self.start)

    def supply(self):
        hours = 0
        while True:
            yield self.after(self.calendar.first_time(hours) - self.env.now, ARRIVAL)
            self.raw, self.arrived = self.raw + 1, self.arrived + 1
            self.met["arrival at the closing"] += not self.calendar.is_open(self.env.now)
            self.soon(0, STARTS, self.start)
            hours += self.luck.gap()

    def review(self):
        hours = 0
        while True:
            hours += ticks(self.line.step_time)
            yield self.after(self.calendar.last_time(hours) - self.env.now, REVIEW)
            self.set_caps()
            self.start()

    def set_caps(self):
        self.caps = self.rule([sum(m.down for m in self.at(s)) for s in range(self.line.stations)])
        for k, s, notice, cap in self.pause_clauses:
            if self.calendar.pauses_within(s, self.env.now, ticks(notice)):
                self.caps[k] = min(self.caps[k], cap)
                self.met["pause seen coming"] += not self.paused[s]

    # Breakdowns

    def break_down(self, machine):
        while True:
            failed, priority = self.env.event(), self.order(machine, BREAKDOWN)
            time = self.luck.up(machine.m, machine.s)
            machine.failure = Countdown(self, time, priority, failed.succeed)
            self.keep_time(machine)
            yield failed
            machine.failure = None
            yield from self.be_down(machine, self.luck.down(machine.m, machine.s))

    def replay(self, machine, stops):
        for stop in stops:
            start = max(ticks(stop.start), 1)  # a line starts with all machines up
            yield self.after(start - self.env.now, self.order(machine, BREAKDOWN))
            self.met["listed stop"] += 1
            yield from self.be_down(machine, ticks(stop.start + stop.length) - start)

    def be_down(self, machine, time):
        machine.down, machine.failed = True, self.env.now
        self.met["belt halted"] += len(machine.loads) > 1
        self.met["failure in overtime"] += not self.is_open
        self.keep_time(machine)
        self.soon(0, STARTS, self.start)
        yield self.after(time, self.order(machine, BREAKDOWN))
        machine.down = False
        self.met["repair ends in a pause"] += self.paused[machine.s]
        self.keep_time(machine)
        self.soon(0, STARTS, self.start)

    def keep_time(self, machine):
        """Let each of a machine's times run or stand still."""
        for countdown in (machine.job, *(load.exit for load in machine.loads)):
            if countdown:
                countdown.keep(not machine.down)
        if machine.failure:
            on_the_clock = self.is_open and self.line.fails == "always"
            machine.failure.keep(self.may_work(machine.s) and (on_the_clock or machine.loads))

    # Starting

    def at(self, s):
        return [machine for machine in self.machines if machine.s == s]

    def may_work(self, s):
        return not self.paused[s] and (self.is_open or s > 0)

    def free(self, s):
        last = s == self.line.stations - 1
        outside = [] if last else [p.maker for p in self.queues[s + 1][self.line.capacity[s] :]]
        return [m for m in self.at(s) if not (m.down or m.job or m.m in outside)]

    def ripe(self, s):
        if not s:
            return self.raw
        least = ticks(self.line.min_residence[s - 1])
        return sum(self.env.now - part.arrived >= least for part in self.queues[s])

    def between(self, i, j):
        inside = [load.parts for m in self.machines if i <= m.s < j for load in m.loads]
        return sum(map(len, inside + self.queues[i + 1 : j + 1]))

    def capping(self, s):
        """The limits whose caps stop this station."""
        found = []
        for k, (i, j, _) in enumerate(self.limits):
            if i == s:
                parts = self.between(i, j)
                if parts <= self.restarts.get(k, math.inf):
                    self.stopped.discard(k)
                if parts >= self.caps[k] or k in self.stopped:
                    found.append(k)
                self.met["awaits its restart"] += k in self.stopped and parts < self.caps[k]
        return found

    def may_start(self, s):
        is_capped, ripe = self.capping(s), self.ripe(s)
        if not (ripe and self.may_work(s) and self.free(s)):
            return False
        if self.is_open:
            return ripe >= self.line.min_batch[s] and not is_capped
        is_short = ripe < self.line.min_batch[s]
        if is_short and self.between(0, s) > ripe:
            return False
        self.met["short last load"] += is_short
        self.met["cap lifted to run out"] += bool(is_capped)
        return True

    def held(self, s):
        """The free machines for which there is a load."""
        if not self.is_open or self.paused[s] or self.ripe(s) < self.line.min_batch[s]:
            return 0
        return int(min(len(self.free(s)), self.ripe(s) / self.line.min_batch[s]))

    def start(self):
        for s in reversed(range(self.line.stations)):
            while self.may_start(s):
                self.load(self.free(s)[0], min(self.ripe(s), self.line.batch[s]))
            is_held = self.held(s) > 0
            if is_held:
                self.holds[s] += not self.was_held[s]
                self.stopped.update(self.capping(s))
            self.was_held[s] = is_held

    def load(self, machine, size):
        s, now = machine.s, self.env.now
        if s:
            parts, self.queues[s] = self.queues[s][:size], self.queues[s][size:]
        else:
            self.entered, self.raw = self.entered + size, self.raw - size
            parts = [SimpleNamespace(born=now, due={}) for _ in range(size)]
        for part in parts:
            for k in [k for k in part.due if self.limits[k][1] == s]:
                self.late[k] += part.due.pop(k) < now
        load, work = SimpleNamespace(parts=parts), self.luck.work(machine.m, s)
        inside = ticks(at_station(self.line.transit, s) or 0) or work
        load.exit = Countdown(self, inside, self.order(machine, EXIT), lambda: self.exit(machine))
        machine.job = Countdown(self, work, self.order(machine, FINISH), lambda: self.end(machine))
        machine.loads.append(load)
        self.keep_time(machine)

    # Finishing and spoiling

    def end(self, machine):
        machine.job = None
        self.soon(0, STARTS, self.start)

    def exit(self, machine):
        now, s = self.env.now, machine.s
        if at_station(self.line.transit, s):
            self.met["belt delivers in a pause"] += self.paused[s]
            self.met["blocked belt delivers"] += not machine.job and machine not in self.free(s)
        for part in machine.loads.pop(0).parts:
            self.emptied = now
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
                if part.due and self.line.late == "scrap":
                    self.soon(min(part.due.values()) - now, SCRAP, self.scrap)
        # A failure that is due at this very instant still happens.
        self.soon(0, self.order(machine, BREAKDOWN) + 0.5, lambda: self.keep_time(machine))
        self.soon(0, STARTS, self.start)

    def spoilt(self, part, late):
        """Count it under the limit that ran out first, if one ran out before `late`."""
        time, k = min(((time, k) for k, time in part.due.items()), default=(math.inf, 0))
        if time >= late or self.line.late == "count":
            return False
        self.scrapped[k] += 1
        self.emptied = self.env.now
        self.met["spoilt after hours"] += not self.is_open
        return True

    def scrap(self):
        before = sum(self.scrapped)
        for queue in self.queues:
            queue[:] = [part for part in queue if not self.spoilt(part, self.env.now + 1)]
        if sum(self.scrapped) > before:
            self.start()

    # Measuring

    def count(self):
        """Add the time since the last event, in which nothing has changed."""
        span, now = self.env.now - self.counted, self.env.now
        self.env._now = self.counted  # what was ripe then
        for s, machines in enumerate(self.line.parallel if span and self.is_open else ()):
            down = sum(m.down for m in self.at(s))
            busy = sum(bool(m.job) and not m.down for m in self.at(s))
            free, held = len(self.free(s)), self.held(s)
            paused = free if self.paused[s] else 0
            counts = (busy, free - held - paused, machines - down - busy - free, held, down, paused)
            for name, count in zip(STATUSES, counts, strict=True):
                self.shares[name][s] += span * count / machines
            if s or self.line.arrivals:
                self.waiting[s] += span * (len(self.queues[s]) if s else self.raw)
        self.env._now = self.counted = now

    def run(self, seconds):
        """Up to so many seconds of the line's hours."""
        end = self.calendar.last_time(ticks(seconds))
        self.env.run(self.after(end - self.env.now, REVIEW + 1))
        parts = [part for queue in self.queues for part in queue]
        parts += [part for one in self.machines for load in one.loads for part in load.parts]
        for part in parts if self.line.late == "count" else ():
            for k, due in part.due.items():
                self.late[k] += due < self.env.now  # it is late already
        return self


def random_timed(seed):
    """A small line with every feature of the first rules at once. Whole times make many ties."""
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


def random_real(seed):
    """`random_timed`, ten times as slow, with a calendar, a supply, belts and all kinds of stop."""
    draw = random.Random(seed)
    while True:
        base = random_timed(draw.randrange(10**9) * 3 + seed % 3)

        def each(*choices, count=base.stations):
            return [draw.choice(choices) for _ in range(count)]

        def slower(times):
            return [time and 10 * time for time in times]

        hours, times_of_day = draw.choice(_CALENDARS)
        pauses = [{"at": at, "length": draw.choice((30, 180))} for at in times_of_day]
        pauses += [
            {"every": every, "start": draw.choice((0, 120, 280)), "length": draw.choice((30, 90))}
            for every in (300, 420)
        ]
        pauses = draw.sample(pauses, draw.randint(0, 3))
        stations = range(1, base.stations + 1)
        for pause in pauses:
            pause["stations"] = draw.sample(stations, draw.randint(0, 2))
        listed = [
            {
                "station": base.stations,
                "machine": draw.randint(1, base.parallel[-1]),
                "start": start,
                "length": draw.choice((20, 150)),
            }
            for start in draw.sample(range(0, 2400, 200), draw.choice((0, 0, 6)))
        ]
        short = [up and draw.choice((None, 300)) for up in base.mtbf]
        times = ("process_time", "mtbf", "mttr", "min_residence", "max_residence")
        try:
            return base.replace(
                **{field: slower(getattr(base, field)) for field in times},
                windows=[(i, j, 10 * time) for i, j, time in base.windows],
                interval=draw.choice((10, 25, 60, 70)),
                hours=hours,
                run_out=draw.random() < 0.65,
                pauses=pauses,
                fails=draw.choice(("always", "working")),
                arrivals=draw.choice((None, None, 20, 60)),
                arrival_cv=draw.choice((0, 0, 1, 2)),
                transit=each(None, None, None, 20, 70, 120),
                short_mtbf=short,
                short_mttr=[up and 12 for up in short],
                repair_times=[up and draw.choice((None, [7], [5, 10, 90])) for up in base.mtbf],
                listed_stops=listed,
                late=draw.choice(("scrap", "scrap", "count")),
            )
        except InputError:
            continue


# Hours, and times of day that lie at least partly within them.
_CALENDARS = [
    (None, ["00:07", "23:59"]),
    ("06:00-06:10", ["06:04", "05:59"]),
    ("Mon-Fri 06:00-06:08, Mon-Fri 06:09-06:15", ["06:07", "Tue 06:14"]),
    ("Sat-Sun 23:55-00:05, Wed 12:00-12:10", ["23:59", "Wed 12:00"]),
]
