"""Small fabs for tests."""

import random

from restime_gym import Fab
from restime_gym.fab.parts import Step

SETUPS, PLACES = ("a", "b", "c"), ("here", "there")


def one_queue(every=4000, time=3600, cv=1, **group):
    """One order through one step."""
    return Fab(
        [{"name": "Etch", **group}],
        [{"name": "A", "steps": [{"group": "Etch", "time": time, "cv": cv}]}],
        [{"name": "Lot", "route": "A", "every": every, "cv": cv}],
    )


def random_fab(seed):
    """A small fab with every feature at once. Whole times make many ties."""
    draw = _Draw(seed)
    groups = [draw.group(f"G{g}") for g in range(draw.randint(2, 4))]
    routes = [draw.route(name, groups) for name in "AB"[: draw.randint(1, 2)]]
    places = sorted({group["location"] for group in groups})
    return Fab(
        groups,
        routes,
        [draw.order(f"O{o}", draw.choice(routes)) for o in range(draw.randint(2, 3))],
        limits=[limit for route in routes for limit in draw.limits(route)],
        lots=[draw.lot(draw.choice(routes)) for _ in range(draw.one(0, 3, 9))],
        setups=[
            {"before": before, "to": to, "time": draw.one(0, 1, 2, 4)}
            for before in ("", *SETUPS)
            for to in SETUPS
            if before != to and draw.random() < 0.6
        ],
        travel=[
            {"origin": origin, "destination": destination} | draw.time(1, 2, 5)
            for origin in places
            for destination in places
            if draw.random() < 0.5
        ],
        late=("count", "scrap", "rework")[seed % 3],
        lot_size=draw.one(1, 25),
        scrap_weight=draw.one(1, 0.5),
        interval=draw.one(2.5, 7, 30),
    )


def with_part_loads(fab):
    """Each limit ends at a batch that can start half full, if its step is free to be one."""
    fields = fab.to_dict()
    routes = {route["name"]: route["steps"] for route in fields["routes"]}
    for limit in fab.limits:
        steps = routes[limit.route]
        if limit.end not in [step.get("same_tool_at") for step in steps]:
            steps[limit.end - 1] |= {"batch": 4, "min_batch": 2}
    return Fab.from_dict(fields)


def with_shared_loads(fab, seed):
    """Some steps of each group get one recipe, and some batches start short after a wait."""
    fields, draw = fab.to_dict(), random.Random(seed)
    free = [
        step
        for route in fields["routes"]
        for n, step in enumerate(route["steps"], 1)
        if n not in [other.get("same_tool_at") for other in route["steps"]]
    ]
    for step in free:
        if step.get("batch", 1) > 1 and draw.random() < 0.6:
            step["max_wait"] = draw.choice((0, 3, 8, 20))
    for name in fab.names:
        steps = [step for step in free if step["group"] == name and draw.random() < 0.7]
        load = {"recipe": "r", "batch": draw.randint(2, 4), "min_batch": draw.choice((None, 1, 2))}
        load["max_wait"] = draw.choice((None, 2, 7, 15))
        for step in steps:
            for field in ("time", "cv", "spread", "interval", "setup", "setup_time"):
                step[field] = steps[0].get(field, Step._field_defaults.get(field))
            step |= load
    return Fab.from_dict(fields)


def without_chance(fab):
    """Constant times, and no breakdowns, sampling or rework."""
    chance = {"cv", "spread", "mtbf", "mttr", "repair_spread", "share", "rework", "rework_to"}

    def plain(value):
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items() if key not in chance}
        return list(map(plain, value)) if isinstance(value, list) else value

    return Fab.from_dict(plain(fab.to_dict()))


