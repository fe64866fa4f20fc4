"""The fab in SimPy, lot by lot, from the rules alone. A tool looks through its whole queue."""

import collections
import functools
import itertools
import math
import random
import statistics
from dataclasses import dataclass, field
from types import SimpleNamespace

import simpy

SECOND = 1_000_000
FAR = 2**60  # the due date of a lot that has none
# What happens at one instant, in this order.
TOOLS, FAILURES, ORDERS, LOTS, STARTS, LIMITS, END = (k * 10**6 for k in range(1, 8))


def ticks(seconds):
    return round(seconds * SECOND)


class Luck:
    """Python's own generator, whatever the draw is for."""

    def __init__(self, seed):
        self.random = random.Random(seed)

    def time(self, purpose, mean, cv, spread):
        if spread:
            return max(1, ticks(self.random.uniform(mean - spread, mean + spread)))
        if cv and mean:
            return max(1, ticks(self.random.gammavariate(cv**-2, mean * cv**2)))
        return ticks(mean)

    def happens(self, purpose, chance):
        return self.random.random() < chance


@dataclass(eq=False)
class Lot:
    name: tuple  # its order's number, or None, and its place in that order
    serial: int
    route: str
    step: int  # from 1
    priority: int
    due: int
    born: int
    arrived: int = 0
    end: int = 0  # of its time in a cascading tool
    is_in_tool: bool = False
    furthest: int = 0  # of the steps with rework
    deadlines: dict = field(default_factory=dict)  # by the limit's number
    tools: dict = field(default_factory=dict)  # by the first step of a chain of dedication


@dataclass(eq=False)
class Tool:
    number: int
    g: int
    services: list  # when each plan is due, in ticks or wafers
    task: str = "starved"
    end: int = 0  # of its task
    is_down: bool = False
    counted: int = 0
    setup: str = ""
    run_left: int = 0
    wafers: int = 0
    back: int = 0  # from its present repair
    after_setup: float = math.inf  # the length of its task without that
    inside: list = field(default_factory=list)  # the lots that cascade through it

    @property
    def is_idle(self):
        return self.task == "starved" and not self.is_down


