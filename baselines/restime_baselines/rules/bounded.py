"""A search of stop and restart levels on a timed line, for a rule that people can follow."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from restime_baselines.rules.gate_rules import GateRules, Rule
from restime_baselines.rules.racing import Race
from restime_baselines.rules.timed_form import TimedForm
from restime_baselines.rules.trials import affordable, trial_notes, trials_in
from restime_gym.support.workers import Progress
from restime_gym.timed.line import TimedLine

MOST_CLAUSES = 2  # for a limit beside its stop level, under a bound
_WORK = 1.6e10  # for up to six stations, as `Model.length_for` takes it: 10 to 15 seconds
_TRIALS_FOR_A_LIMIT, _TRIALS_FOR_A_CLAUSE, _FEWEST_TRIALS = 14, 2, 24  # that run every heat
# A pass moves levels by a share of the stop level, and a rule that trails by more than so many
# standard errors leaves its race. The last passes give those that left early a second chance.
_PASSES = ((0.4, 0.5), (0.2, 0.5), (0.1, 0.5), (0.3, 1.5), (0.15, 1.5), (0.45, 1.5), (0.1, 1.5))
_FINEST = 0.1  # at which no clause is added
_WORTH_A_PASS = 0.01  # of the output: after such a gain, the same steps are tried again
_SURE = 4  # standard errors, of a lead that ends a race early
_MOST_REPAIRS, _MOST_WIDENING, _RAISING = 3, 6, 1.2
# As shares of the output, what must be earned: by any change, by a condition that people follow,
# and by stopping a station as often as the bound allows.
_LEAST_GAIN, _PRICE_FOR_PEOPLE, _PRICE_OF_THE_STOPS = 1e-4, 7e-4, 2e-3


class LevelSearch:
    """A local search, in which each rule races the best so far.

    Attributes:
        rules: those that it chooses among.
        race: all its trials.
    """

    def __init__(self, line: TimedLine, seed: int) -> None:
        self.rules = rules = GateRules(TimedForm(line))
        trials = _TRIALS_FOR_A_LIMIT * len(rules.limits) + _TRIALS_FOR_A_CLAUSE * len(rules.clauses)
        work = _WORK * min(max(line.stations / 6, 1), 4)
        runs = affordable(line, max(trials, 2 * _FEWEST_TRIALS), work, brief=True)
        self.race = Race(line, rules, runs, seed)
        self._budget = max(trials_in(line, work, 1, brief=True), _FEWEST_TRIALS * runs)
        self._output = self.race.run(rules.never, 0)[0].production_rate.mean
        self._best, self._most_stops, self._allowed = rules.never, math.inf, 0
        self._doubt, self._cut_short = 0.0, False

    def within(self, most_stops: float, progress: Progress) -> Rule:
        """The best rule found with few conditions, that stops no station more often in an hour."""
        self._best, self._most_stops = self.rules.never, max(most_stops, 1e-9)
        starts = []
        for clauses in self.rules.form.untuned_rules():
            caps = self.rules.from_clauses(clauses).caps[: len(self.rules.limits)]
            starts += [self._watching_the_ends(self.rules.fixed(caps)), self.rules.fixed(caps)]
        return self._search(starts[::-1], self._budget, progress)

    def unbounded(self, bounded: Rule, progress: Progress) -> Rule:
        """The best rule found with no bound on stops or conditions; at worst `bounded`."""
        rules = self.rules
        self._best, self._most_stops = rules.never, math.inf
        at_once = bounded._replace(restarts=rules.never.restarts)
        starts = [rules.scaled(at_once, factor, rules.limits) for factor in (1, 0.5, 0.1)]
        starts += map(rules.from_clauses, rules.form.untuned_rules())
        found = self._search(starts, self._budget * 2 // 3, progress)
        return found if self.race.lead(found, bounded, self.race.last_heat)[0] > 0 else bounded

    def notes(self) -> list[str]:
        """Reasons to doubt what was found."""
        notes = trial_notes(self.race.line)
        if self._cut_short:
            notes.append("The search was cut short on this large line; a better rule may exist.")
        return notes

    def is_simple(self, rule: Rule) -> bool:
        """Whether it has few enough conditions for people."""
        return all(len(self._clauses(rule, limit)) <= MOST_CLAUSES for limit in self.rules.limits)

    def _search(self, starts: list[Rule], budget: int, progress: Progress) -> Rule:
        race, self._allowed = self.race, self.race.spent + budget
        self._doubt = _PASSES[0][1]
        for rule in starts:
            self._offer(rule)
        for k, (step, doubt) in enumerate(_PASSES):
            gain, self._doubt = math.inf, doubt
            while gain > _WORTH_A_PASS * self._output:
                before = self._best
                self._move_all(step)
                gain = race.lead(self._best, before, race.last_heat)[0]
                progress(min(1 - (self._allowed - race.spent) / budget, 1))
            if k == 0 and self._most_stops < math.inf:
                self._cut_short = race.spent >= self._allowed
        return self._best

    def _move_all(self, share: float) -> None:
        rules = self.rules
        for factor in (1 + share, 1 / (1 + share)):
            self._offer(rules.scaled(self._best, factor, rules.limits))
        # A station that is stopped fills the buffer before it, so the last limit comes first.
        for limit in reversed(rules.limits):
            self._move_levels(limit, share)
        for c in sorted(rules.clauses, key=self._distance):
            self._move_clause(c, share)

    def _offer(self, rule: Rule, repairs: int = _MOST_REPAIRS) -> bool:
        """Whether this rule, or one like it with fewer stops, wins and so becomes the best."""
        race, best, rule = self.race, self._best, self.rules.plain(rule)
        if rule == best or race.spent >= self._allowed:
            return False
        is_bounded = self._most_stops < math.inf
        added = self._conditions(rule) - self._conditions(best)
        each = _PRICE_FOR_PEOPLE if is_bounded else _LEAST_GAIN
        price = added * each if added else _LEAST_GAIN
        for heat in range(len(race.heats)):
            lead, error = race.lead(rule, best, heat)
            stops, before = (
                race.stops(one, heat, at_most=heat == race.last_heat) / self._most_stops
                for one in (rule, best)
            )
            more_stops = min(stops.max(), 1) - min(before.max(), 1)
            lead -= self._output * (price + _PRICE_OF_THE_STOPS * more_stops)
            if lead + self._doubt * error <= 0:
                return False
            if stops.max() > 1:
                calmer = self._calmer(rule, stops, added > 0) if repairs else []
                return any(self._offer(other, repairs - 1) for other in calmer)
            # It takes many runs to see that a line falls behind its supply.
            is_sure = heat > 0 and lead > _SURE * error and not race.line.arrivals
            if is_sure and race.stops(rule, heat, at_most=True).max() <= self._most_stops:
                break
        if lead <= (error if added > 0 else 0):  # or else luck would add conditions
            return False
        if is_bounded and not self.is_simple(rule):
            return any(map(self._offer, self._swaps(rule)))
        self._best = rule
        return True

    def _move_levels(self, limit: int, share: float) -> None:
        """Move a limit's two levels together and apart, each way for as long as that pays."""
        rules, top = self.rules, self.rules.never.caps[limit]
        if self._best.caps[limit] >= top:
            for clauses in rules.form.untuned_rules()[::2]:
                self._offer(self._best.with_cap(limit, rules.from_clauses(clauses).caps[limit]))
        moves = [(1, 1), (-1, -1)]
        if self._most_stops < math.inf:
            moves += [(1, 0), (-1, 0), (0, 1), (0, -1)]
        for stop_up, restart_up in moves:
            while True:
                stop, restart = self._levels(self._best, limit)
                step = math.ceil(share * stop)
                moved = (stop + stop_up * step, restart + restart_up * step)
                if not self._offer(self._with_levels(self._best, limit, *moved)):
                    break
        self._offer(self._best.with_cap(limit, top).with_restart(limit, top))

    def _move_clause(self, c: int, share: float) -> None:
        """Add a clause; or if the rule has it, drop it, or move its cap or its notice."""
        rules, best = self.rules, self._best
        case, cap, top = rules.cases[c], best.caps[c], rules.never.caps[c]
        places = range(len(case.notices) or 1)
        half = min(best.caps[case.limit], top) // 2
        if cap >= top:
            nearby = [best.with_cap(c, 0).with_notice(c, place) for place in places[:9:4]]
            level = round(half * share / _PASSES[0][0])  # each pass tries another
            nearby.append(best.with_cap(c, level).with_notice(c, len(places) // 2))
            nearby = nearby if share > _FINEST else []
        else:
            step = math.ceil(share * max(cap, half))
            nearby = [best.with_cap(c, value) for value in (top, max(cap - step, 0), cap + step)]
            near = (best.notices[c] + away for away in (-2, -1, 1, 2))
            nearby += [best.with_notice(c, place) for place in near if place in places]
        for rule in nearby:
            self._offer(rule)

    def _levels(self, rule: Rule, limit: int) -> tuple[int, int]:
        """The stop level, and the restart level, which by default is one less."""
        stop = min(rule.caps[limit], self.rules.never.caps[limit])
        return stop, min(rule.restarts[limit], stop - 1)

    def _with_levels(self, rule: Rule, limit: int, stop: int, restart: int) -> Rule:
        least, top = self.rules.least(limit), self.rules.never.caps[limit]
        rule = rule.with_cap(limit, min(max(stop, least), top))
        return rule.with_restart(limit, max(restart, least - 1))

    def _calmer(self, rule: Rule, excess: NDArray[np.float64], has_grown: bool) -> list[Rule]:
        """Stops are about inverse to the gap between the levels, so that is widened.

        A new condition takes over some of the stop level's work, so both levels may rise instead.
        """
        rules, wider, higher = self.rules, rule, rule
        for limit, (station, _) in enumerate(rules.form.spans):
            if excess[station] > 1:
                stop, restart = self._levels(rule, limit)
                gap = math.ceil((stop - restart) * min(1.1 * excess[station], _MOST_WIDENING))
                restart = max((stop + restart - gap) // 2, rules.least(limit) - 1)
                wider = self._with_levels(wider, limit, restart + gap, restart)
                higher = rules.scaled(higher, _RAISING, [limit])
        return [higher, wider] if has_grown else [wider]

    def _watching_the_ends(self, rule: Rule) -> Rule:
        """With each station stopped while the one at its limit's end is down altogether."""
        form = self.rules.form
        for c in self.rules.breakdowns:
            limit, station, down, _ = self.rules.cases[c]
            if station == form.spans[limit][1] and down == form.machines[station]:
                rule = rule.with_cap(c, 0)
        return rule

    def _swaps(self, rule: Rule) -> Iterator[Rule]:
        """The rule without one clause of a limit that has too many."""
        for limit in self.rules.limits:
            if len(clauses := self._clauses(rule, limit)) > MOST_CLAUSES:
                yield from (rule.with_cap(c, self.rules.never.caps[c]) for c in clauses)

    def _distance(self, c: int) -> int:
        """In stations, from the end of a clause's limit to the one that it watches."""
        case = self.rules.cases[c]
        return case.station - self.rules.form.spans[case.limit][1]

    def _clauses(self, rule: Rule, limit: int) -> list[int]:
        own = (c for c in self.rules.clauses if self.rules.cases[c].limit == limit)
        return [c for c in own if rule.caps[c] < self.rules.never.caps[c]]

    def _conditions(self, rule: Rule) -> int:
        return sum(cap < top for cap, top in zip(rule.caps, self.rules.never.caps, strict=True))