class _Draw(random.Random):
    def __init__(self, seed):
        super().__init__(seed)
        self.has_whole_times, self.finishes_runs = seed % 5 < 2, seed % 7 > 4

    def one(self, *choices):
        return self.choice(choices)

    def scatter(self):
        if self.has_whole_times:
            return {}
        return self.one({}, {"cv": 0.3}, {"cv": 1}, {"cv": 1.5}, {"spread": 1})

    def time(self, *means):
        return {"time": self.choice(means)} | self.scatter()

    def group(self, name):
        plans = [
            {"every": self.one(40, 75), "first": self.one(None, 0, 12)} | self.time(2, 6),
            {"wafers": self.one(60, 200), "first": self.one(None, 3, 30)} | self.time(1, 3),
            {"every": 100} | self.time(5),
        ]
        group = {
            "name": name,
            "tools": self.one(1, 2, 2, 3, 4),
            "handling": self.one(0, 0, 1),
            "ranking": self.one("first-come", "critical-ratio"),
            "min_run": self.one(0, 2, 4),
            "finishes_run": self.finishes_runs,
            "maintenance": self.sample(plans, self.one(0, 1, 2, 3)),
            "location": self.choice(PLACES),
        }
        if self.random() < (0.2 if self.has_whole_times else 0.7):
            group |= {"mtbf": self.one(40, 150), "mttr": self.one(3, 12)}
            group |= self.one({}, {"repair_cv": 0}, {"repair_cv": 2}, {"repair_spread": 2})
        return group

    def route(self, name, groups):
        steps = [self.step(n, groups) for n in range(1, self.randint(3, 8) + 1)]
        self.choice(steps[1:])["share"] = 1
        for n, step in enumerate(steps, 1):
            taken = [other.get("same_tool_at") for other in steps]
            later = [
                k
                for k, other in enumerate(steps, 1)
                if k > n and k not in taken and other["group"] == step["group"]
                if other["batch"] == 1
            ]
            if later and self.random() < 0.4:
                step["same_tool_at"] = self.choice(later)
        return {"name": name, "steps": steps}

    def step(self, n, groups):
        batch = self.one(1, 1, 1, 1, 2, 3)
        step = self.time(1, 2, 3, 5) | {
            "group": self.choice(groups)["name"],
            "batch": batch,
            "min_batch": self.one(None, 1, self.randint(1, batch)),
            "interval": self.one(None, None, None, 1, 2),
            "share": self.one(1, 1, 1, 0.6),
        }
        if self.random() < 0.5:
            step |= {"setup": self.choice(SETUPS), "setup_time": self.one(None, None, 0, 2)}
        if self.random() < 0.2:
            step |= {"rework": 0.3, "rework_to": self.randint(1, n)}
        return step

    def limits(self, route):
        ends = [n for n, step in enumerate(route["steps"], 1) if n > 1 and step["share"] == 1]
        for end in self.choices(ends, k=self.randint(1, 4)):
            start = self.randint(max(1, end - 4), end - 1)
            time = (end - start) * self.one(2, 4, 6, 10)
            yield {"route": route["name"], "start": start, "end": end, "time": time}
            if end - start > 1 and self.random() < 0.5:  # both may run out during one step
                yield {"route": route["name"], "start": start + 1, "end": end, "time": time / 4}

    def order(self, name, route):
        order = {"name": name, "route": route["name"], "priority": self.one(10, 10, 20)}
        order |= {"lots": self.one(1, 1, 2), "allowance": self.one(20, 45, 90)}
        if self.random() < 0.7:
            timing = {"every": self.one(16, 24, 35), "start": self.one(0, 0, 9)} | self.scatter()
            return order | timing | {"repeats": self.one(None, None, 6)}
        order["releases"] = sorted(self.choices(range(0, 300, 10), k=12))
        if self.random() < 0.5:
            dues = [time + self.randint(-10, 80) for time in order["releases"]]
            order |= {"allowance": None, "dues": dues}
        return order

    def lot(self, route):
        step, due = self.randint(1, len(route["steps"])), self.one(None, -5, 20, 60)
        return {"route": route["name"], "step": step, "priority": self.one(10, 20), "due": due}
