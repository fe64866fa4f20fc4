"""Kanban whose caps drop around breakdowns and pauses downstream, tuned by simulation."""

import functools
import itertools
import math
from typing import Any

from restime_baselines.rules.form import Caps, cap_form_of
from restime_baselines.rules.gate_rules import GateRules, Rule
from restime_baselines.rules.trials import affordable, trial, trial_notes, trials_in
from restime_baselines.rules.tuning import GRAIN, climb, open_reward, search
from restime_gym.files.lines import FixedLine
from restime_gym.interface.measures import Evaluation
from restime_gym.support.estimates import estimate
from restime_gym.support.workers import Progress

_WORK, _MOST_WORK = 5e10, 1.6e11  # as `Model.length_for` takes them: up to a minute of one core
_PASSES, _TRIALS_FOR_A_CAP, _TRIALS_FOR_A_CLAUSE, _TRIALS_FOR_A_PAUSE = 3, 45, 12, 30
_FEWEST_TRIALS, _FEWEST_PRUNINGS = 60, 20
_PAUSES_TO_DOUBLE = 32  # the time of a trial, since clauses on pauses are reviewed in each interval
_WORTH_A_CLAUSE, _WORTH_A_PASS, _WORTH_ALL_CLAUSES = 5e-4, 2e-3, 4e-3  # shares of the output


