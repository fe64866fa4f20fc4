"""The cycle of `dynamics.py`, compiled. It gives the same trajectories, bit for bit.

Every inner loop runs over the lines of the batch and has no branch, so that it vectorises.
The casts to int16 stop Numba from widening the lanes to 64 bits. LLVM checks for overlap once
per nest of loops, and falls back to scalar code if the outer loop counts down or touches two
rows of one array. So the order from the last buffer to the first is read from a table, and a
place and the one behind it are separate views.
"""

from typing import Any

import numpy as np
from numpy import int8, int16, uint64
from numpy.typing import NDArray

from restime_gym.cycles.layout import BLOCKED, DOWN, STARVED, STOPPED, WORKED
from restime_gym.support.draws import BITS, FIRST, GAMMA, SECOND
from restime_gym.support.jit import compiled, compiled_bare

Array = NDArray[Any]


@compiled
def read_actions(given: Array, choices: Any, actions: Array) -> bool:
    """Copy `given`, shape (E, A), into `actions`, shape (A, E). False if one is invalid.

    If `choices` is a tuple, the stride is known when compiling, and the loop vectorises.
    """
    valid, flat = True, given.ravel()
    for column in range(len(choices)):
        limit, values = int16(choices[column]), flat[column:]
        for e in range(actions.shape[1]):
            value = values[uint64(e * len(choices))]
            action = actions[column, e] = int16(value)
            valid &= (value >= 0) & (value < limit) & (action == value)
    return valid


@compiled
def observe(state: Array, scale: Array, observations: Array) -> None:
    """Fill `observations` with the state, scaled to [0, 1]."""
    for row in range(state.shape[0]):
        factor = scale[row]
        for e in range(state.shape[1]):
            observations[row, e] = np.float32(state[row, e]) * factor


@compiled
def count(status: Array, scrapped: Array, counts: Array) -> None:
    """Fill the two rows of `counts` with the parts finished and scrapped."""
    last, total = len(scrapped), np.zeros(status.shape[1], dtype=np.int16)
    for b in range(last):
        for e in range(len(total)):
            total[e] += scrapped[b, e]
    for e in range(len(total)):
        counts[0, e] = status[last, e] == WORKED
    for e in range(len(total)):
        counts[1, e] = total[e]


@compiled
def _scratch(lines: int) -> Any:
    return np.empty((2, lines), np.uint32), np.empty(lines, uint64), np.zeros((4, lines), int16)


@compiled_bare
def _draw_up(
    machines: Array,
    boosts: Array,
    idle: bool,
    state: Array,
    counters: Array,
    actions: Array,
    status: Array,
    chances: Any,
    scratch: Any,
) -> None:
    """Set each status to DOWN, STOPPED or, for now, WORKED."""
    lines = len(counters)
    threshold, draw, half = scratch[0][0], scratch[0][1], scratch[1]
    first_helper = actions.shape[0] - len(boosts)
    for m in range(len(machines)):
        after_up, after_down = np.uint32(machines[m, 0]), np.uint32(machines[m, 1])
        column, up_row = machines[m, 2], machines[m, 3]
        if len(boosts) or up_row >= 0 or chances is not None or m == 0:
            threshold[:] = 0
        for helper in range(len(boosts)):
            boost = np.uint32(boosts[helper])
            for e in range(lines):
                here = actions[first_helper + helper, e] == int16(m)
                threshold[e] = max(threshold[e], np.uint32(boost * here))
        if chances is not None:
            for e in range(lines):
                threshold[e] += chances[m, e]
            after_up = np.uint32(0)
        if up_row >= 0:
            for e in range(lines):
                threshold[e] += after_up if state[up_row, e] else after_down
            after_up = np.uint32(0)
        offset = uint64(m + 1) * GAMMA
        # As one loop, its long chain of multiplications would leave the processor waiting.
        for e in range(lines):
            z = counters[e] + offset
            half[e] = (z ^ (z >> uint64(30))) * FIRST
        for e in range(lines):
            draw[e] = (half[e] ^ (half[e] >> uint64(27))) * SECOND >> uint64(64 - BITS)
        for e in range(lines):
            up = draw[e] < np.uint32(threshold[e] + after_up)
            status[m, e] = int8(WORKED) if up else int8(DOWN)
        if up_row >= 0 and idle:
            for e in range(lines):
                state[up_row, e] = status[m, e] == WORKED
        if column >= 0:
            for e in range(lines):
                now = status[m, e]
                status[m, e] = now if actions[column, e] else int8(STOPPED)
        if up_row >= 0 and not idle:
            for e in range(lines):
                state[up_row, e] = status[m, e] == WORKED
    for e in range(lines):
        counters[e] += offset


