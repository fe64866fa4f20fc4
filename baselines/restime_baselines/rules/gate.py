"""Kanban whose caps drop while machines downstream are down, tuned by simulation."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

from restime_baselines.rules import kanban, timed_rules
from restime_baselines.rules.trials import affordable, trial, trial_notes, trials_in
from restime_baselines.rules.tuning import Caps, climb, search
from restime_baselines.rules.wording import room
from restime_gym.cycles.line import Line
from restime_gym.files.lines import FixedLine
from restime_gym.interface.measures import Evaluation
from restime_gym.policies.caps import Clause
from restime_gym.support.estimates import Estimate, estimate
from restime_gym.support.workers import Progress

WORK = 8e10  # in the units of `Model.length_for`: about half a minute of one core
_PASSES, _TRIALS_FOR_A_CAP, _TRIALS_FOR_A_CLAUSE = 3, 45, 12
_MOST_WATCHED = 8  # stations, for one limit
_RARE = 2e-3  # a share of the time
_WORTH_A_CLAUSE = 5e-4  # a share of the output


class GateSearch:
    """A rule is a cap for each limit, and then one for each of `cases`.

    Attributes:
        cases: the (limit, station, machines down) that may get a clause.
        never: the rule that holds nothing back.
        tried: each rule's trial, on the same failures.
    """

    def __init__(self, line: FixedLine, seed: int, progress: Progress | None = None) -> None:
        self.line, self._seed, self._progress = line, seed, progress
        self.cases = _cases(line)
        if isinstance(line, Line):
            tops = tuple(room(line, start, end) + 1 for start, end, _ in line.limits)
        else:
            tops = timed_rules.search_range(line)
        self._limits = len(tops)
        self.never = tops + tuple(tops[k] for k, _, _ in self.cases)
        self._expected = _TRIALS_FOR_A_CAP * len(tops) + _TRIALS_FOR_A_CLAUSE * len(self.cases)
        self._replications = affordable(line, self._expected, WORK)
        self._most_trials = max(trials_in(line, 2 * WORK, self._replications), 40)
        self.tried: dict[Caps, Evaluation] = {}

    def policy(self, rule: Caps) -> Any:
        caps, lower = rule[: self._limits], rule[self._limits :]
        pairs = zip(self.cases, lower, strict=True)
        clauses = [Clause(*case, cap) for case, cap in pairs if cap < caps[case[0]]]
        if isinstance(self.line, Line):
            return kanban.with_caps(self.line, "gate", caps, clauses)
        return timed_rules.with_caps(
            self.line, "gate", timed_rules.opened(self.line, caps), clauses
        )

    def plain(self, rule: Caps) -> Caps:
        """With each clause that changes nothing left out."""
        own = list(rule)
        for c, (k, station, down) in enumerate(self.cases, self._limits):
            wider = [rule[k]] + [
                rule[d]
                for d, case in enumerate(self.cases, self._limits)
                if case[:2] == (k, station) and case[2] < down
            ]
            own[c] = rule[c] if rule[c] < min(wider) else self.never[c]
        return tuple(own)

    def scaled(self, rule: Caps, factor: float, which: Iterable[int]) -> Caps:
        """With some caps multiplied, but not so low that the line cannot run."""
        own = list(rule)
        for c in (c for c in which if rule[c] and (c < self._limits or rule[c] < self.never[c])):
            own[c] = min(max(round(rule[c] * factor), self._least(c)), self.never[c])
        return self.plain(tuple(own))

    def _least(self, c: int) -> int:
        start, end, _ = self.line.limits[c if c < self._limits else self.cases[c - self._limits][0]]
        return 1 if isinstance(self.line, Line) else max(self.line.min_batch[start:end])

    def _reward(self, rule: Caps) -> float:
        rule = self.plain(rule)
        if rule not in self.tried:
            if len(self.tried) >= self._most_trials:
                return -math.inf
            policy = self.policy(rule)
            self.tried[rule] = trial(self.line, policy, self._replications, self._seed, "gate")
            if self._progress:
                self._progress(0.9 * (1 - 0.15 ** (len(self.tried) / self._expected)))
        return self.tried[rule].reward.mean

    def best(self) -> Caps:
        if not self._limits:
            return ()
        count, grain = self._limits, timed_rules.GRAIN
        caps = search(
            lambda c: self._reward(c + self.never[count:]), self.never[:count], None, grain
        )
        fixed = caps + self.never[count:]
        # Clauses pay most together, and with higher caps for the rest of the time.
        starts = [fixed]
        for share, factor in itertools.product((0, 0.4), (1, 1.5, 3)):
            lower = (max(round(share * caps[k]), self._least(k)) for k, _, _ in self.cases)
            starts.append(self.scaled((*caps, *lower), factor, range(count)))
        rule = max(starts, key=self._reward)
        for _ in range(_PASSES):
            before = rule
            for c in range(count, len(rule)):
                rule = self._best_clause(rule, c)
            for k in range(count):
                rule = self.plain(climb(self._reward, rule, [k], self.never, grain))
            if rule == before:
                break
        rule = self._pruned(rule)
        return self._pruned(fixed) if self._gain(rule, fixed, "gate check").mean < 0 else rule

    def _best_clause(self, rule: Caps, c: int) -> Caps:
        cap, own = rule[self.cases[c - self._limits][0]], rule[c]
        nearby = [own - max(own // 4, 1), own + max(own // 4, 1)] if own < cap else []
        options = [own, self.never[c], 0, self._least(c), cap // 3, 2 * cap // 3, *nearby]
        rules = ((*rule[:c], value, *rule[c + 1 :]) for value in options if value >= 0)
        return self.plain(max(rules, key=self._reward))

    def _fresh(self, rule: Caps, purpose: str) -> Any:
        return trial(
            self.line, self.policy(rule), 2 * self._replications, self._seed, purpose
        ).rewards

    def _gain(self, rule: Caps, rival: Caps, purpose: str) -> Estimate[float]:
        return estimate(self._fresh(rule, purpose) - self._fresh(rival, purpose))

    def _pruned(self, rule: Caps) -> Caps:
        """Without each clause or cap that does not show its worth on fresh seeds."""
        worth = _WORTH_A_CLAUSE * self.tried[self.never].production_rate.mean
        rewards = self._fresh(rule, "gate pruning")
        for c in reversed(range(len(rule))):
            if rule[c] < self.never[c]:
                without = (*rule[:c], self.never[c], *rule[c + 1 :])
                others = self._fresh(without, "gate pruning")
                loss = estimate(rewards - others)
                if loss.mean <= max(loss.half_width / 2, worth):
                    rule, rewards = without, others
        return rule

    def notes(self) -> list[str]:
        early = "The search was cut short on this large line; a better rule may exist."
        return trial_notes(self.line) + [early] * (len(self.tried) >= self._most_trials)


def _cases(line: FixedLine) -> list[tuple[int, int, int]]:
    from scipy.special import bdtrc

    if isinstance(line, Line):
        stations = [(1, 1 - share) for share in line.efficiency]
    else:
        stations = [
            (n, 1 - share) for n, share in zip(line.parallel, line.availability, strict=True)
        ]
    cases = []
    for k, (start, _, _) in enumerate(line.limits):
        for s, (machines, away) in list(enumerate(stations))[start : start + _MOST_WATCHED]:
            likely = [
                d for d in range(1, machines + 1) if 0.6 > bdtrc(d - 1, machines, away) > _RARE
            ]
            chosen = {likely[n] for n in (0, len(likely) // 2, -1) if likely}
            cases += [(k, s, down) for down in sorted(chosen or {machines} if away else ())]
    return cases


def gate(line: FixedLine, *, seed: int = 0, progress: Progress | None = None) -> Any:
    """Search the caps and the clauses, then drop those that gain nothing on fresh seeds.

    Unless it beats the best fixed caps on yet other seeds, those are returned.
    """
    if isinstance(line, Line):
        kanban.check_size(line)
    found = GateSearch(line, seed, progress)
    policy = found.policy(found.best())
    policy.settings["notes"] = found.notes()
    return policy
