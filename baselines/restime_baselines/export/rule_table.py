"""A timed line's rule, read back from the table that `lookup_table` gave."""

from pathlib import Path

from restime_baselines.export.lookup_tables import MORE_HEADER, RULE_HEADER
from restime_baselines.rules.timed_form import TimedForm, TimedRule
from restime_gym.policies.caps import Clause, PauseClause
from restime_gym.tables.headings.vocabulary import Vocabulary
from restime_gym.tables.reader import open_table
from restime_gym.timed.line import TimedLine

_MOST = 10**9  # parts


def read_rule(path: Path, line: TimedLine) -> TimedRule:
    """The rule, for a line that has the stations and limits which the table names."""
    form, header = TimedForm(line), (*RULE_HEADER, *MORE_HEADER)
    places = [(form.names[start], form.counted(k)) for k, (start, _) in enumerate(form.spans)]
    clauses: list[Clause | PauseClause] = []
    restarts: dict[int, int] = {}
    for row in open_table(path, Vocabulary.of(header, {}), RULE_HEADER).rows:
        stopped, counted, parts, watched, down, notice, restart = (row[name] for name in header)
        if (stopped.text, counted.text) not in places:
            raise counted.error("fits no limit of this line; run advise for this line")
        limit, cap = places.index((stopped.text, counted.text)), parts.whole(0, _MOST)
        if not (watched.text or down or notice):
            clauses.append(Clause(limit, 0, 0, cap))
        elif watched.text not in line.names:
            raise watched.error("is no station of this line; run advise for this line")
        elif bool(down) == bool(notice):
            raise down.error("does not fit; give either the machines down or the seconds")
        else:
            station = line.names.index(watched.text)
            if down:
                clauses.append(Clause(limit, station, down.whole(1, line.parallel[station]), cap))
            else:
                clauses.append(PauseClause(limit, station, float(notice.quantity().value), cap))
        if restart:
            level = restart.whole(0, _MOST)
            if restarts.setdefault(limit, level) != level:
                raise restart.error("differs from the level above; give one for each limit")
    return form.policy(path.name, (), clauses, restarts)