@compiled_bare
def _settle(
    buffers: Array, queues: Array, state: Array, status: Array, scrapped: Array, sizes: Any
) -> None:
    """Find the starved and blocked machines and the scrap, from the last machine to the first."""
    lines = state.shape[1]
    for b in range(len(buffers)):
        ready_row, wait = buffers[b, 1], int16(buffers[b, 2])
        for e in range(lines):
            scrapped[b, e] = 0
        for e in range(lines):
            now = status[b + 1, e]
            if sizes is not None:
                wait = sizes[2, b, e]
            starved = (now == WORKED) & (state[ready_row, e] <= wait)
            status[b + 1, e] = now + STARVED * starved
    for q in range(len(queues)):
        b, head, expiry = queues[q, 0], queues[q, 2], int16(queues[q, 4])
        for e in range(lines):
            if sizes is not None:
                expiry = sizes[1, b, e]
            scrapped[b, e] |= state[head, e] == expiry
    for k in range(len(buffers)):
        b = buffers[k, 4]
        capacity = int16(buffers[b, 0])
        for e in range(lines):
            now, stays, due = status[b, e], status[b + 1, e] != WORKED, scrapped[b, e] != 0
            if sizes is not None:
                capacity = sizes[0, b, e]
            blocked = (now == WORKED) & stays & (state[b, e] == capacity) & (not due)
            status[b, e] = now + BLOCKED * blocked
            scrapped[b, e] = due & stays


@compiled_bare
def _move(
    buffers: Array, queues: Array, state: Array, status: Array, scrapped: Array, scratch: Array
) -> None:
    """Take out the heads that leave, age the other parts, and add those that arrive."""
    lines = state.shape[1]
    leaves, place_of_new, entry, nothing = scratch[0], scratch[1], scratch[2], scratch[3]
    q = len(queues) - 1
    # Downstream first: an arriving part's clocks are read before its old queue shifts.
    for k in range(len(buffers)):
        b = buffers[k, 4]
        for e in range(lines):
            leaves[e] = (status[b + 1, e] == WORKED) | (scrapped[b, e] != 0)
        for e in range(lines):
            left = int16(state[b, e] - leaves[e])
            arrives = status[b, e] == WORKED
            place_of_new[e] = left if arrives else int16(-1)
            state[b, e] = left + arrives
        while q >= 0 and queues[q, 0] == b:
            head, places = queues[q, 2], queues[q, 3]
            ceiling, source = int16(queues[q, 5]), queues[q, 6]
            for e in range(lines):
                entry[e] = 1
            if source >= 0:
                for e in range(lines):
                    entry[e] += state[source, e]
            for place in range(places):
                row = head + place
                here, next_up = state[row], state[row + 1] if place + 1 < places else nothing
                for e in range(lines):
                    current, behind, new = here[e], next_up[e], entry[e]
                    clock = behind if leaves[e] else current
                    clock = int16(clock + ((clock > 0) & (clock < ceiling)))
                    here[e] = new if place_of_new[e] == int16(place) else clock
            q -= 1
        head, age_row = buffers[b, 3], len(buffers) + b
        if head >= 0:
            for e in range(lines):
                state[age_row, e] = state[head, e] - (state[head, e] > 0)


