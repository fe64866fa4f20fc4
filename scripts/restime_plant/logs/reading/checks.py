"""Whether a log, as it was read, makes sense as one of failures; if not, what to ask."""

import re

import numpy as np

from restime_gym.errors import InputError
from restime_gym.support.durations import in_words
from restime_gym.support.quantities import DAY, HOUR
from restime_gym.support.questions import Question, QuestionError
from restime_gym.support.wording import first_few
from restime_plant.logs.reading.columns import lacks_times, words_of
from restime_plant.logs.reading.log import Log
from restime_plant.logs.reading.questions import some_rows
from restime_plant.logs.reading.states import (
    ASSUMED,
    JOB_HEADING,
    REASON_HEADING,
    STATE_HEADING,
    THE_REST,
    Reading,
    State,
)
from restime_plant.logs.reading.words import FAILURE, KINDS, PLANNED, RUNNING, WAITING

_STOP_HEADING = re.compile(r"down|stoppage|fail|fault|outage|repair|lost|ttr|stör|stillstand")
MOST_ASKED = 15  # values


def check_order(log: Log, reading: Reading, notes: list[str]) -> None:
    """An end that is mistyped as just before its start passes for one on the next day."""
    failed = reading.kinds == FAILURE
    odd = log.rows[failed & (log.lengths > 20 * HOUR) & (log.lengths < DAY)].tolist()
    if len(odd) > max(3, failed.sum() * 0.8):
        raise InputError(
            f"{log.path}: most stops take nearly a day, so start and end seem swapped. Name the "
            "column in which a machine goes down with --column 'Heading=start', and the end alike."
        )
    if odd:
        notes.append(f"Stops of nearly a day are kept, but may be slips: {some_rows(odd)}.")


def check_rows(log: Log, reading: Reading) -> None:
    """Refuse a log of runs or jobs, and ask about states among which none is known as running."""
    kinds = {state.kind for state in reading.states}
    unknown = [state for state in reading.states if state.basis == ASSUMED]
    heading = words_of(reading.column or "")
    are_states = bool(STATE_HEADING.search(heading))
    if not log.has_ends and RUNNING not in kinds:  # a list of alarms never says when they ended
        are_reasons = REASON_HEADING.search(heading) and not are_states and len(reading.states) > 2
        if are_reasons or not unknown or len(reading.states) < 2:
            raise lacks_times(log.path)
    is_unexplained = sum(state.rows for state in unknown) > len(log.rows) / 2
    if is_unexplained and not are_states and RUNNING not in kinds:
        _refuse_runs(log, reading)
    firsts = [state for state in unknown if " / " not in state.value]
    if reading.column and firsts and RUNNING not in kinds and log.fills_the_clock:
        raise QuestionError(*_which_states(log, reading, firsts))


def has_unknown_states(log: Log, reading: Reading) -> bool:
    """Whether the rows are of any state, and over 5 % of the failures are only assumed."""
    is_headed = STATE_HEADING.search(words_of(reading.column or ""))
    if not (is_headed or log.fills_the_clock or RUNNING in reading.kinds):
        return False
    failures = [state for state in reading.states if state.kind == FAILURE]
    sizes = np.array([(state.rows, state.time) for state in failures])
    unknown = [state.basis == ASSUMED and " / " not in state.value for state in failures]
    return bool((sizes[unknown].sum(axis=0) > 0.05 * sizes.sum(axis=0)).any())


def about_state(log: Log, reading: Reading, state: State, likely: str, why: str = "") -> Question:
    """A question on what a value means."""
    size = f"rows {state.rows:,}, in all {in_words(state.time)}"
    text = f"What is {state.value!r} under {reading.column!r} ({size})? {why}"
    return Question(log.path, text.strip(), "states", likely, state.value, KINDS)


def check_failures(log: Log, reading: Reading) -> None:
    """Refuse a log in which nothing is taken for a failure."""
    if any(state.kind == FAILURE and state.time for state in reading.states):
        return
    cure = "check its times"
    if FAILURE not in reading.kinds:
        taken = ", ".join(f"{state.value!r} is {state.kind}" for state in reading.states[:8])
        cure = f'{taken}. If one is a failure, give --state "VALUE=failure"'
    raise InputError(f"{log.path} has no unplanned stop that takes any time; {cure}.")