class GateSearch:
    """The search for a gate.

    Attributes:
        rules: those that it chooses among.
        tried: each rule's trial, under common random numbers.
    """

    def __init__(self, line: FixedLine, seed: int, progress: Progress | None = None) -> None:
        self.line, self._seed, self._progress = line, seed, progress
        form = cap_form_of(line)
        form.check_size()
        self.rules = rules = GateRules(form)
        self._expected = (
            _TRIALS_FOR_A_CAP * len(rules.limits)
            + _TRIALS_FOR_A_CLAUSE * len(rules.breakdowns)
            + _TRIALS_FOR_A_PAUSE * len(rules.pauses)
        )
        self._replications = affordable(line, self._expected, _WORK)
        work = _MOST_WORK / (1 + len(rules.pauses) / _PAUSES_TO_DOUBLE)
        self._most_trials = max(trials_in(line, work, self._replications), _FEWEST_TRIALS)
        self._allowed, self._cut_short = self._most_trials, False
        self.tried: dict[Rule, Evaluation] = {}
        self._reward(rules.never)

    def best(self) -> Rule:
        """Search, and return the best rule that shows its worth on fresh seeds."""
        rules = self.rules
        if not rules.cases:
            return rules.never
        # The rest is for the clauses.
        self._allowed = self._most_trials // (3 if rules.pauses else 2)
        fixed = self._best_fixed_caps()
        self._allowed = self._most_trials
        rule = self._descend(max(self._starts(fixed), key=self._reward))
        # Higher caps with more clauses may be better, though no single change leads there.
        higher = rule
        for c in rules.limits:
            cap = rule.caps[c] + 1 + rule.caps[c] // 2
            higher = higher.with_cap(c, min(cap, rules.never.caps[c]))
        rule = max(rule, self._descend(rules.plain(higher)), key=self._reward)
        return self.checked(self._pruned(rule), fixed)

    def checked(self, rule: Rule, fixed: Rule) -> Rule:
        """The rule, unless it is behind the fixed caps on seeds that neither has met."""
        gain = self._fresh(rule, "gate check").rewards - self._fresh(fixed, "gate check").rewards
        return self._pruned(fixed) if gain.mean() < 0 else rule

    def notes(self) -> list[str]:
        """Reasons to doubt what `best` found."""
        notes = trial_notes(self.line)
        if self._cut_short:
            notes.append("The search was cut short on this large line; a better rule may exist.")
        return notes

    def _result(self, rule: Rule) -> Evaluation | None:
        """None if the budget is spent."""
        rule = self.rules.plain(rule)
        if rule not in self.tried:
            if len(self.tried) >= self._allowed:
                self._cut_short = True
                return None
            policy = self.rules.policy(rule)
            self.tried[rule] = trial(self.line, policy, self._replications, self._seed, "gate")
            if self._progress:
                self._progress(0.9 * (1 - 0.15 ** (len(self.tried) / max(self._expected, 1))))
        return self.tried[rule]

    def _reward(self, rule: Rule) -> float:
        result = self._result(rule)
        return -math.inf if result is None else open_reward(result, self.tried[self.rules.never])

    def _best_fixed_caps(self) -> Rule:
        def reward(caps: Caps) -> float:
            return self._reward(self.rules.fixed(caps))

        form = self.rules.form
        caps = search(reward, form.starting_caps(), form.search_range(), None, GRAIN)
        return self.rules.fixed(caps)

    def _starts(self, fixed: Rule) -> list[Rule]:
        """Clauses pay most together, and with higher caps for the rest of the time."""
        rules, starts = self.rules, [fixed]
        for share, factor in itertools.product((0, 0.4), (1, 1.5, 3)):
            rule = fixed
            for c in rules.breakdowns:
                cap = round(share * fixed.caps[rules.cases[c].limit])
                rule = rule.with_cap(c, max(cap, rules.least(c)))
            starts.append(rules.scaled(rule, factor, rules.limits))
        # On a long line, only the nearest stations may be worth watching.
        for reach, share in itertools.product((1, 2, 4), (0, 0.5)):
            rule = fixed
            for c in rules.breakdowns:
                limit, station, *_ = rules.cases[c]
                if station < rules.form.spans[limit][1] + reach:
                    rule = rule.with_cap(c, round(share * fixed.caps[limit]))
            starts += [rules.scaled(rule, factor, rules.limits) for factor in (1, 1.5)]
        return starts + [rules.from_clauses(rule) for rule in rules.form.untuned_rules()]

    def _descend(self, rule: Rule) -> Rule:
        """Improve one clause or cap at a time, until a pass gains next to nothing."""
        for _ in range(_PASSES):
            before = self._reward(rule)
            for c in self.rules.pauses:
                rule = self._best_pause_clause(rule, c)
            for c in self.rules.breakdowns:
                rule = self._best_clause(rule, c)
            for limit in self.rules.limits:
                rule = self._best_cap(rule, limit)
            if self._reward(rule) <= before + _WORTH_A_PASS * self._output():
                break
        return rule

    def _output(self) -> float:
        return self.tried[self.rules.never].production_rate.mean

    def _best_cap(self, rule: Rule, limit: int) -> Rule:
        def reward(caps: Caps) -> float:
            return self._reward(rule._replace(caps=caps))

        caps = climb(reward, rule.caps, [limit], self.rules.never.caps, GRAIN)
        return self.rules.plain(rule._replace(caps=caps))

    def _best_clause(self, rule: Rule, c: int) -> Rule:
        rules = self.rules
        usual, present = rule.caps[rules.cases[c].limit], rule.caps[c]
        values = [present, rules.never.caps[c], 0, rules.least(c), usual // 3, 2 * usual // 3]
        if present < usual:
            step = max(present // 4, 1)
            values += [present - step, present + step]
        nearby = [rule.with_cap(c, value) for value in values if value >= 0]
        return rules.plain(max(nearby, key=self._reward))

    def _best_pause_clause(self, rule: Rule, c: int) -> Rule:
        """Stop outright at a few notices; then move the cap, and then the notice."""
        places = range(len(self.rules.cases[c].notices))
        outright = [rule.with_cap(c, 0).with_notice(c, place) for place in places[:9:4]]
        trying = max(outright, key=self._reward)
        if rule.caps[c] < self.rules.never.caps[c]:
            trying = max(rule, trying, key=self._reward)
        trying = self._best_clause(trying, c)
        for step in (2, 1, 1):
            at = trying.notices[c]
            nearby = [trying.with_notice(c, p) for p in (at, at - step, at + step) if p in places]
            trying = max(nearby, key=self._reward)
        return self.rules.plain(max(rule, trying, key=self._reward))

    def _fresh(self, rule: Rule, purpose: str) -> Evaluation:
        """A trial on seeds that the search has not seen."""
        policy = self.rules.policy(rule)
        return trial(self.line, policy, 2 * self._replications, self._seed, purpose)

    def _pruned(self, rule: Rule) -> Rule:
        """The rule without each clause or cap that does not show its worth on fresh seeds."""
        fresh, tops = functools.partial(self._fresh, purpose="gate pruning"), self.rules.never.caps
        worth = _WORTH_A_CLAUSE * self._output()
        rewards = fresh(rule).rewards
        # Many losses that are each within the noise must not add up.
        lowest = rewards.mean() - _WORTH_ALL_CLAUSES * self._output()
        active = [c for c in reversed(range(len(tops))) if rule.caps[c] < tops[c]]
        # A large line affords no trial for each, so neighbours then go or stay together.
        size = math.ceil(len(active) / max(self._most_trials // 8, _FEWEST_PRUNINGS))
        for first in range(0, len(active), max(size, 1)):
            without = rule
            for c in active[first : first + size]:
                without = without.with_cap(c, tops[c])
            result = fresh(without)
            loss = estimate(rewards - result.rewards)
            is_small = loss.mean <= max(loss.half_width / 2, worth)
            if is_small and result.rewards.mean() >= lowest:
                rule, rewards = without, result.rewards
        return rule


def gate(line: FixedLine, *, seed: int = 0, progress: Progress | None = None) -> Any:
    """Search the caps and the clauses, then drop those that gain nothing on fresh seeds.

    Unless it beats the best fixed caps on yet other seeds, those are returned.
    """
    found = GateSearch(line, seed, progress)
    policy = found.rules.policy(found.best())
    policy.settings["notes"] = found.notes()
    return policy
