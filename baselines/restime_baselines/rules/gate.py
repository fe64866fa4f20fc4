"""Kanban whose caps drop while machines downstream are down, tuned by simulation."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from restime_baselines.rules.form import CapForm, Caps, cap_form_of
from restime_baselines.rules.trials import affordable, trial, trial_notes, trials_in
from restime_baselines.rules.tuning import GRAIN, climb, open_reward, search
from restime_gym.files.lines import FixedLine
from restime_gym.interface.measures import Evaluation
from restime_gym.policies.caps import Clause
from restime_gym.support.estimates import estimate
from restime_gym.support.workers import Progress

_WORK, _MOST_WORK = 5e10, 1.6e11  # as `Model.length_for` takes them: up to a minute of one core
_PASSES, _TRIALS_FOR_A_CAP, _TRIALS_FOR_A_CLAUSE = 3, 45, 12
_FEWEST_TRIALS, _FEWEST_PRUNINGS = 60, 20
_MOST_WATCHED = 8  # stations, for one limit
_RARE, _USUAL = 2e-3, 0.6  # shares of the time
_WORTH_A_CLAUSE, _WORTH_A_PASS, _WORTH_ALL_CLAUSES = 5e-4, 2e-3, 4e-3  # shares of the output


class Case(NamedTuple):
    """A limit, while `down` or more machines of `station` are down. With 0 down, that is always."""

    limit: int
    station: int
    down: int


class GateSearch:
    """The search for a gate. A rule is a tuple with a cap for each of `cases`.

    Attributes:
        cases: first each limit as it usually is, and then the breakdowns that may get a clause.
        never: the rule that holds nothing back.
        tried: each rule's trial, under common random numbers.
    """

    def __init__(self, line: FixedLine, seed: int, progress: Progress | None = None) -> None:
        self.line, self._seed, self._progress = line, seed, progress
        self._form = cap_form_of(line)
        self._form.check_size()
        limits, breakdowns = len(self._form.spans), _breakdowns(self._form)
        self.cases = [Case(limit, 0, 0) for limit in range(limits)] + breakdowns
        self._caps, self._clauses = range(limits), range(limits, len(self.cases))
        tops = self._form.search_range()
        self.never = tuple(tops[case.limit] for case in self.cases)

        self._expected = _TRIALS_FOR_A_CAP * limits + _TRIALS_FOR_A_CLAUSE * len(breakdowns)
        self._replications = affordable(line, self._expected, _WORK)
        self._most_trials = max(trials_in(line, _MOST_WORK, self._replications), _FEWEST_TRIALS)
        self._allowed, self._cut_short = self._most_trials, False
        self.tried: dict[Caps, Evaluation] = {}
        self._reward(self.never)

    def policy(self, rule: Caps) -> Any:
        """The rule as a policy."""
        clauses = [
            Clause(*self.cases[c], rule[c])
            for c in self._clauses
            if rule[c] < rule[self.cases[c].limit]
        ]
        return self._form.policy("gate", self._form.opened(rule[: len(self._caps)]), clauses)

    def plain(self, rule: Caps) -> Caps:
        """The rule with each clause left out that changes nothing."""
        caps = list(rule)
        for c in self._clauses:
            limit, station, down = self.cases[c]
            wider = [
                rule[other]
                for other, case in enumerate(self.cases)
                if case.limit == limit and case.down < down and case.station in (0, station)
            ]
            if rule[c] >= min(wider):
                caps[c] = self.never[c]
        return tuple(caps)

    def scaled(self, rule: Caps, factor: float, which: Iterable[int]) -> Caps:
        """The rule with some caps multiplied, but not so low that the line cannot run."""
        caps = list(rule)
        for c in which:
            is_left_out = c in self._clauses and rule[c] >= self.never[c]
            if rule[c] and not is_left_out:
                caps[c] = min(max(round(rule[c] * factor), self._least(c)), self.never[c])
        return self.plain(tuple(caps))

    def best(self) -> Caps:
        """Search, and return the best rule that shows its worth on fresh seeds."""
        if not self.cases:
            return ()
        self._allowed = self._most_trials // 2  # the rest is for the clauses
        fixed = self._best_fixed_caps()
        self._allowed = self._most_trials
        rule = self._descend(max(self._starts(fixed), key=self._reward))
        # Higher caps with more clauses may be better, though no single change leads there.
        higher = [min(rule[c] + 1 + rule[c] // 2, self.never[c]) for c in self._caps]
        other = self._descend(self.plain((*higher, *rule[len(higher) :])))
        rule = max(rule, other, key=self._reward)
        return self.checked(self._pruned(rule), fixed)

    def checked(self, rule: Caps, fixed: Caps) -> Caps:
        """The rule, unless it is behind the fixed caps on seeds that neither has met."""
        gain = self._fresh(rule, "gate check") - self._fresh(fixed, "gate check")
        return self._pruned(fixed) if gain.mean() < 0 else rule

    def notes(self) -> list[str]:
        """Reasons to doubt what `best` found."""
        notes = trial_notes(self.line)
        if self._cut_short:
            notes.append("The search was cut short on this large line; a better rule may exist.")
        return notes

    def _least(self, c: int) -> int:
        return self._form.least_cap(self.cases[c].limit)

    def _reward(self, rule: Caps) -> float:
        rule = self.plain(rule)
        if rule not in self.tried:
            if len(self.tried) >= self._allowed:
                self._cut_short = True
                return -math.inf
            policy = self.policy(rule)
            self.tried[rule] = trial(self.line, policy, self._replications, self._seed, "gate")
            if self._progress:
                self._progress(0.9 * (1 - 0.15 ** (len(self.tried) / max(self._expected, 1))))
        return open_reward(self.tried[rule], self.tried[self.never])

    def _best_fixed_caps(self) -> Caps:
        tops, no_clauses = self.never[: len(self._caps)], self.never[len(self._caps) :]
        starts = self._form.starting_caps()
        best = search(lambda caps: self._reward(caps + no_clauses), starts, tops, None, GRAIN)
        return best + no_clauses

    def _starts(self, fixed: Caps) -> list[Caps]:
        """Clauses pay most together, and with higher caps for the rest of the time."""
        starts = [fixed]
        for share, factor in itertools.product((0, 0.4), (1, 1.5, 3)):
            rule = list(fixed)
            for c in self._clauses:
                rule[c] = max(round(share * fixed[self.cases[c].limit]), self._least(c))
            starts.append(self.scaled(tuple(rule), factor, self._caps))
        # On a long line, only the nearest stations may be worth watching.
        for reach, share in itertools.product((1, 2, 4), (0, 0.5)):
            rule = list(fixed)
            for c in self._clauses:
                limit, station, _ = self.cases[c]
                if station < self._form.spans[limit][1] + reach:
                    rule[c] = round(share * fixed[limit])
            starts += [self.scaled(tuple(rule), factor, self._caps) for factor in (1, 1.5)]
        return starts + [self._from_clauses(rule) for rule in self._form.untuned_rules()]

    def _from_clauses(self, clauses: Sequence[Clause]) -> Caps:
        """Each case gets the lowest cap among the clauses that hold in it."""
        rule = []
        for top, (limit, station, down) in zip(self.never, self.cases, strict=True):
            holding = [
                clause.cap
                for clause in clauses
                if clause.limit == limit
                and (not clause.down or (clause.station == station and clause.down <= down))
            ]
            rule.append(min([top, *holding]))
        return self.plain(tuple(rule))

    def _descend(self, rule: Caps) -> Caps:
        """Improve one clause or cap at a time, until a pass gains next to nothing."""
        for _ in range(_PASSES):
            before = self._reward(rule)
            for c in self._clauses:
                rule = self._best_clause(rule, c)
            for c in self._caps:
                rule = self.plain(climb(self._reward, rule, [c], self.never, GRAIN))
            if self._reward(rule) <= before + _WORTH_A_PASS * self._output():
                break
        return rule

    def _output(self) -> float:
        return self.tried[self.never].production_rate.mean

    def _best_clause(self, rule: Caps, c: int) -> Caps:
        usual, present = rule[self.cases[c].limit], rule[c]
        values = [present, self.never[c], 0, self._least(c), usual // 3, 2 * usual // 3]
        if present < usual:
            step = max(present // 4, 1)
            values += [present - step, present + step]
        rules = [_with_cap(rule, c, value) for value in values if value >= 0]
        return self.plain(max(rules, key=self._reward))

    def _fresh(self, rule: Caps, purpose: str) -> Any:
        """Each replication's reward, on seeds that the search has not seen."""
        policy = self.policy(rule)
        return trial(self.line, policy, 2 * self._replications, self._seed, purpose).rewards

    def _pruned(self, rule: Caps) -> Caps:
        """The rule without each clause or cap that does not show its worth on fresh seeds."""
        worth = _WORTH_A_CLAUSE * self._output()
        rewards = self._fresh(rule, "gate pruning")
        # Many losses that are each within the noise must not add up.
        lowest = rewards.mean() - _WORTH_ALL_CLAUSES * self._output()
        active = [c for c in reversed(range(len(rule))) if rule[c] < self.never[c]]
        # A large line affords no trial for each, so neighbours then go or stay together.
        size = math.ceil(len(active) / max(self._most_trials // 8, _FEWEST_PRUNINGS))
        for first in range(0, len(active), max(size, 1)):
            without = rule
            for c in active[first : first + size]:
                without = _with_cap(without, c, self.never[c])
            rewards_without = self._fresh(without, "gate pruning")
            loss = estimate(rewards - rewards_without)
            if loss.mean <= max(loss.half_width / 2, worth) and rewards_without.mean() >= lowest:
                rule, rewards = without, rewards_without
        return rule


def _with_cap(rule: Caps, c: int, cap: int) -> Caps:
    return (*rule[:c], cap, *rule[c + 1 :])


def _breakdowns(form: CapForm) -> list[Case]:
    """For each limit and each station soon after its start, up to three numbers down."""
    cases = []
    for limit, (start, _) in enumerate(form.spans):
        for station in range(start + 1, len(form.machines))[:_MOST_WATCHED]:
            counts = _likely_down(form.machines[station], form.availability[station])
            cases += [Case(limit, station, down) for down in counts]
    return cases


def _likely_down(machines: int, availability: float) -> list[int]:
    """The least, middle and most machines down that is neither usual nor rare."""
    from scipy.special import bdtrc

    if availability == 1:
        return []
    likely = [
        down
        for down in range(1, machines + 1)
        if _RARE < bdtrc(down - 1, machines, 1 - availability) < _USUAL
    ]
    if not likely:
        return [machines]
    return sorted({likely[0], likely[len(likely) // 2], likely[-1]})


def gate(line: FixedLine, *, seed: int = 0, progress: Progress | None = None) -> Any:
    """Search the caps and the clauses, then drop those that gain nothing on fresh seeds.

    Unless it beats the best fixed caps on yet other seeds, those are returned.
    """
    found = GateSearch(line, seed, progress)
    policy = found.policy(found.best())
    policy.settings["notes"] = found.notes()
    return policy
