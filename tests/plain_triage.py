"""Triage in the plain fab, from its rules. All that is promised is recounted from the lots."""

import collections
import itertools
import math

from plain_fab import FAR, PlainFab, ticks


class PlainTriage(PlainFab):
    """Each group has a `stretch` of the usual time, and a `bound` on the ratio of a lot at risk."""

    def __init__(self, fab, luck, usual_priority, stretch, bound, flood_per_tool=50):
        self.usual_priority, self.stretch, self.bound = usual_priority, stretch, bound
        self.promises, self.expected_ends = {}, {}
        super().__init__(fab, luck)
        for route in fab.routes:
            self.measure(route.name, len(route.steps))
        self.floods = [flood_per_tool * group.tools for group in fab.groups]
        self.kinds = collections.defaultdict(list)
        for step in self.steps.values():
            self.kinds[step.kind].append(step)
        for steps in self.kinds.values():
            chains = [self.chain(*step.place) for step in steps if step.spare == math.inf]
            self.floods[steps[0].g] += max(s.least for s in itertools.chain(steps, *chains)) - 1
            for step in steps:
                step.load = max(one.load for one in steps)

    def measure(self, route, length):
        groups, to_go = self.fab.groups, 0.0
        for n in range(length, 0, -1):
            step, following = self.steps[route, n], self.steps.get((route, n + 1))
            ends = (groups[step.g].location, following and groups[following.g].location)
            step.move = ticks(self.moves[ends].time) if ends in self.moves else 0
            whole = ticks(step.time) + ticks(groups[step.g].handling)
            step.to_go = to_go = to_go + (whole + step.move) * step.share
            step.load = int((ticks(step.interval) if step.interval else whole) * step.share)
            step.spare = math.inf
        for limit in (limit for limit in self.fab.limits if limit.route == route):
            first, *under = (self.steps[route, n] for n in range(limit.start, limit.end + 1))
            needed = first.move + under[0].to_go - under[-1].to_go
            for step in under:
                step.spare = min(step.spare, max(ticks(limit.time) - needed, 0))

    def chain(self, route, start):
        """The later steps of the chain of limits that starts there."""
        end = start
        for limit in self.fab.limits:  # which are in the order of their first steps
            if limit.route == route and start <= limit.start <= end:
                end = max(end, limit.end)
        return [self.steps[route, n] for n in range(start + 1, end + 1)]

    # What is promised

    def coming(self, step):
        return self.counted[step.kind]

    def take_stock(self):
        """Once for each choice of a lot, and after the run."""
        places = itertools.chain(*self.promises.values())
        self.counted = collections.Counter(self.steps[place].kind for place in places)
        self.queued, self.reasons = collections.defaultdict(list), {}
        for lot in itertools.chain(*self.queues):
            if not self.tool_for(lot):
                self.queued[self.steps[lot.route, lot.step].kind].append(lot)
        for lots in self.queued.values():
            lots.sort(key=self.place_in_queue)

    def best_lot(self, tool):
        if self.queues[tool.g]:
            self.take_stock()
        return super().best_lot(tool)

    def run(self, seconds):
        super().run(seconds).take_stock()
        return self

    def promised(self, g):
        steps = (step for step, *_ in self.kinds.values() if step.g == g)
        return sum(math.ceil(self.coming(step) / step.batch) * step.load for step in steps)

    def waiting(self, step):
        return self.queued[step.kind]

    def travel(self, lot, n):
        if n <= lot.step:
            self.promises.pop(lot, None)
        super().travel(lot, n)

    def leave_fab(self, lot):
        self.promises.pop(lot, None)
        super().leave_fab(lot)

    def load(self, tool, lots):
        for lot in lots:
            step = self.steps[lot.route, lot.step]
            left = [place for place in self.promises.get(lot, []) if place > step.place]
            self.promises[lot] = left or [later.place for later in self.chain(*step.place)]
        mean = ticks(step.interval or step.time + self.fab.groups[step.g].handling)
        self.expected_ends[tool] = self.env.now + self.setup_time(tool, step) + mean
        super().load(tool, lots)

    def service(self, tool, plan):
        self.expected_ends[tool] = self.env.now + ticks(plan.time)
        super().service(tool, plan)

    # Ranking

    def is_flooded(self, g):
        return len(self.queues[g]) > self.floods[g]

    def slack(self, lot):
        to_go, slacks = self.steps[lot.route, lot.step].to_go, [math.inf]
        for k, deadline in lot.deadlines.items():
            end = self.steps[lot.route, self.fab.limits[k].end]
            slacks.append(deadline - self.env.now - (to_go - end.to_go))
        return min(slacks)

    def urgency(self, lot):
        step = self.steps[lot.route, lot.step]
        if step.spare == math.inf:
            later = self.chain(*step.place)
            is_needed = any(0 < self.coming(one) % one.batch < one.least for one in later)
            self.met["completes a load"] += is_needed
            return 1 if is_needed else math.inf
        self.met["lost lot"] += self.slack(lot) < 0
        return self.queue_time_ratio(lot) if self.slack(lot) >= 0 else 2.0**60 + self.slack(lot)

    def rank(self, tool, lot):
        breaks_run, priority, setup, _, turn, serial = super().rank(tool, lot)
        urgency = math.inf if self.is_flooded(tool.g) else self.urgency(lot)
        is_first_come = self.fab.groups[tool.g].ranking == "first-come"
        is_dated = lot.name[0] is not None and lot.due < FAR
        if is_first_come and is_dated and not self.is_flooded(tool.g):
            self.met["operation due date"] += 1
            share_left = self.steps[lot.route, lot.step].to_go / self.steps[lot.route, 1].to_go
            turn = lot.due - (lot.due - lot.born) * share_left
        is_crowded = len(self.queues[tool.g]) > 10 * len(self.tools[tool.g])
        is_at_risk = urgency < self.bound[tool.g]
        self.met["too crowded for a setup"] += bool(is_at_risk and setup and is_crowded)
        first = urgency if is_at_risk and not (setup and is_crowded) else math.inf
        return breaks_run, first, priority, setup, urgency, turn, serial

    # Holding lots back

    def is_patient(self, lot, step):
        is_patient = self.env.now - lot.arrived < 50 * ticks(step.time)
        self.met["out of patience"] += not is_patient
        return is_patient

    def awaits_stragglers(self, lot, step):
        here = len(self.waiting(step))
        if not (here < step.batch and 0 < self.coming(step) - here < step.least):
            return False
        is_last_call = 0 <= self.slack(lot) <= 0.3 * step.spare
        self.met["last call"] += is_last_call
        return not is_last_call and self.is_patient(lot, step)

    def gathers(self, lot, entry, later):
        if later.least == 1 or later.share < 1:
            return False
        ahead = max(self.coming(later), len(self.waiting(later))) % later.batch
        here = len(self.waiting(entry))
        if entry.is_dedicated:
            here += sum(bool(self.tool_for(one)) for one in self.queues[entry.g])
        return ahead + here < later.least and self.is_patient(lot, later)

    def lacks_time(self, lot, entry, later):
        now, g = self.env.now, later.g
        usual = entry.to_go - later.to_go + 0.5 * later.spare + 0.1 * (now - lot.arrived)
        allowed, capacity = self.stretch[g] * usual, 0
        for tool in self.tools[g]:
            free_in = 0 if tool.task == "starved" else max(self.expected_ends[tool] - now, 0)
            free_in += ticks(self.fab.groups[g].mttr) if tool.is_down else 0
            if free_in < allowed:
                capacity += allowed - free_in + later.load / 2
        if capacity > 0 and self.promised(g) + later.load / 2 <= capacity:
            return False
        is_hot, joins = lot.priority > self.usual_priority, self.coming(later) % later.batch > 0
        self.met.update({"hot lot let in": is_hot, "joins a load": joins})
        return not (is_hot or joins)

    def why_held(self, lot):
        step = self.steps[lot.route, lot.step]
        if self.is_flooded(step.g):
            self.met["flood"] += 1
            return None
        if step.spare < math.inf:
            return "stragglers" if self.awaits_stragglers(lot, step) else None
        for later in self.chain(*step.place):
            if self.stretch[later.g] < math.inf and self.gathers(lot, step, later):
                return "gathering"
            if self.stretch[later.g] < math.inf and self.lacks_time(lot, step, later):
                return "no time"
        return None

    def may_start(self, lot):
        """At a step under no limit, whose loads are its own, no lot overtakes another."""
        step = self.steps[lot.route, lot.step]
        keeps_order = step.spare == math.inf and len(self.kinds[step.kind]) == 1
        if keeps_order and not self.tool_for(lot) and lot is not self.waiting(step)[0]:
            return False
        if lot not in self.reasons:
            self.reasons[lot] = self.why_held(lot)
        reason = self.reasons[lot]
        if reason:
            self.met[reason] += 1
            self.has_held = True
        return not reason