@compiled
def move(buffers: Array, queues: Array, state: Array, status: Array, scrapped: Array) -> None:
    """`Dynamics.move`, for machines whose `status` is already settled."""
    _move(buffers, queues, state, status, scrapped, _scratch(state.shape[1])[2])


@compiled
def step(
    machines: Array,
    buffers: Array,
    queues: Array,
    boosts: Array,
    idle: bool,
    state: Array,
    counters: Array,
    actions: Array,
    status: Array,
    scrapped: Array,
    chances: Any = None,
    sizes: Any = None,
) -> None:
    """The last two are those of `Batch`; the branches on them are settled when compiling."""
    scratch = _scratch(len(counters))
    _draw_up(machines, boosts, idle, state, counters, actions, status, chances, scratch)
    _settle(buffers, queues, state, status, scrapped, sizes)
    _move(buffers, queues, state, status, scrapped, scratch[2])


@compiled
def advance(
    machines: Array,
    buffers: Array,
    queues: Array,
    boosts: Array,
    idle: bool,
    state: Array,
    counters: Array,
    actions: Array,
    status: Array,
    scrapped: Array,
    scale: Array,
    weight: float,
    counts: Array,
    rewards: Array,
    observations: Array,
) -> None:
    """Step, count and observe in one call, since each call costs as much as counting."""
    step(
        machines,
        buffers,
        queues,
        boosts,
        idle,
        state,
        counters,
        actions,
        status,
        scrapped,
        None,
        None,
    )
    count(status, scrapped, counts)
    for e in range(len(rewards)):
        rewards[e] = np.int32(counts[0, e]) - weight * np.int32(counts[1, e])
    observe(state, scale, observations)


@compiled
def run_tables(
    machines: Array,
    buffers: Array,
    queues: Array,
    boosts: Array,
    idle: bool,
    state: Array,
    counters: Array,
    actions: Array,
    terms: Array,
    starts: Array,
    entries: Array,
    status: Array,
    scrapped: Array,
    occupancy: Array,
) -> None:
    """Run a table policy, and record a cycle in each row of the last three arrays."""
    lines = len(counters)
    index, scratch = np.empty(lines, dtype=np.uint32), _scratch(lines)
    for cycle in range(len(status)):
        term = 0
        for column in range(len(starts)):
            for e in range(lines):
                index[e] = starts[column]
            while term < len(terms) and terms[term, 0] == column:
                row, stride = terms[term, 1], np.uint32(terms[term, 2])
                for e in range(lines):
                    index[e] += np.uint32(state[row, e]) * stride
                term += 1
            for e in range(lines):
                actions[column, e] = entries[index[e]]
        now, lost = status[cycle], scrapped[cycle]
        _draw_up(machines, boosts, idle, state, counters, actions, now, None, scratch)
        _settle(buffers, queues, state, now, lost, None)
        _move(buffers, queues, state, now, lost, scratch[2])
        for b in range(len(buffers)):
            for e in range(lines):
                occupancy[cycle, b, e] = state[b, e]


@compiled
def add_times(record: Array, first: int, times: Array) -> None:
    """Add how often each status is in a record of under 256 cycles, from line `first` on."""
    found = np.empty(record.shape[2], np.uint8)
    for code in range(len(times)):
        for row in range(record.shape[1]):
            found[:] = 0
            for cycle in range(len(record)):
                for e in range(len(found)):
                    found[e] += record[cycle, row, e] == int8(code)
            for e in range(len(found)):
                times[code, row, first + e] += found[e]


@compiled
def add_sums(record: Array, first: int, sums: Array) -> None:
    """Add the sums of a record over its cycles, from line `first` on."""
    found = np.empty(record.shape[2], np.int32)
    for row in range(record.shape[1]):
        found[:] = 0
        for cycle in range(len(record)):
            for e in range(len(found)):
                found[e] += record[cycle, row, e]
        for e in range(len(found)):
            sums[row, first + e] += found[e]