class PlainFab:
    """`totals` has each count under its name, or its name and a number. `met` counts rare cases."""

    def __init__(self, fab, luck, qtcr=False):
        self.fab, self.luck, self.qtcr, self.env = fab, luck, qtcr, simpy.Environment()
        self.totals, self.met = collections.Counter(), collections.Counter()
        self.queues, self.tools = [[] for _ in fab.groups], [[] for _ in fab.groups]
        self.serials, self.stirred, self.lots = itertools.count(), set(), set()
        self.lead_times, self.ended, self.is_starting = [], set(), False
        self.timers, self.log, self.rows, self.has_held = {}, [], {}, False
        self.read_tables()
        numbers = itertools.count()
        for g, group in enumerate(fab.groups):
            for k in range(1, group.tools + 1):
                services = [self.first_service(plan, k, group.tools) for plan in group.maintenance]
                tool = Tool(next(numbers), g, services)
                self.tools[g].append(tool)
                for plan, due in zip(group.maintenance, services, strict=True):
                    if plan.every:
                        self.soon(due, TOOLS, self.offer, tool)
                if group.mtbf:
                    self.env.process(self.break_down(tool, group))
        for place, given in enumerate(fab.lots):
            due = FAR if given.due is None else ticks(given.due)
            lot = self.new_lot((None, place), given.route, given.step, given.priority, due)
            self.soon(0, LOTS, self.arrive, lot)
        for o, order in enumerate(fab.orders):
            self.env.process(self.release(o, order))

    def read_tables(self):
        fab = self.fab
        self.changes = {(row.before, row.to): row.time for row in fab.setups}
        usual = statistics.median(step.time for route in fab.routes for step in route.steps)
        limits = [limit.time for limit in fab.limits if limit.time >= usual / 10]
        self.look_again = ticks(min(limits, default=usual) / 12)
        self.moves = {(row.origin, row.destination): row for row in fab.travel}
        numbers, self.steps = {name: g for g, name in enumerate(fab.names)}, {}
        for route in fab.routes:
            left, chains = sum(ticks(step.time) for step in route.steps), {}
            for n, step in enumerate(route.steps, 1):
                is_dedicated = n in chains
                if step.same_tool_at:
                    chains[step.same_tool_at] = chains.setdefault(n, n)
                self.steps[route.name, n] = SimpleNamespace(
                    **step._asdict(),
                    g=numbers[step.group],
                    remaining=left,
                    chain=chains.get(n),
                    is_dedicated=is_dedicated,
                    limits=[],
                    least=step.min_batch or step.batch,
                    shares=step.recipe and step.batch > 1 and (step.group, step.recipe),
                )
                left -= ticks(step.time)
        for place, step in self.steps.items():
            step.place, step.kind = place, step.shares or place  # lots of a kind make up a load
        for k, limit in enumerate(fab.limits):
            self.steps[limit.route, limit.start].limits.append(k)

    def after(self, delay, priority):
        event = simpy.Event(self.env)
        event._ok, event._value = True, None
        self.env.schedule(event, priority, delay)
        return event

    def soon(self, delay, priority, action, *arguments):
        self.after(delay, priority).callbacks.append(lambda _: action(*arguments))

    def at_end(self, thing, priority, action, *arguments):
        """At `thing.end`, which failures put off."""
        if thing.end == self.env.now:
            action(*arguments)
        else:
            wait = thing.end - self.env.now
            self.soon(wait, priority, self.at_end, thing, priority, action, *arguments)

    def run(self, seconds):
        """Up to a time at which nothing happens."""
        self.env.run(self.after(ticks(seconds) - self.env.now, END))
        for tool in itertools.chain(*self.tools):
            self.count(tool)
        for g, queue in enumerate(self.queues):
            self.totals["still waiting", g] = sum(self.env.now - lot.arrived for lot in queue)
        for lot in self.lots:
            self.count_overdue(lot)
        for tool in itertools.chain(*self.tools):
            up_again = tool.back if tool.is_down else self.env.now
            self.totals["setup", tool.g] -= max(tool.end - up_again - tool.after_setup, 0)
        self.totals["still in the fab"] = sum(self.env.now - lot.born for lot in self.lots)
        return self

    def count_overdue(self, lot):
        now, o = self.env.now, lot.name[0]
        for k in [k for k, deadline in lot.deadlines.items() if deadline < now]:
            self.met["overdue at the end"] += 1
            self.totals["passes", k] += 1
            self.totals["late", k] += 1
            self.totals["lateness", k] += now - lot.deadlines[k]
        self.totals["decided", o] += lot.due < now
        self.totals["tardiness", o] += max(now - lot.due, 0)

    # Lots

    def new_lot(self, name, route, step, priority, due):
        self.totals["in the fab"] += 1
        lot = Lot(name, next(self.serials), route, step, priority, due, self.env.now)
        self.lots.add(lot)
        return lot

    def leave_fab(self, lot):
        self.totals["in the fab"] -= 1
        self.totals["stayed"] += self.env.now - lot.born
        self.totals["decided", lot.name[0]] += 1
        self.totals["tardiness", lot.name[0]] += max(self.env.now - lot.due, 0)
        self.lots.remove(lot)

    def release(self, o, order):
        places, time = itertools.count(), ticks(order.start)
        for n in range(len(order.releases) or order.repeats or 10**18):
            if order.releases:
                time = ticks(order.releases[n])
            elif n:
                time += self.luck.time(("gap", o), order.every, order.cv, order.spread)
            yield self.after(time - self.env.now, ORDERS + o)
            due = time + (FAR if order.allowance is None else ticks(order.allowance))
            if order.dues:
                due = ticks(order.dues[n])
                self.met["listed due date"] += 1
            for _ in range(order.lots):
                lot = self.new_lot((o, next(places)), order.route, 1, order.priority, due)
                lot.step = self.first_done(lot, 1)
                self.totals["released"] += 1
                self.enter(lot)
        self.ended.add(o)

    def enter(self, lot):
        self.soon(0, LOTS, self.arrive, lot)

    def first_done(self, lot, n):
        """The first step from `n` on that the lot does not skip; None past its route's end."""
        while (lot.route, n) in self.steps:
            share = self.steps[lot.route, n].share
            if share == 1 or self.luck.happens(("lot", lot.name), share):
                return n
            self.met["skipped step"] += 1
            n += 1
        return None

    def travel(self, lot, n):
        ends = (self.fab.groups[self.steps[lot.route, k].g].location for k in (lot.step, n))
        move, time = self.moves.get(tuple(ends)), 0
        if move:
            time = self.luck.time(("lot", lot.name), move.time, move.cv, move.spread)
            self.met["travel"] += 1
        lot.step, lot.is_in_tool = n, False
        self.soon(time, LOTS, self.arrive, lot)

    def arrive(self, lot):
        if self.spoils(lot, self.env.now, "on arrival"):
            return
        g, lot.arrived = self.steps[lot.route, lot.step].g, self.env.now
        self.queues[g].append(lot)
        self.totals["queued", g] += 1
        self.stir(g)

    def come_out(self, lot):
        now, step = self.env.now, self.steps[lot.route, lot.step]
        self.rows.pop(lot)["finished"] = now
        if self.spoils(lot, now, "in a tool"):
            return
        goes_back = False
        if step.rework and lot.step > lot.furthest:
            lot.furthest = lot.step
            goes_back = self.luck.happens(("lot", lot.name), step.rework)
        if goes_back:
            self.met["rework"] += 1
            self.leave_limits(lot, step.rework_to)
            following = self.first_done(lot, step.rework_to)
        else:
            for k in step.limits:
                lot.deadlines[k] = now + ticks(self.fab.limits[k].time)
                if self.fab.late != "count":
                    self.soon(lot.deadlines[k] - now, LIMITS, self.run_out)
            following = self.first_done(lot, lot.step + 1)
        if following:
            self.travel(lot, following)
            return
        self.totals["produced"] += 1
        self.leave_fab(lot)
        o = lot.name[0]
        self.totals["finished", o] += 1
        self.totals["lead time", o] += now - lot.born
        self.totals["on time", o] += now <= lot.due
        self.lead_times += [now - lot.born] if o is not None else []

    # Limits

    def leave_limits(self, lot, n):
        """With no pass, those that start at step `n` or later."""
        for k in [k for k in lot.deadlines if self.fab.limits[k].start >= n]:
            del lot.deadlines[k]
            self.met["limit left with no pass"] += 1

    def pass_through(self, lot, k, is_late):
        lateness = self.env.now - lot.deadlines.pop(k)
        self.totals["passes", k] += 1
        self.totals["late", k] += is_late
        self.totals["lateness", k] += max(lateness, 0)

    def spoils(self, lot, before, where):
        """Scrap the lot or send it back, if a limit ran out `before` then: the first that did."""
        if self.fab.late == "count" or not lot.deadlines:
            return False
        deadline, k = min((deadline, k) for k, deadline in lot.deadlines.items())
        if deadline >= before:
            return False
        self.met[f"{self.fab.late} {where}"] += 1
        self.pass_through(lot, k, True)
        if self.fab.late == "scrap":
            self.totals["scrapped", self.steps[lot.route, lot.step].g] += 1
            self.leave_fab(lot)
        else:
            self.leave_limits(lot, self.fab.limits[k].start)
            self.met["two limits run out"] += any(t < before for t in lot.deadlines.values())
            self.travel(lot, self.fab.limits[k].start)
        return True

    def run_out(self):
        for g, queue in enumerate(self.queues):
            for lot in list(queue):
                if self.spoils(lot, self.env.now + 1, "in a queue"):
                    self.leave_queue(g, lot)
                    self.stirred.add(g)
        self.start_loads()

    # Dispatching

    def stir(self, g):
        if not self.stirred:
            self.soon(0, STARTS, self.start_loads)
        self.stirred.add(g)

    def leave_queue(self, g, lot):
        self.queues[g].remove(lot)
        self.totals["waited", g] += self.env.now - lot.arrived

    def setup_time(self, tool, step):
        if step.setup in ("", tool.setup):
            return 0
        if step.setup_time is not None:
            return ticks(step.setup_time)
        from_any = self.changes.get(("", step.setup), 0)
        return ticks(self.changes.get((tool.setup, step.setup), from_any))

    def tool_for(self, lot):
        step = self.steps[lot.route, lot.step]
        return lot.tools.get(step.chain) if step.is_dedicated else None

    def queue_time_ratio(self, lot):
        ratios = [math.inf]
        for k, deadline in lot.deadlines.items():
            last = self.steps[lot.route, self.fab.limits[k].end]
            work = self.steps[lot.route, lot.step].remaining - last.remaining + ticks(last.time)
            left = float(deadline - self.env.now)
            ratios.append(left / work if left >= 0 else left * work)
        return min(ratios)

    def rank(self, tool, lot):
        step = self.steps[lot.route, lot.step]
        breaks_run = tool.run_left > 0 and step.setup not in ("", tool.setup)
        urgency = self.queue_time_ratio(lot) if self.qtcr else 0
        turn = lot.arrived
        if self.fab.groups[tool.g].ranking == "critical-ratio":
            turn = float(lot.due - self.env.now) / step.remaining
        return breaks_run, -lot.priority, self.setup_time(tool, step), urgency, turn, lot.serial

    def best_lot(self, tool):
        ready = filter(self.may_start, self.ready_lots(tool))
        return min(ready, key=functools.partial(self.rank, tool), default=None)

    def ready_lots(self, tool):
        for lot in self.queues[tool.g]:
            step = self.steps[lot.route, lot.step]
            if self.tool_for(lot) not in (None, tool):
                self.met["wait for its own tool"] += 1
            elif step.least == 1 or len(self.alike(step)) >= self.fewest(step):
                yield lot

    def alike(self, step):
        """The waiting lots that could be in one load with a lot at this step."""
        queue = self.queues[step.g]
        return [lot for lot in queue if self.steps[lot.route, lot.step].kind == step.kind]

    def end_of_wait(self, step):
        if step.max_wait is None:
            return math.inf
        return min(lot.arrived for lot in self.alike(step)) + ticks(step.max_wait)

    def fewest(self, step):
        return 1 if self.end_of_wait(step) <= self.env.now else step.least

    def may_start(self, lot):
        return True

    def start_loads(self):
        """The groups at which something has happened, and those between them, from the last."""
        stirred, self.stirred, self.is_starting = self.stirred, set(), True
        for g in range(max(stirred, default=0), min(stirred, default=1) - 1, -1):
            self.has_held = False
            while any(self.take_lot(tool) for tool in self.tools[g] if tool.is_idle):
                self.has_held = False
            self.set_timer(g)
        self.is_starting = False

    def set_timer(self, g):
        """A group with an idle tool looks again for its held lots and its short loads."""
        now, times = self.env.now, [math.inf]
        if self.has_held:
            times.append(now + self.look_again - now % self.look_again)
        if any(tool.is_idle for tool in self.tools[g]):
            for step in (self.steps[lot.route, lot.step] for lot in self.queues[g]):
                if step.max_wait and len(self.alike(step)) < self.fewest(step):
                    times.append(self.end_of_wait(step))
        if self.timers.get(g) != min(times) < math.inf:
            self.soon(min(times) - now, TOOLS, self.ring, g)
        self.timers[g] = min(times)

    def ring(self, g):
        if self.timers[g] == self.env.now:
            self.stir(g)

    def waits_for_run(self, tool, lot):
        breaks_run = tool.run_left > 0 and self.steps[lot.route, lot.step].setup not in (
            "",
            tool.setup,
        )
        if not (breaks_run and self.fab.groups[tool.g].finishes_run):
            return False
        ways = [(order.route, 1) for order in self.open_orders()]
        ways += [(x.route, x.step + x.is_in_tool) for x in self.lots if not self.is_stuck(x)]
        waits = any(self.next_run(*way) == (tool.g, tool.setup) for way in ways)
        self.met["wait for a run" if waits else "run given up"] += 1
        self.has_held |= waits
        return waits

    def open_orders(self):
        return [order for o, order in enumerate(self.fab.orders) if o not in self.ended]

    def next_run(self, route, n):
        ahead = (self.steps[route, k] for k in range(n, len(self.fab.steps_of(route)) + 1))
        runs = ((s.g, s.setup) for s in ahead if s.setup and self.fab.groups[s.g].finishes_run)
        return next(runs, None)

    def is_stuck(self, lot):
        step = self.steps[lot.route, lot.step]
        if lot not in self.queues[step.g]:
            return False
        is_there = step.setup and self.fab.groups[step.g].finishes_run
        return is_there or (len(self.alike(step)) < step.least and step.max_wait is None)

    def take_lot(self, tool):
        lot = self.best_lot(tool)
        if lot is None or self.waits_for_run(tool, lot):
            return False
        taker, setup = tool, self.steps[lot.route, lot.step].setup
        if setup not in ("", tool.setup) and not self.tool_for(lot):
            set_up = (one for one in self.tools[tool.g] if one.is_idle and one.setup == setup)
            taker = next(set_up, tool)
            self.met["given to a tool that is set up"] += taker is not tool
        self.load(taker, self.batch_of(tool, lot))
        return True

    def place_in_queue(self, lot):
        group = self.fab.groups[self.steps[lot.route, lot.step].g]
        return (
            -lot.priority,
            lot.due if group.ranking == "critical-ratio" else lot.arrived,
            lot.serial,
        )

    def batch_of(self, tool, best):
        step = self.steps[best.route, best.step]
        if step.batch == 1:
            return [best]
        others = [lot for lot in self.companions(tool, step) if lot is not best]
        self.met["short load"] += len(others) + 1 < step.least
        self.met["part batch"] += len(others) + 1 < step.batch
        self.met["batch that leaves lots"] += len(others) + 1 > step.batch
        lots = [best, *others][: step.batch]
        self.met["shared load"] += len({(lot.route, lot.step) for lot in lots}) > 1
        return lots

    def companions(self, tool, step):
        return sorted(self.alike(step), key=self.place_in_queue)

    # Tools

    def load(self, tool, lots):
        now, group = self.env.now, self.fab.groups[tool.g]
        step = self.steps[lots[0].route, lots[0].step]
        setup = self.setup_time(tool, step)
        if step.setup not in ("", tool.setup):
            self.met["setup run broken"] += tool.run_left > 0
            tool.setup, tool.run_left = step.setup, group.min_run
        tool.run_left -= len(lots)
        tool.wafers += len(lots) * self.fab.lot_size
        self.totals["setup", tool.g] += setup
        self.totals["started", tool.g] += len(lots)
        usual = step.interval or step.time + group.handling
        self.totals["places", tool.g] += usual
        self.totals["places taken", tool.g] += usual * len(lots) / step.batch
        for lot in lots:
            self.leave_queue(tool.g, lot)
            lot.is_in_tool = True
            if chain := self.steps[lot.route, lot.step].chain:
                lot.tools[chain] = tool
            self.write_row(lot, tool, setup)
            self.met["overlapping limits"] += len(lot.deadlines) > 1
            for k in [k for k in lot.deadlines if self.fab.limits[k].end == lot.step]:
                self.met["start at the deadline"] += now == lot.deadlines[k]
                self.met["late start"] += now > lot.deadlines[k]
                self.pass_through(lot, k, now > lot.deadlines[k])
        process = self.luck.time(("work", tool.number), step.time, step.cv, step.spread)
        whole = setup + ticks(group.handling) + process
        tool.after_setup = ticks(step.interval) if step.interval else whole - setup
        if not step.interval:
            self.begin(tool, "busy", whole, lots)
            return
        self.begin(tool, "busy", setup + ticks(step.interval))
        for lot in lots:
            lot.end = now + whole
            tool.inside.append(lot)
            self.at_end(lot, LOTS, self.leave_cascade, tool, lot)

    def write_row(self, lot, tool, setup):
        now, limits = self.env.now, self.fab.limits
        deadlines = [time for k, time in lot.deadlines.items() if limits[k].end == lot.step]
        row = {"lot": lot.serial, "route": lot.route, "step": lot.step}
        row |= {"group": self.fab.names[tool.g], "tool": self.tools[tool.g].index(tool) + 1}
        row |= {"arrived": lot.arrived, "started": now, "finished": math.nan, "setup": setup}
        row |= {"deadline": min(deadlines, default=math.nan)}
        self.rows[lot] = row | {"late": now > row["deadline"]}
        self.log.append(self.rows[lot])

    def leave_cascade(self, tool, lot):
        tool.inside.remove(lot)
        self.come_out(lot)

    def count(self, tool):
        """Call this before the tool's status changes."""
        if not self.is_starting:
            self.stir(tool.g)
        self.totals["down" if tool.is_down else tool.task, tool.g] += self.env.now - tool.counted
        tool.counted = self.env.now

    def begin(self, tool, task, length, lots=()):
        self.count(tool)
        tool.task, tool.end = task, self.env.now + length
        self.at_end(tool, TOOLS, self.finish, tool, lots)

    def finish(self, tool, lots):
        self.count(tool)
        tool.task, tool.after_setup = "starved", math.inf
        for lot in lots:
            self.soon(0, LOTS, self.come_out, lot)
        self.offer(tool)

    def first_service(self, plan, k, tools):
        first = (plan.every or plan.wafers) if plan.first is None else plan.first
        return -(-k * (ticks(first) if plan.every else round(first)) // tools)

    def offer(self, tool):
        """An idle tool has any maintenance that is due, and else may take a load."""
        if not tool.is_idle:
            return
        now = self.env.now
        for k, plan in enumerate(self.fab.groups[tool.g].maintenance):
            if tool.services[k] > (now if plan.every else tool.wafers):
                continue
            self.met[f"maintenance by {'the calendar' if plan.every else 'wafers'}"] += 1
            tool.services[k] += plan.wafers or ticks(plan.every)
            if plan.every and tool.services[k] > now:
                self.soon(tool.services[k] - now, TOOLS, self.offer, tool)
            self.service(tool, plan)
            return
        self.stir(tool.g)

    def service(self, tool, plan):
        length = self.luck.time(("service", tool.number), plan.time, plan.cv, plan.spread)
        self.begin(tool, "maintenance", length)

    def break_down(self, tool, group):
        spell = functools.partial(self.luck.time, ("spell", tool.number))
        while True:
            yield self.after(spell(group.mtbf, 1, 0), FAILURES)
            repair = spell(group.mttr, group.repair_cv, group.repair_spread)
            self.met[f"failure while {tool.task}"] += 1
            self.met["failure with lots cascading"] += len(tool.inside) > 1
            self.count(tool)
            tool.is_down, tool.back = True, self.env.now + repair
            for lot in tool.inside:
                lot.end += repair
            if tool.task == "maintenance":  # which goes on beside the repair
                tool.end = max(tool.end, self.env.now + repair)
            else:
                tool.end += repair
            yield self.after(repair, FAILURES)
            self.count(tool)
            tool.is_down = False
            self.offer(tool)
