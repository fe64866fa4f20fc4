"""The rules among which `gate` chooses on one line."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

from restime_baselines.rules import pauses
from restime_baselines.rules.form import CapForm, Caps
from restime_baselines.rules.timed_form import TimedForm
from restime_gym.policies.caps import Clause, PauseClause

_MOST_WATCHED = 8  # stations, for one limit
_RARE, _USUAL = 2e-3, 0.6  # shares of the time


class Case(NamedTuple):
    """A limit, while `down` or more machines of `station` are down. With 0 down, that is always.

    With `notices`, it is a limit around the pauses of `station`, from one of those times before.
    """

    limit: int
    station: int
    down: int
    notices: tuple[float, ...] = ()


class Rule(NamedTuple):
    """A point in the search.

    Attributes:
        caps: one for each case.
        notices: for each case, a place in its `notices`.
        restarts: for each limit, the parts at which its station goes on; at the top, it has none.
    """

    caps: Caps
    notices: tuple[int, ...]
    restarts: Caps

    def with_cap(self, c: int, cap: int) -> Self:
        """With another cap for case `c`."""
        return self._replace(caps=_with(self.caps, c, cap))

    def with_notice(self, c: int, place: int) -> Self:
        """With another notice for case `c`."""
        return self._replace(notices=_with(self.notices, c, place))

    def with_restart(self, limit: int, level: int) -> Self:
        """With another restart level for a limit."""
        return self._replace(restarts=_with(self.restarts, limit, level))


def _with(values: tuple[int, ...], place: int, value: int) -> tuple[int, ...]:
    return (*values[:place], value, *values[place + 1 :])


class GateRules:
    """A line's cases, and what a `Rule` over them means.

    Attributes:
        cases: each limit as it usually is, then the breakdowns and pauses that may get a clause.
        limits, breakdowns, pauses: the places of those three kinds in `cases`.
        clauses: the places of the last two.
        never: the rule that holds nothing back.
    """

    def __init__(self, form: CapForm) -> None:
        self.form = form
        self.limits = range(len(form.spans))
        self.cases = [Case(limit, 0, 0) for limit in self.limits] + _breakdowns(form)
        self.breakdowns = range(len(self.limits), len(self.cases))
        self.cases += _pauses(form)
        self.pauses = range(self.breakdowns.stop, len(self.cases))
        self.clauses = range(len(self.limits), len(self.cases))
        tops = form.search_range()
        self.never = Rule(tuple(tops[c.limit] for c in self.cases), (0,) * len(self.cases), tops)

    def fixed(self, caps: Caps) -> Rule:
        """The rule with a cap for each limit, and no clause."""
        return self.never._replace(caps=caps + self.never.caps[len(caps) :])

    def least(self, c: int) -> int:
        """The lowest cap for a case under which the line still runs."""
        return self.form.least_cap(self.cases[c].limit)

    def policy(self, rule: Rule) -> Any:
        """The rule as a policy."""
        clauses: list[Any] = []
        for c in self.clauses:
            limit, station, down, notices = self.cases[c]
            if rule.caps[c] >= rule.caps[limit]:
                continue
            if notices:
                clauses.append(PauseClause(limit, station, notices[rule.notices[c]], rule.caps[c]))
            else:
                clauses.append(Clause(limit, station, down, rule.caps[c]))
        caps = self.form.opened(rule.caps[: len(self.limits)])
        levels = self.plain(rule).restarts
        restarts = {k: levels[k] for k in self.limits if levels[k] < self.never.restarts[k]}
        if isinstance(self.form, TimedForm):
            return self.form.policy("gate", caps, clauses, restarts)
        return self.form.policy("gate", caps, clauses)

    def plain(self, rule: Rule) -> Rule:
        """The rule with each clause and restart level left out that changes nothing."""
        found, tops = rule, self.never.caps
        for c in self.clauses:
            limit, station, down, _ = self.cases[c]
            wider = [rule.caps[limit]] + [
                rule.caps[other]
                for other in self.breakdowns
                if self.cases[other][:2] == (limit, station) and self.cases[other].down < down
            ]
            if rule.caps[c] >= min(wider):
                found = found.with_cap(c, tops[c]).with_notice(c, 0)
        for limit in self.limits:
            caps = [found.caps[c] for c, case in enumerate(self.cases) if case.limit == limit]
            if min(caps) >= tops[limit] or rule.restarts[limit] >= rule.caps[limit] - 1:
                found = found.with_restart(limit, tops[limit])
        return found

    def scaled(self, rule: Rule, factor: float, which: Iterable[int]) -> Rule:
        """The rule with some caps multiplied, but not so low that the line cannot run."""
        tops = self.never.caps
        for c in which:
            is_left_out = c in self.clauses and rule.caps[c] >= tops[c]
            if rule.caps[c] and not is_left_out:
                cap = min(max(round(rule.caps[c] * factor), self.least(c)), tops[c])
                if c in self.limits and rule.restarts[c] < tops[c]:  # the gap below the cap stays
                    level = rule.restarts[c] + cap - rule.caps[c]
                    rule = rule.with_restart(c, max(level, self.least(c) - 1))
                rule = rule.with_cap(c, cap)
        return self.plain(rule)

    def from_clauses(self, clauses: Sequence[Clause | PauseClause]) -> Rule:
        """Each case gets the lowest cap among the clauses that hold in it."""
        rule = self.never
        for c, (limit, station, down, notices) in enumerate(self.cases):
            for clause in clauses:
                if clause.limit != limit or clause.cap >= rule.caps[c]:
                    continue
                if isinstance(clause, Clause):
                    if not clause.down or (clause.station == station and clause.down <= down):
                        rule = rule.with_cap(c, clause.cap)
                elif notices and clause.station == station:
                    place = sum(notice <= clause.notice for notice in notices) - 1
                    rule = rule.with_cap(c, clause.cap).with_notice(c, place)
        return self.plain(rule)


def _watched(form: CapForm, limit: int) -> range:
    """The stations soon after a limit's start."""
    return range(form.spans[limit][0] + 1, len(form.machines))[:_MOST_WATCHED]


def _pauses(form: CapForm) -> list[Case]:
    if not isinstance(form, TimedForm):
        return []
    return [
        Case(limit, station, 0, tuple(pauses.notices(form.line, limit)))
        for limit in range(len(form.spans))
        for station in pauses.worth_watching(form.line, _watched(form, limit))
    ]


def _breakdowns(form: CapForm) -> list[Case]:
    """For each limit and each station that it watches, up to three numbers down."""
    cases = []
    for limit in range(len(form.spans)):
        for station in _watched(form, limit):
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
