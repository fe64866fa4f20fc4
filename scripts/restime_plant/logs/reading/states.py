"""Which column says what each row is, and how each of its values is taken."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restime_gym.errors import InputError, suggest
from restime_gym.support.quantities import is_quantity
from restime_gym.tables.dates import is_time
from restime_plant.logs.reading import words
from restime_plant.logs.reading.columns import key_of, words_of
from restime_plant.logs.reading.log import Log
from restime_plant.logs.reading.words import FAILURE, KINDS, PLANNED, RUNNING, WAITING

GIVEN, KNOWN, ASSUMED = "as given", "by its words", "assumed"
BLANK, THE_REST = "(blank)", "*"
STATE_HEADING = re.compile(r"\b(state|zustand|estado|[ée]tat)\b|\wzustand")
REASON_HEADING = re.compile(r"\b(reason|cause|causa|motivo|motif|fault|alarm)\b|grund\b|ursache")
JOB_HEADING = re.compile(
    r"\b(job|lot|batch|order|recipe|product|sku|part|article|quantity|qty|auftrag|charge|lote)\b"
)
_KIND_HEADING = re.compile(r"\b(status|mode|category|type|class|event|code)\b")
_OTHER_HEADING = re.compile(r"\b(shift|schicht|turno|operator|crew|team|line|area|week|day)\b")
_YES = ("yes", "y", "true", "1", "x", "ja")
_NO = ("no", "n", "false", "0", "", "nein")
_COMMONEST = 200  # values, by which a column is judged


@dataclass(frozen=True)
class State:
    """One value of a log's column of states or reasons, and how it was taken.

    Attributes:
        value: As the log writes it, with a second column's value after " / " if that decided.
        rows: How many rows have it.
        time: The seconds that those rows last, as logged.
        kind: `"running"` and `"waiting"` count as up, `"failure"` as down, and `"planned"` as
            neither.
        basis: `"as given"`, `"by its words"` or `"assumed"`.
        machines: The part of `time` that each machine has.
    """

    value: str
    rows: int
    time: float
    kind: str
    basis: str
    machines: dict[str, float]


class Reading(NamedTuple):
    """The column of states if there is one, and its values with the longest first."""

    column: str | None
    states: list[State]
    kinds: NDArray[np.str_]  # of the rows
    places: NDArray[np.int_]  # of the rows' values among `states`


class _Taken(NamedTuple):
    value: str
    kind: str
    basis: str


def read_states(
    log: Log, states: Mapping[str, str], planned: Sequence[str], notes: list[str]
) -> Reading:
    """Take each row as the user says, or else by its words, or else as a failure."""
    for value, kind in states.items():
        if kind not in KINDS:
            raise InputError(f"state takes {value!r} as {kind!r}. {suggest(kind, KINDS)}")
    given = {key_of(value): kind for value, kind in states.items()}
    columns = {heading: _values(heading, texts) for heading, texts in log.others.items()}
    column = log.headings.get("state") or _state_column(log, columns, given)
    given = _planned_values(log, planned, notes) | given
    values = columns.pop(column) if column else [BLANK] * len(log.rows)
    first = {value: _take(value, given) for value in set(values)}
    taken = [first[value] for value in values]
    for heading, seconds in columns.items():
        taken = _refined(taken, heading, seconds, given)
    found = _summed(log, taken)
    order = {_Taken(state.value, state.kind, state.basis): k for k, state in enumerate(found)}
    places = np.array([order[row] for row in taken])
    return Reading(column, found, np.array([state.kind for state in found])[places], places)


def _values(heading: str, texts: list[str]) -> list[str]:
    """Each in its first spelling. A yes stands for its heading, as in a column "Planned"."""
    spelt: dict[str, str] = {}
    shown = {
        text: spelt.setdefault(text.casefold(), " ".join(text.split()) or BLANK)
        for text in dict.fromkeys(texts)
    }
    if set(spelt) <= {*_YES, *_NO} and not _names_states(heading):
        shown = {text: heading if text.casefold() in _YES else f"not {heading}" for text in shown}
    elif not _names_states(heading):
        shown |= {text: heading for text in shown if text.casefold() in _YES and text != "1"}
    return [shown[text] for text in texts]


def flags(log: Log) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """Each column of yes and no, with the rows that it marks."""
    for heading, texts in log.others.items():
        if {text.casefold() for text in set(texts)} <= {*_YES, *_NO}:
            yield heading, np.array(_values(heading, texts)) == heading


def _names_states(heading: str) -> bool:
    patterns = (STATE_HEADING, REASON_HEADING, _KIND_HEADING)
    return not words.known(heading) and any(p.search(words_of(heading)) for p in patterns)


def is_nondescript(heading: str) -> bool:
    """Whether a heading speaks of none of states, jobs, shifts and the like."""
    said = words_of(heading)
    if words.known(heading) or _names_states(heading):
        return False
    return not (JOB_HEADING.search(said) or _OTHER_HEADING.search(said))


def _state_column(log: Log, columns: dict[str, list[str]], given: dict[str, str]) -> str | None:
    scores = {heading: _score(log, heading, values, given) for heading, values in columns.items()}
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best is not None and scores[best] > 0 else None


def _score(log: Log, heading: str, values: list[str], given: dict[str, str]) -> float:
    """How much a column looks like that of the states, by its heading and by what it holds."""
    said, counts = words_of(heading), Counter(values)
    common = dict(counts.most_common(_COMMONEST))
    kinds = {value: given.get(key_of(value)) or words.known(value) for value in common}
    known = sum(count for value, count in common.items() if kinds[value]) / len(values)
    repeats = 1 < len(counts) <= max(len(values) / 2, 3)
    if STATE_HEADING.search(said):
        score = 3.0
    elif REASON_HEADING.search(said):
        score = 2.5
    elif JOB_HEADING.search(said) or _OTHER_HEADING.search(said) or all(map(is_time, common)):
        score = 0
    elif _KIND_HEADING.search(said):
        score = 1
    elif all(map(is_quantity, common)):  # codes, or else counts and the like
        score = 0.25 if repeats and log.fills_the_clock and len(counts) <= 30 else 0
    else:
        score = 0.5 if repeats else 0
    if not score and known < 0.2:
        return 0
    if log.fills_the_clock:  # a state differs from the one before it, and one of them is running
        before, after = log.neighbours
        changes = sum(values[a] != values[b] for a, b in zip(before, after, strict=True))
        score += 6 * changes / max(len(before), 1) + (3 if RUNNING in kinds.values() else 0)
    return score + known


def _planned_values(log: Log, planned: Sequence[str], notes: list[str]) -> dict[str, str]:
    """The values that the words of `planned` mark: whole ones, or else those that hold the word."""
    if not planned:
        return {}
    values = {text for texts in log.others.values() for text in texts}
    values |= {h for h, texts in log.others.items() if set(map(str.casefold, texts)) & set(_YES)}
    marked: dict[str, str] = {}
    for word in planned:
        saying = sorted(value for value in values if words.says(value, word))
        if not saying:
            raise InputError(
                f"planned is {word!r}, which no row of {log.path} says; check the word."
            )
        whole = [value for value in saying if key_of(value) == key_of(word)]
        chosen = whole or [value for value in saying if words.known(value) != FAILURE] or saying
        marked |= dict.fromkeys(map(key_of, chosen), PLANNED)
        rest = sorted(set(saying) - set(chosen))
        if passed := [repr(value) for value in rest if words.known(value) != PLANNED]:
            notes.append(
                f"--planned {word} does not mark {', '.join(passed[:5])}. To mark a value, give "
                "it whole."
            )
    return marked


def _take(value: str, given: dict[str, str]) -> _Taken:
    if kind := given.get(key_of(value)):
        return _Taken(value, kind, GIVEN)
    if kind := words.known(value):
        return _Taken(value, kind, KNOWN)
    if THE_REST in given:
        return _Taken(value, given[THE_REST], GIVEN)
    return _Taken(value, FAILURE, ASSUMED)


def _refined(
    taken: list[_Taken], heading: str, seconds: list[str], given: dict[str, str]
) -> list[_Taken]:
    """A second column may say more of a stop, as the reason "Changeover" does of "Down"."""
    is_telling = _names_states(heading) or words.known(heading) == PLANNED
    is_telling |= any(map(words.is_unplanned, set(seconds[:_COMMONEST])))  # whatever its heading
    if not (is_telling or given):
        return taken
    # A code or a blank means something else in each column.
    keys = {v: key_of(v) for v in set(seconds) if v != BLANK}
    firsts = {key_of(row.value) for row in set(taken)}
    has_own_codes = is_telling and not any(map(_is_code, firsts))
    keys = {v: key for v, key in keys.items() if has_own_codes or not _is_code(key)}
    marked = {v: given[key] for v, key in keys.items() if key in given and key not in firsts}
    known = {value: words.known_whole(value) for value in keys if is_telling}
    unplanned = set(filter(words.is_unplanned, known))
    has_reasons = REASON_HEADING.search(words_of(heading))

    def refine(row: _Taken, second: str) -> _Taken:
        value = second if row.value == BLANK else f"{row.value} / {second}"
        if row.kind == RUNNING:
            return row
        if kind := given.get(key_of(value)) or marked.get(second):
            return _Taken(value, kind, GIVEN)
        kind = known.get(second)
        is_open = row.basis == ASSUMED or (row.kind == FAILURE and " / " not in row.value)
        if row.kind == PLANNED and row.basis == KNOWN and second in unplanned:
            return _Taken(value, FAILURE, KNOWN)
        if kind == PLANNED and is_open and not words.is_unplanned(row.value):
            return _Taken(value, kind, KNOWN)
        if kind == WAITING and is_open and has_reasons:  # and not a work order's status
            return _Taken(value, kind, KNOWN)
        if row.basis == ASSUMED and second in unplanned and not words.hinted(row.value):
            return _Taken(value, FAILURE, KNOWN)
        is_vague = row.basis == KNOWN and words.is_just_down(row.value) and has_reasons
        if is_vague and second != BLANK and words.known(second) != FAILURE:
            return _Taken(value, FAILURE, ASSUMED)
        return row

    pairs = list(zip(taken, seconds, strict=True))
    refined = {pair: refine(*pair) for pair in set(pairs)}
    return [refined[pair] for pair in pairs]


def _is_code(key: str) -> bool:
    return key.isdecimal() or len(key) == 1


def _summed(log: Log, taken: list[_Taken]) -> list[State]:
    times = defaultdict[_Taken, dict[str, float]](dict)
    for row, machine, length in zip(taken, log.machines, log.lengths.tolist(), strict=True):
        name = log.names[machine]
        times[row][name] = times[row].get(name, 0) + length
    states = [
        State(row.value, count, sum(times[row].values()), row.kind, row.basis, times[row])
        for row, count in Counter(taken).items()
    ]
    return sorted(states, key=lambda state: -state.time)


def check_used(states: Iterable[str], reading: Reading, log: Log) -> None:
    """Refuse a value that seems misspelt. A plant's list of codes may have some to spare."""
    values = [state.value for state in reading.states]
    has_codes = any(state.basis == GIVEN and _is_code(state.value) for state in reading.states)
    parts = {key_of(part) for value in values for part in (value, *value.split(" / "))}
    for value in states:
        key = key_of(value)
        is_spare = value == THE_REST or (has_codes and _is_code(key))
        if not is_spare and not any(key == p or p.startswith(f"{key}/") for p in parts):
            raise InputError(
                f"state names {value!r}, which no row of {log.path} has. "
                f"{suggest(value, values[:30])} If another column has the states, give "
                "--column 'Heading=state'."
            )
