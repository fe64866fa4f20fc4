"""A rule of caps, in sentences for the floor."""

from collections.abc import Sequence

from restime_baselines.rules.form import CapForm
from restime_gym.policies.caps import Clause


def sentences(form: CapForm, caps: Sequence[int], clauses: Sequence[Clause] = ()) -> list[str]:
    """One for each condition under which the rule stops a station."""
    found = []
    for limit, cap in enumerate(caps):
        station = form.names[form.spans[limit][0]]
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
