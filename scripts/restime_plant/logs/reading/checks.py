"""Whether a log, as it was read, makes sense as one of failures; if not, what to ask."""

import re

import numpy as np

from restime_gym.errors import InputError
from restime_gym.support.durations import in_words
from restime_gym.support.quantities import DAY, HOUR
from restime_gym.support.wording import as_typed
from restime_plant.logs.reading.columns import lacks_times, words_of
from restime_plant.logs.reading.log import Log
from restime_plant.logs.reading.questions import QuestionError, some_rows
from restime_plant.logs.reading.states import (
    ASSUMED,
    JOB_HEADING,
    REASON_HEADING,
    STATE_HEADING,
    THE_REST,
    Reading,
    State,
)
from restime_plant.logs.reading.words import FAILURE, PLANNED, RUNNING, WAITING, hints_at_no_failure

_STOP_HEADING = re.compile(r"down|stoppage|fail|fault|outage|repair|lost|ttr|stör|stillstand")
_MOST_ASKED = 15  # values
_MATTERS = 0.05  # the share of the failures, or of their time, that is worth a question
_AS_READ = ["--as-read"]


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
    """Refuse a log of runs or jobs, and ask about unknown states that decide the answer."""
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
    if not (are_states or log.fills_the_clock or RUNNING in kinds):
        return  # the rows are stops, and an unknown reason is some kind of failure
    failures = [state for state in reading.states if state.kind == FAILURE]
    many = sum(s.rows for s in unknown) > _MATTERS * sum(s.rows for s in failures)
    long = sum(s.time for s in unknown) > _MATTERS * sum(s.time for s in failures)
    if reading.column and (many or long):
        raise _which_states(log, reading, unknown)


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
    raise QuestionError(
        f"The rows of {log.path} seem to be production runs or jobs, not stops: {why}. MTBF and "
        "MTTR need a log of stops or of states. If a column has the states, give --column "
        "'Heading=state'. If every row is a failure after all, say so:",
        _AS_READ,
    )


def _says_stops(headings: list[str]) -> bool:
    return any(_STOP_HEADING.search(heading.casefold()) for heading in headings)


def _which_states(log: Log, reading: Reading, unknown: list[State]) -> QuestionError:
    asked, guesses = unknown[:_MOST_ASKED], _guesses(log, reading)
    lines = [
        f"{log.path} seems to log states, not only failures. What do these values of "
        f"{reading.column!r} mean?"
    ]
    options = []
    for state in asked:
        lines.append(f"  {state.value}: rows {state.rows:,}, in all {in_words(state.time)}")
        options += ["--state", f"{state.value}={guesses.get(state.value, FAILURE)}"]
    if len(unknown) > len(asked):
        lines.append(f"  and {len(unknown) - len(asked):,} more, for which {THE_REST} stands")
        options += ["--state", f"{THE_REST}={FAILURE}"]
    if len(unknown) == len(reading.states):
        lines.append("If they are products or jobs, this log cannot give MTBF and MTTR.")
        lines.append("If another column has the states, give --column 'Heading=state'.")
        if not log.has_ends:
            lines.append("If one has each row's length, give --column 'Heading=duration'.")
    lines.append(
        "Each is running, waiting (idle, starved or blocked), failure or planned. These are "
        "guesses from the times alone; correct them first:"
    )
    return QuestionError("\n".join(lines), options)


def _guesses(log: Log, reading: Reading) -> dict[str, str]:
    """Most time is spent running, the longest spells are planned, and failures take little."""
    if not log.fills_the_clock:
        return {}
    guesses = {}
    runs = any(state.kind == RUNNING for state in reading.states)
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
    raise QuestionError(
        f"{log.path}: {doubt} {advice} If they are several machines' stops, give --column "
        f"'Heading=machine' or --parallel \"{name}=2\" with their number. Check the durations' "
        "unit and --hours too. If it really was, say so:",
        _AS_READ,
    )


def doubtful_reasons(log: Log, reading: Reading, share_down: float) -> list[str]:
    """Values that are assumed to be failures, but whose words or times suggest otherwise."""
    doubts = []
    for place, state in enumerate(reading.states[:100]):
        if state.basis != ASSUMED or not reading.column:
            continue
        lengths = log.lengths[reading.places == place]
        is_steady = len(lengths) >= 5 and lengths.mean() >= max(300, 8 * lengths.std())
        if is_steady:
            why = f"always takes about {in_words(round(lengths.mean() / 60) * 60)}"
        elif hints_at_no_failure(state.value):
            why = "may be none"
        else:
            continue
        option = as_typed(["--state", f"{state.value}={PLANNED}"])
        doubts.append(
            f"{state.value!r} counts as a failure, but {why}. If it is planned, add {option}; if "
            f"the machine only waits, put {WAITING}."
        )
    del doubts[3:]  # the longest values come first
    down = sum(state.time for state in reading.states if state.kind == FAILURE)
    assumed = sum(state.time for state in reading.states[:100] if state.basis == ASSUMED)
    if 0.25 < share_down <= 0.5 and len(log.rows) >= 5 and assumed > down / 2:
        doubts.append(
            f"A machine is down for {share_down:.0%} of its time, mostly in rows that are only "
            "assumed to be failures. Check that they are not runs, waiting or planned stops."
        )
    return doubts
