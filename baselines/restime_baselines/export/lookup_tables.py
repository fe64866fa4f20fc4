"""A table policy as rows that a person can read."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from restime_baselines.exact.optimal import OptimalPolicy
from restime_baselines.exact.states import state_space
from restime_baselines.rules.form import cap_form_of
from restime_gym.cycles.layout import Layout
from restime_gym.errors import InputError, TooLargeError
from restime_gym.policies.caps import CapPolicy
from restime_gym.policies.table import Table, TablePolicy

MAX_ROWS = 1_000_000  # what a spreadsheet opens
Rows = Iterator[list[object]]
RULE_HEADER = ("stop", "while the parts", "are at least", "and", "has at least this many down")
MORE_HEADER = ("is in a pause or this many seconds from one", "then stay stopped down to")


def lookup_table(policy: object) -> tuple[list[str], Rows]:
    """A header and rows. A reading that a decision does not use is left empty."""
    if isinstance(policy, CapPolicy):
        is_wide = policy.pause_clauses or policy.restarts
        header = [*RULE_HEADER, *MORE_HEADER] if is_wide else list(RULE_HEADER)
        return header, (row[: len(header)] for row in rule_rows(policy))
    if not isinstance(policy, OptimalPolicy | TablePolicy):
        raise InputError(
            f"The policy {getattr(policy, 'name', policy)!r} is not a lookup table; export kanban, "
            "gate, workload, decomposition, two-machine-mdp, bayesian, helper-mdp or optimal."
        )
    line = policy.line
    deciders = [line.names[m] for m in line.controlled]
    deciders += [f"helper {k + 1} (+{boost:g})" for k, boost in enumerate(line.helpers)]
    words = [("stop", "run")] * len(line.controlled) + [line.names] * len(line.helpers)
    if isinstance(policy, OptimalPolicy):
        _check_rows(line.state_count)
        states = state_space(policy.layout).states(np.arange(line.state_count))
        pairs = zip(states.T.tolist(), policy.decide(states).tolist(), strict=True)
        rows = (
            [*state, *(w[a] for w, a in zip(words, action, strict=True))] for state, action in pairs
        )
        return [*policy.layout.labels, *deciders], rows
    _check_rows(sum(table.actions.size for table in policy.tables))
    readings = list(dict.fromkeys(tuple(rows) for table in policy.tables for rows in table.inputs))

    def all_rows() -> Rows:
        for decider, choices, table in zip(deciders, words, policy.tables, strict=True):
            for values, action in _entries(policy.layout, table):
                yield [decider, *(values.get(rows, "") for rows in readings), choices[action]]

    return ["decision", *(_label(policy.layout, rows) for rows in readings), "action"], all_rows()


def rule_rows(policy: CapPolicy) -> Rows:
    """For each cap: station, parts counted, cap, station watched, down, notice, restart level."""
    line = policy.line
    for k, (start, end, _) in enumerate(line.limits):
        first = [line.names[start - 1], cap_form_of(line).counted(k)]
        restart = policy.restarts.get(k, "")
        if policy.caps[k] <= line.room(start, end):
            yield [*first, policy.caps[k], "", "", "", restart]
        for limit, station, down, cap in policy.clauses:
            if limit == k and down and cap < policy.caps[k]:
                yield [*first, cap, line.names[station], down, "", restart]
        for limit, station, notice, cap in policy.pause_clauses:
            if limit == k and cap < policy.caps[k]:
                yield [*first, cap, line.names[station], "", f"{notice:g}", restart]


def is_lookup_table(path: Path) -> bool:
    """Whether a file starts with a header that `lookup_table` gives."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        header = file.readline(1_000_000).rstrip("\n")
    by_decision = header.startswith("decision,") and header.endswith(",action")
    by_state = header.lstrip('"').startswith("parts after ") and "head age after " in header
    return by_decision or by_state or header.startswith(",".join(RULE_HEADER))


def _entries(layout: Layout, table: Table) -> Iterator[tuple[dict[tuple[int, ...], int], int]]:
    """The readings that can occur, each with its action."""
    for index, action in np.ndenumerate(table.actions):
        values = dict(zip(map(tuple, table.inputs), index, strict=True))
        if _can_occur(layout, values):
            yield values, int(action)


def _can_occur(layout: Layout, values: dict[tuple[int, ...], int]) -> bool:
    """Whether each head's age fits its buffer's parts, which arrive at most one a cycle."""
    for buffer in range(layout.line.buffers):
        age_row = layout.head_age.start + buffer
        oldest = layout.highs[age_row]
        if (age_row,) not in values or not oldest:
            continue
        parts, age = values.get((buffer,), 1), values[(age_row,)]
        if (parts == 0 and age > 0) or age < min(parts - 1, oldest):
            return False
    return True


def _label(layout: Layout, rows: Sequence[int]) -> str:
    names = layout.line.names
    if len(rows) > 1:
        return f"parts between {names[rows[0]]} and {names[rows[-1] + 1]}"
    return layout.labels[rows[0]]


def _check_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise TooLargeError(
            f"The table would have {count:,} rows, too many to open; export kanban."
        )