def _refuse_runs(log: Log, reading: Reading) -> None:
    headings = {heading: words_of(heading) for heading in log.others}
    # A log of stops may name the product too, but its rows are short and share their lots.
    are_long = np.median(log.lengths) >= 900
    jobs = [
        heading
        for heading, said in headings.items()
        if JOB_HEADING.search(said) and (are_long or len(set(log.others[heading])) == len(log.rows))
    ]
    has_reasons = any(map(REASON_HEADING.search, headings.values()))
    if log.fills_the_clock and len(reading.states) < 2:
        why = "each begins about when the last one ends, and no column tells of states"
    elif log.fills_the_clock:
        return  # the values are asked about
    elif jobs and not has_reasons and not _says_stops([*log.headings.values(), *log.others]):
        why = f"they have a column {jobs[0]!r}, and no heading speaks of a stop or its reason"
    else:
        return
    text = (
        f"The rows seem to be production runs or jobs, not stops: {why}. MTBF and "
        "MTTR need a log of stops or of states. If a column has the states, give --column "
        "'Heading=state'. Is every row a failure after all?"
    )
    raise QuestionError(Question(log.path, text, "as_read", "", choices=["yes"]))


def _says_stops(headings: list[str]) -> bool:
    return any(_STOP_HEADING.search(heading.casefold()) for heading in headings)


def _which_states(log: Log, reading: Reading, unknown: list[State]) -> list[Question]:
    guesses = _guesses(log, reading)
    why = "The rows seem to be states, and the likely answers come from their times alone."
    if len(unknown) == len(reading.states):
        why += " If they are products or jobs, this log cannot give MTBF and MTTR. If another"
        why += " column has the states, give --column 'Heading=state'."
        if not log.has_ends:
            why += " If one has each row's length, give --column 'Heading=duration'."
    questions = [
        about_state(log, reading, state, guesses.get(state.value, FAILURE), "" if k else why)
        for k, state in enumerate(unknown[:MOST_ASKED])
    ]
    if rest := unknown[MOST_ASKED:]:
        questions.append(about_the_rest(log, rest))
    return questions


def about_the_rest(log: Log, rest: list[State], why: str = "") -> Question:
    """One question on all the unknown values that have none of their own."""
    values = first_few((repr(state.value) for state in rest), 8)
    text = f"What are all further unknown values, such as {values}? {why}"
    return Question(log.path, text.strip(), "states", FAILURE, THE_REST, KINDS)


def _guesses(log: Log, reading: Reading) -> dict[str, str]:
    """Most time is spent running, the longest spells are planned, and failures take little."""
    guesses, runs = {}, False
    down = sum(state.time for state in reading.states if state.kind == FAILURE)
    for state in reading.states:
        if state.basis != ASSUMED:
            continue
        is_rare = state.rows < 0.1 * len(log.rows)
        if is_rare and state.time > 4 * HOUR * state.rows:
            guesses[state.value] = PLANNED
        elif not runs:
            guesses[state.value], runs = RUNNING, True
        elif down > 0.4 * log.lengths.sum() and down - state.time > 1:
            guesses[state.value] = WAITING
        else:
            continue
        down -= state.time
    return guesses


def check_time_down(log: Log, reading: Reading, shares: dict[str, float], ask: bool) -> list[str]:
    """Question a machine that is down for most of its time; returns the doubt if it may stand."""
    name = max(shares, key=shares.__getitem__)
    if shares[name] <= 0.5 or len(log.rows) < 3:
        return []
    doubt = f"Was {name} really down for {shares[name]:.0%} of the production time?"
    times = [log.headings.get(field, "") for field in ("start", "end", "duration")]
    if not ask or (shares[name] < 2 / 3 and _says_stops(times)):
        return [f"{doubt} If the rows include waiting or planned stops, its MTBF is too short."]
    advice = "If the rows are production runs or jobs, this log cannot give MTBF and MTTR."
    if reading.column:
        failures = [state for state in reading.states if state.kind == FAILURE]
        longest = failures[int(np.argmax([state.machines.get(name, 0) for state in failures]))]
        advice += (
            f" Its longest reason is {longest.value!r}; if that is no failure, give --state "
            f'"{longest.value}=running", or waiting or planned.'
        )
    text = (
        f"{doubt} {advice} If they are several machines' stops, give --column "
        f"'Heading=machine' or --parallel \"{name}=2\" with their number. Check the durations' "
        "unit and --hours too. Was it?"
    )
    raise QuestionError(Question(log.path, text, "as_read", "", choices=["yes"]))
