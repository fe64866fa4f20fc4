"""Average-reward temporal differences, on states that the improving policy itself visits."""

import numpy as np

from restime_baselines.learned.lookahead import kernel
from restime_baselines.learned.lookahead.network import WIDTH, Weights, blank_model, scratch_for
from restime_baselines.markov.outlook import Forecaster
from restime_baselines.rules.trials import settling_cycles
from restime_gym.cycles.batch import Batch
from restime_gym.cycles.line import Line
from restime_gym.support import draws
from restime_gym.support.archive import Arrays
from restime_gym.support.workers import Progress

LINES = 250  # simulated side by side; each step learns from one cycle of each
_RATE = 0.0025
_OUTPUT_RATE = 0.2  # of that; the output weights multiply all the others
_EXPLORATION = 0.01
_RESET_EVERY = 16


def learn(line: Line, steps: int, seed: int, progress: Progress | None) -> Arrays:
    """The weights of the value after so many updates, by name."""
    batch = Batch(line, LINES)
    seed = draws.spaced_seed(seed, "lookahead")
    batch.begin(seed)
    layout, random = batch.layout, np.random.default_rng(seed)
    model, forecast = blank_model(layout), Forecaster(layout)
    embedding, units, work = model.weights.embedding, len(model.weights.bias), scratch_for(model)

    # The embedding is a free table plus a straight line for each input, so that what is learnt
    # at common values carries over to rare ones.
    starts = model.inputs[:, 2]
    counts = np.diff(starts, append=len(embedding) // WIDTH - len(model.flags))
    ramps = np.concatenate([np.linspace(0, 1, count, dtype=np.float32) for count in counts])
    owner = np.repeat(np.arange(len(starts)), counts)
    sizes = np.cumsum([len(starts) * WIDTH, len(embedding), units])
    values, gradient, first, second = np.zeros((4, sizes[-1] + units), dtype=np.float32)
    slopes, table, bias, output = np.split(values, sizes)
    by_slopes, *by_weights = np.split(gradient, sizes)
    slopes[:] = random.normal(0, 0.5, len(slopes))
    table[len(ramps) * WIDTH :] = random.normal(0, 0.5, len(model.flags) * WIDTH)
    output[:] = random.normal(0, 0.01, units)
    model = model._replace(weights=Weights(embedding, bias, output))
    gradients = Weights(*by_weights)

    actions = np.zeros((LINES, len(layout.choices)), dtype=np.int64)
    errors, totals = np.empty(LINES, np.float32), np.empty((LINES, units), np.float32)
    # Some lines often run when told to stop, so that the value also learns the crowded states.
    pushing = np.linspace(0, 1, LINES) ** 2
    # A slow line must run for longer between resets, or it is never seen full or broken down.
    reset_every = _RESET_EVERY * max(1, round(settling_cycles(line) / 200))
    for step in range(steps):
        kernel.spread(embedding, table, slopes, ramps, owner)
        uniform = random.random((LINES, line.machines), dtype=np.float32)
        outlook = forecast(batch.state)
        kernel.run(model, work, batch.state, outlook, actions, uniform, errors, totals)
        kernel.backward(model, batch.state, errors - errors.mean(), totals, gradients)
        kernel.gather(gradients.embedding, by_slopes, ramps, owner)
        done = step / steps
        old = output.copy()
        kernel.adam(values, gradient, first, second, _RATE * min(step / 200, 1 - done))
        output[:] = old + _OUTPUT_RATE * (output - old)
        tried = random.integers(actions.size, size=int(_EXPLORATION * actions.size))
        actions.flat[tried] = random.integers(layout.choices[tried % actions.shape[1]])
        pushed = random.random(LINES) < pushing * max(0.3, 1 - done / 0.3)
        actions[pushed, : len(line.controlled)] = 1
        batch.step(actions)
        if step % reset_every == 0:
            batch.reset(random.integers(LINES, size=8))
        if progress and step % 100 == 0:
            progress(done)
    kernel.spread(embedding, table, slopes, ramps, owner)
    return {name: array.copy() for name, array in model.weights._asdict().items()}
