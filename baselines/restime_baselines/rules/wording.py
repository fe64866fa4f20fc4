"""A rule of caps, in sentences for the floor."""

from collections.abc import Sequence

from restime_baselines.rules.form import CapForm
from restime_gym.policies.caps import Clause, PauseClause
from restime_gym.support.quantities import HOUR, MINUTE
from restime_gym.support.wording import plural


def sentences(form: CapForm, caps: Sequence[int], clauses: Sequence[Clause] = ()) -> list[str]:
    """One for each condition under which the rule stops a station."""
    by_limit = (limit_sentences(form, limit, cap, clauses) for limit, cap in enumerate(caps))
    return [sentence for found in by_limit for sentence in found]


def limit_sentences(form: CapForm, limit: int, cap: int, clauses: Sequence[Clause]) -> list[str]:
    """Those for one limit's cap, and for its clauses on breakdowns."""
    station, found = form.names[form.spans[limit][0]], []
    if cap == 0:
        found.append(f"Stop {station} altogether.")
    elif cap <= form.room(limit):
        found.append(f"Stop {station} while {_parts(form, limit, cap)}.")
    lower = [c for c in clauses if c.limit == limit and c.down and c.cap < cap]
    for lower_cap in sorted({clause.cap for clause in lower}, reverse=True):
        breakdowns = _breakdowns(form, sorted(c for c in lower if c.cap == lower_cap))
        if lower_cap == 0:
            found.append(f"Stop {station} while {breakdowns}.")
        else:
            parts = _parts(form, limit, lower_cap)
            found.append(f"If {breakdowns}, stop {station} while {parts}.")
    return found


def pause_sentence(form: CapForm, clause: PauseClause, names: Sequence[str]) -> str:
    """For the watched station's pauses, which have these names; with none, for the closing."""
    station = form.names[form.spans[clause.limit][0]]
    if names:
        listed = " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
        pause = f"{form.names[clause.station]}'s {listed}"
        when = f"from {_time(clause.notice)} before {pause} until it ends"
        if not clause.notice:
            when = f"during {pause}"
    else:
        when = f"from {_time(clause.notice)} before the line closes"
    if clause.cap == 0:
        return f"Stop {station} {when}."
    parts = _parts(form, clause.limit, clause.cap)
    return f"{when[0].upper()}{when[1:]}, stop {station} while {parts}."


def restart_sentence(form: CapForm, limit: int, level: int, above: int | None = None) -> str:
    """`above` counts the sentences that it is for, if the station has others too."""
    station, why = form.names[form.spans[limit][0]], "this rule has"
    if above:
        why = "the sentence above has" if above == 1 else f"one of the {above} sentences above has"
    count = f"{level} or fewer" if level else "no"
    return (
        f"Once {why} stopped {station}, keep it stopped until {count} parts are "
        f"{form.counted(limit)}."
    )


def _time(seconds: float) -> str:
    """As in "4 minutes", in the largest unit that gives it exactly."""
    unit, size = "second", 1
    if seconds % MINUTE == 0:
        unit, size = ("hour", HOUR) if seconds % HOUR == 0 else ("minute", MINUTE)
    return f"{seconds / size:g} {plural(unit, seconds / size)}"


def _parts(form: CapForm, limit: int, cap: int) -> str:
    count = "any" if cap == 1 else f"{cap} or more"
    return f"{count} parts are {form.counted(limit)}"


def _breakdowns(form: CapForm, clauses: Sequence[Clause]) -> str:
    conditions = []
    for clause in clauses:
        name, machines = form.names[clause.station], form.machines[clause.station]
        if machines == 1:
            conditions.append(f"{name} is down")
        elif clause.down == machines:
            conditions.append(f"all {machines} machines of {name} are down")
        else:
            conditions.append(f"{name} has {clause.down} or more machines down")
    return " or ".join(conditions)
