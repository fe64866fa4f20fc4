"""Rules of caps on a timed line, as clauses for the compiled loop."""

from collections.abc import Mapping, Sequence

from restime_baselines.rules.form import CapForm, Caps, form_of
from restime_baselines.rules.pauses import closes_full, pause_names
from restime_baselines.rules.trials import affordable
from restime_baselines.rules.tuning import GRAIN
from restime_baselines.rules.wording import limit_sentences, pause_sentence, restart_sentence
from restime_baselines.rules.workload import workload_clauses
from restime_gym.policies.caps import CapPolicy, Clause, PauseClause
from restime_gym.timed.layout import layout_of
from restime_gym.timed.line import TimedLine

_TRIALS_FOR_A_LIMIT = 30
_WORKLOAD_SHARES = (1, 0.7, 0.45, 0.25, 0.1)
_HIGHEST_CAP = 2**62  # clauses are stored as int64


class TimedRule(CapPolicy):
    """Caps that can be told to the floor."""

    kind = "timed-rule"

    def in_words(self) -> list[str]:
        """The rule, with a sentence for each condition."""
        line, form = self.line, TimedForm(self.line)
        stops = [self._stops(form, limit) for limit in range(len(line.limits))]
        stopped = [start for (start, _), found in zip(form.spans, stops, strict=True) if found]
        words = []
        for limit, found in enumerate(stops):
            words += found
            if found and limit in self.restarts:
                is_shared = stopped.count(form.spans[limit][0]) > 1
                above = len(found) if is_shared else None
                words.append(restart_sentence(form, limit, self.restarts[limit], above))
        if any(stopped) and line.run_out and layout_of(line).calendar.closes:
            words.append("None of this holds while the line is run empty after hours.")
        return words or ["Never stop a station."]

    def _stops(self, form: "TimedForm", limit: int) -> list[str]:
        found = limit_sentences(form, limit, self.caps[limit], self.clauses)
        for clause in self.pause_clauses:
            if clause.limit == limit and clause.cap < self.caps[limit]:
                names = pause_names(self.line, clause.station)
                if names:
                    found.append(pause_sentence(form, clause, names))
                if closes_full(self.line) and clause.notice:
                    found.append(pause_sentence(form, clause, []))
        return list(dict.fromkeys(found))

    def __str__(self) -> str:
        return "\n".join(self.in_words())


@form_of.register(TimedLine)
class TimedForm(CapForm):
    """A cap also counts the parts in the machines on the way."""

    grain = GRAIN

    def __init__(self, line: TimedLine) -> None:
        self.line = line
        self.names = line.names
        self.spans = [(start - 1, end - 1) for start, end, _ in line.limits]
        self.machines = line.parallel
        self.availability = line.availability

    def policy(
        self,
        name: str,
        caps: Caps,
        clauses: Sequence[Clause | PauseClause] = (),
        restarts: Mapping[int, int] | None = None,
    ) -> TimedRule:
        always = [Clause(limit, 0, 0, min(cap, _HIGHEST_CAP)) for limit, cap in enumerate(caps)]
        rule = TimedRule.from_clauses(self.line, name, [*always, *clauses], restarts=restarts)
        rule.settings["caps"] = rule.caps[: len(caps)]
        return rule

    def room(self, limit: int) -> int:
        start, end = self.spans[limit]
        return self.line.room(start + 1, end + 1)

    def counted(self, limit: int) -> str:
        start, end = self.spans[limit]
        first, last = self.names[start], self.names[end]
        is_belt = self.line.transit and self.line.transit[start]
        is_single = self.machines[start] == 1 and not is_belt  # so it is empty when it could start
        if end == start + 1:
            return f"waiting for {last}" if is_single else f"in {first} or waiting for {last}"
        holders = self.names[start + 1 : end] if is_single else self.names[start:end]
        inside = " and ".join(holders) if len(holders) <= 3 else f"{holders[0]} to {holders[-1]}"
        return f"on their way from it to {last}, counting those in {inside}"

    def kanban_replications(self) -> int:
        return affordable(self.line, _TRIALS_FOR_A_LIMIT * len(self.spans))

    def search_range(self) -> Caps:
        layout = layout_of(self.line)
        return tuple(layout.likely_parts(start, end) + 1 for start, end, _ in self.line.limits)

    def untuned_rules(self) -> list[list[Clause | PauseClause]]:
        return [workload_clauses(self.line, share) for share in _WORKLOAD_SHARES]

    def least_cap(self, limit: int) -> int:
        start, end = self.spans[limit]
        return max(self.line.min_batch[start + 1 : end + 1])  # or an oven's load never gathers
