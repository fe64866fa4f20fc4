"""From a shop-floor reading to the state and observation of a line."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from restime_gym.cycles.layout import Layout, State, layout_of
from restime_gym.cycles.line import MAX_MACHINES, Line
from restime_gym.cycles.queues import Queue
from restime_gym.errors import InputError, refuse_unknown
from restime_gym.support import checks

Part: TypeAlias = int | Mapping[int, int]


def observe(
    line: Line, residence: Sequence[Sequence[Part]], machine_up: Sequence[bool] | None = None
) -> NDArray[np.float32]:
    """The observation of a line in a given state, to ask a policy what to do now.

    Args:
        line: the line.
        residence: for each buffer, its parts in any order. A part is its residence time: 0 if it
            arrived in the last cycle. Under a window that starts further upstream, a part is a dict
            from machine number to the cycles since that machine finished it.
        machine_up: whether each machine was up in the last cycle; all, if left out. Only geometric
            machines remember it.

    Returns:
        The observation, as the line's environment would give it.

    Raises:
        InputError: if the line cannot be in that state.
    """
    layout = layout_of(line)
    return layout.observe(_read_state(layout, residence, machine_up)).ravel()


def start_state(layout: Layout, options: Mapping[str, Any] | None) -> State | None:
    """The state, shape (rows, 1), that the options of `reset` ask for."""
    if not options:
        return None
    refuse_unknown(options, ("residence", "machine_up"), "reset option")
    residence = options.get("residence", [[]] * layout.line.buffers)
    return _read_state(layout, residence, options.get("machine_up"))


def _read_state(layout: Layout, residence: Any, machine_up: Any) -> State:
    line = layout.line
    buffers = checks.listed("residence", residence, MAX_MACHINES)
    if len(buffers) != line.buffers:
        raise InputError(
            f"residence has {len(buffers)} lists; give {line.buffers}, one per buffer."
        )
    state = layout.empty(1)
    if machine_up is not None:
        up = checks.one_each("machine_up", machine_up, line.machines, "machine", _bit)
        state[layout.up, 0] = up if line.is_geometric else ()
    oldest: dict[int, int] = {}  # the largest clock since each machine, in the buffers so far
    for b, queues in enumerate(layout.queues_of):
        field = f"residence of buffer {b + 1}"
        listed = checks.listed(field, buffers[b], line.capacity[b])
        parts = sorted((_clocks(field, part, b, queues) for part in listed), reverse=True)
        state[b] = len(parts)
        if not parts:
            continue
        for k, queue in enumerate(queues):
            clocks = [part[k] for part in parts]
            order = [*clocks, oldest.get(queue.origin, -1)]
            if any(ahead <= behind for ahead, behind in itertools.pairwise(order)):
                raise InputError(
                    f"{field}: machine {queue.origin + 1} finishes one part a cycle and none "
                    "overtakes; give each part a larger time than the parts behind it."
                )
            oldest[queue.origin] = clocks[0]
            values = [min(clock + 1, queue.ceiling) for clock in clocks]
            state[queue.row : queue.row + len(parts), 0] = values
        if queues:
            state[layout.head_age][b] = state[queues[0].row] - 1
    return state


def _bit(field: str, value: Any) -> int:
    return int(value) if isinstance(value, bool | np.bool_) else checks.whole(field, value, 0, 1)


def _clocks(field: str, part: Any, buffer: int, queues: list[Queue]) -> list[int]:
    """A part's clock in each of its buffer's queues."""
    given = part if isinstance(part, Mapping) else {buffer + 1: part}
    since = {machine: checks.whole(field, cycles) for machine, cycles in given.items()}
    clocks = []
    for queue in queues:
        machine = queue.origin + 1
        if machine not in since:
            example = ", ".join(f"{q.origin + 1}: cycles" for q in queues)
            raise InputError(
                f"{field} lacks the cycles since machine {machine}; give each part as "
                f"{{{example}}}."
            )
        later = [since[m] + m - machine for m in range(machine + 1, buffer + 2) if m in since]
        least = max([buffer - queue.origin, *later])
        if since[machine] < least:
            raise InputError(
                f"{field}: a part cannot get here {since[machine]} cycles after machine "
                f"{machine}; give at least {least}."
            )
        if queue.expiry == queue.ceiling and since[machine] >= queue.expiry:
            raise InputError(
                f"{field}: a part {since[machine]} cycles after machine {machine} is already "
                f"scrap; leave it out, or give at most {queue.expiry - 1}."
            )
        clocks.append(since[machine])
    return clocks
