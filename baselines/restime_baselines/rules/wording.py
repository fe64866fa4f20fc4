"""A rule of caps, in sentences for the floor."""

import itertools
from collections.abc import Sequence

from restime_gym.cycles.line import Line
from restime_gym.files.lines import FixedLine
from restime_gym.policies.caps import Clause


def room(line: FixedLine, start: int, end: int) -> int:
    """The most parts that can count against a limit's cap."""
    return (
        sum(line.capacity[start - 1 : end - 1]) if isinstance(line, Line) else line.room(start, end)
    )


def sentences(line: FixedLine, caps: Sequence[int], clauses: Sequence[Clause] = ()) -> list[str]:
    """One for each limit that the rule enforces."""
    found = []
    for k, (start, end, _) in enumerate(line.limits):
        place, cases = counted(line, start, end), []
        if caps[k] <= room(line, start, end):
            cases.append(f"while {caps[k]} or more parts are {place}" if caps[k] else "altogether")
        own = sorted((c for c in clauses if c.limit == k and c.down and c.cap < caps[k]), key=_cap)
        for cap, alike in itertools.groupby(reversed(own), _cap):
            when = f"while {_down(line, sorted(alike))}"
            if not cap:
                cases.append(f"and {when}" if cases else when)
            elif cases and (cases[1:] or place in cases[0]):
                cases.append(f"{when}, while {'any' if cap == 1 else f'{cap} or more'} are")
            else:
                cases.append(f"{when} and {cap} or more parts are {place}")
        found += [f"Stop {line.names[start - 1]} {'; '.join(cases)}."] * bool(cases)
    return found


def counted(line: FixedLine, start: int, end: int) -> str:
    """Where the parts are that count against a cap."""
    first, last = line.names[start - 1], line.names[end - 1]
    if isinstance(line, Line) or line.parallel[start - 1] == 1:  # it is empty when it could start
        return f"waiting {'for' if end == start + 1 else 'between it and'} {last}"
    return f"in {first} or {'waiting for' if end == start + 1 else 'on their way to'} {last}"


def _cap(clause: Clause) -> int:
    return clause.cap


def _down(line: FixedLine, clauses: Sequence[Clause]) -> str:
    whole, partly = [], []
    for _, station, down, _ in clauses:
        name, machines = (
            line.names[station],
            1 if isinstance(line, Line) else line.parallel[station],
        )
        if down == machines:
            whole.append(name if machines == 1 else f"all of {name}")
        else:
            partly.append(f"{name} has {down} or more machines down")
    return " or ".join([f"{' or '.join(whole)} is down"] * bool(whole) + partly)
