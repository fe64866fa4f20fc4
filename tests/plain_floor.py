"""A floor that does what a rule's sentences say, and knows nothing else of the rule."""

import math
import re

from plain_calendar import ticks
from plain_timed import Luck, PlainTimed

SECONDS = {"second": 1, "minute": 60, "hour": 3600}
COUNT = r"(?P<count>any|\d+ or more) parts are (?P<place>.*)"
STOPS = (
    rf"Stop (?P<name>\w+) while {COUNT}\.",
    rf"(?P<when>(?:If|From|During) .*), stop (?P<name>\w+) while {COUNT}\.",
    r"Stop (?P<name>\w+) (?P<when>(?:while|from|during) .*|altogether)\.",
)
RESTART = (
    r"Once (?:this rule|the (sentence) above|one of the (\d+) sentences above) has stopped (\w+), "
    r"keep it stopped until (no|\d+ or fewer) parts are (.*)\."
)


class Floor(PlainTimed):
    """It looks at the clock and the machines once in each step, and at the parts all the time."""

    def __init__(self, line, words, seed):
        self.orders, self.levels, self.places, self.holds_after_hours = [], {}, {}, True
        for sentence in words:
            self.read(sentence)
        super().__init__(line, Luck(line, seed), None)

    def read(self, sentence):
        if sentence == "None of this holds while the line is run empty after hours.":
            self.holds_after_hours = False
        elif restart := re.fullmatch(RESTART, sentence):
            one, several, name, level, place = restart.groups()
            above = 1 if one else int(several or len(self.orders))
            for k in range(len(self.orders))[-above:]:
                if self.orders[k]["name"] == name:
                    self.levels[k] = (0 if level == "no" else int(level.split()[0]), place)
        elif sentence != "Never stop a station.":
            found = next(filter(None, (re.fullmatch(form, sentence) for form in STOPS)))
            self.orders.append({"when": None, "count": None} | found.groupdict())

    def set_caps(self):
        self.in_force = [not order["when"] or self.is_so(order["when"]) for order in self.orders]

    def is_so(self, when):
        word, _, rest = when.partition(" ")
        if word in ("If", "while"):
            return any(map(self.is_down, re.split(r" or (?!more)", rest)))
        if word.lower() == "during":
            return self.comes_within(0, rest)
        if word == "altogether":
            return True
        number, unit, what = re.fullmatch(r"([\d.]+) (\w+?)s? before (.*)", rest).groups()
        if what != "the line closes":
            what = re.fullmatch("(.*) until it ends", what)[1]
        return self.comes_within(float(number) * SECONDS[unit], what)

    def is_down(self, condition):
        forms = r"(\w+) is down|all (\d+) machines of (\w+) are down|(\w+) has (\d+) or more .*"
        words = [word for word in re.fullmatch(forms, condition).groups() if word]
        (name,) = [word for word in words if not word.isdecimal()]
        fewest = next((int(word) for word in words if word.isdecimal()), 1)
        return sum(machine.down for machine in self.at(self.line.names.index(name))) >= fewest

    def comes_within(self, seconds, what):
        calendar, now = self.calendar, self.env.now
        times = range(now - now % calendar.grain, now + ticks(seconds) + 1, calendar.grain)
        if what == "the line closes":
            return not all(map(calendar.is_open, times))
        name, _, listed = what.partition("'s ")
        number, named = self.line.names.index(name) + 1, re.split(", | or ", listed)
        pauses = [p for p in self.line.pauses if p.name in named and p.holds(number)]
        return any(calendar.is_open(t) and calendar.is_on(p, t) for t in times for p in pauses)

    def parts(self, station, place):
        if place not in self.places:
            self.places[place] = self.read_place(place)
        machines, goal = self.places[place]
        loads = [load.parts for machine in machines for load in machine.loads]
        return sum(map(len, loads + self.queues[station + 1 : goal + 1]))

    def read_place(self, place):
        names = self.line.names
        if near := re.fullmatch(r"(?:in (\w+) or )?waiting for (\w+)", place):
            inside, goal = near.groups("")
        else:
            form = r"on their way from it to (\w+), counting those in (.*)"
            goal, inside = re.fullmatch(form, place).groups()
        holders = [names.index(name) for name in re.split(" and | to ", inside) if name]
        if " to " in inside:
            holders = range(holders[0], holders[1] + 1)
        return [machine for s in holders for machine in self.at(s)], names.index(goal)

    def capping(self, s):
        """The sentences that stop this station."""
        found = []
        for k, order in enumerate(self.orders):
            if order["name"] != self.line.names[s]:
                continue
            level, place = self.levels.get(k, (math.inf, None))
            if not place or self.parts(s, place) <= level:
                self.stopped.discard(k)
            stops = self.in_force[k]
            if stops and order["count"]:
                fewest = 1 if order["count"] == "any" else int(order["count"].split()[0])
                stops = self.parts(s, order["place"]) >= fewest
            if stops or k in self.stopped:
                found.append(k)
        return found

    def may_start(self, s):
        is_held_back = not self.is_open and self.holds_after_hours and self.capping(s)
        return super().may_start(s) and not is_held_back

    def count(self):
        """The shares of time are not needed here."""
