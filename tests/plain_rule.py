"""A dispatch rule in the plain fab. Each feature is worked out from the lots and the tools."""

import collections
import math
import statistics
from types import SimpleNamespace

from plain_fab import FAR, SECOND
from plain_triage import PlainTriage

FEATURES = """
route group step priority process_time setup_time waited age due_in work_left limit_slack next_queue
is_hot step_due_in usual_time queue_per_tool same_step batch_fill next_wait next_is_idle
next_batch_fill can_be_saved is_lost urgency enters_chain fills_batch awaits_stragglers
""".split()  # noqa: SIM905


class PlainRule(PlainTriage):
    """It takes the keywords of `DispatchRule`, and from triage only what is promised."""

    def __init__(self, fab, luck, usual_priority, wip_cap=None, **rule):
        self.rule, self.cap, self.outside = rule, wip_cap or math.inf, collections.deque()
        super().__init__(fab, luck, usual_priority, None, None)
        self.routes = [route.name for route in fab.routes]
        self.usual = [
            statistics.fmean([step.time for step in self.steps.values() if step.g == g] or [0])
            for g in range(len(fab.groups))
        ]
        self.scales = self.find_scales()

    # CONWIP

    def enter(self, lot):
        self.outside.append(lot)
        self.let_in()
        self.met["wait outside"] += bool(self.outside)

    def leave_fab(self, lot):
        super().leave_fab(lot)
        self.let_in()

    def let_in(self):
        while self.outside and len(self.lots) - len(self.outside) < self.cap:
            super().enter(self.outside.popleft())

    def open_orders(self):
        return [] if self.outside else super().open_orders()

    def is_stuck(self, lot):
        return lot in self.outside or super().is_stuck(lot)

    # Features

    def features(self, tool, lot):
        now, step = self.env.now, self.steps[lot.route, lot.step]
        others = [] if self.tool_for(lot) else self.tools[step.g]
        is_set_up = any(one.is_idle and one.setup == step.setup for one in others)
        same_step = max(len(self.waiting(step)), 1)
        return SimpleNamespace(
            route=self.routes.index(lot.route),
            group=step.g,
            step=lot.step,
            priority=lot.priority,
            process_time=step.time,
            setup_time=0 if is_set_up else self.setup_time(tool, step) / SECOND,
            waited=(now - lot.arrived) / SECOND,
            age=(now - lot.born) / SECOND,
            due_in=(lot.due - now) / SECOND if lot.due < FAR else math.inf,
            work_left=step.remaining / SECOND,
            is_hot=float(lot.priority > self.usual_priority),
            step_due_in=(self.step_due_date(lot, step) - now) / SECOND,
            usual_time=self.usual[step.g],
            queue_per_tool=len(self.queues[step.g]) / len(self.tools[step.g]),
            same_step=same_step,
            batch_fill=min(same_step / step.batch, 1),
            **self.of_the_next(self.steps.get((lot.route, lot.step + 1))),
            **self.of_the_limits(lot, step),
        )

    def step_due_date(self, lot, step):
        whole = self.steps[lot.route, 1].to_go
        if lot.due >= FAR:
            return lot.born + 1.6 * (whole - step.to_go)
        pace = 1.6 if lot.name[0] is None else (lot.due - lot.born) / whole
        return lot.due - pace * step.to_go

    def of_the_next(self, step):
        if step is None:
            return {"next_queue": 0, "next_wait": 0, "next_is_idle": 1, "next_batch_fill": 0}
        queue, tools = len(self.queues[step.g]), self.tools[step.g]
        with_it = len(self.waiting(step)) % step.batch + 1
        return {
            "next_queue": queue,
            "next_wait": queue * self.usual[step.g] / (len(tools) * step.batch),
            "next_is_idle": float(any(tool.is_idle for tool in tools)),
            "next_batch_fill": with_it / step.batch if step.batch > 1 else 0,
        }

    def of_the_limits(self, lot, step):
        slack, is_under = self.slack(lot), step.spare < math.inf
        chain = [] if is_under else self.chain(*step.place)
        return {
            "limit_slack": slack / SECOND,
            "can_be_saved": float(0 <= slack < math.inf),
            "is_lost": float(slack < 0),
            "urgency": 1 / max(self.queue_time_ratio(lot), 1) if slack >= 0 else 0,
            "enters_chain": float(bool(chain)),
            "fills_batch": float(any(0 < self.coming(s) % s.batch < s.least for s in chain)),
            "awaits_stragglers": float(is_under and self.awaits_stragglers(lot, step)),
        }

    # Scores

    def find_scales(self):
        fab = self.fab
        short = statistics.median(step.time for step in self.steps.values())
        long = statistics.fmean(self.steps[route, 1].to_go for route in self.routes) / SECOND
        scales = {"route": len(fab.routes), "group": len(fab.groups), "step_due_in": long / 8}
        scales |= {"step": len(self.steps) / len(fab.routes), "priority": self.usual_priority}
        scales |= {"process_time": short, "usual_time": short, "setup_time": short / 4}
        scales |= {"waited": 4 * short, "limit_slack": 2 * short, "next_wait": 2 * short}
        scales |= {"age": long, "due_in": long, "work_left": long, "same_step": 4}
        return scales | {"queue_per_tool": 4, "next_queue": 2 * fab.machines / len(fab.groups)}

    def scaled(self, name, value):
        if name not in self.scales:
            return value
        if math.isinf(value):
            return math.copysign(1, value)
        return value / (abs(value) + self.scales[name])

    def judge(self, tool, lot):
        """Its score, and whether it is held."""
        rule, seen = self.rule, self.features(tool, lot)
        if "network" in rule:
            units = [self.scaled(name, getattr(seen, name)) for name in rule["inputs"]]
            for matrix, biases in rule["network"]:
                sums = [b + math.fsum(row * units) for row, b in zip(matrix, biases, strict=True)]
                units = [max(total, 0) for total in sums]
            return (sums[0],), sums[1] > 0
        if "score" in rule:
            return rule["score"](seen), rule["hold"](seen)
        values = vars(seen) | {"bias": 1}
        score, hold = (
            math.fsum(weight * values[name] for name, weight in weights.items())
            for weights in (rule["weights"], rule["hold"])
        )
        return (score,), hold > 0

    def rank(self, tool, lot):
        breaks_run = tool.run_left > 0 and self.steps[lot.route, lot.step].setup not in (
            "",
            tool.setup,
        )
        return breaks_run, *self.judged[lot][0], lot.arrived, lot.serial

    def best_lot(self, tool):
        if self.queues[tool.g]:
            self.take_stock()
        self.judged = {lot: self.judge(tool, lot) for lot in self.ready_lots(tool)}
        return min(
            filter(self.may_start, self.judged), key=lambda lot: self.rank(tool, lot), default=None
        )

    def may_start(self, lot):
        step = self.steps[lot.route, lot.step]
        if self.judged[lot][1]:
            self.met["held"] += 1
            self.has_held = True
            return False
        is_enough = step.least == 1 or len(self.free_lots(step)) >= self.fewest(step)
        self.met["too few are free"] += not is_enough
        return is_enough

    def free_lots(self, step):
        return [lot for lot in self.alike(step) if not self.judged[lot][1]]

    def companions(self, tool, step):
        return sorted(self.free_lots(step), key=lambda lot: self.rank(tool, lot))
