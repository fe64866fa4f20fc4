"""The shape of the learned value.

    V(s) = Σ_u output[u] · f(bias[u] + Σ_rows embedding[row, value of the row, u]),

with f(x) = x + x²/8. The sum inside is additive over buffers, so its expectation over the
next cycle needs only each buffer's own chances. A buffer feeds WIDTH neighbouring units, and on
a long line that band slides along with the buffer.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restime_baselines.rules.uncontrolled import helpers_by_boost
from restime_gym.cycles.layout import Layout

WIDTH = 64
_SHARED_UP_TO = 6  # buffers that all feed the same units
_SLIDE = 8
_MOST_LEVELS = 24  # larger values share levels, and interpolate between them

Ints = NDArray[np.int64]
Floats = NDArray[np.float32]


class Weights(NamedTuple):
    """What is learned."""

    embedding: Floats  # (levels · WIDTH,)
    bias: Floats  # (units,)
    output: Floats  # (units,)


class Model(NamedTuple):
    """All that a decision needs to know."""

    weights: Weights
    inputs: Ints  # (inputs, 4): state row, largest value, first level, values per level
    first_input: Ints  # (D,): buffer b reads inputs first_input[b] to first_input[b + 1]
    first_unit: Ints  # (D,): of each buffer's band; the last machine's flag uses the last band
    flags: Ints  # (D, 2) on geometric lines: state row, level
    chances: Floats  # (D, 2): to be up, after down and after up
    columns: Ints  # (D,): of the run bit in the action, or −1
    boosts: Floats  # (helpers,), largest first
    helper_columns: Ints
    scrap_weight: float
    idle: bool
    margin: float = 0.0  # what a stop must seem to gain


class Scratch(NamedTuple):
    """The working arrays of one decision, since the kernel may not allocate."""

    terms: Floats  # (buffers · 4 · WIDTH,)
    mean: Floats  # (units,): the expected input in the next state
    sample: Floats  # (units,)
    shift: Floats  # (units,): what one machine adds to `mean` by being able; 0 between uses
    unaided: Floats  # (D,): the chance to be up with no helper
    up: Floats  # (D,)
    runs: Floats  # (D,)
    works: Floats  # (D,): the chance to work
    worth: Floats  # (D,): of being up


def blank_model(layout: Layout) -> Model:
    """The model of a line, with all weights 0."""
    line = layout.line
    inputs, first_input, levels = [], [0], 0
    for b, queues in enumerate(layout.queues_of):
        # The head age repeats the first queue's head.
        for row in [b, *(queue.row + place for queue in queues for place in range(queue.places))]:
            high = int(layout.highs[row])
            spacing = -(-high // _MOST_LEVELS)
            inputs.append((row, high, levels, spacing))
            levels += -(-high // spacing) + 1
        first_input.append(len(inputs))
    flags = [(row, levels + m) for m, row in enumerate(range(layout.up.start, layout.up.stop))]
    slide = _SLIDE if line.buffers > _SHARED_UP_TO else 0
    first_unit = np.minimum(np.arange(line.machines), line.buffers - 1) * slide
    units = first_unit[-1] + WIDTH
    sizes = ((levels + len(flags)) * WIDTH, units, units)
    order = helpers_by_boost(line)
    return Model(
        Weights(*(np.zeros(size, dtype=np.float32) for size in sizes)),
        np.array(inputs),
        np.array(first_input),
        first_unit,
        np.array(flags, dtype=np.int64).reshape(-1, 2),
        np.array([line.up_after_down, line.up_after_up], dtype=np.float32).T.copy(),
        layout.tables.machines[:, 2].copy(),
        np.array(line.helpers, dtype=np.float32)[order],
        order + len(line.controlled),
        line.scrap_weight,
        line.idle_when_stopped,
    )


def scratch_for(model: Model) -> Scratch:
    """Zeroed working arrays of the sizes that a model needs."""
    machines, units = len(model.columns), len(model.weights.bias)
    sizes = (4 * (machines - 1) * WIDTH, *[units] * 3, *[machines] * 5)
    return Scratch(*(np.zeros(size, dtype=np.float32) for size in sizes))
